//! Requesters.

use serde::{Deserialize, Serialize};

use crate::{Concern, Usage};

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

/// [`InviteRequester`] for a staff list. If any name is unusable, nobody is invited. An earlier
/// name of someone who was renamed is left out of the reply.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InviteRequesters {
    /// At most [`Self::MAX`]. The reply keeps their order, and has one link for a repeated name.
    pub names: Vec<String>,
    /// See [`InviteRequester::hours`].
    pub hours: Option<u32>,
}

impl InviteRequesters {
    /// The most names in one call.
    pub const MAX: usize = 50;
}

/// A link to hand over. It is not stored, and cannot be shown again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invitation {
    /// Whom it is for.
    pub name: String,
    /// Whoever opens this can enrol under the name, so it is a secret.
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

/// Refuses a requester from its next request on, and voids its link and its unredeemed tickets.
///
/// On a very large site the call may end before it has seen every tag. [`crate::VoidTickets`] does
/// the rest, and says which tags to tell at once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RevokeRequester {
    /// Whom.
    pub name: String,
    /// Bars a name that the site has never seen, which an outside CA may have certified.
    #[serde(default)]
    pub outside: bool,
}

/// Corrects a requester's name. Its key, budget and history stay, and its phone goes on working.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RenameRequester {
    /// The present name.
    pub name: String,
    /// The new one, which nobody else may have.
    pub to: String,
}

/// Removes a name that was entered by mistake. An enrolled requester must be revoked first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeleteRequester {
    /// The name to remove.
    pub name: String,
}

/// A requester as the operator sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequesterView {
    /// The name that its budgets belong to.
    pub name: String,
    /// Whether it is served.
    pub state: RequesterState,
    /// When its unused link expires, if it has one.
    pub invite_expires: Option<u64>,
    /// Whether its certificate, or the only link it had, has run out. It then needs a new invite.
    #[serde(default)]
    pub expired: bool,
    /// Its own site-wide bound, if the operator has given it one.
    #[serde(default)]
    pub bound: Option<u32>,
    /// Why the operator should look at it.
    #[serde(default)]
    pub concern: Option<Concern>,
    /// What it has asked for lately, and still holds.
    #[serde(flatten)]
    pub usage: Usage,
}

impl RequesterView {
    /// Its state in a word: one of [`RequesterState::word`], or "expired".
    pub fn word(&self) -> &'static str {
        if self.expired { "expired" } else { self.state.word() }
    }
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
