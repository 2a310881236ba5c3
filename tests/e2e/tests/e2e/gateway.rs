//! From a requester through the WASM edge and `joulegate gateway` to the tag logic, with a stand-in
//! for BlueZ in place of a radio.

use joulegate_bluez_stand_in::StandIn;
use joulegate_client::block_on;
use joulegate_e2e::{Process, Site, free_port, wait_until};
use joulegate_edge::keys::RootKey;
use joulegate_protocol::wire::Service;

#[test]
fn the_edge_picks_the_gateway_that_hears_a_tag_best_over_udp_or_http() {
    let site = Site::start();
    let (id, mut nurse) = (site.add_tags(1)[0], site.requester("nurse"));
    let root = RootKey::new(&hex::decode(site.secret("root_key")).unwrap().try_into().unwrap());
    let key = root.tag(id, site.view(id).generation);

    let mut gateways = Vec::new();
    for (name, scheme, flag, rssi) in
        [("far", "coap", "--listen", -85), ("near", "http", "--https", -50)]
    {
        let (bluez, address, config) = (
            StandIn::start().unwrap(),
            format!("127.0.0.1:{}", free_port()),
            format!("{name}.toml"),
        );
        bluez.add_tag(key.clone(), rssi);
        site.run(&[
            "gateway",
            "add",
            name,
            "--address",
            &format!("{scheme}://{address}"),
            "--location",
            name,
            "--config",
            &config,
        ])
        .ok();
        let process = Process::start(
            site.command(&["gateway", "--config", &config, flag, &address])
                .env("DBUS_SYSTEM_BUS_ADDRESS", bluez.address()),
        );
        wait_until("the gateway has reported", || {
            block_on(nurse.status(id)).unwrap().heard.is_some_and(|heard| heard.location == name)
        });

        // Each stand-in has its own copy of the tag, so the second must be brought in step.
        assert_eq!(block_on(nurse.proxy(id, Service::LED)).unwrap().battery_mv, 3000);
        gateways.push((process, bluez));
    }
    let served = |index: usize| gateways[index].1.history(id).served.len();
    assert_eq!([served(0), served(1)], [1, 1]);

    site.run(&["gateway", "remove", "near"]).ok();
    block_on(nurse.proxy(id, Service::STATUS)).unwrap();
    assert_eq!([served(0), served(1)], [2, 1]);
}
