//! Random filters as text, each with the answer that Arrow's kernels give on the whole table.

use arrow::array::*;
use arrow::compute::kernels::{cmp, numeric};
use arrow::compute::{and, and_kleene, cast, is_null, not, or, or_kleene, take};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Float64Type, Int64Type, TimeUnit};
use arrow::util::display::array_value_to_string;
use rand::prelude::*;

use crate::random::{arrays, pick};
use crate::support::{Cell, cells, shared};

/// A column's values without dictionaries or runs.
pub fn plain(array: &dyn Array) -> ArrayRef {
    match array.data_type() {
        Dictionary(..) => {
            let array = array.as_any_dictionary();
            take(&plain(array.values()), array.keys(), None).unwrap()
        }
        RunEndEncoded(..) => downcast_run_array!(
            array => {
                let runs = (0..array.len()).map(|at| array.get_physical_index(at) as u64);
                take(&plain(array.values()), &UInt64Array::from_iter_values(runs), None).unwrap()
            },
            _ => unreachable!(),
        ),
        _ => make_array(array.to_data()),
    }
}

pub fn is_comparable(data_type: &DataType) -> bool {
    match data_type {
        Dictionary(_, values) => is_comparable(values),
        RunEndEncoded(_, values) => is_comparable(values.data_type()),
        other => !other.is_nested() && !matches!(other, Null | Interval(_)),
    }
}

fn relabelled(array: &dyn Array, data_type: DataType) -> ArrayRef {
    make_array(array.to_data().into_builder().data_type(data_type).build().unwrap())
}

/// Brings a date or a time into the range that text can name.
fn within_the_calendar(value: ArrayRef) -> ArrayRef {
    const DAY: i64 = 86_400;
    let a_second = |unit: &TimeUnit| 1000i64.pow(*unit as u32);
    let (data_type, fifty_years) = (value.data_type().clone(), 50 * 365);
    let stored = if data_type.primitive_width() == Some(4) { Int32 } else { Int64 };
    let count = || {
        let count = cast(&relabelled(&value, stored.clone()), &Int64).unwrap();
        count.as_primitive::<Int64Type>().value(0)
    };
    let count = match &data_type {
        Date32 => count() % fifty_years,
        Date64 => count() % (fifty_years * DAY * 1000),
        Timestamp(unit, _) => count() % (fifty_years * DAY * a_second(unit)),
        Time32(unit) | Time64(unit) => count().rem_euclid(DAY * a_second(unit)),
        _ => return value,
    };
    relabelled(&cast(&Int64Array::from(vec![count]), &stored).unwrap(), data_type)
}

fn doubles(array: &dyn Array) -> Float64Array {
    cast(array, &Float64).unwrap().as_primitive::<Float64Type>().clone()
}

/// How a filter writes the one value of an array.
fn spelled(value: &dyn Array) -> String {
    let shown = |value: &dyn Array| array_value_to_string(value, 0).unwrap();
    let Cell::Bytes(bytes) = &cells(value)[0] else { unreachable!() };
    match value.data_type() {
        Float16 | Float32 | Float64 => format!("{:?}", doubles(value).value(0)),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            let mut wide = [if bytes[bytes.len() - 1] < 128 { 0 } else { 255 }; 32];
            wide[..bytes.len()].copy_from_slice(bytes);
            format!("{}e{}", arrow::datatypes::i256::from_le_bytes(wide), -scale)
        }
        Duration(unit) => {
            let unit = ["s", "ms", "us", "ns"][*unit as usize];
            format!("'{} {unit}'", shown(&relabelled(value, Int64)))
        }
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => format!("x'{}'", shown(value)),
        other if other.is_integer() || *other == Boolean => shown(value),
        _ => format!("'{}'", shown(value).replace('\'', "''")),
    }
}

/// A value to compare a column with, most often one of its own, and its spelling.
pub fn literal(rng: &mut StdRng, column: &ArrayRef) -> (ArrayRef, String) {
    let mut value = column.slice(rng.random_range(0..column.len()), 1);
    if value.is_null(0) || rng.random_bool(0.2) {
        let field = arrow::datatypes::Field::new("", column.data_type().clone(), false);
        value = arrays::array(rng, &field, 9).slice(8, 1);
    }
    let value = within_the_calendar(value);
    (value.clone(), spelled(&value))
}

