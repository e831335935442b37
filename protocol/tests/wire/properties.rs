use std::fmt::Debug;

use plante_protocol::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::framed;

/// A frame made with the `crc` and `cobs` crates.
fn reference_frame(version: u8, message: &[u8]) -> Vec<u8> {
    let mut content = [&[version], message].concat();
    content.extend(crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(&content).to_le_bytes());
    let mut stuffed = [0; 300];
    let length = cobs::encode(&content, &mut stuffed);
    [&[0], &stuffed[..length], &[0]].concat()
}

fn decoded<T: Wire>(bytes: &[u8]) -> Vec<Result<T, FrameError>> {
    let mut decoder = Decoder::new();
    bytes.iter().filter_map(|&byte| decoder.push(byte)).collect()
}

/// Bytes that are often a message: small numbers pick variants, and large ones lengthen integers.
fn message_bytes() -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![5 => 0..2u8, 2 => 0..15u8, 1 => any::<u8>()];
    (0..5u8, 0..12u8, prop::collection::vec(byte, 0..88))
        .prop_map(|(a, b, rest)| [vec![a, b], rest].concat())
}

fn request() -> impl Strategy<Value = Request> {
    message_bytes().prop_filter_map("not a request", |bytes| postcard::from_bytes(&bytes).ok())
}

fn agrees_with_postcard<T: Wire + Serialize + DeserializeOwned + PartialEq + Debug>(bytes: &[u8]) {
    let ours = parse::<T>(bytes).ok();
    // Both accept a number padded with zero digits, but postcard sets tighter bounds on the padding.
    let is_padded = bytes.windows(2).any(|pair| pair[0] >= 0x80 && pair[1] == 0);
    if !is_padded {
        assert_eq!(ours, postcard::from_bytes(bytes).ok());
    }
    if let Some(message) = ours {
        let frame = framed(&message);
        assert_eq!(
            frame,
            reference_frame(VERSION, postcard::to_slice(&message, &mut [0; 200]).unwrap())
        );
        assert_eq!(decoded(&frame), [Ok(message)]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1859),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn messages_are_postcard_in_cobs_with_a_crc(bytes in message_bytes()) {
        agrees_with_postcard::<Request>(&bytes);
        agrees_with_postcard::<Report>(&bytes);
    }

    #[test]
    fn every_size_of_number_crosses(
        value in any::<u32>(), shift in 0..32u32,
    ) {
        let (wide, narrow) = (value as i32 >> shift, value as i16 >> (shift / 2));
        let numbers = ((value >> shift, wide), (narrow as u16 >> (shift / 2), narrow));
        agrees_with_postcard::<((u32, i32), (u16, i16))>(postcard::to_slice(&numbers, &mut [0; 20]).unwrap());
    }

    #[test]
    fn a_frame_gets_through_after_any_noise(noise in prop::collection::vec(any::<u8>(), 0..300), request in request()) {
        prop_assert_eq!(decoded(&[noise, framed(&request)].concat()).pop(), Some(Ok(request)));
    }

    #[test]
    fn a_cut_frame_is_dropped_and_the_next_is_not(request in request(), cut in any::<prop::sample::Index>()) {
        let frame = framed(&request);
        let results = decoded::<Request>(&[&frame[..cut.index(frame.len() - 2)], &frame].concat());
        prop_assert_eq!(results.into_iter().flatten().collect::<Vec<_>>(), [request]);
    }

    #[test]
    fn a_damaged_byte_never_gives_another_message(
        request in request(), place in any::<prop::sample::Index>(), flips in 1..=255u8,
    ) {
        let mut frame = framed(&request);
        *place.get_mut(&mut frame) ^= flips;
        prop_assert!(decoded::<Request>(&frame).into_iter().flatten().all(|got| got == request));
    }
}

#[test]
fn each_kind_of_bad_frame_is_named() {
    assert_eq!(decoded::<Request>(&reference_frame(9, &[1, 1])), [Err(FrameError::Version(9))]);
    assert_eq!(decoded::<Request>(&reference_frame(VERSION, &[1, 99])), [Err(FrameError::Unknown)]);
    assert_eq!(decoded::<Request>(&reference_frame(VERSION, &[1; 91])), [Err(FrameError::TooLong)]);
    assert_eq!(decoded::<Request>(&[5, 1, 0]), [Err(FrameError::Corrupt)]);
}

#[test]
fn fields_from_a_newer_peer_are_ignored() {
    let ping = Request { sequence: 3, command: Command::Ping };
    assert_eq!(decoded(&reference_frame(VERSION, &[3, 1, 42, 42])), [Ok(ping)]);
}
