//! Turns the alarm levels of formats 1 and 2, which had four kinds of alarm, into ladders of limits.

use std::collections::BTreeMap;

use serde::Deserialize;

use autogram_common::rule::Severity;

use crate::alarms::{Alarms, ByBinding, Level, Shift};
use crate::track::RUNGS;

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Released {
    /// For each rule, on one snapshot.
    limits: Vec<Limits>,
    /// For each rule, on both halves of eight snapshots. Format 1 has none.
    #[serde(default)]
    lasting: Vec<Limits>,
    shifts: Vec<StoredShift>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Limits {
    gap: Option<f64>,
    exceptions: Vec<Exception>,
}

#[derive(Clone, Debug, Deserialize)]
struct Exception {
    binding: Vec<String>,
    gap: f64,
}

#[derive(Clone, Debug, Deserialize)]
struct StoredShift {
    terms: Vec<Term>,
    tilt: Tilt,
    limit: f64,
    #[serde(default)]
    cumulative: Option<Cumulative>,
}

#[derive(Clone, Debug, Deserialize)]
struct Term {
    probe: usize,
    level: f64,
    sampled: u32,
}

/// A correction of up to `drag * reach` was subtracted from a shift before it was tested.
#[derive(Clone, Debug, Deserialize)]
struct Tilt {
    reach: f64,
    drag: f64,
}

/// What a shift had over `allowance` was summed until it passed `limit`.
#[derive(Clone, Copy, Debug, Deserialize)]
struct Cumulative {
    allowance: f64,
    limit: f64,
}

impl Released {
    /// For each rule. All of them page, as they did. A test of several rules at once is left to each rule's own.
    pub(crate) fn migrate(&self) -> Vec<Alarms> {
        let none = Limits::default();
        let alarms = self.limits.iter().enumerate().map(|(rule, points)| Alarms {
            severity: Severity::Page,
            note: None,
            snoozes: Vec::new(),
            each: by_binding(points, self.lasting.get(rule).unwrap_or(&none)),
            aligned: None,
            all: self.shifts.iter().find_map(|shift| shift.of(rule)),
        });
        alarms.collect()
    }
}

fn by_binding(points: &Limits, lasting: &Limits) -> Option<ByBinding> {
    let general = (points.gap?, lasting.gap);
    let mut own = BTreeMap::new();
    for exception in &points.exceptions {
        own.entry(&exception.binding).or_insert(general).0 = exception.gap;
    }
    for exception in &lasting.exceptions {
        own.entry(&exception.binding).or_insert(general).1 = Some(exception.gap);
    }
    let own = own.into_iter().map(|(binding, limits)| (binding.clone(), ladder(limits)));
    Some(ByBinding { general: ladder(general), own: own.collect() })
}

/// A lasting gap becomes the window of eight. As before, two snapshots that are within their limit do not make one.
fn ladder((point, lasting): (f64, Option<f64>)) -> Level {
    match lasting.filter(|lasting| *lasting < point) {
        Some(lasting) => Level::ladder(0.0, vec![point, point, point, lasting.max(point / 4.0)]),
        None => Level::single(point),
    }
}

impl StoredShift {
    fn of(&self, rule: usize) -> Option<Shift> {
        let [term] = &self.terms[..] else { return None };
        // The correction is no longer made, so it adds to the noise.
        let widened = |limit: f64, window: f64| limit.hypot(self.tilt.drag * self.tilt.reach / window.sqrt());
        let single = widened(self.limit, 1.0);
        let longer = self.cumulative.into_iter().flat_map(|Cumulative { allowance, limit }| {
            let windows = (1..RUNGS).map(|rung| f64::from(1 << rung));
            windows.map(move |window| widened(allowance + limit / window, window).min(single))
        });
        let level = Level::ladder(1.0, std::iter::once(single).chain(longer).collect());
        (term.probe == rule).then_some(Shift { centre: term.level, sampled: term.sampled, level })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_alarm_becomes_windows() {
        let stored = r#"{"limits": [{"gap": 0.2, "exceptions": [{"binding": ["r1"], "gap": 0.8}]}],
            "lasting": [{"gap": 0.1, "exceptions": []}],
            "shifts": [{"terms": [{"probe": 0, "level": -0.02, "sampled": 9}], "tilt": {"reach": 0, "drag": 0},
                "limit": 0.5, "cumulative": {"allowance": 0.125, "limit": 1}}]}"#;
        let alarms = serde_json::from_str::<Released>(stored).unwrap().migrate().remove(0);
        let (each, all) = (alarms.each.unwrap(), alarms.all.unwrap());
        assert_eq!(each.general.limits, [0.2, 0.2, 0.2, 0.1]);
        assert_eq!(each.own[0].1.limits, [0.8, 0.8, 0.8, 0.2]);
        assert_eq!((all.centre, &all.level.limits[..4]), (-0.02, &[0.5, 0.5, 0.375, 0.25][..]));
    }
}
