//! All that goes into a hex file but the key.

use std::{fmt, path::PathBuf};

use anyhow::Result;
use clap::Args;
use joulegate_input::note;
use joulegate_protocol::{
    gatt::Name,
    wire::{TagId, TagKey},
};
use joulegate_tag::provision::{Board, Provision};
use serde::Serialize;

use crate::{BoardArgs, Firmware, Memory, softdevice};

/// A micro:bit's drive works through the debug interface too, so this holds for it as for a probe.
const POWER_CYCLE: &str = "After flashing, unplug the tag, take its battery out and put it back. \
    Until then an nRF51 stays in debug mode and draws about 1 mA, which empties a coin cell in 12 days.";
const NEEDS_ROUTE: &str = "Only a router with this tag's new link key can reach it. Run \
    `joulegate tag route`, and give the router the file that it writes.";
const LOCKS_DRIVE: &str = "With readback protection on, a micro:bit cannot be flashed through its \
    drive again. `joulegate tag flash --no-protect`, without --drive, unlocks it through probe-rs.";

/// The options that `image` and `flash` share.
#[derive(Args, Clone, Debug)]
pub struct RecipeArgs {
    #[command(flatten)]
    pub(crate) board: BoardArgs,
    /// Nordic's hex file: S130 2.0.1 for nRF51 (fetched with pip if left out), S132 7 for
    /// nRF52832, S140 7 for nRF52833 and nRF52840
    #[arg(long, value_name = "FILE")]
    softdevice: Option<PathBuf>,
    /// Leave readback protection off, so that a debugger can read the chip, key and all
    #[arg(long)]
    no_protect: bool,
}

/// A tag that has been given an image.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Made {
    /// Its name in the site.
    pub name: String,
    /// The id that the site gave it, which the image holds.
    pub id: u32,
    /// The value of `--board`.
    pub board: String,
    /// Whether readback protection is on.
    pub protected: bool,
    /// The hex file, if one is left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl fmt::Display for Made {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protection = if self.protected { "on" } else { "off" };
        let tag = format!("{} ({}, {})", self.name, Name(TagId(self.id)), self.board);
        match &self.file {
            None => write!(f, "flashed {tag}, readback protection {protection}"),
            Some(file) => write!(
                f,
                "wrote {file} for {tag}, readback protection {protection}\n\
                 It holds the tag's key. Flash it once, to one tag, and delete it: flashing it \
                 again makes spent tickets good."
            ),
        }
    }
}

/// The options, checked.
pub(crate) struct Recipe<'a> {
    args: &'a RecipeArgs,
    pub firmware: Firmware,
    /// Whether the image turns readback protection on.
    pub protected: bool,
    board: Board,
    softdevice: Memory,
}

impl<'a> Recipe<'a> {
    pub fn new(args: &'a RecipeArgs) -> Result<Self> {
        let (firmware, board) = (args.board.firmware()?, args.board.describe()?);
        Ok(Self {
            args,
            firmware,
            protected: !args.no_protect,
            board,
            softdevice: Memory::default(),
        })
    }

    /// Apart from [`new`](Self::new), so that quicker checks can come before a download.
    pub fn add_softdevice(&mut self) -> Result<()> {
        self.softdevice = softdevice::obtain(self.firmware, self.args.softdevice.as_deref())?;
        Ok(())
    }

    /// One tag's image.
    pub fn make(&self, name: &str, key: TagKey) -> (Memory, Made) {
        let (id, protected) = (key.id.0, self.protected);
        let provision = Provision { key, board: self.board };
        let mut memory = self.firmware.advertising(&provision, self.args.board.interval());
        memory.merge(&self.softdevice);
        if protected {
            let (address, value) = self.firmware.protection();
            memory.place(address, &value.to_le_bytes());
        }
        let board = self.args.board.name().into();
        (memory, Made { name: name.into(), id, board, protected, file: None })
    }

    /// Says on standard error what the holder of a tag with this image must know.
    pub fn advise(&self) {
        if self.protected && self.args.board.has_drive() {
            note!("{LOCKS_DRIVE}");
        }
        if self.firmware.is_nrf51() {
            note!("{POWER_CYCLE}");
        }
        if self.args.board.ipv6 {
            note!("{NEEDS_ROUTE}");
        }
    }
}
