//! The peripherals that the SoftDevice leaves to the application, as far as the image uses them.

use std::time::Duration;

const ADC: u32 = 0x4000_7000;
const WDT: u32 = 0x4001_0000;
const RTC1: u32 = 0x4001_1000;
const GPIO: u32 = 0x5000_0000;
const SYSTEM: u32 = 0xe000_e000;
pub const BASES: [u32; 5] = [ADC, WDT, RTC1, GPIO, SYSTEM];

const RTC1_INTERRUPT: u32 = 1 << 17;
const SWI2_INTERRUPT: u32 = 1 << 22;
const SEVONPEND: u32 = 1 << 4;
const COMPARE0: u32 = 1 << 16;
const COUNTER_RANGE: u64 = 1 << 24;
const LOW_FREQUENCY: u128 = 32_768;

/// The supply that the ADC sees.
pub const SUPPLY_MV: u32 = 2900;

#[derive(Clone, Default)]
pub struct Peripherals {
    /// Since reset.
    pub now: Duration,
    /// Hooks cannot unwind, so they leave their complaint here.
    pub fault: Option<String>,
    pending: u32,
    control: u32,
    rtc: Rtc,
    watchdog_period: Duration,
    watchdog_bites: Option<Duration>,
    adc: Adc,
    outputs: u32,
    levels: u32,
    /// Changes of each output pin: to low, and to high.
    edges: [[u32; 2]; 32],
}

#[derive(Clone, Default)]
struct Rtc {
    started: Option<Duration>,
    prescaler: u32,
    interrupts: u32,
    compared: bool,
    /// The tick since the start at which the compare value next matches.
    matches_at: Option<u64>,
}

#[derive(Clone, Default)]
struct Adc {
    enabled: bool,
    config: u32,
    ended: bool,
}

impl Peripherals {
    pub fn read(&mut self, address: u32) -> u32 {
        match (address & !0xfff, address & 0xfff) {
            (ADC, 0x100) => self.adc.ended.into(),
            (ADC, 0x508) if self.adc.config == 0x1a => SUPPLY_MV * 1023 / 3600,
            (RTC1, 0x140) => self.rtc.compared.into(),
            (RTC1, 0x504) => (self.ticks() % COUNTER_RANGE) as u32,
            (SYSTEM, 0xd10) => self.control,
            _ => {
                self.fault = Some(format!("a read of {address:#x}"));
                0
            }
        }
    }

    pub fn write(&mut self, address: u32, value: u32) {
        match (address & !0xfff, address & 0xfff) {
            (ADC, 0x000) if self.adc.enabled => self.adc.ended = true,
            (ADC, 0x100) => self.adc.ended = value != 0,
            (ADC, 0x500) => self.adc.enabled = value == 1,
            (ADC, 0x504) => self.adc.config = value,
            (WDT, 0x000) => self.watchdog_bites = Some(self.now + self.watchdog_period),
            (WDT, 0x504) if self.watchdog_bites.is_none() => {
                self.watchdog_period = periods(u64::from(value) + 1);
            }
            (WDT, 0x600) if value == 0x6e52_4635 => {
                self.watchdog_bites =
                    self.watchdog_bites.and(Some(self.now + self.watchdog_period));
            }
            (RTC1, 0x000) => self.rtc.started = Some(self.now),
            (RTC1, 0x140) => self.rtc.compared = value != 0,
            (RTC1, 0x304) => self.rtc.interrupts |= value,
            (RTC1, 0x508) if self.rtc.started.is_none() => self.rtc.prescaler = value,
            (RTC1, 0x540) => {
                // A value under two ticks ahead may not match until the counter comes round.
                let ahead = u64::from(value).wrapping_sub(self.ticks() + 2) % COUNTER_RANGE;
                self.rtc.matches_at = Some(self.ticks() + 2 + ahead);
            }
            (GPIO, 0x508) => self.drive(self.levels | value),
            (GPIO, 0x50c) => self.drive(self.levels & !value),
            (GPIO, 0x518) => self.outputs |= value,
            (SYSTEM, 0x280) => self.pending &= !value,
            (SYSTEM, 0xd0c) => self.fault = Some("the image reset the chip".into()),
            (SYSTEM, 0xd10) => self.control = value,
            _ => self.fault = Some(format!("a write of {value:#x} to {address:#x}")),
        }
        self.sense_levels();
    }

    /// Moves time on, which must not be past [`next_event`](Self::next_event).
    pub fn advance_to(&mut self, now: Duration) {
        self.now = now;
        if let Some(tick) = self.rtc.matches_at.filter(|&tick| tick <= self.ticks()) {
            self.rtc.matches_at = Some(tick + COUNTER_RANGE);
            self.rtc.compared |= self.rtc.interrupts & COMPARE0 != 0;
            self.sense_levels();
        }
    }

    pub fn next_event(&self) -> Option<Duration> {
        let alarm = self.rtc.started.zip(self.rtc.matches_at);
        let alarm = alarm.map(|(start, tick)| start + periods(tick * self.rtc_divider()));
        alarm.into_iter().chain(self.watchdog_bites).min()
    }

    pub fn watchdog_has_bitten(&self) -> bool {
        self.watchdog_bites.is_some_and(|time| time <= self.now)
    }

    /// The SoftDevice has queued an event.
    pub fn signal_event(&mut self) {
        self.pending |= SWI2_INTERRUPT;
    }

    /// The image enables no interrupt, and disabled ones wake it only with SEVONPEND.
    pub fn would_wake(&self) -> bool {
        self.pending != 0 && self.control & SEVONPEND != 0
    }

    pub fn adc_is_on(&self) -> bool {
        self.adc.enabled
    }

    /// The level that a pin is driven to, if it is an output.
    pub fn pin(&self, pin: u8) -> Option<bool> {
        (self.outputs >> pin & 1 == 1).then_some(self.levels >> pin & 1 == 1)
    }

    /// How often an output has gone to `level`.
    pub fn edges(&self, pin: u8, level: bool) -> u32 {
        self.edges[usize::from(pin)][usize::from(level)]
    }

    fn drive(&mut self, levels: u32) {
        let changed = (self.levels ^ levels) & self.outputs;
        for pin in (0..32).filter(|pin| changed >> pin & 1 == 1) {
            self.edges[pin][(levels >> pin & 1) as usize] += 1;
        }
        self.levels = levels;
    }

    /// An interrupt stays pending for as long as its event is set.
    fn sense_levels(&mut self) {
        if self.rtc.compared {
            self.pending |= RTC1_INTERRUPT;
        }
    }

    fn ticks(&self) -> u64 {
        let running = self.rtc.started.map_or(Duration::ZERO, |start| self.now - start);
        (running.as_nanos() * LOW_FREQUENCY / 1_000_000_000) as u64 / self.rtc_divider()
    }

    fn rtc_divider(&self) -> u64 {
        u64::from(self.rtc.prescaler) + 1
    }
}

/// So many periods of the 32.768 kHz clock.
fn periods(count: u64) -> Duration {
    Duration::from_nanos((u128::from(count) * 1_000_000_000).div_ceil(LOW_FREQUENCY) as u64)
}
