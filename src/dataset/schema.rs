//! Checks that files have the same columns.

use arrow_schema::{Field, Fields};

use super::in_file;
use crate::error::{Error, Result};
use crate::reader::Reader;
use crate::source::shown;

pub fn check_same(names: &[String], readers: &[Reader]) -> Result<()> {
    // One file's schema is left unparsed, which matters if it is wide.
    if readers.len() == 1 {
        return Ok(());
    }
    let schema = |file: usize| readers[file].schema().map_err(|error| in_file(error, &names[file]));
    let first = schema(0)?;
    for file in 1..readers.len() {
        if let Some(difference) = difference(schema(file)?.fields(), first.fields()) {
            let (name, first) = (shown(&names[file]), shown(&names[0]));
            return Err(Error::InvalidInput(format!(
                "{name} has another schema than {first}: {difference}"
            )));
        }
    }
    Ok(())
}

fn difference(found: &Fields, wanted: &Fields) -> Option<String> {
    let differs = |a: &Field, b: &Field| a != b || a.dict_is_ordered() != b.dict_is_ordered();
    match found.iter().zip(wanted).position(|(found, wanted)| differs(found, wanted)) {
        Some(at) => {
            Some(format!("column {at} is {}, not {}", describe(&found[at]), describe(&wanted[at])))
        }
        None => (found.len() != wanted.len())
            .then(|| format!("it has {} columns, not {}", found.len(), wanted.len())),
    }
}

fn describe(field: &Field) -> String {
    let mut text = format!("{:?} of type {}", field.name(), field.data_type());
    if field.dict_is_ordered() == Some(true) {
        text += " (ordered)";
    }
    if !field.is_nullable() {
        text += " (not nullable)";
    }
    if !field.metadata().is_empty() {
        text += &format!(" with metadata {:?}", field.metadata());
    }
    text
}
