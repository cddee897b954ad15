//! Rows by key.

mod add;
mod echo;
mod files;
mod key;
mod repeats;

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, RecordBatch, UInt64Array, make_array};
use arrow_schema::{Field, Fields, Schema, SchemaRef};

pub use add::add_index;
pub(super) use add::{check_unique, copy_with_indexes};
pub use key::{Key, KeyPart};
pub use repeats::Repeats;

use super::interleave::with_nulls;
use super::stack::Stack;
use super::{Dataset, threads, with_schema};
use crate::error::{Checked, Error, Fault, Result};
use crate::key_index::Probes;
use crate::key_index::key::describe;
use crate::reader::{ColumnKey, Reader};
use crate::spare::{self, Reusable, Spare};
use echo::Echo;
use files::{IndexedFile, IndexedFiles};
use repeats::{Found, Sought};

/// So many keys go through their stages together, unless each has to ask a great many files.
const KEYS_AT_ONCE: usize = 4096;
const QUESTIONS_AT_ONCE: usize = 1 << 20;

/// Looks the rows of a table up by key. Made by [`Reader::by`] or [`Dataset::by`].
///
/// A lookup reads a little of the index and the key's cells in about one row, or in a few where the
/// keys are sorted. Like a [`Reader`], it is cheap to clone and threads can share it.
///
/// ```
/// # use std::sync::Arc;
/// # use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
/// # use vlcc::{Reader, WriteOptions, Writer};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let users = RecordBatch::try_from_iter([
///     ("user_id", Arc::new(StringArray::from(vec!["u17", "u4", "u9"])) as ArrayRef),
///     ("shop", Arc::new(Int64Array::from(vec![3, 1, 3]))),
/// ])?;
/// let options = WriteOptions::default().with_index(["user_id"]).with_index(["shop", "user_id"]);
/// let mut bytes = Vec::new();
/// let mut writer = Writer::try_new(&mut bytes, users.schema(), options)?;
/// writer.write(&users)?;
/// writer.close()?;
///
/// let reader = Reader::from_bytes(bytes)?;
/// let by_id = reader.by(["user_id"])?;
/// assert_eq!(by_id.row("u4")?, Some(1));
/// assert_eq!(by_id.take(["u9", "nobody"])?.column(1).null_count(), 1);
/// assert_eq!(reader.by(["shop", "user_id"])?.row((3, "u9"))?, Some(2));
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct KeyIndex {
    table: Dataset,
    echo: Arc<OnceLock<Option<Echo>>>,
    /// Which of the table's stacks has the key.
    stack: usize,
    indexed: Arc<IndexedFiles>,
    repeats: Repeats,
}

/// What a thread keeps from one lookup for the next.
#[derive(Default)]
struct Buffers {
    key: Vec<u8>,
    own_key: Vec<u8>,
    files: Vec<usize>,
    probes: Probes,
}

impl Reusable for Buffers {
    fn bytes(&self) -> usize {
        self.key.bytes() + self.probes.stored.bytes()
    }
}

impl Reader {
    /// Looks rows up by the values of these columns, which need not be among this reader's.
    /// The file must have an [index](crate::WriteOptions::with_index) on them, in this order.
    pub fn by(&self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<KeyIndex> {
        let whole = Reader::of_all(vec![self.handle.clone()]).swap_remove(0);
        Dataset { searched: [Stack::of_reader(whole)].into(), ..self.clone().into() }.by(columns)
    }
}

impl Dataset {
    /// Looks rows up by the values of these columns, as [`Reader::by`] does. Each file that stores
    /// them must have the index.
    ///
    /// Unless the keys rise from file to file, each file is asked in turn. Once that has been done
    /// often, one lookup reads all keys, and keeps about 3 bytes for each that tell its file.
    pub fn by(&self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<KeyIndex> {
        let names = Vec::from_iter(columns.into_iter().map(|name| name.as_ref().to_owned()));
        let Some(first) = names.first() else {
            return Err(Error::InvalidInput("a key needs at least one column".into()));
        };
        let stack = self.searched.iter().position(|it| it.project([first]).is_ok()).unwrap_or(0);
        let mut indexed = IndexedFiles::new(self.searched[stack].project(&names)?)?;
        indexed.is_unique = self.open_table().is_some_and(|table| table.is_unique(&names));
        let indexed = indexed.into();
        let (table, repeats) = (self.clone(), Repeats::default());
        Ok(KeyIndex { table, echo: Arc::default(), stack, indexed, repeats })
    }
}

impl KeyIndex {
    /// The table whose rows it finds.
    pub fn table(&self) -> &Dataset {
        &self.table
    }

