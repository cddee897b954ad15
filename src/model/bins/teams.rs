//! Decodes blocks that all have the same number of letters, a block in each lane.

use super::entry::{Entry, Narrow};
use super::notes::{LANES, Notes, ROUND};
use crate::bits::Tail;
use crate::bits::cpu::accelerated;

/// Whether blocks of so many letters can go in teams.
pub fn suits(code: Narrow, len: usize) -> bool {
    code.letters_a_peek > 0 && len >= 4 && len.is_power_of_two()
}

/// Appends a block of `len` letters from each position, and moves that past it. `make` is given each
/// letter's entry and bits.
#[inline(never)]
pub fn decode<T: Copy + Default>(
    code: Narrow,
    teams: &mut [[usize; LANES]],
    len: usize,
    out: &mut Vec<T>,
    make: impl Fn(Entry, u32) -> T,
) {
    macro_rules! in_rounds {
        ($a_peek:literal, $count:literal) => {
            accelerated(
                #[inline(always)]
                move || in_rounds::<T, $a_peek, $count>(code, teams, len, out, make),
            )
        };
    }
    match (code.letters_a_peek, len) {
        (_, 4) => in_rounds!(2, 4),
        (4.., 8) => in_rounds!(4, 8),
        (_, 8) => in_rounds!(2, 8),
        (4.., 16) => in_rounds!(4, 16),
        (_, 16) => in_rounds!(2, 16),
        (8.., 32) => in_rounds!(8, 32),
        (4.., 32) => in_rounds!(4, 32),
        (_, 32) => in_rounds!(2, 32),
        (8.., _) => in_rounds!(8, 64),
        (4.., _) => in_rounds!(4, 64),
        _ => in_rounds!(2, 64),
    }
}

#[inline(always)]
fn in_rounds<T: Copy + Default, const N: usize, const COUNT: usize>(
    code: Narrow,
    teams: &mut [[usize; LANES]],
    len: usize,
    out: &mut Vec<T>,
    make: impl Fn(Entry, u32) -> T,
) {
    let (mut notes, is_long) = (Notes::new(), COUNT == ROUND && len > ROUND);
    for team in teams {
        let start = out.len();
        if is_long {
            out.resize(start + LANES * len, T::default());
        }
        for done in (0..if is_long { len } else { COUNT }).step_by(COUNT) {
            notes.read::<N, COUNT>([code; 2], team);
            let numbers =
                |first, count| notes.letters(first, count).map(|(entry, word)| make(entry, word));
            if !is_long {
                Tail::new(out, LANES * COUNT).put_all(numbers(0, LANES * COUNT));
                continue;
            }
            for lane in 0..LANES {
                let places = out[start + lane * len + done..][..COUNT].iter_mut();
                places.zip(numbers(lane * COUNT, COUNT)).for_each(|(place, it)| *place = it);
            }
        }
    }
}
