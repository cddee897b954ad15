//! Files one after another, whose row numbers run on.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_schema::{DataType, FieldRef, Metadata, Schema, SchemaRef};
use foldhash::{HashMap, HashMapExt};
use once_cell::race::OnceBox;

use super::adapt::adapt;
use super::category_order::Orders;
use super::deleted::Deleted;
use super::merge::{Merged, Origin, are_identical};
use super::partitions::Partitioning;
use super::{interleave, numbers_of, threads, with_schema};
use crate::error::{Checked, Error, Result};
use crate::meaning::categories::ordered_fields;
use crate::meaning::{Input, merge_metadata};
use crate::model::strings::over_limit;
use crate::reader::{ColumnKey, ReadOptions, Reader, Spread, past_the_end};
use crate::source::shown;
use crate::stream::Context;

/// With fewer rows than this in each file, an array for each costs more than the lookups.
const THIN_ROWS: usize = 64;
/// A file with so many of the rows reads them faster by itself, as a large one among updates does.
const THICK_ROWS: usize = 256;
/// No more files than this are kept open for one read.
const MOST_THIN_FILES: usize = 8192;

#[derive(Clone)]
pub struct Stack {
    /// Never empty. Each shows those of the stack's columns that its file stores.
    pub readers: Arc<[Reader]>,
    pub files: Arc<Files>,
    /// `None` where all files have the same fields, and those are the stack's.
    view: Option<Arc<View>>,
    /// Without a view, the stack's metadata where that is not its first file's.
    relabelled: Option<Arc<Relabelled>>,
}

struct Relabelled {
    metadata: Metadata,
    /// Made on first use, as a reader's is.
    schema: OnceBox<SchemaRef>,
}

impl Relabelled {
    fn new(metadata: Metadata) -> Arc<Self> {
        Arc::new(Self { metadata, schema: OnceBox::new() })
    }
}

pub struct Files {
    pub names: Vec<String>,
    /// The first row of each file, and then the number of rows. Deleted rows do not count.
    starts: Vec<u64>,
    /// Those of each file, or nothing if none has any.
    deleted: Vec<Option<Arc<Deleted>>>,
    /// Whether the caller named the only file, so that errors need not.
    is_obvious: bool,
    pub partitioning: Arc<Partitioning>,
}

impl Files {
    fn with(
        &self,
        names: Vec<String>,
        starts: Vec<u64>,
        deleted: Vec<Option<Arc<Deleted>>>,
    ) -> Self {
        let (is_obvious, partitioning) = (self.is_obvious, self.partitioning.clone());
        Self { names, starts, deleted, is_obvious, partitioning }
    }
}

/// The files that make a stack.
pub struct Parts {
    pub names: Vec<String>,
    pub readers: Vec<Reader>,
    /// The readers', where they are known. They may then show only some of their files' columns.
    pub schemas: Option<Vec<SchemaRef>>,
    /// Those of each file, or nothing.
    pub deleted: Vec<Option<Arc<Deleted>>>,
    /// Whether the caller named the only file, so that errors need not.
    pub is_obvious: bool,
}

/// Some columns of a merged table.
#[derive(Clone)]
struct View {
    merged: Arc<Merged>,
    /// A reader of all the columns of each file.
    whole: Arc<[Reader]>,
    /// The number in `merged` of the first file.
    first: usize,
    columns: Vec<usize>,
    schema: SchemaRef,
    /// The columns of `merged` that some file takes from the name of a folder.
    keys: Arc<[String]>,
    /// Whether all files store the same fields.
    files_agree: bool,
}

impl View {
    /// A column's number in a file that stores it.
    fn place(&self, file: usize, column: usize) -> Option<usize> {
        match self.merged.origins[self.first + file][self.columns[column]] {
            Origin::Stored(place) => Some(place),
            _ => None,
        }
    }
}

