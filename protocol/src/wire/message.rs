//! Tickets, commands and receipts as bytes.

use super::{Aes, Code, Counter, Mac, Service, TagKey, Voucher};

/// The two things that a tag takes a POST at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    /// `/t`
    Ticket,
    /// `/p`
    Command,
}

impl Resource {
    /// The single Uri-Path segment.
    pub const fn path(self) -> &'static [u8] {
        match self {
            Self::Ticket => b"t",
            Self::Command => b"p",
        }
    }

    /// The resource at a single-segment path.
    pub fn at(path: &[u8]) -> Option<Self> {
        match path {
            [b't'] => Some(Self::Ticket),
            [b'p'] => Some(Self::Command),
            _ => None,
        }
    }
}

/// Message (e) of the paper's Protocol 2: `r(4) service(1) counter(2) mac(8)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket {
    /// The preimage of the `h` that the edge saw.
    pub r: [u8; 4],
    /// What the tag is to do.
    pub service: Service,
    /// The low 16 bits of the counter; the tag's window supplies the rest.
    pub counter_low: u16,
    /// See [`Voucher::Ticket`].
    pub mac: Mac,
}

impl Ticket {
    /// Bytes on the wire.
    pub const LEN: usize = 15;

    /// Reads a ticket; `None` if the length is wrong.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let [r0, r1, r2, r3, service, high, low, mac @ ..] =
            *<&[u8; Self::LEN]>::try_from(bytes).ok()?;
        Some(Self {
            r: [r0, r1, r2, r3],
            service: Service(service),
            counter_low: u16::from_be_bytes([high, low]),
            mac: Mac(mac),
        })
    }

    /// The payload of `POST /t`.
    pub fn to_bytes(&self) -> [u8; Self::LEN] {
        join(&[&self.r, &[self.service.0], &self.counter_low.to_be_bytes(), &self.mac.0])
    }
}

/// Message (d) of the paper's Protocol 1: `service(1) [counter(4)] mac(8)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    /// What the tag is to do.
    pub service: Service,
    /// Absent in the short form, whose counter is the tag's highest plus one.
    pub counter: Option<Counter>,
    /// See [`Voucher::Command`]; the same in both forms.
    pub mac: Mac,
}

impl Command {
    /// Bytes on the wire without the counter.
    pub const SHORT_LEN: usize = 9;
    /// Bytes on the wire with it.
    pub const LONG_LEN: usize = 13;

    /// The long form of a command.
    pub fn new(aes: &mut impl Aes, key: &TagKey, service: Service, counter: Counter) -> Self {
        let mac = key.mac(aes, Voucher::Command, service, counter);
        Self { service, counter: Some(counter), mac }
    }

    /// The same command without its counter.
    pub fn short(self) -> Self {
        Self { counter: None, ..self }
    }

    /// Reads either form; `None` if the length is wrong.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (head, mac) = bytes.split_last_chunk()?;
        let (service, counter) = match *head {
            [service] => (service, None),
            [service, a, b, c, d] => (service, Some(Counter(u32::from_be_bytes([a, b, c, d])))),
            _ => return None,
        };
        Some(Self { service: Service(service), counter, mac: Mac(*mac) })
    }

    /// The payload of `POST /p`, written into `buffer`.
    pub fn emit<'a>(&self, buffer: &'a mut [u8; Self::LONG_LEN]) -> &'a [u8] {
        let service = [self.service.0];
        match self.counter {
            Some(counter) => {
                *buffer = join(&[&service, &counter.0.to_be_bytes(), &self.mac.0]);
                buffer
            }
            None => {
                *buffer = join(&[&service, &self.mac.0]);
                &buffer[..Self::SHORT_LEN]
            }
        }
    }
}

/// A tag's proof that it served: `battery(2) reading(4) mac(8)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    /// The supply voltage, in millivolts.
    pub battery_mv: u16,
    /// The service's result; 0 if it has none.
    pub reading: i32,
    /// See [`Voucher::Receipt`].
    pub mac: Mac,
}

impl Receipt {
    /// Bytes on the wire.
    pub const LEN: usize = 14;

    /// The receipt for one service.
    pub fn new(
        aes: &mut (impl Aes + ?Sized),
        key: &TagKey,
        service: Service,
        counter: Counter,
        battery_mv: u16,
        reading: i32,
    ) -> Self {
        let mac = key.mac(aes, Voucher::Receipt { battery_mv, reading }, service, counter);
        Self { battery_mv, reading, mac }
    }

    /// Whether the tag with `key` made this receipt for that service and counter.
    pub fn verify(
        &self,
        aes: &mut impl Aes,
        key: &TagKey,
        service: Service,
        counter: Counter,
    ) -> bool {
        *self == Self::new(aes, key, service, counter, self.battery_mv, self.reading)
    }

    /// Reads a receipt; `None` if the length is wrong.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let [high, low, a, b, c, d, mac @ ..] = *<&[u8; Self::LEN]>::try_from(bytes).ok()?;
        Some(Self {
            battery_mv: u16::from_be_bytes([high, low]),
            reading: i32::from_be_bytes([a, b, c, d]),
            mac: Mac(mac),
        })
    }

    /// The payload of a 2.04 response.
    pub fn to_bytes(&self) -> [u8; Self::LEN] {
        join(&[&self.battery_mv.to_be_bytes(), &self.reading.to_be_bytes(), &self.mac.0])
    }
}

/// A tag's answer to one request, on any transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// 2.04 with a receipt.
    Served(Receipt),
    /// Anything else. Refusals carry no MAC, so they are hints and never evidence.
    Refused(Code),
}

impl Reply {
    /// Reads a response. A 2.04 without a well-formed receipt counts as a refusal.
    pub fn parse(code: Code, payload: &[u8]) -> Self {
        match Receipt::parse(payload) {
            Some(receipt) if code == Code::CHANGED => Self::Served(receipt),
            _ => Self::Refused(code),
        }
    }

    /// The response code.
    pub fn code(&self) -> Code {
        match self {
            Self::Served(_) => Code::CHANGED,
            Self::Refused(code) => *code,
        }
    }

    /// The response payload, if there is one.
    pub fn payload(&self) -> Option<[u8; Receipt::LEN]> {
        match self {
            Self::Served(receipt) => Some(receipt.to_bytes()),
            Self::Refused(_) => None,
        }
    }
}

/// The fields end to end, then zeros.
fn join<const N: usize>(fields: &[&[u8]]) -> [u8; N] {
    let mut bytes = [0; N];
    for (to, from) in bytes.iter_mut().zip(fields.iter().copied().flatten()) {
        *to = *from;
    }
    bytes
}
