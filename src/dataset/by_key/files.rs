//! The index of each file of a table, and which of them a key may be in.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_schema::Fields;
use foldhash::{HashMap, HashSet};
use once_cell::race::OnceBox;

use crate::dataset::stack::Stack;
use crate::dataset::{Dataset, threads};
use crate::error::{Checked, Error, Result};
use crate::file::footer::Footer;
use crate::key_index::key::{KeyType, for_each_key, retype};
use crate::key_index::{Bounds, Routes, RoutesBuilder};
use crate::source::{machine_memory, shown};

/// The routes are made once a local file, or a remote one, was asked for every so many rows.
const ROWS_A_QUESTION: [u64; 2] = [64, 1024];
/// One part in so many of the memory may hold them.
const PARTS_FOR_ROUTES: u64 = 16;

/// A file that has keys.
pub struct IndexedFile {
    /// Its number in the stack.
    pub number: usize,
    pub first_row: u64,
    /// The index's number among those of the file.
    pub index: usize,
    /// Whether its writer made sure that no key repeats in it. Another file may still have the key.
    pub is_unique: bool,
    /// Where they differ from the table's.
    types: Option<Box<[KeyType]>>,
    bounds: Bounds,
}

pub struct IndexedFiles {
    /// It shows the key's columns.
    pub stack: Stack,
    pub fields: Fields,
    pub types: Vec<KeyType>,
    pub files: Vec<IndexedFile>,
    pub is_remote: bool,
    /// Whether a commit has made sure that no two rows of the table have one key.
    pub is_unique: bool,
    /// Whether the files' keys rise from one to the next.
    are_in_order: bool,
    /// How often a file was asked for a key, while there were no routes.
    questions: AtomicU64,
    is_routing: AtomicBool,
    routes: OnceBox<Arc<Routes>>,
    /// Until there are routes of its own, those of an earlier version.
    inherited: Option<Inherited>,
}

struct Inherited {
    routes: Arc<Routes>,
    /// The place here of each file that they name, if it is still there.
    places: Vec<Option<usize>>,
    /// The places of the files that they know nothing of.
    others: Vec<usize>,
}

impl IndexedFiles {
    /// `stack` shows the key's columns.
    pub fn new(stack: Stack) -> Result<Self> {
        let fields = stack.schema()?.fields().clone();
        let types = fields.iter().map(|field| KeyType::of_field(field));
        let types = types.collect::<Result<Vec<_>, _>>().map_err(Error::InvalidInput)?;
        check_stored(&stack)?;
        let (mut files, mut is_stored) = (Vec::new(), false);
        let is_remote = stack.readers.iter().any(|reader| reader.is_remote());
        if is_remote {
            // Side by side. The loop below meets any fault again, and says where it lies.
            threads::map(&stack.readers, true, |reader| Ok(reader.handle.file().ok()))?;
        }
        for (number, reader) in stack.readers.iter().enumerate() {
            if !stack.stores_all(number)? {
                continue;
            }
            is_stored = true;
            let found = reader.handle.with_file(|file| {
                let mut indexes = file.footer.indexes()?.iter().enumerate();
                let found = indexes.find(|it| it.1.description.columns == reader.column_numbers());
                let Some((index, stored)) = found else {
                    return Err(no_index(&fields, &stack, number, &file.footer)?.into());
                };
                let (own, about) = (file.key_types(stored)?, &stored.description);
                Ok((about.keys > 0).then(|| IndexedFile {
                    number,
                    first_row: stack.rows_of(number).start,
                    index,
                    is_unique: about.is_unique,
                    types: (own != types).then(|| own.into()),
                    bounds: about.bounds.clone(),
                }))
            });
            files.extend(found.map_err(|fault| stack.blame(fault.into(), number))?);
        }
        if !is_stored {
            return Err(Error::InvalidInput(format!(
                "there is no index on {}: no file stores all of that",
                list(&fields)
            )));
        }
        let rises = |pair: &[IndexedFile]| {
            let [before, after] = [&pair[0].bounds, &pair[1].bounds];
            before.least < after.least && before.greatest <= after.least
        };
        let are_in_order = files.iter().all(|it| it.types.is_none()) && files.windows(2).all(rises);
        let (questions, is_routing, routes) = Default::default();
        Ok(Self {
            stack,
            fields,
            types,
            files,
            is_remote,
            are_in_order,
            questions,
            is_routing,
            routes,
            is_unique: false,
            inherited: None,
        })
    }

    /// Takes over the routes of an earlier version, for the files that both have.
    pub fn inherit(&mut self, earlier: &Self) {
        let handle =
            |of: &Self, place: usize| Arc::as_ptr(&of.stack.readers[of.files[place].number].handle);
        let here: HashMap<_, _> = (0..self.files.len()).map(|at| (handle(self, at), at)).collect();
        let moved = |place: usize| here.get(&handle(earlier, place)).copied();
        let (routes, places): (_, Vec<_>) = match (earlier.routes.get(), &earlier.inherited) {
            _ if self.types != earlier.types || self.are_in_order => return,
            (Some(routes), _) => (routes, (0..earlier.files.len()).map(moved).collect()),
            (None, Some(old)) => (&old.routes, old.places.iter().map(|it| moved((*it)?)).collect()),
            (None, None) => return,
        };
        let routed: HashSet<_> = places.iter().flatten().collect();
        let others = (0..self.files.len()).filter(|place| !routed.contains(place)).collect();
        self.inherited = Some(Inherited { routes: routes.clone(), places, others });
    }

