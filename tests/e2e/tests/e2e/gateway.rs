//! From a requester through the WASM edge and `joulegate gateway` to the tag logic, with a stand-in
//! for BlueZ in place of a radio.

use std::{
    net::{TcpListener, TcpStream},
    time::Duration,
};

use joulegate_bluez_stand_in::{Fault, StandIn};
use joulegate_client::{Web, block_on};
use joulegate_e2e::{Process, Site, free_port, stop_listening, wait_until};
use joulegate_edge::keys::RootKey;
use joulegate_protocol::{
    requester::Requester,
    wire::{Service, TagId},
};

struct Gateway {
    process: Process,
    address: String,
    bluez: StandIn,
}

impl Gateway {
    /// With its own copy of the tag `id`. Returns once `nurse` is told that it hears the tag best.
    fn start(
        site: &Site,
        id: TagId,
        name: &str,
        scheme: &str,
        rssi: i8,
        nurse: &mut Requester<Web>,
    ) -> Self {
        let root = RootKey::new(&hex::decode(site.secret("root_key")).unwrap().try_into().unwrap());
        let bluez = StandIn::start().unwrap();
        bluez.add_tag(root.tag(id, site.view(id).generation), rssi);

        let (address, config) = (format!("127.0.0.1:{}", free_port()), format!("{name}.toml"));
        let uri = format!("{scheme}://{address}");
        site.run(&["gateway", "add", name, "--address", &uri, "--config", &config]).ok();
        let flag = if scheme == "coap" { "--listen" } else { "--https" };
        let mut gateway = site.command(&["gateway", "--config", &config, flag, &address]);
        let process = Process::start(gateway.env("DBUS_SYSTEM_BUS_ADDRESS", bluez.address()));
        wait_until("the gateway has reported", || {
            block_on(nurse.status(id)).unwrap().heard.is_some_and(|heard| heard.gateway == name)
        });
        Self { process, address, bluez }
    }

    fn served(&self, id: TagId) -> usize {
        self.bluez.history(id).served.len()
    }
}

#[test]
fn the_edge_picks_the_gateway_that_hears_a_tag_best_over_udp_or_http() {
    let site = Site::start();
    let (id, mut nurse) = (site.add_tags(1)[0], site.requester("nurse"));
    let [far, near] = [("far", "coap", -85), ("near", "http", -50)].map(|(name, scheme, rssi)| {
        let gateway = Gateway::start(&site, id, name, scheme, rssi, &mut nurse);
        // The second copy of the tag must be brought in step.
        assert_eq!(block_on(nurse.proxy(id, Service::LED)).unwrap().battery_mv, 3000);
        gateway
    });
    assert_eq!([far.served(id), near.served(id)], [1, 1]);

    site.run(&["gateway", "remove", "near"]).ok();
    block_on(nurse.proxy(id, Service::STATUS)).unwrap();
    assert_eq!([far.served(id), near.served(id)], [2, 1]);
}

#[test]
fn a_missed_order_goes_to_the_next_gateway_and_is_refunded_if_that_misses_too() {
    let site = Site::start();
    let (id, mut nurse) = (site.add_tags(1)[0], site.requester("nurse"));
    let far = Gateway::start(&site, id, "far", "http", -85, &mut nurse);
    let near = Gateway::start(&site, id, "near", "coap", -50, &mut nurse);

    near.bluez.set_rssi(id, None);
    let before = block_on(nurse.status(id)).unwrap().finds_left;
    block_on(nurse.proxy(id, Service::LED)).unwrap();
    let after = block_on(nurse.status(id)).unwrap().finds_left;
    assert!(after < before);
    assert_eq!([near.served(id), far.served(id)], [0, 1]);

    site.run(&["gateway", "remove", "near"]).ok();
    (0..3).for_each(|_| far.bluez.inject(id, Fault::Abort));
    let error = block_on(nurse.proxy(id, Service::LED)).unwrap_err();
    assert!(error.to_string().contains("did not get through"), "{error}");
    assert_eq!((block_on(nurse.status(id)).unwrap().finds_left, far.served(id)), (after, 1));
}

/// A listener whose queue is full, so that Linux drops each further SYN, as if it were switched off.
fn deaf_listener(address: &str) -> (TcpListener, Vec<TcpStream>) {
    let listener = TcpListener::bind(address).unwrap();
    let (address, patience) = (listener.local_addr().unwrap(), Duration::from_secs(1));
    let queued = (0..4200).map_while(|_| TcpStream::connect_timeout(&address, patience).ok());
    (listener, queued.collect())
}

#[test]
fn an_http_gateway_that_is_switched_off_is_passed_over_and_costs_nothing() {
    let site = Site::start();
    let (id, mut nurse) = (site.add_tags(1)[0], site.requester("nurse"));
    let far = Gateway::start(&site, id, "far", "coap", -85, &mut nurse);
    let near = Gateway::start(&site, id, "near", "http", -50, &mut nurse);
    drop(near.process);

    let (deaf, _queue) = deaf_listener(&near.address);
    block_on(nurse.proxy(id, Service::LED)).unwrap();
    assert_eq!(far.served(id), 1);
    stop_listening(deaf);

    site.run(&["gateway", "remove", "far"]).ok();
    let left = block_on(nurse.status(id)).unwrap().finds_left;
    let error = block_on(nurse.proxy(id, Service::LED)).unwrap_err();
    assert!(error.to_string().contains("no connection"), "{error}");
    assert_eq!(block_on(nurse.status(id)).unwrap().finds_left, left);
}
