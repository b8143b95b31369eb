//! Profile tasks: evaluates a few rules binding by binding and snapshot by snapshot.

mod blame;
mod judge;
mod sweep;
mod tally;

use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::task::profile::{Profile, ProfileTask, Tallies, rewired};
use autogram_common::{Error, Result, snapshots};
use autogram_kernel::Block;
use rayon::prelude::*;

use self::judge::Judge;
use self::sweep::Grounded;
use crate::input::Datasets;
use crate::score::{Spaces, read};

pub(crate) fn profile(task: &ProfileTask, datasets: &Datasets, spaces: &Spaces) -> Result<Profile> {
    if task.blocks.end > snapshots::blocks(task.dataset.snapshots) {
        return Err(Error::Fatal("a task asks for blocks that its data does not have".into()));
    }
    let staged = datasets.open(&task.dataset)?;
    let space = spaces.kept(&task.dataset, &task.grammar).filter(|_| task.wiring.is_none());
    let fresh;
    let grounding = match &space {
        Some(space) => &space.grounding,
        None => {
            fresh =
                Grounding::new(Grammar::from_json(&task.grammar)?, rewired(staged.catalog(), task.wiring.as_deref()))?;
            &fresh
        }
    };
    let ground = task.probes.par_iter().enumerate().map(|(index, probe)| {
        let scope = probe.scope(grounding, space.as_ref().map_or(&[], |space| &space.scopes))?;
        Ok(Grounded { probe, scope, blind: task.blind.get(index).map_or(&[], Vec::as_slice) })
    });
    let rules: Vec<Grounded> = ground.collect::<Result<_>>()?;
    let scopes: Vec<_> = rules.iter().map(|rule| &rule.scope).collect();

    if let Some(alarms) = &task.alarms {
        let (judge, mut verdicts) = (Judge::new(grounding, &rules, alarms), Vec::new());
        let each = |blocks: &[Block]| verdicts.par_extend(blocks.par_iter().flat_map(|block| judge.verdicts(block)));
        read(&scopes, task.blocks.clone(), &staged, each)?;
        return Ok(Profile::Verdicts(verdicts));
    }
    let mut tallies = vec![Tallies::default(); rules.len()];
    read(&scopes, task.blocks.clone(), &staged, |blocks| {
        let live: Vec<u64> = blocks.par_iter().map(|block| sweep::live(&rules, block)).collect();
        tallies.par_iter_mut().zip(&rules).for_each(|(all, rule)| {
            let each = blocks.par_iter().zip(&live).map(|(block, live)| tally::tallies(rule, block, *live));
            each.collect::<Vec<_>>().into_iter().for_each(|later| all.append(later));
        });
    })?;
    Ok(Profile::Tallies(tallies))
}
