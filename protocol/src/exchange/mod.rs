//! Messages (a) to (d): JSON on the wire, a fixed binary encoding under the signatures.
//!
//! ```text
//! requester                                  edge
//!     ── (a) Hello ───────────────────────────▶     POST /v1/hello
//!     ◀─ (b) Challenge, signed over a, b ──────
//!     ── (c) Request, signed over a, b, c ────▶     POST /v1/request
//!     ◀─ (d) Response, signed over a, b, c, d ─
//! ```
//!
//! The order of fields and variants in these types is part of what is signed. Add; never reorder.

mod ask;
mod enrolment;
mod refusal;
mod transcript;

use alloc::{string::String, vec::Vec};

pub use ed25519_dalek::SigningKey;
use ed25519_dalek::{Signer, VerifyingKey};
use serde::{Deserialize, Serialize};

pub use self::{
    ask::{Answer, Ask, Contact, Grant, Label, Outcome, Place, ServiceName, Sighting, Status},
    enrolment::{Credentials, Enrolment, Invite, Renewal},
    refusal::{Failure, Reason, Refusal},
    transcript::Transcript,
};
use crate::bytes::{Blob, Bytes};

/// An Ed25519 public key.
pub type PublicKey = Bytes<32>;
/// An Ed25519 signature.
pub type Signature = Bytes<64>;
/// See [`crate::certificate::site_id`].
pub type SiteId = Bytes<32>;

/// Where each message is POSTed.
pub mod path {
    /// [`super::Hello`]
    pub const HELLO: &str = "/v1/hello";
    /// [`super::Request`]
    pub const REQUEST: &str = "/v1/request";
    /// [`super::Enrolment`]
    pub const ENROLL: &str = "/v1/enroll";
    /// [`super::Renewal`]
    pub const RENEW: &str = "/v1/renew";
}

/// Message (a).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    /// Who is asking: the common name in its certificate.
    pub name: String,
    /// The public key that will sign message (c).
    pub key: PublicKey,
    /// Fresh and random.
    pub n1: Bytes<16>,
    /// The flag F: the requester has no certificate for the edge.
    pub send_certificate: bool,
}

/// Message (b) without its signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    /// The edge's key.
    pub edge: PublicKey,
    /// Opaque to the requester.
    pub n2: Blob,
    /// The flag F: the edge has no certificate for the requester.
    pub send_certificate: bool,
    /// The edge's chain if (a) asked for it, and otherwise empty.
    pub chain: Vec<Blob>,
}

/// Message (c) without its signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// Message (a) again, because the edge kept nothing of it.
    pub hello: Hello,
    /// From (b).
    pub n2: Blob,
    /// Fresh and random.
    pub n3: Bytes<16>,
    /// What the requester wants.
    pub ask: Ask,
    /// The witness from the requester's latest grant, by which the edge notices a store that has
    /// gone back in time.
    pub witness: Option<Blob>,
    /// The requester's chain if (b) asked for it, and otherwise empty.
    pub chain: Vec<Blob>,
}

/// A message and its sender's signature over the [`Transcript`] that ends with it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signed<T> {
    /// (b), (c) or (d), an enrolment or a renewal.
    pub message: T,
    /// Ed25519.
    pub signature: Signature,
}

/// Message (d).
pub type Response = Signed<Answer>;

/// The public half of `key`.
pub fn public_key(key: &SigningKey) -> PublicKey {
    Bytes(key.verifying_key().to_bytes())
}

fn sign(key: &SigningKey, message: &[u8]) -> Signature {
    Bytes(key.sign(message).to_bytes())
}

/// Strict verification: no weak keys, and one encoding for each signature.
pub(crate) fn signature_holds(key: &PublicKey, message: &[u8], signature: &Signature) -> bool {
    VerifyingKey::from_bytes(&key.0)
        .and_then(|key| key.verify_strict(message, &signature.0.into()))
        .is_ok()
}

/// Whether a requester may talk to `url`: HTTPS, or HTTP on loopback. Whoever sees `h` can search
/// the 2³² values of `r` and spend the ticket first.
pub fn is_private(url: &str) -> bool {
    let Some(rest) = url.strip_prefix("http://") else { return url.starts_with("https://") };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => authority,
    };
    host == "localhost"
        || host == "[::1]"
        || host.parse().is_ok_and(|ip: core::net::Ipv4Addr| ip.is_loopback())
}