    /// The same index on the [refreshed](Dataset::refresh) table. It keeps what it has learnt of the
    /// files that are still there.
    pub fn refresh(&self) -> Result<Self> {
        let table = self.table.refresh()?;
        if Arc::ptr_eq(&table.searched, &self.table.searched) {
            return Ok(self.clone());
        }
        let mut index = table.by(self.key_fields().iter().map(|field| field.name()))?;
        Arc::get_mut(&mut index.indexed).expect("it is new").inherit(&self.indexed);
        Ok(index.with_repeats(self.repeats))
    }

    /// The key's columns.
    pub fn key_fields(&self) -> &Fields {
        &self.indexed.fields
    }

    /// The schema of what [`take`](Self::take) gives: the table's, with every column nullable.
    pub fn schema(&self) -> Result<SchemaRef> {
        Ok(nullable(&self.table.schema()?))
    }

    /// The same index, for these columns of the table.
    pub fn project(&self, columns: impl IntoIterator<Item = impl ColumnKey>) -> Result<Self> {
        Ok(Self { table: self.table.project(columns)?, echo: Arc::default(), ..self.clone() })
    }

    /// The same index, with a choice for keys that repeat. It holds for [`row`](Self::row),
    /// [`prefetch_row`](Self::prefetch_row), [`rows`](Self::rows) and [`take`](Self::take).
    pub fn with_repeats(self, repeats: Repeats) -> Self {
        Self { repeats, ..self }
    }

    /// Whether any row holds a key.
    #[inline]
    pub fn contains<'a>(&self, key: impl Key<'a>) -> Result<bool> {
        Ok(self.find_row(key.parts().as_ref(), false, Repeats::First)?.is_some())
    }

    /// The number of the row that holds a key. In a local file it does not allocate, but for
    /// the tables that it makes once: those of the key's pages, and after many lookups its packed keys.
    ///
    /// A key of the wrong type, or with too few or too many parts, is [`Error::InvalidInput`].
    /// One that several rows hold is [`Error::RepeatedKey`], unless [`Repeats`] chooses one.
    #[inline]
    pub fn row<'a>(&self, key: impl Key<'a>) -> Result<Option<u64>> {
        self.find_row(key.parts().as_ref(), false, self.repeats)
    }

