//! One packet in, and at most one out.
//!
//! A tag never speaks first, so it needs no prefix, route or neighbour cache. It takes any address
//! that ends in its interface id as its own, and answers from the address that was asked. The
//! router decides which prefixes lead here.

use joulegate_protocol::{gatt::Request, wire::Reply};
use joulegate_tag::datagram::{self, MAX_REQUEST, MAX_RESPONSE};
use smoltcp::wire::IpProtocol;

use crate::{header::Header, icmp::Question, identity::DeviceAddress, udp::Datagram};

/// The most that the IPv6 and UDP headers take.
const HEADERS: usize = 41 + 8;
/// The longest packet that is read: the longest CoAP request, however little is compressed.
pub const MAX_PACKET: usize = HEADERS + MAX_REQUEST;
/// The longest packet that is sent: room for the echo of `ping`'s usual 56 bytes, and some more.
pub const MAX_ANSWER: usize = 128;

const _: () = assert!(HEADERS + MAX_RESPONSE <= MAX_ANSWER);

/// The two ends of a link, whose addresses a compressed header leaves out.
#[derive(Clone, Copy, Debug)]
pub struct Interface {
    /// This end.
    pub tag: DeviceAddress,
    /// The Bluetooth address of the central at the link's other end.
    pub router: DeviceAddress,
}

impl Interface {
    /// Returns the packet that answers `packet`, if any does. `serve` is called for a POST to one
    /// of the tag's resources. No error is ever sent, as that would only cost energy.
    pub fn respond<'a>(
        &self,
        packet: &[u8],
        buffer: &'a mut [u8; MAX_ANSWER],
        serve: impl FnOnce(Request<'_>) -> Reply,
    ) -> Option<&'a [u8]> {
        let (asked, rest) = Header::parse(packet, self.router, self.tag)?;
        if asked.source.is_multicast() {
            return None;
        }
        let len = if asked.protocol == Some(IpProtocol::Icmpv6) {
            let question = Question::parse(&asked, rest, self.tag)?;
            let header = question.answer_header(&asked);
            let start = header.emit(buffer, self.tag, self.router);
            start + question.emit(&header, self.tag, &mut buffer[start..])?
        } else if self.tag.owns(asked.destination) && !asked.source.is_unspecified() {
            let request = Datagram::parse(&asked, rest)?;
            let response = &mut [0; MAX_RESPONSE];
            let payload = datagram::respond(request.payload, response, serve)?;
            let header = asked.reversed();
            let start = header.emit(buffer, self.tag, self.router);
            start + Datagram { payload, ..request }.emit(&header, &mut buffer[start..])
        } else {
            return None;
        };
        Some(&buffer[..len])
    }
}
