//! What the edge and a gateway say to each other, under a key that only those two hold.
//!
//! A gateway cannot check a command, because it has no tag key. The [`Order`] around the command is
//! what keeps strangers from making it wake a tag.

use alloc::{string::String, vec::Vec};

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::{
    bytes::{Bytes, encode},
    wire::{Code, Command, Reply, TagId},
};

/// The Uri-Path of an order over CoAP.
pub const COAP_PATH: &[u8] = b"r";
/// The path of an order over HTTPS.
pub const HTTP_PATH: &str = "/v1/relay";
/// The path at the edge that takes a [`Report`].
pub const REPORT_PATH: &str = "/v1/report";
/// How far the time in an order or a report may be from the receiver's clock.
pub const FRESH_MS: u64 = 120_000;

const MAC_LEN: usize = 16;

/// The key that one gateway shares with the edge.
#[derive(Clone)]
pub struct GatewayKey(pub [u8; 32]);

impl GatewayKey {
    fn hmac(&self, label: &str, message: &[u8]) -> Hmac<Sha256> {
        let hmac = Hmac::<Sha256>::new_from_slice(&self.0).expect("HMAC takes a key of any length");
        hmac.chain_update(encode(&label)).chain_update(message)
    }

    fn mac(&self, label: &str, message: &[u8]) -> [u8; MAC_LEN] {
        let mac = self.hmac(label, message).finalize().into_bytes();
        core::array::from_fn(|i| mac[i])
    }
}

/// "Take this command to that tag": `tag(4) issued(8) command(9 or 13) mac(16)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order {
    /// Whom to wake.
    pub tag: TagId,
    /// The edge's clock, in Unix milliseconds.
    pub issued_ms: u64,
    /// What to write to it.
    pub command: Command,
}

impl Order {
    const LABEL: &str = "joulegate 1 order";

    /// The payload to send.
    pub fn seal(&self, key: &GatewayKey) -> Vec<u8> {
        let buffer = &mut [0; Command::LONG_LEN];
        let mut bytes = [
            &self.tag.0.to_be_bytes()[..],
            &self.issued_ms.to_be_bytes(),
            self.command.emit(buffer),
        ]
        .concat();
        bytes.extend(key.mac(Self::LABEL, &bytes));
        bytes
    }

    /// The order in `payload`, if `key` sealed it. Freshness and repeats are the caller's to check.
    pub fn open(payload: &[u8], key: &GatewayKey) -> Option<Self> {
        let (body, mac) = payload.split_last_chunk::<MAC_LEN>()?;
        key.hmac(Self::LABEL, body).verify_truncated_left(mac).ok()?;
        let (tag, rest) = body.split_first_chunk()?;
        let (issued, command) = rest.split_first_chunk()?;
        Some(Self {
            tag: TagId(u32::from_be_bytes(*tag)),
            issued_ms: u64::from_be_bytes(*issued),
            command: Command::parse(command)?,
        })
    }
}

/// The payload with which a gateway passes on a tag's reply: its code, then its receipt if any.
pub fn wrap_reply(reply: &Reply) -> Vec<u8> {
    [reply.code().0].into_iter().chain(reply.payload().into_iter().flatten()).collect()
}

/// The reverse of [`wrap_reply`].
pub fn unwrap_reply(payload: &[u8]) -> Option<Reply> {
    let (code, receipt) = payload.split_first()?;
    Some(Reply::parse(Code(*code), receipt))
}

/// One tag that a gateway hears.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Heard {
    /// The id that it advertises.
    pub tag: TagId,
    /// Signal strength in dBm.
    pub rssi: i8,
}

/// Every tag that a gateway hears now. It replaces that gateway's previous report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The gateway's name at the site.
    pub gateway: String,
    /// The gateway's clock, in Unix milliseconds.
    pub at_ms: u64,
    /// At most [`Report::MAX_HEARD`].
    pub heard: Vec<Heard>,
    /// Over the other fields.
    pub mac: Bytes<MAC_LEN>,
}

impl Report {
    const LABEL: &str = "joulegate 1 report";
    /// As many as fit the edge's limit on a request body.
    pub const MAX_HEARD: usize = 400;

    /// A report under `key`.
    pub fn new(key: &GatewayKey, gateway: String, at_ms: u64, heard: Vec<Heard>) -> Self {
        let mac = Bytes(key.mac(Self::LABEL, &encode(&(&gateway, at_ms, &heard))));
        Self { gateway, at_ms, heard, mac }
    }

    /// Whether `key` made it.
    pub fn verify(&self, key: &GatewayKey) -> bool {
        let fields = encode(&(&self.gateway, self.at_ms, &self.heard));
        key.hmac(Self::LABEL, &fields).verify_truncated_left(&self.mac.0).is_ok()
    }
}
