//! Making and changing elements.

use js_sys::Reflect;
use wasm_bindgen::{JsCast, closure::Closure};
use web_sys::{Document, Element, Event, EventTarget, HtmlElement};

use crate::{property, window};

/// An element. Its methods chain, and fail only on a name that the program itself got wrong.
#[derive(Clone, Debug)]
pub struct El(pub Element);

fn document() -> Document {
    window().document().expect("a window has a document")
}

/// The element with this id in the page's HTML.
pub fn by_id(id: &str) -> El {
    try_id(id).unwrap_or_else(|| panic!("the page has no #{id}"))
}

/// The element with this id, if there is one now.
pub fn try_id(id: &str) -> Option<El> {
    document().get_element_by_id(id).map(El)
}

/// A new element from `name.class.class`.
pub fn el(selector: &str) -> El {
    create("http://www.w3.org/1999/xhtml", selector)
}

/// A new SVG element from `name.class.class`.
pub fn svg(selector: &str) -> El {
    create("http://www.w3.org/2000/svg", selector)
}

fn create(namespace: &str, selector: &str) -> El {
    let (name, classes) = selector.split_once('.').unwrap_or((selector, ""));
    let element = El(document().create_element_ns(Some(namespace), name).expect("a tag name"));
    if classes.is_empty() { element } else { element.attr("class", &classes.replace('.', " ")) }
}

/// Calls `handler` on every such event, for as long as `target` lives.
pub fn listen(target: &EventTarget, event: &str, handler: impl Fn(Event) + 'static) {
    let handler = Closure::<dyn Fn(Event)>::new(handler).into_js_value();
    let _ = target.add_event_listener_with_callback(event, handler.unchecked_ref());
}

impl El {
    /// Replaces its content with text.
    pub fn text(self, text: &str) -> Self {
        self.0.set_text_content(Some(text));
        self
    }

    /// Sets an attribute.
    pub fn attr(self, name: &str, value: &str) -> Self {
        self.0.set_attribute(name, value).expect("an attribute name");
        self
    }

    /// Adds or removes an attribute that has no value.
    pub fn flag(self, name: &str, set: bool) -> Self {
        self.0.toggle_attribute_with_force(name, set).expect("an attribute name");
        self
    }

    /// Shows or hides it.
    pub fn show(self, shown: bool) -> Self {
        self.flag("hidden", !shown)
    }

    /// Whether [`Self::show`] left it shown.
    pub fn is_shown(&self) -> bool {
        !self.0.has_attribute("hidden")
    }

    /// Shows it with this text, or hides it if there is none.
    pub fn say(self, text: &str) -> Self {
        self.text(text).show(!text.is_empty())
    }

    /// Adds children after those it has.
    pub fn with(self, children: impl IntoIterator<Item = El>) -> Self {
        for child in children {
            self.0.append_child(&child.0).expect("a child is not its own ancestor");
        }
        self
    }

    /// Replaces its children. The keyboard's focus moves to the new element with the same id.
    pub fn fill(self, children: impl IntoIterator<Item = El>) -> Self {
        let focused = document().active_element().filter(|active| self.0.contains(Some(active)));
        let this = self.text("").with(children);
        focused.and_then(|old| try_id(&old.id())).map(El::focus);
        this
    }

    /// Handles an event in place of the browser.
    pub fn on(self, event: &str, handler: impl Fn() + 'static) -> Self {
        listen(&self.0, event, move |event| {
            event.prevent_default();
            handler();
        });
        self
    }

    /// Gives it the keyboard's focus, and so a screen reader's attention.
    pub fn focus(self) -> Self {
        let _ = self.0.unchecked_ref::<HtmlElement>().focus();
        self
    }

    /// What is in a form control, without space around it.
    pub fn value(&self) -> String {
        property(&self.0, "value").as_string().unwrap_or_default().trim().into()
    }

    /// Sets what is in a form control.
    pub fn set_value(self, value: &str) -> Self {
        let _ = Reflect::set(&self.0, &"value".into(), &value.into());
        self
    }
}
