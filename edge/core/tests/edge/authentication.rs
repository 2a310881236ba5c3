//! Who is believed, in both directions.

use joulegate_api::RevokeRequester;
use joulegate_edge::{authority::Authority, gate::CHALLENGE_LIFE_MS, variables};
use joulegate_protocol::{
    bytes::{Blob, Bytes},
    certificate::{Role, Subject},
    exchange::{Answer, Ask, Reason, Renewal, is_private, path, public_key},
    requester::{Error, Identity, Requester, handshake::Greeted},
    wire::{Service, TagId},
};

use crate::world::*;

const NOW: u64 = START / 1000;

/// A requester with key 50 and whatever chain the test makes for it.
fn holder_of(world: &World, chain: Vec<Blob>) -> Requester<&World> {
    let ca = Authority::site(key(1)).self_signed(NOW);
    Requester { identity: Identity::new(URL, &key(50), ca, chain, false).unwrap(), platform: world }
}

fn leaf(issuer: &Authority, role: Role, now: u64) -> Blob {
    issuer.certify(role, "visitor", &public_key(&key(50)), now)
}

#[test]
fn each_certificate_is_sent_once_and_then_cached() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    let mut chain_lengths = || {
        world.traffic.lock().unwrap().clear();
        find(&mut nurse).unwrap();
        let traffic = world.traffic.lock().unwrap();
        let length = |index: usize| traffic[index]["message"]["chain"].as_array().unwrap().len();
        (
            traffic[0]["send_certificate"] == true,
            length(1),
            traffic[1]["message"]["send_certificate"] == true,
            length(2),
        )
    };
    assert_eq!(chain_lengths(), (true, 1, true, 2));
    assert_eq!(chain_lengths(), (false, 0, false, 0));
}

#[test]
fn each_bad_certificate_has_its_own_error_and_changes_nothing() {
    let world = World::new();
    let (ca, issuer, stranger) =
        (Authority::site(key(1)), Authority::issuer(key(2)), Authority::site(key(9)));
    let delegation = ca.delegate(&issuer, NOW);
    for (chain, expected) in [
        (vec![leaf(&ca, Role::Requester, NOW - 91 * 86_400)], Reason::ExpiredCertificate),
        (vec![leaf(&ca, Role::Requester, NOW + 86_400)], Reason::ExpiredCertificate),
        (vec![leaf(&stranger, Role::Requester, NOW)], Reason::ForeignCertificate),
        (
            vec![leaf(&stranger, Role::Requester, NOW), stranger.self_signed(NOW)],
            Reason::ForeignCertificate,
        ),
        (vec![leaf(&issuer, Role::Requester, NOW)], Reason::ForeignCertificate),
        (vec![leaf(&ca, Role::Edge, NOW)], Reason::WrongRole),
        (vec![leaf(&issuer, Role::Requester, NOW); 5], Reason::BadCertificate),
        (vec![leaf(&issuer, Role::Requester, NOW), delegation], Reason::NotEnrolled),
    ] {
        assert_eq!(
            world.without_writes(|| find(&mut holder_of(&world, chain)).map_err(reason)),
            Err(expected)
        );
    }
}

#[test]
fn a_certificate_serves_only_its_own_name() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    nurse.identity.name = "doctor".into();
    assert_eq!(
        world.without_writes(|| find(&mut nurse).map_err(reason)),
        Err(Reason::BadCertificate)
    );
}

#[test]
fn any_change_to_a_request_is_refused() {
    let world = World::new();
    let (_, honest) = world.prepare(&mut world.enroll("nurse").identity, ticket_ask());
    let refused = |change: &dyn Fn(&mut joulegate_protocol::exchange::Request)| {
        let mut c = honest.clone();
        change(&mut c.message);
        world.without_writes(|| world.submit(&c)).unwrap_err().reason
    };
    assert_eq!(refused(&|c| c.n3.0[0] ^= 1), Reason::BadSignature);
    assert_eq!(
        refused(&|c| c.ask = Ask::Ticket { tag: PUMP, service: Service::LED, h: Bytes([2; 6]) }),
        Reason::BadSignature
    );
    assert_eq!(refused(&|c| c.witness = Some(Blob(vec![]))), Reason::BadSignature);
    assert_eq!(refused(&|c| c.chain.truncate(1)), Reason::BadSignature);
    assert_eq!(refused(&|c| c.n2.0[0] ^= 1), Reason::BadChallenge);
    assert_eq!(refused(&|c| c.hello.name = "doctor".into()), Reason::BadChallenge);
    assert_eq!(refused(&|c| c.hello.send_certificate ^= true), Reason::BadChallenge);
    assert!(matches!(world.submit(&honest).unwrap().message, Answer::Granted(_)));
}

