//! Values keep their meaning, whichever way tables become one.

use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Metadata, Schema};
use serde_json::{Value, json};
use vlcc::{Dataset, FolderOptions, FolderWriter, ReadOptions, Result, WriteOptions, Writer};

use super::{Folder, batch, numbers, text, text_of, typed};
use crate::dictionaries::{dictionary, labels};
use crate::support::{assert_fails, shared};

fn with(batch: RecordBatch, key: &str, value: impl ToString) -> RecordBatch {
    let metadata = batch.schema().metadata().clone().with(key, value.to_string());
    let schema = Schema::new_with_metadata(batch.schema().fields().clone(), metadata);
    RecordBatch::try_new(schema.into(), batch.columns().to_vec()).unwrap()
}

fn only(field: Field, array: ArrayRef) -> RecordBatch {
    RecordBatch::try_new(Schema::new(vec![field]).into(), vec![array]).unwrap()
}

fn append(folder: &Folder, batches: &[RecordBatch], options: FolderOptions) -> Result<()> {
    let (schema, options) = (batches[0].schema(), options.with_append(true));
    let mut writer =
        FolderWriter::create(folder.path(""), schema, WriteOptions::default(), options)?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.close().map(drop)
}

/// The batches as files of a folder, as appends, in one file, and in shards of one writer.
fn in_every_way(batches: &[RecordBatch]) -> [Result<Dataset>; 4] {
    let made = |make: &dyn Fn(&Folder) -> Result<()>| {
        let folder = Folder::new();
        make(&folder).and_then(|()| folder.open())
    };
    let one_file = |folder: &Folder| {
        let mut writer =
            Writer::create(folder.path("a.vlcc"), batches[0].schema(), Default::default())?;
        batches.iter().try_for_each(|batch| writer.write(batch))?;
        writer.close().map(drop)
    };
    [
        Folder::of(batches).open(),
        made(&|folder| {
            batches.chunks(1).try_for_each(|one| append(folder, one, Default::default()))
        }),
        made(&one_file),
        made(&|folder| append(folder, batches, FolderOptions::default().with_split_bytes(1))),
    ]
}

fn json_of(dataset: &Dataset, key: &str) -> Value {
    serde_json::from_str(&dataset.schema().unwrap().metadata()[key]).unwrap()
}

fn class_label(names: &[&str]) -> Value {
    json!({"names": names, "_type": "ClassLabel"})
}

fn labelled(names: &[&str]) -> RecordBatch {
    let features = json!({"info": {"features": {"v": class_label(names)}}, "fingerprint": names});
    with(batch([("v", numbers([0, 1]))]), "huggingface", features)
}

#[test]
fn other_labels_and_plain_numbers_are_refused() {
    let (pets, plain) = (labelled(&["cat", "dog"]), batch([("v", numbers([1]))]));
    for pair in [[&pets, &labelled(&["dog", "fox"])], [&pets, &plain]] {
        for merged in in_every_way(&pair.map(Clone::clone)) {
            assert_fails(merged, "InvalidInput", "column \"v\" has the Hugging Face feature");
        }
    }
    for merged in in_every_way(&[plain, pets]) {
        assert_fails(merged, "InvalidInput", "column \"v\" has the Hugging Face feature");
    }
}

#[test]
fn labels_may_grow_at_the_end() {
    let all = ["cat", "dog", "fox"];
    for merged in in_every_way(&[labelled(&all[..2]), labelled(&all), labelled(&all[..2])]) {
        let wanted = json!({"info": {"features": {"v": class_label(&all)}}});
        assert_eq!(json_of(&merged.unwrap(), "huggingface"), wanted);
    }
}

#[test]
fn a_column_without_values_needs_no_labels() {
    let nulls = batch([("v", shared(Int64Array::new_null(1)))]);
    let dataset = Folder::of(&[nulls, labelled(&["cat", "dog"])]).open().unwrap();
    assert_eq!(json_of(&dataset, "huggingface")["info"]["features"]["v"]["names"][1], "dog");
}

#[test]
fn a_writers_schema_labels_bare_batches() {
    let (folder, schema) = (Folder::new(), labelled(&["cat", "dog"]).schema());
    let mut writer =
        Writer::create(folder.path("a.vlcc"), schema.clone(), Default::default()).unwrap();
    writer.write(&batch([("v", numbers([1]))])).unwrap();
    assert_fails(writer.write(&labelled(&["dog", "fox"])), "InvalidInput", "column \"v\"");
    writer.write(&batch([("v", numbers([0]))])).unwrap();
    writer.close().unwrap();
    let dataset = folder.open().unwrap();
    assert_eq!((text(&dataset), dataset.schema().unwrap()), ("1 0".into(), schema));
}

