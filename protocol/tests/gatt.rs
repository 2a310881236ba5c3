//! CoAP over GATT: golden bytes, both ends together, and the in-place reader against coap-lite.

use coap_lite::{CoapOption, Packet};
use joulegate_protocol::{gatt::*, wire::*};

const RECEIPT: Receipt = Receipt { battery_mv: 3000, reading: -1, mac: Mac([7; 8]) };

fn answer(tag: &mut Peripheral, written: &[u8]) -> Option<Vec<u8>> {
    tag.receive(written, |_| Reply::Served(RECEIPT)).map(|value| value.as_bytes().to_vec())
}

#[test]
fn a_ticket_is_one_write_of_twenty_bytes() {
    let write = Central::default().request(Resource::Ticket, &[9; 15]).unwrap();
    assert_eq!(write.as_bytes(), [&[0x60, 0x02, 0xb1, 0x74, 0xff][..], &[9; 15]].concat());
    let response = answer(&mut Peripheral::default(), write.as_bytes()).unwrap();
    assert_eq!(response, [&[0x50, 0x44, 0xff][..], &RECEIPT.to_bytes()].concat());
    assert_eq!(Central::default().request(Resource::Ticket, &[9; 16]), None);
}

#[test]
fn a_central_takes_each_reply_once_and_never_the_one_before() {
    let (mut central, mut tag) = (Central::default(), Peripheral::default());
    let mut upstream = Peripheral::first_value().as_bytes().to_vec();
    for _ in 0..4 {
        let write = central.request(Resource::Command, &[1; 9]).unwrap();
        assert_eq!(central.receive(&upstream), None);
        upstream = answer(&mut tag, write.as_bytes()).unwrap();
        assert_eq!(answer(&mut tag, write.as_bytes()), None, "a duplicate is ignored");
        assert_eq!(central.receive(&upstream), Some(Reply::Served(RECEIPT)));
        assert_eq!(central.receive(&upstream), None);
        assert_eq!(central.acknowledgement(), None);
    }
}

#[test]
fn a_new_token_or_mac_is_no_duplicate_even_under_the_same_id() {
    let mut tag = Peripheral::default();
    for (token, mac) in [(1, 1), (2, 1), (2, 2)] {
        let frame = [0x61, 0x02, token, 0xb1, b'p', 0xff, 0, 0, mac];
        assert!(answer(&mut tag, &frame).is_some() && answer(&mut tag, &frame).is_none());
    }
}

#[test]
fn a_central_acknowledges_when_asked() {
    let mut central = Central::default();
    central.request(Resource::Command, &[1; 9]);
    assert_eq!(central.receive(&[0x70, 0x81]), Some(Reply::Refused(Code::UNAUTHORIZED)));
    assert_eq!(central.acknowledgement().unwrap().as_bytes(), [0x10]);
}

#[test]
fn the_tag_follows_the_sub_layer() {
    let cases: [(&[u8], Option<&[u8]>); 8] = [
        (&[0x20, 0x01, 0xb1, b't'], Some(&[0x40, 0x85])), // the first M is 0
        (&[0x61, 0x02, 0xaa, 0xb1, b'x'], Some(&[0x51, 0x84, 0xaa])), // a token
        (&[0x64, 0x02, 1, 2, 3, 4, 0xb1, b'p'], Some(&[0x54, 0x80, 1, 2, 3, 4])), // too long a one
        (&[0x60], Some(&[0x50])),                         // empty, to be confirmed
        (&[0x40], None),                                  // empty
        (&[0x40, 0x44], None),                            // a response
        (&[0xe0, 0x02, 0xb1, b't'], None),                // the reserved bit
        (&[0x60, 0x02, 0xb1, b't', 0xff], None),          // a marker and no payload
    ];
    for (written, expected) in cases {
        assert_eq!(answer(&mut Peripheral::default(), written).as_deref(), expected);
    }
}

#[test]
fn bodies_read_as_coap_lite_reads_them() {
    let mut random = fastrand::Rng::with_seed(1);
    let likely = [0xb1, b't', b'p', 0xff, 0x01, 0x31, 0x81, 0x10, 0xd0, 0xe0, 0x1d, 0x00];
    let (mut read, mut routed) = (0, 0);
    for _ in 0..200_000 {
        let bytes: Vec<u8> = (0..random.usize(..10))
            .map(|_| if random.u8(..8) == 0 { random.u8(..) } else { likely[random.usize(..12)] })
            .collect();
        // coap-lite refuses option numbers past 16 bits, and accepts a marker with no payload.
        let Ok(packet) = Packet::from_bytes(&[&[0x40, 0x02, 0, 0], &bytes[..]].concat()) else {
            let extended = bytes.iter().any(|byte| matches!(byte >> 4, 13 | 14));
            assert!(extended || Body::parse(&bytes).is_none(), "{bytes:x?}");
            continue;
        };
        let Some(body) = Body::parse(&bytes) else {
            assert!(bytes.ends_with(&[0xff]) && packet.payload.is_empty(), "{bytes:x?}");
            continue;
        };
        let path = packet.get_option(CoapOption::UriPath).filter(|path| path.len() == 1);
        let resource = path.and_then(|path| Resource::at(path.front()?));
        let bad_option = packet.options().any(|(n, _)| n % 2 == 1 && ![3, 7, 11].contains(n));
        assert_eq!(body, Body { resource, bad_option, payload: &packet.payload }, "{bytes:x?}");
        read += 1;
        routed += usize::from(resource.is_some());
    }
    assert!(read > 10_000 && routed > 100, "{read} read, {routed} routed");
}

#[test]
fn a_post_has_the_bytes_that_coap_lite_writes() {
    let mut packet = Packet::new();
    packet.add_option(CoapOption::UriPath, b"p".to_vec());
    packet.payload = vec![0xff; 13];
    let ours = Central::default().request(Resource::Command, &packet.payload).unwrap();
    assert_eq!(ours.as_bytes()[2..], packet.to_bytes().unwrap()[4..]);
}

#[test]
fn a_tag_is_known_by_service_and_name() {
    assert_eq!(SERVICE.to_string(), "8df804b7-3300-496d-9dfa-f8fb40a236bc");
    assert_eq!(hex::encode(ADVERTISING_DATA), "0201061107bc36a240fbf8fa9d6d490033b704f88d");
    let name = Name(TagId(0x00a1_b2c3));
    assert_eq!(name.to_string(), "jg00a1b2c3");
    assert_eq!(&name.scan_response(), b"\x0b\x09jg00a1b2c3");
    assert_eq!(Name::parse("jg00a1b2c3"), Some(name));
    for other in ["jg00A1B2C3", "jga1b2c3", "jg+0a1b2c3", "xx00a1b2c3", ""] {
        assert_eq!(Name::parse(other), None);
    }
}
