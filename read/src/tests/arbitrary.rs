//! Whatever the bytes, a file is read or refused as bad input, and nothing panics.

use datafusion::arrow::array::{Float64Array, StringArray, TimestampMillisecondArray};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::cells::number::Notation;
use crate::cells::time::{Calendar, NO_TIME, Seen};

fn samples() -> Vec<Vec<u8>> {
    let texts = [
        "time,a,b{x=\"1\"}\n2026-03-21 00:00,1,2.5\n2026-03-21 00:01,4294967295,\n2026-03-21 00:03,7,9\n",
        "Title\ndate;time;device;port;octets\n21.03.2026;1:00;a;1;1.000,5\n21.03.2026;1:00;a;2;18446744073709551615\n",
        "{\"ts\":1774051200,\"tags\":{\"a\":\"x\"},\"v\":1}\n{\"ts\":1774051201.5,\"tags\":{\"a\":\"y\"},\"v\":null}\n",
        r#"{"data":{"resultType":"matrix","result":[{"metric":{"a":"b"},"values":[[1,"2"],[3,"4"],[9,"1"]]}]}}"#,
        "device,port,peer,peer_port\na,1,b,2\nb,3,c,4\n",
    ];
    let columns = vec![
        ("time", array(TimestampMillisecondArray::from(vec![1, 1, 2]))),
        ("series", array(StringArray::from(vec!["a", "b", "a"]))),
        ("value", array(Float64Array::from(vec![1.0, 2.0, 3.0]))),
    ];
    let texts_and_lines = texts
        .into_iter()
        .chain(super::lines::SAMPLES)
        .chain(super::tools::SAMPLES)
        .chain(["k,a,a\nm,x,y\n1 s,2 MB,3\nEnd\n"]);
    texts_and_lines
        .map(Into::into)
        .chain([parquet(columns, 2), gzipped(texts[0].as_bytes()), super::workbooks::workbook("")])
        .collect()
}

/// Noise seldom gets past a header, so most files are good ones with a few pieces replaced.
fn files() -> impl Strategy<Value = Vec<u8>> {
    let marks = select(&[",", ";", "\n", "\r", "\"", "{", "}", ":", "-", "e99", "99999999999", "é", "", " "][..]);
    let piece = prop_oneof![marks.prop_map(Vec::from), prop::collection::vec(any::<u8>(), 1)];
    let edits = prop::collection::vec((any::<Index>(), 0..3_usize, piece), 1..4);
    let edited = (select(samples()), edits).prop_map(|(mut bytes, edits)| {
        for (at, length, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), piece);
        }
        bytes
    });
    prop_oneof![1 => prop::collection::vec(any::<u8>(), 0..200), 9 => edited]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 800, ..seeded() })]

    #[test]
    fn any_file_is_read_or_refused(bytes in files()) {
        let mut case = Case::of(&bytes);
        let (file, good) = (case.path("data.csv"), case.write("good.csv", "a\n1\n"));
        for (data, topology, annotations) in [(&file, None, None), (&good, Some(&file), None), (&good, None, Some(&file))] {
            case.task.inputs = vec![data.clone()];
            (case.task.topology, case.task.annotations) = (topology.cloned(), annotations.cloned());
            match case.read() {
                Ok((survey, _)) => prop_assert!(survey.catalog.variables.is_sorted_by(|a, b| a < b)),
                Err(error) => prop_assert!(matches!(&error, Error::Input(cause) if cause.contains("data.csv")), "{error}"),
            }
        }
    }

    #[test]
    fn any_cell_is_read_or_refused(cell in "([0-9]{1,20}|[-+:./, TZé%()e]|am|Mar|UTC){0,12}|.*") {
        let calendar = Calendar { format: None, order: None, serial_days: false, seen: &Seen::default() };
        prop_assert!(calendar.read(&cell).ok().is_none_or(|time| time == NO_TIME || time.abs() < 1 << 49));
        let finite = Notation::default().read(&cell).is_ok_and(|number| number.value.is_finite());
        prop_assert!(!finite || cell.contains(|c: char| c.is_ascii_digit()));
    }
}
