//! What a tag answers to each message of an update.

/// How a session stands. All but [`Ready`](Self::Ready) end it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The tag waits for the next block, or for the seal.
    Ready = 0,
    /// The seal is right, and the tag is about to restart into the image.
    Installed = 1,
    /// The battery is under [`WEAKEST_BATTERY_MV`](super::WEAKEST_BATTERY_MV).
    WeakBattery = 2,
    /// The chip has no room for a second image, or not for one so long.
    NoRoom = 3,
    /// The image's version is lower than the running one's.
    Older = 4,
    /// The image has no label, or one of another target or slot.
    WrongTarget = 5,
    /// What was written is not the image that the edge sealed. The tag has forgotten it.
    BadSeal = 6,
    /// The offer paid for no more blocks.
    Spent = 7,
    /// A message was changed on its way.
    Damaged = 8,
    /// The flash did not take a block, or the order to swap.
    FlashFailed = 9,
    /// Another image is installed, and the tag has yet to restart.
    Restarting = 10,
}

impl Status {
    const ALL: [Self; 11] = [
        Self::Ready,
        Self::Installed,
        Self::WeakBattery,
        Self::NoRoom,
        Self::Older,
        Self::WrongTarget,
        Self::BadSeal,
        Self::Spent,
        Self::Damaged,
        Self::FlashFailed,
        Self::Restarting,
    ];

    /// What happened, in words for an operator.
    pub const fn meaning(self) -> &'static str {
        match self {
            Self::Ready => "the tag is waiting for more",
            Self::Installed => "the tag is restarting into the new firmware",
            Self::WeakBattery => "the battery is too weak for an update",
            Self::NoRoom => "the chip has no room for a second image, and needs a probe",
            Self::Older => "the tag already runs a newer version",
            Self::WrongTarget => "the image is for another kind of tag",
            Self::BadSeal => "the image that arrived is not the one that the edge sealed",
            Self::Spent => "the tag needs more blocks than were paid for",
            Self::Damaged => "a block was changed on its way to the tag",
            Self::FlashFailed => "the tag could not write its flash",
            Self::Restarting => "the tag is about to restart into another update",
        }
    }
}

/// The reading of a receipt for [`Service::UPDATE`](crate::wire::Service::UPDATE):
/// `status(1) zero(1) next(2)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// Whether the session goes on.
    pub status: Status,
    /// How many blocks of the offered image the tag holds, and so the index of the one it wants.
    pub next: u16,
}

impl Progress {
    /// `None` for a status that this version does not know.
    pub fn from_reading(reading: i32) -> Option<Self> {
        let [status, _, high, low] = reading.to_be_bytes();
        let status = Status::ALL.into_iter().find(|known| *known as u8 == status)?;
        Some(Self { status, next: u16::from_be_bytes([high, low]) })
    }

    /// This as a receipt's reading carries it.
    pub fn reading(self) -> i32 {
        (self.status as i32) << 24 | i32::from(self.next)
    }
}
