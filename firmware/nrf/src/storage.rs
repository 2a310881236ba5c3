//! The provisioning record and the journal's pages.

use joulegate_tag::{Flash, FlashError, journal::CELL_WORDS, layout::Layout, provision::Provision};

/// Tries at one operation. The SoftDevice gives one up, untouched, if the radio leaves it no time.
const ATTEMPTS: usize = 8;

/// This tag's record. An image without one has no key, and sleeps for good.
pub fn provision(layout: &Layout) -> Provision {
    // SAFETY: the layout keeps this page of flash for the record, and nothing writes it.
    let record = unsafe { &*(layout.provision() as *const [u8; Provision::LEN]) };
    Provision::parse(record).unwrap_or_else(|| {
        loop {
            // SAFETY: only waits.
            unsafe { core::arch::asm!("wfi") }
        }
    })
}

/// A way to change flash. Each call returns when the operation is over.
pub trait Programmer {
    /// The image's layout.
    const LAYOUT: Layout;
    /// Programs a cell at an address in the journal.
    fn write(&mut self, address: u32, cell: &[u32; CELL_WORDS]) -> Result<(), FlashError>;
    /// Erases the journal's page at an address.
    fn erase(&mut self, address: u32) -> Result<(), FlashError>;
}

/// The journal's pages.
pub struct Pages<P>(pub P);

impl<P: Programmer> Pages<P> {
    fn address(word: usize) -> u32 {
        let journal = P::LAYOUT.journal();
        assert!(word < journal.len() / 4);
        journal.start + 4 * word as u32
    }
}

impl<P: Programmer> Flash for Pages<P> {
    fn page_words(&self) -> usize {
        P::LAYOUT.page as usize / 4
    }

    fn read(&self, word: usize) -> u32 {
        // SAFETY: an aligned address in flash that no reference points to.
        unsafe { (Self::address(word) as *const u32).read_volatile() }
    }

    fn write(&mut self, word: usize, cell: [u32; CELL_WORDS]) -> Result<(), FlashError> {
        retry(|| self.0.write(Self::address(word), &cell))
    }

    fn erase(&mut self, page: usize) -> Result<(), FlashError> {
        let address = Self::address(page * self.page_words());
        retry(|| self.0.erase(address))
    }
}

fn retry(mut operation: impl FnMut() -> Result<(), FlashError>) -> Result<(), FlashError> {
    (0..ATTEMPTS).find_map(|_| operation().ok()).ok_or(FlashError)
}
