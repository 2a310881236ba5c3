//! A model of the S130 2.0.1 calls that the image makes.

mod flash;
mod gap;
mod gatts;

use std::{collections::VecDeque, time::Duration};

pub use flash::FlashPlan;
pub use gap::{Link, Peer};
pub use gatts::Subscription;
use joulegate_protocol::wire::{Aes, SoftAes};

use crate::{Call, Cpu};

pub const APP_EVT_WAIT: u8 = 0x48;

/// An `NRF_ERROR_` code that the image may have to cope with. Those that could only follow from
/// a mistake in it are panics.
type Outcome = Result<(), u32>;
const NOT_FOUND: u32 = 5;
const INVALID_STATE: u32 = 8;
const BUSY: u32 = 17;
const INVALID_CONN_HANDLE: u32 = 0x3002;

/// The die temperature, in steps of 0.25 °C.
const TEMPERATURE: i32 = -18;

/// What the image has asked for, and cost, since it was first powered.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Blocks through the AES engine.
    pub aes_blocks: u64,
    /// Flash writes and erases begun.
    pub flash_operations: u64,
    /// Erases of each journal page.
    pub erases: [u32; 2],
    /// Readings of the thermometer.
    pub temperature_readings: u64,
    /// Connection events that the radio took part in.
    pub connection_events: f64,
    /// Times that the processor woke.
    pub wakes: u64,
    /// Instructions from the last write event's delivery to the call that carried its answer.
    pub instructions_to_answer: u64,
    write_delivered_at: u64,
}

/// Something that the stack does later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timer {
    FlashDone,
    Confirmed,
    IntervalChanged(u16),
    Closed,
}

#[derive(Clone, Default)]
pub struct S130 {
    pub tally: Tally,
    pub flash_plan: FlashPlan,
    pub power_is_cut: bool,
    /// `nrf_clock_lf_cfg_t::source`, once enabled.
    pub clock_source: Option<u8>,
    pub gap: gap::Gap,
    pub link: Option<Link>,
    pub table: gatts::Table,
    pub timers: Vec<(Duration, Timer)>,
    flash: Option<flash::Operation>,
    /// `vs_uuid_count`, once the BLE stack is enabled.
    uuid_room: Option<usize>,
    soc_events: VecDeque<u32>,
    ble_events: VecDeque<Vec<u8>>,
}

impl S130 {
    /// The state after a power cycle.
    pub fn restarted(&self) -> Self {
        Self { tally: self.tally.clone(), ..Self::default() }
    }

    pub fn call(&mut self, cpu: &mut Cpu, Call { number, arguments: [a, b, c, d] }: Call) -> u32 {
        assert_eq!(self.clock_source.is_none(), number == 0x10, "call {number:#x} out of turn");
        assert!(number <= 0x60 || self.uuid_room.is_some(), "call {number:#x} before BLE is on");
        let outcome = match number {
            0x10 => self.enable(cpu, a, b),
            0x28 => self.erase(cpu, a),
            0x29 => self.write(cpu, a, b, c),
            0x4d => self.encrypt(cpu, a),
            0x52 => {
                let event = self.soc_events.pop_front().ok_or(NOT_FOUND);
                event.map(|event| cpu.store(a, &event.to_le_bytes()))
            }
            0x53 => {
                self.tally.temperature_readings += 1;
                cpu.store(a, &TEMPERATURE.to_le_bytes());
                Ok(())
            }
            0x60 => self.enable_ble(cpu, a, b),
            0x61 => self.next_event(cpu, a, b),
            0x63 => self.add_uuid(cpu, a, b),
            0x72 => self.set_advertising_data(cpu.read(a, b), cpu.read(c, d)),
            0x73 => self.advertise(cpu, a),
            0x75 => self.request_parameters(cpu, a, b),
            0x76 => self.disconnect(cpu, a, b),
            0x7c => self.set_name(cpu.byte(a), cpu.read(b, c)),
            0x7f => self.refuse_security(a, gap::SEC_PARAMS_REQUEST, [b, c, d] == [0x85, 0, 0]),
            0x86 => self.refuse_security(a, gap::SEC_INFO_REQUEST, [b, c, d] == [0; 3]),
            0xa0 => self.add_service(cpu, a, b, c),
            0xa2 => self.add_characteristic(cpu, a, b, c, d),
            0xa4 => self.set_value(cpu, b, c),
            0xa6 => self.push_value(cpu, a, b),
            0xa9 => self.link(a).map(|link| link.has_system_attributes = [b, c, d] == [0; 3]),
            _ => panic!("call {number:#x} is not modelled"),
        };
        outcome.err().unwrap_or(0)
    }

