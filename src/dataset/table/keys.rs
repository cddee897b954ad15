//! Finds the rows of a table that have some keys, and checks that unique keys stay so.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Fields};
use foldhash::{HashMap, HashSet};

use super::key_cache::KeyCache;
use super::manifest::Operation;
use super::snapshot::{self, Snapshot};
use super::transaction::Transaction;
use crate::dataset::by_key::{check_unique, rows_with_any};
use crate::dataset::{Dataset, KeyPart, threads};
use crate::error::{Error, Result};
use crate::key_index::Request;
use crate::key_index::key::{KeyType, describe, for_each_key, retype};

/// More new keys than this are checked along with all others, within the writer's budget.
const MOST_KEYS_IN_MEMORY: u64 = 1 << 21;

/// Keys as bytes, each with the first row that has it.
pub struct Keys {
    fields: Fields,
    types: Vec<KeyType>,
    rows: HashMap<Box<[u8]>, u64>,
    /// The first two rows with one key, and that key.
    pub repeat: Option<([u64; 2], String)>,
    /// The first row that has a null in its key.
    pub null: Option<u64>,
    count: u64,
}

pub fn types_of(fields: &Fields) -> Result<Vec<KeyType>> {
    let types = fields.iter().map(|field| KeyType::of_field(field));
    types.collect::<Result<_, _>>().map_err(Error::InvalidInput)
}

/// Shows `visit` the key in each row of a table that has just the key's columns.
pub fn scan_keys(key: &Dataset, mut visit: impl FnMut(u64, &[u8])) -> Result<()> {
    let (types, mut scan, mut rows) = (types_of(key.schema()?.fields())?, key.scan(..)?, 0..);
    while let Some(batch) = scan.next_batch()? {
        let columns = Vec::from_iter(batch.columns().iter().map(AsRef::as_ref));
        for_each_key(&types, &columns, |key| {
            rows.next().zip(key).inspect(|&(row, key)| visit(row, key));
            Ok::<_, Error>(())
        })?;
    }
    Ok(())
}

