//! The console's two pictures: an energy bar and a QR code.

use joulegate_api::TagView;
use joulegate_dom::{El, el, svg};
use qrcode::{Color, QrCode};

/// Service energy of one tag or of many, in joules.
#[derive(Clone, Copy, Default)]
pub struct Energy {
    pub spent: f64,
    pub planned: f64,
    pub budget: f64,
}

impl Energy {
    /// The share of the budget by which use may lead the plan unremarked. Any use at all leads
    /// the plan of a new battery.
    const MARGIN: f64 = 0.02;

    pub fn of<'a>(tags: impl IntoIterator<Item = &'a TagView>) -> Self {
        tags.into_iter().fold(Self::default(), |sum, tag| Self {
            spent: sum.spent + tag.spent_j,
            planned: sum.planned + tag.planned_j,
            budget: sum.budget + tag.budget_j,
        })
    }

    /// How far use leads the plan, as a share of the budget.
    pub fn lead(self) -> f64 {
        self.share(self.spent) - self.share(self.planned)
    }

    pub fn is_over_plan(self) -> bool {
        self.lead() > Self::MARGIN
    }

    /// The whole bar is the budget, the fill is what is spent, and the mark is the plan for today.
    pub fn bar(self) -> El {
        let percent = |joules| format!("{:.2}%", 100.0 * self.share(joules).min(1.0));
        let picture = svg("svg.bar").attr("aria-hidden", "true").with([
            svg("rect.budget"),
            svg(if self.is_over_plan() { "rect.spent.over" } else { "rect.spent" })
                .attr("width", &percent(self.spent)),
            svg("rect.planned").attr("x", &percent(self.planned)),
        ]);
        let [spent, planned, budget] = [self.spent, self.planned, self.budget].map(joules);
        let words = format!("{spent} of {budget} · plan {planned}");
        el("div.energy").with([picture, el("small").text(&words)])
    }

    fn share(self, joules: f64) -> f64 {
        if self.budget > 0.0 { joules / self.budget } else { 0.0 }
    }
}

pub fn joules(joules: f64) -> String {
    match joules {
        1e6.. => format!("{:.2} MJ", joules / 1e6),
        1e4.. => format!("{:.1} kJ", joules / 1e3),
        100.0.. => format!("{joules:.0} J"),
        _ => format!("{joules:.2} J"),
    }
}

/// Black on white in either theme, with the quiet zone of four modules that scanners need.
pub fn qr(link: &str, description: &str) -> El {
    let Ok(code) = QrCode::new(link) else {
        return el("p").text("This link is too long for a QR code.");
    };
    let mut path = String::new();
    for (y, row) in code.to_colors().chunks(code.width()).enumerate() {
        let mut x = 0;
        for run in row.chunk_by(|a, b| a == b) {
            if run[0] == Color::Dark {
                path += &format!("M{x} {y}h{0}v1h-{0}z", run.len());
            }
            x += run.len();
        }
    }
    svg("svg.qr")
        .attr("role", "img")
        .attr("aria-label", description)
        .attr("viewBox", &format!("-4 -4 {0} {0}", code.width() + 8))
        .with([svg("path").attr("d", &path)])
}
