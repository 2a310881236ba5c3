//! Getting a certificate, and keeping it fresh.

use alloc::{format, string::String, vec::Vec};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{PublicKey, Signature, Signed, SigningKey, SiteId, public_key, sign, signature_holds};
use crate::bytes::{Blob, Bytes, encode};

/// A single-use link. All of it is in the fragment, which browsers do not send.
///
/// The secret is the seed of a key. The store holds the public half and the enrolment is signed with
/// the private half, so neither the store nor a false server ever learns how to use the invite.
#[derive(Clone, PartialEq, Eq)]
pub struct Invite {
    /// The site's URL, without a final slash.
    pub url: String,
    /// Pins the site's CA.
    pub site: SiteId,
    /// Who is invited.
    pub name: String,
    /// Random.
    pub secret: [u8; 16],
}

impl Invite {
    const MARK: &str = "/#invite=";

    /// The link to hand over.
    pub fn link(&self) -> String {
        let fields = [&self.secret[..], &self.site.0, self.name.as_bytes()].concat();
        format!("{}{}{}", self.url, Self::MARK, URL_SAFE_NO_PAD.encode(fields))
    }

    /// Reads a link.
    pub fn parse(link: &str) -> Option<Self> {
        let (url, fields) = link.trim().split_once(Self::MARK)?;
        let fields = URL_SAFE_NO_PAD.decode(fields).ok()?;
        let (secret, rest) = fields.split_first_chunk()?;
        let (site, name) = rest.split_first_chunk()?;
        let name = core::str::from_utf8(name).ok().filter(|name| !name.is_empty())?;
        Some(Self { url: url.into(), site: Bytes(*site), name: name.into(), secret: *secret })
    }

    /// The key that proves possession of the link.
    pub fn key(&self) -> SigningKey {
        SigningKey::from_bytes(
            &Sha256::digest(encode(&("joulegate 1 invite", Bytes(self.secret)))).into(),
        )
    }
}

/// Asks for a first certificate. It is signed with the new key, and vouched for with the invite's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Enrolment {
    /// From the invite.
    pub name: String,
    /// The key to certify.
    pub key: PublicKey,
    /// By the invite's key.
    pub voucher: Signature,
}

impl Enrolment {
    /// An enrolment of `key`.
    pub fn new(invite: &Invite, key: &SigningKey) -> Signed<Self> {
        let (name, public) = (invite.name.clone(), public_key(key));
        let voucher = sign(&invite.key(), &claim("voucher", &invite.site, &name, &public));
        let signature = sign(key, &claim("enroll", &invite.site, &name, &public));
        Signed { message: Self { name, key: public, voucher }, signature }
    }

    /// Whether the sender holds the key that it asks to have certified.
    pub fn is_self_signed(&self, site: &SiteId, signature: &Signature) -> bool {
        signature_holds(&self.key, &claim("enroll", site, &self.name, &self.key), signature)
    }

    /// Whether the sender holds the invite whose public key is `invite`.
    pub fn is_vouched_by(&self, site: &SiteId, invite: &PublicKey) -> bool {
        signature_holds(invite, &claim("voucher", site, &self.name, &self.key), &self.voucher)
    }
}

/// Asks for a new certificate for the same name and key. It needs no nonce: a replay yields only
/// another certificate for a key that the replayer does not hold.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Renewal {
    /// The present chain, which must still be valid.
    pub chain: Vec<Blob>,
}

impl Renewal {
    /// A renewal by the holder of `key`.
    pub fn new(site: &SiteId, name: &str, key: &SigningKey, chain: Vec<Blob>) -> Signed<Self> {
        Signed {
            message: Self { chain },
            signature: sign(key, &claim("renew", site, name, &public_key(key))),
        }
    }

    /// Whether the holder of `key` asked for it.
    pub fn is_signed_by(site: &SiteId, name: &str, key: &PublicKey, signature: &Signature) -> bool {
        signature_holds(key, &claim("renew", site, name, key), signature)
    }
}

/// The answer to an enrolment or a renewal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credentials {
    /// The site's CA, to check against the invite's pin.
    pub ca: Blob,
    /// The requester's certificate, then its issuer's.
    pub chain: Vec<Blob>,
}

fn claim(purpose: &str, site: &SiteId, name: &str, key: &PublicKey) -> Vec<u8> {
    encode(&(format!("joulegate 1 {purpose}"), site, name, key))
}
