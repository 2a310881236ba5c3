//! Protocol 1 over real UDP.

use std::{
    collections::{BTreeSet, HashMap},
    net::{SocketAddr, UdpSocket},
    process::Command,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use joulegate_client::{UdpLink, Web, block_on};
use joulegate_e2e::{Process, Site, Tag, free_port, run, wait_until};
use joulegate_protocol::{
    coap,
    exchange::Reason,
    requester::{Error, Requester},
    wire::Service,
};

use crate::libcoap_post;

/// Stands between clients and one tag. Each datagram, in each direction, is dropped with probability
/// `trouble`; one that is not is doubled with that probability, and each copy delayed with it.
struct Relay {
    address: SocketAddr,
    trouble: Mutex<f64>,
    rng: Mutex<fastrand::Rng>,
    payload_lengths: Mutex<Vec<usize>>,
    stopped: AtomicBool,
}

struct Running(Arc<Relay>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.stopped.store(true, SeqCst);
    }
}

impl Relay {
    fn start(tag: &Tag, trouble: f64, seed: u64) -> Running {
        let tag: SocketAddr = tag.uri.strip_prefix("coap://").unwrap().parse().unwrap();
        let front = Self::socket();
        let (address, rng) = (front.local_addr().unwrap(), fastrand::Rng::with_seed(seed).into());
        let relay = Arc::new(Self {
            address,
            trouble: trouble.into(),
            rng,
            payload_lengths: Mutex::default(),
            stopped: false.into(),
        });
        let (this, mut backs) = (relay.clone(), HashMap::new());
        thread::spawn(move || {
            this.each_datagram(&front, |datagram, client| {
                this.payload_lengths
                    .lock()
                    .unwrap()
                    .push(coap::parse(datagram).unwrap().payload.len());
                let back = backs.entry(client).or_insert_with(|| {
                    let (back, front, this) = (Self::socket(), front.clone(), this.clone());
                    let listener = back.clone();
                    thread::spawn(move || {
                        this.each_datagram(&listener, |answer, _| {
                            this.forward(&front, answer, client)
                        })
                    });
                    back
                });
                this.forward(back, datagram, tag);
            });
        });
        Running(relay)
    }

    fn socket() -> Arc<UdpSocket> {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(2))).unwrap();
        Arc::new(socket)
    }

    fn each_datagram(&self, socket: &UdpSocket, mut handle: impl FnMut(&[u8], SocketAddr)) {
        let mut buffer = [0; 256];
        while !self.stopped.load(SeqCst) {
            if let Ok((len, from)) = socket.recv_from(&mut buffer) {
                handle(&buffer[..len], from);
            }
        }
    }

    fn forward(&self, socket: &Arc<UdpSocket>, datagram: &[u8], to: SocketAddr) {
        let (mut rng, trouble) = (self.rng.lock().unwrap(), *self.trouble.lock().unwrap());
        let copies = if rng.f64() < trouble { 0 } else { 1 + usize::from(rng.f64() < trouble) };
        for _ in 0..copies {
            let delay =
                Duration::from_millis(if rng.f64() < trouble { rng.u64(..1500) } else { 0 });
            let (socket, datagram) = (socket.clone(), datagram.to_vec());
            thread::spawn(move || {
                thread::sleep(delay);
                socket.send_to(&datagram, to)
            });
        }
    }

    fn lengths(&self) -> Vec<usize> {
        std::mem::take(&mut self.payload_lengths.lock().unwrap())
    }
}

/// A tag that the edge reaches through a relay.
fn behind_relay(site: &Site, name: &str, more: &[&str], trouble: f64, seed: u64) -> (Tag, Running) {
    let tag = site.tag(name, more);
    let relay = Relay::start(&tag, trouble, seed);
    site.run(&["tag", "set", name, "--coap", &format!("coap://{}", relay.0.address)]).ok();
    (tag, relay)
}

#[test]
fn the_nrf51_image_serves_nine_byte_commands_and_catches_up_with_a_long_one() {
    let site = Site::start();
    let (tag, relay) = behind_relay(&site, "Pump", &["--qemu"], 0.0, 0);
    site.enroll("nurse");
    // A busy machine can make the edge retransmit.
    let proxy = || {
        site.run_as("nurse", &["request", "Pump", "--proxy"]).ok();
        Vec::from_iter(BTreeSet::from_iter(relay.0.lengths()))
    };
    assert_eq!([proxy(), proxy()], [[9], [9]]);
    // A recovery skips a million counters that the tag never sees.
    site.run(&["recover", "--trust-budgets"]).ok();
    assert_eq!([proxy(), proxy()], [[13], [9]]);
    let served = tag.served();
    assert!(
        served.len() == 4 && served[2].1 > 100_000 && served[3].1 == served[2].1 + 1,
        "{served:?}"
    );
}

