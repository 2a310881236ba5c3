//! One requester's use of one tag, and how it fades.
//!
//! The paper steps its equations once a tick. Both have a closed form between requests:
//!
//! ```text
//! leaky bucket   level(t) = max(0, level - λ·t)
//! EWMA           level(t) = (share + level)·exp(-t/T) - share
//! ```
//!
//! The EWMA's level here is the paper's e, divided by (1 - d) to make it an energy and measured
//! from its initial state e0, which on that scale is the requester's share E_tot / N. So under every
//! policy a newcomer is at 0, a request adds its cost, and the threshold is K_lb. A level thus keeps
//! its meaning when the policy changes.

use serde::{Deserialize, Serialize};

use crate::{Energy, Limits, Policy, Time, fair_share};

/// A requester's state at one moment. Levels are in nanojoules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub at: Time,
    /// Use beyond the requester's share. Under EWMA, savings make it negative.
    pub level: i64,
    /// Fair share only: a second bucket that drains quickly and holds one burst.
    pub recent: i64,
    /// Fair share only: on how many occasions the requester was a light user of a healthy tag.
    pub visits: u8,
}

impl Usage {
    pub fn rest(at: Time) -> Usage {
        Usage { at, level: 0, recent: 0, visits: 0 }
    }

    /// The highest levels that requests can reach.
    pub fn full(limits: &Limits, at: Time) -> Usage {
        let burst = limits.burst_cost().nanojoules();
        match limits.policy() {
            Policy::LeakyBucket | Policy::Ewma => Usage { level: burst, ..Usage::rest(at) },
            Policy::FairShare => {
                let level = (fair_share::ceiling(limits) + limits.max_cost()).nanojoules();
                Usage { level, recent: burst, ..Usage::rest(at) }
            }
        }
    }

    pub fn plus(mut self, cost: Energy, policy: Policy) -> Usage {
        self.level = self.level.saturating_add(cost.nanojoules());
        if policy == Policy::FairShare {
            self.recent = self.recent.saturating_add(cost.nanojoules());
        }
        self
    }

    /// Raises the levels to those of `floor`, a state at the same moment.
    pub fn at_least(self, floor: Usage) -> Usage {
        Usage { level: self.level.max(floor.level), recent: self.recent.max(floor.recent), ..self }
    }

    /// The same debt under another policy. Savings and visits mean nothing there.
    pub fn under(self, limits: &Limits) -> Usage {
        let level = self.level.max(0);
        Usage {
            level,
            recent: level.min(Usage::full(limits, self.at).recent),
            ..Usage::rest(self.at)
        }
    }
}

/// The rates at which usage fades, worked out once for a pass over many requesters.
pub(crate) struct Drain {
    policy: Policy,
    lifetime_ms: u64,
    share: f64,
    /// Nanojoules a millisecond, as is `recent_rate`.
    rate: f64,
    recent_rate: f64,
    tail: fair_share::Tail,
}

impl Drain {
    pub fn new(limits: &Limits) -> Drain {
        let share = limits.share().nanojoules() as f64;
        let rate = share / limits.lifetime_ms as f64;
        let recent_rate = fair_share::recent_rate(limits, rate);
        Drain {
            policy: limits.policy(),
            lifetime_ms: limits.lifetime_ms,
            share,
            rate,
            recent_rate,
            tail: fair_share::Tail::new(limits),
        }
    }

    /// What `usage` has become by `now`, with no request in between.
    #[inline]
    pub fn apply(&self, usage: Usage, now: Time) -> Usage {
        let elapsed = now.millis_since(usage.at) as f64;
        let leak = |level: i64, rate: f64| level.saturating_sub((rate * elapsed) as i64).max(0);
        let level = match self.policy {
            Policy::LeakyBucket => leak(usage.level, self.rate),
            Policy::FairShare => self.tail.drain(usage.level, self.rate * elapsed),
            Policy::Ewma => {
                let faded = -libm::expm1(-elapsed / self.lifetime_ms as f64);
                usage.level.saturating_sub(((self.share + usage.level as f64) * faded) as i64)
            }
        };
        Usage {
            at: now.max(usage.at),
            level,
            recent: leak(usage.recent, self.recent_rate),
            ..usage
        }
    }

    /// Whether the requester can be forgotten, which never works in its favour. Every grant asks
    /// this of every holder, so the usual answers come before any real work.
    #[inline]
    pub fn at_rest(&self, usage: &Usage, now: Time) -> bool {
        let elapsed = now.millis_since(usage.at);
        let possible = match self.policy {
            Policy::Ewma => elapsed >= self.lifetime_ms,
            Policy::FairShare => elapsed >= self.lifetime_ms / fair_share::MEMORY_DIVISOR,
            Policy::LeakyBucket => self.rate * elapsed as f64 >= usage.level as f64,
        };
        possible && {
            let faded = self.apply(*usage, now);
            faded.level <= 0 && faded.recent <= 0
        }
    }
}
