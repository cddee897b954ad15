//! Lists of numbers that are coded a row at a time.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::*;
use arrow::compute::{cast, concat, nullif};
use arrow::datatypes::*;
use rand::prelude::*;
use vlcc::{Code, Filter, PageSettings, Profile, Reader, Release, ScanOptions, WriteOptions};

use crate::properties::for_each_seed;
use crate::random::lists::{Kind, fixed_size, items, variable};
use crate::random::pick;
use crate::support::source::open_watched;
use crate::support::table::{scan_all, write_column};
use crate::support::{Table, assert_fails, open, seeded, shared};

/// `rows` lists of `len` items of a kind, as `item`.
fn column(rng: &mut StdRng, kind: Kind, item: &DataType, rows: usize, len: usize) -> ArrayRef {
    let items = cast(&typed(kind, items(rng, kind, rows * len)), item).unwrap();
    let field = Field::new_list_field(item.clone(), true).into();
    shared(FixedSizeListArray::new(field, len as i32, items, None))
}

fn typed(kind: Kind, items: Vec<i64>) -> ArrayRef {
    match kind {
        Kind::Floats => {
            shared(Float32Array::from_iter_values(items.iter().map(|&n| f32::from_bits(n as u32))))
        }
        _ => shared(Int64Array::from(items)),
    }
}

/// For each chunk of the first stream, the model of its lists and whether they borrow their codebook.
fn codebooks(reader: &Reader) -> Vec<Option<(&'static str, bool)>> {
    let layout = reader.layout().unwrap();
    let of = |chunk: &vlcc::layout::Chunk| {
        let lists = chunk.sequences.iter().find(|sequence| sequence.role == "lists")?;
        let coding = lists.pages[0].coding.as_ref().unwrap();
        Some((coding.model, coding.steps.contains(&"borrowed-codebook")))
    };
    layout.columns[0].streams[0].chunks.iter().map(of).collect()
}

fn random_kind(rng: &mut StdRng, item: &DataType) -> Kind {
    let bound = pick(rng, &[100, 3000, 100_000]);
    match item.is_floating() {
        true => pick(rng, &[Kind::Floats, Kind::Floats, Kind::Sparse, Kind::Constant]),
        false => pick(
            rng,
            &[
                Kind::Sparse,
                Kind::Phrases(bound),
                Kind::Phrases(bound),
                Kind::Words(bound),
                Kind::Words(500),
                Kind::Constant,
                Kind::Rising,
            ],
        ),
    }
}

/// Lists of one form, some null. Items that their type cannot hold are null too.
fn random_lists(
    rng: &mut StdRng,
    kind: Kind,
    form: &DataType,
    item: &FieldRef,
    most: usize,
) -> ArrayRef {
    let rows = rng.random_range(1..4000 / most.max(10) + 4);
    let length = |_| match form {
        DataType::FixedSizeList(_, size) => *size as usize,
        _ => rng.random_range(0..=most),
    };
    let offsets = arrow::buffer::OffsetBuffer::<i32>::from_lengths((0..rows).map(length));
    let values = cast(&typed(kind, items(rng, kind, offsets[rows] as usize)), item.data_type());
    let lists = cast(&ListArray::new(item.clone(), offsets, values.unwrap(), None), form).unwrap();
    let share = pick(rng, &[0.0, 0.0, 0.2]);
    let is_null = BooleanArray::from_iter((0..rows).map(|_| Some(rng.random_bool(share))));
    nullif(&lists, &is_null).unwrap()
}

#[test]
fn lists_of_every_form_item_and_kind_come_back() {
    use DataType::*;
    let mut seen = BTreeSet::new();
    for_each_seed(0..200, |rng| {
        let types = [
            Boolean, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64, Float16, Float32,
            Float64, Date64,
        ];
        let item = FieldRef::new(Field::new_list_field(pick(rng, &types), true));
        let most = pick(rng, &[3, 30, 300, 2500]);
        let forms = [List, LargeList, ListView, LargeListView].map(|form| form(item.clone()));
        let fixed = FixedSizeList(item.clone(), most as i32);
        let form = if rng.random_bool(0.4) { fixed } else { pick(rng, &forms) };
        let mut kind = random_kind(rng, item.data_type());
        let batches: Vec<ArrayRef> = (0..rng.random_range(1..4))
            .map(|_| {
                kind = if rng.random_bool(0.3) { random_kind(rng, item.data_type()) } else { kind };
                random_lists(rng, kind, &form, &item, most)
            })
            .collect();
        let options = WriteOptions::default()
            .with_profile(pick(rng, &[Profile::Fast, Profile::Balanced, Profile::Small]))
            .with_row_group_rows(batches[0].len().max(3) as u64)
            .with_pages(PageSettings::default().with_page_len(pick(rng, &[4, 64, 1 << 16])));
        let table = Table::of_arrays(batches);
        let bytes = table.write(options.clone().with_threads(1));
        assert!(bytes == table.write(options.with_threads(3)), "the threads change the bytes");

        let reader = open(&bytes);
        let picks: Vec<u64> = (0..20).map(|_| rng.random_range(0..table.rows)).collect();
        for reader in [&reader, &open_watched(&bytes, |_| Ok(())).unwrap()] {
            table.check_take(reader, &picks).unwrap();
            table.check_take(reader, &picks[..1]).unwrap();
            let batches = ScanOptions::default().with_batch_rows(pick(rng, &[7, 1000]));
            table.check_scan(reader, picks[0] / 2..table.rows, batches).unwrap();
        }
        reader.verify().unwrap();
        seen.extend(codebooks(&reader));
    });
    if std::env::var_os("VLCC_SEEDS").is_none() {
        let models = ["list-bins", "list-contexts", "list-floats", "list-pairs", "list-tokens"];
        let each =
            models.into_iter().flat_map(|model| [false, true].map(|lent| Some((model, lent))));
        assert_eq!(seen, each.chain([None]).collect());
    }
}

