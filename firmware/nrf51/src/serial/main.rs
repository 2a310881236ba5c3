//! The tag on an nRF51 with no SoftDevice: CoAP over SLIP on the serial line.
//!
//! It uses only what QEMU's micro:bit has, so AES is in software and TIMER0 paces the LED.

#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "board glue")]

mod nvmc;
mod services;
mod uart;

use core::arch::asm;

use joulegate_nrf::storage::{self, Pages, Programmer};
use joulegate_protocol::{slip::Decoder, wire::SoftAes};
use joulegate_tag::{
    Tag, Verdict,
    datagram::{MAX_REQUEST, MAX_RESPONSE, respond},
    report::Report,
};

use self::{nvmc::Nvmc, services::Hardware, uart::Uart};

#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: masks interrupts for good. They still end a `wfi`.
    unsafe { asm!("cpsid i") };
    let provision = storage::provision(&Nvmc::LAYOUT);
    let mut hardware = Hardware::new(&provision.board);
    let mut tag: Tag<_> = Tag::boot(provision.key, Pages(Nvmc));
    let mut decoder = Decoder::<MAX_REQUEST>::default();
    let uart = Uart::new(&provision.board);
    uart.send(&Report::Ready.to_bytes());

    loop {
        hardware.poll();
        let Some(byte) = uart.receive() else {
            // SAFETY: only waits.
            unsafe { asm!("wfi") };
            continue;
        };
        let Some(datagram) = decoder.push(byte) else { continue };
        let mut buffer = [0; MAX_RESPONSE];
        let response = respond(datagram, &mut buffer, |request| {
            let verdict = tag.handle(&mut SoftAes, &mut hardware, request);
            if let Verdict::Served { service, counter, .. } = verdict {
                uart.send(&Report::Served(service, counter).to_bytes());
            }
            verdict.reply()
        });
        if let Some(response) = response {
            uart.send(response);
        }
    }
}
