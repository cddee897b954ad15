//! The footer: features, row groups, metadata, and a record for each column that is parsed
//! only when the column is used.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::{Field, Fields, Metadata, Schema};
use bytes::Bytes;
use once_cell::race::OnceBox;

use super::attachment::{self, Attachment, read_place};
use super::{envelope, parents, schema};
use crate::bits::{ByteReader, PutBytes, strip_checksum};
use crate::column::{Node, Shape, Streams};
use crate::error::{Checked, Fault, ensure};
use crate::key_index::StoredIndex;
use crate::limits::{MAX_COLUMNS, MAX_GROUP_ROWS, MAX_ROWS};
use crate::source::Source;
use crate::stream::dependent::Parent;
use crate::stream::{ChunkPlace, Reach};

/// The required feature of a table's guards, which hold no rows.
pub const TABLE_FEATURE: &str = "vlcc.table";

/// What the writer remembers of a column until it closes.
#[derive(Default)]
pub struct ColumnRecord {
    /// The column's size once decoded, from which a scan guesses how many rows fit a batch.
    pub weight: u64,
    streams: Vec<Vec<u8>>,
    /// The column and the stream of each parent that its chunks name.
    pub parents: Vec<(usize, usize)>,
}

impl ColumnRecord {
    /// Records a stream's chunk in the next row group.
    pub fn add_chunk(&mut self, stream: usize, len: usize, header: Range<u64>) {
        self.streams.resize(self.streams.len().max(stream + 1), Vec::new());
        let out = &mut self.streams[stream];
        out.put_varint(len as u64);
        if len > 0 {
            out.put_varint(header.start);
            out.put_varint(header.end - header.start);
        }
    }
}

pub fn write(
    schema: &Schema,
    group_rows: &[u64],
    columns: &[ColumnRecord],
    attachments: &[Attachment],
) -> Vec<u8> {
    let required_features = 0;
    let mut out = vec![required_features];
    out.put_varint(group_rows.len() as u64);
    group_rows.iter().for_each(|&rows| out.put_varint(rows));
    schema::write_metadata(schema.metadata(), &mut out);
    out.put_varint(columns.len() as u64);
    for (field, column) in schema.fields().iter().zip(columns) {
        let mut record = Vec::new();
        schema::write_field(field, &mut record);
        record.put_varint(column.weight);
        record.extend(column.streams.iter().flatten());
        parents::write(&column.parents, &mut record);
        out.put_blob(&record);
    }
    attachment::write_list(attachments, &mut out);
    out.put_checksum();
    out
}

pub struct Footer {
    pub place: Range<u64>,
    content: Bytes,
    /// The first row of each row group, and then the number of rows.
    pub group_starts: Vec<u64>,
    pub metadata: Metadata,
    /// Where each column's record lies in `content`.
    records: Vec<Range<usize>>,
    pub attachments: Vec<Attachment>,
    /// Where they are listed in `content`.
    attachment_list: Range<usize>,
    indexes: OnceBox<Vec<StoredIndex>>,
    /// The fields whose names the columns have in a table, where those are not their own.
    renamed: Option<Fields>,
}

/// A column whose record has been parsed.
pub struct OpenColumn {
    pub field: Arc<Field>,
    pub weight: u64,
    pub node: Node,
    pub parents: Arc<[Arc<Parent>]>,
    /// Each of its streams that can be a parent, once another column has asked for one.
    pub(super) offered: OnceBox<Vec<Option<Arc<Parent>>>>,
}

impl Footer {
    pub fn read(source: &Source) -> Checked<Self> {
        source.prepare(|| {
            let place = envelope::read_tail(source)?;
            Self::parse(source, place.clone()).map_err(|fault| fault.at(place.start))
        })
    }

    pub fn parse(source: &Source, place: Range<u64>) -> Checked<Self> {
        let stored = source.read_owned(place.clone())?;
        let content = stored.slice_ref(strip_checksum(&stored, "the footer")?);
        Self::from_content(content, place)
    }

    /// Parses what comes before the checksum, without checking that.
    pub fn from_content(content: Bytes, place: Range<u64>) -> Checked<Self> {
        let mut bytes = ByteReader::new(&content);
        // No feature goes with rows that this release can read.
        if bytes.count()? > 0 {
            return Err(match bytes.text()? {
                TABLE_FEATURE => Fault::invalid(
                    "this file holds no rows: it says that the files beside it are a table only with \
                     the manifests in their folder's _vlcc"
                        .into(),
                ),
                name => Fault::unsupported(format!("the required feature {name:?}")),
            });
        }
        let mut group_starts = vec![0];
        for group in 0..bytes.count()? {
            group_starts.push(
                group_starts[group] + bytes.bounded(MAX_GROUP_ROWS, "the rows in a row group")?,
            );
        }
        let metadata = schema::read_metadata(&mut bytes)?;
        let columns = bytes.count()?;
        ensure!(columns <= MAX_COLUMNS, "{columns} columns pass the limit of {MAX_COLUMNS}");
        let mut records = Vec::with_capacity(columns);
        for _ in 0..columns {
            let len = bytes.blob()?.len();
            let end = content.len() - bytes.rest().len();
            records.push(end - len..end);
        }
        let start = content.len() - bytes.rest().len();
        let attachments = attachment::read_list(&mut bytes)?;
        let attachment_list = start..content.len() - bytes.rest().len();
        let indexes = OnceBox::new();
        Ok(Self {
            place,
            content,
            group_starts,
            metadata,
            records,
            attachments,
            attachment_list,
            indexes,
            renamed: None,
        })
    }

