//! What an operator knows about a kind of tag, and the checks that it can work at all.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Current, DAY, Energy, Policy, Voltage};

/// Something that a tag does on request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Service {
    /// Its number in a ticket.
    pub number: u8,
    /// What people call it.
    pub name: String,
    /// What one request takes from the battery.
    pub cost: Energy,
}

/// A battery and its intended use. The default is the paper's Table I.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// E_bat: the energy in a new battery.
    pub battery: Energy,
    /// The battery's nominal voltage.
    pub voltage: Voltage,
    /// The mean current of a tag that only listens.
    pub idle_current: Current,
    /// E_else: the percentage of the battery set aside for everything else.
    pub reserve_percent: f64,
    /// T: how long a battery must last.
    pub lifetime: Duration,
    /// What the tag offers.
    pub services: Vec<Service>,
    /// N: how many requesters share one tag.
    pub requesters: u32,
    /// How many requests for the dearest service one requester may make at once.
    pub burst: u32,
    /// The rule that shares the budget among requesters.
    pub policy: Policy,
}

impl Default for Profile {
    fn default() -> Profile {
        let service = |number, name: &str, joules| Service {
            number,
            name: name.to_owned(),
            cost: Energy::from_joules(joules),
        };
        Profile {
            battery: Energy::from_joules(3024.0),
            voltage: Voltage::from_volts(3.0),
            idle_current: Current::from_amperes(24e-6),
            reserve_percent: 10.0,
            lifetime: DAY * 365,
            // The paper has the LED alone. The other two costs are assumed.
            services: vec![
                service(0, "status", 0.005),
                service(1, "led", 0.045),
                service(2, "temperature", 0.006),
            ],
            requesters: 100,
            burst: 10,
            policy: Policy::default(),
        }
    }
}

impl Profile {
    /// The number of the service with this name, in any case.
    pub fn service_named(&self, name: &str) -> Option<u8> {
        let named = |service: &&Service| service.name.eq_ignore_ascii_case(name.trim());
        self.services.iter().find(named).map(|service| service.number)
    }

    /// E_rx: what listening takes over the lifetime.
    pub fn idle_energy(&self) -> Energy {
        let watts = self.voltage.volts() * self.idle_current.amperes();
        Energy::from_joules(watts * self.lifetime.as_secs_f64())
    }

    /// E_else, as an energy.
    pub fn reserve(&self) -> Energy {
        Energy::from_joules(self.battery.joules() * self.reserve_percent / 100.0)
    }

    pub(crate) fn check_ranges(&self) -> Result<(), ProfileError> {
        let (hour, century) = (DAY / 24, DAY * 36_525);
        let checks = [
            ("battery", "from 1 mJ to 100 MJ", (1e-3..=1e8).contains(&self.battery.joules())),
            ("voltage", "from 0.1 V to 100 V", (0.1..=100.0).contains(&self.voltage.volts())),
            ("reserve", "from 0% to less than 100%", (0.0..100.0).contains(&self.reserve_percent)),
            ("lifetime", "from an hour to 100 years", (hour..=century).contains(&self.lifetime)),
            ("number of requesters", "at least 1", self.requesters >= 1),
            ("burst", "at least 1", self.burst >= 1),
            ("number of services", "at least 1", !self.services.is_empty()),
        ];
        match checks.into_iter().find(|(_, _, holds)| !holds) {
            Some((field, range, _)) => Err(ProfileError::OutOfRange { field, range }),
            None => Ok(()),
        }
    }

    pub(crate) fn check_services(&self) -> Result<(), ProfileError> {
        for (index, service) in self.services.iter().enumerate() {
            let name = &service.name;
            let plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
            if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(plain) {
                return Err(ProfileError::ServiceName(name.clone()));
            }
            if service.cost == Energy::ZERO {
                return Err(ProfileError::FreeService(name.clone()));
            }
            let same = |other: &&Service| {
                other.number == service.number || other.name.eq_ignore_ascii_case(name)
            };
            if let Some(other) = self.services[..index].iter().find(same) {
                return Err(ProfileError::SameService(other.name.clone(), name.clone()));
            }
        }
        Ok(())
    }
}

/// Why a [`Profile`] cannot work.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ProfileError {
    /// A figure is missing, absurd or not a number.
    OutOfRange {
        /// The figure's name, for the message.
        field: &'static str,
        /// What it may be.
        range: &'static str,
    },
    /// A service's name could not be typed as an option.
    ServiceName(String),
    /// A service costs nothing, so nothing would limit it.
    FreeService(String),
    /// Two services share a number or a name.
    SameService(String, String),
    /// The tag would be flat before its time without serving anyone.
    IdleDrain {
        /// What listening takes over the lifetime.
        idle: Energy,
        /// The battery less its reserve.
        usable: Energy,
        /// How long the battery can listen.
        lasts: Duration,
    },
    /// One burst costs more than the tag can spend in its life.
    BurstOverBudget {
        /// What a burst of the dearest service costs.
        burst: Energy,
        /// The service budget.
        budget: Energy,
    },
}

impl fmt::Display for ProfileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutOfRange { field, range } => write!(f, "the {field} must be {range}"),
            Self::ServiceName(name) => write!(
                f,
                "the service name {name:?} must start with a letter and hold only letters, digits, - and _"
            ),
            Self::FreeService(name) => write!(
                f,
                "the service {name:?} must cost more than nothing: every request takes a connection and a counter"
            ),
            Self::SameService(first, second) => {
                write!(f, "the services {first:?} and {second:?} have the same number or name")
            }
            Self::IdleDrain { idle, usable, lasts } => write!(
                f,
                "idling alone takes {idle} over the lifetime, but the battery has {usable} after its reserve and would be flat in {:.1} days: choose a larger battery, a lower idle current or a shorter lifetime",
                lasts.div_duration_f64(DAY)
            ),
            Self::BurstOverBudget { burst, budget } => write!(
                f,
                "one burst takes {burst}, but only {budget} is left for services over the whole lifetime: choose a smaller burst, a cheaper service or a larger battery"
            ),
        }
    }
}

impl std::error::Error for ProfileError {}
