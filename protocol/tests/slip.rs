//! SLIP framing.

use joulegate_protocol::slip::{Decoder, encode};

fn decode(line: &[u8]) -> Vec<Vec<u8>> {
    let mut decoder = Decoder::<4>::default();
    line.iter().filter_map(|&byte| decoder.push(byte).map(<[u8]>::to_vec)).collect()
}

#[test]
fn the_same_bytes_encode_and_decode() {
    let (datagram, line) = ([1, 0xc0, 0xdb, 0xdc], [0xc0, 1, 0xdb, 0xdc, 0xdb, 0xdd, 0xdc, 0xc0]);
    let mut encoded = Vec::new();
    encode(&datagram, |byte| encoded.push(byte));
    assert_eq!(encoded, line);
    assert_eq!(decode(&line), [datagram]);
}

#[test]
fn a_bad_datagram_is_dropped_whole_and_the_next_is_read() {
    for bad in [&[1, 2, 3, 4, 5, 6][..], &[1, 0xdb, 2, 3], &[1, 0xdb], &[]] {
        assert_eq!(decode(&[bad, &[0xc0, 9, 0xc0]].concat()), [[9]], "{bad:x?}");
    }
}
