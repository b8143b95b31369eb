//! Wide and long tables in each format, and data cut into files.

use autogram_common::task::survey::{Layout, Orientation};
use datafusion::arrow::array::{
    BooleanArray, Decimal128Array, DictionaryArray, Float32Array, Float64Array, Int8Array, Int64Array, StringArray,
    TimestampMicrosecondArray, TimestampMillisecondArray,
};
use datafusion::arrow::datatypes::Int32Type;
use proptest::prelude::*;

use super::*;

const PORTS: [(&str, &str); 2] = [(r#"octets{port="1",router="a"}"#, "5 3"), (r#"octets{port="2",router="a"}"#, "8 6")];

#[test]
fn labels_may_be_columns_or_parts_of_names() {
    Case::of("time,router,port,octets\n1,a,1,5\n1,a,2,8\n2,a,1,3\n2,a,2,6\n").gives(&PORTS);
    Case::of("time,metric,router,port,value\n1,octets,a,1,5\n1,octets,a,2,8\n2,octets,a,1,3\n2,octets,a,2,6\n")
        .gives(&PORTS);
    Case::of("time,octets{router=\"a\",port=\"1\"},\"octets{port=\"\"2\"\", router=\"\"a\"\"}\"\n1,5,8\n2,3,6\n")
        .gives(&PORTS);
}

#[test]
fn json_lines_arrays_and_prometheus() {
    let rows = [(1, 1, 5), (1, 2, 8), (2, 1, 3), (2, 2, 6)].map(|(time, port, octets)| {
        serde_json::json!({"timestamp": time, "tags": {"router": "a", "port": port}, "fields": {"octets": octets}})
    });
    Case::of(rows.iter().join("\n")).gives(&PORTS);
    Case::of(gzipped(rows.iter().join("\r\n").as_bytes())).gives(&PORTS);
    Case::of(serde_json::to_string_pretty(&rows).unwrap()).gives(&PORTS);
    let answer = r#"{"status":"success","data":{"resultType":"matrix","result":[
        {"metric":{"__name__":"octets","router":"a","port":"1"},"values":[[1774051200,"5"],[1774051215.5,"3"]]},
        {"metric":{"router":"a","port":"2"},"values":[[1774051200,"8"],[1774051215.5,"6"]]}]}}"#;
    let prometheus = Case::named("octets.json", answer);
    prometheus.gives(&PORTS);
    assert_eq!(prometheus.survey().times, [START * 1000, START * 1000 + 15_500]);
}

