//! Runs the built `joulegate` as its users do. Everything is on loopback, and stops when dropped.

#![allow(missing_docs, reason = "a test harness")]

pub mod distance;
mod image;
mod ports;
mod process;
mod redis;
mod site;

pub use self::{
    ports::{can_listen, free_port, stop_listening},
    process::{Finished, Process, joulegate, run, wait_until},
    redis::Redis,
    site::{Host, Site, Tag},
};