#[test]
fn other_metadata_is_kept_where_all_agree() {
    let table = |day: &str| {
        let metadata = Metadata::from([("unit", "m"), ("day", day)]);
        let field = Field::new("v", DataType::Int64, true).with_metadata(metadata);
        with(with(only(field, numbers([1])), "unit", "m"), "day", day)
    };
    for merged in in_every_way(&[table("1"), table("1"), table("2"), table("1")]) {
        let (schema, wanted) = (merged.unwrap().schema().unwrap(), Metadata::from([("unit", "m")]));
        assert_eq!((schema.metadata(), schema.field(0).metadata()), (&wanted, &wanted));
    }
}

#[test]
fn files_that_differ_only_in_their_metadata_stay_plain() {
    let table = |day| with(batch([("v", numbers([day])), ("w", numbers([0]))]), "day", day);
    let folder = Folder::of(&[table(1), table(2), table(1)]);
    let first = folder.open().unwrap();
    let again = folder.open_with(ReadOptions::default().with_outlines(first.outlines())).unwrap();
    for dataset in [first.project(["v"]).unwrap(), first, again] {
        assert!(dataset.is_plain());
        let mut batches = Vec::from_iter(dataset.scan(..).unwrap().map(Result::unwrap));
        batches.extend([&[][..], &[0], &[2, 1]].map(|rows| dataset.take(rows).unwrap()));
        assert!(batches.iter().all(|batch| batch.schema().metadata().is_empty()));
    }
}

fn extended(name: &str, parameters: &str) -> RecordBatch {
    let keys = [("ARROW:extension:name", name), ("ARROW:extension:metadata", parameters)];
    only(Field::new("v", DataType::Int64, true).with_metadata(Metadata::from(keys)), numbers([1]))
}

