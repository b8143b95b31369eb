//! Notices: what is worth showing and is no fault. Remarks that begin at one time and place are one notice.

use itertools::Itertools;
use serde::Serialize;

use crate::devices::Devices;
use crate::incident::{Incident, QUIET};
use crate::verdict::{Noticed, When};

/// What has been so for this many snapshots is the usual thing, and no longer news.
pub(crate) const REMEMBERED: usize = 64;
/// What begins within so many snapshots begins at one time.
const TOGETHER: usize = 3;
/// Memory stays flat: further notices join the latest, and further lines are left out.
const MOST_OPEN: usize = 50;
const MOST_LINES: usize = 50;
const MOST_CLUES: usize = 8;

/// What says most comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    State,
    Silent,
    Rule,
}

/// One thing that is seen in one snapshot. Its text stays the same for as long as it is seen.
#[derive(Clone, Debug)]
pub struct Remark {
    pub kind: Kind,
    pub text: String,
    /// The id of the rule that is broken.
    pub rule: Option<String>,
    pub devices: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Line {
    pub remark: Remark,
    /// The first and the latest snapshot that had it.
    pub start: When,
    pub end: When,
    /// The one that it is a clue to.
    pub incident: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct Notice {
    /// Counted from 1.
    pub id: u64,
    pub start: When,
    pub end: When,
    /// By kind, and then in order of time. There is at least one.
    pub lines: Vec<Line>,
}

impl Notice {
    /// Whether all of it is told as part of incidents.
    pub fn is_clue(&self) -> bool {
        self.lines.iter().all(|line| line.incident.is_some())
    }

    /// Its lines that are no clues.
    pub fn own_lines(&self) -> Vec<&Line> {
        self.lines.iter().filter(|line| line.incident.is_none()).collect()
    }

    /// Whether one of its lines has just begun or ended near a new remark. While a state `is_changing`, broken rules
    /// are near to all, since routes may change anywhere.
    fn takes(&self, remark: &Remark, is_changing: bool, snapshot: usize, devices: &Devices) -> bool {
        let is_fresh = |line: &&Line| {
            let (start, end) = (line.start.snapshot, line.end.snapshot);
            snapshot <= start + TOGETHER || (end < snapshot && snapshot <= end + 1 + TOGETHER)
        };
        let near = remark.devices.iter().flat_map(|name| devices.around(name)).collect_vec();
        let is_near = |line: &Line| {
            (is_changing && line.remark.kind.max(remark.kind) == Kind::Rule)
                || line.remark.devices.iter().any(|name| near.contains(&name.as_str()))
        };
        self.lines.iter().filter(is_fresh).any(|line| is_near(line) || line.remark.devices == remark.devices)
    }

    fn in_snapshot(&self, snapshot: usize) -> Option<Noticed> {
        let lines = self.lines.iter().filter(|line| line.end.snapshot == snapshot).collect_vec();
        let (first, rest) = lines.split_first()?;
        Some(Noticed {
            notice: self.id,
            kind: first.remark.kind,
            text: first.remark.text.clone(),
            id: first.remark.rule.clone(),
            more: rest.iter().map(|line| line.remark.text.clone()).collect(),
            incident: lines.iter().find_map(|line| line.incident),
        })
    }
}

/// The notices that have not ended.
#[derive(Default)]
pub(crate) struct Notices {
    /// Oldest first.
    pub(crate) open: Vec<Notice>,
    opened: u64,
}

impl Notices {
    /// Takes one snapshot's remarks, and returns what its verdict shows. A line that begins at the place and time of an
    /// incident becomes a clue to it.
    pub(crate) fn take(
        &mut self,
        remarks: Vec<Remark>,
        is_changing: bool,
        now: &When,
        devices: &Devices,
        incidents: &mut [Incident],
    ) -> Vec<Noticed> {
        let new =
            remarks.into_iter().take(MOST_OPEN * MOST_LINES).filter(|remark| !self.go_on(remark, now)).collect_vec();
        new.into_iter().for_each(|remark| self.add(remark, is_changing, now, devices));
        for line in self.open.iter_mut().flat_map(|notice| &mut notice.lines).filter(|line| line.incident.is_none()) {
            let is_clue_to = |incident: &&mut Incident| {
                let time = incident.onset.snapshot.saturating_sub(TOGETHER)..=incident.end.snapshot;
                let (here, there) = (&line.remark.devices, &incident.devices);
                time.contains(&line.start.snapshot)
                    && (here == there || (!here.is_empty() && here.iter().all(|name| there.contains(name))))
            };
            if let Some(incident) = incidents.iter_mut().find(is_clue_to) {
                line.incident = Some(incident.id);
                let is_new = incident.clues.len() < MOST_CLUES && !incident.clues.contains(&line.remark.text);
                incident.clues.extend(is_new.then(|| line.remark.text.clone()));
            }
        }
        self.open.iter().filter_map(|notice| notice.in_snapshot(now.snapshot)).collect()
    }

    /// Whether an open notice has the remark already.
    fn go_on(&mut self, remark: &Remark, now: &When) -> bool {
        self.open.iter_mut().any(|notice| {
            let Some(line) = notice.lines.iter_mut().find(|line| line.remark.text == remark.text) else { return false };
            (line.end, notice.end) = (now.clone(), now.clone());
            true
        })
    }

    fn add(&mut self, remark: Remark, is_changing: bool, now: &When, devices: &Devices) {
        let known = self.open.iter().position(|notice| notice.takes(&remark, is_changing, now.snapshot, devices));
        let position = known.or((self.open.len() == MOST_OPEN).then_some(MOST_OPEN - 1)).unwrap_or_else(|| {
            self.opened += 1;
            self.open.push(Notice { id: self.opened, start: now.clone(), end: now.clone(), lines: Vec::new() });
            self.open.len() - 1
        });
        let notice = &mut self.open[position];
        notice.end = now.clone();
        let place = notice.lines.partition_point(|line| line.remark.kind <= remark.kind);
        notice.lines.insert(place, Line { remark, start: now.clone(), end: now.clone(), incident: None });
        notice.lines.truncate(MOST_LINES);
    }

    /// Takes out those that end with this snapshot.
    pub(crate) fn pass(&mut self, snapshot: usize) -> impl Iterator<Item = Notice> {
        self.open.extract_if(.., move |notice| notice.end.snapshot + QUIET <= snapshot)
    }
}
