//! The chip: the SoftDevice's set-up, sleep, AES, flash and sensors.

use core::{
    pin::{Pin, pin},
    ptr,
    sync::atomic::{AtomicU16, Ordering},
    task::{Context, Poll, Waker},
};

use embedded_storage_async::nor_flash::NorFlash;
use joulegate_nrf::{Chip, clock, registers, storage::Programmer};
use joulegate_protocol::{
    gatt::Name,
    wire::{Aes, Block},
};
use joulegate_tag::{
    FlashError,
    journal::CELL_WORDS,
    layout::Layout,
    provision::{Board, Provision},
};
use nrf_softdevice::{Config, Softdevice, raw};

/// Starts the SoftDevice for one link as a peripheral.
pub fn enable(provision: &Provision) -> &'static mut Softdevice {
    let softdevice = Softdevice::enable(&Config {
        clock: Some(clock_config(&provision.board)),
        gap_role_count: Some(raw::ble_gap_cfg_role_count_t {
            adv_set_count: 1,
            periph_role_count: 1,
            central_role_count: 0,
            central_sec_count: 0,
            _bitfield_1: Default::default(),
        }),
        ..Config::default()
    });
    let name = Name(provision.key.id).to_bytes();
    let read_only = raw::ble_gap_conn_sec_mode_t { _bitfield_1: Default::default() };
    // SAFETY: the call copies the name.
    let code =
        unsafe { raw::sd_ble_gap_device_name_set(&read_only, name.as_ptr(), name.len() as u16) };
    assert!(code == raw::NRF_SUCCESS);
    softdevice
}

/// Any watch crystal is within 250 ppm. The RC oscillator is calibrated as Nordic advises.
fn clock_config(board: &Board) -> raw::nrf_clock_lf_cfg_t {
    let (source, rc_ctiv, rc_temp_ctiv, accuracy) = if board.crystal {
        (raw::NRF_CLOCK_LF_SRC_XTAL, 0, 0, raw::NRF_CLOCK_LF_ACCURACY_250_PPM)
    } else {
        (raw::NRF_CLOCK_LF_SRC_RC, 16, 2, raw::NRF_CLOCK_LF_ACCURACY_500_PPM)
    };
    raw::nrf_clock_lf_cfg_t {
        source: source as u8,
        rc_ctiv,
        rc_temp_ctiv,
        accuracy: accuracy as u8,
    }
}

/// Sleeps until the alarm rings or the SoftDevice has an event.
pub fn sleep() {
    // SAFETY: it takes no arguments. It cannot fail.
    unsafe { raw::sd_app_evt_wait() };
    clock::silence_alarm();
}

/// Polls once. Every future is polled after every sleep, so none needs a waker.
pub fn poll<F: Future>(future: Pin<&mut F>) -> Option<F::Output> {
    match future.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

/// The chip's AES engine and sensors.
#[derive(Default)]
pub struct Soc;

impl Aes for Soc {
    fn encrypt(&mut self, key: &Block, block: &Block) -> Block {
        let mut data =
            raw::nrf_ecb_hal_data_t { key: *key, cleartext: *block, ciphertext: [0; 16] };
        // SAFETY: the call takes this structure.
        assert!(unsafe { raw::sd_ecb_block_encrypt(&mut data) } == raw::NRF_SUCCESS);
        data.ciphertext
    }
}

impl Chip for Soc {
    fn battery_mv() -> u16 {
        registers!(0x4000_7000: START = 0x000, SAMPLE = 0x004, STOP = 0x008, STARTED = 0x100,
            END = 0x104, STOPPED = 0x114, ENABLE = 0x500, INPUT = 0x510, RESULT_AT = 0x62c,
            RESULT_COUNT = 0x630);
        const SUPPLY: u32 = 9;
        /// As at reset: ten bits, a gain of a sixth and the 0.6 V reference.
        const FULL_SCALE_MV: i32 = 3600;
        /// The converter writes here by DMA.
        static RESULT: AtomicU16 = AtomicU16::new(0);

        INPUT.write(SUPPLY);
        RESULT_AT.write(ptr::from_ref(&RESULT).expose_provenance() as u32);
        RESULT_COUNT.write(1);
        ENABLE.write(1);
        START.run_until(STARTED);
        SAMPLE.run_until(END);
        STOP.run_until(STOPPED);
        ENABLE.write(0);
        let sample = RESULT.load(Ordering::SeqCst).cast_signed();
        (i32::from(sample.max(0)) * FULL_SCALE_MV / 1024) as u16
    }

    fn temperature() -> i32 {
        let mut reading = 0;
        // SAFETY: the call writes one `int32_t`. It cannot fail.
        unsafe { raw::sd_temp_get(&mut reading) };
        reading
    }
}

/// Flash through the SoftDevice. Bluetooth events wait in their queue during an operation.
pub struct Flash {
    softdevice: &'static Softdevice,
    flash: nrf_softdevice::Flash,
}

impl Flash {
    pub fn take(softdevice: &'static Softdevice) -> Self {
        Self { softdevice, flash: nrf_softdevice::Flash::take(softdevice) }
    }
}

impl Programmer for Flash {
    const LAYOUT: Layout = Layout::NRF52_RADIO;

    fn write(&mut self, address: u32, cell: &[u32; CELL_WORDS]) -> Result<(), FlashError> {
        // SAFETY: any word is also four bytes. A copy would lose the alignment that is needed.
        let (_, bytes, _) = unsafe { cell.align_to::<u8>() };
        finish(self.softdevice, self.flash.write(address, bytes))
    }

    fn erase(&mut self, address: u32) -> Result<(), FlashError> {
        finish(self.softdevice, self.flash.erase(address, address + Self::LAYOUT.page))
    }
}

fn finish<E>(
    softdevice: &Softdevice,
    operation: impl Future<Output = Result<(), E>>,
) -> Result<(), FlashError> {
    let (mut operation, mut events) = (pin!(operation), pin!(softdevice.run_soc()));
    loop {
        poll(events.as_mut());
        match poll(operation.as_mut()) {
            Some(result) => return result.map_err(|_| FlashError),
            None => sleep(),
        }
    }
}
