//! A tag on the bench, and the central that talks to it.

use std::time::Duration;

use joulegate_images::{Firmware, Memory};
use joulegate_protocol::{
    gatt::{Central, DOWNSTREAM, SERVICE, UPSTREAM, Uuid},
    wire::Reply,
};
use joulegate_tag::{layout::Layout, provision::Board};

use crate::{
    Cpu, FlashPlan, Message, Peer, Subscription, Tally,
    cpu::Registers,
    s130::{APP_EVT_WAIT, Link, S130, Timer},
};

const LAYOUT: Layout = Layout::NRF51_RADIO;
/// Calls without a sleep.
const PATIENCE: usize = 10_000;

/// What a scanner sees.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Advertisement {
    /// The complete local name.
    pub name: String,
    /// The 128-bit services.
    pub services: Vec<Uuid>,
    /// The time between advertisements.
    pub interval: Duration,
}

/// A moment to come back to.
pub struct Snapshot(Registers, Vec<u8>, S130, Central);

/// The running image. Between methods it is asleep, or without power.
pub struct Rig {
    cpu: Cpu,
    stack: S130,
    board: Option<Board>,
    central: Central,
}

impl Rig {
    /// Boots the application in a hex file's memory. The SoftDevice's range is not loaded.
    pub fn new(memory: &Memory) -> Self {
        let cpu = Cpu::new(memory, LAYOUT.code.start..LAYOUT.journal().end, LAYOUT.ram);
        let board = Firmware::Nrf51Radio.provision_in(memory).map(|provision| provision.board);
        let mut rig = Self { cpu, stack: S130::default(), board, central: Central::default() };
        rig.run();
        rig
    }

    /// Takes the battery out and puts it back.
    pub fn power_cycle(&mut self) {
        self.cpu.reset();
        self.stack = self.stack.restarted();
        self.run();
    }

    /// Lets time pass.
    pub fn advance(&mut self, time: Duration) {
        let end = self.now() + time;
        while self.now() < end && self.step(end) {}
    }

    /// Lets time pass until `done`, for at most `patience`, and returns how long that took.
    pub fn advance_until(&mut self, patience: Duration, done: impl Fn(&Self) -> bool) -> Duration {
        let start = self.now();
        while !done(self) {
            assert!(self.now() < start + patience && self.step(start + patience), "still waiting");
        }
        self.now() - start
    }

    /// Lets the flash finish, and the peer confirm what was indicated.
    pub fn settle(&mut self) {
        let is_due = |&(_, timer): &_| matches!(timer, Timer::FlashDone | Timer::Confirmed);
        while self.stack.timers.iter().any(is_due) && self.step(Duration::MAX) {}
    }

    /// What the tag is advertising, if it is.
    pub fn advertisement(&self) -> Option<Advertisement> {
        let gap = &self.stack.gap;
        let (mut name, mut services, interval) = (Vec::new(), Vec::new(), gap.advertising?);
        for mut data in [&gap.data[..], &gap.scan_response] {
            while let Some(&len) = data.split_off_first() {
                match data.split_off(..usize::from(len)).expect("a field past the packet's end") {
                    [0x07, uuid @ ..] => {
                        services.push(u128::from_le_bytes(uuid.try_into().unwrap()))
                    }
                    [0x09, text @ ..] => name = text.into(),
                    field => assert_eq!(field, [0x01, 0x06], "flags: discoverable, LE only"),
                }
            }
        }
        assert_eq!(name, gap.name, "a central may show either name");
        let services = services.into_iter().map(Uuid).collect();
        Some(Advertisement { name: String::from_utf8(name).unwrap(), services, interval })
    }

    /// Connects to the tag, which must be advertising.
    pub fn connect(&mut self, peer: Peer) {
        assert_eq!(self.stack.table.service, Some(SERVICE));
        self.central = Central::default();
        self.stack.connect(&mut self.cpu, peer);
        self.run();
    }

    /// Ends the connection, if there is one.
    pub fn disconnect(&mut self) {
        if self.is_connected() {
            self.stack.close(&mut self.cpu);
            self.run();
        }
    }

    /// Subscribes to the upstream characteristic.
    pub fn subscribe(&mut self, subscription: Subscription) {
        self.stack.ask_for_system_attributes(&mut self.cpu);
        self.run();
        assert!(self.link().has_system_attributes, "the stack is left waiting");
        self.link().configuration = subscription as u16;
        let descriptor = self.stack.table.find(UPSTREAM).handle + 1;
        self.stack.written(&mut self.cpu, descriptor, &[subscription as u8, 0]);
        self.run();
    }

    /// Writes downstream, and lets no time pass. False if the stack refuses it as too long.
    pub fn write(&mut self, bytes: &[u8]) -> bool {
        let downstream = self.stack.table.find(DOWNSTREAM);
        assert!(downstream.writable);
        let fits = bytes.len() <= downstream.max_len;
        if fits {
            self.stack.written(&mut self.cpu, downstream.handle, bytes);
            self.run();
        }
        fits
    }

    /// Reads upstream.
    pub fn read(&self) -> &[u8] {
        let upstream = self.stack.table.find(UPSTREAM);
        assert!(upstream.readable && !upstream.writable);
        &upstream.value
    }

