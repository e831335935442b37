//! Gathers unfiltered scans into blocks.

use plante_protocol::RawBlock;

/// How long the stream runs before the output starts, and after it stops.
const LEAD_MS: u32 = 200;
const TAIL_MS: u32 = 1_000;

pub struct RawStream {
    block: RawBlock,
    samples: u32,
    stopped_at_ms: Option<u32>,
}

impl RawStream {
    pub fn new(program: u16, period_ms: u16) -> Self {
        let block =
            RawBlock { program, index: 0, period_us: period_ms * 1000, samples: [(0, 0); 4] };
        Self { block, samples: 0, stopped_at_ms: None }
    }

    /// Returns the block that this sample completes.
    pub fn push(&mut self, voltage_uv: i32, current_ua: i32) -> Option<&RawBlock> {
        let slot = self.samples as usize % 4;
        self.block.samples[slot] = (voltage_uv, current_ua);
        self.block.index = self.samples & !3;
        self.samples = self.samples.wrapping_add(1);
        (slot == 3).then_some(&self.block)
    }

    pub fn has_lead(&self) -> bool {
        self.samples.wrapping_mul(u32::from(self.block.period_us)) >= LEAD_MS * 1000
    }

    pub fn stop(&mut self, now_ms: u32) {
        self.stopped_at_ms.get_or_insert(now_ms);
    }

    pub fn is_over(&self, now_ms: u32) -> bool {
        self.samples.is_multiple_of(4)
            && self.stopped_at_ms.is_some_and(|at_ms| now_ms.wrapping_sub(at_ms) >= TAIL_MS)
    }
}
