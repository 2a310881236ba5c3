//! The firmware images, and what is behind `joulegate tag image` and `joulegate tag flash`.
//!
//! Flashing erases a tag's journal, so every image is made with a new key. The caller's `next_key`
//! makes one and voids the last; it is called only once all that can be checked has been.

mod board;
mod firmware;
mod flash;
mod image;
mod memory;
mod programmer;
mod recipe;
mod softdevice;

use std::fmt;

pub use board::BoardArgs;
pub use firmware::{Firmware, qemu_image};
pub use flash::{FlashArgs, flash, flash_with_prompts};
pub use image::{ImageArgs, image};
pub use memory::Memory;
pub use recipe::{Made, RecipeArgs};

/// The user asked for something that cannot be. Find it with `anyhow::Error::is`, and exit with 2.
#[derive(Debug)]
pub struct BadInput(pub String);

impl fmt::Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BadInput {}

/// Returns early with a [`BadInput`].
#[macro_export]
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::BadInput(format!($($message)+)).into())
    };
}
