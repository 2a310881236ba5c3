//! Every rule of the wire format, at the entry point that all transports share.

use joulegate_protocol::{gatt::Request, wire::*};
use joulegate_tag::{
    Tag, Verdict,
    fake::{FakeFlash, FakeServices, Tear},
};

const KEY: TagKey = TagKey { id: TagId(7), key: [0x42; 16] };
const SPENT: Verdict = Verdict::Refused(Code::FORBIDDEN);
const FORGED: Verdict = Verdict::Refused(Code::UNAUTHORIZED);

type Message = (Resource, Vec<u8>);

fn ticket_for(service: Service, counter: u32) -> Message {
    let r = counter.to_le_bytes();
    let voucher = Voucher::Ticket { h: hash(&mut SoftAes, r, KEY.id) };
    let mac = KEY.mac(&mut SoftAes, voucher, service, Counter(counter));
    (Resource::Ticket, Ticket { r, service, counter_low: counter as u16, mac }.to_bytes().into())
}

fn ticket(counter: u32) -> Message {
    ticket_for(Service::LED, counter)
}

fn command(counter: u32) -> Command {
    Command::new(&mut SoftAes, &KEY, Service::STATUS, Counter(counter))
}

fn long(counter: u32) -> Message {
    (Resource::Command, command(counter).emit(&mut [0; 13]).into())
}

fn short(counter: u32) -> Message {
    (Resource::Command, command(counter).short().emit(&mut [0; 13]).into())
}

struct CountedAes(usize);

impl Aes for CountedAes {
    fn encrypt(&mut self, key: &Block, block: &Block) -> Block {
        self.0 += 1;
        SoftAes.encrypt(key, block)
    }
}

struct Bench {
    tag: Tag<FakeFlash>,
    services: FakeServices,
}

impl Bench {
    fn new() -> Self {
        Self { tag: Tag::boot(KEY, FakeFlash::new(256)), services: FakeServices::default() }
    }

    fn reboot(&mut self) {
        self.tag = Tag::boot(KEY, self.tag.journal().flash().repaired());
    }

    /// Also checks what holds for every message.
    fn send(&mut self, (resource, payload): Message) -> Verdict {
        let (before, performed) = (self.tag.clone(), self.services.performed.len());
        let mut aes = CountedAes(0);
        let request = Request { resource, payload: &payload };
        let verdict = self.tag.handle(&mut aes, &mut self.services, request);
        if let Verdict::Served { service, counter, receipt } = verdict {
            assert!(receipt.verify(&mut SoftAes, &KEY, service, counter));
            assert_eq!(self.services.performed[performed..], [service]);
        } else {
            assert_eq!(self.services.performed.len(), performed);
            assert!(aes.0 <= 2);
            assert!(self.tag == before || verdict == Verdict::Refused(Code::SERVICE_UNAVAILABLE));
        }
        verdict
    }

    #[track_caller]
    fn serves(&mut self, message: Message, expected: u32) -> Receipt {
        match self.send(message) {
            Verdict::Served { counter, receipt, .. } if counter.0 == expected => receipt,
            other => panic!("counter {expected}: {other:?}"),
        }
    }
}

#[test]
fn tickets_are_served_once_in_any_order() {
    let mut bench = Bench::new();
    let mut counters: Vec<u32> = (1..=128).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut counters);
    for &counter in &counters {
        bench.serves(ticket(counter), counter);
    }
    for &counter in &counters[..127] {
        assert_eq!(bench.send(ticket(counter)), SPENT);
    }
}

#[test]
fn the_window_reaches_127_back_and_a_ticket_65535_past_the_floor() {
    let mut bench = Bench::new();
    assert_eq!(bench.send(long(0)), SPENT);
    bench.serves(ticket(200), 200);
    assert_eq!(bench.send(long(72)), SPENT);
    assert_eq!(bench.send(ticket(72)), FORGED, "it reads as 72 + 65536");
    bench.serves(ticket(73), 73);
    assert_eq!(bench.send(ticket(73 + 65_536)), FORGED);
    bench.serves(ticket(73 + 65_535), 73 + 65_535);
}

