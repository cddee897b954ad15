//! Columns that are coded against another: which the writer finds, and what turns them off.

use std::sync::LazyLock;

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int32Type, Int64Type, UInt16Type};
use rand::prelude::*;
use vlcc::layout::Layout;
use vlcc::{
    Dataset, PageSettings, ReadOptions, Reader, Release, ScanOptions, WriteOptions, Writer,
    add_index,
};

use crate::random::lists::{Kind, items, variable};
use crate::random::values::sentence;
use crate::support::table::scan_all;
use crate::support::{Table, assert_fails, cells, open, seeded, shared};

const ROWS: usize = 20_000;

/// Pairs of a parent and its dependent, with a pair for each relation of flat columns.
pub fn trips(rows: usize) -> Table {
    let rng = &mut seeded(1);
    let mut draw = |bound: i64| Vec::from_iter((0..rows).map(|_| rng.random_range(0..bound)));
    let [seat, planned, city, fare, ship, small] =
        [1 << 30, 1 << 40, 900, 1 << 20, 500, 4].map(&mut draw);
    let (rare, noise) = (draw(100), draw(1 << 40));
    let numbers =
        |value: &dyn Fn(usize) -> Option<i64>| shared(Int64Array::from_iter((0..rows).map(value)));
    let floats =
        |value: &dyn Fn(usize) -> f64| shared(Float64Array::from_iter_values((0..rows).map(value)));
    let texts = |value: &dyn Fn(usize) -> String| {
        shared(StringArray::from_iter_values((0..rows).map(value)))
    };
    let scrambled = |number: i64, bound: i64| seeded(number as u64).random_range(0..bound);
    let address = |number: i64| format!("{} {number}", sentence(&mut seeded(number as u64), 3));
    let paid = |row: usize| match rare[row] {
        1 => f64::NAN,
        2 => -0.0,
        _ => (fare[row] + small[row]) as f64 / 100.0,
    };
    Table::of([
        (
            "seat",
            cast(&numbers(&|row| (rare[row] != 3).then_some(seat[row])), &DataType::Int32).unwrap(),
        ),
        (
            "taken",
            numbers(&|row| {
                (rare[row] != 3).then_some(if rare[row] > 0 { seat[row] } else { noise[row] })
            }),
        ),
        ("planned", numbers(&|row| Some(planned[row].wrapping_add(i64::MAX - (1 << 39))))),
        (
            "arrived",
            numbers(&|row| Some((planned[row] + rare[row]).wrapping_add(i64::MAX - (1 << 39)))),
        ),
        ("city", texts(&|row| format!("city {}", city[row]))),
        ("country", texts(&|row| format!("country {}", scrambled(city[row], 200)))),
        ("fare", floats(&|row| fare[row] as f64 / 100.0)),
        ("paid", floats(&paid)),
        ("ship", numbers(&|row| Some(ship[row]))),
        ("port", numbers(&|row| Some(scrambled(2 * ship[row] + small[row] % 2, 200)))),
        ("home", texts(&|row| address(noise[row]))),
        ("billed", texts(&|row| address(if rare[row] > 4 { noise[row] } else { seat[row] }))),
    ])
}

static TRIPS: LazyLock<(Table, Vec<u8>)> = LazyLock::new(|| {
    let table = trips(ROWS);
    let bytes = table.write(WriteOptions::default());
    (table, bytes)
});

fn layout_of(table: &Table, options: WriteOptions) -> Layout {
    open(&table.write(options)).layout().unwrap()
}

/// For each dependent chunk: its column, its relation and its parent's column.
pub fn relations(layout: &Layout) -> Vec<[&str; 3]> {
    let mut found = Vec::new();
    for column in &layout.columns {
        let chunks = column.streams.iter().flat_map(|stream| &stream.chunks);
        found.extend(chunks.flat_map(|chunk| &chunk.parent).map(|parent| {
            [&column.name, parent.relation, &layout.columns[parent.column.unwrap()].name]
        }));
    }
    found
}

/// Options that leave the writer no choice of which column of a pair is the parent.
pub fn directed() -> WriteOptions {
    let parents = ["seat", "planned", "city", "fare", "ship", "home"];
    parents.into_iter().fold(WriteOptions::default(), WriteOptions::with_independent_column)
}

