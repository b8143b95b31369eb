//! Files as people save them give the clean file's result.

use autogram_common::task::survey::{DateOrder, Decimal};

use super::*;

const CLEAN: &str = "time,café,out\n\
    2026-03-21 00:00:00,1234567.5,7\n\
    2026-03-21 12:00:00,2.25,-3\n\
    2026-03-22 00:00:00,1500,4\n";

#[track_caller]
fn is_clean(content: impl AsRef<[u8]>) {
    let case = Case::of(content);
    case.gives(&[("café", "1234567.5 2.25 1500"), ("out", "7 -3 4")]);
    assert_eq!(case.survey().times, [0, 43_200, 86_400].map(|seconds| (START + seconds) * 1000));
}

/// The clean file with other cells before its values.
fn timed(header: &str, times: [&str; 3]) -> String {
    let cells = [header].into_iter().chain(times);
    CLEAN.lines().zip(cells).map(|(line, time)| format!("{time},{}\n", line.split_once(',').unwrap().1)).collect()
}

#[test]
fn encodings() {
    is_clean(CLEAN);
    is_clean(format!("\u{feff}{CLEAN}"));
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        is_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect_vec());
        is_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect_vec());
    }
    Case::of(["é,".as_bytes(), b"\xb5\n1,2\n"].concat()).gives(&[("é", "1"), ("µ", "2")]);
    let western = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    is_clean(&western);
    Case::of(western).notes("windows-1252 (`encoding`)");
    for (encoding, names) in [
        (encoding_rs::GBK, ["接收字节数", "发送字节数"]),
        (encoding_rs::SHIFT_JIS, ["受信バイト", "送信バイト"]),
        (encoding_rs::WINDOWS_1251, ["входящие", "исходящие"]),
        (encoding_rs::WINDOWS_1252, ["Größe", "température °C"]),
    ] {
        Case::of(encoding.encode(&format!("{}\n1,2\n", names.join(","))).0).gives(&[(names[0], "1"), (names[1], "2")]);
    }
    Case::of("AAA,progname,nmon\nAAA,command,nmon -f\n").is_refused(&["recording of nmon"]);
    Case::of("```json\n[{\"a\": 1}]\n```\n").is_refused(&["Markdown"]);
    let cyrillic = Case::of(encoding_rs::WINDOWS_1251.encode("вход\n1\n").0);
    cyrillic.with(|flags| flags.encoding = Some("windows-1251".into())).gives(&[("вход", "1")]);
}

#[test]
fn compression() {
    is_clean(gzipped(CLEAN.as_bytes()));
    is_clean([gzipped(&CLEAN.as_bytes()[..20]), gzipped(&CLEAN.as_bytes()[20..])].concat());
    is_clean(zstd::encode_all(CLEAN.as_bytes(), 1).unwrap());
}

#[test]
fn delimiters_and_quotes() {
    for delimiter in [";", "\t", "|", ", ", " ; "] {
        is_clean(CLEAN.replace(',', delimiter));
    }
    is_clean(format!("sep=;\n{}", CLEAN.replace(',', ";")));
    is_clean(CLEAN.replace('\n', ",,\n"));
    is_clean(CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect::<String>());
    Case::of("a   b\n1  20\n3   4\n").gives(&[("a", "1 3"), ("b", "20 4")]);
}

#[test]
fn decimal_commas_and_thousands_separators() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    is_clean(&european);
    is_clean(european.replace("1234567", "1.234.567").replace("1500", "1.500"));
    is_clean(european.replace("1234567", "1\u{202f}234\u{202f}567").replace("1500", "1 500"));
    is_clean(CLEAN.replace("1234567.5", "\"1,234,567.5\"").replace("1500", "\"1,500\""));
    is_clean(CLEAN.replace("1234567.5", "\"1234567,5\"").replace("2.25", "\"2,25\""));
}

#[test]
fn an_ambiguous_number_names_the_flag_that_settles_it() {
    for (text, decimal) in [("a;b\n1,234;5\n", Decimal::Comma), ("a;b\n1.234;5\n", Decimal::Point)] {
        Case::of(text).is_refused(&["line 2", "column \"a\"", "`decimal`"]);
        Case::of(text).with(|flags| flags.decimal = Some(decimal)).gives(&[("a", "1.234"), ("b", "5")]);
    }
}

#[test]
fn titles_blank_rows_and_line_endings() {
    for title in ["Traffic report\n\n", "Traffic, March,,\nExported,2026-03-23,\n,,\n", "# by, the, collector\n"] {
        is_clean(format!("{title}{CLEAN}"));
    }
    for ending in ["\r\n", "\r", "\r\r\n", "\n\n", "\n,,\n", "\n  \n"] {
        is_clean(CLEAN.replace('\n', ending));
    }
    is_clean(CLEAN.trim_end());
    is_clean(format!("{CLEAN}Total,1236069.75,8\n"));
    is_clean(format!("\u{feff}{CLEAN}\u{feff}{CLEAN}"));
}

#[test]
fn spellings_of_time() {
    is_clean(timed("", ["2026-03-21T00:00:00Z", "2026-03-21T13:00:00+01:00", "2026-03-22"]));
    is_clean(timed("ts", ["1774051200", "1774094400", "1774137600"]));
    is_clean(timed("time_ns", ["1774051200000000000", "1774094400000000000", "1774137600000000000"]));
    is_clean(timed("Wann", ["21.03.2026 00:00", "21.03.2026 12:00", "22.03.2026 00:00"]));
    is_clean(timed("when", ["3/21/2026 12:00 AM", "3/21/2026 12:00 PM", "3/22/2026 12:00 AM"]));
    is_clean(timed("time", ["46102", "46102.5", "46103"]));
    let odd = Case::of("when,a\n2026/080 00h,1\n").with(|flags| flags.time_format = Some("%Y/%j %Hh".into()));
    assert_eq!(odd.survey().times, [START * 1000]);
}

