//! Looks arrays over before they are written: how much memory they will take, and whether the
//! format can hold them.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, OffsetSizeTrait};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, UnionMode};

use super::list::Lists;
use super::{Family, for_each_stretch, nested, run_end, union};
use crate::limits::{MAX_CELL_BYTES, MAX_VALUE_BYTES};
use crate::stream::BYTES_A_VALUE;

type ChildVisitor<'a> = &'a mut dyn FnMut(&Field, &dyn Array, Range<usize>);

/// Visits the parts of the children that lie beneath the valid values of `range`.
fn for_each_child(array: &dyn Array, range: Range<usize>, visit: ChildVisitor) {
    match Family::of(array.data_type()) {
        Family::List(item) => {
            let lists = Lists::of(array);
            for_each_stretch(array, range, |stretch, valid| {
                lists.for_each_items(if valid { stretch } else { 0..0 }, |items| {
                    visit(item, lists.items, items)
                });
            });
        }
        Family::Nested => {
            let (fields, size) = nested::fields_of(array.data_type());
            for_each_stretch(array, range, |stretch, valid| {
                for (field, child) in
                    fields.iter().zip(nested::children_of(array)).filter(|_| valid)
                {
                    visit(field, child, stretch.start * size..stretch.end * size);
                }
            });
        }
        Family::Union(fields, _) => {
            union::for_each_choice(array.as_union(), range, |id, places| {
                let field = fields.find_by_type_id(id);
                field.inspect(|(_, field)| visit(field, array.as_union().child(id), places));
            })
        }
        Family::RunEnd(_, field) => {
            let (values, used, _) = run_end::runs_of(array, range);
            visit(field, values, used);
        }
        Family::Null | Family::Fixed(_) | Family::Text | Family::Dictionary(..) => {}
    }
}

/// The weight of one null, which is also what a value weighs without its bytes or its children.
fn null_weight(data_type: &DataType) -> u64 {
    let of = |field: &Field| null_weight(field.data_type());
    let beneath = match Family::of(data_type) {
        Family::Null => return 0,
        Family::Fixed(layout) => return layout.parts().len() as u64 * BYTES_A_VALUE,
        Family::Text | Family::List(_) | Family::Dictionary(..) => 0,
        Family::Nested => {
            let (fields, size) = nested::fields_of(data_type);
            fields
                .iter()
                .map(|field| of(field))
                .fold(0, u64::saturating_add)
                .saturating_mul(size as u64)
        }
        Family::Union(fields, UnionMode::Sparse) => {
            fields.iter().map(|(_, f)| of(f)).fold(0, u64::saturating_add)
        }
        Family::Union(fields, _) => {
            fields.get(0).map_or(0, |(_, f)| of(f)).saturating_add(BYTES_A_VALUE)
        }
        Family::RunEnd(_, values) => of(values),
    };
    beneath.saturating_add(BYTES_A_VALUE)
}

/// The bytes that a range of an array takes in streams, without dictionary entries.
pub fn weight(array: &dyn Array, range: Range<usize>) -> u64 {
    let (data_type, len) = (array.data_type(), range.len() as u64);
    let mut total = match Family::of(data_type) {
        Family::Null | Family::Fixed(_) => return len * null_weight(data_type),
        Family::Text => len * BYTES_A_VALUE + text_bytes(array, range.clone()),
        Family::Nested => {
            let nulls =
                array.nulls().map_or(0, |nulls| nulls.slice(range.start, range.len()).null_count())
                    as u64;
            nulls
                .saturating_mul(null_weight(data_type))
                .saturating_add((len - nulls) * BYTES_A_VALUE)
        }
        Family::Union(_, UnionMode::Sparse) => len.saturating_mul(null_weight(data_type)),
        Family::Union(..) => 2 * len * BYTES_A_VALUE,
        Family::List(_) | Family::Dictionary(..) | Family::RunEnd(..) => {
            len.saturating_mul(BYTES_A_VALUE)
        }
    };
    for_each_child(array, range, &mut |_, child, part| {
        total = total.saturating_add(weight(child, part))
    });
    total
}

fn text_bytes(array: &dyn Array, range: Range<usize>) -> u64 {
    fn between<O: OffsetSizeTrait>(offsets: &[O], range: Range<usize>) -> u64 {
        (offsets[range.end] - offsets[range.start]).as_usize() as u64
    }
    let viewed = |views: &[u128]| views.iter().map(|&view| u64::from(view as u32)).sum();
    if let DataType::FixedSizeBinary(size) = *array.data_type() {
        return range.len() as u64 * size as u64;
    }
    let mut bytes = 0;
    for_each_stretch(array, range, |stretch, valid| {
        bytes += match array.data_type() {
            _ if !valid => 0,
            DataType::Utf8 => between(array.as_string::<i32>().offsets(), stretch),
            DataType::LargeUtf8 => between(array.as_string::<i64>().offsets(), stretch),
            DataType::Binary => between(array.as_binary::<i32>().offsets(), stretch),
            DataType::LargeBinary => between(array.as_binary::<i64>().offsets(), stretch),
            DataType::Utf8View => viewed(&array.as_string_view().views()[stretch]),
            _ => viewed(&array.as_binary_view().views()[stretch]),
        }
    });
    bytes
}