impl Stack {
    /// Without `partitioning`, no folder gives a column.
    pub fn new(
        parts: Parts,
        partitioning: Option<Partitioning>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let Parts { names, readers, schemas, mut deleted, is_obvious } = parts;
        let mut partitioning = partitioning.unwrap_or_else(Partitioning::none);
        let mut partitions = partitioning.of_files(&names);
        match options.partitions {
            Some(true) => partitions.iter().try_for_each(|partition| partition.check())?,
            // A folder is not refused over a column that nobody asked for.
            _ => partitions.retain(|partition| partition.check().is_ok()),
        }
        let types = partitions.iter().map(|it| (it.key.clone(), it.values.data_type().clone()));
        partitioning.columns = Some(types.collect());

        let mut starts = vec![0u64];
        for (file, reader) in readers.iter().enumerate() {
            let gone = deleted.get(file).and_then(Option::as_ref).map_or(0, |it| it.count());
            let end =
                starts[file].checked_add(reader.num_rows() - gone).filter(|&end| end < 1 << 63);
            starts.push(end.ok_or_else(|| Error::TooLarge("the files have too many rows".into()))?);
        }
        if deleted.iter().all(Option::is_none) {
            deleted = Vec::new();
        }
        let files =
            Files { names, starts, deleted, is_obvious, partitioning: partitioning.into() }.into();
        let plain = Self { readers: readers.into(), files, view: None, relabelled: None };
        // One file's schema is left unparsed, which matters if it is wide.
        if plain.readers.len() == 1 && partitions.is_empty() {
            return Ok(plain);
        }
        // A dropped column leaves the others at other places in its files than in later ones.
        let numbers = |pair: &[Reader]| pair[0].column_numbers() == pair[1].column_numbers();
        let are_aligned = schemas.is_none() || plain.readers.windows(2).all(numbers);
        let schemas = schemas.map_or_else(|| plain.stored_schemas(), Ok)?;
        let is_like_last = |pair: &[SchemaRef]| {
            Arc::ptr_eq(&pair[0], &pair[1]) || are_identical(pair[0].fields(), pair[1].fields())
        };
        let orders = plain.orders(&schemas)?;
        let files_agree = schemas.windows(2).all(is_like_last) && Orders::agree(&orders);
        let partitions =
            Vec::from_iter(partitions.into_iter().filter_map(|it| it.beside_stored(&schemas)));
        if partitions.is_empty() && files_agree && are_aligned {
            let alike = schemas.chunk_by(|a, b| a.metadata() == b.metadata());
            let inputs = alike.map(|alike| Input::whole(&alike[0]));
            // After a conflict, merging in full looks whether a column has values, and names the files.
            if let Ok(metadata) = merge_metadata(schemas[0].fields(), inputs) {
                let is_new = metadata != *schemas[0].metadata();
                return Ok(Self { relabelled: is_new.then(|| Relabelled::new(metadata)), ..plain });
            }
        }
        let fits = |file: usize, column: usize, data_type: &DataType| {
            let scan = plain.readers[file].project([column]).and_then(|column| column.scan(..));
            scan.is_ok_and(|scan| all_fit(scan, data_type))
        };
        let keys = partitions.iter().map(|partition| partition.key.clone()).collect();
        let mut merged = Merged::new(&schemas, partitions, options.union_by_name, &fits)
            .map_err(|mismatch| mismatch.into_error(|file| plain.files.names[file].clone()))?;
        merged.merge_orders(&orders);
        let (schema, whole) = (merged.schema.clone(), plain.readers.clone());
        let columns = Vec::from_iter(0..schema.fields().len());
        plain.showing(View {
            merged: merged.into(),
            whole,
            first: 0,
            columns,
            schema,
            keys,
            files_agree,
        })
    }

    /// The schema of each file. Those that follow one another and are equal are shared.
    fn stored_schemas(&self) -> Result<Vec<SchemaRef>> {
        let mut last: Option<SchemaRef> = None;
        let schemas = self.readers.iter().enumerate().map(|(file, reader)| {
            let schema = match (reader.handle.outline(), last.take()) {
                (Some(own), Some(last))
                    if own.fields.as_ptr() == last.fields().as_ptr()
                        && own.metadata == *last.metadata() =>
                {
                    last
                }
                (Some(own), _) => {
                    Schema::new_with_metadata(own.fields.clone(), own.metadata.clone()).into()
                }
                (None, _) => reader.schema().map_err(|error| self.blame(error, file))?,
            };
            Ok(last.insert(schema).clone())
        });
        schemas.collect()
    }

