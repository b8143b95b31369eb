//! A survey that is cut into tasks, and what they leave for other workers. [`Case::read`] cuts every other test's too.

use std::path::PathBuf;
use std::sync::Mutex;

use autogram_common::task::{Outcome, Task, Work};
use datafusion::arrow::array::{Float64Array, Int64Array, StringArray};

use super::*;

const FINE: Cut = Cut { scan_bytes: 1, part_bytes: u64::MAX, share_values: 40_000, fewest_in_share: 1 };

/// A worker that notes each task's kind, and lets a test meddle before it.
struct Watched<F> {
    kinds: Mutex<Vec<&'static str>>,
    meddle: F,
}

impl<F: Fn(&Task) + Send + Sync> Work for Watched<F> {
    fn run(&self, task: &Task) -> Result<Outcome> {
        self.kinds.lock().unwrap().push(task.name());
        (self.meddle)(task);
        Worker::default().run(task)
    }
}

impl Case {
    /// The survey, and the kinds of its tasks.
    fn staged(&self, cut: Cut, meddle: impl Fn(&Task) + Send + Sync) -> (Result<Survey>, String) {
        let executor = InProcess(Watched { kinds: Mutex::default(), meddle });
        (self.shared(&executor, &self.path("stage"), cut), executor.0.kinds.into_inner().unwrap().join(" "))
    }

    /// Those whose names start so.
    fn staged_files(&self, start: &str) -> Vec<PathBuf> {
        let folders = std::fs::read_dir(self.path("stage")).unwrap();
        let files = folders.flat_map(|folder| std::fs::read_dir(folder.unwrap().path()).unwrap()).map(Result::unwrap);
        files.filter(|file| file.file_name().to_str().unwrap().starts_with(start)).map(|file| file.path()).collect()
    }

    fn damage(&self, start: &str) {
        for file in self.staged_files(start) {
            let mut bytes = std::fs::read(&file).unwrap();
            bytes[1000] ^= 1;
            std::fs::write(file, bytes).unwrap();
        }
    }

    /// Cuts its one file into four parts, and returns the number of scans that it took to give the uncut result.
    #[track_caller]
    fn scans_in_parts(&self) -> usize {
        let datasets = Datasets::default();
        let whole = datasets.survey(&self.task).unwrap();
        let part_bytes = std::fs::metadata(&self.task.inputs[0]).unwrap().len() / 3;
        let (cut, kinds) = self.staged(Cut { part_bytes, ..FINE }, |_| {});
        let cut = cut.unwrap();
        assert!(values(&Datasets::default(), &cut.dataset).unwrap() == values(&datasets, &whole.dataset).unwrap());
        assert_eq!((cut.notes, cut.times), (whole.notes, whole.times));
        kinds.matches("scan").count()
    }
}

/// Two blocks of two shares.
fn wide() -> Case {
    let row = |row: usize| (0..1100).map(|column| (row * 7 + column) % 10).join(",");
    let header = (0..1100).map(|column| format!("v{column:04}")).join(",");
    Case::of(format!("{header}\n{}", (0..66).map(row).join("\n")))
}

#[test]
fn another_worker_reads_only_what_it_needs_and_not_the_input() {
    let (case, expected) = (wide(), wide().values());
    let dataset = case.staged(FINE, |_| {}).0.unwrap().dataset;
    std::fs::remove_file(case.path("data.csv")).unwrap();
    assert_eq!(values(&Datasets::default(), &dataset).unwrap(), expected);

    let (mut block, needed) = (Block::default(), (0..1100).map(|variable| variable == 1099).collect_vec());
    let staged = Datasets::default().open(&dataset).unwrap();
    staged.read(1, &needed, false, &mut block).unwrap();
    assert_eq!(block.rows[1099][..block.len], [7.0, 4.0]);
    assert!(block.rows[0][0].is_nan(), "a share that was not needed was read");
}

