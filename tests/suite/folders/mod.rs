//! Folders as people have them: globs, partitions, schemas that differ, shards, and tables side by side.

mod filters;
mod listing;
mod meaning;
mod schemas;
mod shards;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;
use vlcc::{Dataset, ReadOptions, WriteOptions};

use crate::dataset::Folder;
use crate::support::shared;
use crate::support::table::write;

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

pub fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
    shared(Int64Array::from_iter_values(values))
}

pub fn typed(array: ArrayRef, data_type: &str) -> ArrayRef {
    cast(&array, &data_type.parse::<DataType>().unwrap()).unwrap()
}

impl Folder {
    pub fn put_batch(&self, name: &str, batch: &RecordBatch) -> String {
        self.put(
            name,
            &write(&batch.schema(), std::slice::from_ref(batch), WriteOptions::default()),
        )
    }

    fn of(batches: &[RecordBatch]) -> Self {
        let folder = Self::new();
        for (number, batch) in batches.iter().enumerate() {
            folder.put_batch(&format!("{number}.vlcc"), batch);
        }
        folder
    }

    fn open_with(&self, options: ReadOptions) -> vlcc::Result<Dataset> {
        Dataset::open_with(self.path(""), options)
    }
}

/// Rows apart by spaces, and cells by commas.
pub fn text_of(batch: &RecordBatch) -> String {
    let row = |row| {
        let cells =
            batch.columns().iter().map(|column| array_value_to_string(column, row).unwrap());
        cells.collect::<Vec<_>>().join(",")
    };
    (0..batch.num_rows()).map(row).collect::<Vec<_>>().join(" ")
}

/// All rows, which a scan and a take must agree on.
#[track_caller]
pub fn text(dataset: &Dataset) -> String {
    let batches: Vec<_> = dataset.scan(..).unwrap().map(Result::unwrap).collect();
    let scanned = concat_batches(&dataset.schema().unwrap(), &batches).unwrap();
    let taken = dataset.take(&Vec::from_iter(0..dataset.num_rows())).unwrap();
    assert_eq!(taken.schema().fields(), scanned.schema().fields());
    assert_eq!(text_of(&taken), text_of(&scanned));
    text_of(&taken)
}

pub fn types(dataset: &Dataset) -> String {
    let schema = dataset.schema().unwrap();
    let columns =
        schema.fields().iter().map(|field| format!("{}: {}", field.name(), field.data_type()));
    columns.collect::<Vec<_>>().join(", ")
}
