//! The serial line: 115,200 baud, 8N1.

use joulegate_nrf::{Interrupt, gpio, registers};
use joulegate_protocol::slip;
use joulegate_tag::provision::Board;

registers!(0x4000_2000: START_RX = 0x000, START_TX = 0x008, RECEIVED = 0x108, SENT = 0x11c,
    INTENSET = 0x304, ENABLE = 0x500, TX_PIN = 0x50c, RX_PIN = 0x514, RXD = 0x518, TXD = 0x51c,
    BAUDRATE = 0x524);

const BAUD_115200: u32 = 0x01d7_e000;
const ENABLED: u32 = 4;
const INTERRUPT_ON_RECEIVED: u32 = 1 << 2;

pub struct Uart(());

impl Uart {
    pub fn new(board: &Board) -> Self {
        gpio::output(board.uart_tx, true);
        gpio::input(board.uart_rx);
        TX_PIN.write(board.uart_tx.into());
        RX_PIN.write(board.uart_rx.into());
        ENABLE.write(ENABLED);
        BAUDRATE.write(BAUD_115200);
        INTENSET.write(INTERRUPT_ON_RECEIVED);
        Interrupt::Uart0.enable();
        START_TX.write(1);
        START_RX.write(1);
        Self(())
    }

    pub fn receive(&self) -> Option<u8> {
        Interrupt::Uart0.unpend();
        (RECEIVED.read() != 0).then(|| {
            // Reading brings the next byte up, and its event must not be the one cleared.
            RECEIVED.write(0);
            RXD.read() as u8
        })
    }

    pub fn send(&self, datagram: &[u8]) {
        slip::encode(datagram, |byte| {
            SENT.write(0);
            TXD.write(byte.into());
            while SENT.read() == 0 {}
        });
    }
}
