//! Tables of equal length, read as one wider table.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{Fields, Schema, SchemaRef};

use super::stack::Stack;
use super::{Dataset, numbers_of};
use crate::error::{Error, Result};
use crate::meaning::{Input, merge_metadata};
use crate::reader::{ColumnKey, Reader};
use crate::source::shown;

/// What a dataset of several stacks has besides them.
pub struct Beside {
    /// For each column, its stack and its number there.
    columns: Vec<(usize, usize)>,
    pub schema: SchemaRef,
    /// Those of all stacks in turn.
    pub names: Vec<String>,
    pub readers: Vec<Reader>,
}

impl Beside {
    fn new(stacks: &[Stack], columns: Vec<(usize, usize)>) -> Result<Self> {
        let schemas = stacks.iter().map(Stack::schema).collect::<Result<Vec<_>>>()?;
        let fields = columns.iter().map(|&(stack, at)| schemas[stack].fields()[at].clone());
        let fields = Fields::from_iter(fields);
        let inputs = schemas.iter().enumerate().map(|(stack, schema)| {
            let own =
                columns.iter().zip(&fields).map(|(it, field)| (it.0 == stack).then_some(field));
            Input { schema, fields: own.collect() }
        });
        let metadata = merge_metadata(&fields, inputs).map_err(|(_, conflict)| {
            let name = fields[conflict.column].name();
            Error::InvalidInput(format!("column {name:?} {}", conflict.why))
        })?;
        let schema = Schema::new_with_metadata(fields, metadata);
        Ok(Self {
            columns,
            schema: schema.into(),
            names: stacks.iter().flat_map(|stack| stack.files.names.clone()).collect(),
            readers: stacks.iter().flat_map(|stack| stack.readers.to_vec()).collect(),
        })
    }

    /// The stacks that show only these columns, and how those are arranged.
    pub fn project(
        &self,
        stacks: &[Stack],
        columns: impl IntoIterator<Item = impl ColumnKey>,
    ) -> Result<(Vec<Stack>, Self)> {
        let mut wanted = vec![Vec::new(); stacks.len()];
        let place = |column: usize| {
            let (stack, at) = self.columns[column];
            wanted[stack].push(at);
            (stack, wanted[stack].len() - 1)
        };
        let columns = numbers_of(&self.schema, columns)?.into_iter().map(place).collect();
        let stacks = stacks.iter().zip(wanted).map(|(stack, wanted)| stack.project(wanted));
        let stacks = stacks.collect::<Result<Vec<_>>>()?;
        Self::new(&stacks, columns).map(|beside| (stacks, beside))
    }

    /// The table's columns, from those of each stack.
    pub fn arrange(&self, parts: &[Vec<ArrayRef>]) -> Vec<ArrayRef> {
        self.columns.iter().map(|&(stack, at)| parts[stack][at].clone()).collect()
    }
}

/// Tables that describe the same rows are often partitioned alike. Such a column is kept once.
fn without_shared_partitions(tables: &[Dataset]) -> Result<Vec<Dataset>> {
    let schemas = tables.iter().map(Dataset::schema).collect::<Result<Vec<_>>>()?;
    let wins = |other: usize, over: usize, key: &str| {
        schemas[other].fields().find(key).is_some()
            && (other < over || tables[other].partition_columns().all(|it| it != key))
    };
    let own = |(at, table): (usize, &Dataset)| {
        table.without_partitions(|key| (0..tables.len()).any(|other| wins(other, at, key)))
    };
    tables.iter().enumerate().map(own).collect()
}

pub fn beside(mut tables: Vec<Dataset>) -> Result<Dataset> {
    if tables.len() < 2 {
        return tables
            .pop()
            .ok_or_else(|| Error::InvalidInput("the list of tables is empty".into()));
    }
    let tables = without_shared_partitions(&tables)?;
    let name = |table: usize| match tables[table].files() {
        [only] if only.is_empty() => format!("table {table}"),
        [only] => format!("table {table} ({})", shown(only)),
        files => format!("table {table} ({} and others)", shown(&files[0])),
    };
    let (mut stacks, mut columns, mut owners) =
        (Vec::new(), Vec::new(), foldhash::HashMap::default());
    for (number, table) in tables.iter().enumerate() {
        let (rows, wanted) = (table.num_rows(), tables[0].num_rows());
        if rows != wanted {
            let (this, first) = (name(number), name(0));
            return Err(Error::InvalidInput(format!(
                "tables side by side need the same length, but {first} has {wanted} rows and {this} has {rows}"
            )));
        }
        for field in table.schema()?.fields() {
            let owner = *owners.entry(field.name().clone()).or_insert(number);
            if owner != number {
                let (first, second, column) = (name(owner), name(number), field.name());
                return Err(Error::InvalidInput(format!(
                    "both {first} and {second} have a column {column:?}; leave it out of one"
                )));
            }
        }
        let own = match &table.beside {
            Some(beside) => beside.columns.clone(),
            None => (0..table.num_columns()).map(|at| (0, at)).collect(),
        };
        columns.extend(own.into_iter().map(|(stack, at)| (stacks.len() + stack, at)));
        stacks.extend(table.stacks.iter().map(Stack::among_others));
    }
    let (beside, stacks) = (Beside::new(&stacks, columns)?, Arc::<[Stack]>::from(stacks));
    Ok(Dataset {
        searched: stacks.clone(),
        stacks,
        beside: Some(beside.into()),
        origin: Default::default(),
    })
}
