//! What a host has used, from Linux's `/proc`. Elsewhere it reads as nothing.

use std::fs;

#[derive(Default)]
pub struct Usage {
    pub cpu_ms: u64,
    pub peak_kib: u64,
}

/// Of a whole process group, since Spin is two processes.
pub fn of(group: u32) -> Usage {
    let mut usage = Usage::default();
    for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let read = |file: &str| fs::read_to_string(process.path().join(file)).unwrap_or_default();
        let stat = read("stat");
        // proc_pid_stat(5), counted from the field after the name.
        let fields: Vec<u64> = stat
            .rsplit(") ")
            .next()
            .unwrap_or_default()
            .split(' ')
            .map(|field| field.parse().unwrap_or(0))
            .collect();
        if fields.get(2) == Some(&u64::from(group)) {
            usage.cpu_ms += (fields[11] + fields[12]) * 10;
            let peak = read("status").lines().find_map(|line| {
                line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok()
            });
            usage.peak_kib += peak.unwrap_or(0);
        }
    }
    usage
}
