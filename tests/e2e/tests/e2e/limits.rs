//! Slow, oversized, nested and junk requests, against the built components.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
    time::Duration,
};

use joulegate_client::{Web, block_on};
use joulegate_e2e::Site;
use joulegate_edge::http::MAX_BODY;
use joulegate_protocol::{requester::Requester, wire::Service};

const PUBLIC: [&str; 5] = ["/v1/hello", "/v1/request", "/v1/report", "/v1/enroll", "/v1/renew"];

/// Sends a request that may stop short, and leaves the connection open.
fn open(site: &Site, path: &str, framing: &str, body: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", site.port)).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let head =
        format!("POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{}\r\n{framing}\r\n\r\n", site.port);
    stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
    stream
}

fn status(stream: TcpStream) -> String {
    BufReader::new(stream).lines().next().unwrap().unwrap()[9..12].into()
}

#[test]
fn bodies_that_are_too_large_or_too_slow_are_refused_without_being_waited_for() {
    let site = Site::start();
    let slow = PUBLIC.map(|path| open(&site, path, "Content-Length: 100", b"{"));
    let chunk = [format!("{:x}\r\n", MAX_BODY + 1).as_bytes(), &[b' '; MAX_BODY + 1]].concat();
    for path in PUBLIC {
        assert_eq!(status(open(&site, path, "Content-Length: 1000000000", b"")), "413", "{path}");
        assert_eq!(
            status(open(&site, path, "Transfer-Encoding: chunked", &chunk)),
            "413",
            "{path}"
        );
        let nested = [&b"{\"extra\":"[..], &[b'['; MAX_BODY - 9]].concat();
        assert_eq!(
            status(open(&site, path, &format!("Content-Length: {MAX_BODY}"), &nested)),
            "400",
            "{path}"
        );
    }
    assert_eq!(status(open(&site, "/admin/v1/tag-add", "Content-Length: 1000000", b"")), "401");
    assert_eq!(slow.map(status), ["408"; 5]);
}

#[test]
fn no_junk_traps_a_component() {
    let (site, web, mut rng) = (Site::start(), Web::default(), fastrand::Rng::with_seed(3));
    let token = site.secret("operator_token");
    let words = [
        "name",
        "key",
        "n1",
        "message",
        "signature",
        "tag",
        "tags",
        "chain",
        "from",
        "hours",
        "profile",
        "records",
        "keys",
        "kind",
        "address",
    ];
    let values = [
        "null",
        "0",
        "-1",
        "4294967295",
        "1e999",
        "\"\"",
        "\"1\"",
        "\"\\ud800\"",
        "\"\\u0000\"",
        "[]",
        "[{}]",
        "[\"site\"]",
        "{}",
        "true",
    ];
    let calls = [
        "site",
        "profile-set",
        "tag-add",
        "tag-show",
        "tag-list",
        "tag-edit",
        "requester-invite",
        "record-read",
        "record-restore",
        "gateway-add",
    ];
    let paths: Vec<String> = PUBLIC
        .into_iter()
        .chain(["/", "/console", "/health", "/metrics", "/v1/%00", "/%2e%2e/spin.toml"])
        .map(String::from)
        .chain(calls.map(|call| format!("/admin/v1/{call}")))
        .collect();
    for _ in 0..1500 {
        let fields: Vec<_> = (0..rng.usize(..4))
            .map(|_| {
                format!(
                    "\"{}\":{}",
                    words[rng.usize(..words.len())],
                    values[rng.usize(..values.len())]
                )
            })
            .collect();
        let mut body = format!("{{{}}}", fields.join(",")).into_bytes();
        if rng.u8(..5) == 0 {
            rng.fill(&mut body);
        }
        let path = &paths[rng.usize(..paths.len())];
        let (status, _) = web
            .send(&format!("{}{path}", site.url), Some(&token), &body)
            .or_else(|_| web.send(&format!("{}{path}", site.url), Some(&token), &body))
            .unwrap();
        assert!(status < 500, "{status} from {path} for {}", String::from_utf8_lossy(&body));
    }
    assert_eq!(site.health().0, 200);
}

#[test]
fn while_one_requester_floods_the_others_get_no_refusal() {
    let site = Site::start();
    let (tag, thief, done) =
        (site.add_tags(1)[0], site.requester("thief").identity, AtomicBool::new(false));
    let flood = || {
        let mut requester = Requester { identity: thief.clone(), platform: Web::default() };
        (0..20_000)
            .take_while(|_| !done.load(SeqCst))
            .map(|_| block_on(requester.ticket(tag, Service::LED)).is_ok())
            .collect::<Vec<_>>()
    };
    let mut others: Vec<_> = (0..10).map(|n| site.requester(&format!("nurse {n}"))).collect();
    let (honest, flooded): (Vec<_>, Vec<bool>) = thread::scope(|scope| {
        let flooders = [(); 16].map(|()| scope.spawn(flood));
        let honest = others
            .iter_mut()
            .flat_map(|nurse| [(); 10].map(|()| block_on(nurse.ticket(tag, Service::LED)).err()))
            .flatten()
            .collect();
        done.store(true, SeqCst);
        (honest, flooders.into_iter().flat_map(|flooder| flooder.join().unwrap()).collect())
    });
    assert_eq!((honest, flooded.iter().filter(|granted| **granted).count()), (vec![], 10));
    assert!(flooded.len() > 100, "the flood was only {} requests", flooded.len());
}
