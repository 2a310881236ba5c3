//! The little that the edge asks of a store, and how it stays right on a store that does it badly.

mod ahead;
mod claim;
pub mod envelope;
pub mod key_value;
pub mod memory;
mod probe;
pub mod redis;
mod update;

use joulegate_protocol::exchange::{Reason, Refusal};

pub(crate) use self::ahead::Ahead;
use crate::Result;

/// Keys and values, with one atomic operation.
pub trait Store {
    /// The value at `key`.
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>>;
    /// Writes whatever is there.
    fn set(&self, key: &str, value: &[u8]) -> Result<()>;
    /// Removes `key` if it exists.
    fn delete(&self, key: &str) -> Result<()>;
    /// Every key that starts with `prefix`, in any order.
    fn keys(&self, prefix: &str) -> Result<Vec<String>>;

    /// The value at `key`, and the means to replace it. A missing key gives no means, and neither
    /// does anything but a read: Spin's SQLite store lets both of those swaps win unconditionally.
    fn watch(&self, key: &str) -> Result<Option<Watched<'_>>>;

    /// Why this store could lose a write that it has acknowledged, if it is known that it could.
    fn durability_fault(&self) -> Result<Option<String>> {
        Ok(None)
    }

    /// Refuses if the store would refuse a write now, as far as it can tell without making one.
    fn writable(&self) -> Result<()> {
        Ok(())
    }

    /// The values at `keys`, in their order.
    fn get_many(&self, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>> {
        keys.iter().map(|key| self.get(key)).collect()
    }

    /// Whether [`Self::get_many`] is one round trip, so that reading what may not be needed pays.
    fn batches(&self) -> bool {
        false
    }

    /// A hint that `keys` are about to be read.
    fn prefetch(&self, _keys: &[String]) -> Result<()> {
        Ok(())
    }

    /// [`Self::watch`] for a `value` that was read from `key` a moment ago.
    fn watch_from(&self, key: &str, _value: Vec<u8>) -> Result<Option<Watched<'_>>> {
        self.watch(key)
    }
}

/// A value as it was read.
pub struct Watched<'a> {
    /// The bytes that the swap will compare with.
    pub value: Vec<u8>,
    /// Replaces it, unless it has changed since.
    pub swap: Swap<'a>,
}

/// See [`Watched::swap`].
pub type Swap<'a> = Box<dyn FnOnce(&[u8]) -> Result<Verdict> + 'a>;

/// What is known after a swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It was applied, on the word of a store that can be believed.
    Applied,
    /// Only reading the record again will tell.
    Unknown,
}

/// The refusal for a store that fails. `cause` must not hold an address with a password in it.
pub fn failed(cause: impl std::fmt::Display) -> Refusal {
    Reason::Store.because(format!("the store failed: {cause}")).retry_after(1)
}

/// The refusal for a record that is gone as soon as it was written.
pub(crate) fn lost(key: &str) -> Refusal {
    failed(format_args!("it lost the record {key}, which was just written"))
}
