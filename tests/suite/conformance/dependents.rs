//! Dependent chunks that are put together by hand from the spec, with the values that it implies.

use arrow::array::*;
use arrow::datatypes::{Int16Type, Int32Type, UInt64Type};

use super::forged::{Case, parts_of};
use crate::random::lists::{Kind, items, variable};
use crate::support::parts::{Parts, Sequence, blob, signed};
use crate::support::{Table, assert_fails, open, seeded, shared};

const RANKS: u8 = 1;
const RESIDUALS: u8 = 7;
const STARTS: u8 = 8;

type Numbers<'a> = &'a [Option<i64>];

fn integers(numbers: Numbers) -> ArrayRef {
    shared(Int64Array::from(numbers.to_vec()))
}

fn strings(values: &[Option<&str>]) -> ArrayRef {
    shared(StringArray::from(values.to_vec()))
}

fn sequence(role: u8, numbers: Numbers) -> Sequence {
    if numbers.is_empty() {
        return Sequence { role, ..Sequence::default() };
    }
    let [sequence] = &parts_of(integers(numbers)).chunks[0].sequences[..] else { panic!() };
    Sequence { role, ..sequence.clone() }
}

/// A nullable column with a name of one letter.
fn column(name: u8, values: ArrayRef) -> Parts {
    let mut parts = parts_of(values);
    parts.field[1..3].copy_from_slice(&[name, 1]);
    parts
}

/// A column of these ranks into `entries`, which rise.
fn ranked(name: u8, entries: ArrayRef, ranks: Numbers) -> Parts {
    let mut parts = column(name, entries);
    let chunk = &mut parts.chunks[0];
    assert_eq!(chunk.sequences.len(), 1);
    chunk.sequences.push(sequence(RANKS, ranks));
    chunk.statistics.clear();
    (parts.rows, chunk.values) = (ranks.len() as u64, ranks.len() as u64);
    parts
}

fn link(relation: u8, fields: &[u8]) -> Vec<u8> {
    let (parent, saved) = (0, 9);
    blob([&[relation, parent, saved], fields].concat())
}

fn slots(base: i64, shift: u8) -> Vec<u8> {
    [signed(base), vec![shift]].concat()
}

/// Makes a column's values the own values of a chunk that depends on the column before it.
fn against(parent: Parts, mut own: Parts, link: Vec<u8>, residuals: Numbers) -> Parts {
    let chunk = &mut own.chunks[0];
    chunk.sequences.insert(0, sequence(RESIDUALS, residuals));
    (chunk.values, chunk.statistics, chunk.extra) = (parent.rows, Vec::new(), link);
    Parts { rows: parent.rows, record_extra: vec![1, 1, 0, 0], before: vec![parent], ..own }
}

fn with_starts(mut file: Parts, starts: &[i64]) -> Parts {
    let starts: Vec<_> = starts.iter().copied().map(Some).collect();
    file.chunks[0].sequences.push(sequence(STARTS, &starts));
    file
}

/// A file, and the values of its two columns.
type Built = (Parts, [ArrayRef; 2]);

fn equal_numbers() -> Built {
    let parent = shared(Int8Array::from(vec![Some(-5), None, None, Some(7), Some(8), Some(9)]));
    let own = column(b'c', integers(&[Some(1 << 40), None]));
    let residuals = [None, None, Some(0), Some(1), None, Some(0)];
    let child = integers(&[Some(-5), None, Some(1 << 40), None, Some(8), Some(1 << 40)]);
    (against(column(b'p', parent.clone()), own, link(0, &[]), &residuals), [parent, child])
}

fn equal_strings() -> Built {
    let parent = strings(&[Some("ash"), None, Some("elm"), Some("oak"), None, Some("")]);
    let own = column(b'c', strings(&[None, Some("yew")]));
    let residuals = [None, None, Some(0), None, Some(1), None];
    let child = strings(&[Some("ash"), None, None, Some("oak"), Some("yew"), Some("")]);
    (against(column(b'p', parent.clone()), own, link(0, &[]), &residuals), [parent, child])
}

