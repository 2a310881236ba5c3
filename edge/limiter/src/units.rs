//! Quantities. Each is a whole number of a small unit, so sums and comparisons are exact.

use std::fmt;
use std::ops::{Add, AddAssign, Mul, Sub};
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// 24 hours.
pub const DAY: Duration = Duration::from_secs(86_400);

pub(crate) fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_millis()).unwrap_or(u64::MAX)
}

/// Milliseconds since the Unix epoch.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub u64);

impl Time {
    /// How long after `earlier` this is; zero if it is not after it.
    pub fn since(self, earlier: Time) -> Duration {
        Duration::from_millis(self.millis_since(earlier))
    }

    #[inline]
    pub(crate) fn millis_since(self, earlier: Time) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Time {
    type Output = Time;

    fn add(self, duration: Duration) -> Time {
        Time(self.0.saturating_add(millis(duration)))
    }
}

/// Whose budget a request is charged to: a hash of the requester's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Holder(pub [u8; 12]);

/// An amount of energy, exact to the nanojoule. Arithmetic saturates. In JSON it is in joules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Energy(u64);

impl Energy {
    /// No energy.
    pub const ZERO: Energy = Energy(0);

    /// Rounds to the nanojoule. A negative number or NaN gives zero.
    pub fn from_joules(joules: f64) -> Energy {
        Energy((joules * 1e9).round() as u64)
    }

    /// The amount in joules.
    pub fn joules(self) -> f64 {
        self.0 as f64 / 1e9
    }

    #[inline]
    pub(crate) fn nanojoules(self) -> i64 {
        i64::try_from(self.0).unwrap_or(i64::MAX)
    }

    #[inline]
    pub(crate) fn scaled(self, factor: f64) -> Energy {
        Energy((self.0 as f64 * factor) as u64)
    }
}

impl Add for Energy {
    type Output = Energy;

    fn add(self, other: Energy) -> Energy {
        Energy(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Energy {
    fn add_assign(&mut self, other: Energy) {
        *self = *self + other;
    }
}

impl Sub for Energy {
    type Output = Energy;

    fn sub(self, other: Energy) -> Energy {
        Energy(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Energy {
    type Output = Energy;

    fn mul(self, count: u32) -> Energy {
        Energy(self.0.saturating_mul(count.into()))
    }
}

impl fmt::Display for Energy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            1..1_000_000 => write!(f, "{:.1} µJ", self.joules() * 1e6),
            1_000_000..1_000_000_000 => write!(f, "{:.1} mJ", self.joules() * 1e3),
            _ => write!(f, "{:.1} J", self.joules()),
        }
    }
}

impl Serialize for Energy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_f64(self.joules())
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Energy {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Energy, D::Error> {
        if deserializer.is_human_readable() {
            f64::deserialize(deserializer).map(Energy::from_joules)
        } else {
            u64::deserialize(deserializer).map(Energy)
        }
    }
}

/// An electric current.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Current {
    /// The current in nanoamperes.
    pub nanoamperes: u64,
}

impl Current {
    /// Rounds to the nanoampere. A negative number or NaN gives zero.
    pub fn from_amperes(amperes: f64) -> Current {
        Current { nanoamperes: (amperes * 1e9).round() as u64 }
    }

    /// The current in amperes.
    pub fn amperes(self) -> f64 {
        self.nanoamperes as f64 / 1e9
    }
}

/// A battery's nominal voltage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Voltage {
    /// The voltage in millivolts.
    pub millivolts: u32,
}

impl Voltage {
    /// Rounds to the millivolt. A negative number or NaN gives zero.
    pub fn from_volts(volts: f64) -> Voltage {
        Voltage { millivolts: (volts * 1e3).round() as u32 }
    }

    /// The voltage in volts.
    pub fn volts(self) -> f64 {
        f64::from(self.millivolts) / 1e3
    }
}
