//! The same golden bytes test parsing and emitting.

use joulegate_protocol::wire::*;
use serde_json::Value;

#[test]
fn every_message_matches_its_vector() {
    let vectors: Vec<Value> = serde_json::from_str(include_str!("tag-vectors.json")).unwrap();
    assert_eq!(vectors.len(), 3);
    for vector in vectors {
        let bytes = |name: &str| hex::decode(vector[name].as_str().unwrap()).unwrap();
        let number = |name: &str| vector[name].as_i64().unwrap();
        let key = TagKey { id: TagId(number("tag") as u32), key: bytes("key").try_into().unwrap() };
        let (service, counter) =
            (Service(number("service") as u8), Counter(number("counter") as u32));
        let aes = &mut SoftAes;

        let r = bytes("r").try_into().unwrap();
        let h = hash(aes, r, key.id);
        assert_eq!(h[..], bytes("h"));

        let mac = key.mac(aes, Voucher::Ticket { h }, service, counter);
        let ticket = Ticket { r, service, counter_low: counter.0 as u16, mac };
        assert_eq!(ticket.to_bytes()[..], bytes("ticket"));
        assert_eq!(Ticket::parse(&bytes("ticket")), Some(ticket));

        let long = Command::new(aes, &key, service, counter);
        for (command, name) in [(long, "command_long"), (long.short(), "command_short")] {
            assert_eq!(command.emit(&mut [0; 13]), bytes(name));
            assert_eq!(Command::parse(&bytes(name)), Some(command));
        }

        let receipt = Receipt::new(
            aes,
            &key,
            service,
            counter,
            number("battery_mv") as u16,
            number("reading") as i32,
        );
        assert_eq!(receipt.to_bytes()[..], bytes("receipt"));
        assert_eq!(Receipt::parse(&bytes("receipt")), Some(receipt));
        assert!(receipt.verify(aes, &key, service, counter));
        assert!(!receipt.verify(aes, &key, service, Counter(counter.0 - 1)));
    }
}

#[test]
fn only_the_exact_lengths_parse() {
    for len in 0..32 {
        let bytes = &[0; 32][..len];
        assert_eq!(Ticket::parse(bytes).is_some(), len == 15);
        assert_eq!(Command::parse(bytes).is_some(), len == 9 || len == 13);
        assert_eq!(Receipt::parse(bytes).is_some(), len == 14);
    }
}
