//! Answers the gate's two calls with two signatures, one verification and one durable write, and with
//! nothing else: no read, no certificate, no budget, no MAC and no log. It protects nothing.

#![allow(
    unsafe_code,
    clippy::undocumented_unsafe_blocks,
    reason = "http_component generates the export"
)]

use joulegate_edge::{
    Edge,
    http::{MAX_BODY, Request, Response},
    variables::EDGE_KEY,
};
use joulegate_guest::{self as guest, Spin};
use joulegate_protocol::{
    bytes::{Blob, Bytes},
    exchange::{
        self, Answer, Ask, Challenge, Grant, Signed, SigningKey, SiteId, Transcript, path,
        public_key,
    },
    wire::Counter,
};
use spin_sdk::http::{IncomingRequest, ResponseOutparam};

/// The load generator signs for this site when it calls the floor.
const SITE: SiteId = Bytes([0; 32]);

#[spin_sdk::http_component]
async fn handle(request: IncomingRequest, out: ResponseOutparam) {
    guest::serve(request, out, Spin::default(), guest::any_store(), |edge, request| {
        let body = answer(edge, request);
        Response {
            status: if body.is_some() { 200 } else { 400 },
            headers: Vec::new(),
            body: body.unwrap_or_default(),
        }
    })
    .await;
}

fn answer(edge: Edge<'_>, request: Request<'_>) -> Option<Vec<u8>> {
    let body = request.body.read(MAX_BODY).ok()?;
    let key =
        SigningKey::from_bytes(&hex::decode(edge.host.variable(EDGE_KEY)?).ok()?.try_into().ok()?);
    let b = Challenge {
        edge: public_key(&key),
        n2: Blob(vec![0; 41]),
        send_certificate: false,
        chain: Vec::new(),
    };
    if request.path == path::HELLO {
        let signature = Transcript::new(&SITE, &serde_json::from_slice(&body).ok()?, &b).sign(&key);
        return serde_json::to_vec(&Signed { message: b, signature }).ok();
    }

    let Signed::<exchange::Request> { message: c, signature } =
        serde_json::from_slice(&body).ok()?;
    let transcript = Transcript::new(&SITE, &c.hello, &b).request(&c);
    let (true, Ask::Ticket { tag, .. }) =
        (transcript.is_signed_by(&c.hello.key, &signature), c.ask)
    else {
        return None;
    };
    edge.store.set(&format!("floor/{tag}"), &c.n3.0).ok()?;
    let d = Answer::Granted(Grant {
        counter: Counter(1),
        mac: Bytes([0; 8]),
        catch_up: None,
        witness: Blob(vec![0; 29]),
    });
    serde_json::to_vec(&Signed { signature: transcript.answer(&d).sign(&key), message: d }).ok()
}
