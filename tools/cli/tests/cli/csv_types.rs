//! Types come from all the values, and nothing is misread silently.

use crate::support::Folder;

/// The cells, parted by `|`, as the column `v` of a file.
fn column(cells: &str) -> Folder {
    let rows: String = cells.split('|').map(|cell| format!("k,\"{cell}\"\n")).collect();
    // Quotes around the names show that those around the cells are only a habit.
    Folder::with("a.csv", format!("\"k\",\"v\"\n{rows}"))
}

#[track_caller]
fn check(cells: &str, flags: &str, data_type: &str, values: &str, note: &str) {
    let imported = column(cells).import(&format!("a.csv {flags}")).noted(note);
    assert_eq!(imported.columns, format!("k: Utf8, v: {data_type}"), "{cells}");
    let value =
        |line: &str| line["{\"k\":\"k\",\"v\":".len()..line.len() - 1].trim_matches('"').to_owned();
    assert_eq!(imported.rows.lines().map(value).collect::<Vec<_>>().join("|"), values);
}

#[track_caller]
fn stays_text(cells: &str, note: &str) {
    check(cells, "", "Utf8", cells, note);
}

#[test]
fn numbers_and_booleans() {
    check("1|-2|+3| 4 ", "", "Int64", "1|-2|3|4", "");
    check("1|NA|null||n/a", "", "Int64", "1|null|null|null|null", "3 values read as missing");
    check("18446744073709551615|0", "", "UInt64", "18446744073709551615|0", "");
    check("1|.5|1.5E+03|NaN|-inf|−2.", "", "Float64", "1.0|0.5|1500.0|NaN|-Infinity|-2.0", "");
    check("0.10000000000000001|1.000000000000000056e-01", "", "Float64", "0.1|0.1", "");
    check("9007199254740993|0.5", "", "Decimal128(17, 1)", "9007199254740993.0|0.5", "");
    check("TRUE|false|True|NA", "", "Boolean", "true|false|true|null", "missing");
}

#[test]
fn decimal_marks_and_thousands() {
    check("1,234.5|12,000|1,23,456", "", "Float64", "1234.5|12000.0|123456.0", "thousands");
    check("1.234,5|2\u{a0}000,25|3", "", "Float64", "1234.5|2000.25|3.0", "decimal comma");
    check("1.234|2.500", "", "Float64", "1.234|2.5", "");
    check("1,234|2,500", "--decimal point", "Int64", "1234|2500", "");
    check("1,234|2,500", "--decimal comma", "Float64", "1.234|2.5", "");
    stays_text("1,234|2,500", "--decimal point or --decimal comma");
    stays_text("1,5|2.5", "different decimal marks");
    assert_eq!(
        Folder::with("a.csv", "a;b\n12.000;0,5\n").import("a.csv").rows,
        "{\"a\":12000,\"b\":0.5}\n"
    );
    assert_eq!(
        Folder::with("a.csv", "a;b\n12.000;5\n").import("a.csv").noted("--decimal").rows,
        "{\"a\":\"12.000\",\"b\":5}\n"
    );
}

#[test]
fn thousands_are_not_taken_for_a_fraction_where_no_comma_parts_the_cells() {
    let folder = Folder::with("a.tsv", "k\tv\nx\t1.234,5\ny\t2.000\n");
    folder.write("b.tsv", "k\tv\nz\t2.000\n");
    assert_eq!(folder.import("b.tsv").noted("--decimal").columns, "k: Utf8, v: Utf8");
    folder.run("convert a.tsv t --append").succeeds();
    folder.run("convert b.tsv t --append").fails(2, "\"2.000\" on line 2").says("--decimal");
    folder.write("c.tsv", "k\tv\nz\t2.125\n");
    folder.run("convert c.tsv t --append").fails(2, "--decimal");
    folder.run("convert b.tsv t --append --decimal comma").succeeds();
    assert_eq!(folder.run("cat t --columns v --format csv").text(), "v\n1234.5\n2000.0\n2000.0\n");
}

#[test]
fn cells_can_be_read_as_lists_structs_and_json() {
    let lists = "{\"n\":1,\"v\":[1,null]}\n{\"n\":2,\"v\":null}\n{\"n\":3,\"v\":[]}\n";
    let folder = Folder::with("a.jsonl", lists);
    folder.run("convert a.jsonl a.csv").succeeds();
    for (name, data_type) in [
        ("list", "List(Int64)"),
        ("list(int16)", "List(Int16)"),
        ("LIST<int8>", "List(Int8)"),
        ("json", "json"),
    ] {
        let imported = folder.import(&format!("a.csv --type v={name}")).noted("");
        assert_eq!(imported.columns, format!("n: Int64, v: {data_type}"));
        assert_eq!(imported.rows, lists);
    }
    folder.write("b.csv", "v\n\"{\"\"a\"\":[\"\"x\"\"]}\"\n");
    assert_eq!(folder.import("b.csv --type v=struct").columns, "v: Struct(\"a\": List(Utf8))");
    folder.run("convert b.csv o.vlcc --type v=list").fails(1, "line 2, column \"v\"");
    column("[1]|[x").run("convert a.csv o.vlcc --type v=json").fails(1, "line 3, column \"v\"");
}

