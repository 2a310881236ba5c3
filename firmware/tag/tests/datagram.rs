//! The RFC 7252 server.

use coap_lite::{CoapOption, MessageClass, MessageType, Packet, RequestType, ResponseType};
use joulegate_protocol::wire::{Mac, Receipt, Reply};
use joulegate_tag::datagram::{MAX_REQUEST, MAX_RESPONSE, respond};

const RECEIPT: Receipt = Receipt { battery_mv: 3000, reading: 0, mac: Mac([7; 8]) };

fn answer(datagram: &[u8]) -> Option<Vec<u8>> {
    respond(datagram, &mut [0; MAX_RESPONSE], |_| Reply::Served(RECEIPT)).map(<[u8]>::to_vec)
}

#[test]
fn coap_lite_reads_the_response_to_its_request() {
    use MessageType::*;
    for (asked, answered) in [(Confirmable, Acknowledgement), (NonConfirmable, NonConfirmable)] {
        let mut request = Packet::new();
        request.header.set_type(asked);
        request.header.code = MessageClass::Request(RequestType::Post);
        request.header.message_id = 0x1234;
        request.set_token(vec![8; 8]);
        request.add_option(CoapOption::UriHost, vec![b'h'; 255]);
        request.add_option(CoapOption::UriPort, vec![1, 2]);
        request.add_option(CoapOption::UriPath, b"t".to_vec());
        request.add_option(CoapOption::ContentFormat, vec![42]);
        request.payload = vec![1; 15];

        let response = Packet::from_bytes(&answer(&request.to_bytes().unwrap()).unwrap()).unwrap();
        assert_eq!(response.header.get_type(), answered);
        assert_eq!(response.header.code, MessageClass::Response(ResponseType::Changed));
        assert_eq!((response.header.message_id, response.get_token()), (0x1234, &[8; 8][..]));
        assert_eq!(response.payload, RECEIPT.to_bytes());
    }
}

#[test]
fn everything_else_is_refused_rejected_or_ignored() {
    let (reset, refusal) = (Some(vec![0x70, 0, 1, 2]), |code| Some(vec![0x60, code, 1, 2]));
    let cases: [(&[u8], _); 14] = [
        (b"\x40\x02\x01\x02\xb1x", refusal(0x84)),
        (b"\x40\x02\x01\x02", refusal(0x84)),
        (b"\x40\x02\x01\x02\xb1t\x01t", refusal(0x84)),
        (b"\x40\x01\x01\x02\xb1t", refusal(0x85)),
        (b"\x40\x02\x01\x02\xb1t\x41q", refusal(0x82)),
        (b"\x50\x02\x01\x02\xb1t\x41q", None),
        (b"\x40\x00\x01\x02", reset.clone()),
        (b"\x40\x44\x01\x02", reset.clone()),
        (b"\x40\x02\x01\x02\xb1t\xff", reset.clone()),
        (b"\x49\x02\x01\x02123456789\xb1t", reset),
        (b"\x50\x02\x01\x02\xb1", None),
        (b"\x60\x02\x01\x02\xb1t", None),
        (b"\x00\x02\x01\x02\xb1t", None),
        (&[0x40; MAX_REQUEST + 1], None),
    ];
    for (datagram, expected) in cases {
        assert_eq!(answer(datagram), expected, "{datagram:x?}");
    }
}

#[test]
fn an_answer_to_junk_is_well_formed_and_no_longer_than_the_junk() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut answered = 0;
    for _ in 0..100_000 {
        let junk: Vec<u8> = (0..random.usize(..24)).map(|_| random.u8(..)).collect();
        if let Some(response) = answer(&junk) {
            assert!(Packet::from_bytes(&response).is_ok() && response.len() <= junk.len());
            answered += 1;
        }
    }
    assert!(answered > 1000);
}
