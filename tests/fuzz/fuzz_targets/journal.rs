//! The journal from any flash contents, through any run of spends, failures and power cuts.

#![no_main]

use std::collections::BTreeSet;

use joulegate_protocol::wire::{Counter, WINDOW};
use joulegate_tag::{
    Journal,
    fake::{FakeFlash, Tear},
};
use libfuzzer_sys::arbitrary::{Result, Unstructured};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});

fn run(input: &mut Unstructured<'_>) -> Result<()> {
    let (cells, erased) = (input.int_in_range(7..=12)?, input.arbitrary()?);
    let mut words = Vec::new();
    for _ in 0..2 * cells {
        words.extend(match if erased { 0 } else { input.int_in_range(0..=3)? } {
            0 => [u32::MAX; 2],
            1 => input.arbitrary()?,
            _ => input.arbitrary::<u32>().map(|value| [value, !value])?,
        });
    }
    let mut journal = Journal::<_>::open(FakeFlash::from_words(words.clone()));
    assert_eq!(journal.flash().words(), words, "opening wrote");

    // `tried` also has the counters whose spend failed, which may turn out either way.
    let (mut spent, mut tried) = (BTreeSet::new(), BTreeSet::new());
    for _ in 0..200 {
        if input.is_empty() {
            break;
        }
        let highest = journal.window().highest().0;
        let counter = Counter(match input.arbitrary::<i8>()? {
            i8::MAX => input.arbitrary()?,
            step => highest.saturating_add_signed(step.into()),
        });
        match input.int_in_range(0..=7)? {
            0 => journal = Journal::open(journal.flash().repaired()),
            1 => *journal.flash_mut() = journal.flash().repaired(),
            2 if !journal.flash().has_failed() => {
                let tear = match *input.choose(&Tear::ALL)? {
                    Tear::Bits(_) => Tear::Bits(input.arbitrary()?),
                    tear => tear,
                };
                journal.flash_mut().fail_after(input.int_in_range(0..=8)?, tear);
            }
            _ if journal.window().is_fresh(counter) => {
                tried.insert(counter);
                if journal.spend(counter).is_ok() {
                    assert!(spent.insert(counter), "{counter} was spent twice");
                }
            }
            _ => {}
        }
        let rebooted = Journal::<_>::open(journal.flash().repaired());
        for window in [journal.window(), rebooted.window()] {
            assert!(spent.iter().all(|&it| !window.is_fresh(it)), "a spent counter came back");
            let floor = tried.last().map_or(0, |top| top.0.saturating_sub(WINDOW - 1)).max(1);
            let mut untouched = (floor..=floor.saturating_add(WINDOW)).map(Counter);
            let kept = |it| window.is_fresh(it) || tried.contains(&it);
            assert!(!erased || untouched.all(kept), "a good counter was lost");
        }
    }
    Ok(())
}