#[test]
fn each_relation_is_found_and_saves_about_what_it_says() {
    let table = &TRIPS.0;
    let reader = open(&table.write(directed()));
    table.check(&reader);
    let with = reader.layout().unwrap();
    let expected = [
        ["taken", "equal", "seat"],
        ["arrived", "difference", "planned"],
        ["country", "map", "city"],
        ["paid", "decimal-difference", "fare"],
        ["port", "choice", "ship"],
        ["billed", "equal", "home"],
    ];
    assert_eq!(relations(&with), expected);
    assert_eq!(with.needs_release, Some(Release::V0_1_1));
    let without = layout_of(table, WriteOptions::default().with_relations(false));
    for (with, without) in with.columns.iter().zip(&without.columns).skip(1).step_by(2) {
        let (size, alone) = (with.sizes.total(), without.sizes.total());
        let said = with.streams[0].chunks[0].parent.as_ref().unwrap().saved_bytes;
        let is_close = said.abs_diff(alone - size) < alone / 8;
        assert!(3 * size < alone && is_close, "{}: {size} of {alone}, {said} saved", with.name);
    }
    assert_eq!(relations(&open(&TRIPS.1).layout().unwrap()).len(), expected.len());
}

#[test]
fn options_turn_relations_off() {
    let (table, default) = (&TRIPS.0, WriteOptions::default);
    for options in [default().with_relations(false), default().with_compat(Release::V0_1_0)] {
        let layout = layout_of(table, options);
        assert_eq!((relations(&layout).len(), layout.needs_release), (0, Some(Release::V0_1_0)));
    }
    for options in
        [directed().with_independent_column("arrived"), directed().with_index(["arrived"])]
    {
        let layout = layout_of(table, options);
        let found = relations(&layout);
        assert!(found.len() == 5 && found.iter().all(|found| found[0] != "arrived"), "{found:?}");
    }
    let misspelled = default().with_independent_column("arived");
    let writer = Writer::try_new(Vec::new(), table.schema.clone(), misspelled);
    assert_fails(writer, "InvalidInput", "did you mean \"arrived\"");
}

#[test]
fn a_relation_is_left_where_it_stops_holding_and_taken_up_again() {
    let rng = &mut seeded(2);
    let parent: Vec<i32> = (0..4000).map(|_| rng.random()).collect();
    let child = (0..4000).map(|row| if row / 1000 == 2 { rng.random() } else { parent[row] ^ 1 });
    let child = shared(Int32Array::from_iter_values(child));
    let table = Table::of([("parent", shared(Int32Array::from(parent))), ("child", child)]);
    let options = WriteOptions::default().with_independent_column("parent");
    let reader = open(&table.write(options.with_row_group_rows(1000)));
    table.check(&reader);
    let chunks = &reader.layout().unwrap().columns[1].streams[0].chunks;
    let is_dependent: Vec<_> = chunks.iter().map(|chunk| chunk.parent.is_some()).collect();
    assert_eq!(is_dependent, [true, true, false, true]);
}

#[test]
fn no_column_is_a_parent_in_one_row_group_and_a_dependent_in_another() {
    let rng = &mut seeded(3);
    let mut columns = [(); 3].map(|()| Vec::from_iter((0..3000).map(|_| rng.random::<i32>())));
    for row in 0..3000 {
        columns[(row / 1000 + 1) % 3][row] = columns[row / 1000][row];
    }
    let table = Table::of(
        ["a", "b", "c"].into_iter().zip(columns.map(|values| shared(Int32Array::from(values)))),
    );
    let reader = open(&table.write(WriteOptions::default().with_row_group_rows(1000)));
    table.check(&reader);
    let layout = reader.layout().unwrap();
    let found = relations(&layout);
    assert!(
        found.len() == 2 && found.iter().all(|a| found.iter().all(|b| a[0] != b[2])),
        "{found:?}"
    );
}