    pub fn fire(&mut self, cpu: &mut Cpu, timer: Timer) {
        match timer {
            Timer::FlashDone => self.finish_flash(cpu),
            Timer::Confirmed => self.confirm(cpu),
            Timer::IntervalChanged(interval) => self.change_interval(cpu, interval),
            Timer::Closed => self.close(cpu),
        }
    }

    /// Queues a `ble_evt_t` of the link, with each of `fields` at its offset.
    pub fn queue(&mut self, cpu: &mut Cpu, id: u16, fields: &[(usize, &[u8])]) {
        let len = fields.iter().map(|(at, bytes)| at + bytes.len()).fold(8, usize::max);
        let handle = self.link.as_ref().expect("a link").handle;
        let mut event = [id, len as u16, handle].map(u16::to_le_bytes).concat();
        event.resize(len, 0xee);
        for (at, bytes) in fields {
            event[*at..][..bytes.len()].copy_from_slice(bytes);
        }
        self.ble_events.push_back(event);
        cpu.peripherals_mut().signal_event();
    }

    fn after(&mut self, cpu: &Cpu, delay: Duration, timer: Timer) {
        self.timers.push((cpu.peripherals().now.saturating_add(delay), timer));
    }

    fn link(&mut self, handle: u32) -> Result<&mut Link, u32> {
        self.link
            .as_mut()
            .filter(|link| u32::from(link.handle) == handle)
            .ok_or(INVALID_CONN_HANDLE)
    }

    fn enable(&mut self, cpu: &Cpu, clock: u32, fault_handler: u32) -> Outcome {
        let config = cpu.read(clock, 4);
        assert!(matches!(config[..], [0, 1..=64, 0..=33, _] | [1, 0, 0, 0..=7]), "{config:?}");
        assert_eq!(fault_handler & 1, 1, "the fault handler is not Thumb code");
        self.clock_source = Some(config[0]);
        Ok(())
    }

    fn enable_ble(&mut self, cpu: &mut Cpu, params: u32, ram_base: u32) -> Outcome {
        let uuids = cpu.half(params);
        assert_eq!(cpu.read(params + 8, 3), [1, 0, 0], "one link, as a peripheral");
        assert_eq!([4, 16].map(|at| cpu.word(params + at)), [0, 0], "default bandwidth and table");
        // Nordic's figures for that: 0x2000_1fe8 with one UUID, and 0x2000_2078 with ten.
        let needed = 0x2000_1fd8 + 16 * u32::from(uuids);
        assert!(cpu.word(ram_base) >= needed, "the SoftDevice needs RAM up to {needed:#x}");
        cpu.store(ram_base, &needed.to_le_bytes());
        assert_eq!(self.uuid_room.replace(uuids.into()), None);
        Ok(())
    }

    fn encrypt(&mut self, cpu: &mut Cpu, data: u32) -> Outcome {
        let [key, block] = [0, 16].map(|at| cpu.read(data + at, 16).try_into().unwrap());
        cpu.store(data + 32, &SoftAes.encrypt(&key, &block));
        self.tally.aes_blocks += 1;
        Ok(())
    }

    fn next_event(&mut self, cpu: &mut Cpu, buffer: u32, len: u32) -> Outcome {
        const LARGEST: u16 = 48 + 23;
        assert!(buffer.is_multiple_of(4) && cpu.half(len) >= LARGEST, "a bad event buffer");
        let event = self.ble_events.pop_front().ok_or(NOT_FOUND)?;
        cpu.store(buffer, &event);
        cpu.store(len, &event[2..4]);
        if event[..2] == gatts::WRITE.to_le_bytes() {
            self.tally.write_delivered_at = cpu.instructions();
        }
        Ok(())
    }
}
