//! Who an operator's token belongs to, and the record of what they change with it.

use std::{cell::RefCell, net::SocketAddr, time::Duration};

use joulegate_api::{Access, Call, OperatorView};
use joulegate_limiter::Time;
use joulegate_protocol::{coap::udp::Socket, exchange::Reason};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::{
    Edge, Host, Result,
    http::{MAX_OPERATOR_BODY, Request, Response},
    records::Audit,
    variables,
};

/// What the edge is given in place of a bearer token.
pub fn token_hash(token: &str) -> [u8; 32] {
    Sha256::digest(token).into()
}

/// The hash of the token that `request` bears.
pub fn borne(request: &Request<'_>) -> Result<[u8; 32]> {
    const MISSING: &str = "this needs the operator's token, as `Authorization: Bearer`";
    let header = request.authorization.and_then(|header| header.split_once(' '));
    let token = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    Ok(token_hash(token.ok_or_else(|| Reason::BadCredential.because(MISSING))?.1.trim()))
}

/// Whose token `request` bears. The site's own needs no store, so it works on an empty one.
pub fn identify(edge: Edge<'_>, request: &Request<'_>) -> Result<OperatorView> {
    let hash = borne(request)?;
    if hash.ct_eq(&*edge.secret(variables::OPERATOR_HASH)?).into() {
        return Ok(OperatorView { name: OperatorView::SITE.into(), access: Access::Operator });
    }
    let mut operators = edge.settings()?.operators.into_iter();
    let named = operators.find(|operator| hash.ct_eq(&operator.token_hash).into());
    named
        .map(|operator| OperatorView { name: operator.name, access: operator.access })
        .ok_or_else(|| Reason::BadCredential.because("that is not this site's operator token"))
}

/// Runs a call if `operator` may make it, and records whatever it logs as their changes.
#[inline(never)] // Or all the calls become one function, which takes long to optimise.
pub fn perform<C: Call>(
    edge: Edge<'_>,
    operator: &OperatorView,
    request: &mut Request<'_>,
    handler: impl FnOnce(Edge<'_>, C) -> Result<C::Reply>,
) -> Result<Response> {
    // With these, an operator could make a token, or a firmware, that outlives their own token.
    const SITE_ONLY: [&str; 4] = ["operator-add", "operator-remove", "record-restore", "build-add"];
    if operator.access == Access::Viewer && !C::ONLY_READS {
        return Err(Reason::Forbidden.because(format!("{} may only read", operator.name)));
    }
    if SITE_ONLY.contains(&C::NAME) && operator.name != OperatorView::SITE {
        return Err(Reason::Forbidden.because("this needs the token in the site's folder"));
    }
    let recorder = Recorder { host: edge.host, by: &operator.name, events: RefCell::default() };
    let reply = handler(Edge { host: &recorder, ..edge }, request.json(MAX_OPERATOR_BODY)?);
    // A call that fails half way has still made the changes that it logged.
    record(edge, recorder.events.take())?;
    Ok(Response::json(&reply?))
}

fn record(edge: Edge<'_>, events: Vec<Audit>) -> Result<()> {
    for (index, audit) in events.iter().enumerate() {
        edge.create(&Audit::key(audit.at, index, edge.random()), audit).map_err(
            |mut refusal| {
                refusal.message.insert_str(0, "the change was made, but could not be recorded: ");
                refusal
            },
        )?;
    }
    Ok(())
}

/// The host, with each line of the log also kept for the audit trail. A call that says what it has
/// changed thus cannot forget to record it.
struct Recorder<'a> {
    host: &'a dyn Host,
    by: &'a str,
    events: RefCell<Vec<Audit>>,
}

impl Host for Recorder<'_> {
    fn log(&self, line: &str) {
        let Ok(mut fields) = serde_json::from_str::<Map<String, Value>>(line) else { return };
        fields.insert("by".into(), self.by.into());
        self.host.log(&Value::from(fields.clone()).to_string());
        let [event, ..] = ["event", "at_ms", "by"].map(|name| fields.remove(name));
        self.events.borrow_mut().push(Audit {
            at: self.host.now(),
            by: self.by.into(),
            direct: self.host.is_direct(),
            event: event.as_ref().and_then(Value::as_str).unwrap_or_default().into(),
            details: Value::from(fields).to_string(),
        });
    }

    fn variable(&self, name: &str) -> Option<String> {
        self.host.variable(name)
    }

    fn now(&self) -> Time {
        self.host.now()
    }

    fn elapsed(&self) -> Duration {
        self.host.elapsed()
    }

    fn pause(&self, duration: Duration) {
        self.host.pause(duration);
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        self.host.fill_random(bytes);
    }

    fn udp(&self, peer: SocketAddr) -> std::result::Result<Box<dyn Socket>, String> {
        self.host.udp(peer)
    }

    fn post(
        &self,
        url: &str,
        body: &[u8],
        patience: Duration,
    ) -> std::result::Result<(u16, Vec<u8>), String> {
        self.host.post(url, body, patience)
    }
}
