//! `get`, `cat` and `verify`.

use std::io::{BufRead, BufReader, Write};

use crate::support::Folder;

fn cities() -> Folder {
    let folder = Folder::with("c.csv", "id,city,\"lat,lon\"\n7,Oslo,n\n18,東京,e\n-3,,s\n");
    folder.run("convert c.csv c.vlcc").succeeds();
    folder
}

#[test]
fn get_prints_rows_in_the_order_asked() {
    let folder = cities();
    assert_eq!(
        folder.run("get c.vlcc 2 0 2 --columns city,id --format csv").text(),
        "city,id\n,-3\nOslo,7\n,-3\n"
    );
    assert_eq!(
        folder.run("get c.vlcc 1 -c lat,lon -c id --format jsonl").text(),
        "{\"lat,lon\":\"e\",\"id\":18}\n"
    );
    assert_eq!(
        folder.pipe(b"1 0\r\n\n2", "get c.vlcc -c id --format csv").text(),
        "id\n18\n7\n-3\n"
    );
}

#[test]
fn get_answers_each_piped_line_before_the_next() {
    let folder = cities();
    let mut child = folder.command("get c.vlcc - -c id --format jsonl").spawn().unwrap();
    let mut questions = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for (row, answer) in [(1, "{\"id\":18}"), (0, "{\"id\":7}")] {
        writeln!(questions, "{row}").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), answer);
    }
    drop(questions);
    assert!(child.wait().unwrap().success());
}

#[test]
fn cat_prints_the_rows_that_match() {
    let folder = cities();
    let cat = |arguments| folder.run(&format!("cat c.vlcc --format csv {arguments}"));
    assert_eq!(cat("--where id>0 --row-numbers -c city").text(), "row,city\n0,Oslo\n1,東京\n");
    assert_eq!(cat("-w id>0 -w city!='Oslo' -c id").text(), "id\n18\n");
    assert_eq!(cat("-w id<10 --rows 1.. -n -c id").text(), "row,id\n2,-3\n");
    assert_eq!(cat("-w id>99 -c id").text(), "id\n");
    cat("-w citty='Oslo'").fails(2, "did you mean \"city\"?");
    cat("-w city=Oslo").fails(2, "character 6: expected a value (text goes in single quotes)");
}

#[test]
fn row_numbers_give_way_to_a_column_of_their_name() {
    let folder = Folder::with("r.csv", "row\nA\n");
    folder.run("convert r.csv r.vlcc").succeeds();
    assert_eq!(folder.run("cat r.vlcc -n --format csv").text(), "_row,row\n0,A\n");
}

#[test]
fn a_table_is_aligned_by_display_width() {
    let expected = "id  city  lat,lon\n--  ----  -------\n 7  Oslo  n\n18  東京  e\n-3  null  s\n";
    assert_eq!(cities().run("cat c.vlcc").text(), expected);
}

#[test]
fn cat_takes_every_form_of_range() {
    let folder = cities();
    for (range, ids) in [
        ("1..2", "18\n"),
        ("1..=2", "18\n-3\n"),
        ("..1", "7\n"),
        ("2..", "-3\n"),
        ("2..99", "-3\n"),
        ("3..3", ""),
    ] {
        assert_eq!(
            folder.run(&format!("cat c.vlcc -c id --format csv --rows {range}")).text(),
            format!("id\n{ids}")
        );
    }
}

#[test]
fn wrong_calls_exit_2_and_print_no_rows() {
    let folder = cities();
    for (arguments, message) in [
        ("get c.vlcc 0 3", "row 3"),
        ("get c.vlcc -1", "\"-1\" is not a row number"),
        ("get c.vlcc 0 --columns ctiy", "\"city\""),
        ("cat c.vlcc --rows 4..", "the file has 3 rows"),
        ("cat c.vlcc --rows 2..1", "ends before it starts"),
        ("cat c.vlcc --rows 2", "such as 10..20"),
        ("get -", "both the file and the row numbers"),
    ] {
        assert!(folder.run(arguments).fails(2, message).stdout.is_empty());
    }
}

#[test]
fn a_wrong_row_number_on_standard_input_gives_nulls_and_fails_the_end() {
    let outcome = cities().pipe(b"0\nx\n3 1\n\xff\n2\n", "get c.vlcc -c id --format csv");
    let outcome = outcome
        .fails(2, "line 2: \"x\" is not a row number")
        .says("line 3: row 3 is past the end")
        .says("standard input had 3 mistakes");
    assert_eq!(outcome.stdout, b"id\n7\n\"\"\n\"\"\n18\n\"\"\n-3\n");
}

#[test]
fn failures_exit_1_and_name_the_file() {
    let folder = cities();
    folder.run("cat absent.vlcc").fails(1, "cannot read absent.vlcc");
    folder.run("cat c.csv").fails(1, "vlcc convert c.csv");
}

#[test]
fn verify_tells_a_whole_file_from_a_damaged_one() {
    let folder = cities();
    assert_eq!(folder.run("verify c.vlcc").text(), "c.vlcc: ok, 3 rows, 3 columns\n");
    let mut bytes = folder.bytes("c.vlcc");
    folder.pipe(&bytes, "verify -").succeeds();
    bytes[24] ^= 1;
    folder.write("c.vlcc", bytes);
    for arguments in ["verify c.vlcc", "cat c.vlcc", "get c.vlcc 0", "convert c.vlcc o.csv"] {
        folder.run(arguments).fails(1, "damaged file");
    }
}

#[test]
fn control_characters_are_spelled_out() {
    let folder = Folder::with("a.csv", "a\u{1b}b\n\"x\u{1b}[31m\n\u{9b}\"\n");
    folder.run("convert a.csv a.vlcc").succeeds();
    assert_eq!(
        folder.run("cat a.vlcc --format jsonl").text(),
        "{\"a\\u001bb\":\"x\\u001b[31m\\n\\u009b\"}\n"
    );
    let table = folder.run("cat a.vlcc").text();
    assert!(
        table.starts_with("a\\u{1b}b\n") && table.ends_with("\nx\\u{1b}[31m\\n\\u{9b}\n"),
        "{table}"
    );
    folder.run("convert a.csv b.vlcc --type ab=int").fails(2, "did you mean \"a\\u{1b}b\"?");
}
