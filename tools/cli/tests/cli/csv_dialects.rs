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

#[track_caller]
fn assert_refused(name: &str, content: impl AsRef<[u8]>, messages: &[&str]) {
    let folder = Folder::with(name, content);
    let refusal = folder.run(&format!("convert {name} o.vlcc")).fails(1, name);
    messages.iter().fold(refusal, |refusal, message| refusal.says(message));
    assert_eq!(folder.names(), [name]);
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn text_is_utf8_or_has_a_mark_or_a_named_encoding() {
    let marked = format!("\u{feff}{CLEAN}");
    assert_clean(CLEAN, "", "");
    assert_clean(&marked, "", "");
    assert_clean(&marked, "--encoding latin-1", "");
    assert_clean(utf16(&marked, u16::to_le_bytes), "", "");
    assert_clean(utf16(&marked, u16::to_be_bytes), "", "");
    assert_clean(utf16(CLEAN, u16::to_be_bytes), "--encoding utf-16be", "");
    assert_clean(latin1(CLEAN), "--encoding latin-1", "");
    let replaced = Folder::with("a.csv", utf16("\u{feff}v\n\u{fffd}\n", u16::to_le_bytes));
    assert_eq!(replaced.import("a.csv").rows, "{\"v\":\"\u{fffd}\"}\n");
}

#[test]
fn no_encoding_is_guessed() {
    let polish = encoding_rs::WINDOWS_1250.encode("city\nWrocław\n").0;
    assert_refused("a.csv", &polish, &["line 2 is not text in UTF-8", "--encoding"]);
    let named = Folder::with("a.csv", &polish).import("a.csv --encoding windows-1250");
    assert_eq!(named.rows, "{\"city\":\"Wrocław\"}\n");

    let ascii = format!("name\n{}", format!("{}\n", "x".repeat(999)).repeat(300));
    assert_refused("a.csv", latin1(&format!("{ascii}Müller\n")), &["line 302", "--encoding"]);
    assert_refused("a.csv", b"v\n\xc3\xa9\nK\xf6ln\n", &["line 3", "--encoding"]);
    assert_refused("a.csv", b"v\n\xc3", &["line 2", "--encoding"]);
    assert_refused("a.csv", b"\xff\xfev\0\n\0\x00\xd8x\0", &["line 2 is not text in UTF-16LE"]);
    assert_refused("a.jsonl", latin1("{}\n{\"v\":\"é\"}"), &["line 2", "--encoding"]);
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_refused("a.csv", utf16("a,b\n1,2\n", order), &["line 1", "--encoding"]);
    }
}

#[test]
fn an_archive_is_not_taken_for_text() {
    for member in [CLEAN.as_bytes(), b"\x89PNG\xff"] {
        let tar = [b"a.csv".as_slice(), &[0; 252], b"ustar\x0000", &[0; 247], member].concat();
        let refusal = Folder::with("a.tar", tar).run("convert a.tar o.vlcc");
        assert!(refusal.fails(1, "it is not text").stderr.len() < 200);
    }
}

#[test]
fn a_first_row_that_could_be_data_is_refused() {
    for content in [
        "1,2\n3,4\n5,6\n",
        "1,x\n2,y\n",
        "ann,31\nbob,25\n",
        "ann,31,?\nbob,25,7\n",
        "2020-01-05,x\n2020-01-06,y\n",
        "2019,2020\n2018,2021\n",
        "\"a\",\"1\"\n\"b\",\"2\"\n",
        "007\n8\n",
        "1.5\n",
    ] {
        assert_refused("a.csv", content, &["line 1", "--header or --no-header"]);
    }
    let folder = Folder::with("a.csv", "1,2\n3,4\n5,6\n");
    assert_eq!(folder.import("a.csv --no-header").rows.lines().count(), 3);
    assert_eq!(folder.import("a.csv --header").rows, "{\"1\":3,\"2\":4}\n{\"1\":5,\"2\":6}\n");
}

#[test]
fn a_line_that_could_be_the_header_is_not_skipped_as_a_title() {
    for content in [
        "genres\nAction|Comedy\nDrama|War\n",
        "name\nSmith, John\nDoe, Jane\n",
        "Sales,\nname,city\nann,Oslo\n",
        "a,,c\nx,y,\n\nu,v,w\np,q,r\n",
        "a,b\n1,2\n3,4\n\nc,d,e\n1,2,3\n4,5,6\n7,8,9\n",
        "Sales\nqty\n1\n2\n",
        "Details,Values\nitem,qty\napple,1\npear,2\n",
    ] {
        assert_refused("a.csv", content, &["--skip-lines 0 or --skip-lines"]);
    }
    let folder = Folder::with("a.csv", "genres\nAction|Comedy\nDrama|War\n");
    let rows = "{\"genres\":\"Action|Comedy\"}\n{\"genres\":\"Drama|War\"}\n";
    assert_eq!(folder.import("a.csv --skip-lines 0").rows, rows);
    assert_eq!(folder.import("a.csv --skip-lines 1").columns, "Action: Utf8, Comedy: Utf8");
}

