//! The tag on an nRF51 with Nordic's S130: CoAP over GATT.

#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "board glue")]

mod ble;
mod s130;
mod soc;

use core::convert::Infallible;

use joulegate_nrf::{
    Node, clock, reset,
    storage::{self, Programmer},
};
use joulegate_protocol::gatt::Name;

use self::{
    ble::{Ble, Event},
    soc::Soc,
};

#[cortex_m_rt::entry]
fn main() -> ! {
    let Err(_) = run();
    reset()
}

fn run() -> Result<Infallible, s130::Error> {
    let provision = storage::provision(&Soc::LAYOUT);
    clock::start_watchdog();
    soc::enable(&provision.board)?;
    let mut ble = Ble::start(Name(provision.key.id))?;
    let mut node = Node::<Soc, _>::start(provision, Soc);
    let mut buffer = s130::EventBuffer([0; _]);
    loop {
        // Before each event, so that a stream of them cannot put off a disconnection.
        while let Some(action) = node.poll() {
            ble.act(action)?;
        }
        match ble.event(&mut buffer)? {
            Some(Event::Written(bytes)) => answer(&mut node, &mut ble, bytes),
            Some(Event::Connected { interval }) => node.radio().connected(interval),
            Some(Event::IntervalChanged { interval }) => node.radio().interval_changed(interval),
            Some(Event::Subscribed) => node.radio().subscribed(),
            Some(Event::Disconnected) => node.radio().disconnected(),
            Some(Event::Other) => {}
            None => soc::sleep(),
        }
    }
}

#[inline(never)]
fn answer(node: &mut Node<Soc, Soc>, ble: &mut Ble, written: &[u8]) {
    if let Some(value) = &node.written(written) {
        ble.send(value);
    }
}
