//! Promises, timers and events as futures.

use js_sys::{Array, Function, Promise};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::EventTarget;

use crate::{describe, window};

/// What a promise settles to.
pub async fn resolved(promise: impl Into<JsValue>) -> Result<JsValue, JsValue> {
    JsFuture::from(promise.into().unchecked_into::<Promise>()).await
}

/// Waits.
pub async fn sleep(milliseconds: u32) {
    let _ = resolved(Latch::new().fail_after(milliseconds).promise).await;
}

/// What a promise settles to, unless that takes too long. The work behind it is not cancelled.
pub async fn within(milliseconds: u32, promise: Promise) -> Result<JsValue, String> {
    let timer = Latch::new().fail_after(milliseconds).promise;
    resolved(Promise::race(&Array::of2(&promise, &timer))).await.map_err(describe)
}

/// A promise that the first of several events settles.
pub struct Latch {
    promise: Promise,
    succeed: Function,
    fail: Function,
}

impl Latch {
    /// One that nothing settles yet.
    #[allow(clippy::new_without_default, reason = "it is the start of a chain, not a value")]
    pub fn new() -> Self {
        let mut ends = None;
        let promise = Promise::new(&mut |succeed, fail| ends = Some((succeed, fail)));
        let (succeed, fail) = ends.expect("a promise runs its executor at once");
        Self { promise, succeed, fail }
    }

    /// Succeeds with the next such event.
    pub fn succeed_on(self, target: &EventTarget, event: &str) -> Self {
        let _ = target.add_event_listener_with_callback(event, &self.succeed);
        self
    }

    /// Fails with the next such event.
    pub fn fail_on(self, target: &EventTarget, event: &str) -> Self {
        let _ = target.add_event_listener_with_callback(event, &self.fail);
        self
    }

    /// Fails once this much time has passed.
    pub fn fail_after(self, milliseconds: u32) -> Self {
        let _ = window().set_timeout_with_callback_and_timeout_and_arguments_1(
            &self.fail,
            milliseconds.try_into().unwrap_or(i32::MAX),
            &"no answer in time".into(),
        );
        self
    }

    /// Waits for whichever comes first.
    pub async fn wait(self) -> Result<JsValue, JsValue> {
        resolved(self.promise).await
    }
}
