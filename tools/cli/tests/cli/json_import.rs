use crate::support::{Folder, Imported};

fn import(content: &str, flags: &str) -> Imported {
    Folder::with("a.jsonl", content).import(&format!("a.jsonl {flags}"))
}

#[test]
fn regular_records_and_arrays_become_structs_and_lists() {
    let imported = import("{\"a\":[{\"x\":1},null],\"d\":\"2020-01-05\"}\n{\"b\":true,\"a\":[{\"x\":2,\"y\":[]},{\"x\":0.5}]}\n{}", "").noted("");
    assert_eq!(
        imported.columns,
        "a: List(Struct(\"x\": Float64, \"y\": List(Null))), d: Date32, b: Boolean"
    );
    let expected = r#"{"a":[{"x":1.0,"y":null},null],"d":"2020-01-05","b":null}
{"a":[{"x":2.0,"y":[]},{"x":0.5,"y":null}],"d":null,"b":true}
{"a":null,"d":null,"b":null}
"#;
    assert_eq!(imported.rows, expected);
}

#[test]
fn objects_that_are_no_records_come_back_as_they_were_given() {
    let call = |n: usize| {
        let value = ["\"2024-01-05\"", "1.50", "\"None\"", "[\"5 Jan 2020\"]"][n % 4];
        format!("{{\"call\":{{\"name\":\"f{n}\",\"args\":{{\"k{n}\":{value}}}}}}}\n")
    };
    for count in [2, 40] {
        let calls: String = (0..count).map(call).collect();
        let imported = import(&calls, "").noted("\"call.args\" is kept as JSON");
        assert!(imported.columns.contains("\"name\": Utf8"), "{}", imported.columns);
        assert!(imported.columns.contains("arrow.json"), "{}", imported.columns);
        assert_eq!(imported.rows, calls);
    }
    let shared: String =
        (0..9).map(|n| format!("{{\"v\":[{{\"id\":1,\"k{n}\":\"2024/1/5\"}}]}}\n")).collect();
    assert_eq!(import(&shared, "").noted("different keys").rows, shared);
}

#[test]
fn objects_may_be_laid_out_in_any_way() {
    let clean = "{\"a\":\"}\\\"NaN\"}\n{\"a\":\"é\"}\n";
    let array = "[\n  {\n    \"a\": \"}\\\"NaN\"\n  },\n  {\"\\u0061\": \"\\u00e9\"}\n]";
    for content in [
        &clean.replace('\n', "\r"),
        &format!("\u{feff}{}", clean.replace('\n', "\r\n \r\n")),
        array,
    ] {
        assert_eq!(import(content, "").noted("").rows, clean);
    }
}

fn lines(values: &str) -> String {
    values.split(' ').map(|value| format!("{{\"v\":{value}}}\n")).collect()
}

#[test]
fn values_keep_their_json_types() {
    for (values, data_type) in [
        ("1234567890123456789012345 1", "json"),
        ("9007199254740993 -1", "Int64"),
        (r#""None" 4"#, "json"),
        (r#"1 "n/a""#, "json"),
        (r#"1 """#, "json"),
        (r#""NaN" 4"#, "json"),
        (r#"NaN "x""#, "json"),
        (r#"true 1"#, "json"),
        (r#"1.50 2 "x" null"#, "json"),
        (r#"[1] "" {"k":2}"#, "json"),
        (r#""[1]" [1] "NA""#, "json"),
        (r#""1" 1"#, "json"),
        ("{} null", "json"),
        (r#""12" "007""#, "Utf8"),
        (r#""Nan" "inf" "NaN""#, "Utf8"),
        (r#""NaN" "Infinity""#, "Utf8"),
        (r#""2020-01-05" "None""#, "Utf8"),
        (r#""2020-01-05" """#, "Utf8"),
        (r#""2020-01-05" "NaN""#, "Utf8"),
        (r#""NaN" 1.5 "-Infinity""#, "Float64"),
    ] {
        let imported = import(&lines(values), "");
        assert_eq!(imported.columns, format!("v: {data_type}"), "{values}");
        assert_eq!(imported.rows, lines(values));
    }
    assert_eq!(import(&lines(r#"["true",true]"#), "").rows, lines(r#"["true",true]"#));
    let floats = import(&lines("NaN -Infinity Infinity 1"), "").noted("");
    assert_eq!(floats.rows, lines(r#""NaN" "-Infinity" "Infinity" 1.0"#));
    assert_eq!(import(&lines(r#"1 "n/a""#), "--null n/a").rows, lines("1 null"));
}

#[test]
fn types_can_be_forced() {
    let content = r#"{"n":"12","o":{"k": [1]},"j":{"d":"5 Jan 2020"},"e":[0.5]}"#;
    let imported = import(content, "--type n=int16 --type o=text --type j=json --type e=list(f32)");
    assert_eq!(imported.columns, "n: Int16, o: Utf8, j: json, e: List(Float32)");
    let expected = r#"{"n":12,"o":"{\"k\": [1]}","j":{"d":"5 Jan 2020"},"e":[0.5]}"#;
    assert_eq!(imported.rows.trim(), expected);
}

#[test]
fn unbounded_keys_and_depth_are_kept_as_json() {
    let keys: Vec<_> = (0..1001).map(|n| format!("\"k{n}\":1")).collect();
    let keyed = lines(&format!("{{{}}}", keys.join(",")));
    let deep = lines(&format!("{}{}", "[".repeat(5000), "]".repeat(5000)));
    for (content, note) in [(keyed, "too many different keys"), (deep, "nested too deeply")] {
        assert_eq!(import(&content, "").noted(note).rows, content);
    }
}

#[test]
fn broken_lines_are_refused_with_their_number() {
    for (content, message) in [
        ("{\"a\":1}\n{\"a\":2,}\n", "line 2 is not valid JSON: trailing comma"),
        ("{\"a\":1}\n{\"a\":2\n{\"a\":3}\n", "the object on line 2 is not valid JSON"),
        ("{\"a\":1}\n{\"a\":\"x", "line 2 is not valid JSON: EOF"),
        ("{\"a\":1}\r5\r", "line 2 has \"5\""),
        ("{\"a\":{\"b\":1,\"b\":2}}", "line 1: key \"a\": the key \"b\" comes twice"),
        ("{\"a\":\"\\ud83d\"}", "line 1: key \"a\": not valid JSON: \\ud83d is a lone surrogate"),
        ("{\"\\ud83d\\ude00\\udc00\":1}", "\\udc00 is a lone surrogate"),
        ("[{\"a\":1},", "inside an array"),
        (" ", "it is empty"),
    ] {
        Folder::with("a.jsonl", content).run("convert a.jsonl o.vlcc").fails(1, message);
    }
}
