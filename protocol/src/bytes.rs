//! Byte strings that are hex in JSON and raw in the signed encoding.

use alloc::{string::String, vec::Vec};
use core::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Exactly `N` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes<const N: usize>(pub [u8; N]);

/// Any number of bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Blob(pub Vec<u8>);

/// The fixed binary encoding of everything that is signed: postcard's wire format, version 1.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("every message has a known length and a plain serializer")
}

fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
    if to.is_human_readable() {
        to.serialize_str(&hex::encode(bytes))
    } else {
        to.serialize_bytes(bytes)
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        serialize(&self.0, to)
    }
}

impl<const N: usize> Serialize for Bytes<N> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        serialize(&self.0, to)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        if from.is_human_readable() {
            // The text may be a secret, so the error does not quote it.
            hex::decode(String::deserialize(from)?)
                .map(Self)
                .map_err(|_| de::Error::custom("expected hex digits"))
        } else {
            <&[u8]>::deserialize(from).map(|bytes| Self(bytes.to_vec()))
        }
    }
}

impl<'de, const N: usize> Deserialize<'de> for Bytes<N> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let wrong_length = |len| de::Error::custom(format_args!("expected {N} bytes, not {len}"));
        if from.is_human_readable() {
            Blob::deserialize(from)?
                .0
                .try_into()
                .map(Self)
                .map_err(|bytes: Vec<u8>| wrong_length(bytes.len()))
        } else {
            let bytes = <&[u8]>::deserialize(from)?;
            bytes.try_into().map(Self).map_err(|_| wrong_length(bytes.len()))
        }
    }
}

impl<const N: usize> fmt::Display for Bytes<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}
