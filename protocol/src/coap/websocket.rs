//! CoAP over WebSocket (RFC 8323, section 4): a datagram without its type and message id.

use alloc::vec::Vec;

use coap_lite::Packet;

use super::{Response, emit, parse, post, response};

/// The path of the WebSocket endpoint.
pub const PATH: &str = "/.well-known/coap";
/// The WebSocket subprotocol.
pub const SUBPROTOCOL: &str = "coap";
/// A Capabilities and Settings Message with all defaults, which each side must send first.
pub const CSM: [u8; 2] = [0x00, 0xe1];

/// A POST to a single-segment path.
pub fn request(path: &[u8], payload: &[u8], token: &[u8]) -> Vec<u8> {
    to_frame(&post(path, payload, 0, token))
}

/// The response in `frame`, if it is one and has this token.
pub fn response_to(token: &[u8], frame: &[u8]) -> Option<Response> {
    response(from_frame(frame)?, token)
}

/// A message as a WebSocket frame.
pub fn to_frame(packet: &Packet) -> Vec<u8> {
    let datagram = emit(packet);
    let [first, code, _, _, rest @ ..] = &datagram[..] else { return Vec::new() };
    [&[first & 0x0f, *code], rest].concat()
}

/// The message in a WebSocket frame, as a confirmable one with id 0.
pub fn from_frame(frame: &[u8]) -> Option<Packet> {
    let [token_len @ 0..=8, code, rest @ ..] = frame else { return None };
    parse(&[&[0x40 | token_len, *code, 0, 0], rest].concat())
}