#[test]
fn the_edge_reaches_ipv6_and_charges_nothing_without_an_address() {
    let site = Site::start();
    site.enroll("nurse");
    site.run(&["tag", "add", "Pump"]).ok();
    site.run_as("nurse", &["request", "Pump", "--proxy"]).fails(5, "Nothing was charged");
    assert_eq!(site.run(&["tag", "list", "--json"]).json()[0]["spent_j"], 0.0);

    if UdpSocket::bind("[::1]:0").is_err() {
        return std::io::Write::write_all(
            &mut std::io::stderr(),
            b"SKIPPED: IPv6, which this machine's loopback lacks\n",
        )
        .unwrap();
    }
    let tag = site.emulate("Pump", &format!("[::1]:{}", free_port()), &[]);
    site.run(&["tag", "set", "Pump", "--coap", &tag.uri]).ok();
    site.run_as("nurse", &["request", "Pump", "--proxy"]).ok();
    assert_eq!(tag.served(), [(1, 1)]);
}

/// libcoap's server keeps what the edge POSTs to it, and libcoap's client takes that to the tag.
#[test]
fn libcoap_plays_both_other_sides() {
    let (site, port) = (Site::start(), free_port());
    let mut server = Command::new("coap-server-notls");
    let _server =
        Process::start(server.args(["-A", "127.0.0.1", "-d", "1", "-p", &port.to_string()]));
    wait_until("libcoap listens", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
    let (tag, uri) = (site.tag("Pump", &[]), format!("coap://127.0.0.1:{port}"));
    site.run(&["tag", "set", "Pump", "--coap", &uri]).ok();
    site.enroll("nurse");
    site.run_as("nurse", &["request", "Pump", "--proxy"]).fails(1, "the tag answered 2.01");

    run(Command::new("coap-client-notls")
        .arg("-o")
        .arg(site.path("command"))
        .arg(format!("{uri}/p")))
    .ok();
    let command = std::fs::read(site.path("command")).unwrap();
    libcoap_post(&site, &format!("{}/p", tag.uri), &command).unwrap();
    assert_eq!((command.len(), tag.served()), (9, vec![(1, 1)]));
}

#[test]
fn a_thousand_requests_through_a_bad_relay_never_serve_twice() {
    let site = Site::start();
    let tags: Vec<_> =
        (0..5).map(|n| behind_relay(&site, &format!("tag {n}"), &[], 0.3, n)).collect();
    let identities: Vec<_> =
        (0..25).map(|n| site.requester(&format!("requester {n}")).identity).collect();
    let ids: Vec<_> = (1..=5).map(joulegate_protocol::wire::TagId).collect();

    // 125 at a time, so that the waits for retransmission overlap. Returns what was confirmed.
    let work = |worker: usize| -> Vec<(usize, u32)> {
        let mut requester =
            Requester { identity: identities[worker / 5].clone(), platform: Web::default() };
        let (index, id) = (worker % 5, ids[worker % 5]);
        let mut attempt = |turn: usize| -> Result<u32, Error> {
            if !(worker + turn).is_multiple_of(4) {
                return Ok(block_on(requester.proxy(id, Service::LED))?.counter.0);
            }
            let pass = block_on(requester.ticket(id, Service::LED))?;
            let receipt =
                block_on(pass.redeem(&mut UdpLink::new(tags[index].1.0.address).unwrap()))?;
            Ok(block_on(requester.confirm(&pass, &receipt))?.counter.0)
        };
        let confirmed = |turn| match attempt(turn) {
            Ok(counter) => Some((index, counter)),
            Err(Error::TagUnreachable(_) | Error::TagRefused(_)) => None,
            Err(Error::Refused(refusal))
                if matches!(refusal.reason, Reason::NoAnswer | Reason::TagRefused) =>
            {
                None
            }
            Err(error) => panic!("{error}"),
        };
        (0..8).filter_map(confirmed).collect()
    };
    let confirmed: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> = (0..125).map(|worker| scope.spawn(move || work(worker))).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    assert!(confirmed.len() > 400, "only {} were confirmed", confirmed.len());

    // The last delayed copies arrive.
    thread::sleep(Duration::from_secs(2));
    let mut fresh = site.requester("afterwards");
    for (index, (tag, relay)) in tags.iter().enumerate() {
        let served: Vec<u32> = tag.served().into_iter().map(|(_, counter)| counter).collect();
        let distinct = BTreeSet::from_iter(served.iter().copied());
        assert_eq!((served.len(), site.view(ids[index]).grants), (distinct.len(), 200));
        assert!(
            distinct.last() <= Some(&200)
                && confirmed.iter().all(|(at, counter)| *at != index || distinct.contains(counter))
        );

        *relay.0.trouble.lock().unwrap() = 0.0;
        block_on(fresh.proxy(ids[index], Service::LED)).unwrap();
        relay.0.lengths();
        assert_eq!(block_on(fresh.proxy(ids[index], Service::LED)).unwrap().counter.0, 202);
        assert_eq!(BTreeSet::from_iter(relay.0.lengths()), BTreeSet::from([9]), "in step again");
    }
}
