//! The operator's calls.
//!
//! Each is `POST /admin/v1/<name>` with a JSON body and `Authorization: Bearer <operator token>`, so
//! people's text never becomes part of a URL. A refusal is a
//! [`Failure`](joulegate_protocol::exchange::Failure). Times are Unix seconds.

mod fleet;
mod people;
mod site;

use serde::{Serialize, de::DeserializeOwned};

pub use self::{fleet::*, people::*, site::*};

/// What every call's path starts with.
pub const PREFIX: &str = "/admin/v1/";

/// A call's body, which knows its path and its reply.
pub trait Call: Serialize + DeserializeOwned {
    /// The last segment of the path.
    const NAME: &str;
    /// The body of a 200.
    type Reply: Serialize + DeserializeOwned;
}

macro_rules! calls {
    ($($name:literal: $call:ty => $reply:ty;)*) => {
        $(impl Call for $call {
            const NAME: &str = $name;
            type Reply = $reply;
        })*
    };
}

calls! {
    "site": ShowSite => SiteView;
    "set-up": SetUp => SiteView;
    "profile-set": SetProfile => SiteView;
    "tag-add": AddTags => Vec<Added>;
    "tag-show": ShowTag => TagView;
    "tag-list": ListTags => Page<TagView>;
    "tag-edit": EditTag => TagView;
    "tag-rekey": RekeyTag => TagView;
    "gateway-add": AddGateway => GatewayView;
    "gateway-list": ListGateways => Vec<GatewayView>;
    "gateway-remove": RemoveGateway => Vec<GatewayView>;
    "requester-invite": InviteRequester => Invitation;
    "requester-list": ListRequesters => Page<RequesterView>;
    "requester-revoke": RevokeRequester => RequesterView;
    "record-keys": RecordKeys => Vec<String>;
    "record-read": ReadRecords => Vec<Record>;
    "record-restore": RestoreRecords => u32;
    "recover": Recover => SiteView;
}

/// Part of a long list, in no particular order.
#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
pub struct Page<T> {
    /// This part.
    pub items: Vec<T>,
    /// Send it as `from` to get the next part; absent after the last.
    pub next: Option<String>,
}
