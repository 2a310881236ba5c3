//! SLIP (RFC 1055): datagrams on a serial line.

const END: u8 = 0xc0;
const ESC: u8 = 0xdb;
const ESC_END: u8 = 0xdc;
const ESC_ESC: u8 = 0xdd;

/// Passes one datagram to `put`, a byte at a time. A leading END cuts off any noise before it.
pub fn encode(datagram: &[u8], mut put: impl FnMut(u8)) {
    put(END);
    for &byte in datagram {
        match byte {
            END => [ESC, ESC_END].into_iter().for_each(&mut put),
            ESC => [ESC, ESC_ESC].into_iter().for_each(&mut put),
            _ => put(byte),
        }
    }
    put(END);
}

/// Collects datagrams of up to `MAX` bytes. One that is longer or badly escaped is dropped whole.
#[derive(Clone, Debug)]
pub struct Decoder<const MAX: usize> {
    buffer: [u8; MAX],
    len: usize,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Plain,
    Escaped,
    Dropping,
}

impl<const MAX: usize> Default for Decoder<MAX> {
    fn default() -> Self {
        Self { buffer: [0; MAX], len: 0, state: State::Plain }
    }
}

impl<const MAX: usize> Decoder<MAX> {
    /// Takes the next byte from the line, and returns the datagram that it ends.
    pub fn push(&mut self, byte: u8) -> Option<&[u8]> {
        self.state = match (self.state, byte) {
            (state, END) => {
                let len = core::mem::take(&mut self.len);
                self.state = State::Plain;
                return self.buffer.get(..len).filter(|_| state == State::Plain && len > 0);
            }
            (State::Plain, ESC) => State::Escaped,
            (State::Plain, _) => self.store(byte),
            (State::Escaped, ESC_END) => self.store(END),
            (State::Escaped, ESC_ESC) => self.store(ESC),
            (State::Escaped | State::Dropping, _) => State::Dropping,
        };
        None
    }

    fn store(&mut self, byte: u8) -> State {
        let Some(slot) = self.buffer.get_mut(self.len) else { return State::Dropping };
        *slot = byte;
        self.len += 1;
        State::Plain
    }
}
