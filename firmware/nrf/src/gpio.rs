//! The pins of port 0.

use crate::{Register, registers};

registers!(0x5000_0000: SET = 0x508, CLEAR = 0x50c, MAKE_OUTPUT = 0x518);

/// Drives a pin.
pub fn output(pin: u8, high: bool) {
    if high { SET } else { CLEAR }.write(1 << pin);
    MAKE_OUTPUT.write(1 << pin);
}

/// Connects a pin's input, which is off at reset.
pub fn input(pin: u8) {
    // SAFETY: there is a PIN_CNF register for each of the 32 pins.
    unsafe { Register::at(0x5000_0700, 4 * u32::from(pin % 32)) }.write(0);
}
