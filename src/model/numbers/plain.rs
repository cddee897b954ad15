//! One letter a residual.

use super::walk::{self, Walk};
use super::{Blocks, Coder, Codewords, Decode, Known, Sample};
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, SHORT_BITS};
use crate::error::Checked;
use crate::model::bins::{Bin, BinCode, BinDecoder, Histogram};
use crate::model::tuning::{Estimate, Tuning};
use crate::model::{Code, id};

/// Bins under this code, or under the best one.
pub struct Plain(pub Option<Code>);

pub const LETTER_NS: f32 = 2.0;
/// What a block's length takes in the index, roughly.
pub const INDEX_BITS: f32 = 9.0;

impl Coder for Plain {
    fn id(&self) -> u8 {
        id::BINS
    }

    fn estimate(&self, residuals: &[i64], sample: &Sample, _: &Tuning) -> Option<Estimate> {
        let size = BinCode::estimate(&sample.counts);
        let bits = size.bits_a_number + size.table_bits / residuals.len() as f32;
        Some(Estimate { bits, block_bits: INDEX_BITS, skip_ns: LETTER_NS })
    }

    fn encode(
        &self,
        residuals: &[i64],
        Known { bounds, .. }: Known,
        block_len: usize,
        table: &mut Vec<u8>,
        out: &mut Blocks,
    ) {
        if self.0 == Some(Code::Fixed) {
            let (least, greatest) = bounds;
            let bin = Bin::spanning(least, greatest);
            BinCode::fixed(bin).write(table);
            for block in residuals.chunks(block_len) {
                let field = |residual: &i64| (residual.wrapping_sub(least) as u64, bin.width);
                out.push(|bits| match bin.width {
                    0 => {}
                    1..=SHORT_BITS => accelerated(
                        #[inline(always)]
                        || bits.put_each(block, bin.width, field),
                    ),
                    _ => {
                        block.iter().map(field).for_each(|(offset, width)| bits.put(offset, width))
                    }
                });
            }
            return;
        }
        let encoder = match self.0 {
            None => BinCode::prepare_within(residuals, bounds, table),
            Some(code) => {
                let histogram = Histogram::of(residuals);
                let code = BinCode::forced(&histogram, code);
                code.write(table);
                code.encoder(histogram.greatest(), residuals.len())
            }
        };
        for block in residuals.chunks(block_len) {
            out.push(|bits| encoder.put_all(block, bits));
        }
    }
}

pub fn read_decoder(table: &mut ByteReader) -> Checked<BinDecoder> {
    Ok(BinDecoder::new(&BinCode::read(table)?))
}

/// Passes letters that each hold two to the power `shift` residuals, if their code is narrow.
#[inline(always)]
pub fn skip_letters(code: &BinDecoder, bytes: &[u8], walks: &mut [Walk], shift: u32) {
    if let Some(narrow) = code.reader(bytes).narrow() {
        let bits = code.skipper();
        walk::pass(bytes, narrow.mean_bits, walks, shift, move |word| (0, bits(word)));
    }
}

impl Decode for BinDecoder {
    #[inline(always)]
    fn prefetch(&self, for_sums: bool) {
        if for_sums { self.prefetch_entries() } else { self.prefetch_skips() }
    }

    #[inline(always)]
    fn nth(&self, bytes: &[u8], position: &mut usize, n: usize) -> i64 {
        *position = self.skip(bytes, *position, n);
        self.reader(bytes).next(position)
    }

    #[inline(always)]
    fn sum_to(&self, bytes: &[u8], position: &mut usize, n: usize, null: i64) -> (i64, i64) {
        let letters = self.reader(bytes);
        let sum = letters.sum(position, n, |residual| super::delta::step(residual, null));
        (sum, letters.next(position))
    }

    #[inline(always)]
    fn advance(&self, bytes: &[u8], walks: &mut [Walk], sums: Option<i64>) {
        match (self.reader(bytes).narrow(), sums) {
            (None, _) => {}
            (Some(_), None) => skip_letters(self, bytes, walks, 0),
            // Where no residual is null, that of zero is passed as such.
            (Some(code), Some(0)) => walk::pass_letters(code, walks, 0, |residual| residual),
            (Some(code), Some(null)) => {
                walk::pass_letters(code, walks, 0, move |residual| {
                    super::delta::step(residual, null)
                });
            }
        }
    }

    #[inline(always)]
    fn decode_blocks(
        &self,
        Codewords { bytes, positions, len, .. }: Codewords,
        out: &mut Vec<i64>,
    ) {
        BinDecoder::decode_blocks(self, bytes, positions, len, out, |residual| residual);
    }
}
