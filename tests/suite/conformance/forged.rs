//! Files that today's writer would never make: those of a later one, and wrong ones.

use arrow::array::*;
use arrow::datatypes::Int8Type;
use vlcc::{Code, PageSettings, WriteOptions};

use super::{Rejected, dependents, lists, models};
use crate::dictionaries::dictionary;
use crate::random::lists::variable;
use crate::support::parts::{Parts, Sequence, blob, varint};
use crate::support::{Table, shared};

fn letters() -> Table {
    Table::of([("x", shared(Int8Array::from(vec![0, 0, 1, 0, 2, 0, 1, 3, 0])))])
}

/// [`letters`] as one Σᵇⁱᵗ page.
pub fn numbers() -> Parts {
    let pages = PageSettings::default().with_code(Code::LengthLimited(8)).with_block_len(1);
    Parts::of(&letters().write(WriteOptions::default().with_pages(pages)))
}

pub fn parts_of(column: ArrayRef) -> Parts {
    Parts::of(&Table::of([("x", column)]).write(WriteOptions::default()))
}

pub fn model(name: &str) -> Parts {
    let (_, column, options) = models::all().into_iter().find(|case| case.0 == name).unwrap();
    Parts::of(&Table::of([("x", column)]).write(options))
}

/// The first batch of one of the joined lists.
pub fn joined(name: &str) -> Parts {
    parts_of(lists::all().into_iter().find(|case| case.0 == name).unwrap().1.remove(0))
}

/// A nullable field `x` of the type that has these bytes.
pub fn field(type_bytes: &[u8]) -> Vec<u8> {
    [&blob("x")[..], &[1, 0], type_bytes].concat()
}

/// Lists of lists and so on, of the null type, with this many levels.
pub fn deep_field(levels: usize) -> Vec<u8> {
    [field(&[48]).repeat(levels - 1), field(&[0])].concat()
}

pub fn from_a_later_writer() -> Vec<(String, Vec<u8>, Table)> {
    let (base, extra) = (numbers(), || b"\x07later".to_vec());
    let files = [
        ("attachment", base.edited(|file| file.attachments.push(("test.sketch", extra())))),
        ("footer-field", base.edited(|file| file.extra = extra())),
        ("column-field", base.edited(|file| file.record_extra = extra())),
        ("field-flag", base.edited(|file| file.field[2] |= 0x40)),
        ("chunk-field", base.edited(|file| file.chunks[0].extra = extra())),
        ("statistics-field", base.edited(|file| file.chunks[0].statistics.extend(extra()))),
        ("no-statistics", base.edited(|file| file.chunks[0].statistics.clear())),
        ("page-field", base.edited(|file| file.page().extra = extra())),
        ("table-field", base.edited(|file| file.page().table.extend(extra()))),
    ];
    files.map(|(name, bytes)| (format!("later-{name}"), bytes, letters())).into()
}

/// A file's name, part of the message that refuses it, and its bytes.
pub type Case = (&'static str, &'static str, Vec<u8>);

fn newer() -> Vec<Case> {
    let base = numbers();
    vec![
        ("version", "format version 4000", base.edited(|file| file.version = 4000)),
        ("feature", "feature \"test.future\"", base.edited(|f| f.features.push("test.future"))),
        ("type", "type tag 120", base.edited(|file| file.field = field(&[120]))),
        ("role", "sequence role 120", base.edited(|file| file.sequence().role = 120)),
        ("number-model", "model 120", base.edited(|file| file.page().header[0] = 120)),
        (
            "number-model-table",
            "model 120",
            base.edited(|file| (file.page().header[0], file.page().table) = (120, Vec::new())),
        ),
        ("string-model", "model 121", model("raw").edited(|file| file.values().header[0] = 121)),
        (
            "list-model",
            "list model 122",
            joined("floats").edited(|file| file.lists().header[0] = 122),
        ),
        ("index", "index kind 120", base.edited(|file| file.page().header[3] = 120)),
        ("step", "number steps 0x80", base.edited(|file| file.page().table[0] = 0x80)),
        ("code", "code kind 120", base.edited(|file| file.page().table[1] = 120)),
        (
            "float-form",
            "float form 120",
            model("widened-floats").edited(|f| f.page().table[1] = 120),
        ),
    ]
}

