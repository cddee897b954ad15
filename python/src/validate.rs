//! Checks what Rust's Arrow arrays promise and pyarrow's do not: that text is UTF-8, and that
//! offsets and keys point at something.
//!
//! Arrow's own `validate_full` reads all that lies beneath a slice, which for a table cut into
//! many batches would take quadratic time.

use arrow_array::cast::AsArray;
use arrow_array::{Array, GenericBinaryArray, OffsetSizeTrait, RecordBatch, make_array};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType};
use vlcc::internal::CheckedDictionaries;

type Result = std::result::Result<(), ArrowError>;

/// `checked` has an item for each column of the earlier batches.
pub fn validate(batch: &RecordBatch, checked: &mut Vec<CheckedDictionaries>) -> vlcc::Result<()> {
    checked.resize_with(batch.num_columns(), Default::default);
    let mut columns = batch.schema_ref().fields().iter().zip(batch.columns()).zip(checked);
    columns.try_for_each(|((field, array), checked)| {
        checked.start_batch();
        check(array, checked).map_err(|why| {
            vlcc::Error::InvalidInput(format!("column {:?} is malformed: {why}", field.name()))
        })
    })
}

fn check(array: &dyn Array, checked: &mut CheckedDictionaries) -> Result {
    let data = array.to_data();
    match array.data_type() {
        DataType::Utf8 => check_text::<i32>(data),
        DataType::LargeUtf8 => check_text::<i64>(data),
        DataType::List(_) | DataType::Map(..) => check_list::<i32>(&data, checked),
        DataType::LargeList(_) => check_list::<i64>(&data, checked),
        DataType::Struct(_) => {
            array.as_struct().columns().iter().try_for_each(|part| check(part, checked))
        }
        DataType::Dictionary(..) => {
            data.validate_values()?;
            let entries = array.as_any_dictionary().values();
            checked.once(entries.to_data(), |checked| check(entries, checked))
        }
        _ => {
            data.validate_values()?;
            data.child_data()
                .iter()
                .try_for_each(|child| check(&make_array(child.clone()), checked))
        }
    }
}

fn check_text<O: OffsetSizeTrait>(text: ArrayData) -> Result {
    let bytes = text.into_builder().data_type(GenericBinaryArray::<O>::DATA_TYPE).build()?;
    let is_broken = |value: Option<&[u8]>| value.is_some_and(|v| str::from_utf8(v).is_err());
    match GenericBinaryArray::<O>::from(bytes).iter().position(is_broken) {
        Some(at) => Err(ArrowError::InvalidArgumentError(format!("value {at} is not UTF-8"))),
        None => Ok(()),
    }
}

fn check_list<O: OffsetSizeTrait>(list: &ArrayData, checked: &mut CheckedDictionaries) -> Result {
    if list.is_empty() {
        return Ok(());
    }
    list.validate_values()?;
    let offsets = list.buffer::<O>(0);
    let (start, end) = (offsets[0].as_usize(), offsets[list.len()].as_usize());
    check(&make_array(list.child_data()[0].clone()).slice(start, end - start), checked)
}
