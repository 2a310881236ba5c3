//! What the two edge targets share: a site in use, and ways to damage what is nearly right.
//!
//! Random bytes seldom get past JSON, hex and signatures, so an input is mostly a list of changes to
//! something genuine.

use std::sync::LazyLock;

use joulegate_api::AddGateway;
use joulegate_edge::{http::Response, keys::RootKey, store::memory::Contents};
use joulegate_limiter::Profile;
use joulegate_models::{OPERATOR, SECRETS, START, Site, TAG};
use joulegate_protocol::{
    bytes::Bytes,
    exchange::{self, Answer, Ask, Enrolment, Failure, Refusal, Signed, path},
    relay::{GatewayKey, Heard, REPORT_PATH, Report},
    requester::Identity,
    wire::Service,
};
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use serde_json::Value;

pub const TICKET: Ask = Ask::Ticket { tag: TAG, service: Service::LED, h: Bytes([7; 6]) };

/// A site with one of every record.
pub struct Fixture {
    pub contents: Contents,
    /// Has had a ticket, so both certificates are cached.
    pub alice: Identity,
    /// Has asked nothing yet.
    pub bob: Identity,
    /// Not yet sent.
    pub enrolment: Signed<Enrolment>,
    pub gateway: GatewayKey,
}

pub static FIXTURE: LazyLock<Fixture> = LazyLock::new(|| {
    let site = Site::found(&Profile::default());
    let (mut alice, bob) = (site.enroll("alice"), site.enroll("bob"));
    let _: exchange::Response = site.post(path::REQUEST, &site.prepare(&mut alice, TICKET).1);
    let (name, address) = ("ward".to_owned(), "coap://192.0.2.2".into());
    let added = site.call(&AddGateway { name: name.clone(), address, location: String::new() });
    let gateway = RootKey::new(&SECRETS[0]).gateway(&name, added.generation);
    let heard = vec![Heard { tag: TAG, rssi: -60 }];
    let _: Value = site.post(REPORT_PATH, &Report::new(&gateway, name, START, heard));
    let (_, enrolment) = site.invite("carol");
    site.http("/health", None, b"");
    let contents = site.store.contents().clone();
    Fixture { contents, alice, bob, enrolment, gateway }
});

/// A copy of the fixture's site, a second later.
pub fn site() -> Site {
    Site::resume(FIXTURE.contents.clone(), START + 1000, 1)
}

/// Checks what holds of every response, and returns its refusal if it is one.
pub fn refusal(site: &Site, response: &Response) -> Option<Refusal> {
    let (body, log) = (str::from_utf8(&response.body).expect("text"), site.log.take());
    for secret in SECRETS.map(hex::encode).iter().map(String::as_str).chain([OPERATOR]) {
        assert!(!body.contains(secret) && !log.contains(secret), "a secret got out");
    }
    for line in log.lines() {
        serde_json::from_str::<Value>(line).expect("no text breaks a line of the log");
    }
    if response.status == 200 {
        return None;
    }
    let refusal = match (serde_json::from_str(body), serde_json::from_str(body)) {
        (Ok(Failure { error }), _) => error,
        (_, Ok(Signed { message: Answer::Refused(refusal), .. })) => refusal,
        _ => panic!("a refusal that names no cause: {body}"),
    };
    assert_eq!(response.status, refusal.reason.status());
    Some(refusal)
}

/// Replaces up to four stretches of `bytes`.
pub fn splice(bytes: &mut Vec<u8>, input: &mut Unstructured<'_>) -> Result<()> {
    for _ in 0..input.int_in_range(1..=4)? {
        let start = input.int_in_range(0..=bytes.len())?;
        let cut = match input.arbitrary::<u8>()? {
            255 => bytes.len(),
            cut => usize::from(cut % 16),
        };
        let len = input.int_in_range(0..=input.len().min(40))?;
        bytes.splice(start..bytes.len().min(start + cut), input.bytes(len)?.iter().copied());
    }
    Ok(())
}

/// `genuine` as it is, with its text damaged, or as sound JSON with other values.
pub fn vary(genuine: &Value, input: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    let (mut value, how) = (genuine.clone(), input.int_in_range(0..=4)?);
    for _ in 1..how {
        replace(&mut value, input)?;
    }
    let mut text = value.to_string().into_bytes();
    if how == 1 {
        splice(&mut text, input)?;
    }
    Ok(text)
}

fn replace(value: &mut Value, input: &mut Unstructured<'_>) -> Result<()> {
    let children: Vec<_> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    if !children.is_empty() && input.ratio(15, 16)? {
        return replace(input.choose_iter(children)?, input);
    }
    *value = match (input.int_in_range(0..=7)?, value.take()) {
        (0, _) => Value::Null,
        (1, _) => input.arbitrary::<bool>()?.into(),
        (2, _) => (input.arbitrary::<u64>()? >> input.int_in_range(0..=63)?).into(),
        (3, _) => input.arbitrary::<f64>()?.into(),
        (4, Value::Array(items)) => items.iter().chain(&items).cloned().collect(),
        (5.., Value::String(text)) => match hex::decode(&text) {
            // Certificates, sealed values and records are inside hex.
            Ok(mut bytes) => splice(&mut bytes, input).map(|()| hex::encode(bytes))?.into(),
            Err(_) => {
                let mut bytes = text.into_bytes();
                splice(&mut bytes, input)?;
                String::from_utf8_lossy(&bytes).into()
            }
        },
        _ => input.arbitrary::<&str>()?.into(),
    };
    Ok(())
}
