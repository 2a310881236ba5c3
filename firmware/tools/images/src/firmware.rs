//! The images that this library carries.

use joulegate_boards::Chip;
use joulegate_protocol::update::{Label, Target, Version};
use joulegate_tag::{
    layout::{Layout, NRF51_BOOTLOADER, NRF52_BOOTLOADER, S132_END},
    provision::{Interval, Provision},
};

use crate::Memory;

/// The version in every image's label: this joulegate's.
pub const VERSION: Version = Version([
    number(env!("CARGO_PKG_VERSION_MAJOR")),
    number(env!("CARGO_PKG_VERSION_MINOR")),
    number(env!("CARGO_PKG_VERSION_PATCH")),
]);

/// Bytes in the bootloader's vector table.
const VECTORS_LEN: u32 = 256;

const fn number(text: &str) -> u8 {
    match u8::from_str_radix(text, 10) {
        Ok(number) => number,
        Err(_) => panic!("a label has one byte for each part of the version"),
    }
}

/// What the linker made of one of the firmware's programs.
fn linked(name: &str) -> Memory {
    static PROGRAMS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/carried.rs"));
    let program = PROGRAMS.iter().find(|(carried, _)| *carried == name);
    let (_, elf) = program.unwrap_or_else(|| panic!("{name} needs the feature `whole`"));
    Memory::from_elf(elf).expect("the linker made this file")
}

/// One of the images.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Firmware {
    /// nRF51 with 256 KB, CoAP over GATT on S130.
    Nrf51Radio,
    /// nRF51, CoAP over SLIP.
    Nrf51Serial,
    /// nRF52832, CoAP over GATT on S132.
    Nrf52Radio,
    /// nRF52833 and nRF52840, CoAP over GATT on S140.
    Nrf52S140Radio,
    /// nRF51 with 128 KB, CoAP over GATT on S130, and no updates.
    Nrf51SmallRadio,
    /// nRF52832, CoAP over IPv6 on S132, and no updates.
    Nrf52Ipv6,
    /// nRF52833 and nRF52840, CoAP over IPv6 on S140, and no updates.
    Nrf52S140Ipv6,
}

impl Firmware {
    /// The images of release 0.1. [`EVERY`](Self::EVERY) has the later ones too.
    pub const ALL: [Self; 3] = [Self::Nrf51Radio, Self::Nrf51Serial, Self::Nrf52Radio];
    /// All of them.
    pub const EVERY: &[Self] = &[
        Self::Nrf51Radio,
        Self::Nrf51Serial,
        Self::Nrf52Radio,
        Self::Nrf52S140Radio,
        Self::Nrf51SmallRadio,
        Self::Nrf52Ipv6,
        Self::Nrf52S140Ipv6,
    ];

    /// The image that a label or an attestation names, if this joulegate has it.
    pub fn of(target: Target) -> Option<Self> {
        Self::EVERY.iter().copied().find(|firmware| firmware.target() == target)
    }

    /// Its number in a label. Tags keep these, so none is ever used again.
    pub fn target(self) -> Target {
        Target(match self {
            Self::Nrf51Radio => 1,
            Self::Nrf51Serial => 2,
            Self::Nrf52Radio => 3,
            Self::Nrf52S140Radio => 4,
            Self::Nrf52Ipv6 => 5,
            Self::Nrf52S140Ipv6 => 6,
            Self::Nrf51SmallRadio => 7,
        })
    }

