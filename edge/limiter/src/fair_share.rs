//! The fair-share policy: a cap on the whole tag, and an order in which requesters meet it.
//!
//! The tag's *allowance* starts at a small *headroom* and grows evenly to the whole service budget
//! at the end of the lifetime. The part of it not yet spent is the *slack*.
//!
//! ```text
//!  slack
//!    ▲   plenty: anyone, until its level holds four bursts
//!    │   less:   the threshold falls with the slack, so the heaviest users go first
//!    ├── reserve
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
/// The part of the first headroom that is kept for regulars. It shrinks with the square root of
/// the time left, as the chance variation in their demand does.
const RESERVE: f64 = 1.0 / 3.0;
/// With plenty of slack, a level may hold this many bursts.
const CEILING: u32 = 4;
/// A requester whose level holds more bursts than this is a heavy user.
const HEAVY: u32 = 2;
/// A level may be this many times the slack that its request would leave. Less refuses honest
/// users as the budget runs out; more leaves too little slack between heavy users and light ones.
const LEVERAGE: f64 = 2.0;
/// The first visits open nothing: a crowd makes them too, before the slack is gone.
const TRIAL: u8 = 2;
/// The further visits that open the whole reserve.
const REGULAR: u8 = 8;
/// A requester is remembered for at least the lifetime divided by this after its last request.
pub(crate) const MEMORY_DIVISOR: u64 = 4;

pub(crate) fn ceiling(limits: &Limits) -> Energy {
    limits.burst_cost() * CEILING - limits.max_cost()
}

fn is_heavy(limits: &Limits, usage: Usage) -> bool {
    usage.level > (limits.burst_cost() * HEAVY).nanojoules()
}

/// How many parts of the reserve are open to the requester.
pub(crate) fn rank(usage: Usage) -> u8 {
    usage.visits.saturating_sub(TRIAL)
}

/// Whether the quick bucket is full.
pub(crate) fn has_burst(limits: &Limits, usage: Usage) -> bool {
    usage.recent > limits.threshold().nanojoules()
}

/// How a level drains: like the leaky bucket's down to one burst, then ever more slowly.
///
/// A bucket is empty for everyone who stays under its rate, so it cannot rank them, and when a tag
/// is short everyone is under it. Below the knee a level is proportional to the rate of use.
#[derive(Clone, Copy)]
pub(crate) struct Tail {
    knee: f64,
    /// The curve heads this far below zero, so that it gets there.
    undershoot: f64,
}

impl Tail {
    pub fn new(limits: &Limits) -> Tail {
        let knee = limits.burst_cost().nanojoules() as f64;
        Tail { knee, undershoot: limits.max_cost().nanojoules() as f64 / 10.0 }
    }

    /// What is left of `level` after a time in which a leaky bucket would lose `leaked`.
    pub fn drain(self, level: i64, leaked: f64) -> i64 {
        let straight = leaked.min((level as f64 - self.knee).max(0.0));
        let faded = -libm::expm1((straight - leaked) / (self.knee + self.undershoot));
        let curved = (level as f64 - straight + self.undershoot) * faded;
        level.saturating_sub((straight + curved) as i64).max(0)
    }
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
            reserve: headroom.scaled(RESERVE * libm::sqrt(to_come)),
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
        if has_burst(limits, usage) {
            return Some(Cause::Requester);
        }
        let stranger = f64::from(REGULAR.saturating_sub(rank(usage))) / f64::from(REGULAR);
        let reach = self.total - used - self.reserve.scaled(stranger);
        let threshold = (reach - cost).scaled(LEVERAGE).min(ceiling(limits));
        if reach >= cost && usage.level <= threshold.nanojoules() {
            None
        } else if is_heavy(limits, usage) {
            Some(Cause::Requester)
        } else {
            Some(Cause::Tag)
        }
    }

    /// Counts a granted request as a visit, if it is one.
    pub fn visit(&self, limits: &Limits, mut usage: Usage, used: Energy) -> Usage {
        let light = usage.recent == 0 && !is_heavy(limits, usage);
        if light && self.total - used > self.reserve + self.reserve.scaled(0.5) {
            usage.visits = usage.visits.saturating_add(1).min(TRIAL + REGULAR);
        }
        usage
    }
}
