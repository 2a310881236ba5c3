//! What is stored, and under which keys. Field order is the stored format: see
//! [`envelope::FORMAT`](crate::store::envelope::FORMAT) before changing it.
//!
//! | Key | Record | Created by |
//! |---|---|---|
//! | `site` | [`Site`] | set-up |
//! | `directory/<0..64>` | `Vec<`[`Entry`]`>` | set-up |
//! | `gateways` | `Vec<`[`Gateway`]`>` | set-up |
//! | `tag/<id>` | [`TagRecord`] | adding the tag, under an id that is never given twice |
//! | `requester/<digest>` | [`Requester`] | the first invite or revocation |
//! | `settings` | [`Settings`] | set-up, or the first change to a store from 0.1 |
//! | `conduct/<digest>` | [`Conduct`] | the first invite, or else the first need |
//! | `alias/<digest>` | `Vec<`[`Holder`]`>`, whom a name leads to | a rename, or the migration of names |
//! | `audit/<time>` | [`Audit`] | an operator's change |
//! | `builds`, `image/<hash>` | `Vec<`[`Build`]`>`, and each one's bytes | adding a build |
//! | `attested/<id / 64>` | each tag's latest attestation, a cache | the first attestation |
//! | `rollout` | where each tag is in the latest update; in no backup | the first rollout |
//! | `claims` | who is creating which record | set-up, or the first need |
//! | `alerts` | what the webhook has yet to take | the first alert |
//! | `seen/<digest>` | [`Seen`], a cache | the gate, after serving |
//! | `heard/<digest>` | [`Hearing`], a cache | the gate, from a gateway's report |
//! | `pulses`, `places/<n>`, `filed/<digest>` | which gateway heard which tag, caches | the gate, from reports |
//! | `probed` | when the store was last probed, a cache | `/health` |

mod conduct;
mod firmware;
mod ledger;
mod rollout;
mod settings;
mod site;
mod tag;
mod tag_record;
mod zone;

use joulegate_limiter::{Holder, Time};
use joulegate_protocol::{
    exchange::{Label, PublicKey},
    relay::Heard,
};
use serde::{Deserialize, Serialize};

pub use self::{
    conduct::Conduct,
    firmware::Build,
    ledger::{Fate, Ledger, Line},
    settings::{Operator, Settings},
    site::{DEFAULT_PROFILE, Halt, NamedProfile, Site},
    tag::{Answered, Charge, Progress, Tag},
    tag_record::TagRecord,
};
pub(crate) use self::{
    rollout::{Aim, Job, Member, Rollout},
    tag_record::BATCH,
};
use crate::names;

/// A tag in the directory.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// A copy of [`Tag::label`].
    pub label: Label,
    /// A copy of [`Tag::retired`].
    pub retired: bool,
}

/// A name that the operator has invited or revoked. Only [`Self::key`] is served under it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Requester {
    /// As first typed.
    pub name: String,
    /// When the name became known.
    pub created: Time,
    /// The enrolled key.
    pub key: Option<PublicKey>,
    /// Whether it was revoked and has not enrolled since.
    pub revoked: bool,
    /// The latest invite.
    pub invite: Option<Invite>,
}

impl Requester {
    /// By holder and not by name, so that a rename moves nothing.
    pub fn key(holder: Holder) -> String {
        format!("requester/{}", hex::encode(holder.0))
    }

    /// A record that admits nobody.
    pub(crate) fn blank(name: &str, created: Time) -> Self {
        Self { name: name.into(), created, key: None, revoked: false, invite: None }
    }

    /// A deleted requester leaves a record with no name, or a restore would bring the old one back.
    pub(crate) fn is_deleted(&self) -> bool {
        self.name.is_empty()
    }
}

/// The public half of an invite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Invite {
    /// Checks an enrolment's voucher.
    pub key: PublicKey,
    /// When it was made.
    pub created: Time,
    /// When it stops working.
    pub expires: Time,
    /// Whether it has enrolled [`Requester::key`].
    pub used: bool,
}

/// One change by an operator. Each has a key of its own, and none is ever changed or deleted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Audit {
    /// When it was made.
    pub at: Time,
    /// The operator's name.
    pub by: String,
    /// Whether the command went straight to the store.
    pub direct: bool,
    /// The event that the log has for it.
    pub event: String,
    /// The log line's other fields, as a JSON object.
    pub details: String,
}

impl Audit {
    pub(crate) const PREFIX: &str = "audit/";

    /// Keys sort by time, and then by `index` within one call.
    pub(crate) fn key(at: Time, index: usize, random: [u8; 6]) -> String {
        format!("{}{:012x}{index:04x}{}", Self::PREFIX, at.0, hex::encode(random))
    }
}

/// A requester's chain, reduced to what matters once it has been checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seen {
    /// The common name.
    pub name: String,
    /// The certificate's subject key, which must have signed the request.
    pub key: PublicKey,
    /// What the check found.
    pub checked: Checked,
    /// A digest of the CAs that were trusted then. When they change, the chain is checked again.
    pub anchors: [u8; 16],
}

impl Seen {
    /// One for each holder: a new certificate replaces the last.
    pub fn key(holder: Holder) -> String {
        format!("seen/{}", hex::encode(holder.0))
    }
}

/// The result of checking a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checked {
    /// When it expires, in Unix seconds.
    pub until: u64,
    /// Whether it leads to an outside CA.
    pub outside: bool,
}

/// A registered gateway.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gateway {
    /// Unique at the site.
    pub name: String,
    /// `coap://IP:PORT` or an HTTPS origin.
    pub address: String,
    /// The place that staff are shown for a tag that it hears best.
    pub location: String,
    /// Of its key.
    pub generation: u64,
}

impl Gateway {
    /// Where the list of them is stored.
    pub const KEY: &str = "gateways";
}

/// A gateway's latest report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hearing {
    /// By the gateway's clock: orders its reports.
    pub sent_ms: u64,
    /// By the edge's.
    pub received: Time,
    /// The tags that the report named, each with its signal's strength.
    pub heard: Vec<Heard>,
}

impl Hearing {
    /// By a digest of the gateway's name, which is free text.
    pub fn key(gateway: &str) -> String {
        format!("heard/{}", hex::encode(names::digest(gateway).0))
    }
}
