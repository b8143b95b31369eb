//! A run's folder: which files it has, and how they are written and read back.

mod format1;
mod format2;
mod frame;
mod links;
mod rules;

use std::sync::Arc;

use autogram_common::ground::Grounding;
use autogram_common::scored::Scored;
use autogram_common::task::survey::{Reading, SurveyTask};
use autogram_common::{Error, Result, bad_input};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::frame::Frame;
pub use self::links::LINKS;
pub use self::rules::{REVIEW, RULES};
use crate::Location;

pub const REPORT: &str = "report.json";
const GRAMMAR: &str = "grammar.json";
const NAMES: &str = "names.bin";
const EVIDENCE: &str = "evidence.bin";
pub const INFO: &str = "run.json";
pub const PAGE: &str = "report.html";
pub const KNOWN: &str = "known.json";
const MODEL_CALLS: &str = "model.json";

/// The format of `run.json`, `known.json` and `model.json`.
pub const FORMAT: u32 = 1;

/// `run.json`: the only file with paths, clock times and worker counts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Info {
    pub format: u32,
    pub version: String,
    pub started: String,
    /// Each stage, and the seconds that it took.
    pub seconds: Vec<(String, f64)>,
    pub threads: usize,
    pub cluster: serde_json::Value,
    /// What was read, with local paths made absolute.
    pub input: SurveyTask,
    pub reading: Reading,
    pub notes: Vec<String>,
}

/// `known.json`: what recall needs to be measured again under other settings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KnownFile {
    format: u32,
    pub text: String,
    pub reinductions: usize,
}

impl KnownFile {
    pub fn new(text: &str, reinductions: usize) -> Self {
        Self { format: FORMAT, text: text.into(), reinductions }
    }
}

/// A file's name, and its content or `None` if this run has no such file.
pub type File = (&'static str, Option<Vec<u8>>);

pub struct RunFolder(Location);

/// Indented JSON with a final newline.
pub fn json(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec_pretty(value).expect("what a run stores is plain data");
    bytes.push(b'\n');
    bytes
}

/// The grammar, the names and the evidence.
pub fn scored_files(scored: &Scored) -> Result<[File; 3]> {
    let grounding = &scored.space.grounding;
    let (names, evidence) = rayon::join(|| format2::write_names(grounding), || format2::write_evidence(scored));
    let packed =
        |bytes: std::io::Result<_>| bytes.map_err(|cause| Error::Fatal(format!("cannot pack the run: {cause}")));
    let grammar = grounding.grammar.to_json().into_bytes();
    Ok([(GRAMMAR, Some(grammar)), (NAMES, Some(packed(names)?)), (EVIDENCE, Some(packed(evidence)?))])
}

/// The calls to a model, if there were any.
pub fn model_file(calls: &[serde_json::Value]) -> File {
    (MODEL_CALLS, (!calls.is_empty()).then(|| json(&serde_json::json!({"format": FORMAT, "calls": calls}))))
}

impl RunFolder {
    pub fn at(folder: &str) -> Result<Self> {
        let location = Location::parse(folder)?;
        if location.local().is_some_and(|path| path.ancestors().any(std::path::Path::is_file)) {
            return Err(bad_input!("{folder}: a run is a folder, and there is a file here"));
        }
        Ok(Self(location))
    }

    pub fn location(&self) -> &Location {
        &self.0
    }

    /// Each file is replaced at once. The report goes first and comes back last, so that a folder
    /// with a report holds one whole run. `allowed` is asked before each step.
    pub fn publish(&self, files: Vec<File>, report: Vec<u8>, allowed: &dyn Fn() -> Result<()>) -> Result<()> {
        for (name, content) in [(REPORT, None)].into_iter().chain(files).chain([(REPORT, Some(report))]) {
            allowed()?;
            match content {
                Some(content) => self.0.join(name).write(content)?,
                None => self.0.join(name).remove()?,
            }
        }
        Ok(())
    }

    /// A JSON file of the run, which must have at most this `format`.
    pub fn read<T: DeserializeOwned>(&self, name: &str, format: u32) -> Result<Option<T>> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let file = self.0.join(name);
        let Some(bytes) = file.read_if_present()? else { return Ok(None) };
        let malformed = |cause| damaged(&file, cause);
        let found = serde_json::from_slice::<Versioned>(&bytes).map_err(malformed)?.format;
        if found > format {
            return Err(Error::LaterFormat { file: file.to_string(), found, supported: format });
        }
        serde_json::from_slice(&bytes).map(Some).map_err(malformed)
    }

    /// As [`Self::read`], for a file that every run has.
    pub fn require<T: DeserializeOwned>(&self, name: &str, format: u32) -> Result<T> {
        self.read(name, format)?.ok_or_else(|| self.lacks(name))
    }

    /// Changes whenever a run is published. `None` while the folder has no whole run.
    pub fn version(&self) -> Result<Option<String>> {
        Ok(self.0.join(REPORT).head()?.map(|meta| format!("{} {:?} {:?}", meta.size, meta.last_modified, meta.e_tag)))
    }

    pub fn info(&self) -> Result<Info> {
        self.require(INFO, FORMAT)
    }

    /// The names as the run's grammar read them. No evidence is decoded.
    pub fn grounding(&self) -> Result<Grounding> {
        let file = self.0.join(NAMES);
        if let Some(bytes) = file.read_if_present()? {
            let frame = Frame::open(&bytes, frame::NAMES, &file)?;
            return format2::read_names(frame).map_err(|cause| damaged(&file, cause));
        }
        let (file, bytes) = self.evidence()?;
        match Frame::open(&bytes, frame::EVIDENCE, &file)? {
            frame if frame.format == 1 => format1::read_names(frame).map_err(|cause| damaged(&file, cause)),
            _ => Err(self.lacks(NAMES)),
        }
    }

    pub fn scored(&self) -> Result<Scored> {
        let (file, bytes) = self.evidence()?;
        let scored = match Frame::open(&bytes, frame::EVIDENCE, &file)? {
            frame if frame.format == 1 => format1::read_evidence(frame),
            frame => format2::read_evidence(frame, Arc::new(self.grounding()?)),
        };
        scored.map_err(|cause| damaged(&file, cause))
    }

    fn evidence(&self) -> Result<(Location, Bytes)> {
        let file = self.0.join(EVIDENCE);
        let bytes = file.read_if_present()?.ok_or_else(|| self.lacks(EVIDENCE))?;
        Ok((file, bytes))
    }

    fn lacks(&self, name: &str) -> Error {
        Error::NotARun { folder: self.0.to_string(), file: name.into() }
    }
}

fn damaged(file: &Location, cause: impl ToString) -> Error {
    Error::Damaged { file: file.to_string(), cause: cause.to_string() }
}
