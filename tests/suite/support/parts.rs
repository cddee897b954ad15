//! A written file taken apart, so that a test can change any field and still have right checksums.

use vlcc::layout;

use super::open;

pub const SEGMENT_BYTES: usize = 4096;

pub fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

pub fn signed(number: i64) -> Vec<u8> {
    varint((number << 1 ^ number >> 63) as u64)
}

pub fn blob(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&varint(bytes.as_ref().len() as u64), bytes.as_ref()].concat()
}

pub fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// A file of one column and one row group. Each `extra` comes after the fields that are known.
#[derive(Clone, Default)]
pub struct Parts {
    pub version: u32,
    pub features: Vec<&'static str>,
    pub rows: u64,
    /// Name, flags, metadata and type.
    pub field: Vec<u8>,
    pub weight: u64,
    pub chunks: Vec<Chunk>,
    pub record_extra: Vec<u8>,
    /// Columns that come before it. Of each, only the field, weight, chunks and `record_extra` count.
    pub before: Vec<Parts>,
    pub attachments: Vec<(&'static str, Vec<u8>)>,
    /// Bytes before the footer that nothing owns.
    pub gap: Vec<u8>,
    pub extra: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Chunk {
    pub values: u64,
    pub sequences: Vec<Sequence>,
    pub statistics: Vec<u8>,
    pub extra: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Sequence {
    pub role: u8,
    pub values: u64,
    pub page_shift: u8,
    pub pages: Vec<Page>,
}

#[derive(Clone, Default)]
pub struct Page {
    /// Model, block shift, unit shift and the shape of the index.
    pub header: Vec<u8>,
    pub extra: Vec<u8>,
    pub table: Vec<u8>,
    pub index: Vec<u8>,
    pub payload: Vec<u8>,
}

impl Page {
    fn of(file: &[u8], page: &layout::Page) -> Self {
        let (mut rest, sizes) = (&file[page.offset as usize..], page.sizes);
        let [mut header, table, index, payload] =
            [sizes.header, sizes.table, sizes.index, sizes.payload]
                .map(|len| rest.split_off(..len as usize).unwrap().to_vec());
        let segments = ((sizes.total() - sizes.header) as usize).div_ceil(SEGMENT_BYTES);
        header.truncate(header.len() - 4 * segments - 4);
        Self { header, extra: Vec::new(), table, index, payload }
    }

    /// Returns the length of each section.
    fn write(&self, file: &mut Vec<u8>) -> [usize; 4] {
        let body = [&self.table[..], &self.index, &self.payload].concat();
        let checksums = body.chunks(SEGMENT_BYTES).flat_map(|s| crc32fast::hash(s).to_le_bytes());
        let header =
            sealed([self.header.clone(), checksums.collect(), self.extra.clone()].concat());
        file.extend(header.iter().chain(&body));
        [header.len(), self.table.len(), self.index.len(), self.payload.len()]
    }
}

impl Chunk {
    fn of(file: &[u8], chunk: &layout::Chunk) -> Self {
        const ROLES: [&str; 7] = [
            "values",
            "ranks",
            "presence",
            "token-lefts",
            "token-rights",
            "zstd-dictionary",
            "lists",
        ];
        let sequence = |sequence: &layout::Sequence| Sequence {
            role: ROLES.iter().position(|&role| role == sequence.role).unwrap() as u8,
            values: sequence.values,
            page_shift: sequence.page_len.ilog2() as u8,
            pages: sequence.pages.iter().map(|page| Page::of(file, page)).collect(),
        };
        let sequences = chunk.sequences.iter().map(sequence).collect();
        let mut parts = Self { values: chunk.values, sequences, ..Self::default() };
        let before = parts.write_pages(&mut vec![0; chunk.sequences[0].pages[0].offset as usize]);
        let rest = &file[chunk.header.start as usize + before.len()..chunk.header.end as usize - 4];
        parts.statistics = after_varint(rest).to_vec();
        parts
    }

    /// Returns the header up to the statistics.
    fn write_pages(&self, file: &mut Vec<u8>) -> Vec<u8> {
        let mut header = [file.len(), self.sequences.len()].map(|n| varint(n as u64)).concat();
        for sequence in &self.sequences {
            header.push(sequence.role);
            header.extend(varint(sequence.values));
            header.push(sequence.page_shift);
            let lengths = sequence.pages.iter().flat_map(|page| page.write(file));
            header.extend(lengths.flat_map(|len| varint(len as u64)));
        }
        header
    }
}

fn after_varint(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.iter().position(|&byte| byte < 0x80).unwrap() + 1..]
}

/// Appends a structure with its checksum, and returns how the footer names its place.
fn place(file: &mut Vec<u8>, content: Vec<u8>) -> Vec<u8> {
    let (start, bytes) = (file.len(), sealed(content));
    file.extend(&bytes);
    [varint(start as u64), varint(bytes.len() as u64)].concat()
}

impl Parts {
    pub fn of(file: &[u8]) -> Self {
        let layout = open(file).layout().unwrap();
        let (mut chunks, mut places) = (Vec::new(), 0);
        for stream in &layout.columns[0].streams {
            places += varint(stream.values).len();
            chunks.push(stream.chunks.first().map_or_else(Chunk::default, |chunk| {
                let header = &chunk.header;
                places += varint(header.start).len() + varint(header.end - header.start).len();
                Chunk::of(file, chunk)
            }));
        }
        let footer = layout.regions.iter().find(|region| region.kind == "footer").unwrap();
        let footer = &file[footer.offset as usize..][..footer.length as usize - 5 - places];
        let record = (0..6).fold(footer, |rest, _| after_varint(rest));
        let field_len = record[..record.len() - 1].iter().rposition(|&byte| byte < 0x80).unwrap();
        let (field, weight) = record.split_at(field_len + 1);
        let parts = Self {
            version: layout.format_version.unwrap(),
            rows: layout.rows.unwrap(),
            field: field.to_vec(),
            weight: weight.iter().rev().fold(0, |sum, &byte| sum << 7 | u64::from(byte & 0x7f)),
            chunks,
            ..Self::default()
        };
        assert!(parts.bytes() == file, "the file does not go back together");
        parts
    }

    /// The first sequence of the first stream.
    pub fn sequence(&mut self) -> &mut Sequence {
        &mut self.chunks[0].sequences[0]
    }

    pub fn page(&mut self) -> &mut Page {
        &mut self.sequence().pages[0]
    }

    /// The first page of the first stream's values, or of its dictionary.
    pub fn values(&mut self) -> &mut Page {
        &mut self.chunks[0].sequences.iter_mut().find(|found| found.role == 0).unwrap().pages[0]
    }

    /// The first page of the lists of a joined chunk.
    pub fn lists(&mut self) -> &mut Page {
        &mut self.chunks[0].sequences.iter_mut().find(|found| found.role == 6).unwrap().pages[0]
    }

    pub fn edited(&self, edit: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut parts = self.clone();
        edit(&mut parts);
        parts.bytes()
    }

    /// Returns its record.
    fn write_column(&self, file: &mut Vec<u8>) -> Vec<u8> {
        let headers: Vec<_> = self.chunks.iter().map(|chunk| chunk.write_pages(file)).collect();
        let mut record = [self.field.clone(), varint(self.weight)].concat();
        for (chunk, header) in self.chunks.iter().zip(headers) {
            record.extend(varint(chunk.values));
            if chunk.values > 0 {
                let header = [header, blob(&chunk.statistics), chunk.extra.clone()];
                record.extend(place(file, header.concat()));
            }
        }
        [record, self.record_extra.clone()].concat()
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut file = [*b"VLCC", self.version.to_le_bytes()].concat();
        let columns = self.before.iter().chain([self]);
        let records: Vec<_> = columns.map(|column| column.write_column(&mut file)).collect();

        let mut footer = varint(self.features.len() as u64);
        footer.extend(self.features.iter().flat_map(blob));
        let (groups, metadata_pairs, columns) = (1, 0, records.len() as u64);
        footer.extend([groups, self.rows, metadata_pairs, columns].map(varint).concat());
        footer.extend(records.iter().flat_map(blob));
        footer.extend(varint(self.attachments.len() as u64));
        for (name, content) in &self.attachments {
            footer.extend([blob(name), place(&mut file, content.clone())].concat());
        }
        footer.extend(&self.extra);
        file.extend(&self.gap);
        end_with(file, footer, self.version)
    }
}

/// Completes a file with this footer and a tail.
pub fn end_with(file: Vec<u8>, footer: Vec<u8>, version: u32) -> Vec<u8> {
    let footer = sealed(footer);
    let tail = [&(footer.len() as u64).to_le_bytes()[..], &version.to_le_bytes()].concat();
    [file, footer, sealed(tail), b"VLCC".to_vec()].concat()
}
