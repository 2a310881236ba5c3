//! Loopback ports, which tests find, hold and hand on while other tests run beside them.

use std::{
    net::{Shutdown, TcpListener, TcpStream, UdpSocket},
    os::fd::OwnedFd,
    sync::{
        LazyLock,
        atomic::{AtomicU16, Ordering},
    },
};

/// A port for both TCP and UDP, below the range that the system hands out, and never the same twice.
pub fn free_port() -> u16 {
    static NEXT: LazyLock<AtomicU16> = LazyLock::new(|| fastrand::u16(12_000..30_000).into());
    let is_free = |port: &u16| can_listen(*port) && UdpSocket::bind(("127.0.0.1", *port)).is_ok();
    std::iter::repeat_with(|| NEXT.fetch_add(1, Ordering::Relaxed)).find(is_free).unwrap()
}

pub fn can_listen(port: u16) -> bool {
    TcpListener::bind(("127.0.0.1", port)).map(stop_listening).is_ok()
}

/// Frees the port at once. Dropping the listener may not: a child that another test is starting holds a
/// copy of every socket until it calls `exec`.
pub fn stop_listening(listener: TcpListener) {
    // Linux stops every copy. Other systems refuse, and the listener is only dropped.
    let _ = TcpStream::from(OwnedFd::from(listener)).shutdown(Shutdown::Both);
}
