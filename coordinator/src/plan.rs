//! Cuts a search into tasks, and merges what comes back.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::control::{Control, Controls, SAMPLED_POINTS, contenders};
use autogram_common::evidence::Evidence;
use autogram_common::scored::Scored;
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::space::{Candidate, Fits, Proposals, Scopes, Space};
use autogram_common::task::score::{ControlTask, ProposeTask, ScoreTask, Search, Subject};
use autogram_common::task::survey::{Dataset, Survey};
use autogram_common::task::{Executor, Outcome, Task};
use itertools::Itertools;

/// Form-points in a task: a second or two of work for one core.
pub const DEFAULT_TASK_SIZE: u64 = 500_000_000;
/// Keeps an outcome to some megabytes.
const MAX_FORMS: usize = 16_384;
/// A task reads no more values than this, unless one block has more.
const MAX_VALUES: usize = 1 << 23;
/// A task has room for this many forms of the widest scope, to repay reading its blocks.
const MIN_FORMS: u64 = 16;

/// Pairs of leaves that one task of proposing compares: a second or two of work.
const PAIRS_A_TASK: usize = 1 << 20;
/// Sampled form-points in one task of controlling: a second or two of work.
const CONTROL_POINTS: u64 = 1 << 24;
/// It has at least so many for each value of a block, to repay drawing its sample.
const CONTROL_POINTS_A_VALUE: u64 = 8;

/// Whether each scope is sampled by tasks of its own. That reads blocks again, which pays only where several
/// workers share scopes with many bindings.
fn is_split_by_scope(dataset: &Dataset, catalog: &Catalog) -> bool {
    dataset.stage.is_some() && catalog.variables.len() * BLOCK > MAX_VALUES / 2
}

/// Lets the data propose forms. `progress` hears the share done.
pub fn propose(
    executor: &dyn Executor,
    survey: &Survey,
    scopes: &Scopes,
    progress: &mut dyn FnMut(f64),
) -> Result<Proposals> {
    let (subject, catalog) = (Subject::new(&survey.dataset, &scopes.grounding), &scopes.grounding.catalog);
    let (all, is_split) = (scopes.unguarded(), is_split_by_scope(&survey.dataset, catalog));
    // The largest go first, so that no worker is left with one at the end.
    let largest_first = (0..all.len())
        .sorted_by_key(|scope| Reverse(all[*scope].reads.iter().map(|reads| reads.all().len()).sum::<usize>()));
    let groups = if is_split {
        largest_first.map(|scope| scope..scope + 1).collect()
    } else {
        std::iter::once(0..all.len()).collect_vec()
    };
    let tasks = groups.into_iter().flat_map(|scopes: Range<usize>| {
        let pairs: usize = all[scopes.clone()].iter().map(|scope| scope.leaves.len().pow(2)).sum();
        let first =
            ProposeTask { subject: subject.clone(), scopes, part: 0, parts: pairs.div_ceil(PAIRS_A_TASK).max(1) };
        (0..first.parts).map(move |part| Task::Propose(ProposeTask { part, ..first.clone() }))
    });
    let mut proposals = Proposals::default();
    run(executor, tasks.collect(), progress, |_, outcome| {
        let Outcome::Propose(part) = outcome else { return None };
        proposals.merge(part);
        Some(())
    })?;
    Ok(proposals)
}

