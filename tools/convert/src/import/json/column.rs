//! Builds nested arrays from JSON values.

use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{ArrayRef, ListArray, NullBufferBuilder, StringBuilder, StructArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::records::{Members, Unescaped, parse};
use crate::console::excerpt;
use crate::import::Options;
use crate::import::builder::Builder;
use crate::import::typing::Reading;

/// What to build.
pub enum Plan {
    /// As text, it takes any JSON value.
    Scalar(Reading),
    /// Each value as JSON text, so that a string keeps its quotes.
    Json,
    List(Box<Plan>),
    Struct(Vec<(String, Plan)>),
}

pub enum Column {
    Scalar(Builder),
    Json(StringBuilder),
    List { item: Box<Column>, lengths: Vec<usize>, nulls: NullBufferBuilder },
    Struct { members: IndexMap<String, Column>, nulls: NullBufferBuilder },
}

impl Column {
    pub fn new(plan: &Plan) -> Self {
        let nulls = NullBufferBuilder::new(0);
        match plan {
            Plan::Scalar(reading) => Self::Scalar(Builder::new(reading.clone())),
            Plan::Json => Self::Json(StringBuilder::with_capacity(0, 0)),
            Plan::List(item) => {
                Self::List { item: Box::new(Self::new(item)), lengths: Vec::new(), nulls }
            }
            Plan::Struct(members) => Self::Struct {
                members: members.iter().map(|(key, plan)| (key.clone(), Self::new(plan))).collect(),
                nulls,
            },
        }
    }

    /// The members of a struct.
    pub fn fields(&self) -> Fields {
        let Self::Struct { members, .. } = self else { return Fields::empty() };
        members.iter().map(|(key, member)| member.field(key)).collect()
    }

    fn field(&self, name: &str) -> FieldRef {
        let data_type = match self {
            Self::Scalar(builder) => builder.data_type().clone(),
            Self::Json(_) => DataType::Utf8,
            Self::List { item, .. } => DataType::List(item.field(Field::LIST_FIELD_DEFAULT_NAME)),
            Self::Struct { .. } => DataType::Struct(self.fields()),
        };
        Arc::new(Field::new(name, data_type, true))
    }

    /// Returns the number of slots filled, which absent keys make larger than the text suggests.
    pub fn append_members(&mut self, object: &Members, options: &Options) -> Result<usize> {
        let changed = "the file changed while it was read";
        let Self::Struct { members, nulls } = self else { anyhow::bail!(changed) };
        let mut values = vec!["null"; members.len()];
        for (key, value) in &object.0 {
            values[members.get_index_of(key.as_ref()).context(changed)?] = value.get();
        }
        nulls.append_non_null();
        let append = |((key, member), json): ((&String, &mut Column), &str)| {
            member.append(json, options).with_context(|| format!("key {}", excerpt(key)))
        };
        members.iter_mut().zip(values).map(append).sum()
    }

    fn append(&mut self, json: &str, options: &Options) -> Result<usize> {
        match self {
            _ if json == "null" => return Ok(self.append_null()),
            Self::Scalar(builder) if json.starts_with('"') => {
                builder.append(&parse::<Unescaped>(json)?.0, options)?
            }
            Self::Scalar(builder) => builder.append(json, options)?,
            Self::Json(texts) => texts.append_value(json),
            Self::List { item, lengths, nulls } => {
                let values: Vec<&RawValue> = parse(json)?;
                lengths.push(values.len());
                nulls.append_non_null();
                return values.iter().map(|value| item.append(value.get(), options)).sum();
            }
            Self::Struct { .. } => return self.append_members(&parse(json)?, options),
        }
        Ok(1)
    }

    fn append_null(&mut self) -> usize {
        match self {
            Self::Scalar(builder) => builder.append_null(),
            Self::Json(texts) => texts.append_null(),
            Self::List { lengths, nulls, .. } => {
                lengths.push(0);
                nulls.append_null();
            }
            Self::Struct { members, nulls } => {
                nulls.append_null();
                return members.values_mut().map(Self::append_null).sum();
            }
        }
        1
    }

    /// Gives the values so far, and starts again.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let fields = self.fields();
        Ok(match self {
            Self::Scalar(builder) => builder.finish()?,
            Self::Json(texts) => Arc::new(texts.finish()),
            Self::List { item, lengths, nulls } => {
                let (field, offsets) = (
                    item.field(Field::LIST_FIELD_DEFAULT_NAME),
                    OffsetBuffer::from_lengths(lengths.drain(..)),
                );
                Arc::new(ListArray::try_new(field, offsets, item.finish()?, nulls.finish())?)
            }
            Self::Struct { members, nulls } => {
                let (length, columns) = (nulls.len(), members.values_mut().map(Self::finish));
                Arc::new(StructArray::try_new_with_length(
                    fields,
                    columns.collect::<Result<_>>()?,
                    nulls.finish(),
                    length,
                )?)
            }
        })
    }
}
