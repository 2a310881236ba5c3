//! How a tag makes itself known.

use core::fmt::{self, Write};

use crate::wire::TagId;

/// A 128-bit UUID. It displays in the lower-case form that Web Bluetooth and BlueZ take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Uuid(pub u128);

/// The CoAP service.
pub const SERVICE: Uuid = Uuid(0x8df804b7_3300_496d_9dfa_f8fb40a236bc);
/// The characteristic that a central writes, with or without response.
pub const DOWNSTREAM: Uuid = Uuid(0x8bf52767_5625_43ca_a678_70883a366866);
/// The characteristic that a tag answers on: indicate, notify and read. Until its first answer in
/// a connection, it holds an empty message.
pub const UPSTREAM: Uuid = Uuid(0xab3720c8_7fc0_41f8_aa2a_9a45c2c01a4b);

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.to_be_bytes().iter().enumerate() {
            let dash = if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" };
            write!(f, "{dash}{byte:02x}")?;
        }
        Ok(())
    }
}

// Data types from the Bluetooth Core Specification Supplement, part A.
const FLAGS: u8 = 0x01;
const ALL_128_BIT_SERVICES: u8 = 0x07;
const COMPLETE_LOCAL_NAME: u8 = 0x09;
const DISCOVERABLE_AND_LE_ONLY: u8 = 0x06;

/// Every tag's advertising data: flags and [`SERVICE`]. The name is two bytes too long to join
/// them, and a shortened one would fit 256 tags, so it goes in [`Name::scan_response`].
pub const ADVERTISING_DATA: [u8; 21] = {
    let mut data = [0; 21];
    let (head, uuid) = data.split_at_mut(5);
    head.copy_from_slice(&[2, FLAGS, DISCOVERABLE_AND_LE_ONLY, 17, ALL_128_BIT_SERVICES]);
    uuid.copy_from_slice(&SERVICE.0.to_le_bytes());
    data
};

/// A tag's complete local name: `jg` and its id in eight lower-case hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub TagId);

impl Name {
    /// What every tag's name starts with.
    pub const PREFIX: &str = "jg";

    /// Reads a name; `None` if no tag would give it.
    pub fn parse(name: &str) -> Option<Self> {
        let id = u32::from_str_radix(name.strip_prefix(Self::PREFIX)?, 16).ok()?;
        Some(Self(TagId(id))).filter(|parsed| parsed.to_bytes() == name.as_bytes())
    }

    /// The name in ASCII.
    pub fn to_bytes(self) -> [u8; 10] {
        core::array::from_fn(|index| match Self::PREFIX.as_bytes().get(index) {
            Some(&letter) => letter,
            None => b"0123456789abcdef"[(self.0.0 >> (4 * (9 - index)) & 0xf) as usize],
        })
    }

    /// The scan response that carries the name.
    pub fn scan_response(self) -> [u8; 12] {
        let mut data = [11, COMPLETE_LOCAL_NAME, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        data[2..].copy_from_slice(&self.to_bytes());
        data
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_bytes().iter().try_for_each(|&letter| f.write_char(letter.into()))
    }
}
