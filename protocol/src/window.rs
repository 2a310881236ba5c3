//! The replay window: which counters a tag may still accept.

use crate::wire::{Counter, WINDOW};

/// Accepts each counter from [`floor`](Self::floor) upward once, in any order.
///
/// ```text
///                 floor                       highest
///                   v                            v
///   ... x  x  x  [  0  1  0  0  1  ...  1  0  1  1  ]  .  .  . ...
///      too old      bit SIZE-1      spent      bit 0     all fresh
/// ```
///
/// There is no upper limit, so tickets that are never redeemed cannot lock a tag out. `SIZE` is a
/// parameter only so that a model checker can explore a small one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Window<const SIZE: u32 = WINDOW> {
    highest: Counter,
    spent: u128,
}

impl<const SIZE: u32> Window<SIZE> {
    const MASK: u128 = u128::MAX >> (u128::BITS - SIZE);

    /// The window of a tag that has served nothing.
    pub const fn new() -> Self {
        Self { highest: Counter(0), spent: 0 }
    }

    /// The highest counter spent; 0 if there is none.
    pub fn highest(&self) -> Counter {
        self.highest
    }

    /// The lowest counter that can be fresh.
    pub fn floor(&self) -> Counter {
        Counter(self.highest.0.saturating_sub(SIZE - 1).max(1))
    }

    /// The counter that a short command stands for; `None` once counters have run out.
    pub fn next(&self) -> Option<Counter> {
        self.highest.0.checked_add(1).map(Counter)
    }

    /// The counter that a ticket stands for: the first from the floor with these low 16 bits.
    pub fn expand(&self, low: u16) -> Option<Counter> {
        let floor = self.floor().0;
        floor.checked_add(low.wrapping_sub(floor as u16).into()).map(Counter)
    }

    /// Whether `counter` may still be served.
    pub fn is_fresh(&self, counter: Counter) -> bool {
        counter > self.highest
            || counter >= self.floor() && self.spent >> (self.highest.0 - counter.0) & 1 == 0
    }

    /// Makes sure that `counter` is not fresh. Neither order nor repetition changes the result.
    pub fn spend(&mut self, counter: Counter) {
        if counter > self.highest {
            let moved = self.spent.checked_shl(counter.0 - self.highest.0).unwrap_or(0);
            *self = Self { highest: counter, spent: (moved | 1) & Self::MASK };
        } else if counter >= self.floor() {
            self.spent |= 1 << (self.highest.0 - counter.0);
        }
    }

    /// The highest counter, then the bits from bit 0 up.
    pub fn to_words(&self) -> [u32; 5] {
        let word = |index: u32| (self.spent >> (32 * index)) as u32;
        [self.highest.0, word(0), word(1), word(2), word(3)]
    }

    /// The inverse of [`to_words`](Self::to_words).
    pub fn from_words([highest, bits @ ..]: [u32; 5]) -> Self {
        let spent = bits.iter().rfold(0, |spent, &word| spent << 32 | u128::from(word));
        Self { highest: Counter(highest), spent: spent & Self::MASK }
    }
}