/// The dictionaries of a column's last batch. Batches often share a large one, and to look it over
/// for each of them would take quadratic time.
#[derive(Default)]
pub struct CheckedDictionaries {
    last_batch: Vec<ArrayData>,
    this_batch: Vec<ArrayData>,
}

impl CheckedDictionaries {
    /// Forgets those that the last batch did not have.
    pub fn start_batch(&mut self) {
        self.last_batch = std::mem::take(&mut self.this_batch);
    }

    /// Runs `check`, unless these very entries have passed it.
    pub fn once<E>(
        &mut self,
        entries: ArrayData,
        check: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let is_among = |known: &[ArrayData]| known.iter().any(|known| known.ptr_eq(&entries));
        if !is_among(&self.this_batch) {
            if !is_among(&self.last_batch) {
                check(self)?;
            }
            self.this_batch.push(entries);
        }
        Ok(())
    }
}

/// Checks that a column, which weighs `total`, can be written and read back. The error says why not.
pub fn check_column(
    field: &Field,
    array: &dyn Array,
    total: u64,
    checked: &mut CheckedDictionaries,
) -> Result<(), String> {
    checked.start_batch();
    check(field, array, 0..array.len(), total > MAX_VALUE_BYTES as u64, checked)?;
    let is_heavy = |&row: &usize| weight(array, row..row + 1) > MAX_CELL_BYTES;
    match (total > MAX_CELL_BYTES).then(|| (0..array.len()).find(is_heavy)).flatten() {
        Some(row) => Err(format!(
            "row {row} of the batch passes the limit of {MAX_CELL_BYTES} bytes in one cell"
        )),
        None => Ok(()),
    }
}

fn check(
    field: &Field,
    array: &dyn Array,
    range: Range<usize>,
    may_be_long: bool,
    checked: &mut CheckedDictionaries,
) -> Result<(), String> {
    let forbidden = array.nulls().filter(|nulls| !field.is_nullable() && nulls.null_count() > 0);
    if forbidden.is_some_and(|nulls| nulls.slice(range.start, range.len()).null_count() > 0) {
        return Err(format!("field {:?} is not nullable but holds a null", field.name()));
    }
    let mut result = Ok(());
    match Family::of(array.data_type()) {
        Family::Text if may_be_long => {
            if let Some(len) = range
                .map(|at| text_bytes(array, at..at + 1))
                .find(|&len| len > MAX_VALUE_BYTES as u64)
            {
                return Err(format!(
                    "a value of {len} bytes passes the limit of {MAX_VALUE_BYTES} bytes in one value"
                ));
            }
        }
        Family::Dictionary(_, value) => {
            let entries = array.as_any_dictionary().values();
            let may_be_long = entries.get_buffer_memory_size() > MAX_VALUE_BYTES;
            if may_be_long || value.is_nested() {
                let field = Field::new("", value.clone(), true);
                result = checked.once(entries.to_data(), |checked| {
                    check(&field, entries, 0..entries.len(), may_be_long, checked)
                });
            }
        }
        family => for_each_child(array, range, &mut |field, child, part| {
            // Arrow lets these children hold nulls whatever their fields say.
            let lenient =
                matches!(family, Family::Union(..) | Family::RunEnd(..)) && !field.is_nullable();
            let relaxed = lenient.then(|| field.clone().with_nullable(true));
            if result.is_ok() {
                result =
                    check(relaxed.as_ref().unwrap_or(field), child, part, may_be_long, checked);
            }
        }),
    }
    result
}

#[cfg(test)]
mod tests {
    use arrow_array::StringArray;

    use super::*;

    #[test]
    fn a_shared_dictionary_is_checked_until_it_passes() {
        let (entries, mut checks) = (StringArray::from(vec!["a"]), 0);
        let mut checked = CheckedDictionaries::default();
        for batch in 0..1000 {
            checked.start_batch();
            let outcome = checked.once(entries.to_data(), |_| {
                checks += 1;
                if checks < 3 { Err(()) } else { Ok(()) }
            });
            assert_eq!(outcome.is_ok(), batch >= 2);
        }
        assert_eq!(checks, 3);
    }
}
