//! Files in, values out.

mod arbitrary;
mod conditions;
mod exports;
mod layouts;
mod limits;
mod lines;
mod live;
mod metadata;
mod rates;
mod refusals;
mod saved;
mod staging;
mod states;
mod tools;
mod turnover;
mod workbooks;

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::snapshots::blocks;
use autogram_common::task::survey::{Dataset, ReadOptions, Survey, SurveyTask};
use autogram_common::task::{Executor, InProcess, Outcome, Task, Work};
use autogram_common::{Error, Result};
use autogram_kernel::{Block, GONE};
use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use itertools::Itertools;
use tempfile::TempDir;

use crate::Datasets;
use crate::shared::{Cut, survey_in};

/// Each variable's values, with spaces between them `-` for a missing one, and `x` outside its life.
type Values = BTreeMap<String, String>;

/// 2026-03-21 00:00 UTC, in seconds.
const START: i64 = 1_774_051_200;

/// Does the tasks of reading.
#[derive(Default)]
struct Worker(Datasets);

impl Work for Worker {
    fn run(&self, task: &Task) -> Result<Outcome> {
        match task {
            Task::Survey(task) => self.0.begin(task),
            Task::Read(task) => self.0.step(task).map(Outcome::Read),
            _ => Err(Outcome::mismatch()),
        }
    }
}

/// Files in a scratch folder, and a task to survey them.
struct Case {
    folder: TempDir,
    task: SurveyTask,
}

impl Case {
    fn of(content: impl AsRef<[u8]>) -> Self {
        Self::named("data.csv", content)
    }

    fn named(name: &str, content: impl AsRef<[u8]>) -> Self {
        Self { folder: TempDir::new().unwrap(), task: SurveyTask::default() }.and(name, content)
    }

    fn and(mut self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.task.inputs.push(self.write(name, content));
        self
    }

    fn with(mut self, flags: impl FnOnce(&mut ReadOptions)) -> Self {
        flags(&mut self.task.options);
        self
    }

    /// As new data for a run on `mined`.
    fn after(mut self, mined: &Self) -> Self {
        let Survey { reading, catalog, .. } = mined.survey();
        (self.task.like, self.task.earlier) = (Some(reading.into()), Some(catalog));
        self
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::create_dir_all(self.folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    /// Whatever can be read here must come out the same when a cluster shares the reading.
    fn read(&self) -> Result<(Survey, Values)> {
        let (datasets, stage) = (Datasets::default(), TempDir::new().unwrap());
        let survey = datasets.survey(&self.task)?;
        let here = values(&datasets, &survey.dataset)?;
        let share_values = survey.catalog.variables.len() * survey.dataset.snapshots / 3;
        let cut = Cut { scan_bytes: 1, part_bytes: u64::MAX, share_values, fewest_in_share: 1 };
        let shared = self.shared(&InProcess(Worker::default()), stage.path().to_str().unwrap(), cut).unwrap();
        assert_eq!(values(&Datasets::default(), &shared.dataset).unwrap(), here);
        assert_eq!(Survey { dataset: Dataset { stage: None, ..shared.dataset }, ..shared }, survey);
        Ok((survey, here))
    }

    fn shared(&self, executor: &dyn Executor, stage: &str, cut: Cut) -> Result<Survey> {
        survey_in(executor, &SurveyTask { stage: Some(stage.into()), ..self.task.clone() }, cut)
    }

    #[track_caller]
    fn survey(&self) -> Survey {
        self.read().unwrap().0
    }

    #[track_caller]
    fn values(&self) -> Values {
        self.read().unwrap().1
    }

    #[track_caller]
    fn gives(&self, expected: &[(&str, &str)]) {
        assert_eq!(
            self.values(),
            expected.iter().map(|(name, values)| (name.to_string(), values.to_string())).collect()
        );
    }

    #[track_caller]
    fn notes(&self, expected: &str) {
        let notes = self.survey().notes.join("\n");
        assert!(notes.contains(expected), "no {expected:?} in: {notes}");
    }

    #[track_caller]
    fn is_refused(&self, causes: &[&str]) {
        match self.read() {
            Err(Error::Input(message)) => assert!(causes.iter().all(|cause| message.contains(cause)), "{message}"),
            other => panic!("not refused as bad input: {other:?}"),
        }
    }
}

fn values(datasets: &Datasets, dataset: &Dataset) -> Result<Values> {
    let staged = datasets.open(dataset)?;
    let names = &staged.catalog().variables;
    let (mut histories, mut block) = (vec![Vec::<f64>::new(); names.len()], Block::default());
    for index in 0..blocks(dataset.snapshots) {
        staged.read(index, &vec![true; names.len()], true, &mut block)?;
        let lasts = histories.iter().filter_map(|history| history.last()).map(|last| last.to_bits());
        assert!(lasts.eq(block.previous.iter().map(|value| value.to_bits())));
        histories.iter_mut().zip(&block.rows).for_each(|(history, row)| history.extend(&row[..block.len]));
    }
    let spelt = |value: &f64| match value {
        _ if value.is_finite() => value.to_string(),
        _ if value.to_bits() == GONE.to_bits() => "x".into(),
        _ => "-".into(),
    };
    Ok(names.iter().cloned().zip(histories.iter().map(|history| history.iter().map(spelt).join(" "))).collect())
}

fn parquet(columns: Vec<(&str, ArrayRef)>, group_rows: usize) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group_rows)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn array(array: impl datafusion::arrow::array::Array + 'static) -> ArrayRef {
    Arc::new(array)
}

fn gzipped(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, content).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}

/// A wide table polled each second.
fn table(columns: &[(&str, &dyn Fn(i128) -> i128)], rows: i128) -> String {
    let row =
        |row: i128| format!("{},{}\n", i128::from(START) + row, columns.iter().map(|(_, value)| value(row)).join(","));
    format!("time,{}\n{}", columns.iter().map(|(name, _)| name).join(","), (0..rows).map(row).collect::<String>())
}

/// A text as Unix and Windows save it, and compressed.
fn savings(text: &str) -> [Vec<u8>; 5] {
    let utf16 = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    [text.into(), text.replace('\n', "\r\n").into(), format!("\u{feff}{text}").into(), gzipped(text.as_bytes()), utf16]
}
