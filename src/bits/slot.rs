//! Short byte strings in slots of one size, which are copied whole: the next copy writes over the surplus.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::BYTE_MASKS;

pub const SLOT_BYTES: usize = 16;
/// So many are copied together.
pub const GROUP: usize = 8;

/// A string's length, in the last byte. Before it are its bytes and then zeros, or if they do not fit,
/// their place elsewhere.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub struct Slot(pub [u8; SLOT_BYTES]);

impl Slot {
    #[inline(always)]
    pub fn new(content: u128, len: usize) -> Self {
        Self((content & BYTE_MASKS[SLOT_BYTES - 1] | (len as u128) << 120).to_le_bytes())
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0[SLOT_BYTES - 1].into()
    }

    #[inline(always)]
    pub fn is_long(&self) -> bool {
        self.len() >= SLOT_BYTES
    }

    #[inline(always)]
    pub fn content(&self) -> u128 {
        u128::from_le_bytes(self.0) & BYTE_MASKS[SLOT_BYTES - 1]
    }

    /// Where the bytes of a long one start.
    #[inline(always)]
    pub fn start(&self) -> usize {
        self.content() as u32 as usize
    }
}

/// Copies the first `WIDTH` bytes of each `slot` to where the one before it ends, starting `at` so many
/// bytes past `to`. Returns those ends.
///
/// All loads come before all stores, and the caller's stores of the ends after those. Mixed, they take
/// over half as long again.
///
/// # Safety
/// There must be room at `to` up to the last end, and for `WIDTH` bytes more.
#[inline(always)]
pub unsafe fn copy_group<'a, const WIDTH: usize>(
    slot: impl Fn(usize) -> &'a Slot,
    to: *mut u8,
    mut at: usize,
) -> [usize; GROUP] {
    let (mut start, mut ends, mut contents) = (at, [0; GROUP], [Content::default(); GROUP]);
    for nth in 0..GROUP {
        let slot = slot(nth);
        at += slot.len();
        (contents[nth], ends[nth]) = (Content::of(slot), at);
    }
    compiler_fence(SeqCst);
    for (content, end) in contents.iter().zip(ends) {
        // SAFETY: the caller has made room, and a slot has at least so many bytes.
        unsafe {
            const { assert!(WIDTH <= SLOT_BYTES) };
            to.add(start).copy_from_nonoverlapping(std::ptr::from_ref(content).cast(), WIDTH);
        }
        start = end;
    }
    compiler_fence(SeqCst);
    ends
}

/// A slot's bytes, in a type that the compiler keeps in a vector register.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Content(
    #[cfg(target_arch = "x86_64")] std::arch::x86_64::__m128i,
    #[cfg(not(target_arch = "x86_64"))] u128,
);

impl Content {
    #[inline(always)]
    fn of(slot: &Slot) -> Self {
        // SAFETY: both are 16 bytes, and any are valid.
        unsafe { std::mem::transmute::<Slot, Self>(*slot) }
    }
}

impl Default for Content {
    #[inline(always)]
    fn default() -> Self {
        Self::of(&Slot::default())
    }
}
