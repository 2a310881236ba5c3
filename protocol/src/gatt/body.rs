//! What follows the token in every CoAP transport, read in place (RFC 7252, section 3.1).

use crate::wire::{Code, Resource};

/// The byte between options and payload.
pub const PAYLOAD_MARKER: u8 = 0xff;

const URI_HOST: u32 = 3;
const URI_PORT: u32 = 7;
pub(super) const URI_PATH: u32 = 11;

/// A message's options, reduced to what a tag cares about, and its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Body<'a> {
    /// What the path names, if the tag has it.
    pub resource: Option<Resource>,
    /// Whether there is a critical option that a tag does not know.
    pub bad_option: bool,
    /// Empty if there is none.
    pub payload: &'a [u8],
}

/// A POST to one of a tag's resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// The tag's resource that it is posted to.
    pub resource: Resource,
    /// A ticket or command, not yet checked.
    pub payload: &'a [u8],
}

impl<'a> Body<'a> {
    /// Reads options and payload; `None` on a message format error.
    #[inline]
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let mut body = Self { resource: None, bad_option: false, payload: &[] };
        let mut number = 0_u32;
        while let Some(&first) = bytes.split_off_first() {
            if first == PAYLOAD_MARKER {
                return (!bytes.is_empty()).then_some(Self { payload: bytes, ..body });
            }
            let delta = extended(first >> 4, &mut bytes)?;
            let len = extended(first & 0xf, &mut bytes)?;
            let value = bytes.split_off(..len as usize)?;
            number = number.checked_add(delta)?;
            match number {
                // A delta of zero repeats the option, and no resource has a second segment.
                URI_PATH => body.resource = Resource::at(value).filter(|_| delta != 0),
                URI_HOST | URI_PORT => {}
                _ => body.bad_option |= number & 1 == 1,
            }
        }
        Some(body)
    }

    /// The request that this body makes with `method`, or the code that refuses it.
    #[inline]
    pub fn request(self, method: Code) -> Result<Request<'a>, Code> {
        match self.resource {
            _ if self.bad_option => Err(Code::BAD_OPTION),
            None => Err(Code::NOT_FOUND),
            Some(_) if method != Code::POST => Err(Code::METHOD_NOT_ALLOWED),
            Some(resource) => Ok(Request { resource, payload: self.payload }),
        }
    }
}

/// An option's delta or length, with the bytes that extend it.
#[inline]
fn extended(nibble: u8, bytes: &mut &[u8]) -> Option<u32> {
    let mut next = || bytes.split_off_first().map(|&byte| u32::from(byte));
    match nibble {
        0..13 => Some(nibble.into()),
        13 => Some(next()? + 13),
        14 => Some((next()? << 8 | next()?) + 269),
        _ => None,
    }
}
