//! A file as people save it gives the same table as a clean one.

use crate::support::Folder;

const CLEAN: &str = "id,name,price\n1,Zoë,1234.5\n2,Müller,-0.25\n";
const ROWS: &str = "{\"id\":1,\"name\":\"Zoë\",\"price\":1234.5}\n{\"id\":2,\"name\":\"Müller\",\"price\":-0.25}\n";

#[track_caller]
fn assert_clean(content: impl AsRef<[u8]>, flags: &str, note: &str) {
    let imported = Folder::with("a.csv", content).import(&format!("a.csv {flags}")).noted(note);
    assert_eq!(imported.columns, "id: Int64, name: Utf8, price: Float64");
    assert_eq!(imported.rows, ROWS);
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn encodings() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    assert_clean(CLEAN, "", "");
    assert_clean(&marked, "", "");
    assert_clean(utf16(&marked, u16::to_le_bytes), "", "UTF-16LE");
    assert_clean(utf16(CLEAN, u16::to_be_bytes), "", "UTF-16BE");
    assert_clean(latin1(CLEAN), "", "line 2 is not UTF-8; read as windows-1252");
    assert_clean(latin1(CLEAN), "--encoding latin-1", "");
    let (start, end) = marked.split_at(marked.find('M').unwrap());
    assert_clean(
        [start.as_bytes(), &latin1(end)].concat(),
        "",
        "1 byte as windows-1252, the first on line 3",
    );
    Folder::with("a.csv", latin1(CLEAN))
        .run("convert a.csv o.vlcc --encoding utf8")
        .fails(1, "line 2 is not valid UTF-8");
}

#[test]
fn an_encoding_is_judged_by_the_whole_file() {
    let ascii = format!("name\n{}", format!("{}\n", "x".repeat(999)).repeat(300));
    let imported = Folder::with("a.csv", latin1(&format!("{ascii}Müller\n")))
        .import("a.csv")
        .noted("line 302");
    assert!(imported.rows.ends_with("\"Müller\"}\n"));
}

#[test]
fn code_pages_are_told_apart() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    for (encoding, word) in [
        (WINDOWS_1252, "£5"),
        (WINDOWS_1252, "Tromsø"),
        (WINDOWS_1252, "µm"),
        (WINDOWS_1250, "Dvořák Příliš"),
        (WINDOWS_1251, "Москва"),
        (SHIFT_JIS, "東京都です"),
        (GBK, "北京市 上海市"),
    ] {
        let folder = Folder::with("a.csv", encoding.encode(&format!("v\n{word}\n")).0);
        let imported = folder.import("a.csv").noted(&format!("which gives \"{word}\""));
        assert_eq!(imported.rows, format!("{{\"v\":\"{word}\"}}\n"));
    }
}

#[test]
fn a_row_of_totals_is_pointed_out() {
    let imported = Folder::with("a.csv", "item,n\na,1\nTotal,1\n").import("a.csv");
    assert_eq!(imported.noted("line 3 looks like a row of totals").rows.lines().count(), 2);
}

#[test]
fn line_ends_and_blank_rows() {
    for end in ["\r\n", "\r", "\r\r\n", "\n  \n"] {
        assert_clean(CLEAN.replace('\n', end), "", "");
    }
    assert_clean(CLEAN.trim_end(), "", "");
    assert_clean(format!("\n\n{CLEAN},,\n,,\n"), "", "skipped 2 blank rows");
}

#[test]
fn delimiters() {
    assert_clean(CLEAN.replace(',', "\t"), "", "separated by tabs");
    assert_clean(CLEAN.replace(',', "|"), "", "separated by \"|\"");
    assert_clean(CLEAN.replace(',', ";").replace('.', ","), "", "decimal comma");
    assert_clean(format!("sep=:\n{}", CLEAN.replace(',', ":")), "", "separated by \":\"");
    assert_clean(CLEAN.replace(',', "^"), "--delimiter ^", "");
    assert_clean(CLEAN.replace('\n', ",\n"), "", "dropped 1 last column");
    assert_clean(CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1), "", "dropped 1 last column");
    assert_clean(CLEAN.replacen('\n', ",\n", 1), "", "");
}

