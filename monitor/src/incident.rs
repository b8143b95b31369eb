//! Joins successive violations that have one cause.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::cause::Place;
use crate::verdict::{Alarm, Repair, Verdict, Violation, When};
use crate::window::CONTEXT;

/// An incident ends when its cause has been gone for this many graded snapshots.
const QUIET: usize = CONTEXT;
/// An incident keeps this many broken points and places, however long it lasts.
const MOST_KEPT: usize = 64;
/// And the sides of so many of the points, in at most so many samples.
const MOST_TRACED: usize = 6;
const MOST_SAMPLES: usize = 512;

#[derive(Clone, Debug)]
pub struct Incident {
    /// Counted from 1.
    pub id: u64,
    /// Its first and last violation.
    pub start: When,
    pub end: When,
    /// Those with a violation.
    pub snapshots: usize,
    /// False if the data ended before it did.
    pub is_over: bool,
    /// In the order in which they broke.
    pub broken: Vec<Broken>,
    /// How often each seemed the likeliest, and the suspects in a typical snapshot of those.
    places: BTreeMap<Place, (usize, Vec<Repair>)>,
    quiet: usize,
}

/// A rule at one binding, or all of its bindings together.
#[derive(Clone, Debug)]
pub struct Broken {
    /// One whose residual is near the mean.
    pub typical: Violation,
    pub snapshots: usize,
    residuals: f64,
    /// Empty for all but the first few of an incident.
    pub trace: Trace,
}

/// Both sides of a rule at one binding, from a little before an incident to a little after it.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub entities: Vec<String>,
    /// Each with its snapshot.
    pub samples: Vec<(usize, [f64; 2])>,
    /// The next snapshot to add, or `None` for a point that is not traced.
    pub(super) next: Option<usize>,
    /// One snapshot in two to the power of this is kept.
    thinning: u32,
}

impl Trace {
    pub(super) fn add(&mut self, snapshot: usize, sides: [f64; 2]) {
        if self.samples.len() == MOST_SAMPLES {
            self.thinning += 1;
            self.samples.retain(|sample| sample.0.trailing_zeros() >= self.thinning);
        }
        self.samples.extend((snapshot.trailing_zeros() >= self.thinning).then_some((snapshot, sides)));
        self.next = Some(snapshot + 1);
    }
}

impl Broken {
    pub fn mean_residual(&self) -> f64 {
        self.residuals / self.snapshots as f64
    }

    fn is(&self, other: &Violation) -> bool {
        let is_shift = |violation: &Violation| matches!(violation.alarm, Alarm::Shift { .. });
        let own = &self.typical;
        own.position == other.position
            && is_shift(own) == is_shift(other)
            && (is_shift(own) || own.entities == other.entities)
    }
}

impl Incident {
    /// The one that most snapshots pointed to, and its suspects.
    pub fn place(&self) -> (&Place, &[Repair]) {
        let likeliest = self.places.iter().rev().max_by_key(|(_, (votes, _))| votes);
        likeliest.map_or((&Place::Widespread, &[]), |(place, (_, suspects))| (place, suspects))
    }

    /// For each rule, the point that was broken longest and how many others were. The longest come first.
    pub fn rules(&self) -> Vec<(&Broken, usize)> {
        let longest = self.broken.iter().sorted_by_key(|broken| std::cmp::Reverse(broken.snapshots));
        let counts = self.broken.iter().map(|broken| broken.typical.position).counts();
        longest
            .unique_by(|broken| broken.typical.position)
            .map(|broken| (broken, counts[&broken.typical.position] - 1))
            .collect()
    }

    fn goes_on_in(&self, violations: &[&Violation], place: &Place) -> bool {
        let sorted = |violation: &Violation| violation.entities.iter().cloned().sorted().collect_vec();
        let is_same = |(broken, new): (&Broken, &&Violation)| broken.is(new) || sorted(&broken.typical) == sorted(new);
        self.places.contains_key(place) || self.broken.iter().cartesian_product(violations).any(is_same)
    }

    fn add(&mut self, when: When, violations: &[&Violation], place: Place, suspects: Vec<Repair>) {
        self.snapshots += usize::from(self.end != when);
        let mut is_typical = false;
        for violation in violations {
            if let Some(broken) = self.broken.iter_mut().find(|broken| broken.is(violation)) {
                broken.snapshots += 1;
                broken.residuals += violation.residual;
                let distance = |violation: &Violation| (violation.residual - broken.mean_residual()).abs();
                if distance(violation) < distance(&broken.typical) {
                    broken.typical = (*violation).clone();
                    is_typical |= std::ptr::eq(*violation, violations[0]);
                }
            } else if self.broken.len() < MOST_KEPT {
                let is_new = self.broken.iter().all(|broken| broken.typical.position != violation.position);
                let traced = self.broken.iter().filter(|broken| broken.trace.next.is_some()).count();
                let next = (traced < MOST_TRACED && is_new).then(|| when.snapshot.saturating_sub(CONTEXT));
                let trace = Trace { entities: violation.entities.clone(), next, ..Trace::default() };
                self.broken.push(Broken {
                    typical: (*violation).clone(),
                    snapshots: 1,
                    residuals: violation.residual,
                    trace,
                });
            }
        }
        if self.places.len() < MOST_KEPT || self.places.contains_key(&place) {
            let (votes, kept) = self.places.entry(place).or_default();
            if *votes == 0 || is_typical {
                *kept = suspects;
            }
            *votes += 1;
        }
        (self.end, self.quiet) = (when, 0);
    }
}

/// The incidents that have not ended.
#[derive(Default)]
pub(super) struct Incidents {
    /// Oldest first.
    pub(super) open: Vec<Incident>,
    pub(super) opened: u64,
}

impl Incidents {
    /// Adds the violations at these positions to the incident that they go on with, or to a new one.
    pub(super) fn add(&mut self, verdict: &mut Verdict, members: &[usize], place: Place, suspects: Vec<Repair>) {
        let violations = members.iter().map(|member| &verdict.violations[*member]).collect_vec();
        let known = self.open.iter().position(|incident| incident.goes_on_in(&violations, &place));
        let position = known.unwrap_or_else(|| {
            self.opened += 1;
            let (id, start, (end, broken, places)) = (self.opened, verdict.when(), Default::default());
            self.open.push(Incident { id, start, end, snapshots: 0, is_over: false, broken, places, quiet: 0 });
            self.open.len() - 1
        });
        let incident = &mut self.open[position];
        incident.add(verdict.when(), &violations, place, suspects);
        members.iter().for_each(|member| verdict.violations[*member].incident = incident.id);
        verdict.incident.get_or_insert(incident.id);
    }

    /// Counts a snapshot that was graded, and takes out the incidents that end with it.
    pub(super) fn pass(&mut self, snapshot: usize) -> impl Iterator<Item = Incident> {
        self.open
            .iter_mut()
            .filter(|incident| incident.end.snapshot < snapshot)
            .for_each(|incident| incident.quiet += 1);
        self.open
            .extract_if(.., |incident| incident.quiet >= QUIET)
            .map(|incident| Incident { is_over: true, ..incident })
    }

    /// At the end of the data. What was gone in the last graded snapshot is over.
    pub(super) fn finish(self) -> impl Iterator<Item = Incident> {
        self.open.into_iter().map(|incident| Incident { is_over: incident.quiet > 0, ..incident })
    }
}
