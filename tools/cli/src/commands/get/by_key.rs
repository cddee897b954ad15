use std::io::Write;

use anyhow::Result;
use vlcc::KeyIndex;
use vlcc_convert::Observer;
use vlcc_convert::internal::{counted, excerpt};

use super::{Lookup, Output, blame};
use crate::commands::keys::TypedKey;
use crate::terminal::Terminal;

pub struct ByKey {
    index: KeyIndex,
    wants_all: bool,
    keys: Vec<TypedKey>,
    absent: u64,
    first_absent: Option<String>,
}

impl ByKey {
    pub fn new(index: KeyIndex, wants_all: bool) -> Self {
        Self { index, wants_all, keys: Vec::new(), absent: 0, first_absent: None }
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
    fn ask(&mut self, line: &str) -> Result<()> {
        self.keys.push(TypedKey::parse(line, self.index.key_fields())?);
        Ok(())
    }

    fn ask_all(&mut self, arguments: &[String]) -> Result<()> {
        arguments.iter().try_for_each(|argument| self.ask(argument))
    }

    fn answer(&mut self, output: &mut Output<impl Write>) -> Result<()> {
        let keys = std::mem::take(&mut self.keys);
        let parts = Vec::from_iter(keys.iter().map(TypedKey::parts));
        let (index, parts) = (&self.index, Vec::from_iter(parts.iter().map(Vec::as_slice)));
        if !self.wants_all {
            output.print(&parts, |keys| index.take(keys.iter().copied()))?;
        }
        let rows = index.rows(parts.iter().copied()).map_err(blame)?;
        for ((key, parts), row) in keys.iter().zip(&parts).zip(&rows) {
            if row.is_none() {
                self.absent += 1;
                self.first_absent.get_or_insert_with(|| key.text.clone());
            } else if self.wants_all {
                output.print(&index.all_rows(*parts)?, |rows| index.table().take(rows))?;
            }
        }
        Ok(())
    }
}
