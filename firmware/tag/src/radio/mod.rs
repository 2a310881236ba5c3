//! When to advertise, and how long to put up with a peer. The radio drains a battery faster than
//! any service does, and a tag has one link.
//!
//! ```text
//!            budget allows               a central connects
//!   Silent ---------------> Advertising --------------------> Connected
//!      ^                                                          |
//!      +---- disconnected; the cost is charged unless it paid ----+
//! ```
//!
//! A board reports what its Bluetooth stack says and how much time has passed, carries out each
//! [`Action`], and sleeps for [`Radio::patience`].

pub mod budget;

use budget::{Budget, Energy, Power};
use joulegate_protocol::gatt::{Peripheral, Request, Value};

use crate::{Ticks, Verdict};

/// The advertising interval, in units of 0.625 ms: the paper's one second.
pub const ADVERTISING_INTERVAL: u16 = 1600;
/// The connection intervals to ask for, in units of 1.25 ms: 100 to 125 ms.
pub const SLOW_INTERVAL: (u16, u16) = (80, 100);
/// The supervision timeout to ask for, in units of 10 ms.
pub const SUPERVISION_TIMEOUT: u16 = 400;

/// Time to discover the service, fetch a ticket from the edge, and show it.
pub const TIME_TO_PAY: Ticks = Ticks::seconds(6);
/// Time after a service to collect the receipt, and to follow a command with a ticket.
pub const LINGER: Ticks = Ticks::seconds(3);
/// The services that each earn a [`LINGER`]. Later ones are served in what is left of it.
pub const LINGERS: u8 = 2;
/// Discovery is taken to be over by now, even if the peer has not subscribed.
pub const DISCOVERY: Ticks = Ticks::seconds(2);
/// The events that a link may take before a service, and again after it. A write counts as one.
pub const LINK_EVENTS: u32 = 400;
/// The writes that a link may make.
pub const LINK_WRITES: u8 = 12;
/// What it costs to set a link up, however short it is.
const SETUP: Energy = Energy::events(4);

/// Something for the Bluetooth stack to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Advertise until a central connects.
    Advertise,
    /// Ask for [`SLOW_INTERVAL`].
    SlowDown,
    /// End the connection.
    Disconnect,
}

/// The radio's state.
#[derive(Clone, Debug, Default)]
pub struct Radio {
    budget: Budget,
    advertising: bool,
    link: Option<Link>,
}

#[derive(Clone, Debug)]
struct Link {
    peripheral: Peripheral,
    power: Power,
    /// Since the link began, or since it last earned a linger.
    spent: Energy,
    time_left: Ticks,
    /// `None` once the slow interval has been asked for.
    until_slow: Option<Ticks>,
    writes_left: u8,
    lingers: u8,
    closing: bool,
}

impl Link {
    fn patience(&self) -> Ticks {
        let energy_left = Energy::events(LINK_EVENTS).less(self.spent);
        self.time_left.min(self.power.time_for(energy_left))
    }
}

impl Radio {
    /// Lets time pass. Call this before reporting what happened after it.
    pub fn elapse(&mut self, elapsed: Ticks) {
        let Some(link) = &mut self.link else { return self.budget.leak(elapsed) };
        link.spent.add(link.power.over(elapsed));
        link.time_left.count_down(elapsed);
        if let Some(until_slow) = &mut link.until_slow {
            until_slow.count_down(elapsed);
        }
    }

    /// A central has connected, with this interval in units of 1.25 ms.
    pub fn connected(&mut self, interval: u16) {
        self.advertising = false;
        self.link = Some(Link {
            peripheral: Peripheral::default(),
            power: Power::at_interval(interval),
            spent: SETUP,
            time_left: TIME_TO_PAY,
            until_slow: Some(DISCOVERY),
            writes_left: LINK_WRITES,
            lingers: 0,
            closing: false,
        });
    }

    /// The central has changed the interval.
    pub fn interval_changed(&mut self, interval: u16) {
        if let Some(link) = &mut self.link {
            link.power = Power::at_interval(interval);
        }
    }

    /// The central has subscribed, so its discovery is over.
    pub fn subscribed(&mut self) {
        if let Some(link) = &mut self.link {
            link.until_slow = link.until_slow.and(Some(Ticks::ZERO));
        }
    }

    /// The central has written downstream. Returns the value to send upstream.
    #[inline]
    pub fn written(
        &mut self,
        bytes: &[u8],
        handle: impl FnOnce(Request<'_>) -> Verdict,
    ) -> Option<Value> {
        let link = self.link.as_mut()?;
        link.spent.add(Energy::events(1));
        let Some(writes_left) = link.writes_left.checked_sub(1).filter(|_| !link.closing) else {
            link.time_left = Ticks::ZERO;
            return None;
        };
        link.writes_left = writes_left;
        link.peripheral.receive(
            bytes,
            #[inline(always)]
            |request| {
                let verdict = handle(request);
                // A repeat earns nothing, as whoever overheard the original can send one.
                if matches!(verdict, Verdict::Served { .. }) && link.lingers < LINGERS {
                    (link.spent, link.time_left) = (Energy::default(), LINGER);
                    link.lingers += 1;
                }
                verdict.reply()
            },
        )
    }

    /// The link is gone, whoever ended it.
    pub fn disconnected(&mut self) {
        if let Some(link) = self.link.take() {
            // A peer can drag a disconnection out, and no ticket pays for that.
            let paid = if link.lingers > 0 { LINK_EVENTS } else { 0 };
            self.budget.charge(link.spent.less(Energy::events(paid)));
        }
    }

    /// The next thing to do, each once.
    pub fn poll(&mut self) -> Option<Action> {
        let Some(link) = &mut self.link else {
            let due = self.patience()? == Ticks::ZERO;
            self.advertising = due;
            return due.then_some(Action::Advertise);
        };
        if link.closing {
            return None;
        }
        link.closing = link.time_left == Ticks::ZERO || link.spent >= Energy::events(LINK_EVENTS);
        if link.closing {
            return Some(Action::Disconnect);
        }
        link.until_slow.take_if(|left| *left == Ticks::ZERO).map(|_| Action::SlowDown)
    }

    /// The time until there is something to do; `None` if only the stack can bring that about.
    pub fn patience(&self) -> Option<Ticks> {
        match &self.link {
            None => (!self.advertising).then(|| self.budget.silence()),
            Some(link) if link.closing => None,
            Some(link) => Some(link.patience().min(link.until_slow.unwrap_or(link.time_left))),
        }
    }
}
