//! A confirmable request with the retransmission of RFC 7252, section 4.2.

use alloc::{string::String, vec::Vec};
use core::time::Duration;

use coap_lite::{MessageClass, MessageType, Packet};

use super::{Response, emit, parse, response};

const ACK_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_RETRANSMIT: u32 = 4;

/// A socket that is connected to one server, and a clock to wait by.
pub trait Socket {
    /// Sends one datagram.
    fn send(&mut self, datagram: &[u8]) -> Result<(), String>;
    /// The next datagram, or `None` once `wait` has passed.
    fn receive(&mut self, wait: Duration) -> Result<Option<Vec<u8>>, String>;
    /// A monotonic clock.
    fn elapsed(&self) -> Duration;
}

/// POSTs `payload` to `path`, and waits for the response for at most `patience`.
///
/// `random` gives the message id, the token and the jitter of the first timeout.
pub fn post(
    socket: &mut dyn Socket,
    path: &[u8],
    payload: &[u8],
    random: [u8; 7],
    patience: Duration,
) -> Result<Response, String> {
    let [id_high, id_low, jitter, token @ ..] = random;
    let id = u16::from_be_bytes([id_high, id_low]);
    let request = emit(&super::post(path, payload, id, &token));

    let give_up = socket.elapsed() + patience;
    // ACK_RANDOM_FACTOR is 1.5.
    let mut timeout = ACK_TIMEOUT + ACK_TIMEOUT * u32::from(jitter) / 512;
    let mut sends_left = 1 + MAX_RETRANSMIT;
    let mut next_send = socket.elapsed();
    loop {
        let now = socket.elapsed();
        if now >= give_up {
            return Err("no answer".into());
        }
        if sends_left > 0 && now >= next_send {
            socket.send(&request)?;
            (sends_left, next_send, timeout) = (sends_left - 1, now + timeout, timeout * 2);
        }
        let wake = if sends_left > 0 { next_send.min(give_up) } else { give_up };
        let Some(packet) = socket.receive(wake - now)?.as_deref().and_then(parse) else { continue };

        let (kind, their_id) = (packet.header.get_type(), packet.header.message_id);
        match kind {
            MessageType::Reset | MessageType::Acknowledgement if their_id != id => {}
            MessageType::Reset => return Err("the request was rejected with a reset".into()),
            // A separate response will follow.
            MessageType::Acknowledgement if packet.header.code == MessageClass::Empty => {
                sends_left = 0
            }
            _ => {
                let response = response(packet, &token);
                if kind == MessageType::Confirmable {
                    let verdict = if response.is_some() {
                        MessageType::Acknowledgement
                    } else {
                        MessageType::Reset
                    };
                    // If this is lost the server repeats itself, which costs us nothing.
                    let _ = socket.send(&empty(verdict, their_id));
                }
                if let Some(response) = response {
                    return Ok(response);
                }
            }
        }
    }
}

/// An empty acknowledgement or reset.
pub fn empty(kind: MessageType, message_id: u16) -> Vec<u8> {
    let mut packet = Packet::new();
    packet.header.set_type(kind);
    packet.header.code = MessageClass::Empty;
    packet.header.message_id = message_id;
    emit(&packet)
}
