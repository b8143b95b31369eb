//! Bad input is refused with its file, place and cause.

use datafusion::arrow::array::Int32Array;

use super::*;

#[test]
fn nothing_to_read() {
    for empty in ["", "\n \n", "time,a\n", "[]"] {
        Case::of(empty).is_refused(&["data.csv", "empty"]);
    }
    Case::of("time,who\n1,a\n2,b\n").is_refused(&["data.csv", "no numeric column"]);
    Case::of("time,a\n1,\n2,NaN\n").is_refused(&["data.csv", "no numeric column"]);
    let mut case = Case::named("folder/notes.md", "");
    case.task.inputs = vec![case.path("folder")];
    case.is_refused(&["folder", "no file that ends in .csv"]);
    case.task.inputs = vec![case.path("nowhere.csv")];
    case.is_refused(&["nowhere.csv", "no such file"]);
}

#[test]
fn malformed_tables() {
    Case::of("time,x,a,a\n1,2,3,4\n").is_refused(&["data.csv", "duplicate", "columns 3 and 4"]);
    Case::of("a{x=\"1\"},a{ x=\"1\" }\n2,3\n").is_refused(&["duplicate", "same variable"]);
    Case::of("1,2,3\n4,5,6\n").is_refused(&["line 1", "no header"]);
    Case::of("time,a,b\n1,2,3\n\n\n2,4\n").is_refused(&["data.csv", "line 5 has 2 cells"]);
    Case::of("time,a\r\n1,2\r\n2,3\r\n3,oops\r\n").is_refused(&["line 4", "column \"a\"", "\"oops\"", "`missing`"]);
    Case::of("time,a\n2026-03-21,2\n2026-03-22,2\nLater,4\n").is_refused(&["line 4", "\"Later\" is not a time"]);
    Case::of("series,value\na,1\nb,2\n").is_refused(&["`time_column`"]);
    Case::of("time,a\n1,2\n").and("b.csv", "b\n1\n").is_refused(&["b.csv", "no time column"]);
    Case::of("time,a\n1,2\n")
        .with(|flags| flags.time_columns = vec!["tiem".into()])
        .is_refused(&["no column \"tiem\""]);
}

#[test]
fn rows_that_cannot_be_told_apart() {
    Case::of("time,unit,a\n1,7,2\n1,8,3\n2,7,4\n2,8,5\n")
        .is_refused(&["different values at one time", "`label_column`"]);
}

#[test]
fn malformed_files() {
    Case::of("{\"a\":1}\n{\"a\":2}\n{\"a\":}\n").is_refused(&["data.csv", "line 3", "malformed JSON"]);
    Case::of(r#"{"status":"error","errorType":"timeout","error":"too slow"}"#).is_refused(&["too slow"]);
    Case::of(b"PK\x03\x04 and so on").is_refused(&["workbook"]);
    Case::of(b"time,a\n1,2\n\0\0\0").is_refused(&["line 3", "not text"]);
    let packed = gzipped(b"time,a\n1,2\n2,3\n");
    Case::of(&packed[..packed.len() - 6]).is_refused(&["data.csv", "to its end"]);
    let file = parquet(vec![("a", array(Int32Array::from(vec![1, 2])))], 9);
    Case::of(&file[..file.len() - 9]).is_refused(&["data.csv", "cut short"]);
}
