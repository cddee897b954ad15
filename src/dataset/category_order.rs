//! One order of categories for the ordered dictionaries of several files.
//!
//! The order is in the data and not in the schema, so each file's dictionaries are read first.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Field, Schema};

use super::adapt::adapt;
use super::interleave::translate_keys;
use crate::column::{AnyStream, dictionary_capacity, distinct_entries};
use crate::error::Error;
use crate::meaning::categories::{
    OrderedField, are_same, common_categories, entries_at, ordered_fields,
};
use crate::meaning::polars::{enum_categories, set_enum_categories};
use crate::reader::Reader;

/// The ordered dictionaries of one file.
pub struct Orders(Vec<FieldOrders>);

struct FieldOrders {
    column: usize,
    members: Vec<String>,
    is_enum: bool,
    /// Batches may differ in theirs.
    dictionaries: Vec<ArrayData>,
}

impl Orders {
    /// `read` gives batches of the columns that it is asked for, which between them have all their
    /// dictionaries. It is called only if the schema leaves an order open.
    pub fn of<E, I: IntoIterator<Item = Result<RecordBatch, E>>>(
        schema: &Schema,
        read: impl FnOnce(Vec<usize>) -> Result<I, E>,
    ) -> Result<Self, E> {
        let (mut all, mut open) = (Vec::new(), Vec::new());
        for OrderedField { column, path, members, field, values, .. } in
            ordered_fields(schema.fields())
        {
            let listed = enum_categories(field).filter(|_| values.is_string());
            let (is_enum, dictionaries) =
                (listed.is_some(), Vec::from_iter(listed.map(|it| it.to_data())));
            open.extend((!is_enum).then_some((all.len(), path)));
            all.push(FieldOrders { column, members, is_enum, dictionaries });
        }
        if open.is_empty() {
            return Ok(Self(all));
        }
        for batch in read(open.iter().map(|(at, _)| all[*at].column).collect())? {
            for ((at, path), column) in open.iter().zip(batch?.columns()) {
                add_distinct(&mut all[*at].dictionaries, entries_at(column, path));
            }
        }
        Ok(Self(all))
    }

    /// `reader` shows all the file's columns.
    pub(super) fn of_file(reader: &Reader, schema: &Schema) -> Result<Self, Error> {
        Self::of(schema, |columns| {
            let (file, mut has_generations) = (reader.handle.file()?, false);
            for &column in &columns {
                file.column(column)?.node.visit_streams("", &mut |name, stream| {
                    has_generations |= name.ends_with("generations")
                        && matches!(stream, AnyStream::Numbers(starts) if starts.len() > 0);
                });
            }
            // Even a batch without rows has the first generation of entries. Only files of older
            // releases have several for an ordered dictionary, and only their rows show them.
            let reader = reader.project(columns)?;
            let mut scan = has_generations.then(|| reader.scan(..)).transpose()?;
            let rows = std::iter::from_fn(move || scan.as_mut()?.next_batch().transpose());
            Ok([reader.take(&[])].into_iter().chain(rows))
        })
    }

    /// Whether files of one schema all have the same categories.
    pub fn agree(files: &[Self]) -> bool {
        (0..files.first().map_or(0, |first| first.0.len())).all(|at| {
            let mut all = files.iter().flat_map(|file| &file.0[at].dictionaries);
            all.next().is_none_or(|first| all.all(|other| are_same(first, other)))
        })
    }
}

fn add_distinct(dictionaries: &mut Vec<ArrayData>, entries: ArrayData) {
    // An equal one takes the place of the last, so that batches which share it are quick to tell.
    if !entries.is_empty() {
        dictionaries.pop_if(|last| are_same(last, &entries));
        dictionaries.push(entries);
    }
}

/// The field that an ordered dictionary of the merged table becomes, and the categories to give
/// it, unless the files agree on them. `files` has the number of its column in each that has it.
pub fn merge_orders<'a>(
    ordered: &OrderedField,
    files: impl Iterator<Item = (&'a Orders, usize)>,
) -> Option<(Field, Option<Categories>)> {
    let (mut dictionaries, mut is_enum) = (Vec::new(), false);
    let own = files.filter_map(|(orders, column)| {
        orders.0.iter().find(|own| own.column == column && own.members == ordered.members)
    });
    for own in own {
        is_enum |= own.is_enum;
        // Entries of another type are those of a column that is all null.
        let typed = |entries: &ArrayData| adapt(&make_array(entries.clone()), ordered.values).ok();
        for entries in own.dictionaries.iter().filter_map(typed) {
            add_distinct(&mut dictionaries, entries.to_data());
        }
    }
    let mut field = ordered.field.clone();
    let entries = match &dictionaries[..] {
        [] => return None,
        [_] if !is_enum || enum_categories(&field).is_some() => return None,
        several => common_categories(several),
    };
    let Some(entries) = entries else { return Some((field.with_dict_is_ordered(false), None)) };
    if entries.len() as u64 > dictionary_capacity(ordered.keys) {
        field.set_data_type(DataType::Dictionary(
            DataType::Int32.into(),
            ordered.values.clone().into(),
        ));
    }
    if is_enum {
        set_enum_categories(&mut field, &entries);
    }
    let (path, entries) = (ordered.path.clone(), entries.to_data());
    Some((field, Some(Categories { path, entries, last: ArcSwapOption::empty() })))
}

/// The dictionary that all files' rows are given, at one place in a column.
pub struct Categories {
    path: Vec<usize>,
    entries: ArrayData,
    /// The last dictionary that was met, and where its entries are among ours. Batches often share one.
    last: ArcSwapOption<(ArrayData, Vec<usize>)>,
}

impl Categories {
    pub fn apply(&self, column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        self.apply_beneath(column.to_data(), &self.path).map(make_array)
    }

    fn apply_beneath(&self, data: ArrayData, path: &[usize]) -> Result<ArrayData, ArrowError> {
        let mut children = data.child_data().to_vec();
        if let Some((&child, deeper)) = path.split_first() {
            children[child] = self.apply_beneath(children[child].clone(), deeper)?;
            return data.into_builder().child_data(children).build();
        }
        let own = children.swap_remove(0);
        let known = self.last.load_full().filter(|last| are_same(&last.0, &own));
        let known = known.unwrap_or_else(|| {
            let (_, mut numbers) = distinct_entries(&[self.entries.clone(), own.clone()]);
            Arc::new((own, numbers.swap_remove(1)))
        });
        self.last.store(Some(known.clone()));
        // Building the array refuses a key that is past our entries.
        let keys = translate_keys(&data, &known.1).map_err(Error::from)?;
        keys.into_builder()
            .data_type(data.data_type().clone())
            .add_child_data(self.entries.clone())
            .build()
    }
}
