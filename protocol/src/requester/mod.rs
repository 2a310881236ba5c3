//! The requester's side, shared by the page and the command line.
//!
//! [`handshake`] has the states of one exchange. [`Requester`] drives them over a [`Platform`], and
//! adds what every requester needs around that: enrolment, renewal and safe retries.

mod driver;
pub mod handshake;
mod identity;
mod pass;

use alloc::{string::String, vec::Vec};

pub use self::{
    driver::Requester,
    identity::{Identity, KnownEdge},
    pass::{Pass, TagLink},
};
use crate::{exchange::Refusal, wire::Code};

/// The network, the clock and the randomness that a requester runs on.
#[allow(
    async_fn_in_trait,
    reason = "a requester is one task, and a browser's futures are not Send"
)]
pub trait Platform {
    /// POSTs JSON, and returns the status and body whatever the status is.
    async fn post(&self, url: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String>;
    /// Waits.
    async fn sleep(&self, milliseconds: u32);
    /// Unix seconds.
    fn now(&self) -> u64;
    /// From the system's cryptographic generator.
    fn random<const N: usize>(&self) -> [u8; N];
}

/// Why a requester did not get what it wanted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The edge said no under its signature.
    #[error("{0}")]
    Refused(Refusal),
    /// Something said no before the request was authenticated. It is unsigned, and only a hint.
    #[error("{0}")]
    Rejected(Refusal),
    /// The edge could not be reached, or something else answered in its place.
    #[error("cannot reach the edge: {0}")]
    Unreachable(String),
    /// The answer is not from this site's edge, or not to this request.
    #[error("the answer cannot be trusted: {0}")]
    FalseEdge(String),
    /// The edge signs with another key than the cached one.
    #[error("the edge has a new key")]
    EdgeChanged,
    /// An invite or a stored identity is unusable.
    #[error("{0}")]
    BadInput(String),
    /// The tag could not be reached.
    #[error("cannot reach the tag: {0}")]
    TagUnreachable(String),
    /// The tag said no.
    #[error("the tag answered {}: {}", .0, .0.meaning())]
    TagRefused(Code),
}

impl Error {
    /// The edge's refusal, signed or not.
    pub fn refusal(&self) -> Option<&Refusal> {
        match self {
            Self::Refused(refusal) | Self::Rejected(refusal) => Some(refusal),
            _ => None,
        }
    }
}
