//! Notices a voltage that moves too quickly for slow scans.

use crate::design::{FAST_SLOPE_UV, SLOW_SCAN_MS};

#[derive(Default)]
pub struct SlopeWatch {
    since_ms: u32,
    from_uv: i32,
    /// A bit for each of the last windows that was steep.
    steep_windows: u8,
}

impl SlopeWatch {
    /// Assumes the worst until whole windows have been seen.
    pub fn restart(&mut self, voltage_uv: i32, now_ms: u32) {
        *self = Self { since_ms: now_ms, from_uv: voltage_uv, steep_windows: 1 };
    }

    /// One calm window is not enough: a rising current can hide the slope in it.
    pub fn is_steep(&self) -> bool {
        self.steep_windows & 0b11 != 0
    }

    pub fn update(&mut self, voltage_uv: i32, cells: u8, now_ms: u32) {
        // A little short of the period, so that every slow scan closes a window.
        if now_ms.wrapping_sub(self.since_ms) >= u32::from(SLOW_SCAN_MS - 100) {
            let is_steep = (voltage_uv - self.from_uv).abs() > FAST_SLOPE_UV * i32::from(cells);
            *self = Self {
                since_ms: now_ms,
                from_uv: voltage_uv,
                steep_windows: self.steep_windows << 1 | u8::from(is_steep),
            };
        }
    }
}
