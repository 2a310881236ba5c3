//! Requesters.

use serde::{Deserialize, Serialize};

/// Makes a single-use link. It voids the name's earlier link at once, and its earlier key when used.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InviteRequester {
    /// Whom. The budget belongs to the name, whatever its case.
    pub name: String,
    /// How long the link is good; [`Self::DEFAULT_HOURS`] if absent.
    pub hours: Option<u32>,
}

impl InviteRequester {
    /// Three days.
    pub const DEFAULT_HOURS: u32 = 72;
}

/// A link to hand over. It is not stored, and cannot be shown again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invitation {
    /// Whom it is for.
    pub name: String,
    /// The link.
    pub url: String,
    /// When it stops working.
    pub expires: u64,
}

/// Every requester.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ListRequesters {
    /// See [`crate::Page::next`].
    pub from: Option<String>,
}

/// Refuses a requester from its next request on, and voids its link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RevokeRequester {
    /// Whom.
    pub name: String,
    /// Bars a name that the site has never seen, which an outside CA may have certified.
    #[serde(default)]
    pub outside: bool,
}

/// A requester as the operator sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequesterView {
    /// Who.
    pub name: String,
    /// Whether it is served.
    pub state: RequesterState,
    /// When its unused link expires, if it has one.
    pub invite_expires: Option<u64>,
}

/// Where a requester stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RequesterState {
    /// It has no key yet.
    Invited,
    /// It has a key that the site certified.
    Enrolled,
    /// It has a certificate from an outside CA.
    Outside,
    /// It is refused.
    Revoked,
}

impl RequesterState {
    /// The word on the wire.
    pub fn word(self) -> &'static str {
        match self {
            Self::Invited => "invited",
            Self::Enrolled => "enrolled",
            Self::Outside => "outside",
            Self::Revoked => "revoked",
        }
    }
}