#[test]
fn pairs_are_found_far_apart_in_a_wide_table() {
    let (rng, count) = (&mut seeded(4), 600);
    let mut columns: Vec<Vec<i64>> =
        (0..count).map(|_| (0..1000).map(|_| rng.random_range(0..1 << 30)).collect()).collect();
    columns[590] = columns[7].clone();
    columns[400] = columns[90].iter().map(|value| value + rng.random_range(0..9)).collect();
    columns[150].iter_mut().for_each(|value| *value %= 60);
    columns[500] = columns[150].iter().map(|&value| value * value * value % 99_991).collect();
    let names: Vec<String> = (0..count).map(|number| format!("{number:03}")).collect();
    let arrays = columns.into_iter().map(|values| shared(Int64Array::from(values)));
    let layout = layout_of(
        &Table::of(names.iter().map(String::as_str).zip(arrays)),
        WriteOptions::default(),
    );
    let mut pairs: Vec<_> =
        relations(&layout).iter().map(|[a, _, b]| [*a.min(b), *a.max(b)]).collect();
    pairs.sort_unstable();
    assert_eq!(pairs, [["007", "590"], ["090", "400"], ["150", "500"]]);
}

#[test]
fn labels_take_little_beside_their_ids_whether_masked_or_shifted() {
    let rng = &mut seeded(5);
    let ids: Vec<_> = (0..300).map(|row| items(rng, Kind::Phrases(50_000), 200 + row)).collect();
    let rows =
        |row: &dyn Fn(&[i64]) -> Vec<i64>| ids.iter().map(|ids| Some(row(ids))).collect::<Vec<_>>();
    let narrow = ids.iter().map(|ids| Some(ids.iter().map(|&id| id as u16).collect()));
    let shifted = variable::<Int64Type>(rows(&|ids| [&ids[1..], &[2]].concat()));
    let table = Table::of([
        ("ids", variable::<UInt16Type>(narrow.collect())),
        ("masked", variable::<Int64Type>(rows(&|ids| [&[-100; 40], &ids[40..]].concat()))),
        ("shifted", cast(&shifted, variable::<Int32Type>(Vec::new()).data_type()).unwrap()),
    ]);
    let reader = open(&table.write(WriteOptions::default().with_row_group_rows(150)));
    table.check(&reader);
    let layout = reader.layout().unwrap();
    let expected =
        ["masked", "masked", "shifted", "shifted"].map(|name| [name, "equal-items", "ids"]);
    assert_eq!(relations(&layout), expected);
    let sizes: Vec<_> = layout.columns.iter().map(|column| column.sizes.total()).collect();
    assert!(sizes[1] + sizes[2] < sizes[0] / 4, "{sizes:?}");
}

#[test]
fn a_dependent_can_be_given_an_index_afterwards() {
    let (table, file) = (&TRIPS.0, tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, table.write(directed())).unwrap();
    add_index(&file, &WriteOptions::default().with_index(["arrived", "country"])).unwrap();
    let reader = Reader::open(&file).unwrap();
    reader.verify().unwrap();
    assert_eq!(relations(&reader.layout().unwrap()).len(), 6);
    let by_key = reader.by(["arrived", "country"]).unwrap().project(["port", "billed"]).unwrap();
    let batch = &table.batches[0];
    let (arrived, country) =
        (batch["arrived"].as_primitive::<Int64Type>(), batch["country"].as_string::<i32>());
    let rows = [19_999, 0, 4321];
    let keys = rows.map(|row| (arrived.value(row as usize), country.value(row as usize)));
    let found = by_key.take(keys).unwrap();
    for (array, column) in found.columns().iter().zip([9, 11]) {
        assert_eq!(cells(array), rows.map(|row| table.columns[column][row as usize].clone()));
    }
    assert_eq!(by_key.row((keys[0].0, "nowhere")).unwrap(), None);
}

#[test]
fn rows_come_from_many_files_of_which_only_some_have_relations() {
    let (table, folder) = (&TRIPS.0, tempfile::tempdir().unwrap());
    for file in 0..5 {
        let part =
            Table::new(table.schema.clone(), vec![table.batches[0].slice(file * 4000, 4000)]);
        let bytes = part.write(directed().with_relations(file != 2));
        std::fs::write(folder.path().join(format!("{file}.vlcc")), bytes).unwrap();
    }
    let rng = &mut seeded(6);
    for options in [ReadOptions::default(), ReadOptions::default().with_table_bytes(1)] {
        let dataset = Dataset::open_with(folder.path(), options).unwrap();
        for columns in [vec![1, 3, 5, 7, 9, 11], Vec::from_iter(0..12)] {
            let (part, dataset) = (table.project(&columns), dataset.project(&columns).unwrap());
            for count in [1, 4, 9, 9, 2000, 9] {
                let rows = Vec::from_iter((0..count).map(|_| rng.random_range(0..table.rows)));
                part.assert_holds(&dataset.take(&rows).unwrap(), &rows);
            }
        }
    }
}

