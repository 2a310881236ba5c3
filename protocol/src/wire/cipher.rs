//! The hash and the MAC: one AES-128 block each.

use core::{fmt, ops::Range};

use subtle::ConstantTimeEq;

use super::{Counter, Service, TagId};

/// An AES key, plaintext or ciphertext.
pub type Block = [u8; 16];

/// AES-128, from an engine or from software.
pub trait Aes {
    /// Encrypts one block.
    fn encrypt(&mut self, key: &Block, block: &Block) -> Block;
}

/// AES from the `aes` crate.
#[cfg(feature = "soft-aes")]
#[derive(Clone, Copy, Debug, Default)]
pub struct SoftAes;

#[cfg(feature = "soft-aes")]
impl Aes for SoftAes {
    fn encrypt(&mut self, key: &Block, block: &Block) -> Block {
        use aes::cipher::{BlockCipherEncrypt, KeyInit};
        let mut block = (*block).into();
        aes::Aes128Enc::new(key.into()).encrypt_block(&mut block);
        block.into()
    }
}

/// `h`: the Davies-Meyer hash that binds a ticket to whoever knows `r`.
pub fn hash(aes: &mut impl Aes, r: [u8; 4], tag: TagId) -> [u8; 6] {
    const IV: &Block = b"joulegate hash 1";
    let mut key = [0; 16];
    key[..4].copy_from_slice(&r);
    key[4..8].copy_from_slice(&tag.0.to_be_bytes());
    let block = aes.encrypt(&key, IV);
    core::array::from_fn(|i| block[i] ^ IV[i])
}

/// A truncated one-block CBC-MAC. Comparison takes constant time.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Mac(pub [u8; 8]);

impl Mac {
    #[inline(always)]
    pub(crate) fn truncate(block: Block) -> Self {
        Self(core::array::from_fn(|i| block[i]))
    }
}

impl PartialEq for Mac {
    fn eq(&self, other: &Self) -> bool {
        u64::from_ne_bytes(self.0).ct_eq(&u64::from_ne_bytes(other.0)).into()
    }
}

/// What a MAC vouches for, besides the tag, the service and the counter.
#[derive(Clone, Copy, Debug)]
pub enum Voucher {
    /// A ticket for whoever knows the preimage of `h`.
    Ticket {
        /// See [`hash`].
        h: [u8; 6],
    },
    /// A command, in either form.
    Command,
    /// A tag's answer to a ticket or a command.
    Receipt {
        /// The supply voltage, in millivolts.
        battery_mv: u16,
        /// The service's result.
        reading: i32,
    },
}

/// The first byte of every block that a tag's key encrypts, which keeps its uses apart.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Ticket = 1,
    Command = 2,
    Receipt = 3,
    Offer = 4,
    SessionKey = 5,
    SealKey = 6,
    AttestationKey = 7,
}

mod field {
    use super::Range;
    pub const KIND: usize = 0;
    pub const TAG: Range<usize> = 1..5;
    pub const SERVICE: usize = 5;
    pub const COUNTER: Range<usize> = 6..10;
    pub const EXTRA: Range<usize> = 10..16;
}

/// A tag's id and the key that it shares with the edge.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TagKey {
    /// Public.
    pub id: TagId,
    /// Secret.
    pub key: Block,
}

impl TagKey {
    /// The MAC of one message to or from this tag.
    pub fn mac(
        &self,
        aes: &mut (impl Aes + ?Sized),
        voucher: Voucher,
        service: Service,
        counter: Counter,
    ) -> Mac {
        let (kind, extra) = match voucher {
            Voucher::Ticket { h } => (Kind::Ticket, h),
            Voucher::Command => (Kind::Command, [0; 6]),
            Voucher::Receipt { battery_mv, reading } => {
                let ([high, low], [a, b, c, d]) = (battery_mv.to_be_bytes(), reading.to_be_bytes());
                (Kind::Receipt, [high, low, a, b, c, d])
            }
        };
        Mac::truncate(self.encrypt(aes, kind, service, counter, extra))
    }

    /// One copy of [`encrypt`](Self::encrypt) for all that a forged ticket does not reach.
    #[inline(never)]
    pub(crate) fn derive(
        &self,
        aes: &mut dyn Aes,
        kind: Kind,
        service: Service,
        counter: Counter,
        extra: [u8; 6],
    ) -> Block {
        self.encrypt(aes, kind, service, counter, extra)
    }

    /// The only use of the key: on one block, whose result is a MAC or another key.
    #[inline(always)]
    fn encrypt(
        &self,
        aes: &mut (impl Aes + ?Sized),
        kind: Kind,
        service: Service,
        counter: Counter,
        extra: [u8; 6],
    ) -> Block {
        let mut block = [0; 16];
        block[field::KIND] = kind as u8;
        block[field::TAG].copy_from_slice(&self.id.0.to_be_bytes());
        block[field::SERVICE] = service.0;
        block[field::COUNTER].copy_from_slice(&counter.0.to_be_bytes());
        block[field::EXTRA].copy_from_slice(&extra);
        aes.encrypt(&self.key, &block)
    }
}

impl fmt::Debug for TagKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TagKey").field("id", &self.id).finish_non_exhaustive()
    }
}
