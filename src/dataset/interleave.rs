//! One array from the values of several.
//!
//! Arrow's own kernel may repeat dictionary entries, which loses their order and soon overflows a
//! narrow key type. So the parts are first given one dictionary, at every depth.

use arrow_array::types::ArrowDictionaryKeyType;
use arrow_array::{Array, DictionaryArray, PrimitiveArray, downcast_dictionary_array, make_array};
use arrow_buffer::ArrowNativeType;
use arrow_data::ArrayData;
use arrow_data::transform::MutableArrayData;
use arrow_schema::{ArrowError, DataType, Field};

use crate::column::distinct_entries;
use crate::error::{Checked, Fault};
use crate::meaning::categories::common_order;
use crate::nested::children;

/// The number of a part, and of a value in it.
type Place = (usize, usize);

/// The values at `places`. There is at least one part.
pub fn interleave(
    field: &Field,
    mut parts: Vec<ArrayData>,
    places: &[Place],
) -> Checked<ArrayData> {
    share_dictionaries(field, &mut parts)?;
    join(&parts, places)
}

/// The values at `places`, where part 1 is a single null. Dictionaries stay as they are.
pub fn with_nulls(values: ArrayData, places: &[Place]) -> Checked<ArrayData> {
    let null = with_dictionaries_of(&values, ArrayData::new_null(values.data_type(), 1))?;
    join(&[values, null], places)
}

/// `null` names no entry, so any dictionaries suit it.
fn with_dictionaries_of(values: &ArrayData, null: ArrayData) -> Checked<ArrayData> {
    let children = values.child_data().iter().zip(null.child_data());
    let children = children.map(|(own, other)| match values.data_type() {
        DataType::Dictionary(..) => Ok(own.clone()),
        _ => with_dictionaries_of(own, other.clone()),
    });
    let children = children.collect::<Checked<_>>()?;
    null.into_builder().child_data(children).build().map_err(overflow)
}

/// The parts share their dictionaries.
fn join(parts: &[ArrayData], places: &[Place]) -> Checked<ArrayData> {
    let mut joined =
        MutableArrayData::try_new(parts.iter().collect(), false, places.len()).map_err(overflow)?;
    for run in places.chunk_by(|a, b| (a.0, a.1 + 1) == *b) {
        let (part, first) = run[0];
        joined.try_extend(part, first, first + run.len()).map_err(overflow)?;
    }
    joined.into_builder().build().map_err(overflow)
}

fn overflow(error: ArrowError) -> Fault {
    Fault::too_large(format!("the rows of several files do not fit one Arrow array ({error})"))
}

fn has_dictionary(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Dictionary(..))
        || children(field.data_type()).into_iter().any(has_dictionary)
}

fn share_dictionaries(field: &Field, parts: &mut [ArrayData]) -> Checked<()> {
    if let DataType::Dictionary(_, entry_type) = field.data_type() {
        return merge_dictionaries(entry_type, field.dict_is_ordered() == Some(true), parts);
    }
    for (at, child) in children(field.data_type()).into_iter().enumerate() {
        if has_dictionary(child) {
            let mut shared: Vec<_> =
                parts.iter().map(|part| part.child_data()[at].clone()).collect();
            share_dictionaries(child, &mut shared)?;
            for (part, shared) in parts.iter_mut().zip(shared) {
                let mut all = part.child_data().to_vec();
                all[at] = shared;
                *part = part.clone().into_builder().child_data(all).build().map_err(overflow)?;
            }
        }
    }
    Ok(())
}

fn merge_dictionaries(
    entry_type: &DataType,
    ordered: bool,
    parts: &mut [ArrayData],
) -> Checked<()> {
    let dictionaries: Vec<_> = parts.iter().map(|part| part.child_data()[0].clone()).collect();
    let (mut distinct, mut new_keys) = distinct_entries(&dictionaries);
    if ordered {
        let conflict = || Fault::invalid("the files disagree on the order of a dictionary".into());
        let order = common_order(distinct.len(), &new_keys).ok_or_else(conflict)?.entries;
        let mut rank = vec![0; order.len()];
        order.iter().enumerate().for_each(|(at, &entry)| rank[entry] = at);
        new_keys.iter_mut().flatten().for_each(|key| *key = rank[*key]);
        distinct = order.iter().map(|&entry| distinct[entry]).collect();
    }
    let entries = interleave(&Field::new("", entry_type.clone(), true), dictionaries, &distinct)?;
    for (part, new_keys) in parts.iter_mut().zip(new_keys) {
        let keys = translate_keys(part, &new_keys)?;
        let rebuilt = keys.into_builder().data_type(part.data_type().clone());
        *part = rebuilt.add_child_data(entries.clone()).build().map_err(overflow)?;
    }
    Ok(())
}

/// A dictionary array's keys, each replaced by the one at its place in `new_keys`.
pub fn translate_keys(array: &ArrayData, new_keys: &[usize]) -> Checked<ArrayData> {
    let array = make_array(array.clone());
    let array = array.as_ref();
    downcast_dictionary_array!(
        array => translate_typed_keys(array, new_keys),
        other => unreachable!("{other} is not a dictionary"),
    )
}

fn translate_typed_keys<K: ArrowDictionaryKeyType>(
    array: &DictionaryArray<K>,
    new_keys: &[usize],
) -> Checked<ArrayData> {
    let too_many = || {
        let key_type = K::DATA_TYPE;
        Fault::too_large(format!("it has more dictionary entries than {key_type} keys can name"))
    };
    let keys: PrimitiveArray<K> = array
        .keys()
        .try_unary(|key| K::Native::from_usize(new_keys[key.as_usize()]).ok_or_else(too_many))?;
    Ok(keys.into_data())
}