#[test]
fn several_time_columns_or_none() {
    is_clean(timed("date,time", ["21/03/2026,00:00", "21/03/2026,12:00", "22/03/2026,00:00"]));
    is_clean(timed(",day,epoch", ["0,2026-03-21,1774051200", "1,2026-03-21,1774094400", "2,2026-03-22,1774137600"]));
    is_clean(timed(
        "timestamp,ts",
        ["2026-03-21T00,1774051200", "2026-03-21T12,1774094400", "2026-03-22T00,1774137600"],
    ));
    let untimed = Case::of("a,b\n3,1\n2,5\n");
    untimed.gives(&[("a", "3 2"), ("b", "1 5")]);
    assert!(untimed.survey().times.is_empty());
}

#[test]
fn any_date_settles_the_order_of_day_and_month() {
    let dates = "date,a\n01/04/2026,1\n02/03/2026,2\n";
    Case::of(dates).is_refused(&["line 2", "01/04/2026", "`date_order`"]);
    Case::of(dates).with(|flags| flags.date_order = Some(DateOrder::MonthFirst)).gives(&[("a", "1 2")]);
    Case::of(dates).and("later.csv", "date,a\n13/04/2026,0\n").gives(&[("a", "2 1 0")]);
    Case::of(dates).and("later.csv", "date,a\n04/13/2026,0\n").gives(&[("a", "1 2 0")]);
}

#[test]
fn unsorted_and_repeated_times() {
    let lines = CLEAN.lines().collect_vec();
    is_clean([0, 3, 1, 2, 1].map(|line| lines[line]).join("\n"));
    let clash = Case::of(format!("{CLEAN}2026-03-22 00:00:00,1500,5\n"));
    assert_eq!(clash.values()["out"], "7 -3 -");
    clash.notes("1 with the same value, read once; 1 with different values");
}

#[test]
fn a_first_decimal_a_huge_integer_or_a_key_may_come_late() {
    // The wide cell makes the file longer than the sample with few rows.
    let filler = "x".repeat(50_000);
    let rows = (0..100).map(|row| format!("{};{};0;{filler}{row}\n", START + row, row % 2)).collect::<String>();
    let late = Case::of(format!("time;a;b;note\n{rows}{};0,5;18446744073709551615;\n", START + 100));
    let values = late.with(|flags| flags.gauges = vec!["*".into()]).values();
    assert!(values["a"].ends_with("0 1 0.5") && values["b"].ends_with("0 18446744073709552000"));

    let rows =
        (0..100).map(|row| format!("{{\"time\":{row},\"a\":1,\"note\":\"{filler}{row}\"}}\n")).collect::<String>();
    assert!(Case::of(rows + r#"{"time":100,"b":2}"#).values()["b"].ends_with("x x 2"));
}

#[test]
fn names_stay_as_they_are() {
    let names = ["ET-0/0/0", "a.b", "et-0/0/0", "et-0/0/0.0", "et-0/0/0:0", "zurich", "zürich"];
    let csv = Case::of(format!("{}\n0,1,2,3,4,5,6\n", names.join(",")));
    let columns = names
        .iter()
        .zip(0..)
        .map(|(name, value)| (*name, array(datafusion::arrow::array::Int32Array::from(vec![value]))));
    for values in [csv.values(), Case::of(parquet(columns.collect(), 1)).values()] {
        assert_eq!(values, names.iter().zip(0..).map(|(name, value)| (name.to_string(), format!("{value}"))).collect());
    }
}

#[test]
fn missing_values_are_counted() {
    let case = Case::of("a,b\n1,\n2,NaN\n1,inf\n2,N/A\n1,-999\n2,down\n1,3\n");
    let case = case.with(|flags| flags.missing = vec!["-999".into(), "down".into()]);
    assert_eq!(case.values()["b"], "x x x x x x 3");
    assert_eq!(case.survey().missing, [0, 6]);
    case.notes("Missing values: 6 empty");
}

#[test]
fn a_header_may_lack_the_cell_above_the_rows_names() {
    for (first, second) in [("0", "1"), ("\"1\"", "\"2\"")] {
        let case = Case::of(format!("time,load\n{first},2026-03-21T00:00:00Z,5\n{second},2026-03-21T00:01:00Z,3\n"));
        case.gives(&[("load", "5 3")]);
        assert_eq!(case.survey().times[0], START * 1000);
    }
    Case::of("time,load\n1774051200,5,1\n1774051260,3,2\n").is_refused(&["line 2 has 3 cells"]);
}

#[test]
fn a_row_with_only_its_time_is_a_failed_poll() {
    let rows = "time,in,out\n1774051200,5,1\n1774051260\n1774051320,3,2\n";
    Case::of(rows).gives(&[("in", "5 3"), ("out", "1 2")]);
    Case::of(rows).notes("Missing values: 2 empty");
    Case::of(format!("{rows}17740513")).is_refused(&["line 5 has 1 cell"]);
}

#[test]
fn a_unit_in_the_cells_is_read_or_its_column_is_named() {
    let case = Case::of("time,energy,depth\n1774051200,1.5 kWh,3.5 furlongs\n1774051260,700 Wh,4 furlongs\n");
    case.gives(&[("energy", "1500 700")]);
    assert_eq!(case.survey().reading.unreadable, ["depth"]);
}
