//! No text makes the guessing of dialect and types panic or hang, and the second pass
//! over a file accepts what the first one inferred.
#![no_main]

use libfuzzer_sys::fuzz_target;
use vlcc_convert::Format;
use vlcc_convert::internal::import_bytes;
use vlcc_fuzz::seed;

const SEEDS: [&[u8]; 10] = [
    b"id,name,price\n1,\"a, \"\"b\"\"\nc\",1.50\n007, d ,NA\n",
    b"\xef\xbb\xbfsep=;\r\nReport\r\n\r\nday;sum\r\n25.04.2020;1.234,5\r\n1.5.2020;-2e3\r\n",
    b"\xff\xfea\0\t\0b\0\r\0\xe9\0\t\0T\0R\0U\0E\0",
    b"# note\ncity|when\nK\xc3\xb6ln|January 5th, 2020 1:15 PM\nx|5 Jan 2020\n",
    b"at,t\n2020-01-05T10:30:15.123456789+05:30,10:30:15\n2020/1/5 0:00Z,1:15 pm\n",
    b"n,d\n18446744073709551615,0.12345678901234567890123\n1'000,-inf\n",
    b"a,b,\n03/04/2020,\"1,234\",\n4/25/2020,#N/A,\n",
    b"{\"a\":1,\"b\":[{\"c\":\"2020-01-05\"},null]}\n{\"a\":NaN,\"d\":{\"e\":true}}\n",
    b"[\n {\"a\": \"\\u00e9\\ud83d\\ude00\", \"b\": {}},\n {\"a\": [1, 2.5e3]}\n]",
    b"{\"n\":12345678901234567890123}\n{\"n\":-0.5}\n",
];

fuzz_target!(init: seed("import", SEEDS), |text: &[u8]| {
    let format = if matches!(text, [b'{' | b'[', ..]) { Format::Jsonl } else { Format::Csv };
    for batch in import_bytes(text, format).into_iter().flatten() {
        let batch = batch.expect("a value does not fit the type that was inferred from it");
        batch.columns().iter().for_each(|array| array.to_data().validate_full().unwrap());
    }
});