/// The parent has a dictionary, whose entries count and not its ranks.
fn difference() -> Built {
    let (least, most) = (Some(i64::MIN), Some(i64::MAX));
    let ranks = [Some(2), Some(0), None, Some(1), None];
    let parent = ranked(b'p', integers(&[least, Some(100), most]), &ranks);
    let mut own = column(b'c', integers(&[Some(0)]));
    own.chunks[0].sequences = vec![sequence(0, &[])];
    let file = against(parent, own, link(1, &[]), &[Some(1), Some(-2), Some(6), None, None]);
    let child = integers(&[least, Some(i64::MAX - 1), Some(6), None, None]);
    (file, [integers(&[most, least, None, Some(100), None]), child])
}

fn decimals(form: u8) -> Built {
    let floats = |values: &[Option<f64>]| match form {
        0 => shared(Float64Array::from(values.to_vec())),
        _ => shared(Float32Array::from_iter(values.iter().map(|value| value.map(|x| x as f32)))),
    };
    let rows = [
        (Some(19.99), Some(2), Some(20.01)),
        (Some(0.125), Some(0), Some(0.12)),
        (Some(-0.375), Some(0), Some(-0.38)),
        (Some(-0.0), Some(0), Some(0.0)),
        (None, Some(-7), Some(-0.07)),
        (Some(f64::NAN), Some(3), Some(0.03)),
        (Some(f64::NEG_INFINITY), Some(4), Some(0.04)),
        (Some(3e13), Some(5), Some(0.05)),
        (Some(1.5), None, None),
        (Some(1.5), Some(10), Some(-0.0)),
        (None, Some(11), Some(f64::NAN)),
    ];
    let (parent, child) = (floats(&rows.map(|row| row.0)), floats(&rows.map(|row| row.2)));
    let own = column(b'c', floats(&[Some(-0.0), Some(f64::NAN)]));
    let link = link(2, &[vec![form, 2], signed(10)].concat());
    (against(column(b'p', parent.clone()), own, link, &rows.map(|row| row.1)), [parent, child])
}

/// Slots of four leads from −8 on, and leads beyond both ends.
fn map_of_numbers() -> Built {
    let leads = [i64::MIN, -8, -5, -4, -1, 0, 3, 4, i64::MAX].map(Some);
    let parent = integers(&[&leads[..], &[None]].concat());
    let own = column(b'c', integers(&[Some(50), Some(10), None, Some(30)]));
    let child = [10, 10, 10, 0, 0, 30, 30, 30, 30, 50].map(|value| (value > 0).then_some(value));
    let file = against(column(b'p', parent.clone()), own, link(3, &slots(-8, 2)), &[]);
    (file, [parent, integers(&child)])
}

fn cities() -> (Parts, ArrayRef) {
    let names = [Some("Graz"), Some("Lyon"), Some("Nice")];
    let ranks = [Some(2), Some(0), None, Some(1), Some(0), Some(2)];
    (ranked(b'p', strings(&names), &ranks), strings(&ranks.map(|rank| names[rank? as usize])))
}

fn map_of_strings() -> Built {
    let (at, fr) = (Some("AT"), Some("FR"));
    let own = ranked(b'c', strings(&[at, fr]), &[None, Some(0), Some(1), Some(1)]);
    let file = against(cities().0, own, link(3, &slots(0, 0)), &[]);
    (file, [cities().1, strings(&[fr, at, None, fr, at, fr])])
}

/// Both sides have a dictionary, and the slots count the parent's ranks.
fn choice_of_numbers() -> Built {
    let ranks = [Some(0), Some(1), Some(1), None, Some(0), Some(1)];
    let parent = ranked(b'p', integers(&[Some(-900), Some(900)]), &ranks);
    let members = [Some(1), Some(2), Some(0), None, Some(2)];
    let own = ranked(b'c', integers(&[Some(11), Some(22), Some(33)]), &members);
    let residuals = [1, 0, 1, 0, 0, -1].map(Some);
    let file = with_starts(against(parent, own, link(4, &slots(0, 0)), &residuals), &[0, 1, 3]);
    let child = integers(&[Some(11), None, Some(33), Some(22), Some(33), Some(11)]);
    (file, [integers(&ranks.map(|rank| Some(1800 * rank? - 900))), child])
}

/// The last slot has no row, and neither has the last own value.
fn choice_with_unused_parts() -> Built {
    let parent = integers(&[Some(0), None, Some(0)]);
    let members = [1, 0, 2, 1, 2].map(Some);
    let own = ranked(b'c', integers(&[Some(11), Some(22), Some(33)]), &members);
    let file =
        against(column(b'p', parent.clone()), own, link(4, &slots(0, 0)), &[1, 0, 0].map(Some));
    (with_starts(file, &[0, 1, 5]), [parent, integers(&[Some(33), Some(22), Some(11)])])
}

