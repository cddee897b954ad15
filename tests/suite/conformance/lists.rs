//! Small columns of lists that the writer joins, in each of its ways. A batch is a row group.

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::*;
use half::f16;
use vlcc::{PageSettings, WriteOptions};

use crate::random::lists::{Kind, fixed_size, items, variable};
use crate::support::{seeded, shared};

/// Lists of these lengths, of which one that is negative stands for a null.
fn rows<T>(seed: u64, kind: Kind, lengths: &[i32], item: impl Fn(i64) -> T) -> Vec<Option<Vec<T>>> {
    let rng = &mut seeded(seed);
    let row =
        |&len: &i32| Some(items(rng, kind, len.try_into().ok()?).into_iter().map(&item).collect());
    lengths.iter().map(row).collect()
}

fn float(bits: i64) -> f32 {
    f32::from_bits(bits as u32)
}

fn with_a_null_item(array: ArrayRef) -> ArrayRef {
    let data = array.to_data();
    let items = make_array(data.child_data()[0].clone());
    let is_null = BooleanArray::from_iter((0..items.len()).map(|at| Some(at == 1)));
    let items = arrow::compute::nullif(&items, &is_null).unwrap();
    make_array(data.into_builder().child_data(vec![items.to_data()]).build().unwrap())
}

/// One row, which has these lists.
fn inside_a_list(lists: ArrayRef) -> ArrayRef {
    let item = Field::new_list_field(lists.data_type().clone(), true).into();
    shared(ListArray::new(item, OffsetBuffer::from_lengths([lists.len()]), lists, None))
}

pub fn all() -> Vec<(&'static str, Vec<ArrayRef>, WriteOptions)> {
    let floats =
        |seed, lengths: &[i32]| variable::<Float32Type>(rows(seed, Kind::Floats, lengths, float));
    let halves = |bits| f16::from_f32(float(bits));
    let doubles = |bits| f64::from(float(bits)) / 3.0;
    let image = |seed, lengths| rows(seed, Kind::Sparse, lengths, |pixel| pixel / 16);
    let sentences = |seed, lengths: &[i32], offset: i32| {
        let id = |id| id as i32 - 100 + offset * i32::from(id % 5 == 0 && id % 7 == 0);
        variable::<Int32Type>(rows(seed, Kind::Phrases(900), lengths, id))
    };
    let words = |seed, lengths: &[i32]| {
        variable::<Int16Type>(rows(seed, Kind::Words(500), lengths, |id| id as i16 - 100))
    };
    let flags = |seed| {
        let flags = rows(seed, Kind::Sparse, &[1000; 4], |pixel| Some(pixel > 0));
        let mut lists = ListBuilder::new(BooleanBuilder::new());
        flags.into_iter().for_each(|row| lists.append_option(row));
        shared(lists.finish())
    };
    let ones = |lengths| rows(0, Kind::Constant, lengths, |_| 1);
    let mixed = |array: ArrayRef| vec![array.clone(), with_a_null_item(array.clone()), array];
    let views = DataType::LargeListView(Field::new_list_field(DataType::Float32, true).into());
    // These need the escape of the codebook that they borrow.
    let far_out = variable::<Float32Type>(vec![Some(vec![0.01, f32::NAN, -3e30, 0.02, 0.0])]);
    let cases = [
        ("constant", vec![variable::<Int8Type>(ones(&[40; 5]))]),
        ("floats", vec![floats(1, &[150, 0, -1, 40]), floats(2, &[3, -1, 9, 1])]),
        (
            "halves",
            vec![fixed_size::<Float16Type>(
                rows(3, Kind::Floats, &[50, -1, 50, 50, 50], halves),
                50,
            )],
        ),
        ("long-halves", vec![variable::<Float16Type>(rows(12, Kind::Floats, &[1100], halves))]),
        (
            "doubles",
            [[70, 60], [9, 0]]
                .map(|lengths| {
                    variable::<Float64Type>(rows(
                        lengths[0] as u64,
                        Kind::Floats,
                        &lengths,
                        doubles,
                    ))
                })
                .into(),
        ),
        (
            "dropped-bits",
            vec![variable::<Float32Type>(rows(5, Kind::Floats, &[90, 130], |bits| {
                halves(bits).to_f32()
            }))],
        ),
        (
            "contexts",
            vec![
                variable::<Int64Type>(image(6, &[2200, 300, -1, 5])),
                variable::<Int64Type>(image(7, &[140, 0, 90, 7])),
            ],
        ),
        (
            "contexts-listed",
            vec![variable::<Float32Type>(rows(8, Kind::Sparse, &[1000; 3], |pixel| {
                (pixel / 16) as f32 / 7.0
            }))],
        ),
        ("flags", vec![flags(9)]),
        (
            "tokens",
            vec![
                sentences(10, &[1100, -1, 200, 90, 0, 300], 0),
                sentences(11, &[60, 39, 0, 1, -1, 20], 1),
            ],
        ),
        ("pairs", vec![words(16, &[1100, -1, 1, 0, 1600]), words(17, &[33, 700, -1, 64])]),
        (
            "views",
            vec![
                cast(&floats(14, &[200, -1, 30]), &views).unwrap(),
                cast(&far_out, &views).unwrap(),
            ],
        ),
        (
            "nested",
            [&[150, 60][..], &[], &[9, 30]]
                .map(|lengths| inside_a_list(floats(15, lengths)))
                .into(),
        ),
        ("and-apart", mixed(variable::<Int16Type>(rows(0, Kind::Constant, &[70, -1, 90], |_| -3)))),
        ("and-apart-fixed", mixed(fixed_size::<Int64Type>(image(13, &[1000, -1, 1000]), 1000))),
    ];
    let with_options = |(name, arrays): (_, Vec<ArrayRef>)| {
        let pages =
            PageSettings::default().with_page_len(if name == "halves" { 4 } else { 1 << 16 });
        let options = WriteOptions::default().with_row_group_rows(arrays[0].len() as u64);
        (name, arrays, options.with_pages(pages))
    };
    cases.map(with_options).into()
}
