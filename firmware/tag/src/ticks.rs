//! Time, as a tag counts it.

/// A span of time in 1024ths of a second. Everything counts down, so nothing can wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticks(pub u32);

impl Ticks {
    /// No time at all.
    pub const ZERO: Self = Self(0);
    /// Ticks in a second.
    pub const HZ: u32 = 1024;

    /// Whole seconds.
    pub const fn seconds(seconds: u32) -> Self {
        Self(seconds * Self::HZ)
    }

    /// Takes `elapsed` off, stopping at zero.
    pub fn count_down(&mut self, elapsed: Self) {
        self.0 = self.0.saturating_sub(elapsed.0);
    }
}
