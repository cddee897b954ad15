//! Merges the dictionaries that a field has in different batches into one.
//!
//! Ordered ones need no care here: merging the inputs gave all their batches the same categories.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow};
use arrow::array::{Array, ArrayData, ArrayRef, AsArray, RecordBatch, UInt64Array, make_array};
use arrow::compute::{CastOptions, cast_with_options, concat, take};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::row::{RowConverter, SortField};
use vlcc::internal::children;

use crate::console::excerpt;

/// Used in three steps: `collect` every batch, `merge`, and `apply` to every batch.
pub struct Dictionaries(Vec<Merged>);

impl Dictionaries {
    pub fn new(schema: &Schema) -> Result<Self> {
        let mut found = Vec::new();
        for (column, field) in schema.fields().iter().enumerate() {
            find_dictionaries(field, field.name(), &mut vec![column], &mut found)?;
        }
        Ok(Self(found))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn collect(&mut self, batch: &RecordBatch) -> Result<()> {
        for merged in &mut self.0 {
            let column = batch.column(merged.path[0]).to_data();
            let array =
                merged.path[1..].iter().fold(&column, |data, &child| &data.child_data()[child]);
            merged.collect(&array.child_data()[0])?;
        }
        Ok(())
    }

    pub fn merge(&mut self) -> Result<()> {
        self.0.iter_mut().try_for_each(Merged::merge)
    }

    pub fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = batch.columns().to_vec();
        for merged in &mut self.0 {
            let path = merged.path.clone();
            columns[path[0]] =
                make_array(merged.apply_beneath(columns[path[0]].to_data(), &path[1..])?);
        }
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    }
}

/// Dictionaries inside a dictionary's values need no entry: those values become one array.
fn find_dictionaries(
    field: &Field,
    column: &str,
    path: &mut Vec<usize>,
    found: &mut Vec<Merged>,
) -> Result<()> {
    if let DataType::Dictionary(_, values) = field.data_type() {
        found.push(Merged {
            column: excerpt(column),
            path: path.clone(),
            converter: RowConverter::new(vec![SortField::new(values.as_ref().clone())])?,
            ids: HashMap::new(),
            pieces: Vec::new(),
            last: None,
            result: None,
        });
    }
    for (child, field) in children(field.data_type()).into_iter().enumerate() {
        path.push(child);
        find_dictionaries(field, column, path, found)?;
        path.pop();
    }
    Ok(())
}

/// One field's dictionary. An entry's id is its position in the concatenated `pieces`.
struct Merged {
    column: String,
    /// The column, then the child to follow at each level.
    path: Vec<usize>,
    converter: RowConverter,
    ids: HashMap<Box<[u8]>, usize>,
    /// The entries that each dictionary added.
    pieces: Vec<ArrayRef>,
    /// The last dictionary seen and its entries' ids: batches often share one.
    last: Option<(ArrayData, Vec<usize>)>,
    /// The merged values.
    result: Option<ArrayData>,
}

impl Merged {
    fn collect(&mut self, values: &ArrayData) -> Result<()> {
        if self.last.as_ref().is_some_and(|(last, _)| last.ptr_eq(values)) {
            return Ok(());
        }
        let array = make_array(values.clone());
        let known = self.ids.len();
        let (mut ids, mut added) = (Vec::new(), Vec::new());
        for (index, row) in
            self.converter.convert_columns(std::slice::from_ref(&array))?.iter().enumerate()
        {
            ids.push(self.ids.get(row.as_ref()).copied().unwrap_or_else(|| {
                let id = known + added.len();
                self.ids.insert(row.as_ref().into(), id);
                added.push(index as u64);
                id
            }));
        }
        if added.len() == array.len() {
            self.pieces.push(array);
        } else if !added.is_empty() {
            self.pieces.push(take(&array, &UInt64Array::from(added), None)?);
        }
        self.last = Some((values.clone(), ids));
        Ok(())
    }

    fn merge(&mut self) -> Result<()> {
        let pieces = std::mem::take(&mut self.pieces);
        if !pieces.is_empty() {
            let values = concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>());
            self.result = Some(values.with_context(|| self.too_many_entries())?.to_data());
        }
        Ok(())
    }

    fn apply_beneath(&mut self, data: ArrayData, path: &[usize]) -> Result<ArrayData> {
        let Some((&child, deeper)) = path.split_first() else {
            return self.apply(data);
        };
        let mut children = data.child_data().to_vec();
        children[child] = self.apply_beneath(children[child].clone(), deeper)?;
        Ok(data.into_builder().child_data(children).build()?)
    }

    fn apply(&mut self, data: ArrayData) -> Result<ArrayData> {
        self.collect(&data.child_data()[0])?;
        let (Some((_, ids)), Some(values)) = (&self.last, &self.result) else {
            return Err(anyhow!("the dictionary of column {} was not merged", self.column));
        };
        let array = make_array(data);
        let dictionary = array.as_any_dictionary();
        let keys = dictionary.keys();
        let strict = CastOptions { safe: false, ..Default::default() };
        let old = cast_with_options(keys, &DataType::UInt64, &strict)?;
        // A null may have any key beneath it.
        let new: UInt64Array = old
            .as_primitive::<arrow::datatypes::UInt64Type>()
            .unary(|key| ids.get(key as usize).map_or(0, |&id| id as u64));
        let new = cast_with_options(&new, keys.data_type(), &strict)
            .map_err(|_| anyhow!(self.too_many_entries()))?;
        let merged = new.to_data().into_builder().data_type(array.data_type().clone());
        Ok(merged.child_data(vec![values.clone()]).build()?)
    }

    fn too_many_entries(&self) -> String {
        format!(
            "the dictionaries of column {} have {} entries in all, too many for its type in an .arrow \
             file; .arrows and .vlcc can hold them",
            self.column,
            self.ids.len()
        )
    }
}
