//! One step of all lanes, in assembly. It needs every register, and the compiler's version spills so
//! many that it is no faster than four lanes.

use std::arch::asm;
use std::mem::offset_of;

use super::notes::{LANES, Team, note_offset};

macro_rules! each_lane {
    ($lines:ident) => {
        concat!(
            $lines!(0),
            $lines!(1),
            $lines!(2),
            $lines!(3),
            $lines!(4),
            $lines!(5),
            $lines!(6),
            $lines!(7),
        )
    };
}

/// A lane's next bits. Where the highest ends up tells how far they were shifted.
macro_rules! peek {
    ($lane:literal) => {
        concat!(
            "mov {w",
            $lane,
            "}, [{team} + {positions} + 8 * ",
            $lane,
            "]\n",
            "mov {scratch:e}, {w",
            $lane,
            ":e}\n",
            "shr {w",
            $lane,
            "}, 3\n",
            "and {scratch:e}, 7\n",
            "shrx {w",
            $lane,
            "}, [{table} + {w",
            $lane,
            "}], {scratch}\n",
            "bts {w",
            $lane,
            "}, 63\n",
        )
    };
}

/// Notes a lane's next entry and bits, and shifts that letter out.
macro_rules! letter {
    ($lane:literal) => {
        concat!(
            "bzhi {scratch}, {w",
            $lane,
            "}, {bits}\n",
            "mov {scratch:e}, [{table} + 4 * {scratch}]\n",
            "mov [{notes} + {at",
            $lane,
            "} + 32], {w",
            $lane,
            ":e}\n",
            "mov [{notes} + {at",
            $lane,
            "}], {scratch:e}\n",
            "shrx {w",
            $lane,
            "}, {w",
            $lane,
            "}, {scratch}\n",
        )
    };
}

/// A letter of the first or second code in each lane, if the step has over so many.
macro_rules! letters {
    ($nth:literal) => {
        concat!(
            ".if {count} > ",
            $nth,
            "\n",
            "mov {table}, [{team} + {tables} + 8 * (",
            $nth,
            " & 1)]\n",
            "mov {bits}, [{team} + {index_bits} + 8 * (",
            $nth,
            " & 1)]\n",
            each_lane!(letter),
            "add {notes}, 4\n",
            ".endif\n",
        )
    };
}

/// As `Team::step`.
///
/// # Safety
/// The processor must have BMI2, and eight bytes must follow each position. `notes` must be the place
/// of a letter of the first lane, with `N` left in its group.
#[inline(always)]
pub unsafe fn step<const N: usize, const COUNT: usize>(
    team: &Team,
    notes: *mut u8,
) -> [u64; LANES] {
    let mut words = [0; LANES];
    // SAFETY: the caller's promises, and each table has an entry for each number of its index bits.
    unsafe {
        asm!(
            "mov {table}, [{team} + {bytes}]",
            each_lane!(peek),
            each_lane!(letters),
            team = in(reg) team,
            notes = inout(reg) notes => _,
            table = out(reg) _,
            bits = out(reg) _,
            scratch = out(reg) _,
            w0 = out(reg) words[0],
            w1 = out(reg) words[1],
            w2 = out(reg) words[2],
            w3 = out(reg) words[3],
            w4 = out(reg) words[4],
            w5 = out(reg) words[5],
            w6 = out(reg) words[6],
            w7 = out(reg) words[7],
            at0 = const note_offset(0),
            at1 = const note_offset(COUNT),
            at2 = const note_offset(2 * COUNT),
            at3 = const note_offset(3 * COUNT),
            at4 = const note_offset(4 * COUNT),
            at5 = const note_offset(5 * COUNT),
            at6 = const note_offset(6 * COUNT),
            at7 = const note_offset(7 * COUNT),
            count = const N,
            positions = const offset_of!(Team, positions),
            bytes = const offset_of!(Team, bytes),
            tables = const offset_of!(Team, tables),
            index_bits = const offset_of!(Team, index_bits),
            options(nostack),
        );
    }
    words
}