    /// [`row`](Self::row), for a caller who goes on to read that row. From a cold or remote file, the
    /// table's columns are loaded along with the key's.
    #[inline]
    pub fn prefetch_row<'a>(&self, key: impl Key<'a>) -> Result<Option<u64>> {
        self.find_row(key.parts().as_ref(), true, self.repeats)
    }

    /// The number of the row that holds each key, or null.
    pub fn rows<'a>(&self, keys: impl IntoIterator<Item = impl Key<'a>>) -> Result<UInt64Array> {
        Ok(self.find_rows(&self.encode_all(keys, &mut Vec::new())?, false, self.repeats)?.into())
    }

    /// The row that holds each key, in this order. Where a key is absent, all columns are null.
    /// Dictionaries get wider keys where they have to, as in [`Dataset::take_widening_keys`].
    pub fn take<'a>(&self, keys: impl IntoIterator<Item = impl Key<'a>>) -> Result<RecordBatch> {
        let mut bytes = Vec::new();
        let keys = self.encode_all(keys, &mut bytes)?;
        let rows = self.find_rows(&keys, true, self.repeats)?;
        let columns = match self.echo.get_or_init(|| Echo::new(&self.table, self.key_fields())) {
            None => take_found(&self.table, &rows)?,
            Some(echo) => {
                let mut columns = take_found(&echo.others, &rows)?;
                columns.insert(echo.at, echo.column(&keys, &rows)?);
                columns
            }
        };
        with_keys_of_columns(self.schema()?, columns, rows.len())
    }

    /// The numbers of all rows that hold a key, rising.
    pub fn all_rows<'a>(&self, key: impl Key<'a>) -> Result<Vec<u64>> {
        self.every_row(key.parts().as_ref(), false)
    }

    /// All rows that hold a key, in the table's order and with its schema.
    pub fn all<'a>(&self, key: impl Key<'a>) -> Result<RecordBatch> {
        self.table.take(&self.every_row(key.parts().as_ref(), true)?)
    }

    /// Appends a key's bytes. `None` if it is absent from any table of these types.
    #[inline]
    fn encode(&self, parts: &[KeyPart], out: &mut Vec<u8>) -> Result<Option<()>> {
        let IndexedFiles { fields, types, .. } = &*self.indexed;
        if parts.len() != types.len() {
            return Err(self.wrong_length(parts.len()));
        }
        let mut found = Some(());
        for (at, part) in parts.iter().enumerate() {
            found = found.and(part.put((&fields[at], types[at]), at + 1 == parts.len(), out)?);
        }
        Ok(found)
    }

    #[cold]
    fn wrong_length(&self, given: usize) -> Error {
        let names = Vec::from_iter(self.key_fields().iter().map(|field| field.name().as_str()));
        Error::InvalidInput(format!(
            "a key has a value for each of {names:?}, but this has {given}"
        ))
    }

    /// Shows `visit` the rows of one file for each key, with the key's place.
    #[inline]
    fn ask(
        &self,
        indexed: &IndexedFile,
        keys: &[&[u8]],
        prefetch: bool,
        sought: Sought,
        probes: &mut Probes,
        mut visit: impl FnMut(usize, u64) -> Checked<bool>,
    ) -> Result<()> {
        let stack = &self.indexed.stack;
        let result = stack.readers[indexed.number].handle.with_file(|file| {
            let changed = || Fault::damaged("it has lost an index since it was opened");
            let index = file.footer.indexes()?.get(indexed.index).ok_or_else(changed)?;
            let wanted = prefetch.then(|| &self.table.stacks[self.stack].readers[indexed.number]);
            file.stage_keys(index, keys, wanted.map_or(&[], Reader::column_numbers))?;
            let deleted = stack.deleted(indexed.number);
            let visit = |at, row| {
                let goes_on = match deleted {
                    None => visit(at, indexed.first_row + row)?,
                    Some(deleted) if deleted.contains(row) => true,
                    Some(deleted) => visit(at, indexed.first_row + deleted.live_before(row))?,
                };
                Ok(goes_on && !indexed.is_unique)
            };
            let skips_to_last = sought == Sought::One(Repeats::Last) && deleted.is_none();
            file.visit_rows(index, keys, skips_to_last, probes, visit)
        });
        result.map_err(|fault| stack.blame(fault.into(), indexed.number))
    }

    fn find_row(&self, parts: &[KeyPart], prefetch: bool, repeats: Repeats) -> Result<Option<u64>> {
        if self.indexed.is_remote {
            let mut bytes = Vec::new();
            let keys = self.encode_all([parts], &mut bytes)?;
            return Ok(self.find_rows(&keys, prefetch, repeats)?[0]);
        }
        thread_local!(static BUFFERS: Spare<Buffers> = const { Spare::new(None) });
        spare::lend(&BUFFERS, |Buffers { key, own_key, files, probes }| {
            key.clear();
            if self.encode(parts, key)?.is_none() {
                return Ok(None);
            }
            self.indexed.expect(1);
            self.indexed.route(key, files)?;
            // The only row of a unique key is in the newest of the files that ever had it.
            let repeats = if self.indexed.is_unique { Repeats::First } else { repeats };
            if repeats == Repeats::Last || self.indexed.is_unique {
                files.reverse();
            }
            let mut found = Found::default();
            for file in files.iter().map(|&place| &self.indexed.files[place]) {
                let Some(key) = self.indexed.key_in(file, key, own_key) else { continue };
                self.ask(file, &[key], prefetch, Sought::One(repeats), probes, |_, row| {
                    found.push(row);
                    Ok(repeats.looks_further(found.second.is_some()))
                })?;
                let settling = if repeats == Repeats::Error { found.second } else { found.first };
                if settling.is_some() {
                    break;
                }
            }
            self.choose(key, found, repeats)
        })
    }

    #[inline]
    fn choose(&self, key: &[u8], found: Found, repeats: Repeats) -> Result<Option<u64>> {
        match (repeats, found.first.zip(found.second)) {
            (Repeats::Error, Some(rows)) => Err(self.repeated(key, rows.into())),
            (Repeats::Error | Repeats::First, _) => Ok(found.first),
            (Repeats::Last, _) => Ok(found.last),
        }
    }

    #[cold]
    fn repeated(&self, key: &[u8], rows: [u64; 2]) -> Error {
        let fields = Vec::from_iter(self.key_fields().iter().map(|field| Field::clone(field)));
        Error::RepeatedKey { key: describe(key, &fields, &self.indexed.types), rows }
    }

    /// [`Self::encode`] for each key.
    fn encode_all<'a, 'b>(
        &self,
        keys: impl IntoIterator<Item = impl Key<'a>>,
        bytes: &'b mut Vec<u8>,
    ) -> Result<Vec<Option<&'b [u8]>>> {
        let mut places: Vec<Option<Range<usize>>> = Vec::new();
        for key in keys {
            let start = bytes.len();
            places.push(self.encode(key.parts().as_ref(), bytes)?.map(|()| start..bytes.len()));
        }
        Ok(Vec::from_iter(places.into_iter().map(|place| Some(&bytes[place?]))))
    }

    fn find_rows(
        &self,
        keys: &[Option<&[u8]>],
        prefetch: bool,
        repeats: Repeats,
    ) -> Result<Vec<Option<u64>>> {
        let mut found = vec![Found::default(); keys.len()];
        self.search(keys, prefetch, Sought::One(repeats), |key, row| found[key].push(row))?;
        let choose =
            |(key, found): (&Option<_>, _)| self.choose(key.unwrap_or_default(), found, repeats);
        keys.iter().zip(found).map(choose).collect()
    }

    fn every_row(&self, parts: &[KeyPart], prefetch: bool) -> Result<Vec<u64>> {
        let (mut bytes, mut rows) = (Vec::new(), Vec::new());
        let key = self.encode(parts, &mut bytes)?.map(|()| &bytes[..]);
        self.search(&[key], prefetch, Sought::All, |_, row| rows.push(row))?;
        Ok(rows)
    }

    /// Shows `visit` the place of each key with the rows that are sought in each file, rising.
    fn search(
        &self,
        keys: &[Option<&[u8]>],
        prefetch: bool,
        sought: Sought,
        mut visit: impl FnMut(usize, u64),
    ) -> Result<()> {
        self.indexed.expect(keys.len());
        // Each a file's place, and the place and the bytes of a key.
        let (mut questions, mut files) = (Vec::new(), Vec::new());
        for (at, key) in keys.iter().enumerate() {
            if let Some(key) = *key {
                self.indexed.route(key, &mut files)?;
                questions.extend(files.iter().map(|&file| (file, at, key)));
            }
            let is_full = (at + 1) % KEYS_AT_ONCE == 0 || questions.len() >= QUESTIONS_AT_ONCE;
            if is_full || at + 1 == keys.len() {
                questions.sort_by_key(|question| question.0);
                let by_file = Vec::from_iter(questions.chunk_by(|a, b| a.0 == b.0));
                let answer = |questions: &&[_]| self.answer(questions, prefetch, sought);
                let answers = threads::map(&by_file, self.indexed.is_remote, answer)?;
                answers.into_iter().flatten().for_each(|(key, row)| visit(key, row));
                questions.clear();
            }
        }
        Ok(())
    }

    /// What one file says to some questions: places of keys, each with a row.
    fn answer(
        &self,
        questions: &[(usize, usize, &[u8])],
        prefetch: bool,
        sought: Sought,
    ) -> Result<Vec<(usize, u64)>> {
        let file = &self.indexed.files[questions[0].0];
        let mut own_keys = vec![Vec::new(); questions.len()];
        let held = questions
            .iter()
            .zip(&mut own_keys)
            .filter_map(|(&(_, at, key), own)| Some((at, self.indexed.key_in(file, key, own)?)));
        let ((places, keys), mut found): ((Vec<_>, Vec<_>), _) = (held.unzip(), Vec::new());
        if !keys.is_empty() {
            let most = self.indexed.stack.readers[0].handle.memory_limit / 16;
            self.ask(file, &keys, prefetch, sought, &mut Probes::default(), |at, row| {
                let is_repeat = found.last().is_some_and(|last: &(_, _)| last.0 == places[at]);
                found.push((places[at], row));
                match sought {
                    Sought::One(repeats) => Ok(repeats.looks_further(is_repeat)),
                    Sought::All if found.len() as u64 <= most => Ok(true),
                    Sought::All => Err(Fault::too_large("the key's rows pass the memory limit")),
                }
            })?;
        }
        Ok(found)
    }
}

