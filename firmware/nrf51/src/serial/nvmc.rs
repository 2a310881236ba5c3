//! The flash controller, which is ours when there is no SoftDevice.

use joulegate_nrf::{registers, storage::Programmer};
use joulegate_tag::{FlashError, journal::CELL_WORDS, layout::Layout};

registers!(0x4001_e000: READY = 0x400, CONFIG = 0x504, ERASE_PAGE = 0x508);

enum Mode {
    Read = 0,
    Write = 1,
    Erase = 2,
}

pub struct Nvmc;

impl Programmer for Nvmc {
    const LAYOUT: Layout = Layout::NRF51_SERIAL;

    fn write(&mut self, address: u32, cell: &[u32; CELL_WORDS]) -> Result<(), FlashError> {
        for (address, &word) in (address..).step_by(4).zip(cell) {
            // SAFETY: an aligned address in the journal, which no reference points to.
            in_mode(Mode::Write, || unsafe { (address as *mut u32).write_volatile(word) });
        }
        Ok(())
    }

    fn erase(&mut self, address: u32) -> Result<(), FlashError> {
        in_mode(Mode::Erase, || ERASE_PAGE.write(address));
        Ok(())
    }
}

fn in_mode(mode: Mode, operation: impl FnOnce()) {
    CONFIG.write(mode as u32);
    operation();
    while READY.read() == 0 {}
    CONFIG.write(Mode::Read as u32);
}
