//! The SLIP decoder against a plain reading of RFC 1055, and against the encoder.

#![no_main]

use joulegate_protocol::slip::{Decoder, encode};

const MAX: usize = 24;

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    let mut decoder = Decoder::<MAX>::default();
    let mut feed = |bytes: &[u8]| -> Vec<Vec<u8>> {
        bytes.iter().filter_map(|&byte| decoder.push(byte).map(Vec::from)).collect()
    };
    let mut frames: Vec<_> = line.split(|&byte| byte == 0xc0).collect();
    frames.pop();
    let expected: Vec<_> = frames.into_iter().filter_map(unescape).filter(|it| fits(it)).collect();
    assert_eq!(feed(line), expected);

    // Whatever state that left, the next datagram comes through whole, or not at all if too long.
    let mut encoded = Vec::new();
    encode(line, |byte| encoded.push(byte));
    feed(&encoded[..1]);
    assert_eq!(feed(&encoded[1..]), Vec::from_iter(fits(line).then_some(line)));
});

fn fits(datagram: &[u8]) -> bool {
    (1..=MAX).contains(&datagram.len())
}

fn unescape(frame: &[u8]) -> Option<Vec<u8>> {
    let mut parts = frame.split(|&byte| byte == 0xdb);
    let mut datagram = parts.next()?.to_vec();
    for part in parts {
        match part.split_first()? {
            (0xdc, rest) => datagram.extend([0xc0].iter().chain(rest)),
            (0xdd, rest) => datagram.extend([0xdb].iter().chain(rest)),
            _ => return None,
        }
    }
    Some(datagram)
}
