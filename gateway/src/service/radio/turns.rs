//! Who may use the radio.
//!
//! Linux begins no connection while a scan lasts. And while it makes one, 6.1 loses track of it for
//! 4 seconds if another tag asks for a slower interval, as each does when it is subscribed to. So
//! the radio does one thing at a time: a scan, or one order from connecting until its reply.

use tokio::sync::{Mutex, MutexGuard, watch};

/// The radio, until this is dropped.
pub type Turn<'a> = MutexGuard<'a, ()>;

/// How many orders wait.
#[derive(Default)]
pub struct Demand {
    /// For their tags to be heard.
    pub searching: usize,
    /// For their turn to connect.
    pub connecting: usize,
}

#[derive(Default)]
pub struct Turns {
    /// Tokio's mutex serves in order of arrival.
    radio: Mutex<()>,
    demand: watch::Sender<Demand>,
}

/// One order's part of the [`Demand`], until it is dropped.
pub struct Waiting<'a> {
    demand: &'a watch::Sender<Demand>,
    count: fn(&mut Demand) -> &mut usize,
}

impl Turns {
    /// Cuts a scan short, and waits for the orders that came first.
    pub async fn for_order(&self) -> Turn<'_> {
        let _waiting = self.waiting(|demand| &mut demand.connecting);
        self.radio.lock().await
    }

    pub async fn for_scanner(&self) -> Turn<'_> {
        self.radio.lock().await
    }

    /// The radio, if nobody has it or waits for it.
    pub fn spare(&self) -> Option<Turn<'_>> {
        self.radio.try_lock().ok()
    }

    /// Keeps the scanner going.
    pub fn search(&self) -> Waiting<'_> {
        self.waiting(|demand| &mut demand.searching)
    }

    pub fn is_searching(&self) -> bool {
        self.demand.borrow().searching > 0
    }

    pub async fn wait_for(&self, holds: impl FnMut(&Demand) -> bool) {
        self.demand.subscribe().wait_for(holds).await.expect("`self` holds the sender");
    }

    fn waiting(&self, count: fn(&mut Demand) -> &mut usize) -> Waiting<'_> {
        self.demand.send_modify(|demand| *count(demand) += 1);
        Waiting { demand: &self.demand, count }
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.demand.send_modify(|demand| *(self.count)(demand) -= 1);
    }
}