#[test]
fn a_stage_is_reused_until_the_input_or_a_flag_changes() {
    let case = wide();
    let (survey, kinds) = case.staged(FINE, |_| {});
    assert_eq!(kinds, "survey scan rates rates");
    assert_eq!(case.staged(FINE, |_| {}), (survey.clone(), "survey".into()));

    case.write("data.csv", "a\n1\n");
    let changed = case.survey().dataset.key;
    assert_ne!(changed, survey.unwrap().dataset.key);
    assert_ne!(case.with(|flags| flags.absent_is_zero = true).survey().dataset.key, changed);
}

#[test]
fn damaged_blocks_are_mended_from_the_input_or_reported() {
    let (case, expected) = (wide(), wide().values());
    let dataset = case.staged(FINE, |_| {}).0.unwrap().dataset;
    let fails =
        |cause| matches!(values(&Datasets::default(), &dataset), Err(Error::Fatal(said)) if said.contains(cause));
    case.damage("blocks");
    assert_eq!(values(&Datasets::default(), &dataset).unwrap(), expected);

    case.damage("index");
    assert!(fails("damaged"));
    assert_eq!(case.staged(FINE, |_| {}).1, "survey scan rates rates");

    case.damage("blocks");
    case.write("data.csv", "a\n1\n");
    assert!(fails("changed"));
}

#[test]
fn a_damaged_shard_is_scanned_again_but_not_for_ever() {
    for (attempts, mends) in [(1, true), (u32::MAX, false)] {
        let case = wide();
        let (survey, kinds) = case.staged(Cut { share_values: usize::MAX, ..FINE }, |task| match task {
            Task::Read(read) if task.name() == "rates" && read.attempt < attempts => case.damage("shard"),
            _ => {}
        });
        if mends {
            assert_eq!(kinds, "survey scan rates scan rates");
            assert_eq!(values(&Datasets::default(), &survey.unwrap().dataset).unwrap(), case.values());
        } else {
            assert!(survey.unwrap_err().to_string().contains("a checksum is wrong"));
        }
    }
}

/// About 7 MB, so that two of four parts start after the first chunk. `note` gives a row's last cell.
fn long_text(note: impl Fn(i64) -> String) -> String {
    let row = |row: i64| format!("{},r{},{},{}\n", START + row / 7 * 60 + row % 7, row % 7, row * row, note(row));
    format!("time,device,octets,note\n{}", (0..7000).map(row).collect::<String>())
}

#[test]
fn a_text_file_is_cut_between_lines_unless_that_could_mislead() {
    let case = |text: String| Case::of(text).with(|flags| flags.ignored_columns = vec!["note".into()]);
    let (plain, quoted) = (long_text(|_| "x".repeat(1000)), long_text(|_| format!("\"{}\ny\"", "x".repeat(1000))));
    assert_eq!(case(plain.clone()).scans_in_parts(), 4);
    assert_eq!(case(quoted).scans_in_parts(), 5);
    assert_eq!(case(plain.clone() + "The end\n").scans_in_parts(), 5);

    let wrong = case(plain + "soon,r1,5,x\n");
    let refusal = wrong.staged(Cut { part_bytes: 2_000_000, ..FINE }, |_| {}).0.unwrap_err().to_string();
    assert!(refusal.contains("line 7002"), "{refusal}");
}

#[test]
fn a_parquet_file_is_cut_by_row_groups_or_by_columns() {
    let times = |rows: i64| array(Int64Array::from_iter((0..400).map(|row| (row != 9).then_some(START + row / rows))));
    let values = |seed: i32| array(Float64Array::from_iter_values((0..400).map(|row| f64::from(row * seed % 11))));
    let devices = array(StringArray::from_iter_values((0..400).map(|row| format!("r{}", row % 4))));
    let long = parquet(vec![("time", times(4)), ("device", devices), ("load", values(3))], 50);
    let wide = parquet(vec![("time", times(1)), ("a", values(2)), ("b", values(3)), ("c", values(4))], 300);
    for file in [long, wide] {
        assert_eq!(Case::named("data.parquet", file).scans_in_parts(), 4);
    }
}