#[test]
fn what_only_looks_like_a_number_keeps_its_form() {
    stays_text("00123|45", "\"00123\" on line 2");
    stays_text("1234567890123456789012345|1", "all its digits");
    stays_text("18446744073709551615|-1", "all its digits");
    stays_text("1e999|1", "all its digits");
    stays_text("2310009E13|5", "2310009E13");
    stays_text("+4712345678|+15551234567", "phone numbers");
    stays_text("192.168.100.200", "may not be a number");
    stays_text("1|2|#DIV/0!", "\"#DIV/0!\" on line 4 is not a number");
    stays_text("$1,200.50|12 kg|3%", "has a unit");
    stays_text("NO|NA|SE", "");
    stays_text("NA|NA", "");
}

#[test]
fn text_late_in_a_file_widens_its_column() {
    let rows: String = (0..40_000).map(|n| format!("{n},{n}\n")).collect();
    let imported = Folder::with("a.csv", format!("a,b\n{rows}x,0.5\n"))
        .import("a.csv")
        .noted("\"x\" on line 40002");
    assert_eq!(imported.columns, "a: Utf8, b: Float64");
    assert!(imported.rows.ends_with("{\"a\":\"39999\",\"b\":39999.0}\n{\"a\":\"x\",\"b\":0.5}\n"));
}

#[test]
fn dates() {
    let same = "2020-01-05|2020/1/5|5 Jan 2020|05-JAN-2020|January 5th, 2020";
    check(same, "", "Date32", &["2020-01-05"; 5].join("|"), "");
    check("03/04/2020|25.04.2020", "", "Date32", "2020-04-03|2020-04-25", "day first");
    check("3/4/2020|4/25/2020", "", "Date32", "2020-03-04|2020-04-25", "month first");
    stays_text("03/04/2020|05/06/2020", "--date-format dmy");
    stays_text("25/04/20", "two-digit year");
    stays_text("25/04/2020|04/25/2020", "has the month first");
    stays_text("2021-02-28|2021-02-29", "\"2021-02-29\" on line 3 is not a date");
    check("03/04/2020|3/4/99", "--date-format mdy", "Date32", "2020-03-04|1999-03-04", "");
    check("03/04/2020", "--date-format %d/%m/%Y", "Date32", "2020-04-03", "");
    check("20200403", "--date-format %Y%m%d", "Date32", "2020-04-03", "");
    check("20200403|7", "--date-format %Y%m%d", "Int64", "20200403|7", "");
}

#[test]
fn times_and_timestamps() {
    let (local, utc) = ("Timestamp(µs)", "Timestamp(µs, \"UTC\")");
    check(
        "2020-01-05 10:30|2020-01-05|5 Jan 2020 12:00:01.5 AM",
        "",
        local,
        "2020-01-05T10:30:00|2020-01-05T00:00:00|2020-01-05T00:00:01.500",
        "",
    );
    check(
        "2020-01-05T10:30:00+05:30|2020-01-05 10:30Z",
        "",
        utc,
        "2020-01-05T05:00:00Z|2020-01-05T10:30:00Z",
        "stored as UTC",
    );
    check(
        "1969-12-31T23:59:59.999999999",
        "",
        "Timestamp(ns)",
        "1969-12-31T23:59:59.999999999",
        "",
    );
    check("05.01.2020_1030", "--date-format %d.%m.%Y_%H%M", local, "2020-01-05T10:30:00", "");
    check("9:05:00|1:15 pm", "", "Time64(µs)", "09:05:00|13:15:00", "");
    stays_text("2020-01-05T10:30Z|2020-01-05T10:30", "has a time zone");
    stays_text("1500-01-01T00:00:00.000000001", "1677");
    stays_text("10:30|2:01", "");
}

#[test]
fn flags_override_types_and_nulls() {
    check("1|NA", "--type v=text", "Utf8", "1|NA", "");
    check("1|2", "--type *=text", "Utf8", "1|2", "");
    check("007|12.0|-128", "--type v=int8", "Int8", "7|12|-128", "");
    check("1.5|2e1", "--type v=decimal(4,2)", "Decimal128(4, 2)", "1.50|20.00", "");
    check("yes|0", "--type v=bool", "Boolean", "true|false", "");
    check("1|-", "--null -", "Int64", "1|null", "");
    check("x|NA|?", "--null ?", "Utf8", "x|NA|null", "");
}

#[test]
fn a_forced_type_never_rounds_or_guesses() {
    for (cell, data_type) in [
        ("128", "int8"),
        ("-1", "uint64"),
        ("1.5", "int"),
        ("1.2345", "decimal(9,2)"),
        ("100", "decimal(4,2)"),
        ("1e99", "float32"),
        ("2020-01-05 10:30", "date"),
        ("2020-01-05 10:30+01", "timestamp"),
    ] {
        let message = format!("line 2, column \"v\": \"{cell}\" does not fit");
        column(cell).run(&format!("convert a.csv o.vlcc --type v={data_type}")).fails(1, &message);
    }
    column("03/04/2020").run("convert a.csv o.vlcc --type v=date").fails(2, "--date-format");
    column("1,234").run("convert a.csv o.vlcc --type v=float").fails(2, "--decimal");
    column("1").run("convert a.csv o.vlcc --type V=int").fails(2, "did you mean \"v\"?");
    column("1").run("convert a.csv o.vlcc --type v=number").fails(2, "the types are");
}

#[test]
fn a_weekday_has_to_fit_its_date() {
    let content =
        "a,b,c\n\"Monday, January 6, 2020\",\"Mon, 06 Jan 2020 10:00:00 GMT\",Tue 6 Jan 2020\n";
    let rows = Folder::with("a.csv", content).import("a.csv").rows;
    assert_eq!(
        rows,
        "{\"a\":\"2020-01-06\",\"b\":\"2020-01-06T10:00:00Z\",\"c\":\"Tue 6 Jan 2020\"}\n"
    );
}
