//! A worker's side of a shared survey: what it is asked in each step, and what it answers.

use std::ops::Range;

use autogram_common::task::Outcome;
use autogram_common::task::read::{ReadTask, Step};
use autogram_common::task::survey::SurveyTask;
use autogram_common::{Error, Result};
use autogram_store::Location;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cut::Piece;
use super::folder;
use super::published::{BlockFile, Published};
use super::shard::{self, Excerpt, Shard};
use crate::files::Source;
use crate::names::SeriesId;
use crate::series::SeriesSummary;
use crate::staging::pass::Pass;
use crate::survey::Inputs;
use crate::survey::listing::Entry;
use crate::survey::pace::{Polling, polling};
use crate::survey::scan::{self, Scanned};
use crate::table::numbering::Numbering;
use crate::table::request::Request;

#[derive(Serialize, Deserialize)]
pub(super) struct Scan {
    pub(super) request: Request,
    /// Counts the times that the files were cut anew.
    pub(super) round: u32,
    /// Each with its [`turn`](crate::table::request::File::turn).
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

pub(super) type Rated = (Vec<SeriesSummary>, BlockFile);

/// What a worker keeps from one scan for the next. A scan may thus list names that only an earlier one met, which changes
/// nothing once all are merged.
#[derive(Default)]
pub(crate) struct Kept {
    /// What the scans that share it have in common.
    job: Vec<u8>,
    numbering: Numbering,
    /// Each series' position in the order of names, and the file that has those.
    ranks: Vec<SeriesId>,
    names: String,
}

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
pub(crate) fn step(task: &ReadTask, kept: &mut Kept) -> Result<Vec<u8>> {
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
    // After a failure, or once the scans are over, it is of no use.
    let earlier = std::mem::take(kept);
    match task.step {
        Step::Scan => answer(task, |own: Scan| {
            own.run(task, folder, earlier).map(|(shards, later)| {
                *kept = later;
                shards
            })
        }),
        Step::Pace => answer(task, |own: Pace| own.run(folder)),
        Step::Rates => answer(task, |own: Rates| own.run(folder)),
    }
}

/// The name of the file that has these encoded names.
pub(super) fn names_file(bytes: &[u8]) -> String {
    format!("names-{}", &blake3::hash(bytes).to_hex()[..32])
}

impl Scan {
    fn run(&self, task: &ReadTask, folder: &Location, kept: Kept) -> Result<(Shards, Kept)> {
        let job = encode(&(&task.folder, task.attempt, self.round, &self.request));
        let mut kept = if kept.job == job { kept } else { Kept { job, ..Kept::default() } };
        let sources = self.sources(folder)?;
        let files = sources.iter().zip(&self.files);
        let files = files.map(|(source, (_, Piece(position, part), turn))| (source, *position, *turn, *part));
        let (mut scanned, staged) = scan::scan(&files.collect_vec(), &self.request, &kept.numbering)?;
        if !scanned.description.uncut.is_empty() {
            let scanned = Scanned { description: scanned.description, ..Scanned::default() };
            return Ok((Shards { scanned, ..Shards::default() }, Kept::default()));
        }
        let (before, count) = (kept.ranks.len(), kept.numbering.names.count());
        if count > before || kept.names.is_empty() {
            kept.ranks.resize(count, 0);
            let bytes = kept.numbering.names.sorted(|sorted| {
                (0..).zip(sorted).for_each(|(rank, (_, id))| kept.ranks[**id as usize] = rank);
                encode(&sorted.iter().map(|own| own.0).collect_vec())
            });
            kept.names = names_file(&bytes);
            if task.attempt > 0 || folder.join(&kept.names).head()?.is_none() {
                folder.join(&kept.names).write(bytes)?;
            }
        }
        scanned.description.renumber(&kept.ranks);
        let (shards, polled) = shard::write(folder, &task.request, &staged, &kept.ranks)?;
        let shards = Shards { scanned, names: kept.names.clone(), shards };
        // Where each scan has other devices, the names of all would only pile up.
        Ok((shards, if 3 * polled > 2 * count { kept } else { Kept::default() }))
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
    fn run(&self, folder: &Location) -> Result<Vec<Polling>> {
        polling(&shard::load(folder, &self.excerpts)?, &(0..self.series).collect_vec())
    }
}

impl Rates {
    fn run(&self, folder: &Location) -> Result<Rated> {
        let Self { share, pass, sounds_counted, own, excerpts } = self;
        let staged = shard::load(folder, excerpts)?;
        let mut summaries = vec![SeriesSummary::default(); own.len()];
        let file = BlockFile::write(
            folder,
            *share,
            pass.grid.times.len(),
            &mut summaries,
            |first, band, summaries, memory| {
                let first = own.start + first as SeriesId;
                let members = first..first + summaries.len() as SeriesId;
                pass.fill(&staged, &|id| sounds_counted[id as usize], members, band, summaries, memory)
            },
        )?;
        Ok((summaries, file))
    }
}

pub(super) fn encode(data: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(data).expect("it is plain data")
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| Error::Fatal(format!("a malformed step of reading: {cause}")))
}