fn flipped(mut bytes: Vec<u8>, region: &str) -> Vec<u8> {
    let regions = crate::support::open(&bytes).layout().unwrap().regions;
    bytes[regions.iter().find(|found| found.kind == region).unwrap().offset as usize] ^= 1;
    bytes
}

fn wrong_frames() -> Vec<Case> {
    let (base, bytes) = (numbers(), numbers().bytes());
    let flip = |region| flipped(bytes.clone(), region);
    vec![
        ("empty", "not a .vlcc file", Vec::new()),
        ("text", "not a .vlcc file", b"name,size\nsome other kind of file,30\n".to_vec()),
        ("cut-short", "may be cut short", bytes[..bytes.len() - 1].to_vec()),
        ("tail-checksum", "checksum of the file's tail", flip("tail")),
        ("footer-checksum", "checksum of the footer", flip("footer")),
        ("chunk-checksum", "checksum of a chunk header", flip("chunk-header")),
        ("page-checksum", "checksum of a page header", flip("page-header")),
        ("segment-checksum", "checksum of a page segment", flip("payload")),
        (
            "footer-length",
            "longer than the file",
            [&bytes[..8], &bytes[bytes.len() - 20..]].concat(),
        ),
        ("group-rows", "rows in a row group", base.edited(|file| file.rows = (1 << 24) + 1)),
        ("chunk-rows", "a value for each row", base.edited(|file| file.rows += 1)),
        ("depth", "64 levels of nesting", base.edited(|file| file.field = deep_field(65))),
        ("arrow-type", "not a valid Arrow type", base.edited(|file| file.field = field(&[32, 3]))),
        (
            "union-id",
            "not a valid Arrow type",
            base.edited(|file| {
                file.field = field(&[&[56, 1, 128], &field(&[0])[..]].concat());
            }),
        ),
        ("name", "not UTF-8", base.edited(|file| file.field[1] = 0xff)),
        ("no-values", "a chunk has no values", base.edited(|file| file.sequence().role = 1)),
        ("value-count", "wrong number of values", base.edited(|file| file.sequence().values += 1)),
        ("page-shift", "page shift is 21", base.edited(|file| file.sequence().page_shift = 21)),
    ]
}

fn wrong_pages() -> Vec<Case> {
    let (base, text) = (numbers(), parts_of(shared(StringArray::from(vec!["ab", "c"]))));
    let keyed = parts_of(dictionary(&["a", "b", "c"], [0, 2, 1, 2]));
    let lists = [Some(vec![Some(1), Some(2)]), Some(vec![Some(3)])];
    let lists = parts_of(shared(ListArray::from_iter_primitive::<Int8Type, _, _>(lists)));
    let nullable = parts_of(shared(Int8Array::from(vec![Some(1), None])));
    let child = shared(Int8Array::from(vec![Some(1), None]));
    let nested = parts_of(shared(StructArray::try_from(vec![("a", child)]).unwrap()));
    let too_many_letters = [vec![0, 0], varint(4097), vec![0]].concat();
    vec![
        ("block-shift", "block shift is 21", base.edited(|file| file.page().header[1] = 21)),
        ("index-size", "index has the wrong size", base.edited(|file| file.page().index.push(0))),
        ("payload-size", "payload has the wrong size", base.edited(|f| f.page().payload.push(0))),
        ("index-address", "index leaves the payload", base.edited(|f| f.page().index.fill(0xff))),
        ("codeword", "do not fit its codeword", base.edited(|f| f.page().payload.fill(0xff))),
        (
            "letters",
            "number of letters is 4097",
            base.edited(|f| f.page().table = too_many_letters),
        ),
        // One letter of width zero, whose codeword has one bit.
        (
            "incomplete-code",
            "patterns unused",
            base.edited(|f| f.page().table = vec![0, 0, 1, 0, 3]),
        ),
        ("utf8", "not UTF-8", text.edited(|file| file.page().payload[0] = 0xff)),
        ("fixed-size", "not 2 bytes long", text.edited(|file| file.field = field(&[41, 2]))),
        ("required-null", "null", nullable.edited(|file| file.field[2] = 0)),
        (
            "required-child-null",
            "not nullable holds a null",
            // The child's flags are the third byte from the end.
            nested.edited(|file| *file.field.iter_mut().nth_back(2).unwrap() = 0),
        ),
        ("dictionary-key", "past the end", keyed.edited(|file| file.page().payload.fill(0xff))),
        ("list-items", "pass the end", lists.edited(|file| file.chunks[1] = Default::default())),
        (
            "rank",
            "rank is not in",
            model("ranked-strings").edited(|file| {
                file.chunks[0].sequences[1] = text.chunks[0].sequences[0].clone();
            }),
        ),
        (
            "token-table",
            "token is not in",
            model("tokens").edited(|file| {
                file.chunks[0].sequences.retain(|sequence| sequence.role < 3);
            }),
        ),
        ("zstd-frame", "zstd", model("zstd").edited(|file| file.values().payload.fill(1))),
    ]
}

