//! What a released joulegate has stored must open in every later one. The files under `format-1`
//! are never written again: a new format gets a folder of its own.

use joulegate_api::{ListGateways, ListRequesters, Record};
use joulegate_edge::keys::RootKey;
use joulegate_protocol::{
    exchange::Reason,
    requester::{Identity, Requester},
};

use crate::world::*;

#[test]
fn format_1_records_and_identities_carry_on_where_they_were() {
    let world = World::empty(1);
    let records: Vec<Record> = serde_json::from_str(include_str!("format-1/records.json")).unwrap();
    world.store.contents().records =
        records.into_iter().map(|record| (record.key, record.value.0)).collect();
    let mut nurse = Requester {
        identity: Identity::from_json(include_bytes!("format-1/identity.json")).unwrap(),
        platform: &world,
    };

    let pump = world.pump();
    assert_eq!(
        (pump.label.name.as_str(), pump.counter.0, pump.confirmed.unwrap().battery_mv),
        ("Pump", 3, 3000)
    );
    assert_eq!(world.call(&ListGateways {}).unwrap()[0].location, "Ward 3");
    assert_eq!(world.call(&ListRequesters::default()).unwrap().items.len(), 2);
    let pass = find(&mut nurse).unwrap();
    assert_eq!((pass.counter.0, world.redeem(&pass).is_ok(), drain(&mut nurse)), (4, true, 6));
}

/// Flashed tags hold these keys, so the derivation can never change. The value is from `openssl kdf`.
#[test]
fn a_tags_key_is_pinned() {
    assert_eq!(
        hex::encode(RootKey::new(&[4; 32]).tag(PUMP, 1_800_000_000).key),
        "b149d401e3f01fe3fa2228d2c92e2f3b"
    );
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    world.store.contents().records.get_mut("tag/1").unwrap()[0] = 2;
    let error = world.without_writes(|| find(&mut nurse)).unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("the record tag/1 has format 2, and this release reads up to 1")
    );
    assert_eq!(reason(error), Reason::Store);
    assert!(
        Identity::from_json(br#"{"format": 2}"#)
            .err()
            .unwrap()
            .to_string()
            .contains("has format 2")
    );
}