/// Scores every form on every block, and controls those that could be accepted. `progress` hears
/// each stage, and the share of it that is done.
pub fn score(
    executor: &dyn Executor,
    dataset: &Dataset,
    scopes: &Scopes,
    proposals: Proposals,
    task_size: u64,
    progress: &mut dyn FnMut(&'static str, f64),
) -> Result<Scored> {
    progress("scoring", 0.0);
    let space = scopes.space(&proposals)?;
    let search = Search { subject: Subject::new(dataset, &scopes.grounding), proposals: proposals.into() };
    let cuts = cut(&space, blocks(dataset.snapshots), task_size);
    let task = |(forms, blocks): &Cut, fits: &Fits| ScoreTask {
        search: search.clone(),
        forms: forms.clone(),
        blocks: blocks.clone(),
        fits: fits_of(fits, forms.clone()),
    };

    let with_numbers = cuts.iter().filter(|cut| space.forms[cut.0.clone()].iter().any(|form| form.shape.is_fitted()));
    let mut middles = Vec::new();
    run(executor, with_numbers.map(|cut| Task::Fit(task(cut, &Fits::new()))).collect(), &mut |_| {}, |_, outcome| {
        let Outcome::Fit(more) = outcome else { return None };
        middles.extend(more);
        Some(())
    })?;
    let fits = space.fits(middles);

    let (mut evidence, mut trivial) = (vec![Evidence::default(); space.forms.len()], Vec::new());
    let tasks = cuts.iter().map(|cut| Task::Score(task(cut, &fits))).collect();
    run(executor, tasks, &mut |share| progress("scoring", share), |index, outcome| {
        let (sums, Outcome::Score(scores)) = (&mut evidence[cuts[index].0.clone()], outcome) else { return None };
        trivial.extend(scores.trivial);
        (scores.evidence.len() == sums.len())
            .then(|| sums.iter_mut().zip(scores.evidence).for_each(|(sum, more)| sum.absorb(more)))
    })?;

    progress("controlling", 0.0);
    let controls = control(executor, &search, &space, &fits, &evidence, &mut |share| progress("controlling", share))?;
    Ok(Scored::new(space, fits, evidence, Controls::Terms(controls), trivial, dataset.snapshots))
}

/// Each task draws its own sample of a scope, so the cut within one must not depend on `task_size`.
fn control(
    executor: &dyn Executor,
    search: &Search,
    space: &Space,
    fits: &Fits,
    evidence: &[Evidence],
    progress: &mut dyn FnMut(f64),
) -> Result<BTreeMap<usize, Control>> {
    let contenders = contenders(space, evidence);
    let by_form = contenders.chunk_by(|a, b| a.form == b.form).collect_vec();
    let is_split = is_split_by_scope(&search.subject.dataset, &space.grounding.catalog);
    let together =
        |a: &&[Candidate], b: &&[Candidate]| !is_split || space.forms[a[0].form].scope == space.forms[b[0].form].scope;
    let points = by_form.iter().map(|own| {
        (space.scope(&space.forms[own[0].form]).bindings.len() * search.subject.dataset.snapshots).min(SAMPLED_POINTS)
            as u64
    });
    let block_values = (space.grounding.catalog.variables.len() * BLOCK) as u64;
    let shares = shares(points, CONTROL_POINTS.max(CONTROL_POINTS_A_VALUE * block_values));
    let tasks = shares.into_iter().flat_map(|share| by_form[share].chunk_by(together)).map(|forms| {
        let fits = fits_of(fits, forms[0][0].form..forms[forms.len() - 1][0].form + 1);
        Task::Control(ControlTask { search: search.clone(), candidates: forms.concat(), fits })
    });
    let mut controls = BTreeMap::new();
    run(executor, tasks.collect(), progress, |_, outcome| {
        let Outcome::Control(more) = outcome else { return None };
        controls.extend(more);
        Some(())
    })?;
    Ok(controls)
}

fn fits_of(fits: &Fits, forms: Range<usize>) -> Fits {
    fits.range(forms).map(|(form, fitted)| (*form, fitted.clone())).collect()
}

/// `merge` gets each task's position and outcome, and gives `None` if the two do not fit.
fn run(
    executor: &dyn Executor,
    tasks: Vec<Task>,
    progress: &mut dyn FnMut(f64),
    mut merge: impl FnMut(usize, Outcome) -> Option<()>,
) -> Result<()> {
    let mut done = 0;
    executor.run(&tasks, &mut |index, outcome| {
        done += 1;
        progress(f64::from(done) / tasks.len() as f64);
        merge(index, outcome).ok_or_else(Outcome::mismatch)
    })
}

/// Forms, and blocks.
type Cut = (Range<usize>, Range<usize>);

/// Cutting by blocks multiplies the outcomes and cutting by forms the reading, so blocks are cut
/// only as far as the size of the data demands. The number of workers plays no part.
fn cut(space: &Space, blocks: usize, task_size: u64) -> Vec<Cut> {
    let widest = space.scopes.iter().map(|scope| scope.bindings.len()).max().unwrap_or(0).max(1) as u64;
    let readable = MAX_VALUES / BLOCK / space.grounding.catalog.variables.len().max(1);
    let affordable = (task_size / (MIN_FORMS * widest * BLOCK as u64)) as usize;
    let spans = blocks.div_ceil(readable.min(affordable).max(1));
    let snapshots = (blocks.div_ceil(spans.max(1)) * BLOCK) as u64;

    let forms = shares(space.forms.iter().map(|form| space.scope(form).bindings.len() as u64 * snapshots), task_size);
    let spans = (0..spans).map(|span| blocks * span / spans..blocks * (span + 1) / spans);
    spans.cartesian_product(forms).map(|(blocks, forms)| (forms, blocks)).collect()
}

/// Cuts forms with so many `points` each into neighbours that together have at most `most`, or that stand alone.
fn shares(points: impl ExactSizeIterator<Item = u64>, most: u64) -> Vec<Range<usize>> {
    let (mut starts, mut size, count) = (vec![0], 0, points.len());
    for (index, points) in points.enumerate() {
        if size > 0 && (size + points > most || index - starts[starts.len() - 1] == MAX_FORMS) {
            starts.push(index);
            size = 0;
        }
        size += points;
    }
    starts.into_iter().chain([count]).tuple_windows().map(|(start, end)| start..end).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_is_bounded_in_points_and_in_forms() {
        assert_eq!(shares([4, 6, 1, 30, 5].into_iter(), 10), [0..2, 2..3, 3..4, 4..5]);
        assert_eq!(shares(vec![1; MAX_FORMS + 1].into_iter(), u64::MAX), [0..MAX_FORMS, MAX_FORMS..MAX_FORMS + 1]);
    }
}
