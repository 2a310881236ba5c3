//! What the signatures on (b), (c) and (d) cover.

use alloc::{format, string::String, vec::Vec};

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::{
    Answer, Challenge, Hello, PublicKey, Request, Signature, SigningKey, SiteId, sign,
    signature_holds,
};
use crate::bytes::encode;

/// A label for the protocol and message, then the site and every message so far.
///
/// Both sides build it the same way, so a signature vouches for the whole exchange: for both
/// identities, for both flags, and on (d) for the `h` that the paper's signature leaves out.
#[derive(Clone, Debug)]
pub struct Transcript {
    label: String,
    protocol: &'static str,
    messages: Vec<u8>,
}

impl Transcript {
    /// Up to and including (b).
    pub fn new(site: &SiteId, hello: &Hello, challenge: &Challenge) -> Self {
        Self {
            label: "joulegate 1 b".into(),
            protocol: "",
            messages: encode(&(site, hello, challenge)),
        }
    }

    /// Adds (c).
    pub fn request(self, request: &Request) -> Self {
        Self { protocol: request.ask.protocol(), ..self }.then('c', request)
    }

    /// Adds (d).
    pub fn answer(self, answer: &Answer) -> Self {
        self.then('d', answer)
    }

    fn then(mut self, letter: char, message: &impl Serialize) -> Self {
        self.label = format!("joulegate 1 {} {letter}", self.protocol);
        self.messages.extend(encode(message));
        self
    }

    fn bytes(&self) -> Vec<u8> {
        [&encode(&self.label)[..], &self.messages].concat()
    }

    /// The sender's signature on the last message.
    pub fn sign(&self, key: &SigningKey) -> Signature {
        sign(key, &self.bytes())
    }

    /// Whether the holder of `key` signed exactly this.
    #[must_use]
    pub fn is_signed_by(&self, key: &PublicKey, signature: &Signature) -> bool {
        signature_holds(key, &self.bytes(), signature)
    }

    /// Names the exchange: equal only for a repeat of the same messages.
    pub fn digest(&self) -> [u8; 32] {
        Sha256::digest(self.bytes()).into()
    }
}
