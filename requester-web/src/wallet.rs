//! Tickets that are paid for, and receipts that the edge has yet to see.
//!
//! Each ticket is one record from grant to confirmation, so tabs never overwrite each other's and
//! closing the page at any moment loses none.

use joulegate_protocol::{
    bytes::Bytes,
    requester::Pass,
    wire::{Receipt, TagId},
};
use serde::{Deserialize, Serialize};

use crate::{problem::Problem, vault::Vault};

const TICKETS: &str = "ticket/";

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub pass: Pass,
    pub stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    /// The tag has not seen it.
    Fresh,
    /// It was sent, and no answer came. The tag may have served it.
    Shown,
    /// The tag answered with this receipt.
    Served(Bytes<{ Receipt::LEN }>),
}

pub struct Wallet(pub Vault);

impl Wallet {
    pub async fn keep(&self, entry: &Entry) -> Result<(), Problem> {
        self.0.put(&name(&entry.pass), entry).await
    }

    pub async fn discard(&self, pass: &Pass) {
        self.0.remove(&name(pass)).await;
    }

    pub async fn clear(&self) {
        self.0.remove(TICKETS).await;
    }

    /// Every entry, each tag's oldest first: that one leaves the tag's window soonest.
    pub async fn entries(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for name in self.0.names(TICKETS).await {
            entries.extend(self.0.get::<Entry>(&name).await);
        }
        entries
    }

    /// The tickets that can still be redeemed, at one tag or at any.
    pub async fn unspent(&self, tag: Option<TagId>) -> Vec<Entry> {
        let mut entries = self.entries().await;
        entries.retain(|Entry { pass, stage }| {
            tag.is_none_or(|tag| tag == pass.tag) && !matches!(stage, Stage::Served(_))
        });
        entries
    }
}

fn name(pass: &Pass) -> String {
    format!("{TICKETS}{:08x}/{:08x}", pass.tag.0, pass.counter.0)
}
