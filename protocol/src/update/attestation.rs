//! What a tag answers to [`Service::ATTEST`].

use super::{Image, Label, Slot, Target, cmac::cmac_of_slot};
use crate::wire::{Aes, Counter, Kind, Service, TagKey};

const TARGET: u32 = Target::MAX.0 as u32;
const CAN_UPDATE: u32 = 1 << 3;

/// A receipt's reading: 28 bits of measurement, whether the tag can be updated, and its target.
///
/// The measurement is a CMAC of the application's slot under a key that is new for each counter.
/// So it cannot be worked out ahead, and no image can be fitted to it without the tag's key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attestation(u32);

impl Attestation {
    /// Measures `slot`, for the ticket or command with `counter`.
    pub fn new(
        aes: &mut dyn Aes,
        key: &TagKey,
        counter: Counter,
        slot: &dyn Slot,
        can_update: bool,
    ) -> Self {
        let key = key.derive(aes, Kind::AttestationKey, Service::ATTEST, counter, [0; 6]);
        let [a, b, c, d, ..] = cmac_of_slot(aes, &key, slot);
        let measurement = u32::from_be_bytes([a, b, c, d]) & !(CAN_UPDATE | TARGET);
        let target = Label::of(slot).map_or(0, |label| label.target.0.into());
        Self(measurement | if can_update { CAN_UPDATE } else { 0 } | target)
    }

    /// From a receipt, which the caller has verified.
    pub fn from_reading(reading: i32) -> Self {
        Self(reading.cast_unsigned())
    }

    /// The same bits, as a receipt's reading carries them.
    pub fn reading(self) -> i32 {
        self.0.cast_signed()
    }

    /// Which builds to compare it with; 0 if the image has no label.
    pub fn target(self) -> Target {
        Target((self.0 & TARGET) as u8)
    }

    /// False if the tag has no room for a second image, and so needs a probe.
    pub fn can_update(self) -> bool {
        self.0 & CAN_UPDATE != 0
    }

    /// Whether a tag that runs `image` would have answered `counter` with this.
    pub fn is_of(self, aes: &mut dyn Aes, key: &TagKey, counter: Counter, image: Image) -> bool {
        self.target() == image.label().target
            && self == Self::new(aes, key, counter, &image, self.can_update())
    }
}
