//! Many files as one table.

use std::fs;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, DictionaryArray, Int8Array, Int64Array, StringArray};
use arrow::datatypes::{Field, Schema, SchemaRef};
use rand::prelude::*;
use tempfile::TempDir;
use vlcc::{Dataset, Error, ReadOptions, WriteOptions};

use crate::random::{arrays, pick, types};
use crate::support::table::{batch_of, write};
use crate::support::{Doing, Table, assert_fails, open, seeded, shared};

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn put(&self, name: &str, bytes: &[u8]) -> String {
        fs::create_dir_all(self.0.path().join(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// A file for each batch of the table.
    fn holding(table: &Table) -> Self {
        let folder = Self::new();
        for (number, batch) in table.batches.chunks(1).enumerate() {
            folder.put(&format!("{number}.vlcc"), &write(&table.schema, batch, Default::default()));
        }
        folder
    }

    pub fn open(&self) -> vlcc::Result<Dataset> {
        Dataset::open(self.path(""))
    }
}

fn numbers(values: Range<i64>) -> Table {
    Table::of([("n", shared(Int64Array::from_iter_values(values)))])
}

fn file_of(values: Range<i64>) -> Vec<u8> {
    numbers(values).write(WriteOptions::default())
}

fn check_scan(table: &Table, dataset: &Dataset, rows: Range<u64>) {
    let mut next = rows.start;
    for batch in dataset.scan(rows.clone()).unwrap().map(Result::unwrap) {
        let end = next + batch.num_rows() as u64;
        table.assert_holds(&batch, &Vec::from_iter(next..end));
        next = end;
    }
    assert_eq!(next, rows.end);
}

#[test]
fn random_tables_read_back_across_files() {
    let mut too_large = 0;
    for seed in 0..200 {
        let (rng, _doing) = (&mut seeded(seed), Doing(format!("seed {seed}")));
        let schema = SchemaRef::new(types::schema(rng, seed as usize % 3));
        let batch = |_| {
            let len = pick(rng, &[0, 1, 7, 40]);
            let columns = schema.fields().iter().map(|field| arrays::array(rng, field, len));
            batch_of(&schema, columns.collect(), len)
        };
        let table = Table::new(schema.clone(), (0..4).map(batch).collect());
        let folder = Folder::holding(&table);
        let dataset = folder.open().unwrap();
        assert_eq!((dataset.num_rows(), dataset.schema().unwrap()), (table.rows, schema));
        let start = rng.random_range(0..=table.rows);
        check_scan(&table, &dataset, 0..table.rows);
        check_scan(&table, &dataset, start..rng.random_range(start..=table.rows));
        let rows: Vec<_> =
            (0..table.rows.min(30)).map(|_| rng.random_range(0..table.rows)).collect();
        let last = table.columns.len() - 1;
        for (table, dataset) in
            [(&table.project(&[last]), dataset.project([last]).unwrap()), (&table, dataset)]
        {
            match dataset.take(&rows) {
                // Dictionaries that are drawn apart need not go together.
                Err(error @ (Error::TooLarge(_) | Error::InvalidInput(_))) => {
                    assert!(error.to_string().contains("dictionary"), "{error}");
                    too_large += 1;
                }
                batch => table.assert_holds(&batch.unwrap(), &rows),
            }
        }
    }
    assert!(too_large < 40, "{too_large} takes were refused");
}

#[test]
fn a_directory_is_in_the_order_of_its_paths_and_a_list_in_its_own() {
    let folder = Folder::new();
    let names = ["2.vlcc", "10.vlcc", "a.vlcc", "a/empty.vlcc", "a/z.vlcc", "b.vlcc"];
    let rows = [0..2, 2..3, 3..6, 6..6, 6..7, 7..9];
    let paths =
        Vec::from_iter(names.iter().zip(rows).map(|(name, n)| folder.put(name, &file_of(n))));
    for skipped in ["_SUCCESS", "_temporary/0.vlcc", ".hidden.vlcc", "notes.txt"] {
        folder.put(skipped, b"not a table");
    }
    let (table, dataset) = (numbers(0..9), folder.open().unwrap());
    assert_eq!(dataset.files(), paths);
    check_scan(&table, &dataset, 0..9);
    assert_eq!([5, 6].map(|row| dataset.locate(row).unwrap()), [(2, 2), (4, 0)]);
    assert_fails(dataset.take(&[0, 9]), "InvalidInput", "row 9 is past the end: the table has 9");
    assert_fails(dataset.scan(3..10), "InvalidInput", "the table has 9 rows");
    table.assert_holds(&dataset.take(&[]).unwrap(), &[]);

    let listed = Dataset::open_files([&paths[5], &folder.path("a"), &paths[5]]).unwrap();
    table.assert_holds(&listed.take(&[0, 1, 2, 3]).unwrap(), &[7, 8, 6, 7]);
    check_scan(&table, &open(&file_of(0..9)).into(), 2..9);
}

#[test]
fn errors_name_the_file() {
    let folder = Folder::new();
    assert_fails(folder.open(), "Io", "it holds no .vlcc file");
    assert_fails(Dataset::open_files([""; 0]), "InvalidInput", "the list of files is empty");
    assert_fails(Dataset::open(folder.path("absent")), "Io", &folder.path("absent"));
    let first = folder.put("0.vlcc", &file_of(0..3));

    let text = Table::of([("n", shared(StringArray::from(vec!["x"])))]);
    let other = folder.put("1.vlcc", &text.write(WriteOptions::default()));
    let words = format!("{other} has another schema than {first}: column 0 is \"n\" of type Utf8");
    assert_fails(folder.open(), "InvalidInput", &words);

    folder.put("1.vlcc", b"not a table");
    assert_fails(folder.open(), "Damaged", &format!("not a .vlcc file, in {other}"));

    let mut damaged = file_of(3..6);
    damaged[9] ^= 1;
    folder.put("1.vlcc", &damaged);
    let (dataset, words) = (folder.open().unwrap(), format!(", in {other}"));
    numbers(0..3).assert_holds(&dataset.take(&[2]).unwrap(), &[2]);
    assert_fails(dataset.take(&[2, 3]), "Damaged", &words);
    assert_fails(dataset.scan(3..).unwrap().next_batch(), "Damaged", &words);
    assert_fails(dataset.verify(), "Damaged", &words);
}

#[test]
fn the_files_of_a_take_share_one_memory_limit() {
    let folder = Folder::new();
    (0..4).for_each(|file| drop(folder.put(&format!("{file}.vlcc"), &file_of(0..100))));
    let options = ReadOptions::default().with_memory_limit(2500);
    let dataset = Dataset::open_with(folder.path(""), options).unwrap();
    assert_eq!(dataset.take(&Vec::from_iter(50..150)).unwrap().num_rows(), 100);
    assert_fails(dataset.take(&Vec::from_iter(0..400)), "TooLarge", "memory limit");
}

/// A file for each list of entries, with a row for each entry.
fn dictionaries(ordered: bool, files: &[Vec<String>]) -> Folder {
    let array = |entries: &Vec<String>| -> ArrayRef {
        let keys = Int8Array::from_iter_values(0..entries.len() as i8);
        shared(DictionaryArray::new(keys, shared(StringArray::from(entries.clone()))))
    };
    let arrays: Vec<_> = files.iter().map(array).collect();
    let field = Field::new("x", arrays[0].data_type().clone(), true).with_dict_is_ordered(ordered);
    let schema = Arc::new(Schema::new(vec![field]));
    let batch = |array: ArrayRef| batch_of(&schema, vec![array.clone()], array.len());
    Folder::holding(&Table::new(schema.clone(), arrays.into_iter().map(batch).collect()))
}

#[test]
fn dictionaries_are_merged_and_keep_their_order() {
    let words = |text: &str| text.split(' ').map(String::from).collect();
    let folder = dictionaries(true, &[words("low high"), words("low middle high")]);
    let batch = folder.open().unwrap().take(&[1, 3, 0]).unwrap();
    let entries = batch.column(0).as_any_dictionary().values().as_string::<i32>();
    assert_eq!(entries, &StringArray::from(vec!["low", "middle", "high"]));

    let folder = dictionaries(true, &[words("low high"), words("high low")]);
    let batch = folder.open().unwrap().take(&[0, 2]).unwrap();
    assert_eq!(batch.schema().field(0).dict_is_ordered(), Some(false));

    let hundred = |first: u32| (first..first + 100).map(|entry| entry.to_string()).collect();
    let dataset = |second| dictionaries(false, &[hundred(0), hundred(second)]);
    let (all, close, apart) = (Vec::from_iter(0..200), dataset(20), dataset(100));
    assert_eq!(close.open().unwrap().take(&all).unwrap().num_rows(), 200);
    assert_fails(apart.open().unwrap().take(&all), "TooLarge", "than Int8 keys can name");
}
