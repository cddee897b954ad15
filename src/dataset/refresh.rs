//! The version that a dataset shows, and the way to the newest.

use std::sync::Arc;

use super::Dataset;
use super::partitions::Rule;
use super::table::OpenTable;
use crate::error::Result;
use crate::reader::ReadOptions;

/// How a dataset came about.
#[derive(Clone, Default)]
pub enum Origin {
    /// From a reader, or as a part of another.
    #[default]
    Made,
    Opened(Arc<Opened>),
    Beside(Arc<[Dataset]>),
}

pub struct Opened {
    pub locations: Vec<String>,
    pub options: ReadOptions,
    pub rule: Rule,
    /// If the only location is a folder with manifests.
    pub table: Option<OpenTable>,
}

/// One file of a version.
pub struct TableFile {
    /// Its path beneath the table's folder.
    pub name: String,
    /// Its size.
    pub bytes: u64,
    /// The rows that the table has of it.
    pub rows: u64,
    /// The rows that it stores besides.
    pub deleted_rows: u64,
    /// Whether it has more columns for the rows of the file before it.
    pub adds_columns: bool,
}

impl Dataset {
    pub(super) fn open_table(&self) -> Option<&OpenTable> {
        if let Origin::Opened(opened) = &self.origin { opened.table.as_ref() } else { None }
    }

    /// The version that it shows, if it is a folder that has had a commit. That never changes.
    pub fn version(&self) -> Option<u64> {
        self.open_table().map(OpenTable::version)
    }

    /// The columns of each index of its [version](Self::version), and whether the index is unique.
    pub fn indexes(&self) -> Vec<(Vec<String>, bool)> {
        self.open_table().map(OpenTable::indexes).unwrap_or_default()
    }

    /// The same table as it is now, with the same choice of columns.
    ///
    /// Of a folder with versions it is the newest, whose files stay open and warm where this has
    /// them too. On a disk, finding that nothing is new takes two looks at the folder. Any other
    /// location is opened again.
    pub fn refresh(&self) -> Result<Self> {
        let whole = match &self.origin {
            Origin::Made => return Ok(self.clone()),
            Origin::Opened(opened)
                if opened.table.as_ref().is_some_and(|it| it.is_surely_newest()) =>
            {
                return Ok(self.clone());
            }
            Origin::Opened(opened) => {
                let options = ReadOptions {
                    version: None,
                    outlines: Default::default(),
                    ..opened.options.clone()
                };
                Self::open_all(
                    opened.locations.clone(),
                    options,
                    opened.rule.clone(),
                    opened.table.as_ref(),
                )?
            }
            Origin::Beside(tables) => {
                Self::beside(tables.iter().map(Self::refresh).collect::<Result<Vec<_>>>()?)?
            }
        };
        if self.open_table().zip(whole.open_table()).is_some_and(|(old, new)| old.id() == new.id())
        {
            return Ok(self.clone());
        }
        match Arc::ptr_eq(&self.stacks, &self.searched) {
            true => Ok(whole),
            false => whole.project(self.schema()?.fields().iter().map(|field| field.name())),
        }
    }
}
