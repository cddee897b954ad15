//! What the headers of files and streams have in common.

use anyhow::{Result, anyhow, ensure};
use arrow::ipc::{Message, Schema, root_as_message};
use flatbuffers::{ErrorTraceDetail, InvalidFlatbuffer};

use super::INVALID;
use crate::console::excerpt;

pub fn parse_message(bytes: &[u8]) -> Result<Message<'_>> {
    root_as_message(bytes).map_err(|error| explain(error, bytes))
}

pub fn explain(error: InvalidFlatbuffer, bytes: &[u8]) -> anyhow::Error {
    let InvalidFlatbuffer::Utf8Error { range, error_trace, .. } = &error else {
        return anyhow!("{}", error.to_string().lines().next().unwrap_or_default())
            .context(INVALID);
    };
    let is_field = |step: &ErrorTraceDetail, wanted: &str| matches!(step, ErrorTraceDetail::TableField { field_name, .. } if field_name == wanted);
    let steps = error_trace.as_ref();
    let what = match steps.iter().any(|step| is_field(step, "custom_metadata")) {
        true => "the metadata",
        false => "the name",
    };
    let column = steps.windows(2).find_map(|pair| match pair[0] {
        ErrorTraceDetail::VectorElement { index, .. } if is_field(&pair[1], "fields") => {
            Some(index)
        }
        _ => None,
    });
    let owner = column.map_or("the table".into(), |column| format!("column {column}"));
    let text = excerpt(&String::from_utf8_lossy(bytes.get(range.clone()).unwrap_or_default()));
    anyhow!("{what} {text} of {owner} is not UTF-8, as Arrow demands")
}

pub fn check_byte_order(schema: Schema) -> Result<()> {
    let (theirs, ours) =
        if cfg!(target_endian = "little") { ("big", "little") } else { ("little", "big") };
    ensure!(
        schema.endianness().equals_to_target_endianness(),
        "its numbers are {theirs}-endian, and only {ours}-endian Arrow data is read; pyarrow reads it, \
         and writes it in this machine's byte order"
    );
    Ok(())
}
