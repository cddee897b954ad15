//! Merges the dictionaries that a field has in different batches into one.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow};
use arrow::array::{Array, ArrayData, ArrayRef, AsArray, RecordBatch, UInt64Array, make_array};
use arrow::compute::{CastOptions, cast_with_options, concat, take};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::row::{RowConverter, SortField};
use vlcc::internal::children;

use crate::console::{Console, excerpt};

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

    pub fn merge(&mut self, console: &Console) -> Result<()> {
        self.0.iter_mut().try_for_each(|merged| merged.merge(console))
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
            ordered: field.dict_is_ordered() == Some(true),
            converter: RowConverter::new(vec![SortField::new(values.as_ref().clone())])?,
            ids: HashMap::new(),
            pieces: Vec::new(),
            order: Vec::new(),
            order_conflicts: false,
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
    ordered: bool,
    converter: RowConverter,
    ids: HashMap<Box<[u8]>, usize>,
    /// The entries that each dictionary added.
    pieces: Vec<ArrayRef>,
    /// The ids in their final order.
    order: Vec<usize>,
    order_conflicts: bool,
    /// The last dictionary seen and its entries' ids: batches often share one.
    last: Option<(ArrayData, Vec<usize>)>,
    /// The merged values, and each id's position in them.
    result: Option<(ArrayData, Vec<u64>)>,
}

impl Merged {
    fn collect(&mut self, values: &ArrayData) -> Result<()> {
        if self.last.as_ref().is_some_and(|(last, _)| last.ptr_eq(values)) {
            return Ok(());
        }
        let array = make_array(values.clone());
        let known = self.order.len();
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
        let new_ids = known..known + added.len();
        if self.ordered && known > 0 {
            self.weave(&ids);
        } else {
            self.order.extend(new_ids);
        }
        if added.len() == array.len() {
            self.pieces.push(array);
        } else if !added.is_empty() {
            self.pieces.push(take(&array, &UInt64Array::from(added), None)?);
        }
        self.last = Some((values.clone(), ids));
        Ok(())
    }

    /// Puts each new id of an ordered dictionary just before the known id that follows it there.
    fn weave(&mut self, ids: &[usize]) {
        let positions = self.positions();
        let (mut woven, mut waiting) = (Vec::new(), Vec::new());
        let (mut copied, mut next_new) = (0, positions.len());
        for &id in ids {
            match positions.get(id).map(|&position| position as usize) {
                Some(position) if position < copied => self.order_conflicts = true,
                Some(position) => {
                    woven.extend(&self.order[copied..position]);
                    woven.append(&mut waiting);
                    copied = position;
                }
                None if id == next_new => {
                    waiting.push(id);
                    next_new += 1;
                }
                None => {}
            }
        }
        woven.extend(&self.order[copied..]);
        woven.append(&mut waiting);
        self.order = woven;
    }

    fn positions(&self) -> Vec<u64> {
        let mut positions = vec![0; self.order.len()];
        for (position, &id) in self.order.iter().enumerate() {
            positions[id] = position as u64;
        }
        positions
    }

    fn merge(&mut self, console: &Console) -> Result<()> {
        if self.pieces.is_empty() {
            return Ok(());
        }
        if self.order_conflicts {
            console.note(format_args!(
                "column {}: its batches order the categories differently; the first order is kept",
                self.column
            ));
        }
        let pieces = std::mem::take(&mut self.pieces);
        let mut values = concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())
            .with_context(|| self.too_many_entries())?;
        if !self.order.is_sorted() {
            values = take(
                &values,
                &self.order.iter().map(|&id| id as u64).collect::<UInt64Array>(),
                None,
            )?;
        }
        self.result = Some((values.to_data(), self.positions()));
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
        let (Some((_, ids)), Some((values, positions))) = (&self.last, &self.result) else {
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
            .unary(|key| ids.get(key as usize).map_or(0, |&id| positions[id]));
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
            self.order.len()
        )
    }
}
