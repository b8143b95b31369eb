//! What a check has found so far: its incidents and notices, and the spells of equal verdicts.

use crate::checker::News;
use crate::incident::Incident;
use crate::notice::Notice;
use crate::verdict::{Grade, Verdict, When};

#[derive(Clone, Default)]
pub struct Log {
    /// In order of time.
    pub spells: Vec<Spell>,
    /// In the order in which they began.
    pub incidents: Vec<Incident>,
    pub notices: Vec<Notice>,
}

/// Successive snapshots with one verdict.
#[derive(Clone)]
pub struct Spell {
    pub grade: Grade,
    pub start: When,
    pub end: When,
    pub snapshots: usize,
    coverages: f64,
}

impl Spell {
    /// The mean.
    pub fn coverage(&self) -> f64 {
        self.coverages / self.snapshots as f64
    }
}

impl Log {
    pub fn add(&mut self, news: News) {
        match news {
            News::Verdict(verdict) => self.add_verdict(&verdict),
            News::Incident(incident) => {
                self.incidents.insert(self.incidents.partition_point(|other| other.id < incident.id), incident);
            }
            News::Notice(notice) => {
                self.notices.insert(self.notices.partition_point(|other| other.id < notice.id), notice);
            }
        }
    }

    fn add_verdict(&mut self, verdict: &Verdict) {
        match self.spells.last_mut() {
            Some(spell) if spell.grade == verdict.verdict => {
                (spell.end, spell.snapshots) = (verdict.when(), spell.snapshots + 1);
                spell.coverages += verdict.coverage;
            }
            _ => {
                let (grade, start, end) = (verdict.verdict, verdict.when(), verdict.when());
                self.spells.push(Spell { grade, start, end, snapshots: 1, coverages: verdict.coverage });
            }
        }
    }

    /// Forgets all but so many of the latest spells, so many incidents and as many notices, and what ended before those spells.
    pub fn keep_latest(&mut self, spells: usize, incidents: usize) {
        self.spells.drain(..self.spells.len().saturating_sub(spells));
        self.incidents.drain(..self.incidents.len().saturating_sub(incidents));
        self.notices.drain(..self.notices.len().saturating_sub(incidents));
        let first = self.spells.first().map_or(0, |spell| spell.start.snapshot);
        self.incidents.retain(|incident| first <= incident.end.snapshot);
        self.notices.retain(|notice| first <= notice.end.snapshot);
    }

    /// How many snapshots have a verdict.
    pub fn count(&self, grade: Grade) -> usize {
        self.spells.iter().filter(|spell| spell.grade == grade).map(|spell| spell.snapshots).sum()
    }

    pub fn snapshots(&self) -> usize {
        self.spells.iter().map(|spell| spell.snapshots).sum()
    }
}
