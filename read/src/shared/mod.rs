//! A survey that a cluster shares. Its leader sees names and summaries, and no value.
//!
//! ```text
//! survey task ─► scan tasks ─► merge names ─► pace task ─► rates tasks ─► decide ─► index
//! list files     shards                       the grid     blocks    ◄── again, for the shares that were misjudged
//! ```

mod cut;
mod published;
mod shard;
mod steps;

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::task::read::{ReadTask, Step};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::task::{Executor, Outcome, Task};
use autogram_common::{Error, Result};
use autogram_store::{Location, runtime};
use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::cut::Cut;
use self::cut::Piece;
pub(crate) use self::published::Published;
use self::published::{BlockFile, Index};
use self::shard::{Excerpt, Shard, stretches};
pub(crate) use self::steps::{Kept, begin, step};
use self::steps::{Pace, Rated, Rates, Scan, Shards, decode, encode, names_file};
use crate::files::Part;
use crate::limits;
use crate::names::SeriesId;
use crate::series::SeriesSummary;
use crate::series::counters::{ByMeasure, is_counted};
use crate::staging::pass::Pass;
use crate::survey::keeper::Keeper;
use crate::survey::listing::{Entry, at_all};
use crate::survey::pace::Polling;
use crate::survey::scan::Scanned;
use crate::survey::{FORMAT, Inputs};
use crate::table::request::Request;

/// How often reading begins before damage to its files ends the job.
const ATTEMPTS: u32 = 3;

/// Has the input read. With a stage that is done in many tasks, each about as long as `task_size` form-points.
pub fn survey(executor: &dyn Executor, task: &SurveyTask, task_size: u64) -> Result<Survey> {
    survey_in(executor, task, Cut::of(task_size))
}

pub(crate) fn survey_in(executor: &dyn Executor, task: &SurveyTask, cut: Cut) -> Result<Survey> {
    let (mut inputs, stage): (Inputs, _) = match (executor.run_one(Task::Survey(task.clone()))?, &task.stage) {
        (Outcome::Survey(survey), _) => return Ok(survey),
        (Outcome::Read(inputs), Some(stage)) => (decode(&inputs)?, stage),
        _ => return Err(Outcome::mismatch()),
    };
    inputs.task.earlier.clone_from(&task.earlier);
    let (folder, files) = (&folder(stage, &inputs.key)?, &inputs.files);
    let mut attempt = 0;
    loop {
        let (lists, share_size, shares) = Default::default();
        let mut keeper = Shared { executor, folder, attempt, cut, files, lists, share_size, shares };
        attempt += 1;
        match inputs.survey(&mut keeper) {
            Err(Error::Damaged { file, cause }) if attempt < ATTEMPTS => {
                tracing::warn!(file, cause, "staged data is damaged; reading the input again");
            }
            surveyed => {
                let ((survey, variables), Shared { share_size, shares, .. }) = (surveyed?, keeper);
                let index = Index { format: FORMAT, task: inputs.task.clone(), survey, variables, share_size, shares };
                return index.publish(folder).map(|()| index.survey);
            }
        }
    }
}

pub(crate) fn folder(stage: &str, key: &str) -> Result<Location> {
    Ok(Location::parse(stage)?.join(key))
}

/// Keeps the values in a folder that all workers can reach.
struct Shared<'a> {
    executor: &'a dyn Executor,
    folder: &'a Location,
    attempt: u32,
    cut: Cut,
    files: &'a [Entry],
    /// For each list of names that some scans had: the number of each in the whole survey, and those scans' shards.
    lists: Vec<(Vec<SeriesId>, Vec<Shard>)>,
    /// As the [`Index`] has them.
    share_size: usize,
    shares: Vec<BlockFile>,
}