impl Keys {
    /// Those of batches that have just the key's columns. Rows are counted from `first`.
    pub fn of(
        fields: Fields,
        first: u64,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<Self> {
        let (types, rows) = (types_of(&fields)?, HashMap::default());
        let mut keys = Self { fields, types, rows, repeat: None, null: None, count: first };
        for batch in batches {
            keys.add(&batch?)?;
        }
        Ok(keys)
    }

    /// Those that `give` shows to its argument, each as a key index of these columns would take it.
    pub fn of_parts(
        fields: Fields,
        give: impl FnOnce(&mut dyn FnMut(&[KeyPart]) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        let mut keys = Self::of(fields, 0, std::iter::empty())?;
        give(&mut |parts| {
            let (mut key, mut can_be_held) = (Vec::new(), true);
            for (at, part) in parts.iter().enumerate() {
                let column = (&*keys.fields[at], keys.types[at]);
                can_be_held &= part.put(column, at + 1 == parts.len(), &mut key)?.is_some();
            }
            keys.rows.extend(can_be_held.then(|| (key.into(), 0)));
            Ok(())
        })?;
        Ok(keys)
    }

    /// Those of a table's rows from `first` on.
    pub fn of_last(table: &Dataset, names: &[String], first: u64) -> Result<Self> {
        let key = table.project(names)?;
        let mut scan = key.scan(first..)?;
        Self::of(
            key.schema()?.fields().clone(),
            first,
            std::iter::from_fn(|| scan.next_batch().transpose()),
        )
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let Self { fields, types, rows, repeat, null, count } = self;
        rows.reserve(batch.num_rows());
        for_each_key(types, &Vec::from_iter(batch.columns().iter().map(AsRef::as_ref)), |key| {
            match key.map(|key| (key, *rows.entry(key.into()).or_insert(*count))) {
                None => *null = null.or(Some(*count)),
                Some((key, first)) if first != *count && repeat.is_none() => {
                    *repeat = Some(([first, *count], shown(key, fields, types)));
                }
                Some(_) => {}
            }
            *count += 1;
            Ok(())
        })
    }

    /// The same keys in a table's types, without those that it cannot hold.
    fn retyped(&self, fields: &Fields) -> Result<Vec<Box<[u8]>>> {
        let types = types_of(fields)?;
        if let Some(at) = (0..types.len()).find(|&at| types[at].kind != self.types[at].kind) {
            let (name, [given, wanted]) =
                (fields[at].name(), [&self.fields, fields].map(|it| it[at].data_type()));
            return Err(Error::InvalidInput(format!(
                "the key {name:?} is of type {wanted}, not {given}"
            )));
        }
        let mut own = Vec::new();
        let retyped = |key: &[u8]| match types == self.types {
            true => Some(key.into()),
            false => retype(key, &self.types, &types, &mut own).map(|()| own[..].into()),
        };
        Ok(self.rows.keys().map(AsRef::as_ref).filter_map(retyped).collect())
    }
}

fn shown(key: &[u8], fields: &Fields, types: &[KeyType]) -> String {
    describe(key, &Vec::from_iter(fields.iter().map(|field| Field::clone(field))), types)
}

impl Transaction {
    /// The rows of some fragments that have any of the keys, rising. `table` is the snapshot's.
    pub(super) fn rows_with(
        &self,
        (snapshot, table): (&Snapshot, &Dataset),
        fragments: Range<usize>,
        names: &[String],
        keys: &Keys,
    ) -> Result<Vec<u64>> {
        let key = table.project(names)?;
        let fields = key.schema()?.fields().clone();
        // A column without values so far has no keys.
        if fragments.is_empty() || fields.iter().any(|field| field.data_type().is_null()) {
            return Ok(Vec::new());
        }
        let keys = keys.retyped(&fields)?;
        let keys = Vec::from_iter(keys.iter().map(AsRef::as_ref));
        let set = std::sync::LazyLock::new(|| keys.iter().copied().collect::<HashSet<&[u8]>>());
        let scan = |key: &Dataset| {
            let mut rows = Vec::new();
            scan_keys(key, |row, key| rows.extend(set.contains(key).then_some(row))).map(|()| rows)
        };
        let Some(stack) = table.searched.iter().find_map(|stack| stack.project(names).ok()) else {
            // The key's columns are in different files.
            let end = table.stacks[0].rows_of(fragments.end - 1).end;
            return Ok(Vec::from_iter(scan(&key)?.into_iter().filter(|&row| row < end)));
        };
        let candidates = KeyCache::new(self, snapshot, &stack)?.candidates(fragments, &keys)?;
        let find = |&at: &usize| {
            let has_index = snapshot.fragments[at].files.iter().any(|file| {
                let layout = &snapshot.layouts[file.layout];
                layout.find(names).is_some_and(|columns| layout.indexes.contains(&columns))
            });
            let (rows, own) = (stack.rows_of(at), stack.only(at));
            let mut found = match has_index && rows.end - rows.start > keys.len() as u64 {
                true if own.stores_all(0)? => rows_with_any(own, &keys)?,
                _ => scan(&Dataset::of(own))?,
            };
            found.sort_unstable();
            Ok(found.into_iter().map(move |row| rows.start + row))
        };
        Ok(threads::map(&candidates, self.folder.path().is_none(), find)?
            .into_iter()
            .flatten()
            .collect())
    }

    /// Two rows with one key, of which the second is in a fragment from `first_new` on.
    pub(super) fn repeat(
        &self,
        (snapshot, table): (&Snapshot, &Dataset),
        first_new: usize,
        names: &[String],
    ) -> Result<Option<([u64; 2], String)>> {
        if first_new == snapshot.fragments.len() {
            return Ok(None);
        }
        let keys = Keys::of_last(table, names, table.stacks[0].rows_of(first_new).start)?;
        if keys.repeat.is_some() {
            return Ok(keys.repeat);
        }
        let found = self.rows_with((snapshot, table), 0..first_new, names, &keys)?;
        let Some(&old) = found.first() else { return Ok(None) };
        let own =
            Keys::of(keys.fields.clone(), old, [table.project(names)?.take(&[old])].into_iter())?;
        let key = own.rows.keys().next().expect("it was found by its key");
        Ok(Some(([old, keys.rows[key]], shown(key, &keys.fields, &keys.types))))
    }

    /// Fails unless the files of `next` form one table, in which no unique key repeats.
    pub(super) fn check_keys(
        &self,
        operation: Operation,
        newest: &Snapshot,
        next: &Snapshot,
    ) -> Result<()> {
        use Operation::*;
        let is_asked = |it: &snapshot::Index| {
            self.write.indexes.iter().any(|request| request.names == it.names)
        };
        if operation == Alter
            && self.staged.is_empty()
            && newest.version > 0
            && !self.write.has_index()
        {
            return Ok(());
        }
        let table = self.open(next)?;
        for index in next.settings.indexes.iter().filter(|index| index.is_unique) {
            let snapshot::Index { names, .. } = index;
            let first_new = match operation {
                Overwrite | Restore => 0,
                // Nobody has checked the files that a folder had before it had manifests.
                _ if newest.version == 0 => 0,
                _ if is_asked(index) && !newest.settings.indexes.contains(index) => 0,
                Append | Update if *names != self.checked_key => newest.fragments.len(),
                _ => continue,
            };
            let new_rows: u64 = next.fragments[first_new..].iter().map(|it| it.live_rows()).sum();
            if first_new == 0 || new_rows > MOST_KEYS_IN_MEMORY {
                let request =
                    Request { names: names.clone(), is_unique: true, checks_repeats: true };
                check_unique(&table, &request, self.write.memory_budget)?;
            } else if let Some(([first, second], key)) =
                self.repeat((next, &table), first_new, names)?
            {
                return Err(Error::InvalidInput(format!(
                    "the index is to be unique, but rows {first} and {second} both have {key}"
                )));
            }
        }
        Ok(())
    }
}
