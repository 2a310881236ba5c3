//! Updating tags over the air. The edge has no timer, so whoever starts a rollout also steps it.

use joulegate_protocol::wire::TagId;
use serde::{Deserialize, Serialize};

use crate::BuildId;

/// Starts a rollout. If the site's last was of the same builds it goes on: tags that are updated,
/// under way or have failed stay so, and the others are tried again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StartRollout {
    /// Known builds, at most one for each target.
    pub builds: Vec<BuildId>,
    /// At most [`Self::MAX`].
    pub tags: Vec<TagId>,
    /// How many tags of each target must have been updated before the rest begin; at least 1.
    pub first: u32,
    /// The rollout stops once more tags than this have failed.
    #[serde(default)]
    pub tolerate: u32,
    /// Whether those of `tags` that have failed are tried again.
    #[serde(default)]
    pub retry: bool,
}

impl StartRollout {
    /// The most tags in one rollout, which is one record.
    pub const MAX: usize = 20_000;
}

/// Lets no further tag begin. Those under way are finished.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StopRollout {}

/// The site's latest rollout, if it has had one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShowRollout {}

/// Takes one tag as far as it can go in one request. Repeat it until the tag is settled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepRollout {
    /// One of the rollout's.
    pub tag: TagId,
    /// As in [`StartRollout`]. No other image is ever authorised, whatever the store holds.
    pub builds: Vec<BuildId>,
}

/// The reply to [`StepRollout`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stepped {
    /// Where the tag is now.
    #[serde(flatten)]
    pub tag: Updating,
    /// What went wrong in this step, if anything did.
    pub cause: Option<String>,
    /// See [`RolloutView::stopped`].
    pub stopped: Option<String>,
}

/// A rollout as the operator sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RolloutView {
    /// The release that it brings, such as `0.2.0`.
    pub version: String,
    /// When it was first started.
    pub started: u64,
    /// When any tag last moved on.
    pub moved: u64,
    /// Why no further tag begins, if none does.
    pub stopped: Option<String>,
    /// In the order of their ids.
    pub tags: Vec<Updating>,
}

impl RolloutView {
    /// How many tags are at a stage with this outlook.
    pub fn count(&self, outlook: Outlook) -> usize {
        self.tags.iter().filter(|tag| tag.stage.outlook() == outlook).count()
    }

    /// Where `tag` is, if it is part of the rollout.
    pub fn of(&self, tag: TagId) -> Option<Updating> {
        self.tags.binary_search_by_key(&tag, |it| it.tag).ok().map(|index| self.tags[index])
    }

    /// Such as `12 of 40 up to date, 3 under way, 24 waiting, 1 left out`.
    pub fn summary(&self) -> String {
        let others = [
            (Outlook::UnderWay, "under way"),
            (Outlook::Waiting, "waiting"),
            (Outlook::LeftOut, "left out"),
            (Outlook::Failed, "failed"),
        ];
        let others = others.into_iter().map(|(outlook, words)| (self.count(outlook), words));
        let done = format!("{} of {} up to date", self.count(Outlook::Done), self.tags.len());
        others.filter(|(n, _)| *n > 0).fold(done, |text, (n, words)| format!("{text}, {n} {words}"))
    }
}

/// One tag of a rollout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Updating {
    /// One of the rollout's tags.
    pub tag: TagId,
    /// How far it has come.
    pub stage: Stage,
    /// How much of the new image the tag has said that it holds.
    pub percent: u8,
}

impl Updating {
    /// For a table, such as `sending, 40%`.
    pub fn words(&self) -> String {
        match self.stage {
            Stage::Sending => format!("{}, {}%", self.stage.words(), self.percent),
            stage => stage.words().into(),
        }
    }
}

/// What a [`Stage`] comes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    /// Its update has not begun.
    Waiting,
    /// It has begun, and is followed to its end even if the rollout stops.
    UnderWay,
    /// It runs the rollout's firmware, or a later one.
    Done,
    /// It works as before, and the next run tries it again.
    LeftOut,
    /// It counts towards stopping the rollout.
    Failed,
}

macro_rules! stages {
    ($($(#[$doc:meta])* $name:ident: $outlook:ident, $words:literal;)*) => {
        /// Where one tag is in a rollout. The order is a stored format: add new ones last.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Stage {
            $($(#[$doc])* $name,)*
        }

        impl Stage {
            /// What it comes to.
            pub fn outlook(self) -> Outlook {
                match self {
                    $(Self::$name => Outlook::$outlook,)*
                }
            }

            /// The state in a few words, for a table's cell.
            pub fn words(self) -> &'static str {
                match self {
                    $(Self::$name => $words,)*
                }
            }
        }
    };
}

stages! {
    /// It has yet to say what it runs.
    Waiting: Waiting, "waiting";
    /// It needs the update and can take it, once the first few have.
    Ready: Waiting, "waiting for its turn";
    /// It is being sent the image.
    Sending: UnderWay, "sending";
    /// It may have restarted, and has yet to attest.
    Checking: UnderWay, "restarting";
    /// It was sent the image, and has attested to running it.
    Updated: Done, "updated";
    /// It ran the image already.
    Current: Done, "up to date";
    /// It runs a later release, and would refuse this one.
    Newer: Done, "runs a newer release";
    /// It is from 0.1, or has no room for a second image.
    NeedsProbe: LeftOut, "needs a probe";
    /// Its voltage is too low to be trusted through a swap.
    WeakBattery: LeftOut, "battery too weak";
    /// Its energy account cannot pay for the update.
    NoEnergy: LeftOut, "energy budget spent";
    /// No gateway hears it, or could connect to it.
    OutOfRange: LeftOut, "out of range";
    /// Only gateways of 0.1 hear it.
    OldGateway: LeftOut, "its gateway is too old to carry updates";
    /// Its gateway does not answer, or cannot fetch the image.
    GatewayFault: LeftOut, "its gateway has a fault";
    /// It refuses the edge's commands, or its receipts are not genuine.
    Unusable: LeftOut, "does not take commands";
    /// Every attempt broke off.
    Interrupted: LeftOut, "interrupted";
    /// It has been retired or deleted.
    Retired: LeftOut, "retired";
    /// It installed the image, which did not confirm itself, and runs its old one again.
    RolledBack: Failed, "rolled back";
    /// It found fault with the image.
    Rejected: Failed, "rejected the image";
    /// It ran a known build before the update, and runs none now.
    Garbled: Failed, "differs after the update";
    /// It installed the image, and has not answered since.
    Silent: Failed, "silent since the update";
    /// As [`Self::Interrupted`], for one of the first few, where the image may be the cause.
    Stalled: Failed, "never took the whole image";
}

impl Stage {
    /// Whether there is nothing more to do for the tag in this run.
    pub fn is_settled(self) -> bool {
        !matches!(self.outlook(), Outlook::Waiting | Outlook::UnderWay)
    }
}
