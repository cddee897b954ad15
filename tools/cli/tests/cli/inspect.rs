//! `vlcc inspect` on intact files.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use vlcc::{Code, PageSettings, Reader, WriteOptions, Writer};

use crate::public_files::for_each_file;
use crate::support::{Folder, batch};

pub const HOSTILE: &str = "</script><img/src=x/onerror=alert(1)><!--\u{1b}[2J\u{9b}\u{7f}\u{202e}";

pub fn write(batch: &RecordBatch, options: WriteOptions) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = Writer::try_new(&mut file, batch.schema(), options).unwrap();
    writer.write(batch).unwrap();
    writer.close().unwrap();
    file
}

pub fn skewed(rows: usize) -> ArrayRef {
    let mut random = StdRng::seed_from_u64(1);
    let value = |_| random.random_range(0..1i64 << 20) >> random.random_range(0..20);
    Arc::new(Int64Array::from_iter_values((0..rows).map(value)))
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

#[track_caller]
pub fn assert_covers(report: &Value, bytes: usize) {
    let end = items(&report["regions"]).iter().fold(0, |end, region| {
        assert!(region["offset"] == end && number(&region["length"]) > 0, "{region}");
        end + number(&region["length"])
    });
    assert_eq!(end, bytes as u64);
}

fn json_of(folder: &Folder, flags: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("inspect in.vlcc --json {flags}")).text()).unwrap()
}

/// The report, once its regions, its columns and the file agree.
fn checked_report(folder: &Folder) -> Value {
    let report = json_of(folder, "--pages");
    assert_covers(&report, folder.bytes("in.vlcc").len());
    let regions = items(&report["regions"]);
    assert!(regions.iter().all(|region| region["kind"] != "unknown" && region["damaged"] == false));
    let mut pages = 0;
    for (column, summary) in items(&report["summary"]).iter().enumerate() {
        let own = regions.iter().filter(|region| region["column_number"] == column);
        assert!(own.clone().all(|region| region["column"] == summary["column"]));
        assert_eq!(summary["bytes"], own.map(|region| number(&region["length"])).sum::<u64>());
        pages += number(&summary["pages"]);
    }
    assert_eq!(items(&report["details"]).len() as u64, pages);
    assert!(items(&report["details"]).iter().all(|detail| detail["error"].is_null()));
    report
}

#[test]
fn regions_cover_the_public_files_and_every_column_can_be_traced() {
    for_each_file(|folder, original, name| {
        let report = checked_report(folder);
        assert_eq!(items(&report["columns"]).len(), original.schema.fields().len(), "{name}");
        let reader = Reader::open(folder.path("in.vlcc")).unwrap();
        for (column, summary) in items(&report["summary"]).iter().enumerate() {
            for row in (0..reader.num_rows()).step_by(reader.num_rows() as usize / 20 + 1) {
                let lookups = reader.trace(column, row).unwrap();
                assert_eq!(lookups.is_empty(), summary["pages"] == 0, "{name}, column {column}");
            }
        }
    });
}

#[test]
fn regions_cover_every_model_and_role() {
    let mut random = StdRng::seed_from_u64(2);
    let rows = 0..6000i64;
    let words = ["north ", "station ", "of the ", "river ", "upper ", "market "];
    let mut phrase = |len| (0..len).map(|_| words[random.random_range(0..6)]).collect::<String>();
    let phrases: StringArray = rows.clone().map(|n| (n % 9 > 0).then(|| phrase(9))).collect();
    let text = |make: &dyn Fn(i64) -> Option<String>| -> ArrayRef {
        Arc::new(rows.clone().map(make).collect::<StringArray>())
    };
    let long = |n: i64| (n % 100 == 0).then(|| format!("line {n} of a long text\n").repeat(900));
    let flags = rows.clone().map(|_| Some(random.random_ratio(1, 5))).collect::<BooleanArray>();
    let table = batch([
        ("skewed", skewed(6000)),
        (
            "runs",
            Arc::new(Int64Array::from_iter_values(rows.clone().map(|n| n / 700 * 7919 % 101))),
        ),
        ("flags", Arc::new(flags)),
        ("price", Arc::new(Float64Array::from_iter_values(rows.clone().map(|n| n as f64 / 100.0)))),
        ("city", text(&|n| Some(words[(n * n % 6) as usize].into()))),
        ("phrase", Arc::new(phrases)),
        ("long", text(&long)),
    ]);
    let folder =
        Folder::with("in.vlcc", write(&table, WriteOptions::default().with_row_group_rows(4000)));
    let report = checked_report(&folder).to_string();
    for model in ["bins", "runs", "tuples", "raw", "tokens", "zstd"] {
        assert!(report.contains(&format!("\"model\":\"{model}\"")), "no page uses {model}");
    }
    for role in ["values", "ranks", "presence", "token-lefts"] {
        assert!(report.contains(&format!("\"role\":\"{role}\"")), "no sequence holds {role}");
    }
    let listing = folder.run("inspect in.vlcc --pages").text();
    assert_eq!(listing.matches("Pages of column").count(), 7);
    let trace = folder.run("inspect in.vlcc --column city --row 4003").text();
    assert!(trace.contains("Step 2") && trace.ends_with("Value: \"station \"\n"), "{trace}");
}

