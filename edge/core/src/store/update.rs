//! Reading and changing records.

use std::time::Duration;

use joulegate_protocol::{bytes::encode, exchange::Reason};
use serde::{Serialize, de::DeserializeOwned};

use super::{Verdict, envelope};
use crate::{Edge, Result};

const ATTEMPTS: u32 = 40;

impl Edge<'_> {
    /// The record at `key`.
    pub fn read<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.store.get(key)?.map(|record| envelope::open(key, &record)).transpose()
    }

    /// The cache entry at `key`. A damaged one is a miss, and the next write replaces it.
    pub(crate) fn cached<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        Ok(self.store.get(key)?.and_then(|record| envelope::open(key, &record).ok()))
    }

    /// Deletes the record at `key` if it is damaged. This is for those that no backup holds.
    pub(crate) fn discard_if_damaged<T: DeserializeOwned>(&self, key: &str) -> Result<()> {
        let is_damaged = |record: Vec<u8>| {
            record.first() <= Some(&envelope::FORMAT) && envelope::open::<T>(key, &record).is_err()
        };
        if self.store.get(key)?.is_some_and(is_damaged) { self.store.delete(key) } else { Ok(()) }
    }

    /// The records at `keys`, in their order, in one round trip where the store can.
    pub(crate) fn read_many<T: DeserializeOwned>(&self, keys: &[String]) -> Result<Vec<Option<T>>> {
        let open = |(key, record): (&String, Option<Vec<u8>>)| {
            record.map(|record| envelope::open(key, &record)).transpose()
        };
        keys.iter().zip(self.store.get_many(keys)?).map(open).collect()
    }

    /// [`Self::cached`] for many keys at once.
    pub(crate) fn cached_many<T: DeserializeOwned>(
        &self,
        keys: &[String],
    ) -> Result<Vec<Option<T>>> {
        let open = |(key, record): (&String, Option<Vec<u8>>)| envelope::open(key, &record?).ok();
        Ok(keys.iter().zip(self.store.get_many(keys)?).map(open).collect())
    }

    /// Reads `keys` now if that is one round trip, so that reading them later takes none.
    pub(crate) fn prefetch(&self, keys: impl IntoIterator<Item = String>) -> Result<()> {
        if self.store.batches() { self.store.prefetch(&Vec::from_iter(keys)) } else { Ok(()) }
    }

    /// Writes a record at a key that nobody else is writing, or where the last writer may win.
    pub fn create(&self, key: &str, record: &impl Serialize) -> Result<()> {
        self.store.set(key, &envelope::fresh(record))
    }

    /// Changes the record at `key` atomically; `None` if there is none.
    ///
    /// `change` runs again whenever another update gets in first. If it refuses, or leaves the record
    /// as it was, nothing is written.
    ///
    /// Spin's Redis store reports every swap as lost and could come to report every swap as won, and
    /// any store can fail after it has written. So each update puts its own stamp in the record, and
    /// looks for it afterwards. Should so many updates follow that the stamp has dropped out, `change`
    /// meets its own result: it must then do no harm, and each one here is written for that.
    pub fn update<T: Serialize + DeserializeOwned, R>(
        &self,
        key: &str,
        mut change: impl FnMut(&mut T) -> Result<R>,
    ) -> Result<Option<R>> {
        let mut result = None;
        let exists = self.rewrite(key, &mut |before| {
            let (mut record, rest) = envelope::take(key, before)?;
            result = Some(change(&mut record)?);
            let mut after = encode(&record);
            after.extend(rest);
            Ok(after)
        })?;
        Ok(result.filter(|_| exists))
    }

    /// [`Self::update`] on a body's bytes, so that its loop is compiled once and not for each caller.
    /// Returns whether there is a record.
    fn rewrite(&self, key: &str, change: &mut dyn FnMut(&[u8]) -> Result<Vec<u8>>) -> Result<bool> {
        for attempt in 0..ATTEMPTS {
            let Some(watched) = self.store.watch(key)? else { return Ok(false) };
            let (header, before) = envelope::split(key, &watched.value)?;
            let after = change(before)?;
            if after == before {
                return Ok(true);
            }

            let stamp = self.random();
            let verdict = (watched.swap)(&header.after(stamp).wrap(&after));
            if verdict == Ok(Verdict::Applied) || self.is_stamped(key, stamp)? {
                return Ok(true);
            }
            verdict?;
            // A random pause of up to 2, 4, … 32 ms, so that rivals fall out of step.
            let ceiling_us = 2000 << attempt.min(4);
            self.host.pause(Duration::from_micros(
                u64::from(u16::from_le_bytes(self.random())) % ceiling_us,
            ));
        }
        Err(Reason::Busy.because("too many requests are changing the same record").retry_after(1))
    }

    fn is_stamped(&self, key: &str, stamp: envelope::Stamp) -> Result<bool> {
        let Some(record) = self.store.get(key)? else { return Ok(false) };
        Ok(envelope::split(key, &record)?.0.stamps.contains(&stamp))
    }
}
