//! Stand-ins for a chip, for tests, model checkers and fuzzers.

extern crate alloc;

mod chip;

use alloc::{vec, vec::Vec};

pub use chip::FakeChip;
use joulegate_protocol::wire::Service;

use crate::{
    Flash, FlashError, Services,
    journal::{CELL_WORDS, PAGES},
};

/// How far the operation that fails gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tear {
    /// It changes nothing.
    Nothing,
    /// It changes the first half of its words.
    FirstHalf,
    /// It changes the second half of its words.
    SecondHalf,
    /// It changes only these bits of each word.
    Bits(u32),
    /// It is complete, but never says so.
    Everything,
}

impl Tear {
    /// One of each kind.
    pub const ALL: [Self; 5] = [
        Self::Nothing,
        Self::FirstHalf,
        Self::SecondHalf,
        Self::Bits(0x5a5a_5a5a),
        Self::Everything,
    ];

    /// The bits that change in word `index` of an operation on `len` words.
    pub fn reach(self, index: usize, len: usize) -> u32 {
        match self {
            Self::Bits(bits) => bits,
            Self::FirstHalf if index < len / 2 => u32::MAX,
            Self::SecondHalf if index >= len / 2 => u32::MAX,
            Self::Everything => u32::MAX,
            _ => 0,
        }
    }
}

/// NOR flash in memory that can lose power. It keeps no statistics, so equal contents compare equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FakeFlash {
    words: Vec<u32>,
    power: Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Power {
    On,
    FailsAfter(usize, Tear),
    Off,
}

impl FakeFlash {
    /// Erased flash. An nRF51 page has 256 words; 14 are the fewest that hold a counter.
    pub fn new(page_words: usize) -> Self {
        Self::from_words(vec![u32::MAX; PAGES * page_words])
    }

    /// Flash with these contents, split evenly between the pages.
    pub fn from_words(words: Vec<u32>) -> Self {
        Self { words, power: Power::On }
    }

    /// What the flash holds now.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// Lets `operations` writes and erases succeed, tears the next, and fails all that follow.
    pub fn fail_after(&mut self, operations: usize, tear: Tear) {
        self.power = Power::FailsAfter(operations, tear);
    }

    /// Whether an operation has failed since the last repair.
    pub fn has_failed(&self) -> bool {
        self.power == Power::Off
    }

    /// The same contents, working again: what the next boot finds.
    pub fn repaired(&self) -> Self {
        Self::from_words(self.words.clone())
    }

    fn change(
        &mut self,
        start: usize,
        len: usize,
        wanted: impl Fn(usize, u32) -> u32,
    ) -> Result<(), FlashError> {
        let (power, tear) = match self.power {
            Power::On => (Power::On, Tear::Everything),
            Power::FailsAfter(0, tear) => (Power::Off, tear),
            Power::FailsAfter(left, tear) => (Power::FailsAfter(left - 1, tear), Tear::Everything),
            Power::Off => (Power::Off, Tear::Nothing),
        };
        self.power = power;
        for (index, word) in self.words[start..start + len].iter_mut().enumerate() {
            *word ^= (*word ^ wanted(index, *word)) & tear.reach(index, len);
        }
        if self.has_failed() { Err(FlashError) } else { Ok(()) }
    }
}

impl Flash for FakeFlash {
    fn page_words(&self) -> usize {
        self.words.len() / PAGES
    }

    fn read(&self, word: usize) -> u32 {
        self.words[word]
    }

    fn write(&mut self, word: usize, cell: [u32; CELL_WORDS]) -> Result<(), FlashError> {
        self.change(word, CELL_WORDS, |index, old| old & cell[index])
    }

    fn erase(&mut self, page: usize) -> Result<(), FlashError> {
        self.change(page * self.page_words(), self.page_words(), |_, _| u32::MAX)
    }
}

/// Services that only take note of what was performed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FakeServices {
    /// Oldest first.
    pub performed: Vec<Service>,
}

impl Services for FakeServices {
    fn perform(&mut self, service: Service) -> i32 {
        self.performed.push(service);
        if service == Service::TEMPERATURE { -18 } else { 0 }
    }

    fn battery_mv(&mut self) -> u16 {
        3000
    }
}
