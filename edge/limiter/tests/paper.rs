//! The closed forms against the paper's equations, stepped literally one minute at a time.

use std::time::Duration;

use joulegate_limiter::{Account, Holder, Policy, Profile, Time};

const MINUTE: Duration = Duration::from_secs(60);
const TICKS: u32 = 365 * 24 * 60;
const COSTS: [f64; 3] = [0.005, 0.045, 0.006];
const E_TOT: f64 = 3024.0 - 3.0 * 24e-6 * 365.0 * 86_400.0 - 302.4;
/// λ_th · t, which is both D and e0.
const PER_TICK: f64 = E_TOT / (TICKS as f64 * 100.0);

/// Steps `e` through a year of honest use and floods. `idle` is the equation without a request,
/// `weight` is what a request's cost is multiplied by.
fn compare(policy: Policy, initial: f64, weight: f64, idle: impl Fn(f64) -> f64) {
    let threshold = initial + 9.0 * weight * COSTS[1];
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let limits = Profile { policy, ..Profile::default() }.limits().unwrap();
        let (holder, mut account) = (Holder([7; 12]), Account::new(limits, Time(0)));
        let (mut e, mut served, mut refused) = (initial, 0, 0);
        for tick in 0..TICKS {
            if tick > 0 {
                e = idle(e);
            }
            let flooding = (tick / 1440) % 90 == 70;
            if tick > 0 && rng.f64() >= if flooding { 0.5 } else { 0.2 / 1440.0 } {
                continue;
            }
            let service = if rng.bool() { 1 } else { rng.u8(0..3) };
            let now = Time(0) + MINUTE * tick;
            let level = account.level(holder, now);
            assert!((level - (e - initial) / weight).abs() < 1e-5, "level at tick {tick}");

            let cost = account.limits().cost(service).unwrap();
            let admitted = account.charge(holder, cost, now, false).is_ok();
            assert_eq!(admitted, e <= threshold, "seed {seed}, tick {tick}");
            if admitted {
                e += weight * COSTS[usize::from(service)];
                served += 1;
            } else {
                refused += 1;
            }
        }
        assert!(served > 80 && refused > 1000, "{served} served, {refused} refused");
    }
}

#[test]
fn leaky_bucket_is_equation_1() {
    compare(Policy::LeakyBucket, 0.0, 1.0, |e| (e - PER_TICK).max(0.0));
}

#[test]
fn ewma_is_equation_2() {
    let d = (-1.0 / f64::from(TICKS)).exp();
    compare(Policy::Ewma, PER_TICK, 1.0 - d, |e| d * e);
}

#[test]
fn the_default_profile_is_table_1() {
    let profile = Profile::default();
    let limits = profile.limits().unwrap();
    assert_eq!(profile.idle_energy().joules(), 2270.592);
    assert_eq!(limits.service_budget().joules(), 451.008);
    assert_eq!(format!("{:.2}", limits.rate_per_day().joules() * 1e3), "12.36");
    assert_eq!(limits.threshold().joules(), 0.405);
    assert_eq!(format!("{:.3e}", limits.ewma_threshold(MINUTE)), "9.351e-6");
    assert_eq!(limits.longest_burst(), 82, "must stay under the tag's window of 128");
}
