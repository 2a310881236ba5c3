//! The site as a whole: profiles, backup and recovery.

use joulegate_protocol::{bytes::Blob, exchange::SiteId};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::OperatorView;

/// The site's state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShowSite {}

/// The site as its operator sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SiteView {
    /// See [`SiteId`].
    pub id: SiteId,
    /// What links to the site start with. A tag's link is `<url>/#tag=<id>`.
    pub url: String,
    /// The edge's clock.
    pub now: u64,
    /// Why no ticket is being issued, if none is.
    pub halted: Option<String>,
    /// Whether it takes [`Recover`] to end that.
    pub awaits_recovery: bool,
    /// When the site last recovered from lost state.
    pub recovered: Option<u64>,
    /// Every battery profile, as the call that would set it again.
    pub profiles: Vec<SetProfile>,
    /// The edge's release. Absent before 0.2.
    #[serde(default)]
    pub version: Option<String>,
    /// The most grants that one requester gets in a day from all tags; absent if there is no limit.
    #[serde(default)]
    pub bound: Option<u32>,
    /// For how many days the history is kept; 0 if it is off.
    #[serde(default)]
    pub history_days: u32,
    /// Whose token made this call. Only [`ShowSite`] says.
    #[serde(default)]
    pub operator: Option<OperatorView>,
    /// Alerts that the webhook has refused or not answered, and that will be sent again.
    #[serde(default)]
    pub alerts_waiting: u32,
}

/// Prepares an empty store. One that is already set up is left as it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SetUp {
    /// The profile named `default`; see [`SetProfile::profile`].
    pub profile: Value,
    /// Issue nothing until [`Recover`], because a backup is about to be restored.
    #[serde(default)]
    pub restoring: bool,
}

/// Adds or changes a profile. Nobody's budget is refilled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SetProfile {
    /// What tags refer to it by.
    pub name: String,
    /// The limiter's `Profile` as JSON.
    pub profile: Value,
}

/// The keys of one kind of record, for a backup.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecordKeys {
    /// One of [`Self::KINDS`].
    pub kind: String,
}

impl RecordKeys {
    /// In the order to read them. A record refers only to kinds after its own, and those are written
    /// first, so a backup made while serving has no loose end.
    pub const KINDS: [&str; 5] = ["directory", "gateways", "requester", "tag", "site"];
    /// The kinds that came with 0.2, to read before those. An earlier edge refuses them.
    pub const LATER_KINDS: [&str; 3] = ["alias", "audit", "settings"];
    /// The kinds of an edge that can update tags. Nothing else refers to them.
    pub const FIRMWARE_KINDS: [&str; 2] = ["builds", "image"];
}

/// Reads records, for a backup.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReadRecords {
    /// The reply keeps their order, leaves out those that no longer exist, and ends after a megabyte.
    pub keys: Vec<String>,
}

/// A record as it is stored. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    /// Where the store keeps it, such as `tag/7`.
    pub key: String,
    /// Its format byte, header and body.
    pub value: Blob,
}

/// Puts back the records that the store lacks or has an older revision of, and counts them. Before
/// the first, the site halts; [`Recover`] ends that.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RestoreRecords {
    /// From a backup.
    pub records: Vec<Record>,
}

/// Resumes after lost state: every counter skips all that could have been issued, and every budget
/// counts as spent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recover {
    /// Takes budgets as the store has them, which refills what was spent in the lost time.
    #[serde(default)]
    pub trust_budgets: bool,
}
