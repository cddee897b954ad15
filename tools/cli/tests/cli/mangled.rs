//! Seeded random text through the importer, in memory.

use arrow::array::AsArray;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use vlcc_convert::Format;
use vlcc_convert::internal::import_bytes;

const PIECES: [&str; 34] = [
    ",",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    "\r",
    "\"",
    "\"\"",
    " ",
    "\u{a0}",
    "\u{feff}",
    "é",
    "x",
    "0",
    "1",
    "234",
    ".",
    "-",
    "e",
    "NA",
    "NaN",
    "true",
    "2020-01-05",
    "1/2/",
    " 10:30",
    ":00",
    "Z",
    "{",
    "}",
    "[",
    "]",
    "\\",
    "null",
];

fn noise(random: &mut StdRng, most: usize) -> String {
    (0..random.random_range(0..=most)).map(|_| *PIECES.choose(random).unwrap()).collect()
}

/// The second pass must accept all that the first one did.
#[test]
fn noise_is_imported_or_refused_for_its_structure() {
    let refusals = [
        "the table has",
        "a quote opens",
        "it is empty",
        "not valid JSON",
        "should start",
        "inside an array",
        "settles it",
        "--delimiter says",
    ];
    let mut random = StdRng::seed_from_u64(1);
    let mut imported = 0;
    for round in 0..4000 {
        let [one, other] = [(); 2].map(|()| noise(&mut random, 4));
        let (format, text) = match round % 4 {
            0 => (Format::Csv, noise(&mut random, 12)),
            1 => (Format::Csv, format!("k|v\nk|{one}\nk|{other}")),
            2 => (Format::Jsonl, format!("{{\"v\":{one}}}\n{{\"v\":[{other}]}}")),
            _ => (Format::Jsonl, format!("{{\"v\":\"{one}\"}}\n{{\"v\":{other}}}")),
        };
        match import_bytes(text.as_bytes(), format) {
            Ok(batches) => {
                assert!(batches.iter().all(Result::is_ok), "{text:?}: {batches:?}");
                imported += 1;
            }
            Err(error) => assert!(
                refusals.iter().any(|reason| format!("{error:#}").contains(reason)),
                "{text:?}: {error:#}"
            ),
        }
    }
    assert!(imported > 1000, "{imported}");
}

#[test]
fn quoted_cells_survive_wherever_the_reads_are_cut() {
    let mut random = StdRng::seed_from_u64(2);
    let mut cells: Vec<String> = (0..20_000).map(|_| noise(&mut random, 20)).collect();
    cells.push("\"é\r\n".repeat(100_000));
    let rows: String =
        cells.iter().map(|cell| format!("k,\"{}\"\r\n", cell.replace('"', "\"\""))).collect();
    let batches = import_bytes(format!("k,v\r\n{rows}").as_bytes(), Format::Csv).unwrap();
    let found = batches.iter().flatten().flat_map(|batch| batch.column(1).as_string::<i32>());
    assert!(found.eq(cells.iter().map(|cell| Some(cell.as_str()))));
}
