//! The page of `vlcc inspect --html`, in headless Chromium.

use std::io::ErrorKind;
use std::process::Command;
use std::sync::Arc;

use arrow::array::Int64Array;
use serde_json::{Value, json};
use vlcc::{Code, PageSettings, Reader, WriteOptions};

use crate::inspect::{HOSTILE, items, number, skewed, write};
use crate::inspect_damage::flipped;
use crate::support::{Folder, batch, skip_without};

/// Clicks through the page as a user would, and leaves what it saw in the title.
const TOUR: &str = r##"<script>
const texts = (query) => [...document.querySelectorAll(query)].map((node) => node.textContent);
const click = (node, x, y) => {
  node.dispatchEvent(new MouseEvent("click", { bubbles: true, clientX: x, clientY: y }));
  window.onhashchange();
};
const seen = { columns: texts("#columns a"), problems: texts("#problems a"), bad: texts("#columns .bad a") };
seen.relations = texts("#relations td");
const canvas = document.querySelector("canvas");
const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
seen.colours = new Set(pixels).size;
seen.red = pixels.includes(0xff2f24e0);
const box = canvas.getBoundingClientRect();
click(canvas, box.left + 300, box.top + 4);
seen.mapped = location.hash;
click(document.querySelector("#columns tr.link"));
seen.pages = texts("#column a");
click(document.querySelectorAll("#column tr.link")[1] ?? canvas);
seen.headings = texts("#page h2, #page h3");
seen.lengths = texts("#page .tree:first-of-type tr:last-child td").map(Number);
seen.codewords = texts("#page code");
seen.injected = document.querySelectorAll("img").length;
seen.fetched = performance.getEntriesByType("resource").length;
document.title = JSON.stringify(seen).replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`);
</script>"##;

/// `None` without Chromium.
fn tour(folder: &Folder) -> Option<Value> {
    folder.write("tour.html", [folder.bytes("out.html"), TOUR.into()].concat());
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    chromium.args(["--disable-sync", "--window-size=1200,900", "--dump-dom"]);
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&folder.path("tour.html").metadata().unwrap()) == 0 {
        // Chromium does not start as root otherwise.
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    let output = match chromium.arg(folder.path("tour.html")).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => return None,
        output => output.unwrap(),
    };
    let page = String::from_utf8(output.stdout).unwrap();
    let title = page.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    let seen = title.and_then(|(title, _)| serde_json::from_str(title).ok());
    Some(seen.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr))))
}

#[test]
fn the_page_drills_down_marks_damage_and_keeps_names_as_text() {
    let small = Arc::new(Int64Array::from_iter_values((0..1024).map(|n| n * n % 7)));
    let table = batch([("small", small), (HOSTILE, skewed(1024))]);
    let pages =
        PageSettings::default().with_code(Code::Trimmed).with_block_len(8).with_page_len(512);
    let file = write(&table, WriteOptions::default().with_column(HOSTILE, pages));
    let reader = Reader::from_bytes(file.clone()).unwrap();
    let layout = reader.layout().unwrap();
    let pages: Vec<_> = layout.columns[1].pages().collect();
    let detail = reader.page_detail(pages[1]).unwrap();

    let folder = Folder::with("in.vlcc", flipped(&file, pages[0].offset));
    folder.run("inspect in.vlcc --html out.html").fails(1, "wrote out.html");
    let Some(seen) = tour(&folder) else { return skip_without("Chromium") };

    let name = r"</script><img/src=x/onerror=alert(1)><!--\u{1b}[2J\u{9b}\u{7f}\u{202e}";
    assert_eq!(seen["columns"], json!([name, "small"]));
    assert_eq!(seen["bad"], json!([name]));
    assert!(seen["problems"][0].as_str().unwrap().contains("page 0"), "{seen}");
    assert!(number(&seen["colours"]) >= 5 && seen["red"] == true, "{seen}");
    assert_eq!(seen["mapped"], "#column=0&page=0");
    assert_eq!(items(&seen["pages"]).len(), pages.len());
    let title = format!("Page 1 of {name}");
    assert_eq!(
        seen["headings"],
        json!([title, "Header", "Code table of residuals", "Fenwick levels"])
    );
    assert_eq!(seen["lengths"], json!(detail.groups[0].lengths));
    assert_eq!(seen["codewords"][0], detail.codes[0].letters[0].codeword);
    assert_eq!([&seen["injected"], &seen["fetched"]], [0, 0]);
}

#[test]
fn the_page_lists_the_relations() {
    let options = WriteOptions::default().with_independent_column("due");
    let folder = Folder::with("in.vlcc", write(&crate::relations::related(), options));
    folder.run("inspect in.vlcc --html out.html").succeeds();
    let Some(seen) = tour(&folder) else { return skip_without("Chromium") };
    let rows: Vec<_> = items(&seen["relations"]).chunks(6).map(|cells| &cells[..4]).collect();
    assert_eq!(
        rows,
        [["late", "difference", "due", "1"], ["copy (n.values)", "equal", "due", "1"]]
    );
}