    /// The ordered dictionaries of each file, which is read only if it has some.
    fn orders(&self, schemas: &[SchemaRef]) -> Result<Vec<Orders>> {
        if schemas.chunk_by(Arc::ptr_eq).all(|same| ordered_fields(same[0].fields()).is_empty()) {
            return Ok(Vec::new());
        }
        let files = Vec::from_iter(0..schemas.len());
        threads::map(&files, self.readers.iter().any(Reader::is_remote), |&file| {
            Orders::of_file(&self.readers[file], &schemas[file]).map_err(|it| self.blame(it, file))
        })
    }

    pub fn of_reader(reader: Reader) -> Self {
        let starts = vec![0, reader.num_rows()];
        let partitioning = Partitioning::none().into();
        let files = Files {
            names: vec![String::new()],
            starts,
            deleted: Vec::new(),
            is_obvious: true,
            partitioning,
        };
        Self { readers: [reader].into(), files: files.into(), view: None, relabelled: None }
    }

    fn showing(&self, view: View) -> Result<Self> {
        let readers = view.whole.iter().enumerate().map(|(file, reader)| {
            reader.project((0..view.columns.len()).filter_map(|column| view.place(file, column)))
        });
        let readers = readers.collect::<Result<_>>()?;
        Ok(Self { readers, files: self.files.clone(), view: Some(view.into()), relabelled: None })
    }

    /// One of the files, with its own row numbers.
    pub fn only(&self, file: usize) -> Self {
        let reader = self.readers[file].clone();
        let (name, rows) = (self.files.names[file].clone(), self.rows_of(file));
        let deleted =
            Vec::from_iter(self.files.deleted.get(file).filter(|it| it.is_some()).cloned());
        let view = self.view.as_deref().map(|view| {
            let whole = [view.whole[file].clone()].into();
            Arc::new(View { whole, first: view.first + file, ..view.clone() })
        });
        Self {
            readers: [reader].into(),
            files: self.files.with(vec![name], vec![0, rows.end - rows.start], deleted).into(),
            view,
            relabelled: self.relabelled.clone(),
        }
    }

    /// The same stack of one file, with the rows that were deleted from it.
    pub fn with_deleted_rows(self) -> Self {
        let starts = vec![0, self.readers[0].num_rows()];
        Self { files: self.files.with(self.files.names.clone(), starts, Vec::new()).into(), ..self }
    }

    pub fn has_deleted_rows(&self) -> bool {
        !self.files.deleted.is_empty()
    }

    #[inline]
    pub fn deleted(&self, file: usize) -> Option<&Arc<Deleted>> {
        self.files.deleted.get(file)?.as_ref()
    }

    /// The number that a row of the stack has in its file.
    #[inline]
    fn stored_row(&self, file: usize, row: u64) -> u64 {
        let live = row - self.files.starts[file];
        self.deleted(file).map_or(live, |deleted| deleted.stored(live))
    }

    /// The rows of a file from the first to the last of some of the stack's, deleted ones included.
    pub fn stored_rows(&self, file: usize, rows: Range<u64>) -> Range<u64> {
        match rows.is_empty() {
            true => 0..0,
            false => self.stored_row(file, rows.start)..self.stored_row(file, rows.end - 1) + 1,
        }
    }

    pub fn row_groups(&self) -> Vec<Range<u64>> {
        let of_file = |(file, reader): (usize, &Reader)| {
            let (first, deleted) = (self.files.starts[file], self.deleted(file));
            let row = move |stored| first + deleted.map_or(stored, |it| it.live_before(stored));
            reader.row_groups().into_iter().map(move |rows| row(rows.start)..row(rows.end))
        };
        self.readers.iter().enumerate().flat_map(of_file).collect()
    }

