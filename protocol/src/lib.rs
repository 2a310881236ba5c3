//! Everything that requesters, the edge and tags must agree on.
//!
//! Nothing here owns a socket, a clock or a source of randomness. With no features the crate needs
//! no heap, and is what a tag links. `docs/protocol.md` describes the same bytes in prose.

#![no_std]

pub mod gatt;
pub mod slip;
pub mod window;
pub mod wire;
