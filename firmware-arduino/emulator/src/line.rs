//! What a serial receiver makes of bytes that were sent at another rate.

/// A receiver tolerates about this much difference in rate.
const TOLERANCE: f64 = 0.045;

#[derive(Clone, Copy)]
pub struct Received {
    pub byte: u8,
    pub framing_error: bool,
}

/// `ratio` is the length of the receiver's bit, in the sender's bits.
pub fn is_understood(ratio: f64) -> bool {
    (ratio - 1.0).abs() < TOLERANCE
}

/// The receiver starts at each falling edge, and looks in the middle of each of its own bits.
pub fn receive(bytes: &[u8], ratio: f64) -> Vec<Received> {
    let is_high = |bit: usize| match (bytes.get(bit / 10), bit % 10) {
        (Some(_), 0) => false,
        (Some(byte), place @ 1..=8) => byte >> (place - 1) & 1 != 0,
        _ => true,
    };
    let (mut received, mut from) = (Vec::new(), 0);
    while let Some(edge) =
        (from..10 * bytes.len()).find(|&bit| !is_high(bit) && (bit == 0 || is_high(bit - 1)))
    {
        let middle = |own_bit: u8| edge + ((f64::from(own_bit) + 0.5) * ratio) as usize;
        if is_high(middle(0)) {
            from = middle(0) + 1;
            continue;
        }
        let byte = (0..8).map(|place| u8::from(is_high(middle(place + 1))) << place).sum();
        received.push(Received { byte, framing_error: !is_high(middle(9)) });
        from = middle(9) + 1;
    }
    received
}