#[test]
fn each_kind_gets_its_model_and_is_smaller_than_with_its_items_apart() {
    let cases = [
        (Kind::Floats, DataType::Float32, "list-floats"),
        (Kind::Floats, DataType::Float16, "list-floats"),
        (Kind::Floats, DataType::Float64, "list-bins"),
        (Kind::Sparse, DataType::Int64, "list-contexts"),
        (Kind::Sparse, DataType::Float32, "list-contexts"),
        (Kind::Phrases(50_000), DataType::UInt16, "list-tokens"),
        (Kind::Phrases(250_000), DataType::Int64, "list-tokens"),
    ];
    for (kind, item, model) in cases {
        let lists = column(&mut seeded(1), kind, &item, 300, 512);
        let joined = write_column(lists.clone(), WriteOptions::default());
        let apart =
            write_column(lists.clone(), WriteOptions::default().with_compat(Release::V0_1_0));
        assert_eq!(codebooks(&open(&joined)), [Some((model, false))], "{kind:?} as {item}");
        assert!(joined.len() < apart.len(), "{kind:?} as {item}: {} bytes", joined.len());
        for (bytes, release) in [(joined, Release::V0_1_1), (apart, Release::V0_1_0)] {
            let reader = open(&bytes);
            assert_eq!(reader.layout().unwrap().needs_release, Some(release));
            assert_eq!(scan_all(&reader, ScanOptions::default()).unwrap()[0].column(0), &lists);
        }
    }
}

#[test]
fn long_lists_of_short_ids_are_pairs_unless_size_is_all() {
    let rng = &mut seeded(5);
    for (bound, item, len, profile, model) in [
        (50_257, DataType::UInt16, 2048, Profile::Balanced, "list-pairs"),
        (65_536, DataType::UInt16, 1000, Profile::Balanced, "list-pairs"),
        (32_000, DataType::Int64, 128, Profile::Fast, "list-pairs"),
        (50_257, DataType::UInt16, 120, Profile::Balanced, "list-tokens"),
        (50_257, DataType::UInt16, 2048, Profile::Small, "list-tokens"),
        (70_000, DataType::UInt32, 2048, Profile::Balanced, "list-tokens"),
    ] {
        let rows = 600_000 / len;
        let lists = column(rng, Kind::Words(bound), &item, rows, len);
        let reader =
            open(&write_column(lists.clone(), WriteOptions::default().with_profile(profile)));
        assert_eq!(codebooks(&reader), [Some((model, false))], "{len} ids below {bound}");
        assert_eq!(reader.take(&Vec::from_iter(0..rows as u64)).unwrap().column(0), &lists);
    }
}

#[test]
fn lists_stay_apart_where_that_is_smaller_or_a_setting_asks_for_it() {
    let rng = &mut seeded(2);
    let prices = (0..200)
        .map(|_| Some((0..100).map(|_| f64::from(rng.random_range(0..99_999)) / 100.0).collect()));
    let prices = variable::<Float64Type>(prices.collect());
    let hashed = |_| Some((0..400).map(|_| seeded(rng.random_range(0..30_000)).random()).collect());
    let hashed = variable::<Int64Type>((0..800).map(hashed).collect());
    for lists in [column(rng, Kind::Rising, &DataType::Int64, 100, 200), prices, hashed] {
        assert_eq!(codebooks(&open(&write_column(lists, WriteOptions::default()))), [None]);
    }
    let images = column(rng, Kind::Sparse, &DataType::UInt8, 20, 500);
    for pages in [
        PageSettings::default().with_code(Code::Trimmed),
        PageSettings::default().with_block_len(8),
    ] {
        let bytes = write_column(images.clone(), WriteOptions::default().with_pages(pages));
        assert_eq!(codebooks(&open(&bytes)), [None]);
    }
}