#[test]
fn a_trace_goes_through_the_parent() {
    let reader = open(&TRIPS.0.write(directed()));
    let steps = |column| {
        let step = |lookup: vlcc::layout::Lookup| match lookup.parent {
            Some(parent) => format!("{} of {parent}", lookup.role),
            None => lookup.role.into(),
        };
        reader.trace(column, 9).unwrap().into_iter().map(step).collect::<Vec<_>>()
    };
    assert_eq!(steps("arrived"), ["values of planned", "residuals"]);
    assert_eq!(steps("country"), ["ranks of city", "ranks", "values"]);
    assert_eq!(steps("port"), ["values of ship", "residuals", "starts", "values"]);
    let numbers: Vec<_> =
        reader.trace("arrived", 9).unwrap().iter().flat_map(|step| step.number).collect();
    let arrived = TRIPS.0.batches[0]["arrived"].as_primitive::<Int64Type>().value(9);
    assert_eq!(numbers[0].wrapping_add(numbers[1]), arrived);
}

#[test]
fn dependent_chunks_are_found_in_a_file_without_its_footer() {
    let (bytes, file) = (TRIPS.0.write(directed()), tempfile::NamedTempFile::new().unwrap());
    let regions = open(&bytes).layout().unwrap().regions;
    let footer = regions.iter().find(|region| region.kind == "footer").unwrap();
    std::fs::write(&file, &bytes[..footer.offset as usize]).unwrap();
    let layout = Layout::salvage(&file).unwrap();
    let parents: Vec<_> = layout.stray_chunks.iter().flat_map(|chunk| &chunk.parent).collect();
    assert_eq!((layout.stray_chunks.len(), parents.len(), layout.problems.len()), (12, 6, 1));
    assert!(parents.iter().all(|parent| parent.column.is_none()));
}

#[test]
fn a_value_of_the_parent_that_passes_the_memory_limit_spares_a_row_that_differs() {
    let text = |row: u64| sentence(&mut seeded(row), 20);
    let parent = (0..1000).map(|row| if row == 500 { "long".repeat(1 << 16) } else { text(row) });
    let table = Table::of([
        ("parent", shared(StringArray::from_iter_values(parent))),
        ("child", shared(StringArray::from_iter_values((0..1000).map(text)))),
    ]);
    let bytes = table.write(WriteOptions::default().with_independent_column("parent"));
    assert_eq!(relations(&open(&bytes).layout().unwrap()), [["child", "equal", "parent"]]);
    let reader =
        Reader::from_bytes_with(bytes, ReadOptions::default().with_memory_limit(1 << 16)).unwrap();
    let (child, part) = (reader.project(["child"]).unwrap(), table.project(&[1]));
    part.check_take(&child, &[499, 500, 501]).unwrap();
    part.check_scan(&child, 0..1000, ScanOptions::default()).unwrap();
    assert_fails(scan_all(&reader, ScanOptions::default()).map(drop), "TooLarge", "\"parent\"");
}

#[test]
fn single_rows_come_back_by_the_routes_of_each_row_group() {
    let (table, rng) = (trips(15_000), &mut seeded(9));
    for page_len in [1024, 8192] {
        let pages = PageSettings::default().with_page_len(page_len);
        let options = WriteOptions::default().with_row_group_rows(6000).with_pages(pages);
        let reader = open(&table.write(options));
        assert!(relations(&reader.layout().unwrap()).len() >= 4);
        // The first few hundred open the pages, and find the routes.
        let rows = Vec::from_iter((0..2000).map(|_| rng.random_range(0..table.rows)));
        rows.iter().for_each(|&row| table.check_take(&reader, &[row]).unwrap());
        table.check_visit(&reader, &rows[..200]).unwrap();
    }
}
