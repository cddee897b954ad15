//! Checks a whole file.

use std::ops::Range;

use super::Reader;
use super::open_file::OpenFile;
use crate::column::AnyStream;
use crate::error::{Checked, Fault, Result};
use crate::file::envelope::{self, HEAD_BYTES};
use crate::file::footer::Footer;
use crate::source::Source;
use crate::stream::{Chunk, Stream};

pub fn verify(reader: &Reader) -> Result<()> {
    let file = reader.handle.file()?;
    Ok(file.source.guard(|| verify_file(reader, &file))?)
}

fn verify_file(reader: &Reader, file: &OpenFile) -> Checked<()> {
    let (handle, source, footer) = (&reader.handle, &*file.source, &file.footer);
    // Read again, in case the storage has changed since the file was opened.
    if let Source::Remote(remote) = source {
        remote.file.forget();
    }
    Footer::read(source)?;
    envelope::check_head(source)?;
    let mut checked = vec![0..HEAD_BYTES, footer.place.start..source.size()];
    // An index's own checksums place damage more closely than its attachment's.
    footer.indexes()?.iter().try_for_each(|index| index.verify(source))?;
    for attachment in &footer.attachments {
        attachment.verify(source)?;
        checked.push(attachment.place.clone());
    }
    let mut streams = Vec::new();
    for column in 0..footer.columns() {
        file.column(column)?
            .node
            .visit_streams("", &mut |_, stream| streams.push((column, stream)));
    }
    for &(column, stream) in &streams {
        let result = match stream {
            AnyStream::Numbers(stream) => verify_stream(source, stream, &mut checked),
            AnyStream::Strings(stream) => verify_stream(source, stream, &mut checked),
        };
        result.map_err(|fault| footer.blame(fault, column))?;
    }
    check_coverage(checked)?;

    for column in 0..footer.columns() {
        let mut scan = Reader::showing([column].into(), handle.clone()).scan(..)?;
        while scan.next_batch()?.is_some() {}
    }
    let ahead = source.reading_ahead(footer.rows());
    let source = ahead.as_ref().unwrap_or(source);
    for (column, stream) in streams {
        let result = match stream {
            AnyStream::Numbers(stream) => stream.audit(source, file.memory_limit),
            AnyStream::Strings(stream) => stream.audit(source, file.memory_limit),
        };
        result.map_err(|fault| footer.blame(fault, column))?;
    }
    footer.indexes()?.iter().try_for_each(|index| reader.audit(file, index))
}

/// Checks a stream's checksums, and adds the bytes that they cover to `checked`.
fn verify_stream<C: Chunk>(
    source: &Source,
    stream: &Stream<C>,
    checked: &mut Vec<Range<u64>>,
) -> Checked<()> {
    // A chunk of its own, so that bytes that changed since the reader first saw them are noticed,
    // and so that the tables of every page do not stay in memory.
    stream.slots().iter().try_for_each(|slot| {
        let mut verify = || {
            let header = slot.place.read_header(source)?;
            checked.push(slot.place.header.clone());
            let pages = header.sequences.iter().flat_map(|sequence| &sequence.pages);
            checked.extend(pages.map(|page| page.offset..page.end()));
            stream.new_chunk(&slot.place, header)?.verify(source)
        };
        verify().map_err(|fault| stream.place(fault, &slot.place))
    })
}

/// Checks that the ranges cover every byte exactly once.
fn check_coverage(mut checked: Vec<Range<u64>>) -> Checked<()> {
    checked.sort_by_key(|range| range.start);
    match checked.windows(2).find(|pair| pair[0].end != pair[1].start) {
        Some([before, after]) if before.end < after.start => {
            Err(Fault::damaged("some bytes belong to no part of the file").at(before.end))
        }
        Some([_, after]) => Err(Fault::damaged("two parts of the file overlap").at(after.start)),
        _ => Ok(()),
    }
}