#[test]
fn traces_and_levels_agree_with_the_values_in_every_page_kind() {
    let table = batch([("n", skewed(1000))]);
    let values: &Int64Array = table.column(0).as_any().downcast_ref().unwrap();
    let huffman = PageSettings::default().with_code(Code::LengthLimited(11));
    let trimmed = PageSettings::default().with_code(Code::Trimmed);
    for (kind, settings) in [
        ("fixed", PageSettings::default().with_code(Code::Fixed)),
        ("sequential", huffman.with_block_len(1024)),
        ("sigma-tr-h", trimmed.with_block_len(1).with_length_list()),
        ("sigma-bit", huffman.with_block_len(1).with_group_len(1024)),
        ("sigma-n-m", trimmed.with_block_len(1).with_group_len(8)),
        ("sigma-hat", huffman.with_block_len(16).with_group_len(1024)),
        ("sigma-hat-grouped", huffman.with_block_len(16).with_group_len(4)),
    ] {
        let file = write(&table, WriteOptions::default().with_pages(settings));
        let reader = Reader::from_bytes(file.clone()).unwrap();
        let layout = reader.layout().unwrap();
        let groups = reader.page_detail(layout.columns[0].pages().next().unwrap()).unwrap().groups;
        for row in 0..1000 {
            let lookups = reader.trace("n", row).unwrap();
            assert_eq!(lookups.last().unwrap().number, Some(values.value(row as usize)), "{kind}");
            let lookup = &lookups[0];
            assert_eq!(lookup.coding.system, kind);
            let bit = |at: u64| file[(lookup.payload_offset + at / 8) as usize] >> (at % 8) & 1;
            let bits: String = lookup.bits.clone().take(64).map(|at| bit(at).to_string()).collect();
            assert_eq!(lookup.first_bits, bits, "{kind}");
            assert_eq!(
                lookup.group_start.is_some(),
                kind.starts_with("sigma") && kind != "sigma-tr-h"
            );
            if let (Some(start), Some(group_len)) = (lookup.group_start, lookup.coding.group_len) {
                let group = &groups[(lookup.block / group_len) as usize];
                let added = lookup.nodes.iter().filter(|node| node.added).map(|node| node.sum);
                assert_eq!((group.start, start + added.sum::<u64>()), (start, lookup.bits.start));
                for node in &lookup.nodes {
                    assert_eq!(group.levels[node.level as usize][node.number], node.sum, "{kind}");
                }
            }
        }
    }
}

