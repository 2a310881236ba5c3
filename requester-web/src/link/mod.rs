//! The ways from this page to a tag.

mod bluetooth;
mod websocket;

use joulegate_protocol::requester::TagLink;

pub use self::{
    bluetooth::{Bluetooth, Choice},
    websocket::Socket,
};

/// A [`TagLink`] with a connection, which it closes when dropped.
pub trait Link: TagLink {
    /// Connects, unless it is connected.
    async fn connect(&mut self) -> Result<(), String>;
    /// Disconnects, and with that abandons whatever call is under way.
    fn disconnect(&mut self);
}