#[test]
fn extension_types_need_the_same_parameters() {
    let shapes = |crs: &str| extended("geoarrow.wkb", &format!("{{\"crs\": {crs}}}"));
    let mercator = shapes("\"EPSG:3857\"");
    for other in [shapes("\"OGC:CRS84\""), batch([("v", numbers([1]))]), extended("other", "")] {
        for merged in in_every_way(&[mercator.clone(), other]) {
            assert_fails(merged, "InvalidInput", "\"v\"");
        }
    }
    let in_full = shapes(r#"{"name": "Mercator", "id": {"authority": "EPSG", "code": 3857}}"#);
    for merged in in_every_way(&[mercator.clone(), in_full]) {
        assert_eq!(merged.unwrap().schema().unwrap(), mercator.schema());
    }
    for merged in in_every_way(&[extended("checked", ""), batch([("v", numbers([1]))])]) {
        assert!(merged.unwrap().schema().unwrap().field(0).metadata().is_empty());
    }
}

#[test]
fn geoparquet_needs_one_crs_and_joins_boxes_and_types() {
    let table = |column: Value| {
        let geo = json!({"version": "1.1.0", "primary_column": "v", "columns": {"v": column}});
        with(batch([("v", numbers([1]))]), "geo", geo)
    };
    let points =
        table(json!({"encoding": "WKB", "geometry_types": ["Point"], "bbox": [0, 0, 1, 5]}));
    let crs = |code| json!({"id": {"authority": "EPSG", "code": code}});
    let lines = |code| {
        let types = ["LineString"];
        table(
            json!({"encoding": "WKB", "geometry_types": types, "bbox": [-1, 2, 3, 4], "crs": crs(code)}),
        )
    };
    for merged in in_every_way(&[points.clone(), lines(4326)]) {
        let (types, bbox) = (["Point", "LineString"], [-1.0, 0.0, 3.0, 5.0]);
        let wanted = json!({"encoding": "WKB", "geometry_types": types, "bbox": bbox});
        assert_eq!(json_of(&merged.unwrap(), "geo")["columns"]["v"], wanted);
    }
    for merged in in_every_way(&[points.clone(), lines(3857)]) {
        assert_fails(merged, "InvalidInput", "\"v\" has the CRS \"EPSG:3857\", not \"OGC:CRS84\"");
    }
    for merged in in_every_way(&[points, batch([("v", numbers([1]))])]) {
        assert_fails(merged, "InvalidInput", "\"v\" lacks the GeoParquet metadata");
    }
}

/// A row for each category, as a column or in a list in a struct.
fn ranked(categories: &str, is_nested: bool) -> RecordBatch {
    let categories = Vec::from_iter(categories.split(' '));
    let array = dictionary(&categories, 0..categories.len() as i8);
    let field = Field::new("v", array.data_type().clone(), true).with_dict_is_ordered(true);
    if !is_nested {
        return only(field, array);
    }
    let offsets = OffsetBuffer::from_lengths(vec![1; array.len()]);
    let lists = shared(ListArray::new(Arc::new(field), offsets, array, None));
    batch([("v", shared(StructArray::from(batch([("l", lists)]))))])
}

/// The categories that every batch has, if the column is ordered.
fn order_of(dataset: &Dataset) -> Option<String> {
    let schema = dataset.schema().unwrap();
    let mut field = schema.field(0);
    while let [child] = vlcc::internal::children(field.data_type())[..] {
        field = child;
    }
    let mut batches = Vec::from_iter(dataset.scan(..).unwrap().map(Result::unwrap));
    batches.extend([&[][..], &[dataset.num_rows() - 1, 0]].map(|rows| dataset.take(rows).unwrap()));
    let categories = |batch: &RecordBatch| {
        let mut data = batch.column(0).to_data();
        while let [child] = data.child_data() {
            data = child.clone();
        }
        text_of(&super::batch([("v", make_array(data))]))
    };
    let mut all = Vec::from_iter(batches.iter().map(categories));
    all.dedup();
    field.dict_is_ordered().unwrap().then(|| all.join(" | "))
}

#[test]
fn categories_get_the_one_order_that_agrees_with_all_or_none() {
    // A file's keys are written before the later categories are known.
    for (parts, of_files, of_batches) in [
        (&["lo hi", "lo hi"][..], Some("lo hi"), Some("lo hi")),
        (&["lo mid", "mid hi"], Some("lo mid hi"), Some("lo mid hi")),
        (&["lo mid hi", "lo hi"], Some("lo mid hi"), Some("lo mid hi")),
        (&["mid hi", "lo mid hi"], Some("lo mid hi"), None),
        (&["lo hi", "hi lo"], None, None),
        (&["lo mid", "lo hi"], None, None),
        (&["hi", "lo"], None, None),
    ] {
        for is_nested in [false, true] {
            let batches = Vec::from_iter(parts.iter().map(|part| ranked(part, is_nested)));
            let [files, appends, file, shards] = in_every_way(&batches).map(Result::unwrap);
            let ways =
                [(files, of_files), (appends, of_files), (file, of_batches), (shards, of_batches)];
            for (dataset, order) in ways {
                assert_eq!(order_of(&dataset).as_deref(), order, "{parts:?}");
                assert_eq!(text(&dataset).replace("{l: [", "").replace("]}", ""), parts.join(" "));
            }
        }
    }
}

#[test]
fn an_older_file_with_two_orders_is_not_ordered_in_a_folder() {
    let path =
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/conformance/v1/shape-generations-ordered.vlcc");
    let dataset = Dataset::open_files([path, path]).unwrap();
    assert_eq!((order_of(&dataset), text(&dataset)), (None, "a b a b a a b a b a".into()));
}

#[test]
fn keys_widen_for_more_categories_than_they_can_name() {
    let part = |first: usize| dictionary(&labels(first..first + 100), 0..100);
    let batches = [0, 99].map(|first| batch([("v", part(first))]));
    let wanted = labels(0..100).into_iter().chain(labels(99..199)).rev();
    let wanted = text_of(&batch([("v", shared(StringArray::from_iter_values(wanted)))]));
    let rows = Vec::from_iter((0..200).rev());
    let [files, _, file, _] = in_every_way(&batches).map(Result::unwrap);
    for dataset in [files, file] {
        assert_eq!(text_of(&dataset.take_widening_keys(&rows).unwrap()), wanted);
        assert_eq!(dataset.take_widening_keys(&[0, 199]).unwrap().schema(), batches[0].schema());
    }

    let ordered = |batch: &RecordBatch| {
        only(batch.schema().field(0).clone().with_dict_is_ordered(true), batch.column(0).clone())
    };
    let dataset = Folder::of(&batches.each_ref().map(ordered)).open().unwrap();
    assert_eq!(order_of(&dataset), Some(labels(0..199).join(" ")));
    assert_eq!(text_of(&dataset.take(&rows).unwrap()), wanted);
}

#[test]
fn widening_keys_stays_within_the_memory_limit() {
    let column = typed(typed(numbers(0..100), "Utf8"), "Dictionary(Int8, Utf8)");
    let folder = Folder::of(&[batch([("v", column)])]);
    let dataset = folder.open_with(ReadOptions::default().with_memory_limit(10_000)).unwrap();
    assert_fails(dataset.take_widening_keys(&[7; 100_000]), "TooLarge", "memory limit");
}

#[test]
fn tables_side_by_side_keep_their_features() {
    let open = |batch: RecordBatch| Folder::of(&[batch]).open().unwrap();
    // The first has other labels for a column of that name, which is left out.
    let first = batch([("t", numbers([5, 6])), ("v", numbers([0, 0]))]);
    let first = with(first, "huggingface", &labelled(&["old"]).schema().metadata()["huggingface"]);
    let tables = [open(first).project(["t"]).unwrap(), open(labelled(&["cat", "dog"]))];
    let both = Dataset::beside(tables).unwrap();
    for dataset in [both.project(["v"]).unwrap(), both] {
        let features = &json_of(&dataset, "huggingface")["info"]["features"];
        assert_eq!(features["v"], class_label(&["cat", "dog"]));
    }
}