fn choice_of_strings() -> Built {
    let (bus, rail) = (Some("bus"), Some("rail"));
    let own = ranked(b'c', strings(&[bus, rail]), &[Some(1), Some(0), None, Some(0)]);
    let residuals = [0, 1, 0, 0, 0, 1].map(Some);
    let file = against(cities().0, own, link(4, &slots(0, 1)), &residuals);
    let child = strings(&[None, bus, rail, rail, rail, bus]);
    (with_starts(file, &[0, 0, 2]), [cities().1, child])
}

/// Markers stand for the items `shift` places on, some of which are not there.
fn equal_items(shift: i64, offset: i64) -> Built {
    const MARKER: i64 = -1;
    let rng = &mut seeded(1);
    let parent = [Some(90), None, Some(70), Some(0), Some(40)];
    let parent = parent.map(|len| Some(items(rng, Kind::Phrases(900), len?)));
    let stored = |at: i64| if at % 50 < 3 && at > 9 { 2 } else { MARKER };
    let own = [Some(90), Some(4), Some(75), Some(2), None];
    let own = own.map(|len| Some((0..len?).map(stored).collect::<Vec<_>>()));
    let child = own.iter().zip(&parent).map(|(own, parent)| {
        let inherited = |at: i64| parent.as_ref()?.get(usize::try_from(at + shift).ok()?);
        let key = |(at, &key)| match key {
            MARKER => inherited(at).map_or(0, |item| item.wrapping_add(offset)),
            _ => key,
        };
        Some((0..).zip(own.as_ref()?).map(key).collect::<Vec<_>>())
    });
    fn each<T>(rows: &[Option<Vec<i64>>], item: fn(i64) -> T) -> Vec<Option<Vec<T>>> {
        rows.iter().map(|row| Some(row.as_ref()?.iter().copied().map(item).collect())).collect()
    }
    let lists = |rows: &[Option<Vec<i64>>]| match offset {
        i64::MIN => variable::<UInt64Type>(each(rows, |key| (key ^ i64::MIN) as u64)),
        _ => variable::<Int32Type>(each(rows, |key| key as i32)),
    };
    let child = lists(&child.collect::<Vec<_>>());
    let parent = variable::<Int16Type>(each(&parent, |key| key as i16));
    let link = link(5, &[MARKER, shift, offset].map(signed).concat());
    (against(column(b'p', parent.clone()), column(b'c', lists(&own)), link, &[]), [parent, child])
}

pub fn readable() -> Vec<(String, Vec<u8>, Table)> {
    let (mut later, values) = equal_numbers();
    later.chunks[0].extra = [link(0, b"\x07later"), b"\x07later".to_vec()].concat();
    later.record_extra.extend(b"\x07later");
    later.before[0].record_extra = b"\x01\x00\x07later".to_vec();
    let cases = [
        ("relation-equal-numbers", equal_numbers()),
        ("relation-equal-strings", equal_strings()),
        ("relation-difference", difference()),
        ("relation-decimal-doubles", decimals(0)),
        ("relation-decimal-singles", decimals(1)),
        ("relation-map-numbers", map_of_numbers()),
        ("relation-map-strings", map_of_strings()),
        ("relation-choice-numbers", choice_of_numbers()),
        ("relation-choice-strings", choice_of_strings()),
        ("relation-items-ahead", equal_items(1, 1000)),
        ("relation-items-behind", equal_items(-2, i64::MIN)),
        ("relation-choice-empty-slot", choice_with_unused_parts()),
        ("later-link-field", (later, values)),
    ];
    let file = |(name, (file, [parent, child])): (&str, Built)| {
        let columns = [("p", parent, true), ("c", child, true)];
        let batch = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
        (name.into(), file.bytes(), Table::new(batch.schema(), vec![batch]))
    };
    cases.map(file).into()
}

pub fn newer() -> Vec<Case> {
    let file = equal_numbers().0.edited(|file| file.chunks[0].extra = link(120, &[]));
    vec![("relation", "relation 120", file)]
}

