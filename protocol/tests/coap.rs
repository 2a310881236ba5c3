//! The CoAP client in virtual time.

use std::{collections::VecDeque, time::Duration};

use joulegate_protocol::{
    coap::{self, Response, udp, websocket},
    wire::Code,
};

/// Delivers each scripted datagram at its second, and notes when the client sends what.
#[derive(Default)]
struct Script {
    now: Duration,
    arrivals: VecDeque<(u64, Vec<u8>)>,
    sent: Vec<(f64, Vec<u8>)>,
}

impl udp::Socket for Script {
    fn send(&mut self, datagram: &[u8]) -> Result<(), String> {
        self.sent.push((self.now.as_secs_f64(), datagram.to_vec()));
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Vec<u8>>, String> {
        let until = self.now + wait;
        let arrival = self.arrivals.pop_front_if(|(at, _)| Duration::from_secs(*at) <= until);
        self.now = arrival.as_ref().map_or(until, |(at, _)| Duration::from_secs(*at));
        Ok(arrival.map(|(_, datagram)| datagram))
    }

    fn elapsed(&self) -> Duration {
        self.now
    }
}

fn play(jitter: u8, arrivals: &[(u64, &str)]) -> (Result<Response, String>, Script) {
    let arrivals = arrivals
        .iter()
        .map(|(at, hex)| (*at, hex::decode(hex.replace(' ', "")).unwrap()))
        .collect();
    let mut script = Script { arrivals, ..Script::default() };
    let result = udp::post(
        &mut script,
        b"p",
        b"x",
        [0x12, 0x34, jitter, 1, 2, 3, 4],
        Duration::from_secs(19),
    );
    (result, script)
}

fn times(script: &Script) -> Vec<f64> {
    script.sent.iter().map(|(at, _)| *at).collect()
}

#[test]
fn the_timeout_doubles_until_patience_runs_out() {
    let (result, script) = play(0, &[]);
    assert_eq!(result, Err("no answer".into()));
    assert_eq!(times(&script), [0.0, 2.0, 6.0, 14.0]);
    assert_eq!(script.now, Duration::from_secs(19));
    assert!(
        script.sent.iter().all(|(_, datagram)| hex::encode(datagram) == "4402123401020304b170ff78")
    );
    assert_eq!(times(&play(128, &[]).1), [0.0, 2.5, 7.5, 17.5]);
}

#[test]
fn only_a_matching_response_counts() {
    let (result, script) = play(
        0,
        &[
            (1, "64 81 9999 01020304"),
            (1, "64 81 1234 09090909"),
            (1, "ff"),
            (3, "64 44 1234 01020304 ff07"),
        ],
    );
    assert_eq!(result, Ok(Response { code: Code::CHANGED, payload: vec![7] }));
    assert_eq!(times(&script), [0.0, 2.0]);
}

#[test]
fn a_separate_response_stops_retransmission_and_is_acknowledged() {
    let (result, script) = play(0, &[(1, "60 00 1234"), (9, "44 44 7777 01020304")]);
    assert_eq!(result.unwrap().code, Code::CHANGED);
    assert_eq!(times(&script), [0.0, 9.0]);
    assert_eq!(script.sent[1].1, [0x60, 0, 0x77, 0x77]);
}

#[test]
fn a_reset_ends_the_request() {
    assert!(play(0, &[(1, "70 00 1234")]).0.unwrap_err().contains("reset"));
}

#[test]
fn what_rfc_7252_forbids_does_not_parse() {
    assert!(coap::parse(&[0x40, 2, 0, 1, 0xb1, b't', 0xff, 1]).is_some());
    assert!(coap::parse(&[0x40, 2, 0, 1, 0xb1, 0xff]).is_some(), "0xff as an option's value");
    assert!(coap::parse(&[0x00, 2, 0, 1]).is_none(), "version 0");
    assert!(coap::parse(&[0x40, 2, 0, 1, 0xff]).is_none(), "a marker with no payload");
    assert!(coap::parse(&[0x40, 0, 0, 1, 0xff, 1]).is_none(), "an empty message with a payload");
}

#[test]
fn websocket_frames_have_no_type_or_id() {
    assert_eq!(websocket::request(b"t", b"x", &[9]), [0x01, 2, 9, 0xb1, b't', 0xff, b'x']);
    assert_eq!(websocket::response_to(&[9], &[0x01, 0x83, 9]).unwrap().code, Code::FORBIDDEN);
    assert_eq!(websocket::response_to(&[], &websocket::CSM), None);
}
