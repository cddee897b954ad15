//! Decodes blocks whose letters have to be read to be counted, such as tokens and runs.
//!
//! The blocks' letters are put end to end, and each lane reads a stretch of about equal length. So
//! the caller has to check, by their lengths, that each block's letters fill it.

use std::array::from_fn;

use super::entry::{Entry, Narrow};
use super::joined::{Joined, MOST_BITS};
use super::notes::{LANES, Notes, Team};
use crate::bits::cpu::accelerated;
use crate::bits::{Tail, peek};
use crate::spare::{self, Reusable, Spare};

/// The letters of a round, in each lane.
const COUNT: usize = 48;
/// Fewer bits are read in one lane.
const LEAST_BITS: usize = 1536;

/// A letter's number less its code's base (23 bits), a zero, its length (7), and a flag that is the
/// caller's.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Letter(u32);

impl Letter {
    pub const NUMBER_BITS: u32 = 23;

    #[inline(always)]
    pub fn new(number: u32, bits: u32, flag: bool) -> Self {
        Self(number << 9 | bits << 1 | u32::from(flag))
    }

    #[inline(always)]
    pub fn number(self) -> u32 {
        self.0 >> 9
    }

    /// Twice its number, which is one shift. An address can be eight times that, but not sixteen.
    #[inline(always)]
    pub fn doubled(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline(always)]
    pub fn bits(self) -> usize {
        usize::from(self.0 as u8 >> 1)
    }

    #[inline(always)]
    pub fn flag(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Default)]
pub struct Stretches {
    /// The first has the letters of all in the end.
    lanes: [Vec<Letter>; LANES],
    joined: Joined,
}

impl Reusable for Stretches {
    fn bytes(&self) -> usize {
        self.lanes.iter().map(Vec::bytes).sum::<usize>() + self.joined.bytes()
    }
}

impl Stretches {
    pub fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Spare<Stretches> = const { Spare::new(None) });
        spare::lend(&SPARE, work)
    }

    /// The letters that lie between each start and its end, of which there is at least one. Those
    /// from `flagged` on have the flag. With two codes, they take turns.
    ///
    /// `None` for anything unusual, damage included.
    pub fn read<const CODES: usize>(
        &mut self,
        codes: [Narrow; CODES],
        [starts, ends]: [&[usize]; 2],
        flagged: u32,
    ) -> Option<&[Letter]> {
        codes.iter().all(|code| code.makes_letters()).then_some(())?;
        let (bytes, Self { lanes, joined }) = (codes[0].bytes, self);
        if starts[1..] == ends[..ends.len() - 1] && starts[0] <= ends[0] {
            return read(codes, bytes, (starts[0], ends), flagged, lanes);
        }
        joined.clear();
        joined.extend(bytes, starts.iter().copied().zip(ends.iter().copied()))?;
        read(codes, &joined.payload, (0, joined.ends()), flagged, lanes)
    }

    /// The same for blocks that have been joined.
    pub fn read_joined<const CODES: usize>(
        &mut self,
        codes: [Narrow; CODES],
        joined: &Joined,
        flagged: u32,
    ) -> Option<&[Letter]> {
        codes.iter().all(|code| code.makes_letters()).then_some(())?;
        read(codes, &joined.payload, (0, joined.ends()), flagged, &mut self.lanes)
    }
}

/// For blocks that follow one another from bit `first` on, and have these rising `ends`.
#[inline(never)]
fn read<'a, const CODES: usize>(
    codes: [Narrow; CODES],
    bytes: &[u8],
    (first, ends): (usize, &[usize]),
    flagged: u32,
    lanes: &'a mut [Vec<Letter>; LANES],
) -> Option<&'a [Letter]> {
    let codes = codes.map(|code| Narrow { bytes, ..code });
    let both = move || [codes[0], codes[CODES - 1]];
    let bits = Some(ends.last()? - first).filter(|&bits| bits <= MOST_BITS)?;
    let cut = |lane: usize| ends[ends.partition_point(|&end| end < first + lane * bits / LANES)];
    let cuts = from_fn(|lane| if lane == 0 { first } else { cut(lane) });
    lanes.iter_mut().for_each(Vec::clear);
    macro_rules! in_lanes {
        ($a_peek:literal) => {
            Notes::lend(|notes| {
                accelerated(
                    #[inline(always)]
                    || in_lanes::<$a_peek>(both(), cuts, flagged, lanes, notes),
                )
            })
        };
    }
    match codes[0].letters_a_peek.min(codes[CODES - 1].letters_a_peek) {
        _ if bits < LEAST_BITS || ends.len() == 1 => {
            in_one_lane(both(), first..first + bits, flagged, &mut lanes[0])
        }
        4.. => in_lanes!(4),
        3 if CODES == 1 => in_lanes!(3),
        _ => in_lanes!(2),
    }?;
    let [all, others @ ..] = lanes;
    others.iter().for_each(|lane| all.extend_from_slice(lane));
    Some(all)
}

fn in_one_lane(
    codes: [Narrow; 2],
    bits: std::ops::Range<usize>,
    flagged: u32,
    out: &mut Vec<Letter>,
) -> Option<()> {
    accelerated(
        #[inline(always)]
        || {
            let (mut out, mut position) = (Tail::new(out, bits.len()), bits.start);
            while position < bits.end {
                let mut word = peek(codes[0].bytes, position);
                for code in codes {
                    if position < bits.end {
                        let (number, len) = code.decode_above_base(word);
                        out.put(&[Letter::new(number, len, number >= flagged)]);
                        (word, position) = (word.wrapping_shr(len), position + len as usize);
                    }
                }
            }
            (position == bits.end).then_some(())
        },
    )
}

/// Reads from each cut to the next.
#[inline(always)]
fn in_lanes<const N: usize>(
    codes: [Narrow; 2],
    cuts: [usize; LANES + 1],
    flagged: u32,
    lanes: &mut [Vec<Letter>; LANES],
    notes: &mut Notes,
) -> Option<()> {
    let mut team = Team::new(codes);
    team.positions = from_fn(|lane| cuts[lane]);
    let mut is_busy: [bool; LANES] = from_fn(|lane| cuts[lane] < cuts[lane + 1]);
    while is_busy.contains(&true) {
        team.read::<N, COUNT>(notes);
        for (lane, (letters, position)) in lanes.iter_mut().zip(&mut team.positions).enumerate() {
            if is_busy[lane] {
                let letter = move |entry: Entry, word| {
                    let number = entry.above_base(word);
                    Letter::new(number, entry.total_bits(), number >= flagged)
                };
                let mut tail = Tail::new(letters, COUNT);
                notes.for_each_group([lane * COUNT, COUNT], letter, |group| tail.put(group));
                drop(tail);
                let end = cuts[lane + 1];
                if *position < end {
                    continue;
                }
                while *position > end {
                    *position -= letters.pop()?.bits();
                }
                (*position == end).then_some(())?;
            }
            // It reads along with the others, where that does no harm.
            (is_busy[lane], *position) = (false, cuts[0]);
        }
    }
    Some(())
}
