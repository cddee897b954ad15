//! What a commit has changed, and its bytes. `spec/table.md` defines them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use arrow_schema::Schema;
use foldhash::{HashMap, HashSet};

use super::folder::is_hidden;
use super::snapshot::{
    File, Fingerprint, Fragment, Id, Index, Layout, Retired, Settings, Snapshot,
};
use crate::bits::{ByteReader, PutBytes, strip_checksum};
use crate::dataset::deleted::Deleted;
use crate::error::{Checked, Fault, ensure};
use crate::file::schema;
use crate::limits::{MAX_GROUP_ROWS, MAX_ROWS};

const MAGIC: &[u8] = b"VLCT";

/// What a commit did. It is written by its name, and one that this release lacks is `Other`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Version 0: the files that the folder had before its first commit.
    Adopt,
    /// Rows were added.
    Append,
    /// The rows were replaced.
    Overwrite,
    /// Rows were upserted or deleted.
    Update,
    /// Columns were added, dropped or renamed.
    Alter,
    /// Files were merged, and deleted rows dropped.
    Compact,
    /// Key indexes were added.
    Index,
    /// An earlier version became the newest again.
    Restore,
    /// Something that a later release does.
    Other,
}

impl Operation {
    const NAMED: [(&str, Self); 9] = [
        ("adopt", Self::Adopt),
        ("append", Self::Append),
        ("overwrite", Self::Overwrite),
        ("update", Self::Update),
        ("alter", Self::Alter),
        ("compact", Self::Compact),
        ("index", Self::Index),
        ("restore", Self::Restore),
        ("other", Self::Other),
    ];
}

impl std::fmt::Display for Operation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}

/// Columns' old names, each with its new one, or with none if it was dropped.
pub type Renames = Vec<(String, Option<String>)>;

/// What a manifest says of its commit.
#[derive(Clone)]
pub struct Header {
    pub version: u64,
    pub id: Id,
    /// Since 1970.
    pub time: Duration,
    pub operation: Operation,
    /// The table's, after it.
    pub rows: u64,
    /// For a writer that began before it.
    pub renames: Renames,
}

/// The way from one version to the next. A checkpoint leads there from an empty table.
pub struct Manifest {
    pub header: Header,
    settings: Settings,
    /// The layouts that are new or have changed, by their places.
    layouts: Vec<(usize, Arc<Layout>)>,
    pieces: Vec<Piece>,
    /// Rows that were deleted, by the place of their fragment in the new version.
    deletions: Vec<(usize, Vec<Range<u64>>)>,
    /// The files that left the table before this version are gone from its folder.
    forgotten: u64,
    /// Only a checkpoint has some. A commit retires the files that it leaves out.
    retired: Vec<Retired>,
}

/// The new version's fragments, in order.
enum Piece {
    /// These of the version before.
    Kept(Range<usize>),
    New(Vec<File>),
}

impl Manifest {
    pub fn between(before: &Snapshot, after: &Snapshot, header: Header, forgotten: u64) -> Self {
        let (mut pieces, mut deletions) = (Vec::new(), Vec::new());
        let (mut places, mut next, none) = (None::<HashMap<_, _>>, 0, Deleted::default());
        for (at, fragment) in after.fragments.iter().enumerate() {
            let place = match before.fragments.get(next) {
                Some(old) if old.name() == fragment.name() => Some(next),
                None => None,
                Some(_) => {
                    let all = || before.fragments.iter().map(|it| it.name()).zip(0..).collect();
                    places.get_or_insert_with(all).get(fragment.name()).copied()
                }
            };
            let deleted = fragment.deleted.as_deref().unwrap_or(&none);
            let kept = place.filter(|&place| place >= next).and_then(|place| {
                let old = &before.fragments[place];
                if Arc::ptr_eq(old, fragment) {
                    return Some((place, Vec::new()));
                }
                let more = deleted.since(old.deleted.as_deref().unwrap_or(&none));
                Some((place, more.filter(|_| old.files == fragment.files)?))
            });
            let rows = match (kept, pieces.last_mut()) {
                (Some((place, more)), Some(Piece::Kept(run))) if run.end == place => {
                    (run.end, next) = (place + 1, place + 1);
                    more
                }
                (Some((place, more)), _) => {
                    next = place + 1;
                    pieces.push(Piece::Kept(place..next));
                    more
                }
                (None, _) => {
                    pieces.push(Piece::New(fragment.files.clone()));
                    deleted.since(&none).unwrap_or_default()
                }
            };
            deletions.extend((!rows.is_empty()).then_some((at, rows)));
        }
        // A reader may have come from a checkpoint, which has only the layouts that were in use.
        let (was_used, is_used) = (before.layouts_in_use(), after.layouts_in_use());
        let unused = Arc::new(Layout::unused());
        let layouts = after.layouts.iter().enumerate().filter_map(|(at, layout)| {
            match (was_used.get(at), is_used[at]) {
                (Some(true), true) if Arc::ptr_eq(layout, &before.layouts[at]) => None,
                (_, true) => Some((at, layout.clone())),
                (None, false) => Some((at, unused.clone())),
                (Some(_), false) => None,
            }
        });
        let (settings, layouts) = (after.settings.clone(), layouts.collect());
        Self { header, settings, layouts, pieces, deletions, forgotten, retired: Vec::new() }
    }

