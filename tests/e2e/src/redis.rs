//! A real redis-server, with the persistence that the guarantees need.

use std::process::Command;

use tempfile::TempDir;

use crate::{Process, free_port, run};

pub const PASSWORD: &str = "redis-test-password";

pub struct Redis {
    pub process: Option<Process>,
    port: u16,
    folder: TempDir,
}

impl Redis {
    pub fn start() -> Self {
        let mut redis = Self { process: None, port: free_port(), folder: TempDir::new().unwrap() };
        redis.restart();
        redis
    }

    /// Kills it if it runs, and starts it from its files.
    pub fn restart(&mut self) {
        self.process = None;
        let mut server = Command::new("redis-server");
        server.args([
            "--bind",
            "127.0.0.1",
            "--port",
            &self.port.to_string(),
            "--requirepass",
            PASSWORD,
            "--save",
            "",
        ]);
        server
            .args(["--appendonly", "yes", "--appendfsync", "always", "--dir"])
            .arg(self.folder.path());
        self.process = Some(
            Process::start(&mut server)
                .until("Redis is ready", |server| server.log().contains("Ready to accept")),
        );
    }

    pub fn url(&self) -> String {
        format!("redis://:{PASSWORD}@127.0.0.1:{}", self.port)
    }

    pub fn command(&self, words: &[&str]) -> String {
        run(Command::new("redis-cli")
            .env("REDISCLI_AUTH", PASSWORD)
            .args(["-p", &self.port.to_string()])
            .args(words))
        .ok()
    }
}
