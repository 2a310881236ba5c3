//! What an account answers.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Whose budget stood in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// The requester has used more than its part.
    Requester,
    /// The tag as a whole is short of energy. Only fair share says this.
    Tag,
}

/// A request that was not admitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refused {
    /// The shortest wait after which it would pass, if nobody else is served meanwhile. When only a
    /// new battery can help (see [`crate::Account::exhausted`]), this is one lifetime.
    pub retry_after: Duration,
    /// Whose budget stood in the way.
    pub cause: Cause,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let who = match self.cause {
            Cause::Requester => "requester",
            Cause::Tag => "tag",
        };
        write!(f, "the {who} is over budget for {} s", self.retry_after.as_secs_f64().ceil())
    }
}

impl std::error::Error for Refused {}

/// What a requester has left on a tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standing {
    /// How many requests would pass now.
    pub left: u32,
    /// How long until one more would; `None` when waiting gains nothing.
    pub next: Option<Duration>,
}

/// The least number below 2^`bits` that `holds`, which must then hold for all greater ones.
///
/// Waits and counts are found by asking the admission rule itself, so they cannot disagree with it.
pub(crate) fn least(bits: u32, holds: impl Fn(u64) -> bool) -> Option<u64> {
    let (mut low, mut high) = (0, (1 << bits) - 1);
    if holds(low) {
        return Some(low);
    } else if !holds(high) {
        return None;
    }
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    Some(low)
}
