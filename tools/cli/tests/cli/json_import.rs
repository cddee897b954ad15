use crate::support::{Folder, Imported};

fn import(content: &str, flags: &str) -> Imported {
    Folder::with("a.jsonl", content).import(&format!("a.jsonl {flags}"))
}

#[test]
fn nested_values_become_lists_and_structs() {
    let imported = import("{\"a\":[{\"x\":1},null],\"d\":\"2020-01-05\"}\n{\"b\":true,\"a\":[{\"y\":[]},{\"x\":0.5}]}\n{}", "").noted("");
    assert_eq!(
        imported.columns,
        "a: List(Struct(\"x\": Float64, \"y\": List(Utf8))), d: Date32, b: Boolean"
    );
    let expected = r#"{"a":[{"x":1.0,"y":null},null],"d":"2020-01-05","b":null}
{"a":[{"x":null,"y":[]},{"x":0.5,"y":null}],"d":null,"b":true}
{"a":null,"d":null,"b":null}
"#;
    assert_eq!(imported.rows, expected);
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

#[test]
fn values_are_not_misread() {
    for (values, expected, note) in [
        ("1234567890123456789012345 1", r#""1234567890123456789012345" "1""#, "all its digits"),
        ("9007199254740993 -1", "9007199254740993 -1", ""),
        (r#"NaN -Infinity "NaN" 1"#, r#""NaN" "-Infinity" "NaN" 1.0"#, ""),
        (r#"1 "n/a""#, "1 null", "read as missing"),
        (r#""12" "007""#, r#""12" "007""#, "is in quotes"),
        (r#"1.50 2 "x""#, r#""1.50" "2" "x""#, "\"x\" on line 3 is not a number"),
        (r#"[1] "" {"k":2}"#, r#""[1]" "\"\"" "{\"k\":2}""#, "kept as JSON text"),
        (r#""[1]" [1] "NA""#, r#""\"[1]\"" "[1]" "\"NA\"""#, "kept as JSON text"),
        (r#""1" 1"#, r#""\"1\"" "1""#, "\"1\" on line 1 is in quotes"),
        (r#"["true",true]"#, r#"["\"true\"","true"]"#, "kept as JSON text"),
        (r#""a" "b" 1"#, r#""a" "b" "1""#, "1 value read as text"),
        (r#""Nan" "inf""#, r#""Nan" "inf""#, ""),
        (r#"1 """#, "1 null", "1 value read as missing"),
        ("{} null", r#""{}" null"#, "all empty"),
    ] {
        let lines = |values: &str| {
            values.split(' ').map(|value| format!("{{\"v\":{value}}}\n")).collect::<String>()
        };
        assert_eq!(import(&lines(values), "").noted(note).rows, lines(expected));
    }
}

#[test]
fn types_can_be_forced() {
    let imported = import("{\"n\":\"12\",\"o\":{\"k\": [1]}}", "--type n=int16 --type o=text");
    assert_eq!(imported.rows, "{\"n\":12,\"o\":\"{\\\"k\\\": [1]}\"}\n");
}

#[test]
fn unbounded_keys_and_depth_are_kept_as_text() {
    let keyed: String = (0..1001).map(|n| format!("{{\"m\":{{\"k{n}\":1}}}}\n")).collect();
    assert_eq!(import(&keyed, "").noted("too many different keys").columns, "m: Utf8");
    let deep = format!("{{\"v\":{}{}}}", "[".repeat(5000), "]".repeat(5000));
    assert_eq!(
        import(&deep, "").noted("nested too deeply").rows.replace('"', "").trim(),
        deep.replace('"', "")
    );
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
