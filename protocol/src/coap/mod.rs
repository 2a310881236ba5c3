//! CoAP where there is a heap, with coap-lite as the codec.

pub mod udp;
pub mod websocket;

use alloc::vec::Vec;

use coap_lite::{CoapOption, MessageClass, MessageType, Packet};

use crate::wire::{Code, Reply};

/// What a server answered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response {
    /// The response code.
    pub code: Code,
    /// Empty if there was none.
    pub payload: Vec<u8>,
}

impl Response {
    /// The response as a tag's reply.
    pub fn reply(&self) -> Reply {
        Reply::parse(self.code, &self.payload)
    }
}

/// Reads an RFC 7252 datagram. coap-lite accepts three things that section 3 forbids, so they are
/// checked here: another version, an empty message with content, and a marker with no payload.
pub fn parse(datagram: &[u8]) -> Option<Packet> {
    let packet =
        Packet::from_bytes(datagram).ok().filter(|packet| packet.header.get_version() == 1)?;
    if packet.header.code == MessageClass::Empty {
        return (datagram.len() == 4).then_some(packet);
    }
    // Options have one encoding only, so a message that comes back shorter had a bare marker.
    (emit(&packet).len() == datagram.len()).then_some(packet)
}

/// Writes an RFC 7252 datagram.
pub fn emit(packet: &Packet) -> Vec<u8> {
    packet.to_bytes_unlimited().unwrap_or_default()
}

/// A confirmable POST to a single-segment path.
pub fn post(path: &[u8], payload: &[u8], message_id: u16, token: &[u8]) -> Packet {
    let mut packet = Packet::new();
    packet.header.set_type(MessageType::Confirmable);
    packet.header.code = Code::POST.0.into();
    packet.header.message_id = message_id;
    packet.set_token(token.to_vec());
    packet.add_option(CoapOption::UriPath, path.to_vec());
    packet.payload = payload.to_vec();
    packet
}

fn response(packet: Packet, token: &[u8]) -> Option<Response> {
    let code = Code(packet.header.code.into());
    (matches!(code.class(), 2 | 4 | 5) && packet.get_token() == token)
        .then_some(Response { code, payload: packet.payload })
}
