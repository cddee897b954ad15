//! Columns that are coded against another: the flags for them, and what `inspect` says.

use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch, StructArray};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::inspect::{items, number};
use crate::support::{Folder, batch};

/// `late` lies near `due`, and the only field of `copy` equals it.
pub fn related() -> RecordBatch {
    let mut random = StdRng::seed_from_u64(1);
    let due = Int64Array::from_iter_values((0..2000).map(|_| random.random_range(0..1 << 40)));
    let late = due.values().iter().map(|due| due + random.random_range(1..9));
    let late = Int64Array::from_iter_values(late);
    let copy = StructArray::try_from(vec![("n", Arc::new(due.clone()) as _)]).unwrap();
    batch([("due", Arc::new(due)), ("late", Arc::new(late)), ("copy", Arc::new(copy))])
}

/// A folder whose `o.vlcc` was converted with these flags, and the report on that.
fn converted(flags: &str) -> (Folder, Value) {
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[related()]);
    folder.run(&format!("convert a.arrows o.vlcc {flags}")).succeeds();
    let report = serde_json::from_str(&folder.run("inspect o.vlcc --json").text()).unwrap();
    (folder, report)
}

#[test]
fn flags_turn_relations_off_for_some_columns_or_all() {
    for (flags, dependents) in [
        ("--independent due", json!(["late", "copy"])),
        ("--independent due,late", json!(["copy"])),
        ("--independent due --independent copy", json!(["late"])),
        ("--no-relations", json!([])),
        ("--compat 0.1.0", json!([])),
    ] {
        let report = converted(flags).1;
        let found = items(&report["relations"]).iter().map(|found| found["column"].clone());
        assert_eq!(Value::from_iter(found), dependents, "{flags}");
    }
    converted("")
        .0
        .run("convert a.arrows p.vlcc --independent lat")
        .fails(1, "did you mean \"late\"");
}

#[test]
fn inspect_shows_what_depends_on_what_and_what_that_saves() {
    let ((folder, report), (_, without)) =
        (converted("--independent due"), converted("--no-relations"));
    let late = &report["relations"][0];
    assert_eq!([&late["relation"], &late["parent"]], ["difference", "due"]);
    let [size, alone] = [&report, &without].map(|report| number(&report["summary"][1]["bytes"]));
    let saved = number(&late["saved_bytes"]);
    assert!(saved.abs_diff(alone - size) < saved / 20, "{saved} of {alone} bytes, leaving {size}");

    let text = |flags: &str| {
        let text = folder.run(&format!("inspect o.vlcc {flags}")).text();
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let (all, one) = (text(""), text("--column late"));
    let lines = [format!("late difference due 1 {saved} "), "copy (n.values) equal due 1 ".into()];
    assert!(
        lines.iter().all(|line| all.contains(line)) && all.contains(" difference+bins "),
        "{all}"
    );
    assert!(one.contains(&lines[0]) && !one.contains(&lines[1]), "{one}");
    let trace = text("--column late --row 7");
    assert!(
        trace.contains("Step 1: page 0 of the parent \"due\" (stream values, values;"),
        "{trace}"
    );
    assert!(trace.contains("Step 2: page 0 (stream values, residuals;"), "{trace}");
}