    /// All of a version, whose own manifest has this header.
    pub fn checkpoint(snapshot: &Snapshot, header: Header) -> Self {
        let whole = Self::between(&Snapshot::empty(String::new()), snapshot, header, 0);
        Self { retired: snapshot.retired.clone(), ..whole }
    }

    /// The version that follows `before`.
    pub fn apply(self, before: &Snapshot) -> Checked<Snapshot> {
        self.apply_to(before.clone())
    }

    /// The same, where `before` is needed no more, which spares touching each fragment that stays.
    pub fn apply_to(self, before: Snapshot) -> Checked<Snapshot> {
        let Header { version, id, time, rows, .. } = self.header;
        let (mut layouts, count) = (before.layouts, before.fragments.len());
        let mut old = before.fragments.into_iter();
        for (place, layout) in self.layouts {
            ensure!(place <= layouts.len(), "a layout's place leaves a gap");
            layouts.splice(place..layouts.len().min(place + 1), [layout]);
        }
        let (mut fragments, mut new, mut next) = (Vec::new(), Vec::new(), 0);
        let mut left = Vec::<Arc<Fragment>>::new();
        for piece in self.pieces {
            match piece {
                Piece::Kept(run) => {
                    let is_within = next <= run.start && run.end <= count;
                    ensure!(is_within, "it keeps fragments twice, or that do not exist");
                    left.extend(old.by_ref().take(run.start - next));
                    next = run.end;
                    fragments.extend(old.by_ref().take(run.len()));
                }
                Piece::New(files) => {
                    ensure!(
                        files.iter().all(|it| it.layout < layouts.len()),
                        "a layout is unknown"
                    );
                    new.push(fragments.len());
                    fragments.push(Arc::new(Fragment { files, deleted: None }));
                }
            }
        }
        left.extend(old);
        for (place, rows) in self.deletions {
            let fragment = fragments.get_mut(place).map(Arc::make_mut);
            let within = |it: &&mut Fragment| rows.iter().all(|run| run.end <= it.files[0].rows());
            let Some(fragment) = fragment.filter(within) else {
                return Err(Fault::damaged("it deletes rows that do not exist"));
            };
            fragment.deleted =
                Some(fragment.deleted.take().unwrap_or_default().with(&rows)?.into());
        }
        let mut retired = before.retired;
        retired.retain(|file| file.version >= self.forgotten);
        let leaving = left.iter().flat_map(|fragment| &fragment.files);
        retired.extend(leaving.map(|file| Retired { name: file.name.clone(), version, time }));
        if !retired.is_empty() {
            let files = new.iter().flat_map(|&place| &fragments[place].files);
            let staying: HashSet<_> = files.map(|file| &file.name).collect();
            retired.retain(|file| !staying.contains(&file.name));
        }
        retired.extend(self.retired);
        let snapshot =
            Snapshot { version, id, fragments, layouts, settings: self.settings, retired };
        ensure!(snapshot.rows() == rows, "its files do not have the {rows} rows that it says");
        Ok(snapshot)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (header, settings, mut out) = (&self.header, &self.settings, MAGIC.to_vec());
        let required_features = 0;
        out.put_varint(required_features);
        out.put_varint(header.version);
        out.extend(header.id);
        out.put_varint(header.time.as_micros() as u64);
        out.put_blob(header.operation.to_string().as_bytes());
        out.put_varint(header.rows);
        put_all(&header.renames, &mut out, |(old, new), out| {
            out.put_blob(old.as_bytes());
            put_all(new.as_slice(), out, put_text);
        });
        put_all(&settings.indexes, &mut out, |index, out| {
            put_all(&index.names, out, put_text);
            out.push(index.is_unique.into());
        });
        out.put_varint(settings.retention.as_secs());
        put_text(&settings.next_name, &mut out);
        put_all(&self.layouts, &mut out, |(place, layout), out| {
            put_number(place, out);
            put_layout(layout, out);
        });
        put_all(&self.pieces, &mut out, |piece, out| match piece {
            Piece::Kept(run) => [0, run.start, run.len()].iter().for_each(|it| put_number(it, out)),
            Piece::New(files) => put_all(files, out, put_file),
        });
        put_all(&self.deletions, &mut out, |(place, rows), out| {
            put_number(place, out);
            let mut end = 0;
            put_all(rows, out, |run, out| {
                out.put_varint(run.start - std::mem::replace(&mut end, run.end));
                out.put_varint(run.end - run.start);
            });
        });
        out.put_varint(self.forgotten);
        put_all(&self.retired, &mut out, |file, out| {
            put_text(&file.name, out);
            out.put_varint(file.version);
            out.put_varint(file.time.as_micros() as u64);
        });
        out.put_checksum();
        out
    }

