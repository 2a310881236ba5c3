//! The nRF51 Bluetooth image on an emulated Cortex-M0, in virtual time.
//!
//! Nordic's SoftDevice is not run. Its supervisor calls are answered by a model written from the
//! documentation in its headers, with numbers and offsets of its own so that it does not inherit
//! the image's mistakes. Whatever the image does that a chip or the SoftDevice would fault on, or
//! that the model does not know, is a panic.

mod cpu;
mod figures;
mod messages;
mod peripherals;
mod rig;
mod s130;

pub use cpu::{Call, Cpu};
pub use figures::{Cost, Figures};
pub use messages::{KEY, Message, shipped};
pub use rig::{Advertisement, Rig, Snapshot};
pub use s130::{FlashPlan, Peer, Subscription, Tally};
