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
    /// A receipt.
    Receipt {
        /// The supply voltage.
        battery_mv: u16,
        /// The service's result.
        reading: i32,
    },
}

mod field {
    use super::Range;
    pub const KIND: usize = 0;
    pub const TAG: Range<usize> = 1..5;
    pub const SERVICE: usize = 5;
    pub const COUNTER: Range<usize> = 6..10;
    pub const H: Range<usize> = 10..16;
    pub const BATTERY: Range<usize> = 10..12;
    pub const READING: Range<usize> = 12..16;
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
        aes: &mut impl Aes,
        voucher: Voucher,
        service: Service,
        counter: Counter,
    ) -> Mac {
        let mut block = [0; 16];
        block[field::TAG].copy_from_slice(&self.id.0.to_be_bytes());
        block[field::SERVICE] = service.0;
        block[field::COUNTER].copy_from_slice(&counter.0.to_be_bytes());
        block[field::KIND] = match voucher {
            Voucher::Ticket { h } => {
                block[field::H].copy_from_slice(&h);
                1
            }
            Voucher::Command => 2,
            Voucher::Receipt { battery_mv, reading } => {
                block[field::BATTERY].copy_from_slice(&battery_mv.to_be_bytes());
                block[field::READING].copy_from_slice(&reading.to_be_bytes());
                3
            }
        };
        let block = aes.encrypt(&self.key, &block);
        Mac(core::array::from_fn(|i| block[i]))
    }
}

impl fmt::Debug for TagKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TagKey").field("id", &self.id).finish_non_exhaustive()
    }
}
