//! Filters on a table whose columns are not all stored in one file as they are shown.
//!
//! A test goes to the file where that has the column. Other columns are written to a small file in
//! memory and searched there, so that a filter means the same everywhere.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::stack::Stack;
use super::{Dataset, numbers_of};
use crate::error::Result;
use crate::filter::path::heads;
use crate::filter::{Filter, Split};
use crate::meaning::extension::extension;
use crate::reader::{Reader, ScanOptions};
use crate::writer::{Profile, WriteOptions, Writer};

/// A filter whose columns have been found.
pub struct Search {
    filter: Arc<Filter>,
    stacks: Arc<[Stack]>,
    /// For each name in the filter, a stack and a column there.
    columns: HashMap<String, (usize, usize)>,
}

/// How to find the matches in rows that lie in one file of each stack.
pub enum Plan {
    Known(bool),
    /// The number of a stack, and its file, showing no columns.
    Stored(usize, FileOfStack, Filter),
    /// A file, showing the filter's columns.
    Adapted(FileOfStack, Filter),
    All(Vec<Self>),
    Any(Vec<Self>),
}

pub struct FileOfStack {
    table: Stack,
    first_row: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kept {
    Stored,
    Adapted,
    Constant,
}

impl Search {
    /// Fails as a scan of one file with all these columns would.
    pub fn new(filter: Arc<Filter>, stacks: Arc<[Stack]>) -> Result<Self> {
        let (mut fields, mut places) = (Vec::new(), Vec::new());
        for (number, stack) in stacks.iter().enumerate() {
            fields.extend(stack.schema()?.fields().iter().cloned());
            places.extend((0..stack.num_columns()).map(|column| (number, column)));
        }
        let (all, mut columns, mut used) = (Schema::new(fields), HashMap::new(), Vec::new());
        for name in filter.names() {
            if !columns.contains_key(name) {
                let column = column_of(&all, name)?;
                columns.insert(name.to_owned(), places[column]);
                used.push(column);
            }
        }
        used.sort_unstable();
        used.dedup();
        let used = Schema::new(Vec::from_iter(used.iter().map(|&at| all.fields()[at].clone())));
        matches_in_memory(used.into(), [], &filter)?;
        Ok(Self { filter, stacks, columns })
    }

    /// The plan for rows that lie in these files.
    pub fn plan(&self, files: &[usize]) -> Result<Plan> {
        let mut keys = HashMap::new();
        for (name, &(number, column)) in &self.columns {
            let stack = &self.stacks[number];
            let kept = match stack.stored_field(files[number], column)? {
                Some(own) if compares_alike(&own, stack.schema()?.field(column)) => Kept::Stored,
                Some(own) if !own.data_type().is_null() => Kept::Adapted,
                _ => Kept::Constant,
            };
            keys.insert(name.as_str(), (number, kept));
        }
        self.plan_part(self.filter.split(&|name| keys[name]), files)
    }

    fn plan_part(&self, part: Split<(usize, Kept)>, files: &[usize]) -> Result<Plan> {
        let all = |parts: Vec<_>| -> Result<Vec<_>> {
            parts.into_iter().map(|part| self.plan_part(part, files)).collect()
        };
        let (number, kept, filter) = match part {
            Split::Whole((number, kept), filter) => (number, kept, filter),
            Split::All(parts) => return Ok(Plan::join(true, all(parts)?)),
            Split::Any(parts) => return Ok(Plan::join(false, all(parts)?)),
        };
        let stack = &self.stacks[number];
        let mut columns = Vec::from_iter(filter.names().iter().map(|&name| self.columns[name].1));
        columns.sort_unstable();
        columns.dedup();
        let first_row = stack.rows_of(files[number]).start;
        let columns = if kept == Kept::Stored { Vec::new() } else { columns };
        let file = FileOfStack { table: stack.only(files[number]).project(columns)?, first_row };
        Ok(match kept {
            Kept::Stored => Plan::Stored(number, file, filter),
            Kept::Adapted => Plan::Adapted(file, filter),
            Kept::Constant => {
                let first = file.table.take(&[0])?;
                Plan::Known(matches_in_memory(first.schema(), [Ok(first)], &filter)?.value(0))
            }
        })
    }
}

/// The column of this name, or else the struct that a path starts with.
fn column_of(schema: &Schema, name: &str) -> Result<usize> {
    let find = |name: &str| numbers_of(schema, [name]).map(|found| found[0]);
    let is_struct =
        |&column: &usize| matches!(schema.field(column).data_type(), DataType::Struct(_));
    find(name).or_else(|unknown| {
        heads(name).filter_map(|(head, _)| find(head).ok()).find(is_struct).ok_or(unknown)
    })
}

/// Whether every test gives the same answers on a column as it is stored and as it is shown. Floats
/// do not, since `0.1` means the nearest value of the type.
fn compares_alike(stored: &Field, shown: &Field) -> bool {
    fn values(data_type: &DataType) -> &DataType {
        if let DataType::Dictionary(_, values) = data_type { values } else { data_type }
    }
    let (a, b) = (values(stored.data_type()), values(shown.data_type()));
    let both = |is_kind: fn(&DataType) -> bool| is_kind(a) && is_kind(b);
    extension(stored) == extension(shown)
        && (a == b || both(DataType::is_integer) || both(DataType::is_string))
}

impl Plan {
    /// Folds in the parts that are known, and joins those that go to one file.
    fn join(is_all: bool, parts: Vec<Self>) -> Self {
        let mut left = Vec::new();
        for part in parts {
            match part {
                Self::Known(answer) if answer == is_all => {}
                Self::Known(_) => return part,
                Self::Stored(stack, file, mut filter) => {
                    let is_same =
                        |it: &Self| matches!(it, Self::Stored(other, ..) if *other == stack);
                    let same = left.iter().position(is_same).map(|at| left.remove(at));
                    if let Some(Self::Stored(_, _, other)) = same {
                        filter = if is_all { other.and(filter) } else { other.or(filter) };
                    }
                    left.insert(0, Self::Stored(stack, file, filter));
                }
                other => left.push(other),
            }
        }
        match left.len() {
            0 => Self::Known(is_all),
            1 => left.swap_remove(0),
            _ if is_all => Self::All(left),
            _ => Self::Any(left),
        }
    }

