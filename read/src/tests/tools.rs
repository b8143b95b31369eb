//! Exports in which a tool has a layout of its own.

use datafusion::arrow::array::{FixedSizeBinaryArray, Int64Array};

use super::*;

const FLUX: &str = "#group,false,false,true,true,false,false,true,true,true\n\
    #datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n\
    #default,_result,,,,,,,,\n\
    ,result,table,_start,_stop,_time,_value,_field,_measurement,port\n\
    ,,0,2026-03-21T00:00:00Z,2026-03-22T00:00:00Z,2026-03-21T00:00:00Z,5.5,load,net,1\n\
    ,,0,2026-03-21T00:00:00Z,2026-03-22T00:00:00Z,2026-03-21T00:00:10Z,3,load,net,1\n\n\
    #datatype,string,long,dateTime:RFC3339,long,string\n\
    ,result,table,_time,free,_measurement\n\
    ,,1,2026-03-21T00:00:00Z,7,mem\n,,1,2026-03-21T00:00:10Z,2,mem\n";
const SADF: &str = "# hostname;interval;timestamp;CPU;%idle\n\
    r1;-1;2026-03-20 23:59:00 UTC;LINUX-RESTART\t(2 CPU)\n\
    r1;10;2026-03-21 00:00:00 UTC;-1;5.50\nr1;10;2026-03-21 00:00:10 UTC;-1;3,00\n\
    # hostname;interval;timestamp;kbmemfree\nr1;10;2026-03-21 00:00:00 UTC;7\nr1;10;2026-03-21 00:00:10 UTC;2\n";
const SADF_LINES: &str = "r1\t10\t2026-03-21 00:00:00 UTC\tlo\trxpck/s\t5.50\nr1\t10\t2026-03-21 00:00:00 UTC\t-\tkbmemfree\t7\n\
    r1\t10\t2026-03-21 00:00:10 UTC\tlo\trxpck/s\t3.00\nr1\t10\t2026-03-21 00:00:10 UTC\t-\tkbmemfree\t2\n";
const PERFMON: &str = r#""(PDH-CSV 4.0) (W. Europe Standard Time)(-60)","\\PC\LogicalDisk(_Total)\Disk Reads/sec","\\PC\Memory\Available MBytes"
"03/21/2026 01:00:00.000","5.5","7"
"03/21/2026 01:00:10.000","3","2"
The command completed successfully.
"#;
pub(super) const SAMPLES: [&str; 4] = [FLUX, SADF, SADF_LINES, PERFMON];

#[test]
fn each_tools_export_is_read_however_it_is_saved() {
    let names = [
        [r#"net_load{port="1"}"#, "mem_free"],
        [r#"%idle{CPU="all",host="r1"}"#, r#"kbmemfree{host="r1"}"#],
        [r#"rxpck/s{host="r1",part="lo"}"#, r#"kbmemfree{host="r1"}"#],
        [r#"LogicalDisk Disk Reads/sec{host="PC",logicaldisk="_Total"}"#, r#"Memory Available MBytes{host="PC"}"#],
    ];
    for (text, [first, second]) in SAMPLES.into_iter().zip(names) {
        let titled = format!("Last week\n{}{text}", "Site,Amsterdam\n".repeat(6)).into_bytes();
        for bytes in savings(text).into_iter().chain([titled]) {
            let case = Case::of(bytes);
            case.gives(&[(first, "5.5 3"), (second, "7 2")]);
            assert_eq!(case.survey().times, [START * 1000, START * 1000 + 10_000]);
        }
    }
}

#[test]
fn perfmon_has_the_month_first() {
    let case = Case::of(PERFMON.replace("03/21", "03/04"));
    assert_eq!(case.survey().times[0], (START - 17 * 86_400) * 1000);
}

#[test]
fn a_tools_faults_are_named() {
    Case::of(format!("{FLUX}\n,error,reference\n,out of memory,\n")).is_refused(&[
        "line 14",
        "InfluxDB",
        "out of memory",
    ]);
    Case::of(format!("{SADF}r1;10\n")).is_refused(&["line 8", "2 cells"]);
    Case::of("# hostname;interval;timestamp;CPU;%idle[...]\n").is_refused(&["sadf", "-h"]);
}

#[test]
fn naming_a_column_reads_a_tools_export_as_a_plain_table() {
    let file = "# hostname;interval;timestamp;kbmemfree\nr1;10;2026-03-21 00:00:00 UTC;7\n";
    Case::of(file)
        .with(|flags| flags.time_columns = vec!["timestamp".into()])
        .gives(&[("interval", "10"), ("kbmemfree", "7")]);
}

#[test]
fn dashboards_export_tables() {
    let grafana = "sep=,\n\"Time\",\"rx{host=\"\"a\"\"}\",\"rx{host=\"\"b\"\"}\"\n\
        2026-03-21 00:00:00,1.5 kB/s,7 B/s\n2026-03-21 00:01:00,900 B/s,undefined\n";
    Case::of(grafana).gives(&[(r#"rx{host="a"}"#, "1500 900"), (r#"rx{host="b"}"#, "7 -")]);
    let prtg = "\"Date Time\",\"Date Time(RAW)\",\"In (Speed)\",\"In (Speed)(RAW)\"\n\
        \"1/2/2024 1:00:00 AM - 2:00:00 AM\",\"45293.0833333333\",\"< 0.01 Mbit/s\",\"12.5000\"\n\
        \"1/2/2024 2:00:00 AM - 3:00:00 AM\",\"45293.1250000000\",\"1,234 kbit/s\",\"3.0000\"\n\
        \"Averages (of 2 values)\",\"\",\"617 kbit/s\",\"\"\n";
    Case::of(prtg).gives(&[("In (Speed)(RAW)", "12.5 3")]);
}

#[test]
fn a_uuid_in_parquet_is_a_label() {
    let ids = FixedSizeBinaryArray::try_from_iter([[0_u8; 16], [0xab; 16]].into_iter()).unwrap();
    let numbers = |values: [i64; 2]| array(Int64Array::from(values.to_vec()));
    Case::of(parquet(vec![("time", numbers([1, 1])), ("vm", array(ids)), ("load", numbers([5, 7]))], 9)).gives(&[
        (r#"load{vm="00000000-0000-0000-0000-000000000000"}"#, "5"),
        (r#"load{vm="abababab-abab-abab-abab-abababababab"}"#, "7"),
    ]);
}

#[test]
fn thousands_that_a_spreadsheet_has_parted_are_read() {
    assert_eq!(Case::of(PERFMON.replace("5.5", "1,005.5")).values().into_values().next().unwrap(), "1005.5 3");
}

#[test]
fn a_text_field_of_influxdb_is_no_tag() {
    let head = "#group,false,false,false,true,true,false,false\n#datatype,string,long,dateTime:RFC3339,string,string,long,string\n\
        ,result,table,_time,_measurement,port,load,note\n";
    Case::of(format!("{head},,0,2026-03-21T00:00:00Z,net,1,5,ok\n,,0,2026-03-21T00:00:10Z,net,1,3,hot\n"))
        .gives(&[(r#"net_load{port="1"}"#, "5 3")]);
}

#[test]
fn interrupts_have_a_cell_for_each_processor() {
    let case = Case::of("# hostname;interval;timestamp;INTR;CPU*\nr1;10;2026-03-21 00:00:00 UTC;sum;7.00;5.00;2.00\n");
    let names = ["all", "0", "1"].map(|cpu| format!(r#"intr/s{{CPU="{cpu}",INTR="sum",host="r1"}}"#));
    case.gives(&[(&names[0], "7"), (&names[1], "5"), (&names[2], "2")]);
}