pub fn compare(column: &ArrayRef, operator: &str, value: ArrayRef) -> BooleanArray {
    let kernel = match operator {
        "=" => cmp::eq,
        "!=" => cmp::neq,
        "<" => cmp::lt,
        "<=" => cmp::lt_eq,
        ">" => cmp::gt,
        _ => cmp::gt_eq,
    };
    if !column.data_type().is_floating() {
        return kernel(column, &Scalar::new(value)).unwrap();
    }
    // The kernels order floats totally. Adding zero makes the zeros one, and NaN is set aside.
    let (column, value) = (doubles(column), doubles(&value));
    let one_zero = |floats| numeric::add(floats, &Float64Array::new_scalar(0.0)).unwrap();
    let total = kernel(&one_zero(&column), &Scalar::new(one_zero(&value))).unwrap();
    let unordered = BooleanArray::from_unary(&column, |x| x.is_nan() || value.value(0).is_nan());
    match operator {
        "!=" => or(&total, &unordered).unwrap(),
        _ => and(&total, &not(&unordered).unwrap()).unwrap(),
    }
}

/// A column as the oracle sees it.
pub enum Known {
    Values(ArrayRef),
    /// Of a type that takes only null tests.
    Nulls(BooleanArray),
}

impl Known {
    pub fn new(parts: &[&ArrayRef]) -> Self {
        let joined = |each: &dyn Fn(&ArrayRef) -> ArrayRef| {
            let parts: Vec<ArrayRef> = parts.iter().copied().map(each).collect();
            arrow::compute::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap()
        };
        match is_comparable(parts[0].data_type()) {
            true => Self::Values(joined(&|part| plain(part))),
            false => {
                Self::Nulls(joined(&|part| shared(is_null(part).unwrap())).as_boolean().clone())
            }
        }
    }
}

fn test(rng: &mut StdRng, name: String, column: &Known) -> (String, BooleanArray) {
    let column = match column {
        Known::Values(column) => column,
        Known::Nulls(nulls) => return (format!("{name} is null"), nulls.clone()),
    };
    let comparison = |rng: &mut StdRng, operator| {
        let (value, text) = literal(rng, column);
        (text, compare(column, operator, value))
    };
    match rng.random_range(0..10) {
        0 => (format!("{name} is null"), is_null(column).unwrap()),
        1 => {
            let ((low, above), (high, below)) = (comparison(rng, ">="), comparison(rng, "<="));
            (format!("{name} between {low} and {high}"), and_kleene(&above, &below).unwrap())
        }
        2 => {
            let (texts, answers): (Vec<_>, Vec<_>) =
                (0..pick(rng, &[1, 3, 12])).map(|_| comparison(rng, "=")).unzip();
            let any = answers.into_iter().reduce(|a, b| or_kleene(&a, &b).unwrap());
            (format!("{name} in ({})", texts.join(", ")), any.unwrap())
        }
        _ => {
            let operator = pick(rng, &["=", "!=", "<", "<=", ">", ">="]);
            let (value, answer) = comparison(rng, operator);
            (format!("{name} {operator} {value}"), answer)
        }
    }
}

/// A filter on columns that are called `c0`, `c1` and so on.
pub fn filter(rng: &mut StdRng, columns: &[Known], depth: usize) -> (String, BooleanArray) {
    let (text, answer) = if depth == 0 || rng.random_bool(0.3) {
        let column = rng.random_range(0..columns.len());
        test(rng, format!("c{column}"), &columns[column])
    } else {
        let [(left, a), (right, b)] = [(); 2].map(|()| filter(rng, columns, depth - 1));
        match rng.random() {
            true => (format!("({left} and {right})"), and_kleene(&a, &b).unwrap()),
            false => (format!("({left} or {right})"), or_kleene(&a, &b).unwrap()),
        }
    };
    if rng.random_bool(0.2) {
        (format!("not {text}"), not(&answer).unwrap())
    } else {
        (text, answer)
    }
}
