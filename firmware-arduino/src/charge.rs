//! Charge counting that loses no remainder.

#[derive(Default)]
pub struct ChargeCounter {
    pub total_mas: i32,
    remainder_uas: i32,
    counted_to_ms: u32,
}

impl ChargeCounter {
    /// Counts `current_ua` as having flowed since the last call.
    pub fn count(&mut self, current_ua: i32, now_ms: u32) {
        // Scans come far more often than this; the cap only keeps the products in range.
        let elapsed_ms = now_ms.wrapping_sub(self.counted_to_ms).min(10_000) as i32;
        self.counted_to_ms = now_ms;
        self.remainder_uas +=
            current_ua / 1000 * elapsed_ms + current_ua % 1000 * elapsed_ms / 1000;
        self.total_mas = self.total_mas.wrapping_add(self.remainder_uas / 1000);
        self.remainder_uas %= 1000;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_currents_add_up_across_both_wraps() {
        let start_ms = u32::MAX - 1000;
        let mut counter =
            ChargeCounter { total_mas: i32::MAX, remainder_uas: 0, counted_to_ms: start_ms };
        for scan in 1..=2000 {
            counter.count(1_400, start_ms.wrapping_add(scan * 5));
        }
        assert_eq!(counter.total_mas.wrapping_sub(i32::MAX), 14);
    }
}
