//! The chunk header: which sequences a chunk has, and where their pages lie.

use bytes::Bytes;

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, Fault, ensure};
use crate::limits::{MAX_PAGE_SHIFT, MAX_ROWS, MAX_TOKEN_PAIRS};
use crate::model::relations::Link;
use crate::page::{EncodedPage, Extent};
use crate::release::Release;

/// No section of a page is longer.
const MAX_SECTION_BYTES: u64 = 1 << 48;

/// What a sequence is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The chunk's values, or with `Ranks`, its dictionary.
    Values,
    /// For each value, its place in the dictionary, or null.
    Ranks,
    /// For each string, null or zero.
    Presence,
    TokenLefts,
    TokenRights,
    ZstdDictionary,
    /// For each value of a list's first stream, the whole list.
    Lists,
    /// What tells each value from its parent's. Every dependent chunk has it, even if it is empty.
    Residuals,
    /// For each slot of a choice, where its members start.
    Starts,
}

impl Role {
    /// The first release that knows it, and the models of its pages.
    pub fn since(self) -> Release {
        match self {
            Self::Lists | Self::Residuals | Self::Starts => Release::V0_1_1,
            _ => Release::V0_1_0,
        }
    }
}

pub const ROLES: [Role; 9] = [
    Role::Values,
    Role::Ranks,
    Role::Presence,
    Role::TokenLefts,
    Role::TokenRights,
    Role::ZstdDictionary,
    Role::Lists,
    Role::Residuals,
    Role::Starts,
];

pub struct EncodedSequence {
    pub role: Role,
    pub len: usize,
    pub page_shift: u32,
    pub pages: Vec<EncodedPage>,
}

impl EncodedSequence {
    pub fn empty(role: Role) -> Self {
        Self { role, len: 0, page_shift: 0, pages: Vec::new() }
    }

    pub fn no_residuals() -> Self {
        Self::empty(Role::Residuals)
    }
}

/// The bytes of their pages, and roughly those that they add to a header.
pub fn bytes_of(sequences: &[EncodedSequence]) -> usize {
    let pages = sequences.iter().flat_map(|sequence| &sequence.pages);
    4 * sequences.len() + pages.map(|page| page.bytes.len() + 6).sum::<usize>()
}

/// One stream's part of one row group, ready to be written.
#[derive(Default)]
pub struct EncodedChunk {
    pub len: usize,
    pub sequences: Vec<EncodedSequence>,
    pub statistics: Vec<u8>,
    pub link: Option<Link>,
}

impl EncodedChunk {
    pub fn pages(&self) -> impl Iterator<Item = &[u8]> {
        self.sequences.iter().flat_map(|sequence| &sequence.pages).map(|page| &page.bytes[..])
    }

    /// The header for pages that are written from `offset` on.
    pub fn header(&self, offset: u64) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_varint(offset);
        out.put_varint(self.sequences.len() as u64);
        for sequence in &self.sequences {
            out.push(sequence.role as u8);
            out.put_varint(sequence.len as u64);
            out.push(sequence.page_shift as u8);
            for EncodedPage { extent, .. } in &sequence.pages {
                [extent.header, extent.table, extent.index, extent.payload]
                    .into_iter()
                    .for_each(|len| out.put_varint(len));
            }
        }
        out.put_blob(&self.statistics);
        self.link.inspect(|link| out.put_blob(&link.write()));
        out.put_checksum();
        out
    }
}

pub struct SequenceHeader {
    pub role: Role,
    pub len: u64,
    pub page_shift: u32,
    pub pages: Vec<Extent>,
}

pub struct ChunkHeader {
    /// The number of values in the chunk.
    pub len: u64,
    pub sequences: Vec<SequenceHeader>,
    pub statistics: Bytes,
    pub link: Option<Link>,
}

impl ChunkHeader {
    pub fn read(content: &[u8], len: u64) -> Checked<Self> {
        Self::read_through(&mut ByteReader::new(content), len)
    }

    /// Leaves `bytes` where the header's fields end.
    pub fn read_through(bytes: &mut ByteReader, len: u64) -> Checked<Self> {
        let mut offset = bytes.bounded(MAX_ROWS, "the offset of a chunk")?;
        let mut sequences = Vec::new();
        for _ in 0..bytes.count()? {
            let number = bytes.byte()?;
            let role = *ROLES
                .get(usize::from(number))
                .ok_or_else(|| Fault::unsupported(format!("sequence role {number}")))?;
            let len = bytes.varint()?;
            let page_shift = bytes.bounded(MAX_PAGE_SHIFT.into(), "the page shift")? as u32;
            let count = len.div_ceil(1 << page_shift);
            ensure!(count <= bytes.rest().len() as u64 / 4, "{len} values have too few pages");
            let mut pages = Vec::with_capacity(count as usize);
            for _ in 0..count {
                let mut section = || bytes.bounded(MAX_SECTION_BYTES, "the length of a section");
                let (header, table, index, payload) =
                    (section()?, section()?, section()?, section()?);
                pages.push(Extent { offset, header, table, index, payload });
                offset += header + table + index + payload;
                ensure!(header > 4 && offset <= MAX_ROWS, "a page has an impossible size");
            }
            sequences.push(SequenceHeader { role, len, page_shift, pages });
        }
        let statistics = Bytes::copy_from_slice(bytes.blob()?);
        let mut header = Self { len, sequences, statistics, link: None };
        if header.find(Role::Residuals).is_some() {
            header.link = Some(Link::read(bytes.blob()?)?);
        }
        Ok(header)
    }

    pub fn find(&self, role: Role) -> Option<&SequenceHeader> {
        self.sequences.iter().find(|sequence| sequence.role == role)
    }

    /// Removes the sequence that has this role, if there is one.
    pub fn take(&mut self, role: Role) -> Option<SequenceHeader> {
        let at = self.sequences.iter().position(|sequence| sequence.role == role)?;
        Some(self.sequences.remove(at))
    }

    /// Removes the values and, if they are a dictionary, the ranks into it.
    pub fn take_values(&mut self) -> Checked<(SequenceHeader, Option<SequenceHeader>)> {
        let values =
            self.take(Role::Values).ok_or_else(|| Fault::damaged("a chunk has no values"))?;
        let ranks = self.take(Role::Ranks);
        let len = ranks.as_ref().unwrap_or(&values).len;
        ensure!(len == self.len && values.len <= len, "a chunk has the wrong number of values");
        Ok((values, ranks))
    }

    /// Removes the lefts and the rights of the token table, if there is one.
    pub fn take_tokens(&mut self) -> Checked<Option<[SequenceHeader; 2]>> {
        match (self.take(Role::TokenLefts), self.take(Role::TokenRights)) {
            (None, None) => Ok(None),
            (Some(lefts), Some(rights))
                if lefts.len == rights.len && lefts.len <= MAX_TOKEN_PAIRS as u64 =>
            {
                Ok(Some([lefts, rights]))
            }
            _ => Err(Fault::damaged("a token table has the wrong size")),
        }
    }

    /// The statistics, once every sequence has found its use.
    pub fn finish(self) -> Checked<Bytes> {
        ensure!(self.sequences.is_empty(), "a chunk has a sequence that it cannot use");
        Ok(self.statistics)
    }
}
