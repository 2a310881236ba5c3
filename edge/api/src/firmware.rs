//! The builds that the edge knows, and what each tag has attested to running.

use joulegate_protocol::{
    bytes::{Blob, Bytes},
    wire::{Counter, TagId},
};
use serde::{Deserialize, Serialize};

use crate::{TagRef, TagView};

/// The SHA-256 of a build's image.
pub type BuildId = Bytes<32>;

/// What no attestation can show, for wherever one is shown.
pub const ATTESTATION_LIMIT: &str = "These chips let the firmware read the tag's key, so firmware \
    that an intruder wrote can give a genuine build's answer. Attestation finds damaged, unknown and \
    outdated firmware. It does not prove that a tag has not been broken into.";

/// Makes an image a known build, which tags are compared with and can be updated to. It takes the
/// site's own token. A build that is known already is left as it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AddBuild {
    /// The application's bytes, with the label that gives its target and version.
    pub image: Blob,
    /// What people call its target, such as `nrf51-radio`.
    pub name: String,
    /// The chip by which its energy is priced, such as `nRF51822`.
    pub chip: String,
}

/// Every known build, the oldest first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListBuilds {}

/// A known build.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BuildView {
    /// See [`BuildId`].
    pub id: BuildId,
    /// See [`AddBuild::name`].
    pub name: String,
    /// The release that it came with, such as `0.2.0`.
    pub version: String,
    /// Whether the site knows a later build for the same target.
    pub outdated: bool,
}

/// Has a tag measure its firmware, at the cost of the tag's own energy.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AttestTag {
    /// By id, or by a name or asset number that only one tag has.
    pub tag: TagRef,
}

/// The latest attestation of each tag that has made one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ListAttested {
    /// See [`crate::Page::next`].
    pub from: Option<String>,
}

/// What came of asking a tag to attest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attested {
    /// Who was asked.
    pub tag: TagId,
    /// Of the tag's key then. It says nothing of a tag that has been flashed since.
    pub generation: u32,
    /// The command's.
    pub counter: Counter,
    /// When the answer came.
    pub at: u64,
    /// What the answer shows.
    pub finding: Finding,
    /// Set if the finding is [`Finding::Known`].
    pub build: Option<BuildId>,
    /// False if only a probe can change its firmware.
    pub can_update: bool,
}

/// How a tag's firmware compares with the known builds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// It is one of them.
    Known,
    /// It is none of them.
    Differs,
    /// The tag has no such service, as those of 0.1 have not. No key vouches for this answer.
    NotOffered,
}

impl Attested {
    /// Whether it is of `tag` as that was last flashed.
    pub fn is_of(&self, tag: &TagView) -> bool {
        (self.tag, self.generation) == (tag.label.id, tag.generation)
    }

    /// The one of `builds` that the tag runs.
    pub fn build_among<'a>(&self, builds: &'a [BuildView]) -> Option<&'a BuildView> {
        builds.iter().find(|build| Some(build.id) == self.build)
    }

    /// The tag's firmware, such as `0.2.0 nrf51-radio (5f1c09ab)`.
    pub fn describe(&self, builds: &[BuildView]) -> String {
        match (self.finding, self.build_among(builds)) {
            (Finding::Known, Some(BuildView { id, name, version, .. })) => {
                format!("{version} {name} ({})", &id.to_string()[..8])
            }
            (Finding::NotOffered, _) => "0.1, which cannot attest".into(),
            (Finding::Known | Finding::Differs, _) => "no known build".into(),
        }
    }

    /// All that needs the operator's eye.
    pub fn flags(&self, builds: &[BuildView]) -> Vec<Flag> {
        let is_outdated = self.build_among(builds).is_some_and(|build| build.outdated);
        let flags = [
            (self.finding == Finding::Differs, Flag::Differs),
            (is_outdated, Flag::Outdated),
            (!self.can_update, Flag::NeedsProbe),
        ];
        flags.into_iter().filter_map(|(holds, flag)| holds.then_some(flag)).collect()
    }
}

/// Something about a tag's firmware that the operator should know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flag {
    /// See [`Finding::Differs`].
    Differs,
    /// See [`BuildView::outdated`].
    Outdated,
    /// See [`Attested::can_update`].
    NeedsProbe,
}

impl Flag {
    /// The state in a few words, for a table's cell.
    pub fn words(self) -> &'static str {
        match self {
            Self::Differs => "differs",
            Self::Outdated => "outdated",
            Self::NeedsProbe => "needs a probe",
        }
    }
}
