//! Notices a voltage that moves too quickly for slow scans.

use crate::design::{FAST_SLOPE_UV, SLOW_SCAN_MS};

#[derive(Default)]
pub struct SlopeWatch {
    since_ms: u32,
    from_uv: i32,
    pub is_steep: bool,
}

impl SlopeWatch {
    /// Assumes the worst until a whole window has been seen.
    pub fn restart(&mut self, voltage_uv: i32, now_ms: u32) {
        *self = Self { since_ms: now_ms, from_uv: voltage_uv, is_steep: true };
    }

    pub fn update(&mut self, voltage_uv: i32, cells: u8, now_ms: u32) {
        // A little short of the period, so that every slow scan closes a window.
        if now_ms.wrapping_sub(self.since_ms) >= u32::from(SLOW_SCAN_MS - 100) {
            let is_steep = (voltage_uv - self.from_uv).abs() > FAST_SLOPE_UV * i32::from(cells);
            *self = Self { since_ms: now_ms, from_uv: voltage_uv, is_steep };
        }
    }
}
