//! A Bluetooth tag, all but its SoftDevice.

use core::marker::PhantomData;

use joulegate_protocol::{
    gatt::{Request, Value},
    update::Slot,
    wire::{Aes, Service},
};
use joulegate_tag::{
    Services, Staging, Tag, Ticks, Verdict,
    provision::Provision,
    radio::{Action, Radio},
    update::Receiver,
};

use crate::{
    Led, Region,
    clock::{self, Clock},
    staging::Stage,
    storage::{Pages, Programmer},
};

/// What the two chips do differently.
pub trait Chip: Aes + Default {
    /// The supply voltage, in millivolts.
    fn battery_mv() -> u16;
    /// The die temperature in steps of 0.25 °C.
    fn temperature() -> i32;
}

/// The tag, its radio's state, its LED and its clock. `UPDATES` needs the bootloader. Without it
/// their code is left out, and the tag's attestation says that only a probe can update it.
pub struct Node<C, P, const UPDATES: bool = false> {
    radio: Radio,
    tag: Tag<Pages<P>>,
    receiver: Receiver,
    hardware: Hardware<C, P, UPDATES>,
}

struct Hardware<C, P, const UPDATES: bool> {
    led: Led,
    clock: Clock,
    /// If the tag has waited for the flash, the part of that time already read off the clock.
    waited: Option<Ticks>,
    application: Region<P>,
    stage: Option<Stage<P>>,
    chip: PhantomData<C>,
}

impl<C: Chip, P: Programmer, const UPDATES: bool> Services for Hardware<C, P, UPDATES> {
    fn prepare(&mut self) {
        // Or a peer that keeps the flash waiting would keep the LED lit.
        self.led.darken();
        self.waited.get_or_insert_default();
    }

    fn perform(&mut self, service: Service) -> i32 {
        // The wait must not come off the pattern that starts now.
        let waited = self.clock.lap();
        self.led.elapse(waited);
        self.waited = Some(waited);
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

    fn application(&self) -> Option<&dyn Slot> {
        Some(&self.application)
    }

    fn staging(&mut self) -> Option<&mut dyn Staging> {
        if UPDATES { Some(self.stage.as_mut()?) } else { None }
    }
}

impl<C: Chip, P: Programmer, const UPDATES: bool> Node<C, P, UPDATES> {
    /// Boots the tag. The SoftDevice must be running.
    pub fn start(provision: Provision, programmer: P) -> Self {
        let hardware = Hardware {
            led: Led::new(&provision.board),
            clock: Clock::start(),
            waited: None,
            application: Region::APPLICATION,
            stage: if UPDATES { Stage::open() } else { None },
            chip: PhantomData,
        };
        let tag = Tag::boot(provision.key, Pages(programmer));
        Self { radio: Radio::default(), tag, receiver: Receiver::default(), hardware }
    }

    /// The time since the last call, for a transport that keeps its own account of the link. This
    /// moves the LED on, feeds the watchdog, and restarts the chip when an update asks for that.
    #[inline(never)]
    pub fn lap(&mut self) -> Ticks {
        let elapsed = self.hardware.clock.lap();
        self.hardware.led.elapse(elapsed);
        self.receiver.elapse(elapsed);
        match (self.hardware.waited.take(), &mut self.hardware.stage) {
            // An install's wait for the flash must not come off the time to send its receipt.
            (Some(waited), _) => return Ticks(waited.0 + elapsed.0),
            (None, Some(stage)) => stage.elapse(elapsed),
            (None, None) => {}
        }
        elapsed
    }

    /// The radio's state, brought up to the present, to report an event to.
    #[inline(never)]
    pub fn radio(&mut self) -> &mut Radio {
        let (has_waited, elapsed) = (self.hardware.waited.is_some(), self.lap());
        if has_waited {
            self.radio.waited(elapsed)
        } else {
            self.radio.elapse(elapsed)
        }
        &mut self.radio
    }

    /// Judges a request that came by another way than GATT.
    #[inline(always)]
    pub fn handle(&mut self, request: Request<'_>) -> Verdict {
        Self::judge(&mut self.tag, &mut self.receiver, &mut self.hardware, request)
    }

    /// Takes a value written downstream, and returns the one to send upstream.
    #[inline]
    pub fn written(&mut self, bytes: &[u8]) -> Option<Value> {
        let Self { radio, tag, receiver, hardware } = self;
        radio.written(
            bytes,
            #[inline(always)]
            |request| Self::judge(tag, receiver, hardware, request),
        )
    }

    #[inline(always)]
    fn judge(
        tag: &mut Tag<Pages<P>>,
        receiver: &mut Receiver,
        hardware: &mut Hardware<C, P, UPDATES>,
        request: Request<'_>,
    ) -> Verdict {
        match UPDATES {
            true => receiver.handle(tag, &mut C::default(), hardware, request),
            false => tag.handle(&mut C::default(), hardware, request),
        }
    }

    /// Has the chip wake after `patience`, or sooner if the LED or an update needs it.
    pub fn set_alarm(&self, patience: Option<Ticks>) {
        let Hardware { led, stage, .. } = &self.hardware;
        let waits = [patience, led.next_change(), stage.as_ref().and_then(Stage::until_restart)];
        clock::set_alarm(waits.into_iter().flatten().min());
    }

    /// Whether the stack must be restarted, as of the last [`poll`](Self::poll).
    pub fn is_stuck(&self) -> bool {
        self.radio.is_stuck()
    }

    /// The next thing for the stack to do. With `None`, the alarm is set and the chip may sleep.
    pub fn poll(&mut self) -> Option<Action> {
        let action = self.radio().poll();
        self.set_alarm(self.radio.patience());
        action
    }
}
