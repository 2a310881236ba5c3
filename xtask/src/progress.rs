//! How long a build will take, and that it is still going. Cargo hides what build scripts print, and
//! ours compile the components, pages and firmware for minutes.

use std::{
    fs,
    io::{IsTerminal, stderr},
    path::{Path, PathBuf},
    process::Command,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant, SystemTime},
};

use joulegate_cross::{Result, Target, guest_dir, run};

/// Between two lines of progress.
const BEAT: Duration = Duration::from_secs(30);
/// The build waits on chains of crates, so more cores than this save little.
const USEFUL_CORES: usize = 6;

/// Runs `cargo`. `cpu_minutes` is about what it takes, or 0 if it only brings a build up to date.
pub fn build(cargo: &mut Command, cpu_minutes: usize) -> Result {
    if cpu_minutes > 0 {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let minutes = cpu_minutes.div_ceil(cores.min(USEFUL_CORES));
        eprintln!(
            "This first build takes up to about {minutes} minutes here. Later ones reuse it."
        );
    }
    let (started, (done, wait)) = (Instant::now(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || {
            while wait.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout) {
                report(started.elapsed());
            }
        });
        let outcome = run(cargo);
        drop(done);
        outcome
    })
}

fn report(elapsed: Duration) {
    // Cargo's own bar is on this line. It draws it again.
    let clear = if stderr().is_terminal() { "\r\x1b[K" } else { "" };
    let (minutes, seconds) = (elapsed.as_secs() / 60, elapsed.as_secs() % 60);
    let latest = latest_cross_build(&guest_dir())
        .filter(|(at, _)| at.elapsed().is_ok_and(|age| age < elapsed.min(4 * BEAT)));
    let detail = latest.map(|(_, what)| format!("; build scripts have reached {what}"));
    eprintln!("{clear}{:>12} for {minutes}:{seconds:02}{}", "Building", detail.unwrap_or_default());
}

/// The crate that a cross build last began or finished, and when. Cargo keeps a folder for each.
fn latest_cross_build(guest: &Path) -> Option<(SystemTime, String)> {
    let within = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    let of_target = |target: Target| {
        let profiles = within(guest.join(target.triple()));
        let units = profiles.flat_map(move |profile| within(profile.path().join(".fingerprint")));
        units.filter_map(move |unit| {
            let name = unit.file_name().into_string().ok()?;
            let what = format!("{} for {}", name.rsplit_once('-')?.0, target.triple());
            Some((unit.metadata().ok()?.modified().ok()?, what))
        })
    };
    Target::ALL.into_iter().flat_map(of_target).max()
}
