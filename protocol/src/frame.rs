//! Frames: `0, COBS(version, postcard message, CRC-16), 0`.

use crc::{CRC_16_IBM_3740, Crc, NoTable};
use serde::{Serialize, de::DeserializeOwned};

use crate::VERSION;

/// The longest frame on the wire, with both delimiters.
pub const MAX_FRAME_BYTES: usize = 96;
const CHECKSUM: Crc<u16, NoTable> = Crc::<u16, NoTable>::new(&CRC_16_IBM_3740);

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
    message: &impl Serialize,
    buffer: &'a mut [u8; MAX_FRAME_BYTES],
) -> Result<&'a [u8], FrameError> {
    let mut content = [0; MAX_FRAME_BYTES - 3];
    content[0] = VERSION;
    let body = &mut content[1..MAX_FRAME_BYTES - 5];
    let end = 1 + postcard::to_slice(message, body).map_err(|_| FrameError::TooLong)?.len();
    let checksum = CHECKSUM.checksum(&content[..end]);
    content[end..end + 2].copy_from_slice(&checksum.to_le_bytes());
    let length =
        cobs::try_encode(&content[..end + 2], &mut buffer[1..]).map_err(|_| FrameError::TooLong)?;
    buffer[0] = 0;
    buffer[length + 1] = 0;
    Ok(&buffer[..length + 2])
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
    pub fn push<T: DeserializeOwned>(&mut self, byte: u8) -> Option<Result<T, FrameError>> {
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
        (length > 0).then(|| decode(&mut self.buffer[..length]))
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

fn decode<T: DeserializeOwned>(frame: &mut [u8]) -> Result<T, FrameError> {
    let length = cobs::decode_in_place(frame).map_err(|_| FrameError::Corrupt)?;
    let (content, checksum) = frame[..length].split_last_chunk().ok_or(FrameError::Corrupt)?;
    if CHECKSUM.checksum(content) != u16::from_le_bytes(*checksum) {
        return Err(FrameError::Corrupt);
    }
    match content {
        [VERSION, body @ ..] => postcard::from_bytes(body).map_err(|_| FrameError::Unknown),
        [version, ..] => Err(FrameError::Version(*version)),
        [] => Err(FrameError::Corrupt),
    }
}
