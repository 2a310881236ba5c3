//! Who uses the site how much, and what the operator can do about it.

use joulegate_protocol::wire::TagId;
use serde::{Deserialize, Serialize};

use crate::TagRef;

/// One requester's recent grants, on all tags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Usage {
    /// Grants in the last 24 hours.
    pub recent_finds: u32,
    /// How many tags those were for.
    pub recent_tags: u32,
    /// Its latest grant that a tag still remembers.
    pub last_use: Option<u64>,
    /// Tickets with no receipt that a tag would still take.
    pub live_tickets: u32,
    /// How many tags those are for.
    pub live_tags: u32,
}

/// Why a requester looks like a stolen phone. A few refusals by one tag are neither of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Concern {
    /// The site-wide bound has refused it in the last 24 hours.
    AtBound,
    /// It has been refused in five separate minutes of the last 24 hours.
    KeepsAsking,
}

impl Concern {
    /// The word on the wire.
    pub fn word(self) -> &'static str {
        match self {
            Self::AtBound => "at_bound",
            Self::KeepsAsking => "keeps_asking",
        }
    }

    /// What follows the requester's name in a sentence.
    pub fn phrase(self) -> &'static str {
        match self {
            Self::AtBound => "has reached the site-wide bound",
            Self::KeepsAsking => "keeps asking after being refused",
        }
    }
}

/// Everyone with a [`Concern`] who is not revoked. It reads no tag, so it is quick on any site.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListConcerns {}

/// A requester with a [`Concern`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Concerning {
    /// The requester's name.
    pub name: String,
    /// What it has done.
    pub concern: Concern,
    /// Its latest refusal, to within a minute.
    pub at: u64,
}

/// Sets the most grants that a requester gets in 24 hours from all tags together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SetBound {
    /// Whose; absent for everyone who has no bound of their own.
    pub name: Option<String>,
    /// At least 1. Absent puts a name back under the site's bound, or leaves the site with none.
    pub bound: Option<u32>,
}

/// Voids a requester's unredeemed tickets, and lists the tags that would still take some.
///
/// A tag learns of it with the next newer ticket or command that it serves. [`CheckTag`] sends one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VoidTickets {
    /// The requester whose unredeemed tickets end.
    pub name: String,
    /// See [`crate::Page::next`]. The work is done only once every page has been asked for.
    pub from: Option<String>,
}

/// One requester's voided tickets for a tag that has not heard of it yet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hoard {
    /// The tag's id.
    pub tag: TagId,
    /// The tag's name.
    pub name: String,
    /// At least 1.
    pub tickets: u32,
    /// Whether the tag has an address or a gateway hears it, so that [`CheckTag`] may reach it.
    pub reachable: bool,
}

/// Has the edge send a tag a status command, at the tag's expense. Its receipt confirms that the tag
/// has its key, and ends its voided tickets. This needs a running edge, and can take 20 seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CheckTag {
    /// The tag to ask.
    pub tag: TagRef,
}

/// Clears a requester's debts, on every tag and site-wide, and lists the tags that it owed.
/// What the tags have spent stays spent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForgiveRequester {
    /// The requester whose budgets are refilled.
    pub name: String,
    /// See [`crate::Page::next`]. The work is done only once every page has been asked for.
    pub from: Option<String>,
}

/// Who was granted what.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ListHistory {
    /// Only from this time on.
    pub since: Option<u64>,
    /// Only for the requester with this name.
    pub requester: Option<String>,
    /// Only for this tag.
    pub tag: Option<TagRef>,
    /// See [`crate::Page::next`].
    pub from: Option<String>,
}

/// One grant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Use {
    /// When it was granted.
    pub at: u64,
    /// The requester's name.
    pub requester: String,
    /// The tag's id.
    pub tag: TagId,
    /// The tag's name.
    pub name: String,
    /// The service's name in the tag's profile.
    pub service: String,
    /// "served" once the edge has the tag's receipt, "voided", or else "granted".
    pub outcome: String,
}

impl Use {
    /// The header of the history as CSV, which `simulate --replay` reads. `time` is RFC 3339.
    pub const COLUMNS: [&str; 6] = ["time", "requester", "tag", "name", "service", "outcome"];

    /// Its row under [`Self::COLUMNS`], with [`Self::at`] written as `time`.
    pub fn cells(&self, time: String) -> [String; 6] {
        let Self { requester, tag, name, service, outcome, .. } = self.clone();
        [time, requester, tag.to_string(), name, service, outcome]
    }
}

/// Sets for how long the history is kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SetHistory {
    /// At most [`Self::MAX_DAYS`]; 0 turns it off.
    pub days: u32,
}

impl SetHistory {
    /// On a new site: all of last week, on any day of this one.
    pub const DEFAULT_DAYS: u32 = 14;
    /// The longest that a site may choose.
    pub const MAX_DAYS: u32 = 90;
}

/// Posts a test alert to the site's webhook, and refuses unless the webhook takes it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestAlert {}
