//! A queue between the main loop and one interrupt handler.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::{Ordering, compiler_fence};

/// One byte is read or written in one go. `AtomicU8` would mask interrupts around each access,
/// which a capture has no time for.
struct Position(UnsafeCell<u8>);

impl Position {
    #[inline(always)]
    fn get(&self) -> u8 {
        // SAFETY: see above.
        let position = unsafe { self.0.get().read_volatile() };
        compiler_fence(Ordering::Acquire);
        position
    }

    #[inline(always)]
    fn set(&self, position: u8) {
        compiler_fence(Ordering::Release);
        // SAFETY: see above.
        unsafe { self.0.get().write_volatile(position) };
    }
}

/// `N` is a power of two of at most 128. One side only pushes, and the other only pops.
pub struct Ring<T, const N: usize> {
    pushed: Position,
    popped: Position,
    slots: UnsafeCell<[MaybeUninit<T>; N]>,
}

// SAFETY: a slot belongs to one side at a time, and is handed over by a one-byte store.
unsafe impl<T: Send, const N: usize> Sync for Ring<T, N> {}

impl<T: Copy, const N: usize> Ring<T, N> {
    pub const fn new() -> Self {
        Self {
            pushed: Position(UnsafeCell::new(0)),
            popped: Position(UnsafeCell::new(0)),
            slots: UnsafeCell::new([MaybeUninit::uninit(); N]),
        }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.pushed.get().wrapping_sub(self.popped.get()).into()
    }

    /// False when it is full.
    #[inline(always)]
    pub fn push(&self, value: T) -> bool {
        if self.count() == N {
            return false;
        }
        let pushed = self.pushed.get();
        // SAFETY: the other side does not touch this slot until the store below.
        unsafe { self.slot(pushed).write(value) };
        self.pushed.set(pushed.wrapping_add(1));
        true
    }

    #[inline(always)]
    pub fn pop(&self) -> Option<T> {
        if self.count() == 0 {
            return None;
        }
        let popped = self.popped.get();
        // SAFETY: this slot was written, and is not written again until the store below.
        let value = unsafe { self.slot(popped).read() };
        self.popped.set(popped.wrapping_add(1));
        Some(value)
    }

    #[inline(always)]
    fn slot(&self, position: u8) -> *mut T {
        self.slots.get().cast::<T>().wrapping_add(usize::from(position) % N)
    }
}
