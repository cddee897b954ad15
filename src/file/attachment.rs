//! Optional data outside the footer, and the footer's list of it.

use std::ops::Range;

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, Fault};
use crate::key_index::ATTACHMENT_NAME;
use crate::limits::MAX_ROWS;
use crate::source::Source;

#[derive(Clone)]
pub struct Attachment {
    pub name: String,
    /// Its bytes, which end in their checksum.
    pub place: Range<u64>,
    /// What the footer says of it, if it is a key index.
    pub description: Option<Vec<u8>>,
}

pub(super) fn read_place(bytes: &mut ByteReader) -> Checked<Range<u64>> {
    let start = bytes.bounded(MAX_ROWS, "an offset")?;
    Ok(start..start + bytes.bounded(MAX_ROWS, "a length")?)
}

pub(super) fn write_list(attachments: &[Attachment], out: &mut Vec<u8>) {
    out.put_varint(attachments.len() as u64);
    for Attachment { name, place, .. } in attachments {
        out.put_blob(name.as_bytes());
        out.put_varint(place.start);
        out.put_varint(place.end - place.start);
    }
    attachments.iter().flat_map(|it| &it.description).for_each(|bytes| out.put_blob(bytes));
}

pub(super) fn read_list(bytes: &mut ByteReader) -> Checked<Vec<Attachment>> {
    let entries = (0..bytes.count()?).map(|_| {
        Ok(Attachment { name: bytes.text()?.into(), place: read_place(bytes)?, description: None })
    });
    let mut attachments = entries.collect::<Checked<Vec<_>>>()?;
    for index in attachments.iter_mut().filter(|it| it.name == ATTACHMENT_NAME) {
        index.description = Some(bytes.blob()?.into());
    }
    Ok(attachments)
}

impl Attachment {
    pub fn of_index(place: Range<u64>, description: Vec<u8>) -> Self {
        Self { name: ATTACHMENT_NAME.into(), place, description: Some(description) }
    }

    /// Checks its checksum, without holding all of it.
    pub fn verify(&self, source: &Source) -> Checked<()> {
        let check = || {
            let (Range { start, end }, mut hasher) = (self.place.clone(), crc32fast::Hasher::new());
            let content = start..end.saturating_sub(4).max(start);
            source.for_each_part(content.clone(), |part| {
                hasher.update(part);
                Ok(())
            })?;
            match *source.read(content.end..end)? == hasher.finalize().to_le_bytes()
                || cfg!(fuzzing)
            {
                true => Ok(()),
                false => Err(Fault::damaged(format!(
                    "the checksum of attachment {:?} does not match",
                    self.name
                ))),
            }
        };
        check().map_err(|fault| fault.at(self.place.start))
    }
}
