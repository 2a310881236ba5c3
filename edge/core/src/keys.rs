//! Everything that is derived from the site's root key, which is why the store holds no secret.

use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use joulegate_protocol::{
    bytes::{Blob, encode},
    relay::GatewayKey,
    wire::{TagId, TagKey},
};
use serde::{Serialize, de::DeserializeOwned};
use sha2::Sha256;
use zeroize::Zeroizing;

const MAC_LEN: usize = 16;

/// The site's root key, ready for HKDF-SHA-256.
pub struct RootKey(Hkdf<Sha256>);

impl RootKey {
    /// From its 32 bytes.
    pub fn new(bytes: &[u8; 32]) -> Self {
        Self(Hkdf::new(Some(b"joulegate 1"), bytes))
    }

    /// The key of one flashing of one tag.
    pub fn tag(&self, id: TagId, generation: u32) -> TagKey {
        TagKey { id, key: self.derive(&("tag", id, generation)) }
    }

    /// The key of one registration of one gateway.
    pub fn gateway(&self, name: &str, generation: u64) -> GatewayKey {
        GatewayKey(self.derive(&("gateway", name, generation)))
    }

    /// `value` under a MAC, to hand to a requester in place of storing it. It is not hidden.
    /// `context` is covered but not included.
    pub(crate) fn seal(
        &self,
        purpose: &str,
        context: &impl Serialize,
        value: &impl Serialize,
    ) -> Blob {
        let mut bytes = encode(value);
        let mac = self.hmac(purpose, context, &bytes).finalize().into_bytes();
        bytes.extend(&mac[..MAC_LEN]);
        Blob(bytes)
    }

    /// The value, if this site sealed it for the same purpose and context.
    pub(crate) fn open<T: DeserializeOwned>(
        &self,
        purpose: &str,
        context: &impl Serialize,
        sealed: &Blob,
    ) -> Option<T> {
        let (value, mac) = sealed.0.split_last_chunk::<MAC_LEN>()?;
        self.hmac(purpose, context, value).verify_truncated_left(mac).ok()?;
        postcard::from_bytes(value).ok()
    }

    fn hmac(&self, purpose: &str, context: &impl Serialize, value: &[u8]) -> Hmac<Sha256> {
        let key = Zeroizing::new(self.derive::<32>(&("seal", purpose)));
        let hmac =
            Hmac::<Sha256>::new_from_slice(&key[..]).expect("HMAC takes a key of any length");
        hmac.chain_update(encode(context)).chain_update(value)
    }

    fn derive<const N: usize>(&self, info: &impl Serialize) -> [u8; N] {
        let mut key = [0; N];
        self.0.expand(&encode(info), &mut key).expect("our keys are one hash long at most");
        key
    }
}