    /// The same stack, but its errors name their file.
    pub fn among_others(&self) -> Self {
        let (names, starts) = (self.files.names.clone(), self.files.starts.clone());
        let files = Files {
            is_obvious: names == [""],
            ..self.files.with(names, starts, self.files.deleted.clone())
        };
        Self { files: files.into(), ..self.clone() }
    }

    pub fn is_merged(&self) -> bool {
        self.view.is_some()
    }

    pub fn files_agree(&self) -> bool {
        self.view.as_ref().is_none_or(|view| view.files_agree)
    }

    /// Those of the stack's columns that some file takes from the name of a folder.
    pub fn partition_columns(&self) -> impl Iterator<Item = &str> {
        self.view.iter().flat_map(|view| {
            view.keys
                .iter()
                .map(String::as_str)
                .filter(|key| view.schema.fields().find(key).is_some())
        })
    }

    pub fn num_rows(&self) -> u64 {
        self.files.starts[self.readers.len()]
    }

    pub fn rows_of(&self, file: usize) -> Range<u64> {
        self.files.starts[file]..self.files.starts[file + 1]
    }

    pub fn num_columns(&self) -> usize {
        self.view.as_ref().map_or(self.readers[0].num_columns(), |view| view.columns.len())
    }

    pub fn schema(&self) -> Result<SchemaRef> {
        match (&self.view, self.relabelled.as_deref()) {
            (Some(view), _) => Ok(view.schema.clone()),
            (None, None) => self.readers[0].schema(),
            (None, Some(Relabelled { metadata, schema })) => {
                let make = || -> Result<_> {
                    let fields = self.readers[0].schema()?.fields().clone();
                    Ok(Box::new(Schema::new_with_metadata(fields, metadata.clone()).into()))
                };
                schema.get_or_try_init(make).cloned()
            }
        }
    }

    /// The type in which a file stores a column, if it does.
    pub fn stored_field(&self, file: usize, column: usize) -> Result<Option<FieldRef>> {
        let (reader, place) = match &self.view {
            None => (&self.readers[file], column),
            Some(view) => match view.place(file, column) {
                Some(place) => (&view.whole[file], place),
                None => return Ok(None),
            },
        };
        Ok(Some(reader.schema()?.fields()[place].clone()))
    }

    /// Whether a file stores each of the stack's columns, in a type that has values.
    pub fn stores_all(&self, file: usize) -> Result<bool> {
        (0..self.num_columns()).filter(|_| self.is_merged()).try_fold(true, |all, column| {
            Ok(all && self.stored_field(file, column)?.is_some_and(|it| !it.data_type().is_null()))
        })
    }

    #[inline]
    pub fn locate(&self, row: u64) -> Result<(usize, u64)> {
        self.file_of(row).map(|file| (file, self.stored_row(file, row)))
    }

    #[inline]
    fn file_of(&self, row: u64) -> Result<usize> {
        let file = self.files.starts[1..].partition_point(|&end| end <= row);
        match file < self.readers.len() {
            true => Ok(file),
            false => Err(past_the_end(row, self.num_rows()).into()),
        }
    }

    pub fn project(&self, columns: impl IntoIterator<Item = impl ColumnKey>) -> Result<Self> {
        if let Some(view) = &self.view {
            let chosen = numbers_of(&view.schema, columns)?;
            let schema = view.schema.project(&chosen).expect("its own columns").into();
            let columns = chosen.into_iter().map(|at| view.columns[at]).collect();
            return self.showing(View { columns, schema, ..View::clone(view) });
        }
        let first = self.readers[0].project(columns)?;
        let readers = self.readers.iter().map(|reader| reader.with_columns_of(&first));
        let relabelled = self.relabelled.as_ref().map(|it| Relabelled::new(it.metadata.clone()));
        Ok(Self { readers: readers.collect(), files: self.files.clone(), view: None, relabelled })
    }

