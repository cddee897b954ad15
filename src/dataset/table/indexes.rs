//! Key indexes belong to a table: each commit gives them to the files that lack them.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::manifest::Operation;
use super::snapshot::{File, Fragment, Index, Layout, Snapshot};
use super::transaction::{NewFile, Transaction};
use crate::dataset::by_key::copy_with_indexes;
use crate::error::{Error, Result};
use crate::key_index::{Builder, Request};
use crate::reader::Reader;
use crate::writer::WriteOptions;

/// The files that were copied in an earlier round, by the original and the keys that it lacked.
pub type Copies = HashMap<(String, Vec<Vec<usize>>), NewFile>;

/// Adds the indexes of `options` to a folder's table, and gives the version that has them.
pub fn index_folder(folder: &Path, options: &WriteOptions) -> Result<u64> {
    let mut transaction = Transaction::on_table(folder, options)?;
    transaction.check_files()?;
    let committed = transaction.commit(Operation::Index, Vec::new(), |_, _, next| {
        // They take the place of any on the same columns, which may have been unique.
        let is_asked = |it: &Index| options.indexes.iter().any(|request| request.names == it.names);
        next.settings.indexes.retain(|index| !is_asked(index));
        Ok(())
    });
    Ok(committed?.version)
}

/// Adds an index, unless there is one on these columns. That becomes unique if this is.
pub fn include(indexes: &mut Vec<Index>, index: Index) {
    match indexes.iter_mut().find(|known| known.names == index.names) {
        Some(known) => known.is_unique |= index.is_unique,
        None => indexes.push(index),
    }
}

impl Transaction {
    /// Gives `next` the indexes that the options ask for, and its files those that they lack.
    pub(super) fn complete_indexes(
        &mut self,
        operation: Operation,
        newest: &Snapshot,
        next: &mut Snapshot,
        copies: &mut Copies,
    ) -> Result<()> {
        let used = next.layouts_in_use();
        let layouts = next.layouts.iter().zip(used).filter(|it| it.1).map(|it| it.0);
        let columns: HashSet<_> = layouts.flat_map(|it| it.shown().map(|it| it.1)).collect();
        next.settings
            .indexes
            .retain(|it| it.names.iter().all(|name| columns.contains(name.as_str())));
        for request in &self.write.indexes {
            let index = Index { names: request.names.clone(), is_unique: request.is_unique };
            if !newest.settings.indexes.iter().any(|known| known.names == index.names) {
                Builder::new(request, self.open(next)?.schema()?.fields(), 0)?;
            }
            include(&mut next.settings.indexes, index);
        }
        let is_known =
            |names: &Vec<String>| newest.settings.indexes.iter().any(|it| it.names == *names);
        let is_for_all = matches!(operation, Operation::Index | Operation::Restore)
            || !self.write.indexes.iter().all(|request| is_known(&request.names));
        for at in 0..next.fragments.len() {
            // Files that a folder had before it had manifests are left as they are.
            let is_old =
                newest.fragments.get(at).is_some_and(|it| it.files == next.fragments[at].files);
            if (is_for_all || !is_old) && !next.settings.indexes.is_empty() {
                self.index_fragment(at, next, copies)?;
            }
        }
        Ok(())
    }

    fn index_fragment(
        &mut self,
        at: usize,
        next: &mut Snapshot,
        copies: &mut Copies,
    ) -> Result<()> {
        let fragment = next.fragments[at].clone();
        let layouts =
            Vec::from_iter(fragment.files.iter().map(|it| next.layouts[it.layout].clone()));
        let mut lacked = vec![Vec::new(); layouts.len()];
        for index in &next.settings.indexes {
            let mut holders = layouts.iter().enumerate();
            let is_stored =
                |name: &String| layouts.iter().any(|it| it.shown().any(|it| it.1 == name));
            match holders.find_map(|(file, layout)| Some((file, layout.find(&index.names)?))) {
                Some((file, columns)) if layouts[file].indexes.contains(&columns) => {}
                Some((file, columns)) => lacked[file].push((columns, index.clone())),
                None if index.names.iter().all(is_stored) => {
                    return Err(Error::InvalidInput(format!(
                        "the columns {:?} of {} are in different files, as some were added later; \
                         compact it before you index them together",
                        index.names,
                        self.folder.shown("")
                    )));
                }
                None => {}
            }
        }
        for (place, lacked) in lacked.into_iter().enumerate().filter(|it| !it.1.is_empty()) {
            let file = &fragment.files[place];
            let key = (file.name.clone(), Vec::from_iter(lacked.iter().map(|it| it.0.clone())));
            if !copies.contains_key(&key) {
                // Deleted rows are in the file's index too, and may have the keys of others.
                let request = |(_, index): (_, Index)| Request {
                    names: index.names,
                    is_unique: index.is_unique && fragment.deleted.is_none(),
                    checks_repeats: false,
                };
                let requests = Vec::from_iter(lacked.into_iter().map(request));
                let copy = self.copy(next, file, &requests)?;
                copies.insert(key.clone(), copy);
            }
            let NewFile { file, layout } = &copies[&key];
            let layout =
                Layout { indexes: layout.indexes.clone(), ..Layout::clone(&layouts[place]) };
            let mut file = NewFile { file: file.clone(), layout }.within(next);
            super::transaction::number_of(&file.name)
                .inspect(|&at| file.name.clone_from(&self.staged[at].name));
            Arc::make_mut(&mut next.fragments[at]).files[place] = file;
        }
        Ok(())
    }

    /// A copy of a file with more indexes, whose columns are not encoded again.
    fn copy(&mut self, snapshot: &Snapshot, file: &File, requests: &[Request]) -> Result<NewFile> {
        // A map's pages would count as the process's memory.
        let read = self.read_options().with_memory_map(false).with_partitions(false);
        let table = self.open_some(snapshot, &[Fragment::of(file.clone())], &read)?;
        let whole = Reader::of_all(vec![table.readers()[0].handle.clone()]).swap_remove(0);
        let (out, path) = self.staging.start()?;
        let mut out = BufWriter::with_capacity(256 << 10, out);
        copy_with_indexes(&whole, &Vec::from_iter(requests), self.write.memory_budget, &mut out)
            .map_err(|fault| table.stacks[0].blame(fault.into(), 0))?;
        out.flush()?;
        self.stage(path, super::snapshot::folder_of(&file.name))
    }
}
