//! A Bluetooth tag, all but its SoftDevice.

use core::marker::PhantomData;

use joulegate_protocol::{
    gatt::Value,
    wire::{Aes, Service},
};
use joulegate_tag::{
    Services, Tag,
    provision::Provision,
    radio::{Action, Radio},
};

use crate::{
    Led,
    clock::Clock,
    storage::{Pages, Programmer},
};

/// What the two chips do differently.
pub trait Chip: Aes + Default {
    /// The supply voltage.
    fn battery_mv() -> u16;
    /// The die temperature in steps of 0.25 °C.
    fn temperature() -> i32;
}

/// The tag, its radio's state, its LED and its clock.
pub struct Node<C, P> {
    radio: Radio,
    tag: Tag<Pages<P>>,
    hardware: Hardware<C>,
}

struct Hardware<C> {
    led: Led,
    clock: Clock,
    chip: PhantomData<C>,
}

impl<C: Chip> Services for Hardware<C> {
    fn perform(&mut self, service: Service) -> i32 {
        // The flash may have kept the tag waiting. That time must not come off the LED's pattern,
        // nor off the linger that the service earns.
        self.led.elapse(self.clock.lap());
        match service {
            Service::LED => self.led.flash(),
            Service::TEMPERATURE => return C::temperature(),
            _ => {}
        }
        0
    }

    fn battery_mv(&mut self) -> u16 {
        C::battery_mv()
    }
}

impl<C: Chip, P: Programmer> Node<C, P> {
    /// Boots the tag. The SoftDevice must be running.
    pub fn start(Provision { key, board }: Provision, programmer: P) -> Self {
        let hardware = Hardware { led: Led::new(&board), clock: Clock::start(), chip: PhantomData };
        Self { radio: Radio::default(), tag: Tag::boot(key, Pages(programmer)), hardware }
    }

    /// The radio's state, brought up to the present, to report an event to.
    pub fn radio(&mut self) -> &mut Radio {
        let elapsed = self.hardware.clock.lap();
        self.hardware.led.elapse(elapsed);
        self.radio.elapse(elapsed);
        &mut self.radio
    }

    /// Takes a value written downstream, and returns the one to send upstream.
    #[inline]
    pub fn written(&mut self, bytes: &[u8]) -> Option<Value> {
        let Self { radio, tag, hardware } = self;
        radio.written(
            bytes,
            #[inline(always)]
            |request| tag.handle(&mut C::default(), hardware, request),
        )
    }

    /// The next thing for the stack to do. With `None`, the alarm is set and the chip may sleep.
    pub fn poll(&mut self) -> Option<Action> {
        let action = self.radio().poll();
        let waits = [self.radio.patience(), self.hardware.led.next_change()];
        self.hardware.clock.set_alarm(waits.into_iter().flatten().min());
        action
    }
}
