//! A run's folder: which files it has, and how they are written and read back.

use autogram_common::task::survey::{Reading, SurveyTask};
use autogram_common::{Result, bad_input};
use autogram_store::Location;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Scored, Settings, evidence_file};

pub const REPORT: &str = "report.json";
pub const GRAMMAR: &str = "grammar.json";
pub const EVIDENCE: &str = "evidence.bin";
pub const INFO: &str = "run.json";
pub const PAGE: &str = "report.html";
pub const KNOWN: &str = "known.json";
const MODEL_CALLS: &str = "model.json";

/// The format of `run.json` and `model.json`.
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

/// A file's name, and its content or `None` if this run has no such file.
pub type File = (&'static str, Option<Vec<u8>>);

pub struct RunFolder(Location);

/// Indented JSON with a final newline.
pub fn json(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec_pretty(value).expect("what a run stores is plain data");
    bytes.push(b'\n');
    bytes
}

/// The grammar and the evidence.
pub fn scored_files(scored: &Scored) -> Result<[File; 2]> {
    let grammar = scored.space.grounding.grammar.to_json().into_bytes();
    Ok([(GRAMMAR, Some(grammar)), (EVIDENCE, Some(evidence_file::encode(scored)?))])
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
        let damaged = |cause| bad_input!("{file}: the file is damaged: {cause}");
        let found = serde_json::from_slice::<Versioned>(&bytes).map_err(damaged)?.format;
        if found > format {
            return Err(bad_input!(
                "{file}: it has format {found}, and this version of autogram reads up to format {format}"
            ));
        }
        serde_json::from_slice(&bytes).map(Some).map_err(damaged)
    }

    /// The settings of the run's report. This fails for a folder that is not a finished run.
    pub fn settings(&self) -> Result<Settings> {
        #[derive(Deserialize)]
        struct Head {
            settings: Settings,
        }
        let head: Head = self.read(REPORT, crate::report::FORMAT)?.ok_or_else(|| self.lacks(REPORT))?;
        head.settings.checked().map_err(|fault| fault.at(self.0.join(REPORT)))
    }

    pub fn info(&self) -> Result<Info> {
        self.read(INFO, FORMAT)?.ok_or_else(|| self.lacks(INFO))
    }

    pub fn scored(&self) -> Result<Scored> {
        let file = self.0.join(EVIDENCE);
        let bytes = file.read_if_present()?.ok_or_else(|| self.lacks(EVIDENCE))?;
        evidence_file::decode(&bytes).map_err(|fault| fault.at(file))
    }

    fn lacks(&self, name: &str) -> autogram_common::Error {
        bad_input!("{}: there is no {name} here; give the folder that `autogram mine --out` wrote", self.0)
    }
}
