//! Runs of HTTP requests through the real gate and admin routing, from a stranger, an enrolled
//! requester and the operator.

#![no_main]

use std::sync::LazyLock;

use joulegate_api::PREFIX;
use joulegate_edge::records::Tag;
use joulegate_fuzz::{FIXTURE, TICKET, refusal, site, splice, vary};
use joulegate_limiter::Profile;
use joulegate_models::{OPERATOR, START, Site, TAG, json};
use joulegate_protocol::{
    bytes::{Blob, Bytes},
    exchange::{Answer, Ask, Enrolment, Invite, Reason, Renewal, Request, Signed, path},
    relay::{Heard, REPORT_PATH, Report},
    requester::{Error, Identity},
    wire::{Counter, Service},
};
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// Whether a body means the same as a genuine message.
type Same = fn(&[u8], &Value) -> bool;

fn same<T: DeserializeOwned + PartialEq>(body: &[u8], genuine: &Value) -> bool {
    serde_json::from_slice::<T>(body).ok() == serde_json::from_value(genuine.clone()).ok()
}

/// What a stranger might overhear.
static OVERHEARD: LazyLock<[(&str, Value, Same); 6]> = LazyLock::new(|| {
    let (site, bob) = (site(), &FIXTURE.bob);
    let [cached, first] = [&FIXTURE.alice, bob].map(|who| site.prepare(&mut who.clone(), TICKET).1);
    let renewal = Renewal::new(&bob.site(), &bob.name, &bob.key(), bob.chain.clone());
    let heard = vec![Heard { tag: TAG, rssi: -70 }];
    let report = Report::new(&FIXTURE.gateway, "ward".into(), START + 1, heard);
    [
        (path::HELLO, json!(first.message.hello), |_, _| false),
        (path::REQUEST, json!(cached), same::<Signed<Request>>),
        (path::REQUEST, json!(first), same::<Signed<Request>>),
        (path::ENROLL, json!(FIXTURE.enrolment), same::<Signed<Enrolment>>),
        (path::RENEW, json!(renewal), |_, _| false),
        (REPORT_PATH, json!(report), same::<Report>),
    ]
});