#[test]
fn a_ticket_request_is_no_proxy_request_nor_the_reverse() {
    let world = World::new();
    let mut identity = world.enroll("nurse").identity;
    let proxy = Ask::Proxy { tag: PUMP, service: Service::LED };
    for (signed, sent) in [(ticket_ask(), proxy.clone()), (proxy, ticket_ask())] {
        let (_, mut c) = world.prepare(&mut identity, signed);
        c.message.ask = sent;
        assert_eq!(
            world.without_writes(|| world.submit(&c)).unwrap_err().reason,
            Reason::BadSignature
        );
    }
}

#[test]
fn a_challenge_expires_and_costs_no_write() {
    let world = World::new();
    let mut identity = world.enroll("nurse").identity;
    let (_, c) = world.without_writes(|| world.prepare(&mut identity, ticket_ask()));
    world.advance(CHALLENGE_LIFE_MS);
    assert_eq!(
        world.without_writes(|| world.submit(&c)).unwrap_err().reason,
        Reason::ExpiredChallenge
    );
}

#[test]
fn an_unknown_tag_or_service_is_refused_under_signature() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    for (tag, service, expected) in
        [(TagId(7), Service::LED, Reason::UnknownTag), (PUMP, Service(9), Reason::UnknownService)]
    {
        let error = world.without_writes(|| block_on(nurse.ticket(tag, service))).unwrap_err();
        assert!(matches!(error, Error::Refused(refusal) if refusal.reason == expected));
    }
}

#[test]
fn the_requester_rejects_a_false_edge() {
    let world = World::new();
    let nurse = world.enroll("nurse").identity;
    let is_false = |edge: &World| {
        matches!(
            find(&mut Requester { identity: nurse.clone(), platform: edge }),
            Err(Error::FalseEdge(_))
        )
    };
    assert!(is_false(&World::empty(20)), "another site's edge");

    // Whoever has a requester's key, or even the issuer's, still cannot be the edge.
    let (ca, issuer) = (Authority::site(key(1)), Authority::issuer(key(2)));
    let real_chain = world.variables.lock().unwrap()[variables::EDGE_CHAIN].clone();
    world.set(variables::EDGE_KEY, hex::encode([50; 32]));
    for role in [Role::Requester, Role::Edge] {
        world.set(
            variables::EDGE_CHAIN,
            variables::join(&[leaf(&issuer, role, NOW), ca.delegate(&issuer, NOW)]),
        );
        assert!(is_false(&world));
    }
    world.set(variables::EDGE_CHAIN, real_chain);
    assert!(is_false(&world), "the real chain with another key");
    assert_eq!(world.health().unwrap_err().reason, Reason::Misconfigured);
}

#[test]
fn the_requester_rejects_a_replayed_challenge() {
    let world = World::new();
    let mut identity = world.enroll("nurse").identity;
    let old = world.send(path::HELLO, None, &Greeted::new(&identity, [1; 16], NOW).1).unwrap();
    assert!(matches!(
        Greeted::new(&identity, [2; 16], NOW).0.challenged(&mut identity, old, NOW),
        Err(Error::FalseEdge(_))
    ));
}

/// The attack on the paper's Protocol 2: a compromised requester copies N3, and hands the victim the
/// answer to its own request.
#[test]
fn the_requester_rejects_a_swapped_ticket() {
    let world = World::new();
    let (victim, c) = world.prepare(&mut world.enroll("nurse").identity, ticket_ask());
    let mut thief = world.enroll("thief").identity;
    let (greeted, a) = Greeted::new(&thief, c.message.hello.n1.0, NOW);
    let challenged =
        greeted.challenged(&mut thief, world.send(path::HELLO, None, &a).unwrap(), NOW).unwrap();
    let (_, copy) = challenged.request(
        &thief,
        Ask::Ticket { tag: PUMP, service: Service::LED, h: Bytes([9; 6]) },
        c.message.n3.0,
    );
    let d = world.submit(&copy).unwrap();
    assert!(matches!(d.message, Answer::Granted(_)));
    assert!(matches!(victim.answered(d), Err(Error::FalseEdge(_))));
}

#[test]
fn the_edge_can_change_its_key_under_an_enrolled_requester() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    find(&mut nurse).unwrap();
    world.set(variables::EDGE_KEY, hex::encode([50; 32]));
    world.set(
        variables::EDGE_CHAIN,
        variables::join(&[leaf(&Authority::site(key(1)), Role::Edge, NOW)]),
    );
    assert_eq!(find(&mut nurse).unwrap().counter.0, 2);
    assert_eq!(nurse.identity.edge.unwrap().key, public_key(&key(50)));
}

