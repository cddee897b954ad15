//! Makes an index from the keys of all rows, in one pass and within a budget of memory.

use std::io::{self, Write};

use arrow_array::Array;
use arrow_schema::{Field, Fields};

use super::hashed::{Hashed, HashedWriter, hash};
use super::key::{KeyType, describe, for_each_key};
use super::repeats::{Repeat, Repeats};
use super::runs::Runs;
use super::sorted::SortedWriter;
use super::{Bounds, Description, Layout};
use crate::error::{Checked, Error, Fault};

/// An index that is asked for.
#[derive(Clone, Debug)]
pub struct Request {
    pub names: Vec<String>,
    pub is_unique: bool,
    /// Whether the builder looks for repeats. Of several files, that is left to a pass over all.
    pub checks_repeats: bool,
}

pub struct Builder {
    /// The places of the key's columns.
    pub columns: Vec<usize>,
    fields: Vec<Field>,
    types: Vec<KeyType>,
    is_unique: bool,
    rows: u64,
    keys: u64,
    bounds: Bounds,
    hashes: Runs,
    /// For as long as the keys rise.
    sorted: Option<SortedWriter>,
    repeats: Option<Repeats>,
}

impl Request {
    /// The places of its columns.
    fn find(&self, fields: &Fields) -> Result<Vec<usize>, Error> {
        let wrong = |why: String| Err(Error::InvalidInput(why));
        let mut columns = Vec::new();
        for name in &self.names {
            let named = (0..fields.len()).filter(|&at| fields[at].name() == name);
            match named.collect::<Vec<_>>()[..] {
                [] => return Err(Error::unknown_column(name, fields.iter().map(|it| it.name()))),
                [one] if columns.contains(&one) => {
                    return wrong(format!("an index names the column {name:?} twice"));
                }
                [one] => columns.push(one),
                _ => {
                    return wrong(format!(
                        "several columns are called {name:?}, so it cannot be a key"
                    ));
                }
            }
        }
        if columns.is_empty() {
            wrong("an index needs at least one column".into())
        } else {
            Ok(columns)
        }
    }
}

impl Builder {
    pub fn new(request: &Request, fields: &Fields, memory: usize) -> Result<Self, Error> {
        let columns = request.find(fields)?;
        let fields: Vec<_> = columns.iter().map(|&at| Field::clone(&fields[at])).collect();
        let types = fields.iter().map(KeyType::of_field).collect::<Result<_, _>>();
        Ok(Self {
            columns,
            types: types.map_err(Error::InvalidInput)?,
            fields,
            is_unique: request.is_unique,
            rows: 0,
            keys: 0,
            bounds: Bounds::default(),
            hashes: Runs::new(memory / 2),
            sorted: Some(SortedWriter::new(memory / 4)),
            repeats: (request.is_unique && request.checks_repeats)
                .then(|| Repeats::new(memory / 4)),
        })
    }

    /// Takes the key's columns of the next rows.
    pub fn push(&mut self, columns: &[&dyn Array]) -> io::Result<()> {
        for_each_key(&self.types, columns, |key| {
            let row = self.rows;
            self.rows += 1;
            if let Some(repeats) = &mut self.repeats {
                repeats.keep(key.unwrap_or_default())?;
            }
            let Some(key) = key else { return Ok(()) };
            self.bounds.include(key, self.keys == 0);
            self.keys += 1;
            self.sorted.take_if(|sorted| !sorted.push(row, key));
            self.hashes.push(hash(key), row)
        })
    }

    /// Writes the attachment, and gives what the footer says of it.
    pub fn finish(self, out: &mut dyn Write) -> Checked<Vec<u8>> {
        let Self { columns, is_unique, bounds, mut repeats, .. } = self;
        let layout = match self.sorted {
            Some(sorted) if repeats.is_none() || !sorted.has_repeats() => {
                Layout::Sorted(sorted.finish(out)?)
            }
            _ => {
                let mut writer = HashedWriter::new(Hashed::choose(self.keys, self.rows), out);
                self.hashes.drain(|hash, row| {
                    let repeat = repeats.as_mut().map(|it| it.check(hash, row)).transpose()?;
                    match repeat.flatten() {
                        Some(repeat) => Err(repeated(repeat, &self.fields, &self.types)),
                        None => Ok(writer.push(hash, row)?),
                    }
                })?;
                Layout::Hashed(writer.finish()?)
            }
        };
        Ok(Description { columns, is_unique, keys: self.keys, bounds, layout }.to_bytes())
    }
}

fn repeated(
    Repeat { key, rows: [first, second] }: Repeat,
    fields: &[Field],
    types: &[KeyType],
) -> Fault {
    let key = describe(&key, fields, types);
    Fault::invalid(format!(
        "the index is to be unique, but rows {first} and {second} both have {key}"
    ))
}