#[test]
fn spaces_and_quotes() {
    assert_clean(CLEAN.replace(',', " , "), "", "removed spaces");
    assert_clean(
        "\"id\", \"name\" ,\"price\"\n\"1\", \"Zoë\",\"1,234.5\"\n2,Müller,-0.25\n",
        "",
        "thousands",
    );
    let rows = |content: &str, flags: &str| {
        Folder::with("a.csv", content).import(&format!("a.csv {flags}")).rows
    };
    assert_eq!(
        rows("a,b\n\" x\r\n\"\"y\"\"\",\"\"\n", ""),
        "{\"a\":\" x\\r\\n\\\"y\\\"\",\"b\":\"\"}\n"
    );
    assert_eq!(rows("\"a\",\"b\"\n\"x\",\"\"\n", ""), "{\"a\":\"x\",\"b\":null}\n");
    assert_eq!(
        rows("a,b\n\"Al\" Y,5\" nail\n", ""),
        "{\"a\":\"\\\"Al\\\" Y\",\"b\":\"5\\\" nail\"}\n"
    );
    assert_eq!(
        rows("a,b\n\"x, y \n", "--no-quotes --keep-spaces"),
        "{\"a\":\"\\\"x\",\"b\":\" y \"}\n"
    );
}

#[test]
fn lines_above_the_header() {
    for above in [
        "Price list\n",
        "Price list,,\n,,\n",
        "# from: a, b, c, d\n# to: e\n",
        "Date,2020\nBy,me\n\n",
        "Item,,Cost\n",
    ] {
        assert_clean(format!("{above}{CLEAN}"), "", "above the header");
    }
    assert_clean(format!("a,b,c\n{CLEAN}"), "--skip-lines 1", "");
}

#[test]
fn titles_above_narrow_tables() {
    for (content, columns, note) in [
        ("Sales,\nname,city\nann,Oslo\n", "name: Utf8, city: Utf8", "above the header"),
        ("Sales 2020\n\nqty\n1\n2\n", "qty: Int64", "above the header"),
        ("Sales, 2020\n\nname,qty\nann,1\n", "name: Utf8, qty: Int64", "above the header"),
        ("Sales\nqty\n1\n2\n", "Sales: Utf8", "looks like a header (--skip-lines 1"),
    ] {
        assert_eq!(Folder::with("a.csv", content).import("a.csv").noted(note).columns, columns);
    }
}

#[test]
fn headers_that_are_not_titles() {
    for (content, flags, columns, note) in [
        (",a\n0,x\n1,y\n", "", "column_1: Int64, a: Utf8", ""),
        (",a,b\nx,y,z\n", "", "column_1: Utf8, a: Utf8, b: Utf8", ""),
        ("a,a\n", "", "a: Utf8, a: Utf8", "several columns are called \"a\""),
        ("a,\nx,1\ny,2\n", "", "a: Utf8, column_2: Int64", ""),
        ("a,,b\nx,y,NA\nu,v,1\n", "", "a: Utf8, column_2: Utf8, b: Int64", "missing"),
        ("a,,b\nx,y,z\nu,v,1\np,q,r\n", "", "a: Utf8, column_2: Utf8, b: Utf8", ""),
        ("price\n1,5\n2,25\n", "", "price: Float64", "one column"),
        ("1,x\n2,y\n", "", "1: Int64, x: Utf8", "--no-header"),
        ("1,x\n2,y\n", "--no-header", "column_1: Int64, column_2: Utf8", ""),
    ] {
        assert_eq!(
            Folder::with("a.csv", content).import(&format!("a.csv {flags}")).noted(note).columns,
            columns
        );
    }
}

#[test]
fn broken_files_are_refused_with_their_line() {
    for (content, message) in [
        ("a,b\n1,2\n3\n", "line 3 has 1 cell"),
        ("a,b\r\"x\ry\",2\r\r3,4,5\r", "line 5 has 3 cells"),
        ("a,b\n1,2,3\n4,5,6\n", "line 2 has 3 cells"),
        ("a,b\nx,y,z\nu,v,w\n", "line 2 has 3 cells"),
        ("a,b\nx,y,z\nu,v,5\np,q,r\n", "line 2 has 3 cells"),
        ("a,b,c\n1,2\n3,4\n", "line 2 has 2 cells"),
        ("a,b\n1,2\n3,4,\n", "line 3 has 3 cells"),
        ("a,b\n1,\"x\n2,y\n", "a quote opens on line 2"),
        ("a,b\n1,\"x\n2,\"y\"\n", "a quote opens on line 2"),
        ("a,b\n1,\"x\"\"", "a quote opens on line 2"),
        ("\n", "it is empty"),
    ] {
        Folder::with("a.csv", content).run("convert a.csv o.vlcc").fails(1, message);
    }
}

#[test]
fn several_files_are_typed_together() {
    let folder = Folder::with("a.csv", "n,s\n1,2\n");
    folder.write("b.csv", "s;n\nx;2.5\n");
    let imported = folder.import("a.csv b.csv").noted("\"x\" on line 2 of b.csv");
    assert_eq!(imported.rows, "{\"n\":1.0,\"s\":\"2\"}\n{\"n\":2.5,\"s\":\"x\"}\n");
    folder.write("c.csv", "n,t\n1,2\n");
    folder.run("convert a.csv c.csv o.vlcc").fails(1, "it has no column \"s\"");
}
