//! The window against the rule that it implements, kept as a plain set.

use std::collections::BTreeSet;

use joulegate_protocol::{window::Window, wire::Counter};

fn agrees_with_a_set<const SIZE: u32>(start: u32) {
    let mut random = fastrand::Rng::with_seed(start.into());
    let (mut window, mut spent) = (Window::<SIZE>::new(), BTreeSet::new());
    let mut counter = start;
    for _ in 0..1000 {
        window.spend(Counter(counter));
        spent.insert(counter);
        let highest = *spent.last().unwrap();
        let floor = highest.saturating_sub(SIZE - 1).max(1);
        let near = highest.saturating_sub(SIZE + 3)..=highest.saturating_add(SIZE + 3);
        for probe in near.clone() {
            let fresh = probe >= floor && !spent.contains(&probe);
            assert_eq!(window.is_fresh(Counter(probe)), fresh, "{probe} at {highest}");
        }
        assert_eq!(Window::from_words(window.to_words()), window);
        counter = random.u32(near);
    }
}

#[test]
fn each_counter_from_the_floor_is_fresh_once() {
    for start in [1, 65_000, u32::MAX - 5000] {
        agrees_with_a_set::<128>(start);
        agrees_with_a_set::<3>(start);
    }
}

#[test]
fn low_bits_expand_upward_from_the_floor() {
    let at = |highest| Window::<128>::from_words([highest, 1, 0, 0, 0]);
    assert_eq!(at(0).expand(1), Some(Counter(1)));
    assert_eq!(at(0).expand(0), Some(Counter(65_536)));
    assert_eq!(at(65_540).expand(65_413), Some(Counter(65_413)));
    assert_eq!(at(65_540).expand(65_412), Some(Counter(65_412 + 65_536)));
    assert_eq!(at(65_540).expand(5), Some(Counter(65_541)));
    assert_eq!(at(u32::MAX).expand(0xffff), Some(Counter(u32::MAX)));
    assert_eq!(at(u32::MAX).expand(0), None);
    assert_eq!(at(u32::MAX).next(), None);
}
