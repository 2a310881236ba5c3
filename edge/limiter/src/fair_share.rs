//! The fair-share policy: a cap on the whole tag, and an order in which requesters meet it.
//!
//! The tag's *allowance* starts at a small *headroom* and grows evenly to the whole service budget
//! at the end of the lifetime. The part of it not yet spent is the *slack*.
//!
//! ```text
//!  slack
//!    ▲   plenty: anyone, up to four times the leaky bucket's threshold
//!    │   less:   the threshold falls with the slack, so the heaviest users go first
//!    ├── reserve (half of the headroom)
//!    │   regulars only: the more visits a requester has made, the deeper it may reach
//!    └── 0: nobody
//! ```
//!
//! A *visit* is a request by a light user, well after its last one, while the tag has slack to
//! spare. A crowd of new or stolen identities cannot earn visits while it is draining the tag.

use serde::{Deserialize, Serialize};

use crate::units::millis;
use crate::usage::Usage;
use crate::{Cause, DAY, Energy, Limits, Time};

/// The headroom at the start, as a part of the budget ...
const HEADROOM: f64 = 0.05;
/// ... and at least this many bursts, for tags whose budget is only a few hundred requests.
const HEADROOM_BURSTS: u32 = 6;
/// The part of the headroom that is kept for regulars.
const RESERVE: f64 = 0.5;
/// With plenty of slack, a level may reach this many times the leaky bucket's threshold.
const CEILING: u32 = 4;
/// How much of the slack within its reach one requester may owe.
const PORTION: f64 = 0.5;
/// The visits that open the whole reserve.
const REGULAR: u8 = 8;
/// Visits are forgotten after the lifetime divided by this has passed without a request.
pub(crate) const MEMORY_DIVISOR: u64 = 4;

pub(crate) fn ceiling(limits: &Limits) -> Energy {
    limits.threshold() * CEILING
}

/// The quick bucket gives back one burst a day, and is never what limits steady use.
pub(crate) fn recent_rate(limits: &Limits, rate: f64) -> f64 {
    let burst_a_day = limits.burst_cost().nanojoules() as f64 / millis(DAY) as f64;
    burst_a_day.max(rate * f64::from(CEILING))
}

/// The point from which a tag's allowance grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub at: Time,
    pub used: Energy,
}

/// A tag's allowance at one moment.
pub(crate) struct Allowance {
    pub total: Energy,
    reserve: Energy,
}

impl Allowance {
    pub fn new(limits: &Limits, origin: Origin, end: Time, now: Time) -> Allowance {
        let budget = limits.service_budget() - origin.used;
        let to_come = end.millis_since(now) as f64 / end.millis_since(origin.at).max(1) as f64;
        let headroom =
            budget.scaled(HEADROOM).max(limits.burst_cost() * HEADROOM_BURSTS).min(budget);
        Allowance {
            total: limits.service_budget() - (budget - headroom).scaled(to_come),
            reserve: headroom.scaled(RESERVE * to_come),
        }
    }

    /// Why a request would be refused when the tag has `used` so much, if it would.
    pub fn objection(
        &self,
        limits: &Limits,
        usage: Usage,
        used: Energy,
        cost: Energy,
    ) -> Option<Cause> {
        if usage.recent > limits.threshold().nanojoules() {
            return Some(Cause::Requester);
        }
        let stranger = f64::from(REGULAR.saturating_sub(usage.visits)) / f64::from(REGULAR);
        let reach = self.total - used - self.reserve.scaled(stranger);
        let threshold = reach.scaled(PORTION).min(ceiling(limits));
        if reach >= cost && usage.level <= threshold.nanojoules() {
            None
        } else if usage.level > limits.threshold().nanojoules() {
            Some(Cause::Requester)
        } else {
            Some(Cause::Tag)
        }
    }

    /// Counts a granted request as a visit, if it is one.
    pub fn visit(&self, limits: &Limits, mut usage: Usage, used: Energy) -> Usage {
        let light = usage.recent == 0 && usage.level <= limits.threshold().nanojoules();
        if light && self.total - used > self.reserve + self.reserve.scaled(0.5) {
            usage.visits = usage.visits.saturating_add(1).min(REGULAR);
        }
        usage
    }
}
