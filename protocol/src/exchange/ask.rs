//! What a requester can ask, and what the edge answers.

use alloc::{string::String, vec::Vec};

use serde::{Deserialize, Serialize};

use super::Refusal;
use crate::{
    bytes::{Blob, Bytes},
    wire::{Command, Counter, Receipt, Service, TagId},
};

/// The point of a request. Only `Ticket` and `Proxy` are charged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the fields' types say what they are")]
pub enum Ask {
    /// Protocol 2: a ticket for whoever knows the preimage of `h`. Answered with a [`Grant`].
    Ticket { tag: TagId, service: Service, h: Bytes<6> },
    /// Protocol 1: the edge commands the tag itself. Answered with an [`Outcome`].
    Proxy { tag: TagId, service: Service },
    /// Passes on a tag's receipt. Answered with an [`Outcome`] if it is genuine.
    Receipt { tag: TagId, service: Service, counter: Counter, receipt: Bytes<{ Receipt::LEN }> },
    /// Answered with the tag's [`Status`].
    Status { tag: TagId },
    /// The same for what a person typed: a name or, failing that, an id.
    Lookup { tag: String },
    /// Answered with every tag in use.
    Tags {},
    /// Answered with where each of them was last heard.
    Places {},
}

impl Ask {
    /// The word in the label of (c) and (d), so that no signature serves two protocols.
    pub fn protocol(&self) -> &'static str {
        match self {
            Self::Ticket { .. } => "ticket",
            Self::Proxy { .. } => "proxy",
            Self::Receipt { .. } => "receipt",
            Self::Status { .. } => "status",
            Self::Lookup { .. } => "lookup",
            Self::Tags {} => "tags",
            Self::Places {} => "places",
        }
    }
}

/// Message (d) without its signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each payload is documented")]
pub enum Answer {
    Refused(Refusal),
    Granted(Grant),
    Served(Outcome),
    Status(Status),
    Tags(Vec<Label>),
    Places(Vec<Place>),
}

/// The paper's T. With `r` it makes a ticket.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    /// In full: the receipt's MAC covers all 32 bits.
    pub counter: Counter,
    /// The ticket's MAC.
    pub mac: Bytes<8>,
    /// A long status command to send first, when the tag may be too far behind for 16 bits.
    pub catch_up: Option<Bytes<{ Command::LONG_LEN }>>,
    /// To send with the next request.
    pub witness: Blob,
}

/// What a tag did, from a receipt that the edge has verified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcome {
    /// The counter that was served.
    pub counter: Counter,
    /// The tag's supply voltage, in millivolts.
    pub battery_mv: u16,
    /// The service's result.
    pub reading: i32,
    /// To send with the next request.
    pub witness: Blob,
}

/// How people know a tag.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    /// What the tag advertises.
    pub id: TagId,
    /// Unique at the site, whatever the case.
    pub name: String,
    /// The asset number; may be empty.
    pub asset: String,
    /// Where it belongs; may be empty.
    pub location: String,
}

/// One tag, as one requester sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// Its id, and the words that staff know it by.
    pub label: Label,
    /// What its profile offers.
    pub services: Vec<ServiceName>,
    /// How many LED requests this requester could make now.
    pub finds_left: u32,
    /// Seconds until one more; absent when the budget is full.
    pub next_find_s: Option<u32>,
    /// Its latest receipt.
    pub confirmed: Option<Contact>,
    /// The gateway that hears it best or, if none does, the last that heard it.
    pub heard: Option<Sighting>,
    /// Whether the edge has a way to reach it now.
    pub proxy: bool,
    /// `ws://host:port`, if it is emulated.
    pub websocket: Option<String>,
}

/// A service and what people call it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServiceName {
    /// On the wire.
    pub service: Service,
    /// In the profile.
    pub name: String,
}

/// When a tag last proved to be alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    /// When the receipt reached the edge, in Unix seconds.
    pub at: u64,
    /// The voltage in it.
    pub battery_mv: u16,
}

impl Contact {
    /// Whether a lithium coin cell at this voltage is on the steep end of its curve.
    pub fn is_low(self) -> bool {
        self.battery_mv < 2500
    }
}

/// Roughly where a tag is. Advertisements are not authenticated, so this is a hint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sighting {
    /// The gateway's name.
    pub gateway: String,
    /// Where the gateway is; may be empty.
    pub location: String,
    /// Signal strength in dBm.
    pub rssi: i8,
    /// The gateway's last report that had the tag, in Unix seconds.
    pub at: u64,
}

/// The tags whose [`Sighting`] names one gateway.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// The gateway's name.
    pub gateway: String,
    /// Where the gateway is; may be empty.
    pub location: String,
    /// Each with its sighting's time, in Unix seconds.
    pub tags: Vec<(TagId, u64)>,
}
