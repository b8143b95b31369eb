//! Input that is too large is refused, before the rest of it is read.

use datafusion::arrow::array::Int32Array;

use super::*;
use crate::limits;

#[test]
fn limits_are_stated() {
    Case::of(format!("{}\n1\n", "n".repeat(limits::NAME_BYTES + 1))).is_refused(&["limit of 4096 bytes"]);
    Case::of(vec![b'x'; limits::LINE_BYTES + (8 << 20)]).is_refused(&["line 1", "limit of 64 MiB"]);
    let long_line = [&b"a,b\n1,2\n"[..], &vec![b'x'; limits::LINE_BYTES], b",1\n3,4\n"].concat();
    Case::of(long_line).is_refused(&["line 3", "limit of 64 MiB"]);
    Case::of(format!("up{{note=\"{}\"}} 1 1774051200\n", "n".repeat(limits::NAME_BYTES)))
        .is_refused(&[r#"leave out its label "note" with `ignore_column`"#]);
    Case::of(format!("{}1{}", "{\"a\":".repeat(9999), "}".repeat(9999))).is_refused(&["limit of 127 levels"]);
    let years = Case::of("time,a\n2020-01-01,1\n2021-01-01,2\n2022-01-01,1\n");
    years.with(|flags| flags.step_ms = Some(1)).is_refused(&["limit of 10,000,000 snapshots", "`step`"]);
    let rows = (0..12_000).map(|row| format!("{row},request{row},1\n")).collect::<String>();
    Case::of(format!("time,series,value\n{rows}"))
        .is_refused(&["12,000 variables by 12,000 snapshots", "`ignore_column`"]);
}

/// Ends a file with a fault that only a reader that went past the limit would meet.
const UNREAD: &str = "unread\n";

#[test]
fn too_many_variables() {
    let columns = (0..=limits::VARIABLES).map(|column| format!("v{column}")).join(",");
    Case::of(format!("{columns}\n")).is_refused(&["line 1", "over the limit", "columns"]);
    let lines = (0..=limits::VARIABLES).map(|variable| format!("m f{variable}=1 1774051200\n"));
    let line = format!("line {}", limits::VARIABLES + 1);
    Case::of(lines.collect::<String>() + UNREAD).is_refused(&[&line, "over the limit", "variables"]);
    let long = "n".repeat(limits::NAME_BYTES - 20);
    let lines = (0..limits::NAMES_BYTES / long.len() + 2).map(|variable| format!("m {long}{variable}=1 1774051200\n"));
    Case::of(lines.collect::<String>() + UNREAD).is_refused(&["the names are over the limit"]);
}

#[test]
fn too_many_values_of_a_label() {
    let causes = [r#"label "user" is over the limit"#, "`ignore_column`"];
    let users = || 0..=limits::LABEL_VALUES;
    Case::of(format!("time,user,load\n{}", users().map(|user| format!("1,u{user},1\n")).join(""))).is_refused(&causes);
    Case::of(users().map(|user| format!("m,user=u{user} f=1 1774051200\n")).join("") + UNREAD).is_refused(&causes);
}

#[test]
fn too_large_to_be_read_whole() {
    let causes = ["over the limit", "read whole"];
    let spaces = " ".repeat(2 * limits::DOCUMENT_BYTES);
    Case::of(gzipped(format!("[{{\"a\":1}}{spaces}]").as_bytes())).is_refused(&causes);
    // Its size refuses this one: it has far more bytes than could be read, and none on the disk.
    let huge = Case::of("{\"resultType\":\"matrix\",\"result\":[");
    std::fs::File::options().write(true).open(huge.path("data.csv")).unwrap().set_len(1 << 40).unwrap();
    huge.is_refused(&causes);
    let mut case = Case::of("a\n1\n");
    let rows = Int32Array::from(vec![1; limits::DOCUMENT_BYTES / 8]);
    case.task.topology = Some(case.write("links.parquet", parquet(vec![("device", array(rows))], 1 << 20)));
    case.is_refused(&causes);
}
