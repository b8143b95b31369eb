//! Reading only some rows, and not even looking at what can have none of them.

use autogram_common::task::survey::Period;
use datafusion::arrow::array::{Decimal128Array, Int64Array, StringArray, TimestampSecondArray};
use datafusion::parquet::file::metadata::ParquetMetaDataReader;

use super::*;

const ROWS: [(i64, &str, i64, i64); 6] =
    [(0, "r1", 2, 5), (0, "r2", 10, 6), (60, "r1", 2, 4), (60, "r2", 10, 9), (120, "r1", 2, 7), (120, "r2", 10, 3)];

impl Case {
    fn only(mut self, condition: &str) -> Self {
        self.task.condition = Some(condition.into());
        self
    }
}

fn text() -> Case {
    let rows = ROWS.map(|(time, device, index, load)| format!("{},{device},{index},{load}\n", START + time));
    Case::of(format!("time,device,ifIndex,load\n{}", rows.concat()))
}

fn binary(rows: [(i64, &str, i64, i64); 6]) -> Vec<u8> {
    let times = TimestampSecondArray::from_iter_values(rows.map(|row| START + row.0));
    let times = datafusion::arrow::compute::cast(&times, &"Timestamp(Millisecond, None)".parse().unwrap()).unwrap();
    let devices = array(StringArray::from_iter_values(rows.map(|row| row.1)));
    let [index, load] = [rows.map(|row| row.2), rows.map(|row| row.3)].map(|own| array(Int64Array::from(own.to_vec())));
    parquet(vec![("time", times), ("device", devices), ("ifIndex", index), ("load", load)], 2)
}

/// With the pages of its last row group overwritten.
fn spoilt(mut file: Vec<u8>) -> Case {
    let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file.clone())).unwrap();
    for (start, length) in footer.row_groups().last().unwrap().columns().iter().map(|chunk| chunk.byte_range()) {
        file[start as usize..][..length as usize].fill(0xff);
    }
    Case::named("data.parquet", file)
}

#[test]
fn a_condition_means_the_same_in_text_and_in_parquet() {
    for (condition, expected) in [
        ("device = 'r1'", "5 4 7"),
        ("device NOT LIKE '%1'", "6 9 3"),
        ("ifIndex < 9", "5 4 7"),
        ("\"ifIndex\" IN ('10', '11')", "6 9 3"),
        ("load BETWEEN 4 AND 7", "5 4 7|6 - -"),
        ("time >= '2026-03-21T00:01:00Z' AND device ~ '^r[12]$'", "4 7|9 3"),
    ] {
        for case in [text(), Case::named("data.parquet", binary(ROWS))] {
            assert_eq!(case.only(condition).values().values().join("|"), expected, "{condition}");
        }
    }
}

#[test]
fn a_condition_that_cannot_be_meant_is_refused() {
    let (longest, too_long) = (format!("load{} > 0", " + 1".repeat(98)), format!("load{} > 0", " + 1".repeat(99)));
    assert_eq!(text().only(&longest).values(), text().values());
    for (condition, cause) in [
        ("ifindex = 2", "no column is named \"ifindex\""),
        ("device = r1", "single quotes"),
        ("device =", "Expected"),
        ("device = 'r1'; DROP TABLE t", "Expected"),
        ("load + 1", "neither true nor false"),
        ("time > now()", "no functions"),
        ("device = 'r3'", "no row meets"),
        (&too_long, "limit"),
    ] {
        text().only(condition).is_refused(&["`where`", cause]);
    }
}

#[test]
fn among_samples_a_condition_sees_the_labels_and_the_name() {
    for text in &super::lines::SAMPLES[..3] {
        Case::of(text).only("host LIKE 'c%' AND __name__ = 'net_load'").gives(&[(r#"net_load{host="c,d"}"#, "7 2")]);
        Case::of(text).only("site = 'ams'").is_refused(&["no row meets `where`"]);
    }
}

#[test]
fn folders_that_cannot_pass_are_not_opened() {
    let folder = |condition: &str| {
        let mut case =
            Case::named("polls/site=ams/a.csv", "time,load\n1,5\n2,4\n").and("polls/site=fra/a.csv", "%PDF-");
        case.task.inputs = vec![case.path("polls")];
        case.only(condition)
    };
    folder("load > 4 AND (site = 'ams')").gives(&[("load{site=\"ams\"}", "5")]);
    folder("load > 4 OR site = 'ams'").is_refused(&["site=fra"]);
    folder("site = 'lon'").is_refused(&["no file is in a folder"]);
}

#[test]
fn row_groups_that_cannot_pass_are_not_decoded() {
    spoilt(binary(ROWS)).is_refused(&["not a readable Parquet file"]);
    let mut early = spoilt(binary(ROWS));
    early.task.period = Period { since: None, until: Some((START + 60) * 1000) };
    for case in [early, spoilt(binary(ROWS)).only("time < '2026-03-21 00:02:00'")] {
        assert_eq!(case.values().values().join("|"), "5 4|6 9");
    }
    let mut by_device = ROWS;
    by_device.sort_by_key(|row| row.1);
    assert_eq!(spoilt(binary(by_device)).only("device = 'r1'").values().values().join("|"), "5 4 7");
    assert_eq!(spoilt(binary(ROWS)).only("load > 8").values().values().join("|"), "9");
}

#[test]
fn decimals_are_what_their_digits_say() {
    let column = |digits: [i128; 2], scale| {
        array(Decimal128Array::from(digits.to_vec()).with_precision_and_scale(30, scale).unwrap())
    };
    let columns = vec![("a", column([1234, -7], 2)), ("b", column([10_i128.pow(20) + 1, 3], 20))];
    Case::named("data.parquet", parquet(columns, 9)).gives(&[("a", "12.34 -0.07"), ("b", "1 0.00000000000000000003")]);
}