#[test]
fn json_may_have_comments_and_bare_nan() {
    let lines = ["// exported", r#"{"a\"NaN":NaN,"b\\":-Infinity}"#, r#"{"a\"NaN":1,"b\\":2}"#];
    Case::of(lines.join("\n")).gives(&[("a\"NaN", "- 1"), ("b\\", "- 2")]);
}

#[test]
fn labels_may_look_like_numbers_or_times() {
    Case::of("time,src,dst,value\n1,7,1,5\n1,7,2,6\n")
        .gives(&[(r#"value{dst="1",src="7"}"#, "5"), (r#"value{dst="2",src="7"}"#, "6")]);
    Case::of("date,port,in\n2026-03-21,1:10,5\n2026-03-21,1:11,6\n")
        .gives(&[(r#"in{port="1:10"}"#, "5"), (r#"in{port="1:11"}"#, "6")]);
}

#[test]
fn sparse_rows_are_not_taken_for_polls_on_different_clocks() {
    let present = |series: i64, time: i64| [0, 3, 12].contains(&((time + series) % 25));
    let rows = (0..25).cartesian_product(0..100).filter(|(series, time)| present(*series, *time));
    let survey =
        Case::of(format!("time,series,value\n{}", rows.map(|(series, time)| format!("{time},s{series},1")).join("\n")))
            .survey();
    assert_eq!((survey.dataset.snapshots, survey.reading.resampled), (100, false));
}

#[test]
fn a_long_table_is_described() {
    let case = Case::of("at,host,status,in,out\n1,a,up,1,2\n1,b,up,3,4\n2,a,down,0,0\n2,b,up,1,1\n");
    let names = |names: &[&str]| names.iter().map(ToString::to_string).collect();
    let (labels, values, ignored) = (names(&["host"]), names(&["in", "out"]), Vec::new());
    let states = [("status".into(), names(&["down", "up"]))].into();
    assert_eq!(
        case.survey().reading.layout,
        Layout { time: Some("at".into()), series: None, labels, values, states, ignored }
    );
    assert_eq!(case.values()[r#"in{host="a"}"#], "1 0");
}

#[test]
fn a_label_that_is_null_or_absent_is_an_empty_one() {
    let expected = [(r#"in{device="a",port="1"}"#, "7"), (r#"in{port="1"}"#, "5"), (r#"in{port="2"}"#, "6")];
    Case::of("time,device,port,in\n1,,1,5\n1,,2,6\n1,a,1,7\n").gives(&expected);
    let lines = [r#""device":null,"port":1,"in":5"#, r#""port":2,"in":6"#, r#""device":"a","port":1,"in":7"#];
    Case::of(lines.map(|line| format!("{{\"time\":1,{line}}}")).join("\n")).gives(&expected);
    let columns = vec![
        ("time", array(Int8Array::from(vec![1; 3]))),
        ("device", array(StringArray::from(vec![None, None, Some("a")]))),
        ("port", array(Int8Array::from(vec![1, 2, 1]))),
        ("in", array(Int8Array::from(vec![5, 6, 7]))),
    ];
    Case::of(parquet(columns, 9)).gives(&expected);
}

#[test]
fn a_tab_beside_the_delimiter_is_padding() {
    for between in [";\t", ",\t", "\t|\t", "\t;"] {
        Case::of("time,a,b\n1,2,3.5\n2,1,4\n".replace(',', between)).gives(&[("a", "2 1"), ("b", "3.5 4")]);
    }
}

#[test]
fn text_in_a_wide_table_is_listed_and_splits_nothing() {
    for remarks in [["x", "x", "x", "x"], ["ok", "ok", "late", "ok"], ["1.5 rods", "2 rods", "1 rods", "3 rods"]] {
        let rows = remarks.iter().enumerate().map(|(row, remark)| format!("{row},{remark},{}\n", row % 2));
        let case = Case::of(format!("time,what,a\n{}", rows.collect::<String>()));
        case.gives(&[("a", "0 1 0 1")]);
        case.notes("Columns not read as measurements: \"what\"");
        assert_eq!(case.survey().reading.layout.shape(), Orientation::Wide);
    }
}

#[test]
fn flags_overrule_the_guesses() {
    let table = "n,unit,a,b\n2,7,1,5\n1,7,3,6\n2,8,4,0\n1,8,2,9\n";
    let flagged = Case::of(table).with(|flags| {
        flags.time_columns = vec!["n".into()];
        flags.label_columns = vec!["unit".into()];
        flags.ignored_columns = vec!["b*".into()];
    });
    flagged.gives(&[(r#"a{unit="7"}"#, "3 1"), (r#"a{unit="8"}"#, "2 4")]);
    Case::of(table).with(|flags| flags.value_columns = vec!["b".into()]).gives(&[("b", "5 6 0 9")]);
    Case::of("x,y\n10,20\n1,2\n").with(|flags| flags.header_line = Some(2)).gives(&[("10", "1"), ("20", "2")]);
    Case::of("t,a\n2,1\n1,0\n").with(|flags| flags.no_time = true).gives(&[("a", "1 0")]);
}

#[test]
fn an_absent_row_is_missing_unless_it_is_said_to_be_zero() {
    let case = Case::of("time,series,value\n1,a,4\n1,b,2\n2,a,3\n3,a,5\n3,b,\n");
    case.gives(&[("a", "4 3 5"), ("b", "2 - -")]);
    case.notes("1 empty, NaN, infinite or N/A; 1 with no row");
    case.with(|flags| flags.absent_is_zero = true).gives(&[("a", "4 3 5"), ("b", "2 0 -")]);
}

#[test]
fn files_split_the_data_by_time_or_by_columns() {
    let whole = [("a", "3 1"), ("b", "4 2")];
    Case::of("time,a,b\n2,1,2\n").and("early.csv", "b,time,a\n4,1,3\n").gives(&whole);
    Case::of("time,a\n1,3\n2,1\n").and("b.csv", "time,series,value\n2,b,2\n1,b,4\n").gives(&whole);
    Case::of("a,b\n3,4\n").and("late.csv", "a,b\n1,2\n").gives(&whole);
    Case::of("a\n3\n1\n").and("b.csv", "b\n4\n2\n").gives(&whole);
}

#[test]
fn a_folder_gives_its_data_files_and_their_labels() {
    let mut case =
        Case::named("in/site=x/date=1/r1.csv", "time,a\n1,3\n").and("in/site=y/r2.csv.gz", gzipped(b"time,a\n1,4\n"));
    for other in ["in/README.md", "in/_SUCCESS", "in/.hidden.csv", "in/run/grammar.json", "in/run/report.json"] {
        case.write(other, "{");
    }
    case.task.inputs = vec![case.path("in")];
    case.notes("Skipped 5 files as hidden, or as no data: \".hidden.csv\", \"README.md\"");
    let case = case.with(|flags| flags.file_label = Some("device".into()));
    case.gives(&[(r#"a{device="r1",site="x"}"#, "3"), (r#"a{device="r2",site="y"}"#, "4")]);
}

#[test]
fn parquet_columns_of_any_type() {
    let times = TimestampMicrosecondArray::from(vec![Some(START * 1_000_000), None, Some((START + 1) * 1_000_000)]);
    let case = Case::of(parquet(
        vec![
            ("when", array(times.with_timezone("Europe/Paris"))),
            ("byte", array(Int8Array::from(vec![None, Some(0), Some(-1)]))),
            ("decimal", array(Decimal128Array::from(vec![125, 0, 50]).with_precision_and_scale(9, 2).unwrap())),
            ("single", array(Float32Array::from(vec![0.5, 0.0, f32::NAN]))),
            ("spelt", array(StringArray::from(vec!["7", "0", "N/A"]))),
            ("up", array(BooleanArray::from(vec![true, true, false]))),
        ],
        9,
    ));
    case.gives(&[("byte", "- -1"), ("decimal", "1.25 0.5"), ("single", "0.5 -"), ("spelt", "7 -")]);
    assert_eq!(case.survey().times, [START * 1000, START * 1000 + 1000]);
}

/// Snapshot, variable and value.
type Cell = (usize, usize, f64);

fn cells() -> impl Strategy<Value = Vec<Cell>> {
    let grid = (1..140_usize, 1..6_usize).prop_flat_map(|(snapshots, variables)| {
        prop::collection::vec(-999..999, snapshots * variables).prop_map(move |values| {
            values
                .iter()
                .enumerate()
                .map(|(at, value)| (at / variables, at % variables, f64::from(*value) / 4.0))
                .collect_vec()
        })
    });
    grid.prop_flat_map(|cells| {
        let by_series = cells.iter().copied().sorted_by_key(|cell| cell.1).collect_vec();
        prop_oneof![Just(cells.clone()), Just(by_series), Just(cells).prop_shuffle()]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, ..seeded() })]

    #[test]
    fn format_shape_and_order_change_nothing(cells in cells(), group_rows in 30..400_usize) {
        let time = |snapshot: usize| (START + 60 * snapshot as i64) * 1000;
        let (snapshots, variables) = (cells.iter().map(|cell| cell.0).unique(), cells.iter().map(|cell| cell.1).unique());
        let (snapshots, variables) = (snapshots.collect_vec(), variables.collect_vec());
        let grid: BTreeMap<_, _> = cells.iter().map(|cell| ((cell.0, cell.1), cell.2)).collect();
        let names = (0..variables.len()).map(|variable| format!("v{variable}")).collect_vec();
        let history = |variable| (0..snapshots.len()).map(|snapshot| grid[&(snapshot, variable)]).join(" ");
        let expected: Values = variables.iter().map(|variable| (names[*variable].clone(), history(*variable))).collect();

        let row = |snapshot: &usize| format!("{},{}", time(*snapshot), variables.iter().map(|v| grid[&(*snapshot, *v)]).join(","));
        let wide = format!("time,{}\n{}", variables.iter().map(|v| &names[*v]).join(","), snapshots.iter().map(row).join("\n"));
        let long = cells.iter().map(|cell| format!("{},{},{}", time(cell.0), names[cell.1], cell.2)).join("\n");
        let column = |v: &usize| (&*names[*v], array(Float64Array::from_iter_values(snapshots.iter().map(|s| grid[&(*s, *v)]))));
        let times = ("time", array(TimestampMillisecondArray::from_iter_values(snapshots.iter().map(|s| time(*s)))));
        let long_columns = vec![
            ("value", array(Float64Array::from_iter_values(cells.iter().map(|cell| cell.2)))),
            ("series", array(cells.iter().map(|cell| &*names[cell.1]).collect::<DictionaryArray<Int32Type>>())),
            ("time", array(TimestampMillisecondArray::from_iter_values(cells.iter().map(|cell| time(cell.0))))),
        ];
        let files = [
            wide.into_bytes(),
            format!("time,series,value\n{long}").into_bytes(),
            parquet(variables.iter().map(column).chain([times]).collect(), group_rows),
            parquet(long_columns, group_rows),
        ];
        for file in files {
            prop_assert_eq!(&Case::of(file).with(|flags| flags.gauges = vec!["*".into()]).values(), &expected);
        }
    }
}

#[test]
fn row_groups_that_repeat_their_keys_keep_their_own_values() {
    // The keys take the same room in every group. Some groups have them swapped, and some rows no time.
    let (swapped, untimed) = (|poll: i64| poll % 7 == 5, |poll: i64, key| poll % 11 == 0 && key == "a");
    let order = |poll| if swapped(poll) { ["b", "a"] } else { ["a", "b"] };
    let rows = || (0..200).flat_map(|poll| order(poll).map(|key| (poll, key)));
    let value = |poll: i64, key| poll % 5 + if key == "a" { 10 } else { 20 };
    let times = rows().map(|(poll, key)| (!untimed(poll, key)).then_some((START + poll) * 1_000_000));
    let columns = vec![
        ("time", array(TimestampMicrosecondArray::from_iter(times))),
        ("series", array(StringArray::from_iter_values(rows().map(|(_, key)| key)))),
        ("value", array(Int8Array::from_iter_values(rows().map(|(poll, key)| value(poll, key) as i8)))),
    ];
    let spelt = |poll, key| if untimed(poll, key) { "-".into() } else { value(poll, key).to_string() };
    let history = |key| (0..200).map(|poll| spelt(poll, key)).join(" ");
    Case::of(parquet(columns, 2)).gives(&[("a", &history("a")), ("b", &history("b"))]);
}

#[test]
fn files_that_repeat_their_keys_keep_their_own_values_and_columns() {
    let file = |minute: i64, label: &'static str, keys: [&str; 2]| {
        let times = array(Int64Array::from_iter_values((0..8).map(|row| START + 60 * (minute + row / 2))));
        let keys = array(StringArray::from_iter_values((0..8).map(|row| keys[row % 2])));
        let values = array(Int64Array::from_iter_values((0..8).map(|row| minute + row % 2)));
        parquet(vec![("time", times), (label, keys), ("load", values)], 8)
    };
    let case = Case::named("1.parquet", file(0, "device", ["a", "b"]))
        .and("2.parquet", file(4, "device", ["a", "b"]))
        .and("3.parquet", file(8, "device", ["b", "a"]))
        .and("4.parquet", file(8, "host", ["b", "a"]))
        .with(|flags| flags.gauges = vec!["load".into()]);
    case.gives(&[
        ("load{device=\"a\"}", "0 0 0 0 4 4 4 4 9 9 9 9"),
        ("load{device=\"b\"}", "1 1 1 1 5 5 5 5 8 8 8 8"),
        ("load{host=\"a\"}", "x x x x x x x x 9 9 9 9"),
        ("load{host=\"b\"}", "x x x x x x x x 8 8 8 8"),
    ]);
}
