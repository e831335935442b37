//! Frames: `0, COBS(version, message, CRC-16), 0`.

use crate::VERSION;
use crate::wire::{Reader, Wire, Writer};

/// The longest frame on the wire, with both delimiters.
pub const MAX_FRAME_BYTES: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameError {
    TooLong,
    Corrupt,
    /// A sound frame of another protocol version.
    Version(u8),
    /// A sound frame whose message this end does not know.
    Unknown,
}

/// Frames `message` in `buffer`. The leading zero ends whatever noise came before it.
pub fn encode<'a>(
    message: &impl Wire,
    buffer: &'a mut [u8; MAX_FRAME_BYTES],
) -> Result<&'a [u8], FrameError> {
    let mut writer = Writer::new(&mut buffer[2..MAX_FRAME_BYTES - 3]);
    writer.byte(VERSION);
    message.put(&mut writer);
    let length = writer.length().ok_or(FrameError::TooLong)?;
    seal(buffer, length).ok_or(FrameError::TooLong)
}

/// Frames the content that starts at the third byte, in place: the Nano has no room for a copy.
fn seal(buffer: &mut [u8], length: usize) -> Option<&[u8]> {
    let frame = buffer.get_mut(..length + 5)?;
    let [start, code, content @ .., low, high, _] = frame else { return None };
    [*low, *high] = checksum(content);
    (*start, *code) = (0, 0);
    // Short of 254 bytes, COBS only replaces each zero with the distance to the next.
    let [_, stuffed @ .., end] = frame else { return None };
    *end = 0;
    let mut distance = 0;
    for byte in stuffed.iter_mut().rev() {
        distance += 1;
        if *byte == 0 {
            *byte = core::mem::take(&mut distance);
        }
    }
    Some(frame)
}

/// CRC-16/IBM-3740, a byte at a time with no table. The low byte comes first.
fn checksum(bytes: &[u8]) -> [u8; 2] {
    let (mut low, mut high) = (0xff, 0xff);
    for byte in bytes {
        let top: u8 = high ^ byte;
        let top = top ^ (top >> 4);
        (low, high) = (top ^ (top << 5), low ^ (top << 4) ^ (top >> 3));
    }
    [low, high]
}

/// Gathers bytes into frames in a fixed buffer.
pub struct Decoder {
    buffer: [u8; MAX_FRAME_BYTES - 2],
    length: usize,
    overflowed: bool,
}

impl Decoder {
    pub const fn new() -> Self {
        Self { buffer: [0; MAX_FRAME_BYTES - 2], length: 0, overflowed: false }
    }

    /// Takes one byte, and returns a message or an error when that byte ends a frame.
    #[inline]
    pub fn push<T: Wire>(&mut self, byte: u8) -> Option<Result<T, FrameError>> {
        Some(self.push_frame(byte)?.and_then(parse))
    }

    /// As [`Self::push`], leaving the message as bytes for [`parse`].
    #[inline]
    pub fn push_frame(&mut self, byte: u8) -> Option<Result<&[u8], FrameError>> {
        if byte != 0 {
            match self.buffer.get_mut(self.length) {
                Some(slot) => {
                    *slot = byte;
                    self.length += 1;
                }
                None => self.overflowed = true,
            }
            return None;
        }
        let length = core::mem::take(&mut self.length);
        if core::mem::take(&mut self.overflowed) {
            return Some(Err(FrameError::TooLong));
        }
        self.buffer.get_mut(..length).filter(|frame| !frame.is_empty()).map(unseal)
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

/// The message in a frame that has lost its delimiters, for [`parse`].
pub fn unseal(frame: &mut [u8]) -> Result<&[u8], FrameError> {
    let mut place = 0;
    while let Some(code) = frame.get_mut(place).filter(|code| **code != 0) {
        place += usize::from(core::mem::take(code));
    }
    match &*frame {
        [_, content @ .., low, high]
            if place == frame.len() && checksum(content) == [*low, *high] =>
        {
            match content {
                [VERSION, message @ ..] => Ok(message),
                [version, ..] => Err(FrameError::Version(*version)),
                [] => Err(FrameError::Corrupt),
            }
        }
        _ => Err(FrameError::Corrupt),
    }
}

/// Bytes after the last known field are ignored, so that a newer peer can add fields.
#[cfg_attr(target_arch = "avr", inline(never))]
pub fn parse<T: Wire>(message: &[u8]) -> Result<T, FrameError> {
    let mut reader = Reader::new(message);
    let value = T::take(&mut reader);
    if reader.failed { Err(FrameError::Unknown) } else { Ok(value) }
}
