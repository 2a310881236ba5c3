//! Tags by name. The shards exist from set-up on, so claiming a name is a swap like any other.

use joulegate_protocol::wire::TagId;

use crate::{
    Edge, Result, names,
    records::{Entry, Tag},
    store::failed,
};

/// A million tags make each about a megabyte.
pub const SHARDS: usize = 64;

pub fn key(shard: usize) -> String {
    format!("directory/{shard}")
}

pub fn shard_of(name: &str) -> usize {
    usize::from(names::digest(name).0[0]) % SHARDS
}

pub fn find<'a>(entries: &'a [Entry], name: &str) -> Option<&'a Entry> {
    let name = names::fold(name);
    entries.iter().find(|entry| names::fold(&entry.label.name) == name)
}

fn lost(shard: usize) -> joulegate_protocol::exchange::Refusal {
    failed(format_args!("the record {} is missing; restore a backup", key(shard)))
}

impl Edge<'_> {
    pub(crate) fn shard(&self, shard: usize) -> Result<Vec<Entry>> {
        self.read(&key(shard))?.ok_or_else(|| lost(shard))
    }

    pub(crate) fn update_shard<R>(
        &self,
        shard: usize,
        change: impl FnMut(&mut Vec<Entry>) -> Result<R>,
    ) -> Result<R> {
        self.update(&key(shard), change)?.ok_or_else(|| lost(shard))
    }

    /// The tag that a person means. A name wins, so that a tag called "007" can be found.
    pub(crate) fn resolve(&self, typed: &str) -> Result<TagId> {
        let named = find(&self.shard(shard_of(typed))?, typed).map(|entry| entry.label.id);
        let shown: String = typed.chars().take(names::MAX_TEXT).collect();
        named.or_else(|| typed.trim().parse().ok().map(TagId)).ok_or_else(|| Tag::unknown(shown))
    }
}
