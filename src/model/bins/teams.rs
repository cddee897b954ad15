//! Decodes blocks that all have the same number of letters, a block in each lane.

use super::entry::{Entry, Narrow};
use super::notes::{GROUP, LANES, Notes, ROUND, Team};
use crate::bits::Tail;
use crate::bits::cpu::accelerated;

/// A team that has fewer blocks is slower than they are by themselves.
const LEAST_BLOCKS: usize = 3;

/// How many of these blocks, which have `len` letters each, can go in teams.
pub fn suited(code: Narrow, blocks: usize, len: usize) -> usize {
    match blocks % LANES {
        _ if code.letters_a_peek == 0 || len < 4 || !len.is_power_of_two() => 0,
        rest @ ..LEAST_BLOCKS => blocks - rest,
        _ => blocks,
    }
}

/// Appends a block of `len` letters from each position, and moves that past it. `number` is given each
/// letter's entry and bits, and `make` the entry and that number.
#[inline(never)]
pub fn decode<T: Copy + Default>(
    code: Narrow,
    positions: &mut [usize],
    len: usize,
    out: &mut Vec<T>,
    (number, make): (impl Fn(Entry, u32) -> u32 + Copy, impl Fn(Entry, u32) -> T + Copy),
) {
    let read = match len {
        4 => Team::read::<2, 4>,
        8 => reader::<8>(code),
        16 => reader::<16>(code),
        32 => reader::<32>(code),
        _ => reader::<ROUND>(code),
    };
    Notes::lend(|notes| {
        accelerated(
            #[inline(always)]
            move || {
                in_rounds((Team::new([code; 2]), notes), read, positions, len, out, (number, make))
            },
        )
    });
}

fn reader<'a, const COUNT: usize>(code: Narrow) -> fn(&mut Team<'a>, &mut Notes) {
    match code.letters_a_peek {
        8.. => Team::read::<8, COUNT>,
        4.. => Team::read::<4, COUNT>,
        3 => Team::read::<3, COUNT>,
        _ => Team::read::<2, COUNT>,
    }
}

/// `read` takes each lane through its block, or through a round of a longer one.
#[inline(always)]
fn in_rounds<'a, T: Copy + Default>(
    (mut team, notes): (Team<'a>, &mut Notes),
    read: fn(&mut Team<'a>, &mut Notes),
    positions: &mut [usize],
    len: usize,
    out: &mut Vec<T>,
    (number, make): (impl Fn(Entry, u32) -> u32 + Copy, impl Fn(Entry, u32) -> T + Copy),
) {
    for positions in positions.chunks_mut(LANES) {
        // Lanes without a block of their own read along with the first.
        let (start, lanes) = (out.len(), positions.len());
        team.positions = match positions.first_chunk() {
            Some(&all) => all,
            None => std::array::from_fn(|lane| *positions.get(lane).unwrap_or(&positions[0])),
        };
        if len <= ROUND {
            read(&mut team, notes);
            notes.resolve(lanes * len, number);
            let mut tail = Tail::new(out, (lanes * len).next_multiple_of(GROUP));
            notes.for_each_group([0, lanes * len], make, |group| tail.put(group));
            drop(tail);
            out.truncate(start + lanes * len);
        } else {
            out.resize(start + lanes * len, T::default());
            for done in (0..len).step_by(ROUND) {
                read(&mut team, notes);
                notes.resolve(lanes * ROUND, number);
                for lane in 0..lanes {
                    let mut places = out[start + lane * len + done..].as_chunks_mut().0.iter_mut();
                    notes.for_each_group([lane * ROUND, ROUND], make, |group| {
                        *places.next().expect("the block has room") = *group;
                    });
                }
            }
        }
        match positions.first_chunk_mut() {
            Some(all) => *all = team.positions,
            None => positions.copy_from_slice(&team.positions[..lanes]),
        }
    }
}
