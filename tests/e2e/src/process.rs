//! Commands that finish, and servers that do not.

use std::{
    env,
    fs::{self, File},
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use tempfile::NamedTempFile;

/// Only a hang ever takes this long, however busy the machine.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn joulegate() -> Command {
    let built = || joulegate_cross::target_dir().join("release/joulegate");
    let mut command = Command::new(env::var_os("JOULEGATE").map_or_else(built, PathBuf::from));
    for name in ["SITE", "IDENTITY", "REDIS", "TOKEN", "TLS_CA", "KEY_PASSWORD"] {
        command.env_remove(format!("JOULEGATE_{name}"));
    }
    for name in ["https_proxy", "all_proxy", "no_proxy"] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    command
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

#[track_caller]
pub fn run(command: &mut Command) -> Finished {
    let output = command
        .stdin(Stdio::null())
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished {
        code: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

impl Finished {
    /// What it printed, if it succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.stdout.trim_end().into()
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Checks that it ended with `code`, and gave `cause`.
    #[track_caller]
    pub fn fails(self, code: i32, cause: &str) {
        assert!(
            self.code == Some(code) && (self.stderr.contains(cause) || self.stdout.contains(cause)),
            "expected {code} and {cause:?}: {self:?}"
        );
    }
}

/// A server in a process group of its own, which is signalled whole, as a terminal does.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let sink = || File::options().append(true).open(log.path()).unwrap();
        let child =
            command.process_group(0).stdin(Stdio::null()).stdout(sink()).stderr(sink()).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Both of its streams so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn until(mut self, what: &str, mut holds: impl FnMut(&Self) -> bool) -> Self {
        wait_until(what, || {
            assert!(
                self.child.try_wait().unwrap().is_none(),
                "it ended before {what}:\n{}",
                self.log()
            );
            holds(&self)
        });
        self
    }

    /// Waits for it to end, and gives its exit status.
    #[track_caller]
    pub fn ended(&mut self) -> Option<i32> {
        wait_until("it has ended", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }

    pub fn signal(&self, signal: &str) {
        let _ =
            Command::new("kill").args(["-s", signal, "--", &format!("-{}", self.id())]).output();
    }
}

impl Drop for Process {
    /// `kill -9`, so every restart in a test is one after a crash.
    fn drop(&mut self) {
        self.signal("KILL");
        let _ = self.child.wait();
        if thread::panicking() {
            let log = self.log();
            eprintln!(
                "--- the end of a server's log\n{}",
                log.lines()
                    .rev()
                    .take(12)
                    .collect::<Vec<_>>()
                    .into_iter()
                    .rev()
                    .collect::<Vec<_>>()
                    .join("\n")
            );
        }
    }
}
