//! The second pass: tries each contender on a sample, with one term dropped or from elsewhere.

mod clock;
mod failures;
mod partner;
mod terms;

use autogram_common::control::Control;
use autogram_common::histogram::{self, Histogram};
use autogram_common::rule::{Kind, Side};
use autogram_common::space::{Candidate, Fits, Space};
use itertools::Itertools;
use rayon::prelude::*;

pub use self::clock::{tells_time, ticks};
use self::partner::Shifted;
use self::terms::Equation;
use crate::Sample;

/// About how many residuals are kept for the page's chart.
const CHARTED: usize = 512;

/// The control of each form of these sorted `candidates`, which are of the scope that was sampled.
/// `members` gives, for a leaf that is one sum, the sample's leaves that are its members.
pub fn controls(
    space: &Space,
    fits: &Fits,
    candidates: &[Candidate],
    sample: &Sample,
    members: impl Fn(u16) -> Vec<usize> + Sync,
) -> Vec<(usize, Control)> {
    let shifted = Shifted::new(sample);
    let forms = candidates.chunk_by(|a, b| a.form == b.form).collect_vec();
    let controlled = forms.into_par_iter().map_init(Equation::default, |equation, candidates| {
        let (index, form) = (candidates[0].form, &space.forms[candidates[0].form]);
        let (sides, fitted, mut control) = (space.compared(index, fits), fits.get(&index), Control::default());
        for &candidate in candidates {
            match (space.kind(candidate), &sides[0]) {
                (Kind::Equality | Kind::Multiple, _) => {
                    let parts = if form.size() == 1 { members(form.left[0]) } else { Vec::new() };
                    let are_rates =
                        form.leaves().all(|leaf| space.grounding.is_rate(&space.scope(form).leaves[leaf].signal));
                    equation.jitter = if are_rates { clock::JITTER } else { 0.0 };
                    equation.control(form, &sides, fitted, &parts, &shifted, &mut control);
                }
                (_, Side::When(sides, _)) => {
                    let (state, value) =
                        (*sides[1].leaves()[0], sides[2].number().map_or(0.0, |value| value.at(f64::NAN)));
                    control.failures.push((candidate.op, failures::in_state([form.left[0], state], value, &shifted)));
                }
                _ => control
                    .failures
                    .push((candidate.op, failures::count(candidate.op, [form.left[0], form.right[0]], &shifted))),
            }
        }
        let telling = control.terms.iter().any(|term| term.other_time.sum > 0)
            || control.failures.iter().any(|(_, failures)| failures.other_time > failures.own);
        if telling {
            let points = terms::shifted_sides(&sides, fitted, &shifted, CHARTED);
            control.residuals = binned(points);
        }
        (index, control)
    });
    controlled.collect()
}

fn binned(points: Vec<[f64; 2]>) -> Histogram {
    let bins = points.into_iter().map(|[left, right]| histogram::bin(left, right)).sorted_unstable();
    bins.dedup_with_count().map(|(count, bin)| (bin, count as u64)).collect()
}
