//! A parent that decides the value: the chunk has one lead for each slot, and no residuals.

use super::Guess;
use crate::model::numbers::Numbers;

/// The lead of each slot, if all its rows have the same.
pub fn table(child: &Numbers, slots: &[u32], count: u32) -> Option<Numbers> {
    let mut seen: Vec<Option<Option<i64>>> = vec![None; count as usize];
    for (row, &slot) in slots.iter().enumerate() {
        let lead = child.get(row);
        (*seen[slot as usize].get_or_insert(lead) == lead).then_some(())?;
    }
    // A slot without rows repeats its neighbour, which costs least.
    let (mut table, mut last) = (Numbers::default(), *seen.iter().flatten().next()?);
    for lead in seen {
        last = lead.unwrap_or(last);
        table.push(last);
    }
    Some(table)
}

pub fn guess(count: u32, member_bits: f32, rows: usize) -> Guess {
    Guess { residual_bits: 0.0, table_bits: count as f32 * member_bits / rows as f32 }
}