static CALLS: LazyLock<Value> = LazyLock::new(|| {
    let details = json!({
        "name": "bed 2", "asset": "A-1", "location": "ward 3", "profile": "default",
        "coap": "coap://[2001:db8::1]:5683", "websocket": "ws://192.0.2.3:80",
    });
    let saved =
        |key: &str| json!({ "key": key, "value": Blob(FIXTURE.contents.records[key].clone()) });
    json!({
        "site": {},
        "set-up": { "profile": Profile::default(), "restoring": false },
        "profile-set": { "name": "default", "profile": Profile::default() },
        "tag-add": { "tags": [details] },
        "tag-show": { "tag": "pump" },
        "tag-list": { "from": null },
        "tag-edit": { "tag": 1, "details": details, "retired": false, "battery_replaced": true },
        "tag-rekey": { "tag": 1 },
        "gateway-add": { "name": "hall", "address": "https://gateway.example:8443", "location": "" },
        "gateway-list": {},
        "gateway-remove": { "name": "ward" },
        "requester-invite": { "name": "dave", "hours": 1 },
        "requester-list": { "from": null },
        "requester-revoke": { "name": "alice", "outside": false },
        "record-keys": { "kind": "tag" },
        "record-read": { "keys": ["site", "tag/1"] },
        "record-restore": { "records": [saved("site"), saved("tag/1"), saved("gateways")] },
        "recover": { "trust_budgets": false },
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&site(), &mut Unstructured::new(bytes));
});

fn run(site: &Site, input: &mut Unstructured<'_>) -> Result<()> {
    for _ in 0..6 {
        match input.int_in_range(0..=4)? {
            0 => stranger(site, input)?,
            1 => requester(site, input)?,
            2 => operator(site, input)?,
            3 => pasted(input)?,
            // Up to three years on, which the edge's certificate outlasts.
            _ => {
                let ahead = u64::from(input.arbitrary::<u32>()?) * 22;
                site.now.set(START + (ahead >> input.int_in_range(0..=30)?));
            }
        }
        if input.is_empty() {
            break;
        }
    }
    Ok(())
}

fn writes(site: &Site) -> u64 {
    site.store.contents().writes
}

/// A stranger changes nothing, except by passing on a genuine message.
fn stranger(site: &Site, input: &mut Unstructured<'_>) -> Result<()> {
    let (usual, genuine, same) = input.choose(&*OVERHEARD)?;
    let path = if input.ratio(1, 8)? { input.arbitrary()? } else { *usual };
    let (body, before) = (vary(genuine, input)?, writes(site));
    let authorization = input.arbitrary::<Option<&str>>()?.filter(|it| !it.contains("knows"));
    let refused = refusal(site, &site.http(path, authorization, &body)).is_some();
    if path != "/health" && (refused || !same(&body, genuine)) {
        assert_eq!(writes(site), before, "a stranger made the edge write");
        assert!(refused || [path::HELLO, path::RENEW].contains(&path), "a forgery was taken");
    }
    Ok(())
}

/// Whatever a requester signs, it gets a signed answer; a refusal writes nothing, and a ticket has
/// a counter of its own.
fn requester(site: &Site, input: &mut Unstructured<'_>) -> Result<()> {
    let (tag, service) = (TAG, Service::LED);
    let asks = [
        TICKET,
        Ask::Proxy { tag, service },
        Ask::Receipt { tag, service, counter: Counter(1), receipt: Bytes([0; 14]) },
        Ask::Status { tag },
        Ask::Lookup { tag: "pump".into() },
        Ask::Tags {},
    ];
    let Ok(ask) = serde_json::from_slice(&vary(&json!(input.choose(&asks)?), input)?) else {
        return Ok(());
    };
    let mut who = (*input.choose(&[&FIXTURE.alice, &FIXTURE.bob])?).clone();
    who.witness = input.arbitrary::<Option<Vec<u8>>>()?.map(Blob);
    if input.ratio(1, 4)? {
        splice(&mut input.choose_iter(&mut who.chain)?.0, input)?;
    }
    let (requested, c) = site.prepare(&mut who, ask);
    let edge = joulegate_edge::Edge { host: site, store: &site.store };
    let progress = || edge.read::<Tag>(&Tag::key(TAG)).unwrap().unwrap().progress;
    let (before, earlier) = (writes(site), progress());
    let response = site.http(path::REQUEST, None, &json(&c));
    let reason = refusal(site, &response).map(|refusal| refusal.reason);
    // The one refusal that is charged: the command has left.
    assert!(reason.is_none() || reason == Some(Reason::NoAnswer) || writes(site) == before);
    match serde_json::from_slice(&response.body).map(|d| requested.answered(d)) {
        Ok(Ok(Answer::Granted(grant))) if c.message.ask == TICKET => {
            assert!(progress() > earlier && progress().counter == grant.counter);
        }
        Ok(Ok(Answer::Served(_))) => panic!("no tag has made a receipt"),
        Ok(Ok(_) | Err(Error::Refused(_))) => {}
        Ok(Err(error)) => panic!("{error}"),
        Err(_) => assert!([401, 413].contains(&response.status), "an unsigned answer"),
    }
    Ok(())
}

/// A call that is refused as bad input changes nothing, and none leaves a record unreadable.
fn operator(site: &Site, input: &mut Unstructured<'_>) -> Result<()> {
    let (name, genuine) = input.choose_iter(CALLS.as_object().unwrap())?;
    let (path, body, before) = (format!("{PREFIX}{name}"), vary(genuine, input)?, writes(site));
    assert_eq!(site.http(&path, None, &body).status, 401);
    match refusal(site, &site.http(&path, Some(OPERATOR), &body)) {
        Some(refusal) if refusal.reason == Reason::Store => panic!("{refusal}"),
        Some(refusal) if refusal.reason == Reason::BadRequest => assert_eq!(writes(site), before),
        _ => {}
    }
    Ok(())
}

/// What a person pastes into a requester: an invite, an identity.
fn pasted(input: &mut Unstructured<'_>) -> Result<()> {
    let (url, name) = (FIXTURE.bob.url.clone(), "dave".into());
    let mut link = Invite { url, site: Bytes([1; 32]), name, secret: [2; 16] }.link().into_bytes();
    splice(&mut link, input)?;
    let link = String::from_utf8_lossy(&link);
    assert!(Invite::parse(&link).is_none_or(|invite| invite.link() == link.trim()));

    match Identity::from_json(&vary(&json!(FIXTURE.bob), input)?) {
        Ok(identity) => {
            assert!(Identity::from_json(&identity.to_json()).is_ok_and(|it| it == identity))
        }
        Err(error) => {
            assert!(!error.to_string().contains(&hex::encode(FIXTURE.bob.key().as_bytes())))
        }
    }
    Ok(())
}
