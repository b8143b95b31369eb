//! Tables as tools export them.

use super::*;

const TWO: [(&str, &str); 2] = [("a", "5 3"), ("b", "7 2")];

#[test]
fn repeated_names_are_told_apart() {
    Case::of("Date,In,Peak,Out,Peak\n1,5,6,7,8\n").gives(&[
        ("In", "5"),
        ("In Peak", "6"),
        ("Out", "7"),
        ("Out Peak", "8"),
    ]);
    Case::of("time,a,a\n1,2,3\n").gives(&[("a 1", "2"), ("a 2", "3")]);
    Case::of("time,a,time,b\n1,5,1,7\n2,3,2,2\n").gives(&TWO);
    Case::of("time,a,time,b\n1,5,1,7\n2,3,9,2\n").is_refused(&["line 3", "columns 1 and 3", "different times"]);
}

#[test]
fn several_header_rows_make_one_name() {
    let pandas =
        "service,web,web,db\nmetric,delay,delay,delay\nrank,p50,p90,p50\nunix_timestamp,,,\n1774051200,1,2,3\n";
    let pandas = pandas
        .replace("db\n", "db,app\n")
        .replace("delay\n", "delay,delay\n")
        .replace("p50\nunix", "p50,p50\nunix")
        .replace(",3\n", ",3,4\n");
    let names = Case::of(pandas).values().into_keys().collect_vec();
    assert_eq!(names[2..], [r#"delay_p50{service="web"}"#, r#"delay_p90{service="web"}"#]);
    let dstat = "\"Dstat CSV output\"\n\"system\",\"net/a\",,\"net/b\",\n\"time\",\"recv\",\"send\",\"recv\",\"send\"\n16-06 11:00:00,1,2,3,4\n";
    Case::of(dstat).gives(&[("net/a recv", "1"), ("net/a send", "2"), ("net/b recv", "3"), ("net/b send", "4")]);
}

#[test]
fn a_footer_is_left_out_and_prose_amid_the_rows_is_refused() {
    let footed = Case::of("time,a,b\n1,5,7\n2,3,2\nProvided as is.\nAll rights reserved\n");
    footed.gives(&TWO);
    footed.notes("a footer on line 4");
    Case::of("time,a,b\n1,5,7\nOops\n2,3,2\n").is_refused(&["line 3 has 1 cell"]);
}

#[test]
fn times_may_be_ranges_lack_a_year_or_have_a_space() {
    let prtg = "Date Time,Date Time(RAW),a,b\n1/13/2024 1:00:00 AM - 2:00:00 AM,45304.041667,5,7\n\
        1/13/2024 2:00:00 AM - 3:00:00 AM,45304.083333,3,2\nSums (of 2 values),,8,9\n";
    let banner = "--load-- -----timestamp-----\n a b UTC\n";
    let vmstat = format!("{banner} 5 7 2024-03-21 09:00:00\n{banner} 3 2 2024-03-21 09:00:01\n");
    for file in [
        prtg,
        &vmstat,
        "time,a,b\n16-06 11:00:00,5,7\n16-06 11:01:00,3,2\n",
        "time,a,b\nMar 9 11:00:00,5,7\nMar 10 11:00:00,3,2\n",
    ] {
        Case::of(file).gives(&TWO);
    }
}

#[test]
fn units_in_cells_are_scaled_alike() {
    Case::of("time;a\n1;1,5 Mb/s\n2;900 kb/s\n3;0 b/s\n").gives(&[("a", "1500000 900000 0")]);
}

/// Six polls of each of some keys.
fn polled(header: &str, keys: &[&str], last: impl Fn(usize) -> String) -> Vec<String> {
    let rows =
        (0..6).cartesian_product(keys).enumerate().map(|(row, (time, key))| format!("{time},{key},{}\n", last(row)));
    Case::of(format!("time,{header}\n{}", rows.collect::<String>())).values().into_keys().collect()
}

#[test]
fn keys_are_found_under_any_name_and_an_id_on_every_row_is_none() {
    let load = |row: usize| (row * 7 % 5).to_string();
    assert_eq!(polled("unit,load", &["7", "8"], load), [r#"load{unit="7"}"#, r#"load{unit="8"}"#]);
    assert_eq!(polled("metric,le,value", &["rtt,0.5", "rtt,+Inf"], load), [r#"rtt{le="+Inf"}"#, r#"rtt{le="0.5"}"#]);
    assert_eq!(
        polled("link,dpid,port_no,load", &["a,1,1", "b,1,2", "c,2,1", "d,2,2"], load)[0],
        r#"load{dpid="1",port_no="1"}"#
    );
    assert_eq!(
        polled("host,load,request", &["a", "b"], |row| format!("{},q{row}z", load(row))),
        [r#"load{host="a"}"#, r#"load{host="b"}"#]
    );
}

#[test]
fn what_may_be_wrong_with_a_file_is_said() {
    Case::of("time,a,b\n1,5,7\n2,3,2").notes("its last number may be cut");
    let rows = (0..9).map(|time| {
        format!("{time},a,1\n{time},b,1\n{time},c,1\n{time},d,1\n{time},e,1\n{time},lo,1.5\n{time},lo,2.5\n")
    });
    Case::of(format!("time,port,load\n{}", rows.collect::<String>())).notes("several rows give each different values");
    Case::of("<?xml version=\"1.0\"?>\n<rrd>\n").is_refused(&["seems to be XML"]);
}

#[test]
fn a_folder_loses_no_file_in_silence() {
    let mut case = Case::named("in/site=a%20b/jan.csv", "time,x\n1,5\n");
    case.write("in/site=a%20b/jan.grammar.json", "{}");
    case.write("in/_SUCCESS", "");
    case.task.inputs = vec![case.path("in")];
    case.gives(&[(r#"x{site="a b"}"#, "5")]);
    case.notes("Skipped 2 files");
}

#[test]
fn files_of_the_same_variables_and_times_are_labelled_by_their_names() {
    let case = Case::named("ams.csv", "time,x\n1,5\n2,4\n").and("fra.csv", "time,x\n1,6\n2,1\n");
    case.gives(&[(r#"x{file="ams"}"#, "5 4"), (r#"x{file="fra"}"#, "6 1")]);
}
