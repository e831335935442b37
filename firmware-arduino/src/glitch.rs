//! Tells a passing disturbance from a fault.

use plante_protocol::Trip;

const TRANSFER_TRIES: u8 = 3;
/// A bouncing contact leaves time for this many. The loop also feeds the relays' coils, which hold
/// for only a few milliseconds.
const PRESS_TICKS: u8 = 3;
/// Openings closer together than this belong to one disturbance.
const CALM_TICKS: u8 = 20;

/// Repeats a transfer on the bus that fails, and adds one to `glitches` if it then works.
#[inline(always)]
pub fn persist(
    glitches: &mut u8,
    mut transfer: impl FnMut() -> Result<(), Trip>,
) -> Result<(), Trip> {
    let mut tries = 1;
    loop {
        match transfer() {
            Err(_) if tries < TRANSFER_TRIES => tries += 1,
            result => {
                *glitches = glitches.saturating_add(u8::from(result.is_ok() && tries > 1));
                return result;
            }
        }
    }
}

/// The emergency stop's loop, looked at every millisecond.
#[derive(Clone, Copy)]
pub struct StopLoop {
    open_ticks: u8,
    closed_ticks: u8,
    is_pressed: bool,
    blips: u8,
}

impl StopLoop {
    pub const CLOSED: Self = Self { open_ticks: 0, closed_ticks: 0, is_pressed: false, blips: 0 };

    /// True while the outputs must be off. The open ticks need not be in a row.
    #[inline(always)]
    pub fn tick(&mut self, is_open: bool) -> bool {
        if is_open {
            (self.open_ticks, self.closed_ticks) = (self.open_ticks.saturating_add(1), 0);
            self.is_pressed |= self.open_ticks >= PRESS_TICKS;
        } else if self.open_ticks > 0 {
            self.closed_ticks += 1;
            if self.closed_ticks == CALM_TICKS {
                self.blips = self.blips.saturating_add(u8::from(self.open_ticks < PRESS_TICKS));
                self.open_ticks = 0;
            }
        }
        self.is_pressed
    }

    /// A press is kept until it has been taken, however short it was.
    pub fn take_press(&mut self, is_open: bool) -> bool {
        let was_pressed = self.is_pressed;
        self.is_pressed &= is_open;
        was_pressed
    }

    pub fn take_blips(&mut self) -> u8 {
        core::mem::take(&mut self.blips)
    }

    /// Whether a tick would change nothing.
    pub fn is_settled(&self, is_open: bool) -> bool {
        if is_open { self.is_pressed && self.closed_ticks == 0 } else { self.open_ticks == 0 }
    }
}