    /// The same columns under the names of these fields, and with other metadata.
    pub fn renamed(self, fields: Fields, metadata: Metadata) -> Self {
        Self { renamed: Some(fields), metadata, ..self }
    }

    /// The one that is stored.
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&self.content)
    }

    pub fn file_size(&self) -> u64 {
        self.place.end + envelope::TAIL_BYTES
    }

    fn read_field(&self, column: usize, record: &mut ByteReader) -> Checked<Field> {
        let field = schema::read_field(record)?;
        Ok(match &self.renamed {
            Some(fields) => field.with_name(fields[column].name()),
            None => field,
        })
    }

    /// The same footer with other attachments. What later releases have put in it stays.
    pub fn with_attachments(&self, attachments: &[Attachment]) -> Vec<u8> {
        let mut out = self.content[..self.attachment_list.start].to_vec();
        attachment::write_list(attachments, &mut out);
        out.extend(&self.content[self.attachment_list.end..]);
        out.put_checksum();
        out
    }

    /// The key indexes of the kinds that this release knows.
    #[inline]
    pub fn indexes(&self) -> Checked<&[StoredIndex]> {
        let open = |Attachment { place, description, .. }: &Attachment| {
            StoredIndex::open(description.as_ref()?, place.clone(), self.rows(), self.columns())
                .transpose()
        };
        let all = || self.attachments.iter().filter_map(open).collect::<Checked<_>>().map(Box::new);
        Ok(self.indexes.get_or_try_init(all).map_err(|fault| fault.at(self.place.start))?)
    }

    /// The names of an index's columns.
    pub fn key_names(&self, index: &StoredIndex) -> Vec<String> {
        let names = index.description.columns.iter().map(|&column| self.name(column));
        names.map(|name| String::from_utf8_lossy(name).into()).collect()
    }

    pub fn rows(&self) -> u64 {
        self.group_starts[self.group_starts.len() - 1]
    }

    /// The number of the group that holds a row, and that group's rows.
    #[inline(always)]
    pub fn group_of(&self, row: u64) -> Option<(usize, Range<u64>)> {
        let group = self.group_starts[1..].partition_point(|&end| end <= row);
        Some((group, self.group_starts[group]..*self.group_starts.get(group + 1)?))
    }

    pub fn columns(&self) -> usize {
        self.records.len()
    }

    fn record(&self, column: usize) -> ByteReader<'_> {
        ByteReader::new(&self.content[self.records[column].clone()])
    }

    /// A column's name, without parsing the rest of its record. Empty if the record is damaged.
    pub fn name(&self, column: usize) -> &[u8] {
        match &self.renamed {
            Some(fields) => fields[column].name().as_bytes(),
            None => self.record(column).blob().unwrap_or_default(),
        }
    }

    /// Places damage that was found in a column, if nothing closer is known, at its record.
    #[cold]
    pub fn blame(&self, fault: Fault, column: usize) -> Fault {
        let offset = self.place.start + self.records[column].start as u64;
        fault.at(offset).in_column(&String::from_utf8_lossy(self.name(column)))
    }

    pub fn field(&self, column: usize) -> Checked<Field> {
        self.read_field(column, &mut self.record(column)).map_err(|fault| self.blame(fault, column))
    }

    /// A column that another depends on. Damage is not placed.
    pub fn open_parent(&self, column: usize) -> Checked<OpenColumn> {
        self.open_with(column, &|_| Err(parents::chained()))
    }

    /// A column whose parents' columns come from `open`. Damage is not placed.
    pub fn open_with(&self, column: usize, open: parents::Open) -> Checked<OpenColumn> {
        let record = &mut self.record(column);
        let field = self.read_field(column, record)?;
        let weight = record.varint()?;
        let next = &mut |follows_rows| self.read_chunks(record, follows_rows);
        let streams = &mut Streams { next, reach: Reach::Row, table_rows: self.rows() };
        let node = Node::new(Shape::of(&field), streams)?;
        let parents = parents::read(record, self, &node, open)?;
        Ok(OpenColumn { field: field.into(), weight, node, parents, offered: OnceBox::new() })
    }

    fn read_chunks(&self, record: &mut ByteReader, follows_rows: bool) -> Checked<Vec<ChunkPlace>> {
        let (mut chunks, mut first) = (Vec::new(), 0);
        for group in self.group_starts.windows(2) {
            let len = record.bounded(MAX_ROWS - first, "the length of a chunk")?;
            ensure!(
                !follows_rows || len == group[1] - group[0],
                "a chunk does not have a value for each row"
            );
            if len > 0 {
                let header = read_place(record)?;
                chunks.push(ChunkPlace {
                    values: first..first + len,
                    rows: group[0]..group[1],
                    header,
                });
                first += len;
            }
        }
        Ok(chunks)
    }
}
