//! The replay window, kept in two pages of flash through any power cut.
//!
//! ```text
//! cell   | value | !value |
//! page   | highest | bits | bits | bits | bits | sequence | counter | counter | ... erased ... |
//!         \------------------ snapshot ------------------/ \-- spent since --/
//! ```
//!
//! An interrupted write leaves some bits set that should be clear, and an interrupted erase sets
//! some that were. Either way the two words stop being complements, so a cell holds what was
//! written or nothing. The window is the snapshot with the higher sequence number and every
//! counter on either page. A new page replaces the older one, so the newer is never at risk.
//!
//! Each boot starts a new page before it records anything: a cell whose write was cut short can
//! look erased and still spoil the next value written there.

use joulegate_protocol::{
    window::Window,
    wire::{Counter, WINDOW},
};

/// Pages that a journal takes.
pub const PAGES: usize = 2;
/// Words in a cell.
pub const CELL_WORDS: usize = 2;
/// Cells before a page's first counter.
pub const SNAPSHOT_CELLS: usize = 6;

/// The flash did not do what was asked, or not all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FlashError;

/// [`PAGES`] pages of NOR flash, addressed in 32-bit words from the start of the first.
pub trait Flash {
    /// Words in a page: enough for a snapshot and at least one more cell.
    fn page_words(&self) -> usize;
    /// Reads one word.
    fn read(&self, word: usize) -> u32;
    /// Programs one erased cell, and returns when it is durable.
    fn write(&mut self, word: usize, cell: [u32; CELL_WORDS]) -> Result<(), FlashError>;
    /// Sets every bit of a page.
    fn erase(&mut self, page: usize) -> Result<(), FlashError>;
}

/// A [`Window`] that survives reboots.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Journal<F, const SIZE: u32 = WINDOW> {
    flash: F,
    window: Window<SIZE>,
    /// The page with the newest snapshot, and that snapshot's number.
    page: usize,
    sequence: u32,
    /// Cells at the end of that page that this boot erased and has not used.
    free: usize,
}

impl<F: Flash, const SIZE: u32> Journal<F, SIZE> {
    /// Recovers the window. This only reads, so a cut during it changes nothing.
    pub fn open(flash: F) -> Self {
        let mut journal = Self { flash, window: Window::new(), page: 1, sequence: 0, free: 0 };
        for page in 0..PAGES {
            if let Some([window @ .., sequence]) = journal.snapshot(page)
                && sequence > journal.sequence
            {
                journal.window = Window::from_words(window);
                (journal.page, journal.sequence) = (page, sequence);
            }
        }
        for page in 0..PAGES {
            for cell in SNAPSHOT_CELLS..journal.page_cells() {
                if let Some(counter) = journal.read(page, cell) {
                    journal.window.spend(Counter(counter));
                }
            }
        }
        journal
    }

    /// What has been spent.
    pub fn window(&self) -> &Window<SIZE> {
        &self.window
    }

    /// Spends `counter` for good. After an error it is still fresh, though it may turn out spent
    /// at the next boot.
    pub fn spend(&mut self, counter: Counter) -> Result<(), FlashError> {
        if self.free == 0 {
            self.turn_page()?;
        }
        // A cell gets one attempt, whatever comes of it.
        let cell = self.page_cells() - self.free;
        self.free -= 1;
        self.write(self.page, cell, counter.0)?;
        self.window.spend(counter);
        Ok(())
    }

    /// The flash underneath.
    pub fn flash(&self) -> &F {
        &self.flash
    }

    /// The flash underneath, for tests that make it fail.
    #[cfg(feature = "fake")]
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.flash
    }

    fn turn_page(&mut self) -> Result<(), FlashError> {
        let (page, sequence) = (1 - self.page, self.sequence.checked_add(1).ok_or(FlashError)?);
        self.flash.erase(page)?;
        let [highest, a, b, c, d] = self.window.to_words();
        for (cell, &value) in [highest, a, b, c, d, sequence].iter().enumerate() {
            self.write(page, cell, value)?;
        }
        (self.page, self.sequence) = (page, sequence);
        self.free = self.page_cells() - SNAPSHOT_CELLS;
        Ok(())
    }

    fn snapshot(&self, page: usize) -> Option<[u32; SNAPSHOT_CELLS]> {
        let mut values = [0; SNAPSHOT_CELLS];
        for (cell, value) in values.iter_mut().enumerate() {
            *value = self.read(page, cell)?;
        }
        Some(values)
    }

    fn read(&self, page: usize, cell: usize) -> Option<u32> {
        let word = self.word(page, cell);
        let value = self.flash.read(word);
        (self.flash.read(word + 1) == !value).then_some(value)
    }

    /// Worn flash fails without saying so, hence the reading back.
    fn write(&mut self, page: usize, cell: usize, value: u32) -> Result<(), FlashError> {
        self.flash.write(self.word(page, cell), [value, !value])?;
        if self.read(page, cell) == Some(value) { Ok(()) } else { Err(FlashError) }
    }

    fn word(&self, page: usize, cell: usize) -> usize {
        page * self.flash.page_words() + cell * CELL_WORDS
    }

    fn page_cells(&self) -> usize {
        self.flash.page_words() / CELL_WORDS
    }
}
