//! Builds a column's arrays from CSV cells or JSON values.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::{
    ArrayRef, ListArray, MapArray, NullArray, NullBufferBuilder, StringBuilder, StructArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use indexmap::IndexSet;

use super::Options;
use super::builder::{Builder, cast};
use super::json::{Json, JsonKind};
use super::typing::Reading;
use super::wanted::Wanted;
use crate::console::excerpt;

/// The values of one row, with the nulls of absent members. It is above what the longest row can
/// spell out, and bounds the memory of one whose objects lack most members of their struct.
const MAX_ROW_VALUES: usize = 40_000_000;
const CHANGED: &str = "the file changed while it was read";

/// What to build.
#[derive(Clone)]
pub struct Plan {
    pub field: FieldRef,
    pub form: Form,
}

#[derive(Clone)]
pub enum Form {
    /// No value was seen.
    Null,
    /// As text, it takes any JSON value.
    Scalar(Reading),
    /// Each value as JSON text, just as it was written.
    Json,
    List(Box<Plan>),
    /// Keys and values.
    Map(Box<[Plan; 2]>),
    Struct(Vec<Plan>),
}

impl Plan {
    /// A plan for `count` values that are not null.
    pub fn new(
        name: &str,
        data_type: DataType,
        form: Form,
        wanted: Option<&Wanted>,
        (count, has_nulls): (u64, bool),
    ) -> Self {
        let field = match wanted {
            Some(wanted) => wanted.field(name, data_type, count, has_nulls),
            None => Field::new(name, data_type, true),
        };
        Self { field: Arc::new(field), form }
    }

    /// A plan for whole rows.
    pub fn of_rows(columns: Vec<Self>) -> Self {
        let field = Field::new("", DataType::Struct(Self::fields(&columns)), false);
        Self { field: Arc::new(field), form: Form::Struct(columns) }
    }

    pub fn fields(plans: &[Self]) -> Fields {
        plans.iter().map(|plan| plan.field.clone()).collect()
    }
}

pub struct Column {
    field: FieldRef,
    values: Values,
}

enum Values {
    Null(usize),
    Scalar(Builder),
    Json(StringBuilder),
    List { item: Box<Column>, rows: Rows },
    Map { entries: Box<[Column; 2]>, rows: Rows },
    Struct { names: IndexSet<String>, members: Vec<Column>, nulls: NullBufferBuilder },
}

/// The rows of a list or a map.
struct Rows {
    lengths: Vec<usize>,
    nulls: NullBufferBuilder,
}

impl Rows {
    fn new() -> Self {
        Self { lengths: Vec::new(), nulls: NullBufferBuilder::new(0) }
    }

    fn push(&mut self, length: Option<usize>) {
        self.lengths.push(length.unwrap_or(0));
        self.nulls.append(length.is_some());
    }

    fn offsets(&mut self) -> OffsetBuffer<i32> {
        OffsetBuffer::from_lengths(self.lengths.drain(..))
    }
}

/// Each `append` returns how many values it has added at all levels, which absent members make
/// more than the text suggests.
impl Column {
    pub fn new(plan: &Plan) -> Self {
        let values = match &plan.form {
            Form::Null => Values::Null(0),
            Form::Scalar(reading) => Values::Scalar(Builder::new(reading.clone())),
            Form::Json => Values::Json(StringBuilder::with_capacity(0, 0)),
            Form::List(item) => Values::List { item: Self::new(item).into(), rows: Rows::new() },
            Form::Map(entries) => {
                Values::Map { entries: entries.each_ref().map(Self::new).into(), rows: Rows::new() }
            }
            Form::Struct(members) => Values::Struct {
                names: members.iter().map(|member| member.field.name().clone()).collect(),
                members: members.iter().map(Self::new).collect(),
                nulls: NullBufferBuilder::new(0),
            },
        };
        Self { field: plan.field.clone(), values }
    }

    pub fn append_cell(&mut self, cell: &str, options: &Options) -> Result<usize> {
        if let Values::Scalar(builder) = &mut self.values {
            return builder.append(cell, options).map(|()| 1);
        }
        match Json::of_cell(cell, &mut String::new(), options)? {
            Some(json) => self.append(json, options),
            None => Ok(self.append_null()),
        }
    }

