//! CoAP over UDP, to one tag.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    time::{Duration, Instant},
};

use joulegate_protocol::{
    coap::udp::{self, Socket},
    requester::TagLink,
    wire::{Reply, Resource},
};

/// Time for four transmissions.
const PATIENCE: Duration = Duration::from_secs(22);

/// A socket that is connected to a tag.
pub struct UdpLink {
    socket: UdpSocket,
    opened: Instant,
}

impl UdpLink {
    /// Sends nothing yet.
    pub fn new(tag: SocketAddr) -> io::Result<Self> {
        let any: IpAddr =
            if tag.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0))?;
        socket.connect(tag)?;
        Ok(Self { socket, opened: Instant::now() })
    }
}

impl Socket for UdpLink {
    fn send(&mut self, datagram: &[u8]) -> Result<(), String> {
        self.socket.send(datagram).map(drop).map_err(|error| error.to_string())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Vec<u8>>, String> {
        let mut buffer = [0; 1152];
        let received = self
            .socket
            .set_read_timeout(Some(wait.max(Duration::from_millis(1))))
            .and_then(|()| self.socket.recv(&mut buffer));
        match received {
            Ok(len) => Ok(Some(buffer[..len].into())),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) =>
            {
                Ok(None)
            }
            Err(error) => Err(error.to_string()),
        }
    }

    fn elapsed(&self) -> Duration {
        self.opened.elapsed()
    }
}

impl TagLink for UdpLink {
    async fn post(&mut self, resource: Resource, payload: &[u8]) -> Result<Reply, String> {
        Ok(udp::post(self, resource.path(), payload, crate::random(), PATIENCE)?.reply())
    }
}
