//! What `repair` has done: in words, and value by value.

use std::fmt::Write;

use autogram_common::text::{self, counted, percent, rate, significant, some_of, thousands};
use autogram_monitor::Levels;
use autogram_monitor::repair::{Change, Evaluation, Quantiles, Totals};
use autogram_store::table::cell;
use itertools::Itertools;

use crate::table::table;

/// Writes the lines of the list of changes, which is CSV.
pub struct ChangeList {
    names: Vec<String>,
    ids: Vec<String>,
}

impl ChangeList {
    pub const HEADER: &str = "time,snapshot,variable,change,reading,value,uncertainty,rules\n";

    pub fn new(columns: &[&str], levels: &Levels) -> Self {
        Self {
            names: columns.iter().map(|name| cell(name)).collect(),
            ids: levels.rules.iter().map(|rule| rule.id()).collect(),
        }
    }

    /// For one snapshot, which is counted from 1.
    pub fn lines(&self, snapshot: usize, time: Option<i64>, changes: &[Change]) -> String {
        let (time, mut lines) = (time.map(text::time).unwrap_or_default(), String::new());
        for Change { column, reading, value, uncertainty, rules } in changes {
            let (name, uncertainty) = (&self.names[*column], significant(*uncertainty, 2));
            let what = reading.map_or("filled,".into(), |reading| format!("mended,{reading}"));
            let rules = rules.iter().map(|rule| &self.ids[*rule]).format(" ");
            let _ = writeln!(lines, "{time},{snapshot},{name},{what},{value},{uncertainty},{rules}");
        }
        lines
    }
}

/// `mends` says whether readings could be replaced.
pub fn summary(totals: &Totals, mends: bool) -> String {
    let Totals { filled, empty, unread, mended, unclear, spared, .. } = *totals;
    let mut lines = vec![
        format!(
            "Wrote {} of {}, by {}.",
            counted(totals.snapshots, "snapshot"),
            counted(totals.variables, "variable"),
            counted(totals.laws, "law")
        ),
        match filled + empty {
            0 => "No value was missing.".into(),
            missing => format!("Filled {} of {}.", thousands(filled), counted(missing as usize, "missing value")),
        },
    ];
    if empty > 0 {
        let (unread, rest) = (thousands(unread), thousands(empty - unread));
        lines.push(format!("Left empty: {unread} that no law reads, and {rest} where too much is missing at once."));
    }
    lines.extend(mends.then(|| format!("Mended {}.", counted(mended as usize, "reading"))));
    lines.extend((spared > 0).then(|| format!("Left as read: {} at a link or a device.", counted(spared, "incident"))));
    lines.extend((unclear > 0).then(|| {
        format!(
            "Left as read: broken laws in {}, where it cannot tell which reading is wrong.",
            counted(unclear, "snapshot")
        )
    }));
    lines.extend((!totals.unused.is_empty()).then(|| {
        format!(
            "Not used, since they are no plain sums: {}.",
            text::printable(&some_of(totals.unused.iter().map(String::as_str)))
        )
    }));
    lines.join("\n") + "\n"
}

pub fn evaluation(figures: &Evaluation) -> String {
    let Evaluation { gap, hidden, filled, within_uncertainty, laws, interpolation } = *figures;
    if hidden == 0 {
        return "There is nothing to hide: that takes a series that moves, with no gap of its own.\n".into();
    }
    let head = format!(
        "Hid {} in gaps of {}. The laws fill {} of them.\n",
        counted(hidden as usize, "reading"),
        counted(gap, "snapshot"),
        rate(filled as f64 / hidden as f64)
    );
    let Some((laws, interpolation)) = laws.zip(interpolation) else { return head };
    let error = |share: f64| if share <= text::AS_GOOD_AS_EXACT { "exact".into() } else { percent(share) };
    let row = |name: &str, errors: Quantiles| vec![name.into(), error(errors.median), error(errors.p90)];
    let rows = [row("By the laws", laws), row("By interpolation", interpolation)];
    let within = rate(within_uncertainty as f64 / filled as f64);
    let errors = table(&["Error of those", ">Median", ">90th percentile"], &rows);
    format!("{head}{errors}{within} are within their stated uncertainty.\n")
}
