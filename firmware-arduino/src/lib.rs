//! The bench's logic over a [`Board`]: the same code on the Arduino Nano and in the simulator.
//!
//! It has no clock or I/O of its own, allocates nothing, and uses integers of at most 32 bits.
#![no_std]

mod board;
mod charge;
mod chips;
pub mod design;
mod device;
mod glitch;
mod guard;
mod nulling;
mod pacing;
mod raw;
mod regulator;
mod sensing;
pub mod storage;
mod voltage_loop;
mod waveform;

pub use board::{Board, Dac, Hardware, Output, Pace, Scan};
pub use chips::Chips;
pub use device::Device;
pub use glitch::{StopLoop, persist};
pub use waveform::Waveform;
