//! A tag, apart from its chip: no heap, no clock and no I/O but through traits.
//!
//! [`Tag::handle`] judges a request from any transport. [`datagram`] carries requests by RFC 7252.

#![no_std]

pub mod datagram;
#[cfg(feature = "fake")]
pub mod fake;
pub mod journal;
mod tag;

pub use journal::{Flash, FlashError, Journal};
pub use tag::{Services, Tag, Verdict};
