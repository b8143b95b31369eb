//! Joins successive violations that have one cause.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::cause::Place;
use crate::recent::CONTEXT;
use crate::verdict::{Alarm, Repair, Verdict, Violation, When};

/// An incident ends when its cause has been gone for this many graded snapshots.
pub(crate) const QUIET: usize = 12;
/// Its label may change until it has so many snapshots, which is when an alert on it fires.
const SETTLED: usize = 3;
/// Other rules at the same entities are part of an incident only if it was seen within so many snapshots.
const AT_ONCE: usize = 2;
/// An incident keeps this many broken points and places, however long it lasts.
const MOST_KEPT: usize = 64;
/// And the sides of so many of the points, in at most so many samples.
const MOST_TRACED: usize = 6;
const MOST_SAMPLES: usize = 512;

#[derive(Clone, Debug)]
pub struct Incident {
    /// Counted from 1.
    pub id: u64,
    /// When its fault seems to have begun. A small one takes a while to show.
    pub onset: When,
    /// Its first and last violation.
    pub start: When,
    pub end: When,
    /// Those with a violation.
    pub snapshots: usize,
    /// False if the data ended before it did.
    pub is_over: bool,
    /// In the order in which they broke.
    pub broken: Vec<Broken>,
    /// Its place when it was young. That does not change while it is open, so that it stays one alert.
    pub label: Place,
    /// The notices that began at its place and time.
    pub clues: Vec<String>,
    /// Those whose variables its broken rules read, sorted.
    pub devices: Vec<String>,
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
        let is_same = |(broken, new): (&Broken, &&Violation)| match new.alarm {
            Alarm::Silent => false,
            // A shift or a total over the network is broken by any fault.
            _ if new.entities.is_empty() || matches!(new.alarm, Alarm::Shift { .. }) => {
                broken.is(new)
                    && violations.iter().all(|other| other.entities.is_empty() || other.position == new.position)
            }
            _ => broken.is(new) || (self.quiet < AT_ONCE && sorted(&broken.typical) == sorted(new)),
        };
        let is_same_place = self.places.keys().any(|known| match (known, place) {
            (Place::Silent { name, .. }, Place::Silent { name: other, .. }) => name == other,
            (Place::Widespread, Place::Widespread) => self.quiet < AT_ONCE,
            _ => known == place,
        });
        is_same_place || self.broken.iter().cartesian_product(violations).any(is_same)
    }

    fn add(&mut self, when: When, violations: &[&Violation], Placed { place, suspects, devices }: Placed) {
        self.snapshots += usize::from(self.end != when);
        self.devices = self.devices.drain(..).merge(devices).dedup().take(MOST_KEPT).collect();
        let mut is_typical = false;
        for violation in violations.iter().filter(|violation| !matches!(violation.alarm, Alarm::Silent)) {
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
        let label = place.clone();
        if self.places.len() < MOST_KEPT || self.places.contains_key(&place) {
            let (votes, kept) = self.places.entry(place).or_default();
            if *votes == 0 || is_typical {
                *kept = suspects;
            }
            *votes += 1;
        }
        if self.snapshots <= SETTLED && self.end != when {
            // Of the first few, the latest place rests on the most.
            self.label = label;
        }
        (self.end, self.quiet) = (when, 0);
    }
}

/// Where some violations of one snapshot seem to come from.
pub(super) struct Placed {
    pub(super) place: Place,
    pub(super) suspects: Vec<Repair>,
    pub(super) devices: Vec<String>,
}

/// The incidents that have not ended.
#[derive(Default)]
pub(super) struct Incidents {
    /// Oldest first.
    pub(super) open: Vec<Incident>,
    pub(super) opened: u64,
}

impl Incidents {
    /// Adds the violations at these positions to the incident that they go on with, or to a new one. `all` are the
    /// places of the snapshot's causes.
    pub(super) fn add(
        &mut self,
        verdict: &mut Verdict,
        members: &[usize],
        placed: Placed,
        all: &[Place],
        when: impl Fn(usize) -> When,
    ) {
        let violations = members.iter().map(|member| &verdict.violations[*member]).collect_vec();
        // Two wrong counters may break one rule, and each keeps its incident.
        let is_of_another = |incident: &Incident| {
            let own = incident.place().0;
            matches!(own, Place::Variable { .. }) && *own != placed.place && all.contains(own)
        };
        let goes_on = |incident: &Incident| !is_of_another(incident) && incident.goes_on_in(&violations, &placed.place);
        let known = self.open.iter().position(goes_on);
        let position = known.unwrap_or_else(|| {
            self.opened += 1;
            self.open.push(Incident {
                id: self.opened,
                onset: when(violations[0].since),
                start: verdict.when(),
                end: When::default(),
                snapshots: 0,
                is_over: false,
                broken: Vec::new(),
                label: placed.place.clone(),
                clues: Vec::new(),
                devices: Vec::new(),
                places: BTreeMap::new(),
                quiet: 0,
            });
            self.open.len() - 1
        });
        let incident = &mut self.open[position];
        incident.add(verdict.when(), &violations, placed);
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
