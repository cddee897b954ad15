//! Decodes values that each have a block to themselves, as long ones do, wherever those lie.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use std::sync::Arc;

use super::spell::Speller;
use super::{FlatTable, TokenDecoder};
use crate::model::bins::{Joined, Stretches};
use crate::model::strings::Strings;
use crate::page::Span;
use crate::spare::Reusable;

/// So many are read at a time, while they are still in the cache.
const BITS_AT_ONCE: usize = 64 << 10;

#[derive(Default)]
pub struct Singles {
    /// That of all the blocks, if there are any.
    decoder: Option<Arc<TokenDecoder>>,
    blocks: Joined,
}

impl Reusable for Singles {
    fn bytes(&self) -> usize {
        self.blocks.bytes()
    }
}

impl Singles {
    pub fn clear(&mut self) {
        self.decoder = None;
        self.blocks.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.decoder.is_none()
    }

    pub fn has_room_for(&self, decoder: &Arc<TokenDecoder>) -> bool {
        let is_alike = self.decoder.as_ref().is_none_or(|own| Arc::ptr_eq(own, decoder));
        is_alike && self.blocks.bits() < BITS_AT_ONCE
    }

    pub fn add(&mut self, decoder: &Arc<TokenDecoder>, block: &Span) -> Option<()> {
        self.decoder.get_or_insert_with(|| decoder.clone());
        self.blocks.extend(&block.bytes, [(block.start, block.end)])
    }

    /// Appends the values that were added.
    pub fn spell(
        &self,
        speller: &mut Speller,
        table: &FlatTable,
        out: &mut Strings,
        limit: usize,
    ) -> Option<()> {
        let Some(decoder) = &self.decoder else { return Some(()) };
        let code = decoder.code.reader(&[]).narrow().filter(|code| code.base == 0)?;
        let ends = self.blocks.ends();
        Stretches::lend(|stretches| {
            let tokens =
                stretches.read_joined([code], &self.blocks, decoder.layout.first_flagged())?;
            speller.spell((table, tokens), ends.len(), (1..).zip(ends.iter().copied()), out, limit)
        })
    }
}
