//! The end of a column's record: the streams of other columns that its chunks are coded against.

use std::sync::Arc;

use super::footer::{Footer, OpenColumn};
use crate::bits::{ByteReader, PutBytes};
use crate::column::{AnyStream, Node};
use crate::error::{Checked, Fault, ensure};
use crate::stream::dependent::{Parent, ParentStream};

/// The byte that starts the list. After any other, the rest of the record is skipped.
const MARK: u8 = 1;

/// Opens the column that has this number, as a parent.
pub type Open<'a> = &'a dyn Fn(usize) -> Checked<Arc<OpenColumn>>;

pub fn write(parents: &[(usize, usize)], record: &mut Vec<u8>) {
    if !parents.is_empty() {
        record.push(MARK);
        record.put_varint(parents.len() as u64);
        parents
            .iter()
            .flat_map(|&(column, stream)| [column, stream])
            .for_each(|number| record.put_varint(number as u64));
    }
}

pub fn chained() -> Fault {
    Fault::damaged("columns depend on each other in a chain or a circle")
}

/// Opens the parents that the rest of a record lists, and gives them to the column's streams.
pub fn read(
    record: &mut ByteReader,
    footer: &Footer,
    node: &Node,
    open: Open,
) -> Checked<Arc<[Arc<Parent>]>> {
    if record.rest().first() != Some(&MARK) {
        return Ok(Arc::default());
    }
    record.byte()?;
    let count = record.count()?;
    let parent = |_| {
        let (column, stream) = (record.varint()?, record.varint()?);
        ensure!(
            column < footer.columns() as u64,
            "a parent is in column {column}, which is not there"
        );
        let (column, name) = (column as usize, footer.name(column as usize));
        let found = open(column).and_then(|open| open.offer(column, stream));
        found.map_err(|fault| Parent::blame(&String::from_utf8_lossy(name), fault))
    };
    let parents = (0..count).map(parent).collect::<Checked<_>>()?;
    node.visit_streams("", &mut |_, stream| match stream {
        AnyStream::Numbers(stream) => stream.adopt(&parents),
        AnyStream::Strings(stream) => stream.adopt(&parents),
    });
    Ok(parents)
}

impl OpenColumn {
    /// One of its streams as a parent. `column` is its own number.
    fn offer(&self, column: usize, stream: u64) -> Checked<Arc<Parent>> {
        if !self.parents.is_empty() {
            return Err(chained());
        }
        let all = self.offered.get_or_init(|| {
            let (name, mut all) = (Arc::<str>::from(&self.field.name()[..]), Vec::new());
            self.node.visit_streams("", &mut |_, stream| {
                let stream = match stream {
                    AnyStream::Numbers(stream) => stream.as_parent().map(ParentStream::Numbers),
                    AnyStream::Strings(stream) => stream.as_parent().map(ParentStream::Strings),
                };
                let (place, name) = ((column, all.len()), name.clone());
                all.push(stream.map(|stream| Arc::new(Parent { place, name, stream })));
            });
            Box::new(all)
        });
        let found = usize::try_from(stream).ok().and_then(|stream| all.get(stream)?.clone());
        found.ok_or_else(|| {
            Fault::damaged(format!("there is no stream {stream} with one value a row"))
        })
    }
}
