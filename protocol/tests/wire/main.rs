//! The wire format, against fixed bytes and against independent implementations of its layers.

mod golden;
mod properties;

use plante_protocol::{MAX_FRAME_BYTES, Wire, encode};

fn framed(message: &impl Wire) -> Vec<u8> {
    encode(message, &mut [0; MAX_FRAME_BYTES]).unwrap().to_vec()
}
