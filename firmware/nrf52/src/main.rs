//! The tag on an nRF52832 with nrf-softdevice and Nordic's S132: CoAP over GATT.
//!
//! One thing happens at a time, so two loops poll nrf-softdevice's futures and there is no executor.

#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "board glue")]

mod service;
mod soc;

use core::{cell::RefCell, pin::pin};

use joulegate_nrf::{
    Node, clock, reset,
    storage::{self, Programmer},
};
use joulegate_protocol::gatt::{ADVERTISING_DATA, Name, Peripheral};
use joulegate_tag::radio::{ADVERTISING_INTERVAL, Action, SLOW_INTERVAL, SUPERVISION_TIMEOUT};
use nrf_softdevice::{
    Softdevice,
    ble::{
        Connection, gatt_server,
        peripheral::{self, ConnectableAdvertisement},
    },
    raw,
};

use self::{
    service::{Event, Service},
    soc::{Flash, Soc, poll, sleep},
};

#[cortex_m_rt::entry]
fn main() -> ! {
    let provision = storage::provision(&Flash::LAYOUT);
    clock::start_watchdog();
    let name = Name(provision.key.id);
    let softdevice = soc::enable(&provision);
    let Ok(service) = Service::register(softdevice) else { reset() };
    let node = RefCell::new(Node::start(provision, Flash::take(softdevice)));
    let tag = Station { softdevice, service, node };
    loop {
        while tag.node.borrow_mut().poll() != Some(Action::Advertise) {
            sleep();
        }
        tag.serve(&tag.advertise(name));
    }
}

struct Station {
    softdevice: &'static Softdevice,
    service: Service,
    node: RefCell<Node<Soc, Flash>>,
}

impl Station {
    fn advertise(&self, name: Name) -> Connection {
        self.service.set_upstream(self.softdevice, &Peripheral::first_value());
        let (adv_data, scan_data) = (ADVERTISING_DATA, name.scan_response());
        let data = ConnectableAdvertisement::ScannableUndirected {
            adv_data: &adv_data,
            scan_data: &scan_data,
        };
        let config =
            peripheral::Config { interval: ADVERTISING_INTERVAL.into(), ..Default::default() };
        let mut advertising =
            pin!(peripheral::advertise_connectable(self.softdevice, data, &config));
        loop {
            poll(pin!(self.softdevice.run_ble()));
            if let Some(connected) = poll(advertising.as_mut()) {
                return connected.unwrap_or_else(|_| reset());
            }
            self.node.borrow_mut().poll();
            sleep();
        }
    }

    fn serve(&self, connection: &Connection) {
        let interval = || connection.conn_params().min_conn_interval;
        self.node.borrow_mut().radio().connected(interval());
        let mut held = None;
        let mut server = pin!(gatt_server::run(connection, &self.service, |event| {
            let mut node = self.node.borrow_mut();
            let radio = node.radio();
            match event {
                Event::Subscribed => radio.subscribed(),
                Event::Confirmed => {
                    held = held.and_then(|value| self.service.push(connection, value));
                }
                Event::Written(written) => {
                    if let Some(value) = node.written(written.as_bytes()) {
                        self.service.set_upstream(self.softdevice, &value);
                        held = self.service.push(connection, value);
                    }
                }
            }
        }));
        // The server must be waiting before events are delivered.
        poll(server.as_mut());
        loop {
            poll(pin!(self.softdevice.run_ble()));
            let mut node = self.node.borrow_mut();
            let Some(handle) = connection.handle() else { return node.radio().disconnected() };
            node.radio().interval_changed(interval());
            // These fail only when the link is already going.
            match node.poll() {
                Some(Action::SlowDown) => _ = connection.set_conn_params(SLOW),
                Some(Action::Disconnect) => disconnect(handle),
                Some(Action::Advertise) | None => sleep(),
            }
        }
    }
}

/// `Connection::disconnect` panics if the peer has just left, and a reset would clear the radio's debt.
fn disconnect(handle: u16) {
    let reason = raw::BLE_HCI_REMOTE_USER_TERMINATED_CONNECTION as u8;
    // SAFETY: a handle and a reason.
    unsafe { raw::sd_ble_gap_disconnect(handle, reason) };
}

const SLOW: raw::ble_gap_conn_params_t = raw::ble_gap_conn_params_t {
    min_conn_interval: SLOW_INTERVAL.0,
    max_conn_interval: SLOW_INTERVAL.1,
    slave_latency: 0,
    conn_sup_timeout: SUPERVISION_TIMEOUT,
};

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    reset()
}

#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    reset()
}