#[test]
fn a_codebook_serves_32_chunks_or_until_the_items_change() {
    let rng = &mut seeded(3);
    let mut part = |kind, rows| column(rng, kind, &DataType::Float32, rows, 2000);
    let lists = concat(&[&part(Kind::Floats, 34 * 4), &part(Kind::Sparse, 4)]).unwrap();
    let reader = open(&write_column(lists.clone(), WriteOptions::default().with_row_group_rows(4)));
    let found = codebooks(&reader);
    let owners = (0..found.len()).filter(|&chunk| found[chunk].is_none_or(|lists| !lists.1));
    assert_eq!(owners.collect::<Vec<_>>(), [0, 32, 34]);
    assert_eq!(reader.take(&Vec::from_iter(0..lists.len() as u64)).unwrap().column(0), &lists);
}

#[test]
fn a_row_costs_one_read_of_the_index_and_one_of_its_codeword() {
    let rng = &mut seeded(4);
    let row = |_| Some(items(rng, Kind::Phrases(50_000), 700));
    let bytes =
        write_column(variable::<Int64Type>((0..400).map(row).collect()), WriteOptions::default());
    let reads = Arc::new(AtomicU64::new(0));
    let counter = reads.clone();
    let reader = open_watched(&bytes, move |_| {
        counter.fetch_add(1, Relaxed);
        Ok(())
    })
    .unwrap();
    reader.take(&[0]).unwrap();
    reads.store(0, Relaxed);
    reader.take(&[321]).unwrap();
    assert_eq!(reads.load(Relaxed), 2);
    let roles: Vec<_> = reader.trace(0, 321).unwrap().iter().map(|lookup| lookup.role).collect();
    assert_eq!(roles, ["values", "lists"]);
}

#[test]
fn joined_lists_inside_other_types_come_back() {
    let rng = &mut seeded(5);
    let lines = column(rng, Kind::Sparse, &DataType::Int32, 60 * 28, 28);
    let line = FieldRef::new(Field::new_list_field(lines.data_type().clone(), true));
    let every_ninth = Some((0..60).map(|row| row % 9 != 4).collect());
    let images = shared(FixedSizeListArray::new(line.clone(), 28, lines.clone(), every_ninth));
    let vectors = column(rng, Kind::Floats, &DataType::Float32, 60, 64);
    let keys = Int8Array::from_iter_values((0..60).map(|row| row * 2 % 50));
    let offsets = arrow::buffer::OffsetBuffer::from_lengths((0..60).map(|row| row % 40));
    let table = Table::of([
        ("ragged", shared(ListArray::new(line, offsets, lines, None))),
        ("struct", shared(StructArray::try_from(vec![("image", images)]).unwrap())),
        ("dictionary", shared(DictionaryArray::new(keys, vectors))),
    ]);
    let reader = open(&table.write(WriteOptions::default().with_row_group_rows(25)));
    table.check(&reader);
    for column in reader.layout().unwrap().columns {
        let mut models = column.pages().map(|page| page.coding.as_ref().unwrap().model);
        assert!(models.any(|model| model.starts_with("list-")), "{}", column.name);
    }
}

#[test]
fn filters_find_the_null_lists() {
    let rows =
        (0..50).map(|row| (row % 7 != 3).then(|| items(&mut seeded(row), Kind::Sparse, 900)));
    let reader =
        open(&write_column(fixed_size::<Int64Type>(rows.collect(), 900), WriteOptions::default()));
    assert!(codebooks(&reader)[0].is_some());
    let nulls = ScanOptions::default().with_filter(Filter::is_null("x")).with_row_numbers("row");
    let found = scan_all(&reader, nulls).unwrap();
    assert_eq!(
        found[0].column(0).as_primitive::<UInt64Type>().values(),
        &[3, 10, 17, 24, 31, 38, 45]
    );
}

#[test]
fn the_memory_limit_holds_for_items_that_take_no_bits() {
    let bytes =
        write_column(variable::<Int8Type>(vec![Some(vec![1; 50_000]); 4]), WriteOptions::default());
    assert_eq!(codebooks(&open(&bytes)), [Some(("list-bins", false))]);
    assert!(bytes.len() < 300);
    let options = vlcc::ReadOptions::default().with_memory_limit(1 << 20);
    let reader = Reader::from_bytes_with(bytes, options).unwrap();
    assert_eq!(reader.take(&[1, 2]).unwrap().num_rows(), 2);
    assert_fails(reader.take(&[0, 1, 2]), "TooLarge", "memory limit");
}
