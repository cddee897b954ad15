//! What a name in a filter stands for: a column, or a field of its structs.
//!
//! Names may hold dots themselves, so at each level the longest name that exists wins.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};

use crate::column::Node;
use crate::error::{Checked, Error, Fault};
use crate::file::footer::OpenColumn;

/// Finds a column by its name, and gives its number in the file too.
pub type Resolver<'a> = &'a dyn Fn(&str) -> Checked<(usize, Arc<OpenColumn>)>;

#[derive(Clone)]
pub struct Target {
    /// The column's number in the file, and then the field's in each struct.
    pub numbers: Vec<usize>,
    pub column: Arc<OpenColumn>,
    pub field: FieldRef,
}

/// The names that a path may start with, longest first, each with what follows its dot.
pub fn heads(path: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let dots = path.rmatch_indices('.').map(|(at, _)| (&path[..at], Some(&path[at + 1..])));
    std::iter::once((path, None)).chain(dots)
}

impl Target {
    pub fn find(path: &str, resolve: Resolver) -> Checked<Self> {
        let (mut unknown, mut no_field) = (None, None);
        for (name, rest) in heads(path) {
            match resolve(name).map_err(Error::from) {
                Ok((number, column)) => {
                    let field = column.field.clone();
                    match (Self { numbers: vec![number], column, field }).enter(name, rest) {
                        Ok(target) => return Ok(target),
                        Err(fault) => no_field.get_or_insert(fault),
                    }
                }
                Err(error @ Error::InvalidInput(_)) => unknown.get_or_insert(error.into()),
                Err(error) => return Err(error.into()),
            };
        }
        Err(no_field.or(unknown).expect("a path has at least one head"))
    }

    /// Follows the rest of a path from this target, which is called `shown`.
    fn enter(self, shown: &str, rest: Option<&str>) -> Checked<Self> {
        let Some(path) = rest else { return Ok(self) };
        let DataType::Struct(fields) = self.field.data_type() else {
            let data_type = self.field.data_type();
            return Err(Fault::invalid(format!(
                "column {shown:?} has no field {path:?}: it is of type {data_type}, not a struct"
            )));
        };
        let mut deepest = None;
        for (name, rest) in heads(path) {
            let mut named = fields.iter().enumerate().filter(|(_, field)| field.name() == name);
            let Some((number, field)) = named.next() else { continue };
            if named.next().is_some() {
                return Err(Fault::invalid(format!(
                    "several fields of {shown:?} are called {name:?}"
                )));
            }
            let numbers = [&self.numbers[..], &[number]].concat();
            let inner = Self { numbers, column: self.column.clone(), field: field.clone() };
            match inner.enter(&format!("{shown}.{name}"), rest) {
                Ok(target) => return Ok(target),
                Err(fault) => deepest.get_or_insert(fault),
            };
        }
        Err(deepest.unwrap_or_else(|| {
            let known = fields.iter().map(|field| format!("{shown}.{}", field.name()));
            Error::unknown_column(&format!("{shown}.{path}"), known).into()
        }))
    }

    /// A field has a value for each row, which is null where its struct is.
    pub fn node(&self) -> &Node {
        self.numbers[1..].iter().fold(&self.column.node, |node, &number| match node {
            Node::Nested(parent) => &parent.children[number],
            _ => unreachable!("a path leads only through structs"),
        })
    }
}
