//! The budget on a wasi:keyvalue store with each of the faults of Spin 4.0.2's.

use std::{sync::Barrier, thread};

use joulegate_edge::{
    Result, Store,
    store::{failed, key_value::Bucket, memory::Memory},
};
use joulegate_protocol::exchange::{Answer, Reason};

use crate::world::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SpinFault {
    /// SQLite: a swap wins if the key was missing, or was not read first.
    BlindSwapWins,
    /// Redis: every swap is reported lost.
    AlwaysLost,
    /// Redis, were its reply read correctly: an aborted transaction is not noticed.
    AlwaysWon,
    /// Any store: the connection breaks after the write.
    AlwaysAnError,
}

pub struct Faulty<'a>(pub &'a Memory, pub SpinFault);

impl Bucket for Faulty<'_> {
    type Cas = (String, Option<Vec<u8>>);

    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.0.get(key)
    }

    fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        self.0.set(key, value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.0.delete(key)
    }

    fn list_keys(&self, _: Option<&str>) -> Result<(Vec<String>, Option<String>)> {
        Ok((self.0.keys("")?, None))
    }

    fn new_cas(&self, key: &str) -> Result<Self::Cas> {
        Ok((key.into(), None))
    }

    fn current(&self, (key, seen): &mut Self::Cas) -> Result<Option<Vec<u8>>> {
        *seen = self.0.get(key)?;
        Ok(seen.clone())
    }

    fn swap(&self, (key, seen): Self::Cas, value: &[u8]) -> Result<bool> {
        let records = &mut self.0.contents().records;
        let won = records.get(&key) == seen.as_ref()
            || (self.1 == SpinFault::BlindSwapWins && seen.is_none());
        if won {
            records.insert(key, value.into());
        }
        match self.1 {
            SpinFault::BlindSwapWins => Ok(won),
            SpinFault::AlwaysLost => Ok(false),
            SpinFault::AlwaysWon => Ok(true),
            SpinFault::AlwaysAnError => Err(failed("the connection broke")),
        }
    }
}

#[test]
fn sixty_four_at_once_get_exactly_ten_on_every_faulty_store() {
    use SpinFault::*;
    for fault in [None, Some(BlindSwapWins), Some(AlwaysLost), Some(AlwaysWon), Some(AlwaysAnError)]
    {
        for _ in 0..5 {
            let mut world = World::new();
            world.spin_fault = fault;
            let mut identity = world.enroll("new").identity;
            let requests: Vec<_> =
                (0..64).map(|_| world.prepare(&mut identity, ticket_ask()).1).collect();
            let start = Barrier::new(requests.len());
            let submit = |c| {
                start.wait();
                loop {
                    match world.submit(c).unwrap().message {
                        Answer::Granted(grant) => return Some(grant.counter.0),
                        Answer::Refused(refusal) if refusal.reason == Reason::OverBudget => {
                            return None;
                        }
                        // A lost swap that ends in an error is a 503, and the same (c) may be sent again.
                        Answer::Refused(refusal)
                            if refusal.reason == Reason::Store && fault == Some(AlwaysAnError) => {}
                        other => panic!("{other:?}"),
                    }
                }
            };
            let mut counters: Vec<u32> = thread::scope(|scope| {
                let threads: Vec<_> = requests.iter().map(|c| scope.spawn(|| submit(c))).collect();
                threads.into_iter().filter_map(|thread| thread.join().unwrap()).collect()
            });
            counters.sort_unstable();
            assert_eq!((counters, world.pump().grants), (Vec::from_iter(1..=10), 10), "{fault:?}");
            world.health().unwrap();
        }
    }
}
