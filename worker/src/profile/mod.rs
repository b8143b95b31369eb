//! Evaluates a few rules binding by binding and snapshot by snapshot, for their diagnostics and alarm levels.

mod totals;

use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::profile::{LearnTask, ProfileTask, RuleTotals, rewired};
use autogram_common::task::score::Subject;
use autogram_common::{Error, Result};
use autogram_kernel::sweep::{self, Grounded};
use rayon::prelude::*;

use crate::spaces::Spaces;
use autogram_read::Datasets;

pub(crate) fn profile(task: &ProfileTask, datasets: &Datasets, spaces: &Spaces) -> Result<Vec<RuleTotals>> {
    grounded(task, datasets, spaces, |_, rules| {
        let rules = &rules.into_iter().map(Grounded::over_windows).collect::<Vec<_>>();
        let scopes: Vec<_> = rules.iter().map(|rule| &rule.scope).collect();
        let mut totals = vec![RuleTotals::default(); rules.len()];
        datasets.open(&task.dataset)?.each(
            &scopes,
            task.snapshots.start / BLOCK..blocks(task.snapshots.end),
            |blocks| {
                let live: Vec<u64> = blocks.par_iter().map(|block| sweep::live(rules, block)).collect();
                totals.par_iter_mut().zip(rules).for_each(|(all, rule)| {
                    let each = blocks.par_iter().zip(&live).map(|(block, live)| totals::of_block(rule, block, *live));
                    each.collect::<Vec<_>>().into_iter().for_each(|later| all.append(later));
                });
            },
        )?;
        Ok(totals)
    })
}

pub(crate) fn learn(task: &LearnTask, datasets: &Datasets, spaces: &Spaces) -> Result<Vec<u8>> {
    let staged = datasets.open(&task.profile.dataset)?;
    grounded(&task.profile, datasets, spaces, |grounding, rules| {
        autogram_monitor::answer(task, grounding, &rules, &|scopes, visit| {
            let indices = task.profile.snapshots.start / BLOCK..blocks(task.profile.snapshots.end);
            staged.each(scopes, indices, |blocks| blocks.iter().for_each(&mut *visit))
        })
    })
}

/// Does some `work` with the task's rules on the variables of its data.
fn grounded<T>(
    task: &ProfileTask,
    datasets: &Datasets,
    spaces: &Spaces,
    work: impl FnOnce(&Grounding, Vec<Grounded>) -> Result<T>,
) -> Result<T> {
    if task.snapshots.end > task.dataset.snapshots {
        return Err(Error::Fatal("a task asks for snapshots that its data does not have".into()));
    }
    let staged = datasets.open(&task.dataset)?;
    let subject =
        Subject { dataset: task.dataset.clone(), grammar: task.grammar.clone(), observed: task.observed.clone() };
    let kept = task.wiring.is_none().then(|| spaces.scopes(&subject, &staged)).transpose()?;
    let fresh;
    let grounding = match &kept {
        Some(kept) => &*kept.grounding,
        None => {
            fresh =
                Grounding::new(Grammar::from_json(&task.grammar)?, rewired(staged.catalog(), task.wiring.as_deref()))?
                    .observing(subject.observed);
            &fresh
        }
    };
    let ground = task.probes.par_iter().map(|probe| {
        let scope = probe.scope(grounding, kept.as_ref().map_or(&[], |kept| &kept.all))?;
        Ok(Grounded::new(probe, grounding, scope, Vec::new()))
    });
    work(grounding, ground.collect::<Result<_>>()?)
}
