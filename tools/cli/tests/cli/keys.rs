use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

use arrow::array::*;

use crate::support::{Folder, batch};

const USERS: &str = "user_id,shop,order_no,day\n\
    u17,3,1042,2024-02-29\n\"a,b\",1,-7,2024-03-01\nu4,3,9,2024-02-29\n";

fn users(flags: &str) -> Folder {
    let folder = Folder::with("users.csv", USERS);
    folder.run(&format!("convert users.csv users.vlcc {flags}")).succeeds();
    folder
}

#[test]
fn get_finds_rows_by_one_column_or_several() {
    let folder = users("--index user_id --index shop,order_no --index day --index user_id,shop");
    let get = |call: &str| folder.run(&format!("get users.vlcc --format csv -c order_no {call}"));
    assert_eq!(get("--by user_id u4 a,b u17").text(), "order_no\n9\n-7\n1042\n");
    assert_eq!(get("--by shop,order_no 1,-7 3,9").text(), "order_no\n-7\n9\n");
    assert_eq!(get(r"--by user_id,shop a\,b,1").text(), "order_no\n-7\n");
    assert_eq!(get("--by day 2024-03-01").text(), "order_no\n-7\n");
    assert_eq!(get("--by day --all 2024-02-29 2024-03-01").text(), "order_no\n1042\n9\n-7\n");

    let absent = get("--by shop,order_no 3,1 3,9 99999999999999999999,1");
    let absent = absent.says("no row has the key \"3,1\", nor 1 other");
    assert_eq!(absent.text(), "order_no\n\"\"\n9\n\"\"\n");

    get("--by shop,order_no 3").fails(2, "\"3\" is not a key: write it as shop,order_no");
    get("--by shop,order_no 3,x").fails(2, "\"x\" is not a number, as the key \"order_no\"");
    get("--by day 2024-02-30").fails(2, "'2024-02-30' is no such value");
    get("--by order_no 9").fails(2, "vlcc index users.vlcc --on order_no");
    get("--all 0").fails(2, "--by");
}

#[test]
fn keys_are_read_as_get_prints_them() {
    let folder = Folder::new();
    let cents = Decimal128Array::from(vec![1999, -5]).with_precision_and_scale(9, 2).unwrap();
    let at = TimestampMillisecondArray::from(vec![1_700_000_000_250, -1]).with_timezone("+01:00");
    let columns: [(_, ArrayRef); 5] = [
        ("bytes", Arc::new(BinaryArray::from(vec![&b"\0\xff"[..], b"a"]))),
        ("cents", Arc::new(cents)),
        ("at", Arc::new(at)),
        ("large", Arc::new(UInt64Array::from(vec![u64::MAX, 0]))),
        ("kind", Arc::new(Int8DictionaryArray::from_iter([" x ", "y"]))),
    ];
    folder.write_stream("in.arrows", &[batch(columns.clone())]);
    let key = columns.map(|column| column.0).join(",");
    folder.run(&format!("convert in.arrows t.vlcc --index {key}")).succeeds();
    let printed = folder.run("cat t.vlcc --format tsv").text().replace('"', "");
    let lines = printed.split_once('\n').unwrap().1;
    let found = folder.pipe(lines.as_bytes(), &format!("get t.vlcc --by {key} --format tsv"));
    assert_eq!(found.text().replace('"', ""), printed);
}