#[test]
fn text_shows_the_summary_a_page_and_a_trace() {
    let pages =
        PageSettings::default().with_code(Code::Trimmed).with_block_len(8).with_page_len(512);
    let table = batch([("delay", skewed(1000))]);
    let folder = Folder::with("in.vlcc", write(&table, WriteOptions::default().with_pages(pages)));
    let shows = |flags: &str, lines: &[String]| {
        let text = folder.run(&format!("inspect in.vlcc {flags}")).text();
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        lines.iter().for_each(|line| assert!(text.contains(line), "no {line:?} in {text}"));
    };
    let report = json_of(&folder, "--column delay --page 1");
    let (sizes, bytes) = (&report["columns"][0]["sizes"], number(&report["summary"][0]["bytes"]));
    let split = ["header", "table", "index", "payload"].map(|part| sizes[part].to_string());
    shows(
        "",
        &[
            "format version 1, 1000 rows, 1 column".into(),
            "0 delay Int64".into(),
            format!("0 delay {bytes} {:.2} {}", bytes as f64 / 125.0, split.join(" ")),
            "bins".into(),
            "sigma-hat-grouped".into(),
        ],
    );
    let (group, letter) =
        (&report["details"][0]["groups"][1], &report["details"][0]["codes"][0]["letters"][0]);
    shows(
        "--column 0 --page 1",
        &[
            "values (N) 488".into(),
            format!(
                "0 {} {} {}",
                letter["lower"],
                letter["offset_bits"],
                letter["codeword"].as_str().unwrap()
            ),
            format!(
                "blocks 16..32, directory entry {} level 3 {}",
                group["start"], group["levels"][3][0]
            ),
        ],
    );
    let value = folder.run("get in.vlcc 704 --format csv").text().replace("delay", "");
    let address = number(&group["start"]) + number(&group["levels"][3][0]);
    shows(
        "--column delay --row 704",
        &[
            "value 192 of the page: value 0 of block 24".into(),
            format!("bit address {address} = {} + {}", group["start"], group["levels"][3][0]),
            format!("Value: {}", value.trim()),
        ],
    );
    assert_eq!(json_of(&folder, "-c delay --row 704")["trace"]["value"].to_string(), value.trim());
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let table = batch([(HOSTILE, Arc::new(StringArray::from(vec![HOSTILE])))]);
    let schema = (*table.schema()).clone().with_metadata([(HOSTILE, HOSTILE)]);
    let table = table.with_schema(schema.into()).unwrap();
    let folder = Folder::with("in.vlcc", write(&table, WriteOptions::default()));
    for flags in ["", "--pages", "-c 0 --page 0", "-c 0 --row 0", "-c 0 --row 0 --json", "--html -"]
    {
        let text = folder.run(&format!("inspect in.vlcc {flags}")).text();
        let raw: BTreeSet<_> =
            text.chars().filter(|&c| c.is_control() || c == '\u{202e}').collect();
        assert_eq!(raw, ['\n'].into(), "{flags}");
    }
    let report = json_of(&folder, "-c 0 --row 0");
    assert_eq!([&report["columns"][0]["name"], &report["trace"]["value"]], [&json!(HOSTILE); 2]);
}

#[test]
fn wrong_calls_say_what_is_wrong() {
    let table = batch([("delay", skewed(3)), ("twin", skewed(3)), ("twin", skewed(3))]);
    let folder = Folder::with("in.vlcc", write(&table, WriteOptions::default()));
    folder.run("inspect in.vlcc -c dealy").fails(2, "did you mean \"delay\"");
    folder.run("inspect in.vlcc -c twin").fails(2, "give its number");
    folder.run("inspect in.vlcc -c 2 --page 9").fails(2, "there is no page 9");
    folder.run("inspect in.vlcc -c 2 --row 3").fails(2, "row 3 is past the end");
    folder.run("inspect in.vlcc --row 0").fails(2, "--column");
    folder.run("inspect in.vlcc --html in.vlcc --force").fails(2, "such as out.html");
    folder.write("notes.md", "mine");
    folder.run("inspect in.vlcc --html notes.md").fails(1, "--force");
    folder.write("index.html", "<!DOCTYPE html>\n<title>mine</title>");
    folder.run("inspect in.vlcc --html index.html").fails(1, "index.html exists; pass --force");
    assert!(folder.bytes("index.html").ends_with(b"mine</title>"));
    folder.run("inspect in.vlcc --html index.html --force").succeeds();
    folder.run("inspect in.vlcc --html index.html").succeeds();
    folder.run("inspect notes.md").fails(1, "this is not a .vlcc file");
    let piped = folder.pipe(&folder.bytes("in.vlcc"), "inspect -").text();
    assert!(piped.starts_with("standard input: format version 1, 3 rows"), "{piped}");
}

#[test]
fn it_says_which_release_a_file_needs() {
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/conformance/v1");
    for (name, words, release) in [
        ("type-lists-of-nested", "needs vlcc 0.1.0 or later", Some("0.1.0")),
        ("model-lists-tokens", "needs vlcc 0.1.1 or later", Some("0.1.1")),
        ("newer-list-model", "needs a newer vlcc", None),
    ] {
        let folder =
            Folder::with("in.vlcc", std::fs::read(format!("{golden}/{name}.vlcc")).unwrap());
        let stdout = |flags| {
            String::from_utf8(folder.run(&format!("inspect in.vlcc {flags}")).stdout).unwrap()
        };
        assert!(stdout("").contains(words), "{}", stdout(""));
        let report: Value = serde_json::from_str(&stdout("--json")).unwrap();
        assert_eq!(report["needs_release"].as_str(), release);
    }
}

#[test]
fn a_column_of_joined_lists_is_named_by_their_model() {
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/conformance/v1");
    let file = std::fs::read(format!("{golden}/model-lists-tokens.vlcc")).unwrap();
    let report = json_of(&Folder::with("in.vlcc", file), "");
    assert_eq!(report["summary"][0]["models"][0], "list-tokens");
}