#[test]
fn an_invite_works_once_for_one_site_and_not_for_long() {
    let world = World::new();
    let enroll = |invite| {
        block_on(Requester::enroll(&world, invite)).map(drop).map_err(|error| error.to_string())
    };
    let (replaced, invite, late) =
        (world.invite("nurse"), world.invite("nurse"), world.invite("porter"));
    assert!(world.without_writes(|| enroll(&replaced)).unwrap_err().contains("a newer one"));
    enroll(&invite).unwrap();
    assert!(world.without_writes(|| enroll(&invite)).unwrap_err().contains("already been used"));

    let mut borrowed = late.clone();
    borrowed.name = "nurse".into();
    assert!(enroll(&borrowed).unwrap_err().contains("not valid"));
    let mut elsewhere = late.clone();
    elsewhere.site.0[0] ^= 1;
    assert!(enroll(&elsewhere).unwrap_err().contains("another site"));
    world.advance(3 * DAY);
    assert!(enroll(&late).unwrap_err().contains("expired"));
}

#[test]
fn revocation_takes_effect_on_the_next_request() {
    let world = World::new();
    let mut nurse = world.enroll("nurse");
    find(&mut nurse).unwrap();
    let (_, in_flight) = world.prepare(&mut nurse.identity, ticket_ask());
    world.call(&RevokeRequester { name: " NURSE ".into(), outside: false }).unwrap();

    assert!(
        matches!(world.submit(&in_flight).unwrap().message, Answer::Refused(refusal) if refusal.reason == Reason::Revoked)
    );
    assert_eq!(block_on(nurse.tags()).map_err(reason), Err(Reason::Revoked));
    assert_eq!(block_on(nurse.renew()).map_err(reason), Err(Reason::NotEnrolled));
    let mut back = world.enroll("nurse");
    assert_eq!((find(&mut nurse).map_err(reason), drain(&mut back)), (Err(Reason::NotEnrolled), 9));
    assert_eq!(
        world.call(&RevokeRequester { name: "nurze".into(), outside: false }).unwrap_err().reason,
        Reason::NotFound
    );
}

#[test]
fn certificates_renew_by_themselves_and_lapse_when_unused() {
    let world = World::new();
    let (mut regular, mut forgotten) = (world.enroll("regular"), world.enroll("forgotten"));
    find(&mut forgotten).unwrap();
    for _ in 0..10 {
        world.advance(40 * DAY);
        find(&mut regular).unwrap();
    }
    assert_eq!(Subject::of(&regular.identity.chain[0]).unwrap().not_after, NOW + 490 * 86_400);
    assert_eq!(find(&mut forgotten).map_err(reason), Err(Reason::ExpiredCertificate));

    let stolen_chain =
        Renewal::new(&regular.identity.site(), "regular", &key(50), regular.identity.chain.clone());
    assert_eq!(
        world.send::<()>(path::RENEW, None, &stolen_chain).unwrap_err().reason,
        Reason::BadSignature
    );
}

#[test]
fn an_outside_ca_is_believed_while_it_is_trusted_and_only_for_names_that_are_free() {
    let (world, outside) = (World::new(), Authority::site(key(9)));
    world.set(variables::OUTSIDE_CAS, variables::join(&[outside.self_signed(NOW)]));
    let mut visitor = holder_of(&world, vec![leaf(&outside, Role::Requester, NOW)]);
    assert_eq!(drain(&mut visitor), 10);
    assert_eq!(world.pump().throttled[0].name, "visitor");

    world.set(variables::OUTSIDE_CAS, String::new());
    assert_eq!(block_on(visitor.tags()).map_err(reason), Err(Reason::ForeignCertificate));
    world.set(variables::OUTSIDE_CAS, variables::join(&[outside.self_signed(NOW)]));
    world.enroll("Visitor");
    assert_eq!(block_on(visitor.tags()).map_err(reason), Err(Reason::NotEnrolled));
}

#[test]
fn plain_http_is_for_loopback_alone() {
    for url in
        ["https://site.example", "http://127.0.0.1:3000", "http://localhost", "http://[::1]:80/x"]
    {
        assert!(is_private(url), "{url}");
    }
    for url in [
        "http://site.example",
        "http://127.0.0.1.example",
        "http://localhost:80@site.example",
        "http://192.0.2.1",
        "ftp://localhost",
    ] {
        assert!(!is_private(url), "{url}");
    }
}