#[test]
fn each_line_is_answered_before_the_next_is_read() {
    let folder = users("--index user_id");
    let mut child = folder.command("get users.vlcc --by user_id -c order_no").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for (key, answer) in [
        ("\u{feff}u17\r\n", &["order_no", "--------", "1042"][..]),
        ("nobody\n", &["null"]),
        ("a,b\n", &["-7"]),
    ] {
        input.write_all(key.as_bytes()).unwrap();
        answer.iter().for_each(|line| assert_eq!(lines.next().unwrap().unwrap().trim(), *line));
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_repeated_key_is_an_error_unless_a_row_is_chosen() {
    let folder = users("--index day");
    let get = |call: &str| folder.run(&format!("get users.vlcc --format csv -c order_no {call}"));
    let refused = get("--by day 2024-03-01 2024-02-29")
        .fails(2, "rows 0 and 2 both have day = '2024-02-29': choose one with --repeats");
    assert!(refused.stdout.is_empty());
    assert_eq!(get("--by day --repeats first 2024-02-29").text(), "order_no\n1042\n");
    assert_eq!(get("--by day --repeats last 2024-02-29").text(), "order_no\n9\n");
    get("--by day --repeats last --all 2024-02-29").fails(2, "--all");
}

#[test]
fn a_line_that_is_a_mistake_is_answered_as_absent_and_fails_the_end() {
    let folder = users("--index shop,day");
    let mistakes: [(&[u8], _); 5] = [
        (b"x,2024-03-01", "\"x\" is not a number"),
        (b"1", "\"1\" is not a key"),
        (b"\xff", "it is not UTF-8"),
        (b"1,2024-02-30", "the key \"day\" has type Date32"),
        (b"3,2024-02-29", "rows 0 and 2 both have shop = 3, day = '2024-02-29'"),
    ];
    let call = "get users.vlcc --by shop,day -c order_no --format jsonl";
    let (null, found) = ("{\"order_no\":null}\n", "{\"order_no\":-7}\n");

    let mut child = folder.command(call).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    for (number, (line, why)) in (1..).zip(mistakes) {
        input.write_all(&[line, b"\n"].concat()).unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), null.trim());
        let message = messages.next().unwrap().unwrap();
        assert!(message.contains(&format!("line {number}: {why}")), "{message}");
    }
    input.write_all(b"1,2024-03-01\n").unwrap();
    assert_eq!(answers.next().unwrap().unwrap(), found.trim());
    drop(input);
    assert_eq!(child.wait().unwrap().code(), Some(2));

    let at_once = mistakes.map(|(line, _)| [line, b"\n1,2024-03-01\n"].concat()).concat();
    let outcome = folder.pipe(&at_once, call).fails(2, "standard input had 5 mistakes");
    assert_eq!(outcome.stdout, [null, found].concat().repeat(5).as_bytes());
    let all = folder.pipe(&at_once, &format!("{call} --all")).fails(2, "had 4 mistakes");
    let both = "{\"order_no\":1042}\n{\"order_no\":9}\n";
    assert_eq!(all.stdout, [&found.repeat(4), both, found].concat().as_bytes());
}

#[test]
fn index_adds_one_whole_or_not_at_all() {
    let folder = users("");
    let before = folder.bytes("users.vlcc");
    let index = |flags: &str| folder.run(&format!("index users.vlcc {flags}"));
    index("--on user_id --on shop --unique").fails(1, "rows 0 and 2 both have shop = 3");
    index("--on usr_id").fails(2, "user_id");
    assert_eq!(folder.bytes("users.vlcc"), before);
    assert_eq!(folder.names(), ["users.csv", "users.vlcc"]);

    index("--on user_id --unique").succeeds().says("indexed users.vlcc: 1 file, 3 rows");
    index("--on shop,order_no").succeeds();
    assert_eq!(
        folder.run("get users.vlcc --by user_id u4 -c shop --format csv").text(),
        "shop\n3\n"
    );
    folder.run("verify users.vlcc").succeeds();
    let report = folder.run("inspect users.vlcc").text();
    let lines = report.split_once("Key indexes").unwrap().1.lines().skip(2);
    let words = Vec::from_iter(lines.map(|line| Vec::from_iter(line.split_whitespace())));
    assert_eq!([words[0][0], words[0][2], words[0][5]], ["user_id", "3", "unique"], "{report}");
    assert_eq!(words[1][..3], ["shop,order_no", "hashed", "3"], "{report}");
}

#[test]
fn convert_refuses_an_index_that_it_cannot_make() {
    let folder = Folder::with("users.csv", USERS);
    let convert = |rest: &str| folder.run(&format!("convert users.csv {rest}"));
    convert("out.parquet --index shop").fails(2, "only a .vlcc output can have an index");
    convert("out --to csv --split 1MB --index shop").fails(2, "only a .vlcc output");
    convert("out.vlcc --unique").fails(2, "--index");
    convert("out.vlcc --index shop --unique").fails(1, "rows 0 and 2 both have shop = 3");
    assert_eq!(folder.names(), ["users.csv"]);
}
