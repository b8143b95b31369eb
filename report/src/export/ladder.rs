//! A level's ladder of windows as a PromQL condition on the recorded series.

use autogram_monitor::alarms::Level;

use super::CoreRule;
use super::promql::recorded;

pub(super) struct Ladder<'a> {
    pub(super) level: &'a Level,
    /// The snapshots that a recorded value is the mean of.
    pub(super) shortest: usize,
    /// The longer windows, each with its length in time.
    pub(super) longer: Vec<(usize, String)>,
}

impl Ladder<'_> {
    /// That on a recorded value.
    pub(super) fn limit(&self) -> f64 {
        self.level.limit(self.shortest)
    }

    /// The same for a binding with its `own` level, if it needs a wider one. Its other limits are wider by as much.
    pub(super) fn wider(&self, own: &Level) -> Option<f64> {
        let needed =
            self.longer.iter().map(|(window, _)| self.limit() * own.limit(*window) / self.level.limit(*window));
        // A binding that drifted has no limit.
        let widest = needed.fold(own.limit(self.shortest), f64::max).min(f64::MAX);
        (widest > self.limit()).then_some(widest)
    }

    /// The bindings at which some window is beyond its limit. Traffic counts as at least `least`.
    pub(super) fn beyond(&self, rule: &CoreRule<'_>, least: f64, has_wider: bool) -> String {
        let [left, right, gap, wider] = ["left", "right", "gap", "limit"].map(|name| recorded(name, &rule.id));
        let limit = self.limit();
        let limit = if has_wider { format!("({wider} or {gap} * 0 + {limit:?})") } else { format!("{limit:?}") };
        let leeway = |error: &str| {
            rule.probe.leeway().map(|leeway| format!("\nand abs{error} >= {leeway:?}")).unwrap_or_default()
        };
        let latest = format!("({left} - {right})");
        let mean = |span: &str| format!("(avg_over_time({left}[{span}]) - avg_over_time({right}[{span}]))");
        let longer = self.lasting(&latest, mean, |error, window, span| {
            let scale = format!("clamp_min(max_over_time({left}[{span}]), {least:?}) + {:?}", rule.probe.noise);
            let (share, leeway) = (self.level.limit(window) / self.limit(), leeway(error));
            format!("abs{error}\n  / ({scale})\n  > {share:?} * {limit}\n  and {left} offset {span}{leeway}")
        });
        format!("{gap} > {limit}{}{longer}", leeway(&latest))
    }

    /// A further condition for each longer window, whose error is a `mean`. It holds only while the next shorter window
    /// has half of that error too, so that an alert ends soon after its fault.
    pub(super) fn lasting(
        &self,
        latest: &str,
        mean: impl Fn(&str) -> String,
        is_beyond: impl Fn(&str, usize, &str) -> String,
    ) -> String {
        let (mut shorter, mut conditions) = (latest.to_owned(), String::new());
        for (window, span) in &self.longer {
            let error = mean(span);
            conditions += &format!("\nor {}\n  and {shorter}\n  / {error} > 0.5", is_beyond(&error, *window, span));
            shorter = error;
        }
        conditions
    }
}
