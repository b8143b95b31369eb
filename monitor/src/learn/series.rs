//! Learns the levels of some like series: finds the faults in their history, tries the levels, and learns them.

use std::collections::BTreeSet;
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

use super::limits::{Aim, PARTS, Peaks, start_of};
use crate::alarms::Level;
use crate::incident::QUIET;
use crate::track::{Errors, Excess, SETTLING, Sample, Test, Timing, Track};

/// The trial learns from so many of the history's parts, and needs so many snapshots.
const EARLIER_PARTS: usize = 2 * PARTS / 3;
const SHORTEST_TRIED: usize = 24;
/// A fault is this many times beyond the limits that a usual part of the history gives.
const GROSS: f64 = 2.0;
/// A series that strays more often than this, or in more than a quarter of the history, has that in its nature.
const MOST_SPELLS: usize = 2;
/// A shorter spell may be noise with a long tail.
pub(crate) const SHORTEST_FAULT: usize = 4;

pub(super) struct Learnt {
    /// For each series that has enough history.
    pub(super) levels: Vec<Option<Level>>,
    /// The spells that were learnt around, each with its series.
    pub(super) faults: Vec<(usize, Range<usize>)>,
    /// The trial's alarms: the series, the snapshot, and whether that one alone showed it.
    pub(super) alarms: Vec<(usize, usize, bool)>,
}

/// The later snapshots of a history, on which levels are tried. There are none if it is too short.
pub(crate) fn tried(snapshots: usize) -> Range<usize> {
    if snapshots < SHORTEST_TRIED { snapshots..snapshots } else { start_of(EARLIER_PARTS, snapshots)..snapshots }
}

/// Up to `spare` snapshots may be left out for brief spells.
pub(super) fn learn(mut series: Vec<Vec<Sample>>, errors: Errors, aim: Aim, spare: usize) -> Learnt {
    let mut peaks: Vec<Peaks> = series.par_iter().map(|samples| Peaks::of(samples, errors)).collect();
    let later = tried(series.first().map_or(0, Vec::len));
    let (mut faults, mut alarms) = (Vec::new(), Vec::new());
    if !later.is_empty() {
        faults = find_faults(&series, &peaks, errors, aim, spare);
        // Among rates, the snapshots beside a fault have a part of it.
        let beside = usize::from(errors.timing != Timing::Gauges);
        for (index, spell) in &faults {
            series[*index][spell.start.saturating_sub(beside)..later.end.min(spell.end + beside)].fill(Sample::MISSING);
            peaks[*index] = Peaks::of(&series[*index], errors);
        }
        let earlier = aim.passed_levels(&peaks, |peaks, rung| peaks.in_parts(rung, 0..EARLIER_PARTS));
        for (index, raised) in replay(&series, &earlier, errors, later) {
            alarms.extend(raised.into_iter().map(|(at, excess)| (index, at, !excess.is_lasting)));
        }
    }
    Learnt { levels: aim.levels(&peaks), faults, alarms }
}

/// Each series that `check` would raise alarms on in some snapshots, with those alarms.
fn replay(
    series: &[Vec<Sample>],
    levels: &[Option<Level>],
    errors: Errors,
    snapshots: Range<usize>,
) -> Vec<(usize, Vec<(usize, Excess)>)> {
    let raised = (series, levels).into_par_iter().enumerate().filter_map(|(index, (samples, level))| {
        let test = Test { level: level.as_ref()?, errors };
        let mut track = Track::default();
        let raised = snapshots.clone().filter_map(|at| Some((at, track.take(&test, samples, at)?))).collect_vec();
        (!raised.is_empty()).then_some((index, raised))
    });
    raised.collect()
}

fn find_faults(
    series: &[Vec<Sample>],
    peaks: &[Peaks],
    errors: Errors,
    aim: Aim,
    spare: usize,
) -> Vec<(usize, Range<usize>)> {
    let snapshots = series[0].len();
    let usual = aim.passed_levels(peaks, |peaks, rung| {
        let (largest, count) = peaks.in_middle_part(rung);
        (GROSS * largest, count)
    });
    let (mut faults, mut brief) = (Vec::new(), Vec::new());
    for (index, raised) in replay(series, &usual, errors, 0..snapshots) {
        let spells = raised.chunk_by(|(earlier, _), (later, _)| later - earlier <= QUIET).map(|spell| {
            let ((first, excess), (last, _)) = (spell[0], spell[spell.len() - 1]);
            (first + 1 - excess.age..last + 1, spell.len(), excess.gap.abs() / excess.limit)
        });
        let spells = spells.collect_vec();
        if spells.len() > MOST_SPELLS || 4 * spells.iter().map(|(spell, ..)| spell.len()).sum::<usize>() > snapshots {
            continue;
        }
        for (spell, alarms, times) in spells {
            if alarms < SHORTEST_FAULT {
                brief.push((times, index, spell));
            // One that has not ended is the trial's to judge.
            } else if spell.end + SETTLING < snapshots {
                faults.push((index, spell));
            }
        }
    }
    let mut left_out = BTreeSet::new();
    for (_, index, spell) in brief.into_iter().sorted_by(|a, b| b.0.total_cmp(&a.0)) {
        if left_out.len() + spell.clone().filter(|at| !left_out.contains(at)).count() <= spare {
            left_out.extend(spell.clone());
            faults.push((index, spell));
        }
    }
    faults
}
