//! Each input as every kind of frame: GATT, datagram, WebSocket, relay, and the payloads in them.

#![no_main]

use coap_lite::{CoapOption, MessageType, Packet};
use joulegate_protocol::{
    coap::{self, websocket},
    gatt::{Body, Central, Frame, Name, Peripheral, Request, Value},
    relay::{GatewayKey, Order, unwrap_reply, wrap_reply},
    wire::{Aes, Block, Code, Command, Receipt, Reply, Resource, SoftAes, TagId, TagKey, Ticket},
};
use joulegate_tag::{
    Tag, Verdict,
    datagram::{MAX_REQUEST, MAX_RESPONSE, respond},
    fake::{FakeFlash, FakeServices},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    body(bytes);
    gatt(bytes);
    datagram(bytes);
    web_socket(bytes);
    relay(bytes);
    payloads(bytes);
});

/// The tag's reading of options in place agrees with coap-lite's.
fn body(bytes: &[u8]) {
    let theirs = coap::parse(&[&[0x40, 2, 0, 0], bytes].concat());
    match (Body::parse(bytes), theirs) {
        (Some(ours), Some(theirs)) => {
            let path = theirs.get_option(CoapOption::UriPath).filter(|path| path.len() == 1);
            assert_eq!(ours.resource, path.and_then(|path| Resource::at(path.front()?)));
            let unknown = |number: &u16| number % 2 == 1 && ![3, 7, 11].contains(number);
            assert_eq!(ours.bad_option, theirs.options().any(|(number, _)| unknown(number)));
            assert_eq!(ours.payload, theirs.payload);
        }
        (None, Some(_)) => panic!("only coap-lite reads it"),
        // coap-lite has no room for an option number above 65,535, which a tag merely skips.
        (Some(_), None) => assert!(bytes.len() > 256 || bytes.iter().any(|byte| byte >> 4 == 14)),
        (None, None) => {}
    }
}

/// Junk costs a real tag at most two AES blocks, no write and no service.
fn judge(request: Request<'_>) -> Reply {
    struct Counting(u32);
    impl Aes for Counting {
        fn encrypt(&mut self, key: &Block, block: &Block) -> Block {
            self.0 += 1;
            SoftAes.encrypt(key, block)
        }
    }
    let fresh = Tag::<_>::boot(TagKey { id: TagId(1), key: [9; 16] }, FakeFlash::new(14));
    let (mut tag, mut aes, mut services) = (fresh.clone(), Counting(0), FakeServices::default());
    let verdict = tag.handle(&mut aes, &mut services, request);
    assert!(matches!(verdict, Verdict::Refused(Code::BAD_REQUEST | Code::UNAUTHORIZED)));
    assert!(aes.0 <= 2 && tag == fresh && services.performed.is_empty());
    verdict.reply()
}

fn gatt(bytes: &[u8]) {
    let (mut peripheral, mut central) = (Peripheral::default(), Central::default());
    if let Some(answer) = peripheral.receive(bytes, judge) {
        let (asked, answer) =
            (Frame::parse(bytes).unwrap(), Frame::parse(answer.as_bytes()).unwrap());
        assert!(answer.code.is_none_or(|code| code.class() == 4 && answer.token == asked.token));
        assert!(!asked.flags.confirm || answer.flags.acknowledge == asked.flags.id);
        assert_eq!(peripheral.receive(bytes, judge), None, "a repeated write was answered");
    }
    assert_eq!(central.receive(bytes), None, "a reply to nothing");

    // As a payload, it gets through the two ends unchanged.
    let Some(frame) = central.request(Resource::Command, bytes) else {
        return assert!(bytes.len() > Ticket::LEN);
    };
    let reply = Reply::parse(Code::CHANGED, bytes);
    let answer: Option<Value> = Peripheral::default().receive(frame.as_bytes(), |request| {
        assert_eq!(request, Request { resource: Resource::Command, payload: bytes });
        reply
    });
    assert_eq!(central.receive(answer.unwrap().as_bytes()), Some(reply));
}

fn datagram(bytes: &[u8]) {
    let (request, buffer) = (coap::parse(bytes), &mut [0; MAX_RESPONSE]);
    if let Some(request) = &request {
        assert_eq!(coap::emit(request), bytes, "one message with two encodings");
    }
    let confirmable = |it: &Packet| it.header.get_type() == MessageType::Confirmable;
    let Some(answer) = respond(bytes, buffer, judge) else {
        return assert!(bytes.len() > MAX_REQUEST || !request.as_ref().is_some_and(confirmable));
    };
    assert!(answer.len() <= bytes.len(), "junk was amplified");
    let packet = coap::parse(answer).expect("the answer is CoAP");
    assert_eq!(answer[2..4], bytes[2..4]);
    if let Some(request) = request.filter(|_| packet.header.get_type() != MessageType::Reset) {
        assert_eq!(packet.get_token(), request.get_token());
    }
    assert_eq!(respond(answer, &mut [0; MAX_RESPONSE], judge), None, "two tags would never stop");
}

fn web_socket(bytes: &[u8]) {
    let Some(packet) = websocket::from_frame(bytes) else { return };
    assert_eq!(websocket::to_frame(&packet), bytes);
    let is_response = matches!(Code(bytes[1]).class(), 2 | 4 | 5);
    assert_eq!(websocket::response_to(packet.get_token(), bytes).is_some(), is_response);
    assert_eq!(websocket::response_to(&[packet.get_token(), &[0]].concat(), bytes), None);
}

fn relay(bytes: &[u8]) {
    let key = GatewayKey([3; 32]);
    assert_eq!(Order::open(bytes, &key), None);
    if let Some(reply) = unwrap_reply(bytes) {
        assert_eq!(unwrap_reply(&wrap_reply(&reply)), Some(reply));
    }
    let Some((&[at, flip, issued @ ..], rest)) = bytes.split_first_chunk::<10>() else { return };
    let Some(command) = Command::parse(rest) else { return };
    let order = Order { tag: TagId(at.into()), issued_ms: u64::from_be_bytes(issued), command };
    let mut sealed = order.seal(&key);
    let at = usize::from(at) % sealed.len();
    sealed[at] ^= flip;
    assert_eq!(Order::open(&sealed, &key), (flip == 0).then_some(order));
}

/// Whatever is read is written back the same.
fn payloads(bytes: &[u8]) {
    assert!(Ticket::parse(bytes).is_none_or(|it| it.to_bytes() == bytes));
    assert!(Receipt::parse(bytes).is_none_or(|it| it.to_bytes() == bytes));
    assert!(Command::parse(bytes).is_none_or(|it| it.emit(&mut [0; Command::LONG_LEN]) == bytes));
    assert!(
        str::from_utf8(bytes).ok().and_then(Name::parse).is_none_or(|it| it.to_bytes() == bytes)
    );
}
