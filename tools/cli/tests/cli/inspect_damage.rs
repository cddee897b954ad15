//! `vlcc inspect` on damaged files.

use serde_json::Value;
use vlcc::layout::Layout;
use vlcc::{PageSettings, Reader, WriteOptions};

use crate::inspect::{assert_covers, items, skewed, write};
use crate::support::{Folder, batch};

fn sample(rows: usize) -> (Vec<u8>, Layout) {
    let table = batch([("first", skewed(rows)), ("second", skewed(rows))]);
    let options = WriteOptions::default()
        .with_row_group_rows(rows as u64 / 2)
        .with_pages(PageSettings::default().with_page_len(rows / 4));
    let file = write(&table, options);
    (file.clone(), Reader::from_bytes(file).unwrap().layout().unwrap())
}

pub fn flipped(file: &[u8], at: u64) -> Vec<u8> {
    let mut file = file.to_vec();
    file[at as usize] ^= 0x10;
    file
}

fn count_pages(layout: &Layout) -> usize {
    layout.regions.iter().filter(|region| region.kind == "page-header").count()
}

#[test]
fn every_flip_is_marked_and_every_cut_is_covered() {
    let (file, intact) = sample(64);
    let folder = Folder::new();
    let survey = |bytes: &[u8]| {
        let layout = match Reader::from_bytes(bytes.to_vec()) {
            Ok(reader) => reader.layout().unwrap(),
            Err(_) => {
                folder.write("bad.vlcc", bytes);
                Layout::salvage(folder.path("bad.vlcc")).unwrap()
            }
        };
        assert_covers(&serde_json::to_value(&layout).unwrap(), bytes.len());
        assert!(!layout.problems.is_empty());
        layout
    };
    let chunk_headers = || intact.regions.iter().filter(|region| region.kind == "chunk-header");
    for at in 0..file.len() as u64 {
        let layout = survey(&flipped(&file, at));
        let hit = layout.regions.iter().rfind(|region| region.offset <= at).unwrap();
        assert!(hit.damaged, "byte {at}: {hit:?}, {:?}", layout.problems);
        let lost = if hit.kind == "chunk-header" { 2 } else { 0 };
        assert!(count_pages(&layout) + lost >= count_pages(&intact), "byte {at}");
        if at >= 8 {
            let whole = chunk_headers().filter(|header| header.offset + header.length <= at);
            assert!(count_pages(&survey(&file[..at as usize])) >= 2 * whole.count(), "cut at {at}");
        }
    }
}

#[test]
fn a_bad_page_is_named_and_the_rest_is_shown() {
    let (file, intact) = sample(1024);
    let page = intact.columns[1].pages().find(|page| page.number == 1).unwrap();
    let folder = Folder::with("in.vlcc", flipped(&file, page.offset + page.sizes.total() - 1));
    let run = |flags: &str| {
        let outcome = folder.run(&format!("inspect in.vlcc {flags}"));
        let outcome = outcome.fails(1, "damaged (column \"second\", page 1, rows 256..512");
        String::from_utf8(outcome.stdout).unwrap()
    };
    let text = run("--pages");
    let marked = text.lines().filter(|line| line.ends_with("BAD"));
    let marked: Vec<Vec<_>> =
        marked.map(|line| line.split_whitespace().take(2).collect()).collect();
    assert_eq!(marked, [["1", "second"], ["1", "values"]], "{text}");
    assert!(run("-c second --page 1").contains("Code table and index: BAD"));
    assert!(run("-c second --row 300").contains("Value: BAD"));
    let value = |column: &str| run(&format!("-c {column} --row 3 --json"));
    let [first, second] =
        ["first", "second"].map(|column| serde_json::from_str::<Value>(&value(column)).unwrap());
    assert!(
        first["trace"]["value"].is_i64() && first["trace"]["value"] == second["trace"]["value"]
    );
    let mut damaged = items(&first["regions"]).iter().filter(|region| region["damaged"] == true);
    assert!(damaged.all(|region| region["column"] == "second" && region["page"] == 1));
}

#[test]
fn a_file_that_does_not_open_shows_what_is_left() {
    let (file, intact) = sample(1024);
    let footer = intact.regions.iter().find(|region| region.kind == "footer").unwrap();
    let footer_end = footer.offset + footer.length;
    for (bytes, reason, shown) in [
        (flipped(&file, footer_end - 1), "the checksum of the footer", "1  second  Int64"),
        (flipped(&file, footer_end), "the checksum of the file's tail", "1  second  Int64"),
        (file[..file.len() - 3].to_vec(), "may be cut short", "1  second  Int64"),
        (
            file[..file.len() * 3 / 4].to_vec(),
            "may be cut short",
            "Pages whose column is not known",
        ),
    ] {
        let folder = Folder::with("in.vlcc", bytes);
        for flags in ["", "--pages"] {
            let outcome = folder.run(&format!("inspect in.vlcc {flags}")).fails(1, reason);
            let text = String::from_utf8(outcome.stdout).unwrap();
            assert!(text.contains(shown) && text.contains(reason), "{text}");
        }
        for flags in ["--json --pages", "-c second --page 0", "-c second --row 0", "--html o.html"]
        {
            folder.run(&format!("inspect in.vlcc {flags}")).fails(1, reason);
        }
        assert!(folder.path("o.html").exists());
    }
}
