//! A worker's side of a shared survey: what it is asked in each step, and what it answers.

use std::ops::Range;
use std::sync::Arc;

use autogram_common::task::Outcome;
use autogram_common::task::read::{ReadTask, Step};
use autogram_common::task::survey::SurveyTask;
use autogram_common::{Error, Result};
use autogram_store::Location;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cut::Piece;
use super::published::{BlockFile, Published, write_share};
use super::shard::{self, Excerpt, Shard};
use crate::input::blocks::Blocks;
use crate::input::glance::{Glance, glance};
use crate::input::listing::Entry;
use crate::input::names::SeriesId;
use crate::input::pass::{Pass, SeriesSummary};
use crate::input::request::Request;
use crate::input::scan::Scanned;
use crate::input::source::Source;
use crate::input::survey::Inputs;
use crate::input::{folder, scan};

#[derive(Serialize, Deserialize)]
pub(super) struct Scan {
    pub(super) request: Request,
    /// Each with its [`turn`](crate::input::request::File::turn).
    pub(super) files: Vec<(Entry, Piece, usize)>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Shards {
    /// Its series are numbered in the order of their names, and it does not hold those.
    pub(super) scanned: Scanned,
    /// The file that does. Most scans have the same names, so this spares the coordinator all but one copy.
    pub(super) names: String,
    pub(super) shards: Vec<Shard>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Pace {
    pub(super) series: SeriesId,
    pub(super) excerpts: Vec<Excerpt>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Rates {
    pub(super) share: usize,
    pub(super) pass: Pass,
    /// For each series of the excerpts, whether its name is of something counted.
    pub(super) sounds_counted: Vec<bool>,
    /// Those that are to be written. The others only continue them.
    pub(super) own: Range<SeriesId>,
    pub(super) excerpts: Vec<Excerpt>,
}

pub(super) type Rated = (Vec<SeriesSummary>, Vec<BlockFile>);

/// Lists the files, or gives the survey if an earlier job has finished it.
pub(crate) fn begin(task: &SurveyTask) -> Result<Outcome> {
    let (mut inputs, sources) = Inputs::find(task)?;
    let folder = folder(task.stage.as_deref().unwrap_or_default(), &inputs.key)?;
    if let Some(published) = Published::open(folder.clone())? {
        let mut survey = published.index.survey;
        survey.dataset.stage.clone_from(&task.stage);
        return Ok(Outcome::Survey(survey));
    }
    for (position, (file, source)) in inputs.files.iter_mut().zip(&sources).enumerate() {
        if let Some(bytes) = source.held() {
            folder.join(file.copy.insert(format!("input-{position}"))).write(bytes.clone())?;
        }
    }
    Ok(Outcome::Read(encode(&inputs)))
}

/// Damage to the staged data is an answer and no failure, since whoever leads the survey can mend it.
pub(crate) fn step(task: &ReadTask) -> Result<Vec<u8>> {
    fn answer<Q: DeserializeOwned, A: Serialize>(
        task: &ReadTask,
        work: impl FnOnce(Q) -> Result<A>,
    ) -> Result<Vec<u8>> {
        match work(decode(&task.request)?) {
            Err(error) if !matches!(error, Error::Damaged { .. }) => Err(error),
            answer => Ok(encode(&answer)),
        }
    }
    let folder = &Location::parse(&task.folder)?;
    match task.step {
        Step::Scan => answer(task, |own: Scan| own.run(folder, task.attempt)),
        Step::Pace => answer(task, |own: Pace| own.run(folder)),
        Step::Rates => answer(task, |own: Rates| own.run(folder)),
    }
}

/// The name of the file that has these encoded names.
pub(super) fn names_file(bytes: &[u8]) -> String {
    format!("names-{}", &blake3::hash(bytes).to_hex()[..32])
}

impl Scan {
    fn run(&self, folder: &Location, attempt: u32) -> Result<Shards> {
        let sources = self.sources(folder)?;
        let files = sources.iter().zip(&self.files);
        let files = files.map(|(source, (_, Piece(position, part), turn))| (source, *position, *turn, *part));
        let (mut scanned, spilled) = scan::scan(&files.collect_vec(), &self.request)?;
        if !scanned.found.uncut.is_empty() {
            return Ok(Shards { scanned: Scanned { found: scanned.found, ..Scanned::default() }, ..Shards::default() });
        }
        let mut sorted: Vec<(String, usize)> = std::mem::take(&mut scanned.names).into_iter().zip(0..).collect();
        sorted.par_sort();
        let mut ranks = vec![0; sorted.len()];
        (0..).zip(&sorted).for_each(|(rank, (_, id))| ranks[*id] = rank);
        scanned.found.renumber(&ranks);
        let bytes = encode(&sorted.into_iter().map(|own| own.0).collect_vec());
        let names = names_file(&bytes);
        if attempt > 0 || folder.join(&names).head()?.is_none() {
            folder.join(&names).write(bytes)?;
        }
        Ok(Shards { scanned, names, shards: shard::write(folder, &spilled, &ranks)? })
    }

    fn sources(&self, folder: &Location) -> Result<Vec<Source>> {
        let inputs = self.files.iter().map(|file| file.0.input.as_str()).unique();
        let inputs: FxHashMap<&str, Location> =
            inputs.map(|input| Ok((input, Location::parse(input)?))).collect::<Result<_>>()?;
        let source = |Entry { input, inner, size, e_tag, partitions, copy }: &Entry| {
            let input = &inputs[input.as_str()];
            let location = inner.as_ref().map_or_else(|| input.clone(), |inner| input.join(inner));
            let mut source = match copy {
                Some(copy) => Source::in_memory(location, folder.join(copy).read()?),
                None => Source::known(location, *size, e_tag.clone()),
            };
            source.partitions.clone_from(partitions);
            Ok(source)
        };
        self.files.iter().map(|file| source(&file.0)).collect()
    }
}

impl Pace {
    fn run(&self, folder: &Location) -> Result<Vec<Glance>> {
        glance(&shard::load(folder, &self.excerpts)?, &(0..self.series).collect_vec())
    }
}

impl Rates {
    fn run(&self, folder: &Location) -> Result<Rated> {
        let Self { share, pass, sounds_counted, own, excerpts } = self;
        let (series, snapshots) = (sounds_counted.len(), pass.grid.times.len());
        let spilled = Arc::new(shard::load(folder, excerpts)?);
        let (mut blocks, mut summaries) =
            (Blocks::new(&spilled, series, snapshots)?, vec![SeriesSummary::default(); series]);
        let changed = (0..series as SeriesId).map(|id| own.contains(&id)).collect_vec();
        pass.write(&spilled, &|id| sounds_counted[id as usize], &changed, &mut blocks, &mut summaries)?;
        let summaries = summaries.drain(own.start as usize..own.end as usize).collect();
        Ok((summaries, write_share(folder, &blocks, own.clone(), *share, snapshots)?))
    }
}

pub(super) fn encode(data: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(data).expect("it is plain data")
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| Error::Fatal(format!("a malformed step of reading: {cause}")))
}
