//! Which columns are coded against which, and what that saves.

use std::collections::BTreeMap;

use serde::Serialize;
use vlcc::layout::{Column, Layout};

/// The chunks of one stream that have the same parent and the same relation.
#[derive(Serialize)]
pub struct Dependence<'a> {
    pub column_number: usize,
    pub column: &'a str,
    /// `None` where its column has only one.
    pub stream: Option<&'a str>,
    /// `None` where damage hides it.
    pub parent_number: Option<usize>,
    pub parent: Option<&'a str>,
    pub parent_stream: Option<&'a str>,
    pub relation: &'static str,
    pub row_groups: usize,
    pub saved_bytes: u64,
}

fn stream_name(column: &Column, stream: usize) -> Option<&str> {
    let stream = column.streams.get(stream).filter(|_| column.streams.len() > 1)?;
    Some(&stream.name)
}

pub fn dependences(layout: &Layout) -> Vec<Dependence<'_>> {
    let mut all = BTreeMap::new();
    for (column_number, column) in layout.columns.iter().enumerate() {
        for (stream, chunks) in column.streams.iter().map(|stream| &stream.chunks).enumerate() {
            for link in chunks.iter().flat_map(|chunk| &chunk.parent) {
                let parent = link.column.and_then(|number| layout.columns.get(number));
                let key = (column_number, stream, link.column, link.stream, link.relation);
                let found = all.entry(key).or_insert_with(|| Dependence {
                    column_number,
                    column: &column.name,
                    stream: stream_name(column, stream),
                    parent_number: link.column,
                    parent: parent.map(|parent| &parent.name[..]),
                    parent_stream: parent.and_then(|parent| stream_name(parent, link.stream?)),
                    relation: link.relation,
                    row_groups: 0,
                    saved_bytes: 0,
                });
                found.row_groups += 1;
                found.saved_bytes = found.saved_bytes.saturating_add(link.saved_bytes);
            }
        }
    }
    all.into_values().collect()
}