    /// A key of the table as one of a file, unless that cannot hold it.
    #[inline]
    pub fn key_in<'a>(
        &self,
        file: &IndexedFile,
        key: &'a [u8],
        own: &'a mut Vec<u8>,
    ) -> Option<&'a [u8]> {
        let key = match &file.types {
            Some(types) => retype(key, &self.types, types, own).map(|()| &own[..])?,
            None => key,
        };
        file.bounds.may_hold(key).then_some(key)
    }

    /// Replaces `out` by the places in `files` of those that may hold a key, rising.
    #[inline]
    pub fn route(&self, key: &[u8], out: &mut Vec<usize>) -> Checked<()> {
        out.clear();
        if let Some(routes) = self.routes.get() {
            return routes.files(key, out);
        }
        if let Some(Inherited { routes, places, others }) = &self.inherited {
            routes.files(key, out)?;
            out.retain_mut(|place| places[*place].map(|here| *place = here).is_some());
            out.extend(others);
            out.sort_unstable();
            return Ok(());
        }
        let mut places = 0..self.files.len();
        if self.are_in_order && self.files.len() > 1 {
            let start = Bounds::cut(key);
            places.start = self.files.partition_point(|file| *file.bounds.greatest < *start);
            places.end = self.files.partition_point(|file| *file.bounds.least <= *start);
        }
        out.extend(places);
        Ok(())
    }

    /// Notes that so many keys are about to be looked up, and makes the routes once that pays.
    #[inline]
    pub fn expect(&self, keys: usize) {
        if self.files.len() > 1 && !self.are_in_order && !self.is_routing.load(Relaxed) {
            self.count_questions(keys);
        }
    }

    #[cold]
    fn count_questions(&self, keys: usize) {
        // Without routes a lookup asks every file, since its key may repeat, and with them about one.
        let unrouted = self.inherited.as_ref().map_or(self.files.len(), |it| it.others.len());
        let more = (keys as u64).saturating_mul(unrouted.saturating_sub(1) as u64);
        let asked = self.questions.fetch_add(more, Relaxed).saturating_add(more);
        let (rows, files) = (self.stack.num_rows(), self.files.len());
        // A single key never waits for all the others to be read.
        let pays =
            asked > files as u64 && asked > rows / ROWS_A_QUESTION[usize::from(self.is_remote)];
        if pays
            && !self.is_routing.swap(true, Relaxed)
            && Routes::bytes(rows, files) <= (machine_memory() / PARTS_FOR_ROUTES).into()
            // After a fault each file is still asked, which fails only for the keys that meet it.
            && let Ok(routes) = self.make_routes()
        {
            self.routes.get_or_init(|| Box::new(routes.into()));
        }
    }

    fn make_routes(&self) -> Result<Routes> {
        let builder = Mutex::new(RoutesBuilder::default());
        let places = Vec::from_iter(0..self.files.len());
        threads::map(&places, self.is_remote, |&place| {
            // With deleted rows, which a later version may have again.
            let keys = self.stack.only(self.files[place].number).with_deleted_rows();
            let mut scan = Dataset::of(keys).scan(..)?;
            while let Some(batch) = scan.next_batch()? {
                let columns = Vec::from_iter(batch.columns().iter().map(AsRef::as_ref));
                let mut builder = builder.lock().unwrap_or_else(PoisonError::into_inner);
                for_each_key(&self.types, &columns, |key| {
                    key.map_or(Ok(()), |key| builder.push(key, place))
                })?;
            }
            Ok(())
        })?;
        Ok(builder.into_inner().unwrap_or_else(PoisonError::into_inner).finish(places.len())?)
    }
}

fn list(fields: &Fields) -> String {
    Vec::from_iter(fields.iter().map(|field| format!("{:?}", field.name()))).join(", ")
}

fn no_index(fields: &Fields, stack: &Stack, file: usize, footer: &Footer) -> Checked<Error> {
    let name = match &stack.files.names[file][..] {
        "" => "FILE".into(),
        name => shown(name),
    };
    let others = footer.indexes()?.iter().map(|index| footer.key_names(index).join(","));
    let others = match others.collect::<Vec<_>>().join(" and on ") {
        none if none.is_empty() => none,
        others => format!(", only on {others}"),
    };
    let on = Vec::from_iter(fields.iter().map(|field| field.name().as_str())).join(",");
    Ok(Error::InvalidInput(format!(
        "there is no index on {}{others}: add one with `vlcc index {name} --on {on}`, or in Python \
         with vlcc.add_index",
        list(fields)
    )))
}

/// For a stack that shows a key's columns. No index would have the rows of a partition's files.
pub fn check_stored(stack: &Stack) -> Result<()> {
    stack.partition_columns().next().map_or(Ok(()), |key| {
        Err(Error::InvalidInput(format!(
            "{key:?} is a partition column, and the names of folders cannot be keys; use a filter"
        )))
    })
}
