//! Long lists, a page at a time.

use std::cell::Cell;

use joulegate_dom::{
    by_id,
    words::{count, grouped},
};

/// Connects the buttons `NAME-previous` and `NAME-next`.
pub fn wire(name: &str, page: &'static Cell<usize>, draw: impl Fn() + Copy + 'static) {
    for (button, step) in [("previous", -1), ("next", 1)] {
        by_id(&format!("{name}-{button}")).on("click", move || {
            page.update(|page| page.saturating_add_signed(step));
            draw();
        });
    }
}

/// One page of `items`. Its place in them goes in `NAME-count`.
pub fn page<'a, T>(
    name: &str,
    items: &'a [T],
    page: &Cell<usize>,
    size: usize,
    noun: &str,
) -> &'a [T] {
    page.update(|page| page.min(items.len().saturating_sub(1) / size));
    let start = page.get() * size;
    let end = items.len().min(start + size);
    let (total, several) = (count(items.len(), noun), items.len() > size);
    let range = format!("{}–{} of {total}", grouped(start + 1), grouped(end));
    by_id(&format!("{name}-count")).text(if several { &range } else { &total });
    by_id(&format!("{name}-previous")).show(several).flag("disabled", start == 0);
    by_id(&format!("{name}-next")).show(several).flag("disabled", end == items.len());
    &items[start..end]
}