impl Shared<'_> {
    fn ask<A: DeserializeOwned>(&self, step: Step, requests: impl Iterator<Item = impl Serialize>) -> Result<Vec<A>> {
        let (folder, attempt) = (self.folder.to_string(), self.attempt);
        let task = |request| Task::Read(ReadTask { step, folder: folder.clone(), attempt, request: encode(&request) });
        let mut answers = BTreeMap::new();
        self.executor.run(&requests.map(task).collect_vec(), &mut |position, outcome| {
            let Outcome::Read(answer) = outcome else { return Err(Outcome::mismatch()) };
            answers.insert(position, decode::<Result<A>>(&answer)?);
            Ok(())
        })?;
        answers.into_values().collect()
    }

    /// Scans again where a file turns out not to bear cutting.
    fn scan_all(&self, request: &Request, turns: &[usize]) -> Result<Vec<Shards>> {
        let (mut scans, mut round) = (self.cut.scans(self.files), 0);
        loop {
            let file = |piece: &Piece| (self.files[piece.0].clone(), *piece, turns[piece.0]);
            let requests = scans.iter().map(|scan| Scan {
                request: request.clone(),
                round,
                files: scan.iter().map(file).collect(),
            });
            let answers: Vec<Shards> = self.ask(Step::Scan, requests)?;
            let uncut: BTreeSet<usize> =
                answers.iter().flat_map(|own| &own.scanned.description.uncut).copied().collect();
            if uncut.is_empty() {
                return Ok(answers);
            }
            for scan in &mut scans {
                scan.retain(|Piece(file, part)| part.index == 0 || !uncut.contains(file));
                scan.iter_mut().filter(|piece| uncut.contains(&piece.0)).for_each(|piece| piece.1 = Part::WHOLE);
            }
            scans.retain(|scan| !scan.is_empty());
            round += 1;
        }
    }

    fn names(&self, name: &str) -> Result<Vec<String>> {
        let file = self.folder.join(name);
        let whole = file.read_if_present()?.filter(|bytes| names_file(bytes) == name);
        decode(&whole.ok_or_else(|| Error::Damaged { file: file.to_string(), cause: "it is lost or changed".into() })?)
    }

    /// All names in order, and for each of some files of names the positions of its own among them. Only one file is held at a time.
    fn merge_names(&self, files: &[&String]) -> Result<(Vec<String>, Vec<Vec<SeriesId>>)> {
        let mut all: Vec<String> = Vec::new();
        for file in files {
            all = all.into_iter().merge(self.names(file)?).dedup().collect();
            limits::check_variables(all.len()).map_err(|error| at_all(self.files, error))?;
        }
        let positions = |file: &&String| {
            let mut numbered = (0..).zip(&all);
            let own = if files.len() == 1 { return Ok(numbered.map(|own| own.0).collect()) } else { self.names(file)? };
            Ok(own.iter().filter_map(|name| Some(numbered.find(|other| other.1 == name)?.0)).collect())
        };
        let positions = files.iter().map(positions).collect::<Result<_>>()?;
        Ok((all, positions))
    }

    /// `wanted` ascend.
    fn excerpts(&self, wanted: &[SeriesId]) -> Vec<Excerpt> {
        let each = self.lists.iter().flat_map(|(own, shards)| {
            let stretches = stretches(own, wanted);
            shards.iter().filter_map(move |shard| shard.excerpt(&stretches))
        });
        each.collect()
    }
}

impl Keeper for Shared<'_> {
    fn scan(&mut self, request: &Request, turns: &[usize]) -> Result<Scanned> {
        let answers = self.scan_all(request, turns)?;
        let files = answers.iter().map(|own| &own.names).sorted().dedup().collect_vec();
        let (names, positions) = self.merge_names(&files)?;
        let lists = answers.iter().map(|own| files.partition_point(|file| **file < own.names)).collect_vec();
        self.lists = positions.into_iter().map(|positions| (positions, Vec::new())).collect();
        let mut all = Scanned { names, ..Scanned::default() };
        for (Shards { mut scanned, shards, .. }, list) in answers.into_iter().zip(lists) {
            scanned.description.renumber(&self.lists[list].0);
            self.lists[list].1.extend(shards);
            all.description.absorb(scanned.description);
            all.seen.absorb(scanned.seen);
            all.times.extend(scanned.times);
            all.values += scanned.values;
        }
        all.times.sort();
        all.times.dedup();
        Ok(all)
    }

    fn polling(&self, sample: &[SeriesId]) -> Result<Vec<Polling>> {
        let wanted = sample.iter().copied().sorted_unstable().collect_vec();
        let request = Pace { series: wanted.len() as SeriesId, excerpts: self.excerpts(&wanted) };
        let pollings: Vec<Polling> = self.ask::<Vec<Polling>>(Step::Pace, [request].into_iter())?.concat();
        Ok(sample.iter().map(|id| pollings[wanted.partition_point(|other| other < id)].clone()).collect())
    }

    fn write(
        &mut self,
        pass: &Pass,
        names: &[String],
        changed: &[bool],
        summaries: &mut [SeriesSummary],
    ) -> Result<()> {
        let size = self.cut.share_size(names.len(), pass.grid.times.len());
        let shares = changed.chunks(size).positions(|changed| changed.contains(&true)).collect_vec();
        let mut by_measure = ByMeasure::default();
        let mut sounds_counted = |id: &SeriesId| by_measure.get(&names[*id as usize], is_counted);
        let requests = shares.iter().map(|share| {
            let own = (share * size) as SeriesId..names.len().min((share + 1) * size) as SeriesId;
            let (needed, pass) = pass.narrowed(own.clone());
            let first = needed.partition_point(|id| *id < own.start) as SeriesId;
            let (sounds_counted, excerpts) = (needed.iter().map(&mut sounds_counted).collect(), self.excerpts(&needed));
            Rates { share: *share, pass, sounds_counted, own: first..first + own.len() as SeriesId, excerpts }
        });
        let answers: Vec<Rated> = self.ask(Step::Rates, requests)?;
        self.share_size = size;
        self.shares.resize_with(names.len().div_ceil(size), BlockFile::default);
        for (share, (own, file)) in shares.into_iter().zip(answers) {
            summaries[share * size..].iter_mut().zip(own).for_each(|(summary, own)| *summary = own);
            self.shares[share] = file;
        }
        Ok(())
    }

    fn release(&mut self) {
        // No task has to wait for this. What is left behind goes with the whole folder, when the job ends.
        let files = self.lists.iter().flat_map(|list| &list.1).map(|shard| shard.file(self.folder)).collect_vec();
        runtime().spawn_blocking(move || files.iter().for_each(|file| drop(file.remove())));
    }
}
