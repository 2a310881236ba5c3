//! What the serial image says unasked. Reports start with CoAP version 0, which clients ignore.

use joulegate_protocol::wire::{Counter, Service};

/// One datagram on the serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    /// The tag has booted and is listening.
    Ready,
    /// The tag has performed a service; the response follows.
    Served(Service, Counter),
}

impl Report {
    /// Reads a report; `None` for any other datagram.
    pub fn parse(datagram: &[u8]) -> Option<Self> {
        match *datagram {
            [0, 0, 0, 0, 0, 0] => Some(Self::Ready),
            [1, service, a, b, c, d] => {
                Some(Self::Served(Service(service), Counter(u32::from_be_bytes([a, b, c, d]))))
            }
            _ => None,
        }
    }

    /// The six bytes that are sent for it.
    pub fn to_bytes(self) -> [u8; 6] {
        let Self::Served(service, counter) = self else { return [0; 6] };
        let [a, b, c, d] = counter.0.to_be_bytes();
        [1, service.0, a, b, c, d]
    }
}
