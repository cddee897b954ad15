//! The text of filters, and what is said of a wrong one.

use arrow::array::*;
use arrow::datatypes::Int32Type;
use vlcc::Filter;

use super::{assert_finds, column, matches, rows_where};
use crate::support::{Table, assert_fails, shared};

fn digits() -> ArrayRef {
    shared(Int32Array::from(vec![Some(0), Some(1), Some(2), Some(3), None]))
}

#[test]
fn operators_bind_as_in_sql() {
    assert_finds(
        digits(),
        &[
            ("x = 0 or x = 1 and x = 2", &[0]),
            ("(x = 0 or x = 1) and x <> 0", &[1]),
            ("NOT x == 0 AND x<3", &[1, 2]),
            ("not not x>=+3", &[3]),
            ("x not between 1 and 2 or x is null", &[0, 3, 4]),
            ("x not in (0, 3)", &[1, 2]),
            ("x in ()", &[]),
            ("x in (1,) or x in (2, 3 , )", &[1, 2, 3]),
            ("\"x\" is not null and `x` < .5", &[0]),
        ],
    );
}

#[test]
fn built_filters_mean_what_their_names_say() {
    let reader = column(digits());
    let cases: [(Filter, &[u64]); 9] = [
        (Filter::ne("x", 1), &[0, 2, 3]),
        (Filter::lt("x", 1u8), &[0]),
        (Filter::le("x", 1i128), &[0, 1]),
        (Filter::gt("x", 1.5), &[2, 3]),
        (Filter::ge("x", 3).or(Filter::is_null("x")), &[3, 4]),
        (Filter::is_not_null("x").and(!Filter::eq("x", 0)), &[1, 2, 3]),
        (Filter::is_in("x", [3, 1, 3]), &[1, 3]),
        (Filter::is_in("x", (1..20_000).map(|n| 2 * n)), &[2]),
        (Filter::lt("x", f64::NAN), &[]),
    ];
    for (filter, rows) in cases {
        assert_eq!(rows_where(&reader, filter).unwrap(), rows);
    }
}

#[test]
fn bad_text_is_placed_by_its_character() {
    for (text, words) in [
        ("", "character 1: expected a column name, but the text ends"),
        ("größe >", "character 8: expected a value, but the text ends"),
        ("a = JFK", "character 5: expected a value (text goes in single quotes)"),
        ("a = \"JFK\"", "character 5: expected a value (text goes in single quotes)"),
        ("a = 'JFK", "character 5: the quote ' is never closed"),
        ("a > 1 && b > 2", "character 7: expected `and`, `or` or the end, but found `&`"),
        ("(a > 1", "character 7: expected `and`, `or` or `)`"),
        ("a > 1 and or b", "character 11: expected a column name, but found `or`"),
        ("a like 'x'", "character 3: expected one of = != < <= > >= is in between"),
        ("a = null", "character 5: nothing compares with null; write `is null`"),
        ("a > 2024-02-29", "character 5: `2024-02-29` is not a number"),
        ("a in (1 2)", "character 9: expected `,` or `)`"),
        ("a in (,)", "character 7: expected a value"),
        ("a in (1,,)", "character 9: expected a value"),
        ("a = x'abc'", "character 5: bytes are written as pairs of hexadecimal digits"),
        (&"(".repeat(100_000), "character 65: parentheses may nest 64 deep"),
        (&format!("a = {}", "9".repeat(1001)), "character 5: a number may have up to 1000 digits"),
    ] {
        assert_fails(text.parse::<Filter>(), "InvalidInput", words);
    }
}

#[test]
fn a_filter_that_does_not_fit_the_table_says_why() {
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1)])]);
    let times = TimestampSecondArray::from(vec![0]);
    let reader = Table::of([
        ("dep_delay", shared(Int32Array::from(vec![1]))),
        ("origin", shared(StringArray::from(vec!["JFK"]))),
        ("local", shared(times.clone())),
        ("oslo", shared(times.with_timezone("Europe/Oslo"))),
        ("legs", shared(lists)),
    ])
    .round_trip();
    for (text, words) in [
        ("dep_dealy > 1", "there is no column \"dep_dealy\"; did you mean \"dep_delay\"?"),
        ("Origin in ()", "did you mean \"origin\"?"),
        ("dep_delay = '1'", "column \"dep_delay\" of type Int32 with '1': write a number"),
        ("origin = 1", "write text in single quotes"),
        ("local > 2024", "write a real date"),
        ("local > '2023-02-29'", "write a real date"),
        ("local > '24-02-03'", "write a real date"),
        ("local > '2024-02-29 10:00Z'", "the column has no time zone"),
        ("oslo > '2024-10-27 02:30'", "the clocks show that time twice"),
        ("oslo > '2024-03-31 02:30'", "the clocks skip that time"),
        ("legs = 1", "takes only null tests"),
    ] {
        assert_fails(matches(&reader, text), "InvalidInput", words);
    }
}

#[test]
fn a_built_filter_may_be_long_but_not_endlessly_deep() {
    let reader = column(digits());
    let alternating = |levels: i32| {
        let deepen = |inner: Filter, _| inner.and(Filter::lt("x", 3)).or(Filter::eq("x", 0));
        (0..levels / 2).fold(Filter::gt("x", 1), deepen)
    };
    assert_eq!(rows_where(&reader, alternating(256)).unwrap(), [0, 2]);
    assert_fails(rows_where(&reader, alternating(100_000)), "InvalidInput", "more than 256 deep");
}