    pub fn from_bytes(stored: &[u8]) -> Checked<Self> {
        let bytes = &mut ByteReader::new(strip_checksum(stored, "the manifest")?);
        ensure!(bytes.take(MAGIC.len())? == MAGIC, "it is no manifest");
        if bytes.count()? > 0 {
            return Err(Fault::unsupported(format!("the required feature {:?}", bytes.text()?)));
        }
        let header = Header {
            version: bytes.varint()?,
            id: bytes.take(size_of::<Id>())?.try_into().expect("it has that length"),
            time: Duration::from_micros(bytes.varint()?),
            operation: {
                let name = bytes.text()?;
                Operation::NAMED.iter().find(|it| it.0 == name).map_or(Operation::Other, |it| it.1)
            },
            rows: bytes.varint()?,
            renames: all(bytes, |bytes| Ok((text(bytes)?, all(bytes, text)?.pop())))?,
        };
        let index = |bytes: &mut ByteReader| {
            Ok(Index { names: all(bytes, text)?, is_unique: bytes.byte()? != 0 })
        };
        let settings = Settings {
            indexes: all(bytes, index)?,
            retention: Duration::from_secs(bytes.varint()?),
            next_name: name(bytes)?,
        };
        let layouts = all(bytes, |bytes| Ok((number(bytes)?, layout(bytes)?.into())))?;
        let pieces = all(bytes, piece)?;
        let deletions = all(bytes, |bytes| {
            let (place, mut end) = (number(bytes)?, 0);
            let run = |bytes: &mut ByteReader| {
                let start = end + bytes.bounded(MAX_ROWS - end, "a deleted row")?;
                end = start + bytes.bounded(MAX_ROWS - start, "a deleted row")?;
                Ok(start..end)
            };
            Ok((place, all(bytes, run)?))
        })?;
        let forgotten = bytes.varint()?;
        let retired = all(bytes, |bytes| {
            let (name, version) = (name(bytes)?, bytes.varint()?);
            Ok(Retired { name, version, time: Duration::from_micros(bytes.varint()?) })
        })?;
        Ok(Self { header, settings, layouts, pieces, deletions, forgotten, retired })
    }
}

pub fn put_all<T>(items: &[T], out: &mut Vec<u8>, mut put: impl FnMut(&T, &mut Vec<u8>)) {
    out.put_varint(items.len() as u64);
    items.iter().for_each(|item| put(item, out));
}

