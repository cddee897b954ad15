//! An Arrow IPC file has one dictionary for a field, whatever the batches had.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, DictionaryArray, Int8Array, ListArray, RecordBatch, StringArray, StructArray,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{Field, Schema};

use crate::support::{Folder, batch};

fn dictionary(entries: &[&str], keys: &[Option<i8>]) -> ArrayRef {
    let values = Arc::new(StringArray::from(entries.to_vec()));
    Arc::new(DictionaryArray::new(Int8Array::from(keys.to_vec()), values))
}

fn in_one_list(items: ArrayRef) -> ArrayRef {
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    Arc::new(ListArray::new(field, OffsetBuffer::from_lengths([items.len()]), items, None))
}

#[test]
fn differing_dictionaries_are_merged_at_any_depth() {
    let plain = |array| array;
    let in_struct = |array: ArrayRef| -> ArrayRef {
        Arc::new(StructArray::from(batch([("l", in_one_list(array))])))
    };
    let in_dictionary = |array: ArrayRef| -> ArrayRef {
        Arc::new(DictionaryArray::new(Int8Array::from(vec![0, 0]), in_one_list(array)))
    };
    let wrappers: [fn(ArrayRef) -> ArrayRef; 3] = [plain, in_struct, in_dictionary];
    for wrap in wrappers {
        let parts = [
            dictionary(&[], &[None]),
            dictionary(&["a", "b", "a"], &[Some(1), Some(2), None]),
            dictionary(&["c", "a"], &[Some(1), Some(0)]),
        ];
        let folder = Folder::new();
        folder.write_stream("in.arrows", &parts.map(|part| batch([("d", wrap(part))])));
        folder.run("convert in.arrows in.vlcc").succeeds();
        for input in ["in.arrows", "in.vlcc"] {
            folder.run(&format!("convert {input} out.arrow --force")).succeeds();
            folder.read("out.arrow").assert_equals(&folder.read("in.arrows"), input);
        }
    }
}

#[test]
fn ordered_categories_keep_their_order() {
    let ordered = |entries: &[&str]| {
        let array = dictionary(entries, &[Some(1)]);
        let field = Field::new("d", array.data_type().clone(), true).with_dict_is_ordered(true);
        RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![array]).unwrap()
    };
    let folder = Folder::new();
    folder.write_stream(
        "a.arrows",
        &[ordered(&["low", "high"]), ordered(&["none", "low", "mid", "high", "top"])],
    );
    folder.run("convert a.arrows o.arrow").succeeds();
    let output = folder.read("o.arrow");
    output.assert_equals(&folder.read("a.arrows"), "ordered");
    assert_eq!(output.schema.field(0).dict_is_ordered(), Some(true));
    let entries = output.batches[0].column(0).as_any_dictionary().values().as_string::<i32>();
    assert_eq!(entries, &StringArray::from(vec!["none", "low", "mid", "high", "top"]));

    folder.write_stream("b.arrows", &[ordered(&["high", "low"])]);
    for output in ["p.arrow", "p.arrows"] {
        folder
            .run(&format!("convert a.arrows b.arrows {output}"))
            .succeeds()
            .says("(ordered) becomes");
        assert_eq!(folder.read(output).schema.field(0).dict_is_ordered(), Some(false));
    }
}

#[test]
fn more_entries_than_the_key_type_counts_are_refused() {
    let hundred = |prefix: &str| {
        let entries: Vec<String> = (0..100).map(|n| format!("{prefix}{n}")).collect();
        batch([(
            "d",
            dictionary(&entries.iter().map(String::as_str).collect::<Vec<_>>(), &[Some(99)]),
        )])
    };
    let folder = Folder::new();
    folder.write_stream("in.arrows", &[hundred("a"), hundred("b")]);
    folder.run("convert in.arrows out.arrow").fails(1, "column \"d\" have 200 entries");
    assert_eq!(folder.names(), ["in.arrows"]);
}