    /// What has been indicated or notified on this link since the last call.
    pub fn pushed(&mut self) -> Vec<Vec<u8>> {
        self.stack.link.as_mut().map(|link| std::mem::take(&mut link.pushed)).unwrap_or_default()
    }

    /// Writes a message, waits, and reads its reply.
    pub fn send(&mut self, message: &Message) -> Option<Reply> {
        let frame = self.central.request(message.resource, &message.payload).unwrap();
        assert!(self.write(frame.as_bytes()));
        self.settle();
        let value = self.read().to_vec();
        self.central.receive(&value)
    }

    /// Sends a message on a connection of its own.
    pub fn visit(&mut self, message: &Message) -> Option<Reply> {
        self.connect(Peer::PHONE);
        let reply = self.send(message);
        self.disconnect();
        reply
    }

    /// The peer changes the connection interval, in units of 1.25 ms.
    pub fn change_interval(&mut self, interval: u16) {
        self.stack.change_interval(&mut self.cpu, interval);
        self.run();
    }

    /// Delivers any event of the link by its number, and says whether the tag replied to it.
    pub fn raise(&mut self, event: u16) -> bool {
        self.link().asked = Some(event);
        self.stack.queue(&mut self.cpu, event, &[(8, &[0; 40])]);
        self.run();
        self.link().asked.take().is_none()
    }

    /// Whether there is a link.
    pub fn is_connected(&self) -> bool {
        self.stack.link.is_some()
    }

    /// The link's interval.
    pub fn interval(&self) -> Option<Duration> {
        self.stack.link.as_ref().map(Link::interval)
    }

    /// Whether current flows through the board's LED.
    pub fn led(&self) -> bool {
        let (board, pins) = (self.board.expect("a board"), self.cpu.peripherals());
        pins.pin(board.led) == Some(!board.led_active_low)
            && board.led_sink.is_none_or(|sink| pins.pin(sink) == Some(false))
    }

    /// How often the LED's pin has gone to its lit level since power-on.
    pub fn led_flashes(&self) -> u32 {
        let board = self.board.expect("a board");
        self.cpu.peripherals().edges(board.led, !board.led_active_low)
    }

    /// Whether the SoftDevice was started on a crystal; `None` if it was not started.
    pub fn uses_crystal(&self) -> Option<bool> {
        self.stack.clock_source.map(|source| source == 1)
    }

    /// False once the power is cut or the watchdog has bitten.
    pub fn is_running(&self) -> bool {
        !self.stack.power_is_cut && !self.cpu.peripherals().watchdog_has_bitten()
    }

    /// The time since power-on.
    pub fn now(&self) -> Duration {
        self.cpu.peripherals().now
    }

    /// What is to go wrong with the flash, until the next power cycle.
    pub fn flash_plan(&mut self) -> &mut FlashPlan {
        &mut self.stack.flash_plan
    }

    /// What the image has cost.
    pub fn tally(&self) -> &Tally {
        &self.stack.tally
    }

    /// The processor.
    pub fn cpu(&self) -> &Cpu {
        &self.cpu
    }

    /// The journal's pages.
    pub fn journal(&self) -> Vec<u8> {
        self.cpu.read(LAYOUT.journal().start, LAYOUT.journal().len() as u32)
    }

    /// This moment.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.cpu.save(), self.journal(), self.stack.clone(), self.central.clone())
    }

    /// Goes back to a moment.
    pub fn restore(&mut self, Snapshot(registers, journal, stack, central): &Snapshot) {
        self.cpu.restore(registers);
        self.cpu.write(LAYOUT.journal().start, journal);
        (self.stack, self.central) = (stack.clone(), central.clone());
    }

    fn link(&mut self) -> &mut Link {
        self.stack.link.as_mut().expect("a link")
    }

    /// Moves to the next thing that happens, or to `end`. False if the tag is not running.
    fn step(&mut self, end: Duration) -> bool {
        let timers = self.stack.timers.iter().map(|&(time, _)| time);
        let next = timers.chain(self.cpu.peripherals().next_event()).fold(end, Duration::min);
        if let Some(interval) = self.interval() {
            self.stack.tally.connection_events += (next - self.now()).div_duration_f64(interval);
        }
        self.cpu.peripherals_mut().advance_to(next);
        if let Some(due) = self.stack.timers.iter().position(|&(time, _)| time <= next) {
            let (_, timer) = self.stack.timers.remove(due);
            self.stack.fire(&mut self.cpu, timer);
        }
        if self.cpu.peripherals().would_wake() {
            self.run();
        }
        self.is_running()
    }

    /// Runs the image until it sleeps. Code takes no virtual time.
    fn run(&mut self) {
        if !self.is_running() {
            return;
        }
        self.stack.tally.wakes += 1;
        for _ in 0..PATIENCE {
            let Some(call) = self.cpu.run() else { return };
            let sleeps = call.number == APP_EVT_WAIT;
            let result = if sleeps { 0 } else { self.stack.call(&mut self.cpu, call) };
            self.cpu.answer(result);
            if sleeps && !self.cpu.peripherals().would_wake() {
                return assert!(!self.cpu.peripherals().adc_is_on(), "asleep with the ADC on");
            }
        }
        panic!("the image does not sleep");
    }
}
