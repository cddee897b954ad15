//! UUIDs in their usual text.

use arrow_schema::{DataType, Field};

use super::literal::Kind;

const GROUPS: [usize; 5] = [8, 4, 4, 4, 12];

fn holds_16_bytes(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => holds_16_bytes(values),
        DataType::RunEndEncoded(_, values) => holds_16_bytes(values.data_type()),
        other => *other == DataType::FixedSizeBinary(16),
    }
}

/// The bytes that a literal means, if it is the text of a UUID and the column may hold UUIDs.
pub fn bytes_of(literal: &Kind, field: &Field) -> Result<Option<Kind>, String> {
    let (Kind::Text(text), true) = (literal, holds_16_bytes(field.data_type())) else {
        return Ok(None);
    };
    let is_marked = field.extension_type_name() == Some("arrow.uuid");
    let is_laid_out = text.split('-').map(str::len).eq(GROUPS) || (is_marked && text.len() == 32);
    let digits: Option<Vec<u32>> =
        text.split('-').flat_map(str::chars).map(|c| c.to_digit(16)).collect();
    match digits {
        Some(digits) if is_laid_out && digits.len() == 32 => Ok(Some(Kind::Bytes(
            digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect(),
        ))),
        _ if is_marked && text.len() != 16 => {
            Err("write a UUID as '12345678-9abc-def0-1234-56789abcdef0'".into())
        }
        _ => Ok(None),
    }
}
