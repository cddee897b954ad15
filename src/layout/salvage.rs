//! Describes a file whose footer or tail is damaged, by searching it for chunk headers.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use super::Layout;
use super::survey::{Setting, Survey};
use crate::bits::{ByteReader, strip_checksum};
use crate::error::{Checked, Error, Fault, Result};
use crate::file::envelope::{self, HEAD_BYTES, TAIL_BYTES, VERSION};
use crate::file::footer::Footer;
use crate::source::Source;
use crate::stream::ChunkPlace;
use crate::stream::header::{ChunkHeader, ROLES, Role};

/// A longer chunk header is not found.
const MAX_HEADER_BYTES: usize = 4 << 20;
const CHECKSUM_BYTES: usize = 4;

impl Layout {
    /// Describes what is left of a local file that [`Reader::open`](crate::Reader::open) refuses
    /// as damaged. It searches all of the file, through a memory map.
    ///
    /// Names and types may come from a footer that fails its checksum, which is then among the
    /// [`problems`](Self::problems). A file with no trace of the format is an error.
    pub fn salvage(path: impl AsRef<Path>) -> Result<Self> {
        let source = Source::open(path.as_ref(), true)?;
        Ok(source.guard(|| salvage(&source))?)
    }
}

fn salvage(source: &Source) -> Checked<Layout> {
    let file = source.read_known(0..source.size())?;
    let chunks = find_chunks(&file);
    let has_head = envelope::check_head(source).is_ok();
    let mut survey = Survey::new(source);
    let (footer, has_tail) = match envelope::read_tail(source) {
        Ok(place) => (footer_at(&mut survey, source, place)?, true),
        Err(fault) if chunks.is_empty() && !has_head => return Err(fault),
        Err(fault) => {
            let start = chunks.last().map_or(HEAD_BYTES, |chunk| chunk.header.end);
            (footer_without_tail(&mut survey, source, start, fault)?, false)
        }
    };
    survey.head()?;
    if let Some(footer) = footer {
        let found: HashSet<_> = chunks.iter().map(|chunk| &chunk.header).collect();
        survey.contents(&footer, &|chunk| !has_tail || found.contains(&chunk.header))?;
    }
    survey.start_column(None);
    for chunk in &chunks {
        if survey.atlas.require_free(&chunk.header).is_ok() {
            let setting = Setting { holds: None, parents: &[], place: &Fault::without_rows };
            let stray = survey.chunk(chunk, &setting)?;
            survey.layout.stray_chunks.push(stray);
        }
    }
    survey.finish((has_head || has_tail).then_some(VERSION))
}

/// The footer to which an intact tail points, as far as it parses.
fn footer_at(survey: &mut Survey, source: &Source, place: Range<u64>) -> Checked<Option<Footer>> {
    survey.atlas.claim(place.end..source.size(), "tail")?;
    survey.atlas.claim(place.clone(), "footer")?;
    if let Some(footer) =
        survey.atlas.attempt(place.clone(), Footer::parse(source, place.clone()))?
    {
        return Ok(Some(footer));
    }
    let mut content = source.read_owned(place.clone())?;
    content.truncate(content.len().saturating_sub(CHECKSUM_BYTES));
    Ok(Footer::from_content(content, place).ok())
}

/// An intact footer from `start` on, before a tail that is damaged or cut.
fn footer_without_tail(
    survey: &mut Survey,
    source: &Source,
    start: u64,
    fault: Fault,
) -> Checked<Option<Footer>> {
    let size = source.size();
    let fault = match Error::from(fault) {
        Error::Damaged { reason, .. } => Fault::damaged(reason),
        other => return Err(other.into()),
    };
    let mut ends = size.saturating_sub(TAIL_BYTES).max(start)..=size;
    let footer = ends.find_map(|end| Footer::parse(source, start..end).ok());
    let rest = footer.as_ref().map_or(start, |footer| footer.place.end)..size;
    if let Some(footer) = &footer {
        survey.atlas.claim(footer.place.clone(), "footer")?;
        survey.atlas.claim(rest.clone(), "tail")?;
    }
    survey.atlas.note(rest, fault)?;
    Ok(footer)
}

/// The intact chunk headers, in order.
fn find_chunks(file: &[u8]) -> Vec<ChunkPlace> {
    let (mut chunks, mut at) = (Vec::new(), HEAD_BYTES as usize);
    // A file that is full of near misses must not take quadratic time.
    let mut patience = file.len().saturating_mul(8);
    while at < file.len() && patience > 0 {
        let window = &file[at..file.len().min(at + MAX_HEADER_BYTES)];
        if could_start_header(window, at as u64) {
            let mut bytes = ByteReader::new(window);
            let header = ChunkHeader::read_through(&mut bytes, 0);
            let len = window.len() - bytes.rest().len() + CHECKSUM_BYTES;
            patience = patience.saturating_sub(len);
            if let Some(values) = header.ok().and_then(|header| count_values(&header))
                && window.get(..len).is_some_and(|whole| strip_checksum(whole, "it").is_ok())
            {
                let header = at as u64..(at + len) as u64;
                chunks.push(ChunkPlace { values: 0..values, rows: 0..0, header });
                at += len;
                continue;
            }
        }
        at += 1;
    }
    chunks
}

/// A quick test: the offset of earlier pages, a few sequences, and the role of the first.
fn could_start_header(bytes: &[u8], at: u64) -> bool {
    const LAST_ROLE: u8 = ROLES.len() as u8 - 1;
    let Some(last) = bytes.iter().take(9).position(|&byte| byte < 0x80) else { return false };
    matches!(bytes[last + 1..], [count, 0..=LAST_ROLE, ..] if (1..=LAST_ROLE + 1).contains(&count))
        && ByteReader::new(bytes).varint().is_ok_and(|offset| (HEAD_BYTES..at).contains(&offset))
}

fn count_values(header: &ChunkHeader) -> Option<u64> {
    let residuals = header.find(Role::Residuals).filter(|residuals| residuals.len > 0);
    Some(residuals.or(header.find(Role::Ranks)).or(header.find(Role::Values))?.len)
}
