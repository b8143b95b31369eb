//! Counters that tick with a clock or with the scraper, and gauges that tell the time. Any two keep in step, whatever they count.

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "clock", since: 3, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    (case.only_ticks() && !case.is_named_law())
        .then(|| Ruling::chance("its terms tick with a clock or with the scraper, and any such keep in step"))
}

impl Case<'_> {
    /// Whether it is left with fewer than two terms once those that tick are set aside.
    pub(in crate::select) fn only_ticks(&self) -> bool {
        let ticking = self.control.map_or(0, |control| control.ticking as usize);
        self.form.size() > 1 && ticking > 0 && self.form.size() < ticking + 2
    }
}