    /// As the manual and the command's tables call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Nrf51Radio => "nrf51-radio",
            Self::Nrf51Serial => "nrf51-serial",
            Self::Nrf52Radio => "nrf52-radio",
            Self::Nrf52S140Radio => "nrf52-s140-radio",
            Self::Nrf51SmallRadio => "nrf51-small-radio",
            Self::Nrf52Ipv6 => "nrf52-ipv6",
            Self::Nrf52S140Ipv6 => "nrf52-s140-ipv6",
        }
    }

    /// The chip to price it for. Those that share an image have the same processor and flash.
    pub fn chip(self) -> Chip {
        match self {
            Self::Nrf51Radio | Self::Nrf51Serial | Self::Nrf51SmallRadio => Chip::Nrf51822,
            Self::Nrf52Radio | Self::Nrf52Ipv6 => Chip::Nrf52832,
            Self::Nrf52S140Radio | Self::Nrf52S140Ipv6 => Chip::Nrf52840,
        }
    }

    /// Whether it takes updates over the air, on a chip that has the room.
    pub fn can_update(self) -> bool {
        matches!(self, Self::Nrf51Radio | Self::Nrf52Radio | Self::Nrf52S140Radio)
    }

    /// Its share of flash and RAM.
    pub fn layout(self) -> Layout {
        match self {
            Self::Nrf51Radio => Layout::NRF51_RADIO,
            Self::Nrf51Serial => Layout::NRF51_SERIAL,
            Self::Nrf51SmallRadio => Layout::NRF51_SMALL_RADIO,
            _ => Layout::NRF52_RADIO,
        }
    }

    /// The layout that `memory` has its record in: today's, or that of release 0.1.
    pub fn layout_in(self, memory: &Memory) -> Layout {
        let end = if self.is_nrf51() { 0x1_e400 } else { 0x2_e000 };
        let released = Layout { code: self.softdevice_end()..end, ..self.layout() };
        if record(memory, &released).is_some() { released } else { self.layout() }
    }

    /// Where its SoftDevice ends, and what the chip runs next begins.
    pub fn softdevice_end(self) -> u32 {
        match self.chip() {
            _ if self == Self::Nrf51Serial => 0,
            Chip::Nrf51822 | Chip::Nrf51422 => NRF51_BOOTLOADER.start,
            Chip::Nrf52832 => S132_END,
            Chip::Nrf52833 | Chip::Nrf52840 => NRF52_BOOTLOADER.start,
        }
    }

    /// The labelled application: what an update carries, and an attestation is compared with.
    pub fn image(self) -> Vec<u8> {
        let linked = match self {
            Self::Nrf51Radio => linked("nrf51-radio"),
            Self::Nrf51Serial => linked("nrf51-serial"),
            Self::Nrf51SmallRadio => linked("nrf51-small-radio"),
            Self::Nrf52Radio | Self::Nrf52S140Radio => linked("nrf52-radio"),
            Self::Nrf52Ipv6 | Self::Nrf52S140Ipv6 => linked("nrf52-ipv6"),
        };
        let (mut image, slot) = (linked.read(linked.extent()), self.layout().code.len() as u32);
        Label { target: self.target(), version: VERSION, slot }.stamp(&mut image);
        image
    }

    /// Its code and constants, with the bootloader's, which are the same for every tag.
    pub fn application(self) -> Memory {
        let mut memory = match self {
            Self::Nrf51Serial | Self::Nrf51SmallRadio => Memory::default(),
            Self::Nrf51Radio => linked("nrf51-boot"),
            _ => linked("nrf52-boot"),
        };
        if self.softdevice_end() == S132_END {
            let vectors = NRF52_BOOTLOADER.start..NRF52_BOOTLOADER.start + VECTORS_LEN;
            memory.place(S132_END, &memory.read(vectors));
        }
        memory.place(self.layout().code.start, &self.image());
        memory
    }

    /// The application with one tag's record. The rest of its slot and the journal are there as
    /// erased bytes, so that any flashing tool will erase them.
    pub fn provisioned(self, provision: &Provision) -> Memory {
        let (mut memory, layout) = (self.application(), self.layout());
        memory.erase(memory.extent().end..layout.code.end);
        memory.place(layout.provision(), &provision.to_bytes());
        memory.erase(layout.journal());
        // An order to swap that an earlier flashing left would bring its image back.
        memory.erase(layout.journal().end..self.flash_end());
        memory
    }

    /// [`provisioned`](Self::provisioned), for a tag that advertises at `interval`.
    pub fn advertising(self, provision: &Provision, interval: Interval) -> Memory {
        let mut memory = self.provisioned(provision);
        memory.place(self.layout().provision(), &provision.to_bytes_with(interval));
        memory
    }

    /// The record in `memory`, if that holds this image.
    pub fn provision_in(self, memory: &Memory) -> Option<Provision> {
        record(memory, &self.layout_in(memory))
    }

    /// The address and value of the UICR word that turns readback protection on.
    pub(crate) fn protection(self) -> (u32, u32) {
        match self.is_nrf51() {
            true => (0x1000_1004, 0xffff_00ff),  // RBPCONF.PALL
            false => (0x1000_1208, 0xffff_ff00), // APPROTECT
        }
    }

    /// The flash that a chip must have to run it, in bytes.
    pub(crate) fn flash_end(self) -> u32 {
        let layout = self.layout();
        let has_bootloader = layout.code.start != self.softdevice_end();
        if has_bootloader { layout.swap_state().end } else { layout.journal().end }
    }

    pub(crate) fn is_nrf51(self) -> bool {
        self.chip() == Chip::Nrf51822
    }
}

fn record(memory: &Memory, layout: &Layout) -> Option<Provision> {
    let start = layout.provision();
    Provision::parse(memory.read(start..start + Provision::LEN as u32).first_chunk()?)
}