/// It is no golden file, as another reader may rightly meet the damage while it reads the rows.
#[test]
fn verify_finds_damage_in_an_own_value_that_no_row_names() {
    let own = ranked(b'c', integers(&[Some(11)]), &[Some(0), Some(1)]);
    let file =
        against(column(b'p', integers(&[Some(1), Some(2)])), own, link(0, &[]), &[Some(0), None]);
    let reader = open(&file.bytes());
    assert_eq!(reader.take(&[0, 1]).unwrap().column(1), &integers(&[Some(11), Some(2)]));
    assert_fails(reader.verify(), "Damaged", "rank is not in");
}

pub fn wrong() -> Vec<Case> {
    let (equal, choice, lists) = (equal_numbers().0, choice_of_numbers().0, equal_items(1, 0).0);
    let naming = |list: &[u8]| equal.edited(|file| file.record_extra = list.to_vec());
    let linked = |file: &Parts, link| file.edited(|file| file.chunks[0].extra = link);
    let with_residuals = |file: &Parts, residuals: Numbers| {
        file.edited(|file| *file.sequence() = sequence(RESIDUALS, residuals))
    };
    let with_parent =
        |file: &Parts, parent| file.edited(|file| file.before = vec![column(b'p', parent)]);
    let ends = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([None]); 6]);
    let ends = shared(ends);
    let chain = equal.edited(|file| {
        file.before.push(Parts { before: Vec::new(), ..file.clone() });
        (file.field[1], file.record_extra) = (b'd', vec![1, 1, 1, 0]);
    });
    let (circle, kind) = ("in a chain or a circle", "of the wrong kind");
    let (count, no_value) = ("wrong number of values", "names none of its chunk's own values");
    vec![
        ("parent-chain", "in a chain or a circle, in its parent column \"c\"", chain),
        ("parent-circle", circle, equal.edited(|f| f.before[0].record_extra = vec![1, 1, 1, 0])),
        ("parent-itself", circle, naming(&[1, 1, 1, 0])),
        ("parent-column", "column 2, which is not there", naming(&[1, 1, 2, 0])),
        ("parent-stream", "no stream 1 with one value a row", naming(&[1, 1, 0, 1])),
        (
            "parent-items",
            "no stream 1 with one value a row",
            equal.edited(|file| {
                (file.before, file.record_extra) =
                    (vec![column(b'p', ends.clone())], vec![1, 1, 0, 1]);
            }),
        ),
        ("parent-unlisted", "a parent that its stream does not have", naming(&[])),
        ("parent-kind", kind, with_parent(&equal, equal_strings().1[0].clone())),
        (
            "parent-unranked",
            "has no dictionary",
            with_parent(&choice, equal_strings().1[0].clone()),
        ),
        ("parent-apart", "are not joined", with_parent(&lists, ends.slice(0, 5))),
        ("link-missing", "runs past the end of its structure", linked(&equal, Vec::new())),
        ("link-form", "the form 2", linked(&equal, link(2, &[2, 0, 0]))),
        ("link-shift", "shift of slots is 64", linked(&choice, link(4, &slots(0, 64)))),
        ("link-of-strings", kind, linked(&equal_strings().0, link(1, &[]))),
        ("link-without-starts", count, linked(&equal, link(4, &slots(0, 0)))),
        ("link-with-starts", "cannot use", linked(&choice, link(0, &[]))),
        (
            "link-of-ends",
            "list ends have a parent",
            against(
                equal.before[0].clone(),
                column(b'c', ends),
                link(0, &[]),
                &[0, 1, 2, 3, 4, 5].map(Some),
            )
            .bytes(),
        ),
        ("residual-count", count, with_residuals(&equal, &[None; 5])),
        ("residual-exception", no_value, with_residuals(&equal, &[Some(2); 6])),
        ("residual-member", no_value, with_residuals(&choice, &[Some(2); 6])),
        ("residual-null", no_value, with_residuals(&choice, &[None; 6])),
        (
            "start",
            "a slot starts outside",
            choice.edited(|file| {
                file.chunks[0].sequences[3] = sequence(STARTS, &[0, 1, 6].map(Some));
            }),
        ),
        (
            "table-length",
            count,
            map_of_numbers().0.edited(|file| {
                let values = &mut file.chunks[0].sequences[1];
                (values.values, values.page_shift) = ((1 << 20) + 1, 20);
                values.pages = vec![values.pages[0].clone(); 2];
            }),
        ),
    ]
}
