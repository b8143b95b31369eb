//! Cuts scoring into tasks, and merges what comes back.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::evidence::Evidence;
use autogram_common::scored::Scored;
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::space::{Factor, Factors, Shape, Space};
use autogram_common::task::score::ScoreTask;
use autogram_common::task::survey::Dataset;
use autogram_common::task::{Executor, Outcome, Task};
use itertools::Itertools;

/// Form-points in a task: a second or two of work for one core.
pub const DEFAULT_TASK_SIZE: u64 = 500_000_000;
/// Keeps an outcome to some megabytes.
const MAX_FORMS: usize = 16_384;
/// A task reads no more values than this, unless one block has more.
const MAX_VALUES: usize = 1 << 25;
/// A task has room for this many forms of the widest scope, to repay reading its blocks.
const MIN_FORMS: u64 = 16;

/// Scores every form on every block. `progress` hears the share done.
pub fn score(
    executor: &dyn Executor,
    dataset: &Dataset,
    space: Space,
    task_size: u64,
    progress: &mut dyn FnMut(f64),
) -> Result<Scored> {
    let cuts = cut(&space, blocks(dataset.snapshots), task_size);
    let grammar: Arc<str> = space.grounding.grammar.to_json().into();
    let task = |(forms, blocks): &Cut, factors: &Factors| ScoreTask {
        dataset: dataset.clone(),
        grammar: Arc::clone(&grammar),
        forms: forms.clone(),
        blocks: blocks.clone(),
        factors: factors.range(forms.clone()).map(|(form, factor)| (*form, *factor)).collect(),
    };

    let with_multiples =
        cuts.iter().filter(|cut| space.forms[cut.0.clone()].iter().any(|form| form.shape == Shape::Multiple));
    let factors = fit(executor, &with_multiples.map(|cut| Task::Fit(task(cut, &Factors::new()))).collect_vec())?;

    let (mut evidence, mut trivial, mut done) = (vec![Evidence::default(); space.forms.len()], Vec::new(), 0);
    executor.run(&cuts.iter().map(|cut| Task::Score(task(cut, &factors))).collect_vec(), &mut |index, outcome| {
        let sums = &mut evidence[cuts[index].0.clone()];
        let Outcome::Score(scores) = outcome else { return Err(Outcome::mismatch()) };
        if scores.evidence.len() != sums.len() {
            return Err(Outcome::mismatch());
        }
        sums.iter_mut().zip(scores.evidence).for_each(|(sum, more)| sum.absorb(more));
        trivial.extend(scores.trivial);
        done += 1;
        progress(f64::from(done) / cuts.len() as f64);
        Ok(())
    })?;
    Ok(Scored::new(space, factors, evidence, trivial, dataset.snapshots))
}

fn fit(executor: &dyn Executor, tasks: &[Task]) -> Result<Factors> {
    let mut medians: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    executor.run(tasks, &mut |_, outcome| {
        let Outcome::Fit(ratios) = outcome else { return Err(Outcome::mismatch()) };
        ratios.into_iter().for_each(|(form, more)| medians.entry(form).or_default().extend(more));
        Ok(())
    })?;
    Ok(medians.into_iter().filter_map(|(form, medians)| Some((form, Factor::fit(&medians)?))).collect())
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

    let (mut starts, mut size) = (vec![0], 0);
    for (index, form) in space.forms.iter().enumerate() {
        let points = space.scope(form).bindings.len() as u64 * snapshots;
        if size > 0 && (size + points > task_size || index - starts[starts.len() - 1] == MAX_FORMS) {
            starts.push(index);
            size = 0;
        }
        size += points;
    }
    let forms =
        starts.into_iter().chain([space.forms.len()]).tuple_windows().map(|(start, end)| start..end).collect_vec();
    let spans = (0..spans).map(|span| blocks * span / spans..blocks * (span + 1) / spans);
    spans.cartesian_product(forms).map(|(blocks, forms)| (forms, blocks)).collect()
}
