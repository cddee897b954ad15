//! Finds the text in a footer that is not UTF-8. The crate says only that there is some.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::console::excerpt;

const MAX_DEPTH: usize = 32;

/// Where the footer starts, and its bytes.
pub fn footer(mut file: &File) -> Option<(u64, Vec<u8>)> {
    let (end, mut tail) = (file.seek(SeekFrom::End(-8)).ok()?, [0; 8]);
    file.read_exact(&mut tail).ok()?;
    let length = u32::from_le_bytes(tail.strip_suffix(b"PAR1")?.try_into().ok()?).into();
    let (start, mut bytes) =
        (file.seek(SeekFrom::Start(end.checked_sub(length)?)).ok()?, Vec::new());
    file.take(length).read_to_end(&mut bytes).ok()?;
    Some((start, bytes))
}

/// Says which text it is.
pub fn find_invalid_text(footer: &[u8]) -> Option<String> {
    let mut walk = Walk { rest: footer, path: Vec::new(), last_key: String::new(), found: None };
    walk.value(STRUCT);
    walk.found
}

const STRUCT: u8 = 12;

/// A pass over Thrift's compact protocol. Each step gives `None` once there is no going on.
struct Walk<'a> {
    rest: &'a [u8],
    /// The number of the field at each level.
    path: Vec<i64>,
    last_key: String,
    found: Option<String>,
}

impl<'a> Walk<'a> {
    fn bytes(&mut self, count: u64) -> Option<&'a [u8]> {
        self.rest.split_off(..usize::try_from(count).ok()?)
    }

    fn number(&mut self) -> Option<u64> {
        let length = self.rest.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
        let bytes = self.bytes(length as u64)?.iter().rev();
        Some(bytes.fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn value(&mut self, kind: u8) -> Option<()> {
        match kind {
            _ if self.path.len() > MAX_DEPTH => None,
            1..=3 => self.bytes(1).map(drop),
            4..=6 => self.number().map(drop),
            7 => self.bytes(8).map(drop),
            8 => self
                .number()
                .and_then(|length| self.bytes(length))
                .and_then(|text| self.check(text)),
            9 | 10 => {
                let head = self.bytes(1)?[0];
                let count = if head >> 4 == 15 { self.number()? } else { (head >> 4).into() };
                self.path.push(0);
                (0..count).try_for_each(|_| self.value(head & 15))?;
                self.path.pop().map(drop)
            }
            STRUCT => self.fields(),
            _ => None,
        }
    }

    fn fields(&mut self) -> Option<()> {
        let mut field = 0i64;
        loop {
            let head = self.bytes(1)?[0];
            field = match head >> 4 {
                _ if head == 0 => return Some(()),
                0 => (self.number()? >> 1) as i64,
                step => field.checked_add(step.into())?,
            };
            // A boolean field has its value in its head.
            if head & 15 > 2 {
                self.path.push(field);
                self.value(head & 15)?;
                self.path.pop();
            }
        }
    }

    fn check(&mut self, bytes: &[u8]) -> Option<()> {
        let text = excerpt(&String::from_utf8_lossy(bytes));
        let place = match self.path[..] {
            [2, _, 4] => format!("the column name {text}"),
            [5, _, 1] => format!("the metadata key {text}"),
            [5, _, 2] => format!("the value of the metadata key {}", self.last_key),
            [6] => format!("the writer's name {text}"),
            _ => return Some(()),
        };
        self.last_key = text;
        self.found = str::from_utf8(bytes).is_err().then_some(place);
        self.found.is_none().then_some(())
    }
}