/// The rows of one file that hold any of these keys. `stack` shows the columns of one of its indexes.
pub(super) fn rows_with_any(stack: Stack, keys: &[&[u8]]) -> Result<Vec<u64>> {
    let (table, indexed) = (Dataset::of(stack.clone()), IndexedFiles::new(stack)?.into());
    let index =
        KeyIndex { table, echo: Arc::default(), stack: 0, indexed, repeats: Repeats::default() };
    let (keys, mut rows) = (Vec::from_iter(keys.iter().copied().map(Some)), Vec::new());
    index.search(&keys, false, Sought::All, |_, row| rows.push(row))?;
    Ok(rows)
}

/// These rows of a table, with all columns null for those that are absent.
pub fn take_or_nulls(table: &Dataset, rows: &[Option<u64>]) -> Result<RecordBatch> {
    with_keys_of_columns(nullable(&table.schema()?), take_found(table, rows)?, rows.len())
}

/// The columns of these rows, with nulls for those that are absent.
fn take_found(table: &Dataset, rows: &[Option<u64>]) -> Result<Vec<ArrayRef>> {
    let present = Vec::from_iter(rows.iter().flatten().copied());
    let (schema, mut columns, _) = table.take_widening_keys(&present)?.into_parts();
    if present.len() < rows.len() {
        let mut next = 0..;
        let place = |row: &Option<u64>| row.and_then(|_| next.next()).map_or((1, 0), |at| (0, at));
        let places = Vec::from_iter(rows.iter().map(place));
        for (column, field) in columns.iter_mut().zip(schema.fields()) {
            let spread = with_nulls(column.to_data(), &places);
            *column = make_array(spread.map_err(|fault| fault.in_column(field.name()))?);
        }
    }
    Ok(columns)
}

/// A batch whose columns have the schema's types, unless their dictionaries needed wider keys.
fn with_keys_of_columns(
    schema: SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let pairs = || schema.fields().iter().zip(&columns);
    if pairs().all(|(field, column)| field.data_type() == column.data_type()) {
        return with_schema(schema, columns, rows);
    }
    let fields =
        pairs().map(|(field, it)| Field::clone(field).with_data_type(it.data_type().clone()));
    let schema = Schema::new_with_metadata(Vec::from_iter(fields), schema.metadata().clone());
    with_schema(schema.into(), columns, rows)
}

fn nullable(schema: &SchemaRef) -> SchemaRef {
    if schema.fields().iter().all(|field| field.is_nullable()) {
        return schema.clone();
    }
    let fields = schema.fields().iter().map(|field| Field::clone(field).with_nullable(true));
    Schema::new_with_metadata(Vec::from_iter(fields), schema.metadata().clone()).into()
}

impl fmt::Debug for KeyIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Vec::from_iter(self.key_fields().iter().map(|field| field.name()));
        f.debug_struct("KeyIndex").field("columns", &names).field("table", &self.table).finish()
    }
}
