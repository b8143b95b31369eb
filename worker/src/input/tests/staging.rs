//! Blocks that one worker publishes and another reads.

use super::*;

/// Two blocks, of two row groups each.
fn staged() -> (Case, Survey, Values) {
    let row = |row: usize| (0..1100).map(|column| (row * 7 + column) % 10).join(",");
    let header = (0..1100).map(|column| format!("v{column:04}")).join(",");
    let mut case = Case::of(format!("{header}\n{}", (0..66).map(row).join("\n")));
    case.task.stage = Some(case.path("stage"));
    let (survey, values) = case.read().unwrap();
    (case, survey, values)
}

#[test]
fn another_worker_reads_the_same_values_without_the_input() {
    let (case, survey, expected) = staged();
    std::fs::remove_file(case.path("data.csv")).unwrap();
    assert_eq!(values(&Datasets::default(), &survey.dataset).unwrap(), expected);

    let (mut block, needed) = (Block::default(), (0..1100).map(|variable| variable == 1099).collect_vec());
    Datasets::default().open(&survey.dataset).unwrap().read(1, &needed, false, &mut block).unwrap();
    assert_eq!(block.rows[1099][..block.len], [7.0, 4.0]);
    assert!(block.rows[0][0].is_nan(), "a row group that was not needed was read");
}

#[test]
fn a_stage_is_reused_until_the_input_or_a_flag_changes() {
    let (case, survey, _) = staged();
    let block = case.path(&format!("stage/{}/block-000000.parquet", survey.dataset.key));
    std::fs::remove_file(&block).unwrap();
    assert_eq!(Datasets::default().survey(&case.task).unwrap(), survey);
    assert!(!std::fs::exists(block).unwrap(), "the input was read again");

    case.write("data.csv", "a\n1\n");
    let changed = case.survey().dataset.key;
    assert_ne!(changed, survey.dataset.key);
    assert_ne!(case.with(|flags| flags.absent_is_zero = true).survey().dataset.key, changed);
}

#[test]
fn damage_is_mended_from_the_input_or_reported() {
    let (case, survey, expected) = staged();
    let name = |file: &str| format!("stage/{}/{file}", survey.dataset.key);
    let flip = |file: &str| {
        let mut bytes = std::fs::read(case.path(&name(file))).unwrap();
        bytes[1000] ^= 1;
        case.write(&name(file), bytes);
    };
    flip("block-000001.parquet");
    assert_eq!(values(&Datasets::default(), &survey.dataset).unwrap(), expected);

    flip("index");
    assert!(
        matches!(values(&Datasets::default(), &survey.dataset), Err(Error::Fatal(cause)) if cause.contains("damaged"))
    );
    assert_eq!(case.values(), expected);

    flip("block-000000.parquet");
    case.write("data.csv", "a\n1\n");
    assert!(
        matches!(values(&Datasets::default(), &survey.dataset), Err(Error::Fatal(cause)) if cause.contains("changed"))
    );
}

#[test]
fn the_secret_in_a_url_is_not_stored() {
    let mut case = Case::of("a\n1\n");
    case.task.inputs = vec![format!("file://{}?sig=hunter2", case.path("data.csv"))];
    case.task.stage = Some(case.path("stage"));
    let dataset = case.survey().dataset;
    let stored = |file: &str| case.path(&format!("stage/{}/{file}", dataset.key));
    assert!(!String::from_utf8_lossy(&std::fs::read(stored("index")).unwrap()).contains("hunter2"));

    std::fs::remove_file(stored("block-000000.parquet")).unwrap();
    assert!(matches!(values(&Datasets::default(), &dataset), Err(Error::Fatal(_))));
    case.gives(&[("a", "1")]);
}
