//! Tags and gateways.

use joulegate_protocol::{
    exchange::{Contact, Label, Sighting},
    wire::{Counter, TagId},
};
use serde::{Deserialize, Serialize};

/// How long the edge believes a gateway's report, if the gateway follows its schedule.
pub const BELIEVED_MS: u64 = 11 * 60_000;

/// What an operator can set on a tag. Absent leaves a field alone, and empty text clears it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Details {
    /// Required for a new tag.
    pub name: Option<String>,
    /// The asset number.
    pub asset: Option<String>,
    /// The ward or room where the equipment belongs.
    pub location: Option<String>,
    /// One of the site's profiles.
    pub profile: Option<String>,
    /// `coap://IP:PORT`, where the edge can reach it directly.
    pub coap: Option<String>,
    /// `ws://HOST:PORT`, where a page can reach it if it is emulated.
    pub websocket: Option<String>,
}

/// Adds tags. One that the site has is left as it is, so the call can be repeated. The site has it if
/// a tag has its name, unless their asset numbers [tell them apart](crate::Namesakes).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AddTags {
    /// At most [`Self::MAX`].
    pub tags: Vec<Details>,
}

impl AddTags {
    /// The most tags in one call.
    pub const MAX: usize = 500;
}

/// The result for one of [`AddTags::tags`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Added {
    /// The new tag, or the one that the site had.
    pub id: TagId,
    /// False if it was there already.
    pub new: bool,
}

/// A tag in a call: a JSON number is an id, and a string is read as [`Typed`](crate::Typed).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum TagRef {
    /// Exactly this tag.
    Id(TagId),
    /// What a person typed.
    Typed(String),
}

/// One tag.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShowTag {
    /// By id, or by a name or asset number that only one tag has.
    pub tag: TagRef,
}

/// Every tag, retired ones too.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ListTags {
    /// See [`crate::Page::next`].
    pub from: Option<String>,
}

/// Changes a tag.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EditTag {
    /// By id, or by a name or asset number that only one tag has.
    pub tag: TagRef,
    /// New values.
    #[serde(default)]
    pub details: Details,
    /// Takes it out of use, or puts it back.
    pub retired: Option<bool>,
    /// Restarts its plan. Requesters' levels stay.
    #[serde(default)]
    pub battery_replaced: bool,
}

/// Moves a tag to a new key generation, for a flashing. The old key stops working at once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RekeyTag {
    /// By id, or by a name or asset number that only one tag has.
    pub tag: TagRef,
}

/// A tag as its operator sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TagView {
    /// Its id and names.
    #[serde(flatten)]
    pub label: Label,
    /// Its profile's name.
    pub profile: String,
    /// See [`Details::coap`].
    pub coap: Option<String>,
    /// See [`Details::websocket`].
    pub websocket: Option<String>,
    /// Whether it is out of use.
    pub retired: bool,
    /// Of its key.
    pub generation: u32,
    /// The last counter issued.
    pub counter: Counter,
    /// Tickets and commands granted in its whole life.
    pub grants: u64,
    /// Charged since its battery was new.
    pub spent_j: f64,
    /// What an even spending of the budget would have used by now.
    pub planned_j: f64,
    /// For services, over the battery's life.
    pub budget_j: f64,
    /// Whether it is well ahead of that. Every count of tags "over plan" is a count of this.
    #[serde(default)]
    pub over_plan: bool,
    /// Voided tickets that it will still take, until it next serves anything newer.
    #[serde(default)]
    pub voided_tickets: u32,
    /// What one find costs it.
    #[serde(default)]
    pub find_j: f64,
    /// When its battery was new.
    pub started: u64,
    /// When the profile expects the battery to end.
    pub planned_end: u64,
    /// When it will end at the use so far: an estimate.
    pub projected_end: Option<u64>,
    /// Its latest receipt.
    pub confirmed: Option<Contact>,
    /// The gateway that hears it best.
    pub heard: Option<Sighting>,
    /// How many requesters it would refuse now.
    pub throttled_count: u32,
    /// Those of them with the longest waits, at most [`Self::MAX_THROTTLED`].
    pub throttled: Vec<Throttled>,
}

impl TagView {
    /// The most requesters that one view names.
    pub const MAX_THROTTLED: usize = 20;
}

/// A requester whose next find would be refused.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Throttled {
    /// The requester's name.
    pub name: String,
    /// Seconds until it would be served.
    pub retry_after_s: u32,
}

/// Registers a gateway, or gives one of that name a new key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AddGateway {
    /// Unique at the site.
    pub name: String,
    /// `coap://IP:PORT` or `https://HOST[:PORT]`.
    pub address: String,
    /// Shown to people who look for a tag that it hears.
    #[serde(default)]
    pub location: String,
}

/// Every gateway.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListGateways {}

/// Stops using and believing a gateway.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RemoveGateway {
    /// As it was added, in any case or spacing.
    pub name: String,
}

/// A gateway as its operator sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GatewayView {
    /// Unique at the site.
    pub name: String,
    /// Where the edge reaches it.
    pub address: String,
    /// The place that staff are shown for a tag that it hears best.
    pub location: String,
    /// Of its key.
    pub generation: u64,
    /// When it last reported.
    pub reported: Option<u64>,
    /// How many tags it heard then.
    pub tags_heard: u32,
}
