//! No input panics the edge or writes to its store.

use joulegate_edge::http::MAX_BODY;
use joulegate_protocol::{
    exchange::{Enrolment, Reason, Renewal, path},
    relay,
};

use crate::world::*;

const PUBLIC: [&str; 5] =
    [path::HELLO, path::REQUEST, path::ENROLL, path::RENEW, relay::REPORT_PATH];

fn mutate(rng: &mut fastrand::Rng, bytes: &mut Vec<u8>) {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len().max(1)).min(bytes.len());
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            2 => drop(bytes.drain(at..(at + rng.usize(..40)).min(bytes.len()))),
            // Mostly another hex digit, so that the JSON still parses and the checks behind it run.
            _ => bytes
                .iter_mut()
                .skip(at)
                .take(1)
                .for_each(|byte| *byte = b"0123456789abcdef"[rng.usize(..16)]),
        }
    }
}

#[test]
fn oversized_and_deeply_nested_bodies_are_refused() {
    let world = World::new();
    for path in PUBLIC {
        assert_eq!(
            failure(&world.http("POST", path, None, &[b' '; MAX_BODY + 1])).reason,
            Reason::TooLarge
        );
        let nested = [&b"{\"extra\":"[..], &[b'['; MAX_BODY - 9]].concat();
        assert_eq!(failure(&world.http("POST", path, None, &nested)).reason, Reason::BadRequest);
        assert_eq!(failure(&world.http("GET", path, None, b"")).reason, Reason::BadMethod);
    }
}

#[test]
fn mutated_messages_are_answered_and_cost_no_write() {
    let (world, mut rng) = (World::new(), fastrand::Rng::with_seed(1));
    let mut identity = world.enroll("nurse").identity;
    let (_, c) = world.prepare(&mut identity, ticket_ask());
    let enrolment = Enrolment::new(&world.invite("porter"), &key(50));
    // Spent first, so that a mutation which changes nothing is a repeat.
    world.submit(&c).unwrap();
    world.send::<serde_json::Value>(path::ENROLL, None, &enrolment).unwrap();
    let renewal = Renewal::new(&identity.site(), "nurse", &identity.key(), identity.chain.clone());
    let report = relay::Report::new(&relay::GatewayKey([0; 32]), "east".into(), START, vec![]);
    let valid = [
        serde_json::to_vec(&c.message.hello),
        serde_json::to_vec(&c),
        serde_json::to_vec(&enrolment),
        serde_json::to_vec(&renewal),
        serde_json::to_vec(&report),
    ];

    let mut reasons = std::collections::BTreeSet::new();
    for (path, valid) in PUBLIC.into_iter().zip(valid.map(Result::unwrap)) {
        for _ in 0..3000 {
            let mut body = valid.clone();
            mutate(&mut rng, &mut body);
            let response = world.without_writes(|| world.http("POST", path, None, &body));
            assert!(response.status < 500, "{}", String::from_utf8_lossy(&body));
            reasons.extend(
                (response.status != 200).then(|| failure(&response).reason.code().to_owned()),
            );
        }
    }
    for reached in [
        "bad_request",
        "bad_challenge",
        "bad_signature",
        "bad_certificate",
        "foreign_certificate",
        "bad_invite",
        "bad_credential",
    ] {
        assert!(reasons.contains(reached), "no mutation reached {reached}");
    }
}

#[test]
fn damaged_records_give_answers_and_no_panic() {
    let (world, mut rng) = (World::new(), fastrand::Rng::with_seed(2));
    let mut nurse = world.enroll("nurse");
    find(&mut nurse).unwrap();
    let sound = world.store.contents().clone();
    let keys: Vec<_> = sound.records.keys().filter(|key| !key.starts_with("directory/")).collect();
    let mut refused = 0;
    for _ in 0..2000 {
        *world.store.contents() = sound.clone();
        let key = keys[rng.usize(..keys.len())];
        mutate(&mut rng, world.store.contents().records.get_mut(key).unwrap());
        let mut copy = joulegate_protocol::requester::Requester {
            identity: nurse.identity.clone(),
            platform: &world,
        };
        refused += usize::from(
            block_on(copy.status(PUMP)).and_then(|_| find(&mut copy)).map_err(reason).is_err(),
        );
    }
    assert!((500..2000).contains(&refused), "{refused}");
}
