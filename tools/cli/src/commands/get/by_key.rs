use std::io::Write;

use anyhow::Result;
use vlcc::{Error, KeyIndex, Repeats};
use vlcc_convert::Observer;
use vlcc_convert::internal::{counted, excerpt, wrong_call};

use super::{Lookup, Mistakes, Output, blame};
use crate::commands::keys::TypedKey;
use crate::terminal::Terminal;

pub struct ByKey {
    index: KeyIndex,
    wants_all: bool,
    asked: Vec<Question>,
    absent: u64,
    first_absent: Option<String>,
}

struct Question {
    key: TypedKey,
    /// Of standard input. `None` for an argument.
    line: Option<u64>,
    /// Whether the line was a mistake, so that a null stands in for its key.
    is_mistake: bool,
}

impl ByKey {
    pub fn new(index: KeyIndex, wants_all: bool) -> Self {
        // With all rows wanted, a lookup of one only tells whether there are any.
        let index = if wants_all { index.with_repeats(Repeats::First) } else { index };
        Self { index, wants_all, asked: Vec::new(), absent: 0, first_absent: None }
    }

    fn mistake(&self, line: u64) -> Question {
        Question {
            key: TypedKey::null(self.index.key_fields()),
            line: Some(line),
            is_mistake: true,
        }
    }

    /// The row of each key. Keys that are at fault are reported, and replaced by nulls.
    fn find(&self, asked: &mut [Question], mistakes: &mut Mistakes) -> Result<Vec<Option<u64>>> {
        let parts = Vec::from_iter(asked.iter().map(|question| question.key.parts()));
        if let Ok(rows) = self.index.rows(parts.iter().map(Vec::as_slice)) {
            return Ok(rows.iter().collect());
        }
        // One at a time, which tells the keys that fail from those that do not.
        let find = |question: &mut Question| match (
            self.index.row(&question.key.parts()[..]),
            question.line,
        ) {
            (Err(error @ (Error::InvalidInput(_) | Error::RepeatedKey { .. })), Some(line)) => {
                mistakes.report(line, error);
                *question = self.mistake(line);
                Ok(None)
            }
            (found, _) => found.map_err(blame),
        };
        asked.iter_mut().map(find).collect()
    }

    pub fn warn_of_absent_keys(&self, terminal: &Terminal) {
        let Some(first) = self.first_absent.as_deref().map(excerpt) else { return };
        terminal.warning(&match self.absent - 1 {
            0 => format!("no row has the key {first}"),
            more => format!("no row has the key {first}, nor {}", counted(more, "other")),
        });
    }
}

impl Lookup for ByKey {
    fn ask(&mut self, text: &[u8], line: u64, mistakes: &mut Mistakes) {
        let text = str::from_utf8(text).map_err(|_| wrong_call("it is not UTF-8"));
        self.asked.push(match text.and_then(|it| TypedKey::parse(it, self.index.key_fields())) {
            Ok(key) => Question { key, line: Some(line), is_mistake: false },
            Err(error) => {
                mistakes.report(line, error);
                self.mistake(line)
            }
        });
    }

    fn ask_all(&mut self, arguments: &[String]) -> Result<()> {
        for argument in arguments {
            let key = TypedKey::parse(argument, self.index.key_fields())?;
            self.asked.push(Question { key, line: None, is_mistake: false });
        }
        Ok(())
    }

    fn answer(&mut self, output: &mut Output<impl Write>, mistakes: &mut Mistakes) -> Result<()> {
        let mut asked = std::mem::take(&mut self.asked);
        let rows = self.find(&mut asked, mistakes)?;
        let parts = Vec::from_iter(asked.iter().map(|question| question.key.parts()));
        let (index, parts) = (&self.index, Vec::from_iter(parts.iter().map(Vec::as_slice)));
        if !self.wants_all {
            output.print(&parts, |keys| index.take(keys.iter().copied()))?;
        }
        for ((question, parts), row) in asked.iter().zip(&parts).zip(rows) {
            if row.is_none() && !question.is_mistake {
                self.absent += 1;
                self.first_absent.get_or_insert_with(|| question.key.text.clone());
            } else if row.is_some() && self.wants_all {
                output.print(&index.all_rows(*parts)?, |rows| index.table().take(rows))?;
            }
        }
        Ok(())
    }
}
