//! The journal under power cuts, failing flash and decay.

use joulegate_protocol::{window::Window, wire::Counter};
use joulegate_tag::{
    Flash, FlashError, Journal,
    fake::{FakeFlash, Tear},
};

/// Three counters to a page.
const PAGE_WORDS: usize = 18;
const RUN: [u32; 9] = [2, 1, 5, 4, 120, 3, 131, 7, 130];

/// Spends what is fresh of `RUN` until the flash fails, and checks what the next boot finds.
fn run_until_cut(mut flash: FakeFlash, operations: usize, tear: Tear) -> FakeFlash {
    flash.fail_after(operations, tear);
    let mut journal: Journal<_> = Journal::open(flash);
    let mut served = *journal.window();
    let mut in_flight = served;
    for counter in RUN.map(Counter) {
        if served.is_fresh(counter) {
            in_flight.spend(counter);
            if journal.spend(counter).is_err() {
                break;
            }
            served = in_flight;
        }
    }
    let found: Window = *Journal::open(journal.flash().repaired()).window();
    assert!(found == served || found == in_flight, "{tear:?} after {operations}");
    journal.flash().clone()
}

fn each_cut(flash: &FakeFlash, mut then: impl FnMut(FakeFlash)) -> usize {
    let mut cuts = 0;
    for tear in Tear::ALL {
        let runs = (0..).map(|operations| run_until_cut(flash.clone(), operations, tear));
        for cut in runs.take_while(FakeFlash::has_failed) {
            then(cut.repaired());
            cuts += 1;
        }
    }
    cuts
}

#[test]
fn two_cuts_anywhere_lose_only_the_counter_in_flight() {
    let cuts = each_cut(&FakeFlash::new(PAGE_WORDS), |flash| _ = each_cut(&flash, drop));
    assert_eq!(cuts, Tear::ALL.len() * (3 * 7 + RUN.len()), "three page changes, nine counters");
}

#[test]
fn failures_without_a_reboot_lose_nothing_that_was_served() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut journal: Journal<_> = Journal::open(FakeFlash::new(PAGE_WORDS));
    let mut served = Vec::new();
    for counter in (1..3000).map(Counter) {
        journal.flash_mut().fail_after(random.usize(..12), Tear::ALL[random.usize(..5)]);
        if journal.spend(counter).is_ok() {
            served.push(counter);
        }
        let rebooted: Journal<_> = Journal::open(journal.flash().repaired());
        assert!(served.iter().rev().take(130).all(|&old| !rebooted.window().is_fresh(old)));
    }
    assert!((500..2900).contains(&served.len()));
}

#[test]
fn a_decayed_snapshot_is_made_up_for_by_the_other_page() {
    let flash = run_until_cut(FakeFlash::new(PAGE_WORDS), usize::MAX, Tear::Nothing);
    let whole: Window = *Journal::open(flash.repaired()).window();
    for word in (0..12).chain(PAGE_WORDS..PAGE_WORDS + 12) {
        let mut words = flash.words().to_vec();
        words[word] ^= 1;
        assert_eq!(*Journal::open(FakeFlash::from_words(words)).window(), whole);
    }
}

#[test]
fn flash_that_only_claims_to_write_is_an_error() {
    struct WornOut;
    impl Flash for WornOut {
        fn page_words(&self) -> usize {
            PAGE_WORDS
        }
        fn read(&self, _: usize) -> u32 {
            u32::MAX
        }
        fn write(&mut self, _: usize, _: [u32; 2]) -> Result<(), FlashError> {
            Ok(())
        }
        fn erase(&mut self, _: usize) -> Result<(), FlashError> {
            Ok(())
        }
    }
    assert_eq!(Journal::<_>::open(WornOut).spend(Counter(1)), Err(FlashError));
}
