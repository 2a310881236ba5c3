//! What strangers may cost: a leaky bucket of connection events.

use crate::Ticks;

/// The unit of radio energy is one connection event, which the paper measured at 72 µJ.
///
/// It is kept as the time that the bucket takes to leak it, so leaking is a subtraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Energy(u32);

/// An advertising tag forgets one event in this time.
pub const LEAK_PERIOD: Ticks = Ticks::seconds(16);
/// A silent tag forgets this many times faster, out of what it saves by not advertising.
pub const SILENT_LEAK: u32 = 4;
/// The events that strangers may owe before the tag falls silent.
pub const CAPACITY: u32 = 20_000;

impl Energy {
    /// The cost of this many connection events.
    pub const fn events(events: u32) -> Self {
        Self(events * LEAK_PERIOD.0)
    }

    /// What is left after taking `other` off.
    pub fn less(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// Adds `other`.
    pub fn add(&mut self, other: Self) {
        self.0 = self.0.saturating_add(other.0);
    }
}

/// The energy that a link takes each tick.
#[derive(Clone, Copy, Debug)]
pub struct Power(u32);

impl Power {
    /// At a connection interval given in Bluetooth's units of 1.25 ms, which are 1.28 ticks.
    pub fn at_interval(interval: u16) -> Self {
        Self((Energy::events(100).0 / 128).div_ceil(interval.max(1).into()))
    }

    /// The energy taken in `time`.
    pub fn over(self, time: Ticks) -> Energy {
        Energy(self.0.saturating_mul(time.0))
    }

    /// The time that it takes to use `energy`.
    pub fn time_for(self, energy: Energy) -> Ticks {
        Ticks(energy.0.div_ceil(self.0))
    }
}

/// The energy spent on connections that showed no fresh ticket or command.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    debt: Energy,
}

impl Budget {
    /// Adds to the debt.
    pub fn charge(&mut self, energy: Energy) {
        self.debt.add(energy);
    }

    /// Lets time pass without a connection.
    pub fn leak(&mut self, elapsed: Ticks) {
        let silent = elapsed.min(self.silence());
        self.debt = self.debt.less(Energy(elapsed.0 + silent.0 * (SILENT_LEAK - 1)));
    }

    /// How long the tag must stay silent; zero if it may advertise.
    pub fn silence(&self) -> Ticks {
        Ticks(self.debt.less(Energy::events(CAPACITY)).0.div_ceil(SILENT_LEAK))
    }
}