    pub fn append(&mut self, json: Json, options: &Options) -> Result<usize> {
        let mut added = 1;
        let mut count = |more: usize| {
            added += more;
            if added > MAX_ROW_VALUES {
                bail!("it has more than {MAX_ROW_VALUES} values, with the nulls of absent keys");
            }
            Ok(())
        };
        let misfit = || {
            let data_type = self.field.data_type();
            anyhow::anyhow!("{} does not fit the type {data_type}", excerpt(json.text()))
        };
        match (&mut self.values, json.kind()) {
            (_, JsonKind::Null) => return Ok(self.append_null()),
            (Values::Scalar(builder), JsonKind::String) => {
                builder.append(&json.string()?, options)?
            }
            (Values::Scalar(builder), _) => builder.append(json.text(), options)?,
            (Values::Json(texts), _) => texts.append_value(json.text()),
            (Values::List { item, rows }, JsonKind::Array) => {
                let length = json.for_each(|_, value| count(item.append(value, options)?))?;
                if fixed_size(&self.field).is_some_and(|size| size != length) {
                    return Err(misfit());
                }
                rows.push(Some(length));
            }
            (Values::Map { entries, rows }, JsonKind::Object) => {
                let [keys, values] = &mut **entries;
                rows.push(Some(json.for_each(|key, value| {
                    count(keys.append_cell(key, options)? + values.append(value, options)?)
                })?));
            }
            (Values::Struct { names, members, nulls }, JsonKind::Object) => {
                let mut is_given = vec![false; members.len()];
                json.for_each(|key, value| {
                    let at =
                        names.get_index_of(key).filter(|&at| !is_given[at]).context(CHANGED)?;
                    is_given[at] = true;
                    let more = members[at].append(value, options);
                    count(more.with_context(|| format!("key {}", excerpt(key)))?)
                })?;
                let absent = members.iter_mut().zip(is_given).filter(|(_, is_given)| !is_given);
                count(absent.map(|(member, _)| member.append_null()).sum())?;
                nulls.append_non_null();
            }
            (Values::Null(_), _) => bail!(CHANGED),
            _ => return Err(misfit()),
        }
        Ok(added)
    }

    pub fn append_null(&mut self) -> usize {
        match &mut self.values {
            Values::Null(rows) => *rows += 1,
            Values::Scalar(builder) => builder.append_null(),
            Values::Json(texts) => texts.append_null(),
            Values::List { rows, .. } | Values::Map { rows, .. } => {
                rows.push(None);
                // A null vector takes the room of its items.
                return 1 + fixed_size(&self.field).unwrap_or(0);
            }
            Values::Struct { members, nulls, .. } => {
                nulls.append_null();
                return 1 + members.iter_mut().map(Self::append_null).sum::<usize>();
            }
        }
        1
    }

    /// Gives the values so far, and starts again.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let array: ArrayRef = match &mut self.values {
            Values::Null(rows) => Arc::new(NullArray::new(std::mem::take(rows))),
            Values::Scalar(builder) => builder.finish()?,
            Values::Json(texts) => Arc::new(texts.finish()),
            Values::List { item, rows } => {
                let (field, items) = (item.field.clone(), item.finish()?);
                Arc::new(ListArray::try_new(field, rows.offsets(), items, rows.nulls.finish())?)
            }
            Values::Map { entries, rows } => {
                let DataType::Map(field, _) = self.field.data_type() else { bail!(CHANGED) };
                let entries = structs(&mut entries[..], rows.lengths.iter().sum(), None)?;
                let (offsets, nulls) = (rows.offsets(), rows.nulls.finish());
                Arc::new(MapArray::try_new(field.clone(), offsets, entries, nulls, false)?)
            }
            Values::Struct { members, nulls, .. } => {
                Arc::new(structs(members, nulls.len(), nulls.finish())?)
            }
        };
        cast(array, self.field.data_type())
    }
}

fn fixed_size(field: &Field) -> Option<usize> {
    let DataType::FixedSizeList(_, size) = field.data_type() else { return None };
    Some(*size as usize)
}

fn structs(members: &mut [Column], rows: usize, nulls: Option<NullBuffer>) -> Result<StructArray> {
    let fields = members.iter().map(|member| member.field.clone()).collect();
    let arrays = members.iter_mut().map(Column::finish).collect::<Result<_>>()?;
    Ok(StructArray::try_new_with_length(fields, arrays, nulls, rows)?)
}