#[test]
fn counters_pass_16_bits_and_end_at_32() {
    let mut bench = Bench::new();
    for counter in [65_530, 65_537, 65_535, 65_536] {
        bench.serves(ticket(counter), counter);
    }
    assert_eq!(bench.send(ticket(1)), FORGED);
    assert_eq!(bench.send(ticket(u32::MAX)), FORGED);
    bench.serves(long(u32::MAX - 1), u32::MAX - 1);
    bench.serves(ticket(u32::MAX), u32::MAX);
    assert_eq!(bench.send(ticket(0)), FORGED);
    assert_eq!(bench.send(short(0)), FORGED);
}

#[test]
fn a_short_command_is_the_next_counter_and_a_long_one_catches_up() {
    let mut bench = Bench::new();
    bench.serves(short(1), 1);
    bench.serves(ticket(2), 2);
    assert_eq!(bench.send(short(4)), FORGED);
    bench.serves(long(4), 4);
    bench.serves(short(5), 5);
    assert_eq!(bench.send(long(2)), SPENT, "tickets and commands share the counter");
}

#[test]
fn only_the_message_served_last_gets_its_receipt_again() {
    let mut bench = Bench::new();
    let receipt = bench.serves(ticket_for(Service::TEMPERATURE, 1), 1);
    assert_eq!((receipt.battery_mv, receipt.reading), (3000, -18));
    assert_eq!(bench.send(ticket(1)), SPENT);
    assert_eq!(bench.send(ticket_for(Service::TEMPERATURE, 1)), Verdict::Repeated(receipt));
    for (first, counter) in [(short(2), 2), (long(9), 9), (long(5), 5)] {
        let receipt = bench.serves(first, counter);
        assert_eq!(bench.send(short(counter)), Verdict::Repeated(receipt));
        assert_eq!(bench.send(long(counter)), Verdict::Repeated(receipt));
    }
    assert_eq!(bench.send(long(9)), SPENT);
}

#[test]
fn a_restart_keeps_the_whole_window_and_forgets_the_last_receipt() {
    let mut bench = Bench::new();
    for counter in (2..=400).step_by(2) {
        bench.serves(ticket(counter), counter);
    }
    for counter in (273..=400).rev() {
        bench.reboot();
        if counter % 2 == 0 {
            assert_eq!(bench.send(ticket(counter)), SPENT);
        } else {
            bench.serves(ticket(counter), counter);
        }
    }
}

#[test]
fn no_changed_bit_passes_even_as_a_repeat() {
    for (resource, payload) in [ticket(1), short(1), long(1)] {
        let mut bench = Bench::new();
        for _before_and_after_serving in 0..2 {
            for bit in 0..payload.len() * 8 {
                let mut changed = payload.clone();
                changed[bit / 8] ^= 1 << (bit % 8);
                assert_eq!(bench.send((resource, changed)), FORGED);
            }
            assert_eq!(bench.send((resource, payload.clone())).reply().code(), Code::CHANGED);
        }
    }
}

#[test]
fn an_unknown_service_or_a_flash_failure_leaves_the_counter_fresh() {
    let mut bench = Bench::new();
    assert_eq!(bench.send(ticket_for(Service(3), 1)), Verdict::Refused(Code::NOT_FOUND));
    bench.tag.flash_mut().fail_after(0, Tear::Nothing);
    assert_eq!(bench.send(ticket(1)), Verdict::Refused(Code::SERVICE_UNAVAILABLE));
    *bench.tag.flash_mut() = bench.tag.journal().flash().repaired();
    bench.serves(ticket(1), 1);
}

#[test]
fn junk_is_refused_by_length_or_by_mac() {
    let (mut bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(2));
    bench.serves(ticket(1), 1);
    for _ in 0..20_000 {
        let resource = if random.bool() { Resource::Ticket } else { Resource::Command };
        let payload: Vec<u8> = (0..random.usize(..20)).map(|_| random.u8(..)).collect();
        let expected = match (resource, payload.len()) {
            (Resource::Ticket, 15) | (Resource::Command, 9 | 13) => FORGED,
            _ => Verdict::Refused(Code::BAD_REQUEST),
        };
        assert_eq!(bench.send((resource, payload)), expected);
    }
}
