//! A CoAP server for UDP and the serial line (RFC 7252).
//!
//! It keeps no state. Every response goes out at once, and a retransmission needs no cache of
//! message ids because the tag itself repeats its last receipt.

use joulegate_protocol::{
    gatt::{Body, PAYLOAD_MARKER, Request},
    wire::{Code, Receipt, Reply},
};

/// The longest request that a tag reads: room for a ticket, a token and the longest host name.
pub const MAX_REQUEST: usize = 320;
/// The longest response.
pub const MAX_RESPONSE: usize = HEADER + MAX_TOKEN + 1 + Receipt::LEN;

const HEADER: usize = 4;
const MAX_TOKEN: usize = 8;

// The first byte: version 1 and the type, then the token's length.
const CONFIRMABLE: u8 = 0x40;
const NON_CONFIRMABLE: u8 = 0x50;
const ACKNOWLEDGEMENT: u8 = 0x60;
const RESET: u8 = 0x70;
const TOKEN_LEN: u8 = 0x0f;

/// Returns the datagram that answers `datagram`, if any does. `serve` is called for a POST to one
/// of the tag's resources.
pub fn respond<'a>(
    datagram: &[u8],
    buffer: &'a mut [u8; MAX_RESPONSE],
    serve: impl FnOnce(Request<'_>) -> Reply,
) -> Option<&'a [u8]> {
    let (&[first, code, id_high, id_low], rest) = datagram.split_first_chunk::<HEADER>()?;
    let kind = match first & !TOKEN_LEN {
        _ if datagram.len() > MAX_REQUEST => return None,
        CONFIRMABLE => ACKNOWLEDGEMENT,
        NON_CONFIRMABLE => NON_CONFIRMABLE,
        _ => return None,
    };
    let confirmable = kind == ACKNOWLEDGEMENT;

    // Sections 4.2 and 4.3: a ping, a stray response or a format error is rejected.
    let Some((token, body)) = read_request(first, Code(code), rest) else {
        return confirmable.then(|| emit(buffer, &[&[RESET, 0, id_high, id_low]]));
    };
    let reply = match body.request(Code(code)) {
        Ok(request) => serve(request),
        Err(Code::BAD_OPTION) if !confirmable => return None, // Section 5.4.1.
        Err(code) => Reply::Refused(code),
    };
    // A non-confirmable response borrows the request's id, which its client does not reuse.
    let header = [kind | first & TOKEN_LEN, reply.code().0, id_high, id_low];
    Some(match reply.payload() {
        Some(receipt) => emit(buffer, &[&header, token, &[PAYLOAD_MARKER], &receipt]),
        None => emit(buffer, &[&header, token]),
    })
}

fn read_request(first: u8, code: Code, rest: &[u8]) -> Option<(&[u8], Body<'_>)> {
    let (token, body) = rest.split_at_checked(usize::from(first & TOKEN_LEN))?;
    let is_request = code.class() == 0 && code.0 != 0 && token.len() <= MAX_TOKEN;
    Some((token, Body::parse(body).filter(|_| is_request)?))
}

fn emit<'a>(buffer: &'a mut [u8; MAX_RESPONSE], parts: &[&[u8]]) -> &'a [u8] {
    let mut len = 0;
    for (to, from) in buffer.iter_mut().zip(parts.iter().copied().flatten()) {
        *to = *from;
        len += 1;
    }
    &buffer[..len]
}