    /// Which of some rows match.
    pub fn matches(&self, rows: Range<u64>) -> Result<BooleanBuffer> {
        let len = (rows.end - rows.start) as usize;
        let local = |file: &FileOfStack| rows.start - file.first_row..rows.end - file.first_row;
        let (is_all, parts) = match self {
            Self::Known(true) => return Ok(BooleanBuffer::new_set(len)),
            Self::Known(false) => return Ok(BooleanBuffer::new_unset(len)),
            Self::Stored(_, file, filter) => {
                let stored = file.table.stored_rows(0, local(file));
                let found = matches_in_file(&file.table.readers[0], stored.clone(), filter);
                let found = found.map_err(|error| file.table.blame(error, 0))?;
                let Some(deleted) = file.table.deleted(0) else { return Ok(found) };
                let live = stored.zip(&found).filter(|&(row, _)| !deleted.contains(row));
                return Ok(live.map(|(_, matches)| matches).collect());
            }
            Self::Adapted(file, filter) => {
                let mut scan = Dataset::of(file.table.clone()).scan(local(file))?;
                let batches = std::iter::from_fn(|| scan.next_batch().transpose());
                return matches_in_memory(file.table.schema()?, batches, filter);
            }
            Self::All(parts) => (true, parts),
            Self::Any(parts) => (false, parts),
        };
        let mut found = Self::Known(is_all).matches(rows.clone())?;
        for part in parts {
            let more = part.matches(rows.clone())?;
            found = if is_all { &found & &more } else { &found | &more };
            if found.count_set_bits() == if is_all { 0 } else { len } {
                break;
            }
        }
        Ok(found)
    }
}

fn matches_in_memory(
    schema: SchemaRef,
    batches: impl IntoIterator<Item = Result<RecordBatch>>,
    filter: &Filter,
) -> Result<BooleanBuffer> {
    let (mut bytes, options) = (Vec::new(), WriteOptions::default().with_profile(Profile::Fast));
    let mut writer = Writer::try_new(&mut bytes, schema, options.with_threads(1))?;
    batches.into_iter().try_for_each(|batch| writer.write(&batch?))?;
    let rows = writer.close()?.rows;
    matches_in_file(&Reader::from_bytes(bytes)?.project([0; 0])?, 0..rows, filter)
}

/// The reader shows no columns.
fn matches_in_file(reader: &Reader, rows: Range<u64>, filter: &Filter) -> Result<BooleanBuffer> {
    let mut found = BooleanBufferBuilder::new(0);
    found.append_n((rows.end - rows.start) as usize, false);
    let options = ScanOptions::default().with_rows(rows.clone()).with_filter(filter.clone());
    let mut scan = reader.scan_with(options.with_row_numbers(""))?;
    while let Some(batch) = scan.next_batch()? {
        for row in batch.column(0).as_primitive::<UInt64Type>().values() {
            found.set_bit((row - rows.start) as usize, true);
        }
    }
    Ok(found.finish())
}