fn wrong_lists() -> Vec<Case> {
    let [ones, tokens, pairs] = ["constant", "tokens", "pairs"].map(joined);
    // Lists of `items` each, in pieces of 32, and what follows the frame's sizes.
    let table = |items: u8, rest: &[u8]| [&[items, 0, 5, 0, 0], rest].concat();
    // No dropped bits, and the one bin 1..2^width.
    let fixed = |width: &[u8]| [&[0, 0, 0, 1, 2], width].concat();
    let with_table = |table: Vec<u8>| ones.edited(|file| file.lists().table = table);
    let zeros = parts_of(variable::<Int8Type>(vec![Some(vec![0; 40]); 5]));
    let zero = &parts_of(shared(Int8Array::from(vec![0]))).chunks[0].sequences[0];
    let with_one_pair = |parts: &Parts| {
        let mut file = parts.clone();
        file.lists().header[0] = 36;
        file.chunks[0].sequences.truncate(2);
        file.chunks[0].sequences.extend([3, 4].map(|role| Sequence { role, ..zero.clone() }));
        file.bytes()
    };
    vec![
        ("list-lender", "codebook that is not there", with_table(table(40, &[2]))),
        ("list-lender-borrows", "itself borrowed", with_table(table(40, &[1]))),
        (
            "list-size",
            "does not have 39 items",
            ones.edited(|file| file.field = field(&[&[52], &field(&[2])[..], &[39]].concat())),
        ),
        ("list-letters", "letters do not fit", with_table(table(40, &fixed(&[0b10])))),
        ("list-lengths", "lengths of a block", ones.edited(|file| file.lists().table[1] = 3)),
        (
            "list-pieces",
            "pieces of a block",
            with_table([&[40, 0, 5, 9, 0], &fixed(&[0b1])[..]].concat()),
        ),
        (
            "list-token-table",
            "lacks its token table",
            tokens.edited(|file| file.chunks[0].sequences.truncate(2)),
        ),
        // Its dropped bits are taken for a base.
        ("list-pairs-code", "16 equal words", with_one_pair(&zeros)),
        ("list-pairs-table", "passes its token table", with_one_pair(&pairs)),
        (
            "list-pairs-letters",
            "letters do not fit",
            pairs.edited(|file| file.lists().payload[100..200].fill(0)),
        ),
    ]
}

fn wrong_beside_the_rows() -> Vec<Case> {
    let base = numbers();
    let attached = base.edited(|file| file.attachments.push(("test.sketch", vec![1, 2, 3])));
    vec![
        ("head", "head does not match", flipped(base.bytes(), "head")),
        ("gap", "belong to no part", base.edited(|file| file.gap = vec![0; 3])),
        ("attachment-checksum", "checksum of attachment", flipped(attached, "attachment")),
    ]
}

pub fn rejected() -> Vec<(Rejected, Vec<u8>)> {
    let groups = [
        ("newer", "Unsupported", false, [newer(), dependents::newer()].concat()),
        ("wrong", "Damaged", false, [wrong_frames(), wrong_pages(), wrong_lists()].concat()),
        ("wrong", "Damaged", false, dependents::wrong()),
        ("wrong", "Damaged", true, wrong_beside_the_rows()),
    ];
    let mut all = Vec::new();
    for (prefix, error, only_by_verify, cases) in groups {
        all.extend(cases.into_iter().map(|(name, message, bytes)| {
            let (file, error) = (format!("{prefix}-{name}.vlcc"), error.into());
            (Rejected { file, error, message: message.into(), only_by_verify }, bytes)
        }));
    }
    all
}