pub fn all<T>(
    bytes: &mut ByteReader,
    mut read: impl FnMut(&mut ByteReader) -> Checked<T>,
) -> Checked<Vec<T>> {
    (0..bytes.count()?).map(|_| read(bytes)).collect()
}

fn put_text(text: &impl AsRef<str>, out: &mut Vec<u8>) {
    out.put_blob(text.as_ref().as_bytes());
}

fn text(bytes: &mut ByteReader) -> Checked<String> {
    bytes.text().map(Into::into)
}

/// A manifest can name no file outside its folder, which a reader would open or a vacuum remove.
fn name(bytes: &mut ByteReader) -> Checked<String> {
    let name = bytes.text()?;
    let is_inside = |part: &str| !part.is_empty() && !is_hidden(part);
    let is_native = cfg!(windows) && name.contains(['\\', ':']);
    ensure!(name.split('/').all(is_inside) && !is_native, "{name:?} is no name of a table's file");
    Ok(name.into())
}

fn put_number(number: &usize, out: &mut Vec<u8>) {
    out.put_varint(*number as u64);
}

fn number(bytes: &mut ByteReader) -> Checked<usize> {
    Ok(bytes.bounded(u32::MAX.into(), "a place")? as usize)
}

pub fn put_fingerprint(fingerprint: &Fingerprint, out: &mut Vec<u8>) {
    out.put_varint(fingerprint.size);
    out.put_varint(fingerprint.checksum.into());
}

pub fn fingerprint(bytes: &mut ByteReader) -> Checked<Fingerprint> {
    let size = bytes.varint()?;
    Ok(Fingerprint { size, checksum: bytes.bounded(u32::MAX.into(), "a checksum")? as u32 })
}

fn put_file(file: &File, out: &mut Vec<u8>) {
    put_text(&file.name, out);
    put_fingerprint(&file.fingerprint, out);
    put_number(&file.layout, out);
    let mut start = 0;
    put_all(&file.group_starts[1..], out, |&end, out| {
        out.put_varint(end - std::mem::replace(&mut start, end));
    });
}

fn file(bytes: &mut ByteReader) -> Checked<File> {
    let (name, fingerprint, layout) = (name(bytes)?, fingerprint(bytes)?, number(bytes)?);
    let groups = bytes.count()?;
    let mut group_starts = Vec::with_capacity(groups + 1);
    group_starts.push(0);
    for group in 0..groups {
        let most = MAX_GROUP_ROWS.min(MAX_ROWS - group_starts[group]);
        group_starts.push(group_starts[group] + bytes.bounded(most, "the rows in a row group")?);
    }
    Ok(File { name, fingerprint, group_starts: group_starts.into(), layout })
}

fn piece(bytes: &mut ByteReader) -> Checked<Piece> {
    let files = all(bytes, file)?;
    let Some(first) = files.first() else {
        let start = number(bytes)?;
        return Ok(Piece::Kept(start..start + number(bytes)?));
    };
    ensure!(files.iter().all(|it| it.rows() == first.rows()), "a fragment's files differ in rows");
    Ok(Piece::New(files))
}

fn put_layout(layout: &Layout, out: &mut Vec<u8>) {
    schema::write_metadata(layout.schema.metadata(), out);
    put_all(layout.schema.fields(), out, |field, out| schema::write_field(field, out));
    put_all(&layout.dropped, out, put_number);
    out.push(layout.is_altered.into());
    put_all(&layout.indexes, out, |columns, out| put_all(columns, out, put_number));
}

fn layout(bytes: &mut ByteReader) -> Checked<Layout> {
    let metadata = schema::read_metadata(bytes)?;
    let schema = Arc::new(Schema::new_with_metadata(all(bytes, schema::read_field)?, metadata));
    let (dropped, is_altered) = (all(bytes, number)?, bytes.byte()? != 0);
    let indexes = all(bytes, |bytes| all(bytes, number))?;
    let mut columns = dropped.iter().chain(indexes.iter().flatten());
    ensure!(columns.all(|&it| it < schema.fields().len()), "a layout names a column that it lacks");
    ensure!(dropped.is_sorted_by(|a, b| a < b), "a layout's dropped columns are out of order");
    Ok(Layout { schema, dropped, is_altered, indexes })
}
