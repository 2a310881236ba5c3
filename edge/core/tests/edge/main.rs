//! The edge's decisions in virtual time, against the real requester and the real tag logic.

mod authentication;
mod budget;
mod formats;
mod junk;
mod operator;
mod proxy;
mod recovery;
mod spin_faults;
mod world;