#[test]
fn two_delimiters_that_both_fit_are_refused() {
    let content = "id,a|b\n1,x|y\n2,u|v\n";
    assert_refused("a.csv", content, &["both \"|\" and \",\"", "--delimiter"]);
    let folder = Folder::with("a.csv", content);
    assert_eq!(folder.import("a.csv --delimiter ,").columns, "id: Int64, a|b: Utf8");
    folder.write("b.tsv", "id\tcity, land\n1\tOslo, NO\n");
    assert_eq!(folder.import("b.tsv").columns, "id: Int64, city, land: Utf8");
}

#[test]
fn quotes_that_could_be_text_are_refused_where_tabs_part_the_cells() {
    let content = "n\ts\n1\t\"so\n2\the\n3\tsaid\"\n";
    assert_refused("a.tsv", content, &["line 2", "--quotes or --no-quotes"]);
    assert_refused("a.csv", content.replace('\t', "|"), &["line 2", "--no-quotes"]);
    assert_refused("a.tsv", "n\ts\n1\t\"hi\"\n2\t5\" nail\n", &["line 2", "line 3", "--no-quotes"]);
    let folder = Folder::with("a.tsv", content);
    assert_eq!(folder.import("a.tsv --no-quotes").rows.lines().count(), 3);
    assert_eq!(
        folder.import("a.tsv --quotes").rows,
        "{\"n\":1,\"s\":\"so\\n2\\the\\n3\\tsaid\"}\n"
    );
    folder.write("b.tsv", format!("{content}4\t\"two\nlines\"\n"));
    assert_eq!(folder.import("b.tsv").rows.lines().count(), 2);
}

#[test]
fn quotes_mark_text_unless_they_are_a_habit() {
    for (content, columns) in [
        ("a,b\n\"1.10\",2\n", "a: Utf8, b: Int64"),
        ("a,b\n\"2020-01-05\",\"true\"\n", "a: Utf8, b: Utf8"),
        ("a,b\n\"1,5\",\"1,234.5\"\n", "a: Utf8, b: Float64"),
        ("a,b\n\"1\",x\n2,y\n", "a: Int64, b: Utf8"),
        ("a,b\n\"1\",\"x\"\n", "a: Int64, b: Utf8"),
        ("\"a\",\"b\"\n\"1\",\"2.5\"\n", "a: Int64, b: Float64"),
        ("\"a\",\"b\",\"c\"\n\"1\",2,\"2020-01-05\"\n", "a: Utf8, b: Int64, c: Date32"),
    ] {
        assert_eq!(Folder::with("a.csv", content).import("a.csv").columns, columns, "{content}");
    }
}

#[test]
fn blank_rows_inside_a_table_are_nulls() {
    let rows = |content: &str| Folder::with("a.csv", content).import("a.csv").rows;
    let expected = "{\"n\":1,\"s\":\"x\"}\n{\"n\":null,\"s\":null}\n{\"n\":3,\"s\":\"z\"}\n";
    assert_eq!(rows("n,s\n1,x\n,\n\n3,z\n,\n"), expected);
    assert_eq!(rows("n\n1\n\n  \n3\n\n"), "{\"n\":1}\n{\"n\":null}\n{\"n\":3}\n");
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
        ("Sales,\n,\nname,city\nann,Oslo\n", "name: Utf8, city: Utf8", "above the header"),
        ("Sales 2020\n\nqty\n1\n2\n", "qty: Int64", "above the header"),
        ("Sales, 2020\n\nname,qty\nann,1\n", "name: Utf8, qty: Int64", "above the header"),
        ("Sales\n\"\"\nqty\n1\n2\n", "qty: Int64", "above the header"),
        ("qty\n$\n1\n2\n", "qty: Utf8", "looks like a header (--skip-lines 1"),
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
        ("1,x\n2,y\n", "--header", "1: Int64, x: Utf8", ""),
        ("land,2019,2020\nNO,5,6\n", "", "land: Utf8, 2019: Int64, 2020: Int64", ""),
        ("id,1,2\n7,5,6\n", "", "id: Int64, 1: Int64, 2: Int64", ""),
        (",0,1\n0,5,6\n", "", "column_1: Int64, 0: Int64, 1: Int64", ""),
        ("s,2020-01-05\nx,5\n", "", "s: Utf8, 2020-01-05: Int64", ""),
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