    /// The stack's columns, from some rows of those that a file's reader shows.
    pub fn adapt(&self, file: usize, stored: &[ArrayRef], rows: usize) -> Result<Vec<ArrayRef>> {
        let Some(view) = &self.view else { return Ok(stored.to_vec()) };
        let mut used = 0;
        let columns = view.columns.iter().map(|&column| {
            view.merged.column(view.first + file, column, rows, |_| {
                used += 1;
                &stored[used - 1]
            })
        });
        columns.collect()
    }

    fn adapt_batch(&self, file: usize, batch: RecordBatch) -> Result<RecordBatch> {
        if self.view.is_none() && self.relabelled.is_none() {
            return Ok(batch);
        }
        let rows = batch.num_rows();
        with_schema(self.schema()?, self.adapt(file, batch.columns(), rows)?, rows)
    }

    pub fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        if (self.readers.len() == 1 && !self.has_deleted_rows()) || rows.is_empty() {
            let batch = self.readers[0].take(rows).map_err(|error| self.blame(error, 0))?;
            return self.adapt_batch(0, batch);
        }
        if let [row] = rows {
            let (file, row) = self.locate(*row)?;
            let batch = self.readers[file].take(&[row]).map_err(|error| self.blame(error, file))?;
            return self.adapt_batch(file, batch);
        }
        let (mut own_rows, mut places) = (Vec::new(), Vec::new());
        let parts = self.split(rows, &mut own_rows, &mut places)?;
        match self.take_thin(&parts, &places) {
            Some(batch) => Ok(batch),
            None => {
                self.join(&self.take_parts(&parts, self.readers[0].handle.memory_limit)?, &places)
            }
        }
    }

    /// Reads the files that have few of the rows side by side, and any others by themselves. `None` if
    /// that does not pay, and after a fault: reading the files one by one then says where it lies.
    fn take_thin(
        &self,
        parts: &[(usize, &[u64])],
        places: &[(usize, usize)],
    ) -> Option<RecordBatch> {
        let is_thick = |part: &(usize, &[u64])| part.1.len() >= THICK_ROWS;
        let (mut thick, mut thin) = (Vec::new(), Vec::with_capacity(parts.len()));
        let numbers = Vec::from_iter(parts.iter().map(|part| {
            let kind = if is_thick(part) { &mut thick } else { &mut thin };
            kind.push(*part);
            kind.len() - 1
        }));
        let pays = self.view.is_none()
            && thin.iter().map(|part| part.1.len()).sum::<usize>() < THIN_ROWS * thin.len()
            && (2..=MOST_THIN_FILES).contains(&thin.len())
            && thin.iter().all(|part| self.readers[part.0].handle.is_in_memory());
        if !pays {
            return None;
        }
        let context = &mut self.readers[0].take_context();
        if thick.is_empty() {
            return self.take_across(&thin, places, context).ok();
        }
        // The rows of the thin files make one more batch, which is joined with those of the thick.
        let mut thin_places = Vec::new();
        let places = Vec::from_iter(places.iter().map(|&(part, at)| {
            if is_thick(&parts[part]) {
                return (numbers[part], at);
            }
            thin_places.push((numbers[part], at));
            (thick.len(), thin_places.len() - 1)
        }));
        let across = self.take_across(&thin, &thin_places, context).ok()?;
        let mut batches = self.take_parts(&thick, context.budget).ok()?;
        batches.push(across);
        self.join(&batches, &places).ok()
    }

    /// The files that have some of `rows`, and which of their own those are. `own_rows` holds them,
    /// and `places` gets the part of each row asked and its place there.
    fn split<'a>(
        &self,
        rows: &[u64],
        own_rows: &'a mut Vec<u64>,
        places: &mut Vec<(usize, usize)>,
    ) -> Result<Vec<(usize, &'a [u64])>> {
        let most = rows.len().min(self.readers.len());
        let mut part_of_file = HashMap::with_capacity(most);
        // Each part's file, its count of rows, and where those start.
        let mut parts: Vec<[usize; 3]> = Vec::with_capacity(most);
        places.reserve(rows.len());
        for &row in rows {
            let file = self.file_of(row)?;
            let part = *part_of_file.entry(file).or_insert_with(|| {
                parts.push([file, 0, 0]);
                parts.len() - 1
            });
            places.push((part, parts[part][1]));
            parts[part][1] += 1;
        }
        parts.iter_mut().fold(0, |end, [_, count, start]| {
            *start = end;
            end + *count
        });
        own_rows.resize(rows.len(), 0);
        for (row, &(part, at)) in rows.iter().zip(&*places) {
            let [file, _, start] = parts[part];
            own_rows[start + at] = self.stored_row(file, *row);
        }
        Ok(parts.iter().map(|&[file, count, start]| (file, &own_rows[start..][..count])).collect())
    }

    /// Reads all files side by side, where each has few of the rows.
    fn take_across(
        &self,
        parts: &[(usize, &[u64])],
        places: &[(usize, usize)],
        context: &mut Context,
    ) -> Result<RecordBatch> {
        let spread = Spread::new(parts.iter().map(|&(file, rows)| (&self.readers[file], rows)))?;
        let schema = self.schema()?;
        let flat = spread.flat_columns(schema.fields(), places, context)?;
        let read = |(column, array): (usize, Option<ArrayRef>)| match array {
            Some(array) => Ok(array),
            None => {
                let parts =
                    spread.arrays(column, context)?.iter().map(|array| array.to_data()).collect();
                interleave::interleave(schema.field(column), parts, places).map(make_array)
            }
        };
        let columns = flat.into_iter().enumerate().map(read).collect::<Checked<_>>()?;
        with_schema(schema, columns, places.len())
    }

    /// The rows wanted of each file, which share a budget of memory.
    fn take_parts(&self, parts: &[(usize, &[u64])], budget: u64) -> Result<Vec<RecordBatch>> {
        let left = AtomicU64::new(budget);
        let is_remote = |file: usize| self.readers[file].is_remote();
        threads::map(parts, parts.iter().any(|part| is_remote(part.0)), |(file, rows)| {
            let (reader, budget) = (&self.readers[*file], left.load(Relaxed));
            let mut context = reader.take_context();
            context.budget = budget;
            let batch = reader.take_within(&mut context, rows).map_err(|e| self.blame(e, *file))?;
            let charge = |left: u64| left.checked_sub(budget - context.budget);
            left.fetch_update(Relaxed, Relaxed, charge).map_err(|_| over_limit())?;
            self.adapt_batch(*file, batch)
        })
    }

    fn join(&self, batches: &[RecordBatch], places: &[(usize, usize)]) -> Result<RecordBatch> {
        let schema = self.schema()?;
        let mut columns = Vec::with_capacity(schema.fields().len());
        for (column, field) in schema.fields().iter().enumerate() {
            columns.push(match batches {
                [only] => only.column(column).clone(),
                _ => {
                    let parts = batches.iter().map(|batch| batch.column(column).to_data());
                    let joined = interleave::interleave(field, parts.collect(), places);
                    make_array(joined.map_err(|fault| fault.in_column(field.name()))?)
                }
            });
        }
        with_schema(schema, columns, places.len())
    }

    #[cold]
    pub fn blame(&self, error: Error, file: usize) -> Error {
        if self.files.is_obvious { error } else { in_file(error, &self.files.names[file]) }
    }
}

/// Whether every value of a scan's only column fits a type.
pub fn all_fit<E>(mut scan: impl Iterator<Item = Result<RecordBatch, E>>, to: &DataType) -> bool {
    scan.all(|batch| batch.is_ok_and(|batch| adapt(batch.column(0), to).is_ok()))
}

/// Adds a file's name to an error whose cause lies in that file. Rows and offsets stay the file's.
pub fn in_file(mut error: Error, name: &str) -> Error {
    let name = &shown(name);
    match &mut error {
        Error::Damaged { reason: text, .. } | Error::Unsupported(text) => {
            *text = format!("{text}, in {name}");
        }
        Error::Io(cause) if !cause.to_string().contains(name) => {
            *cause = std::io::Error::new(cause.kind(), format!("{name}: {cause}"));
        }
        _ => {}
    }
    error
}
