//! Seeded random tables import from our own CSV and TSV as what was exported.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::concat_batches;
use arrow::datatypes::{Field, Schema};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use vlcc_convert::Format;
use vlcc_convert::internal::{Console, Layout, Printer, Style, import_bytes};

const TEXTS: &str = "x~Title~~ ~ x ~1~ 1 ~2.50~007~-3~true~NA~2020-01-05~10:30:00~NaN~1,5~a,b~a;b~a|b~\
    a\tb~a\nb~a\nb\tc~a\r\n~\"~\"x\"~5\" nail~#x~\u{feff}x~Total~[1]~\u{a0}";
const NAMES: [&str; 10] = ["a", "b", "id", "0", "2020", "a,b", "a;b", " c", "#n", "x|y"];

/// The row `filled` has a value, as a column of nulls has no type to come back with. That row is
/// also never quoted as a whole, which would make text of a number that has no other beside it.
fn column(random: &mut StdRng, rows: usize, filled: usize) -> ArrayRef {
    let texts: Vec<_> = TEXTS.split('~').collect();
    let few: Vec<_> = (0..3).map(|_| *texts.choose(random).unwrap()).collect();
    let kind = random.random_range(0..8);
    let numbers: Vec<_> = (0..rows)
        .map(|row| (row == filled || random.random_bool(0.7)).then(|| random.random_range(0..3000)))
        .collect();
    let each = numbers.iter().copied();
    match kind {
        0 => Arc::new(Int64Array::from_iter(each.map(|it| it.map(i64::from)))),
        1 => Arc::new(Float64Array::from_iter(each.map(|it| Some(f64::from(it?) / 8.0)))),
        2 => Arc::new(BooleanArray::from_iter(each.map(|it| Some(it? % 2 == 0)))),
        3 => Arc::new(Date32Array::from_iter(each)),
        _ => Arc::new(StringArray::from_iter(each.enumerate().map(|(row, it)| {
            let text = few[it? as usize % 3];
            Some(if row == filled && text == "a\nb\tc" { "x" } else { text })
        }))),
    }
}

#[test]
fn random_tables_come_back() {
    let mut random = StdRng::seed_from_u64(3);
    let mut failures = Vec::new();
    for round in 0..4000 {
        let (width, rows) = (random.random_range(1..=3), random.random_range(1..=5));
        let mut names = NAMES.sample(&mut random, width).copied().collect::<Vec<_>>();
        // With quotes around every cell, a number among the names is refused: it could be data.
        if names.iter().any(|name| name.parse::<u32>().is_ok()) && !names.contains(&"a") {
            names[0] = "a";
        }
        let filled = random.random_range(0..rows);
        let columns: Vec<_> = names.iter().map(|_| column(&mut random, rows, filled)).collect();
        let fields = names.iter().zip(&columns);
        let fields =
            fields.map(|(name, column)| Field::new(*name, column.data_type().clone(), true));
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let table = RecordBatch::try_new(schema.clone(), columns).unwrap();

        let (layout, format) = [(Layout::Csv, Format::Csv), (Layout::Tsv, Format::Tsv)][round % 2];
        let style = Style { layout, spreadsheet: false, terminal: false };
        let mut printer = Printer::new(Vec::new(), &schema, style, &Console::silent()).unwrap();
        printer.print(&table).unwrap();
        let text = String::from_utf8(printer.finish().unwrap()).unwrap();

        let imported = import_bytes(text.as_bytes(), format).and_then(|batches| {
            let batches: Vec<_> = batches.into_iter().collect::<Result<_, _>>()?;
            Ok(concat_batches(&batches[0].schema(), &batches)?)
        });
        if imported.as_ref().ok() != Some(&table) {
            failures.push((text, imported.map(|found| (found.num_rows(), found.num_columns()))));
        }
    }
    assert!(failures.is_empty(), "{}: {:?}", failures.len(), &failures[..failures.len().min(9)]);
}
