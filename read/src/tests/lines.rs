//! The formats that give each sample with its name, and lists of entities in JSON.

use super::*;

const EXPECTED: [(&str, &str); 2] = [(r#"net_load{host="a b"}"#, "5 3"), (r#"net_load{host="c,d"}"#, "7 2")];

pub(super) const SAMPLES: [&str; 4] = [
    "# DML\nnet,host=a\\ b load=5i,state=\"up, so=far\" 1774051200000000000\nnet,host=c\\,d load=7 1774051200000000000\n\
     net,host=a\\ b load=3u 1774051210000000000\nnet,host=c\\,d load=2.0 1774051210000000000\n",
    "# TYPE net_load gauge\nnet_load{host=\"a b\"} 5 1774051200000\nnet_load{host=\"c,d\"} 7 1774051200000\n\
     net_load{host=\"a b\"} 3e0 1774051210.0 # {trace=\"x\"} 1\nnet_load{host=\"c,d\"} 2 1774051210000\n# EOF\n",
    "{\"metric\":{\"__name__\":\"net_load\",\"host\":\"a b\"},\"values\":[5,3],\"timestamps\":[1774051200000,1774051210000]}\n\
     {\"metric\":{\"__name__\":\"net_load\",\"host\":\"c,d\"},\"values\":[7,2],\"timestamps\":[1774051200000,1774051210000]}\n",
    "[{\"timestamp\":1774051200000000000,\"tags\":{\"host\":\"a b\"},\"values\":{\"net_load\":\"5\"}},\
     {\"timestamp\":1774051200000000000,\"tags\":{\"host\":\"c,d\"},\"values\":{\"net_load\":7}}]\n\
     [{\"timestamp\":1774051210000000000,\"tags\":{\"host\":\"a b\"},\"values\":{\"net_load\":3}},\
     {\"timestamp\":1774051210000000000,\"tags\":{\"host\":\"c,d\"},\"values\":{\"net_load\":2}}]\n",
];

#[test]
fn each_format_gives_the_same_values_however_it_is_saved() {
    for text in SAMPLES {
        for bytes in savings(text) {
            Case::of(bytes).gives(&EXPECTED);
        }
    }
}

#[test]
fn a_bad_line_is_refused_by_its_number() {
    Case::of(format!("{}net load 1774051220000000000\n", SAMPLES[0])).is_refused(&[
        "data.csv",
        "line 6",
        "not a measurement",
    ]);
    Case::of("up_now 1\n").is_refused(&["line 1", "no timestamp"]);
    Case::of(SAMPLES[2].replace("[7,2]", "[7]")).is_refused(&["line 2", "1 values and 2 timestamps"]);
}

#[test]
fn a_declared_type_outweighs_the_values() {
    let lines = (0..30).map(|poll| format!("queue_depth {poll} {0}\nrare_thing 4 {0}\n", 1000 * (START + 3 * poll)));
    let text = format!("# TYPE queue_depth gauge\n# TYPE rare_thing counter\n{}", lines.collect::<String>());
    assert_eq!(Case::of(text).survey().reading.counters, ["rare_thing"]);
}

#[test]
fn prometheus_s_warnings_are_shown_and_its_series_can_be_left_out() {
    let series = |name: &str| format!(r#"{{"metric":{{"__name__":"{name}","pod_uid":"x"}},"values":[[1,"2"]]}}"#);
    let answer = format!(
        r#"{{"warnings":["partial"],"data":{{"resultType":"matrix","result":[{},{}]}}}}"#,
        series("a"),
        series("go_b")
    );
    let case = Case::of(answer).with(|flags| flags.ignored_columns = vec!["go_*".into(), "*_uid".into()]);
    case.gives(&[("a", "2")]);
    case.notes("partial");
}

#[test]
fn each_entity_of_a_list_has_its_series() {
    let line =
        |time: i64| format!(r#"{{"time":{time},"load":9,"ues":[{{"id":1,"ok":{}}},{{"id":2,"ok":7}}]}}"#, 9 - time);
    let case = Case::of((1..4).map(line).join("\n"));
    let values = case.values();
    assert_eq!(values.values().collect_vec(), ["9 9 9", "8 7 6", "7 7 7"], "{values:?}");
}

#[test]
fn all_that_line_protocol_allows_is_read() {
    let export = "# DDL\nCREATE DATABASE telegraf WITH NAME autogen\n";
    let broken = SAMPLES[0].replace("up, so=far", "up,\n\n# so \\\"far\\\"\n");
    let long = SAMPLES[0].replace("up, so=far", &"up ".repeat(3000));
    for text in [format!("{export}{}", SAMPLES[0]), broken, long] {
        Case::of(text).gives(&EXPECTED);
    }
    Case::of(format!("{}net state=\"up 1774051220\n", SAMPLES[0])).is_refused(&["line 6", "no closing quote"]);
}

#[test]
fn all_that_the_text_of_prometheus_allows_is_read() {
    for (name, expected) in [
        (r#"load{alias="uplink 1",port="1"}"#, r#"load{alias="uplink 1",port="1"}"#),
        (r#"{"net.load", "port.id"="1"}"#, r#"net.load{port.id="1"}"#),
        (r#"{port="1","net.load",}"#, r#"net.load{port="1"}"#),
        (r#"{__name__="load", port="1"}"#, r#"load{port="1"}"#),
    ] {
        Case::of(format!("{name} 5 1774051200000\n{name} 3 1774051210000\n")).gives(&[(expected, "5 3")]);
    }
    let declared = "# TYPE \"a b\" counter\n{\"a b\"} 5 1774051200000\n{\"a b\"} 25 1774051210000\n";
    Case::of(declared).gives(&[("a b", "- 2")]);
}

#[test]
fn of_replicas_one_is_read_and_new_data_is_read_alike() {
    let samples = |label: &str| {
        let line = |(replica, poll): (i64, i64)| {
            format!("load{{{label}=\"k{replica}\",port=\"1\"}} {} {}\n", 5 - poll, START + 10 * poll + 3 * replica)
        };
        Case::of((0..2).cartesian_product(0..2).map(line).join(""))
    };
    let mined = samples("prometheus_replica");
    mined.notes(r#"each value of "prometheus_replica""#);
    for case in [samples("prometheus_replica").after(&mined), mined] {
        case.gives(&[(r#"load{port="1"}"#, "5 4")]);
    }
    assert_eq!(samples("host").values().len(), 2);
}

#[test]
fn the_history_of_zabbix_is_long_by_item() {
    let row = |(poll, item): (i64, i64)| {
        let (clock, value, ns) = (START + 60 * poll, 9 - 2 * poll - item, 1000 + 17 * poll * poll + item);
        format!(r#"{{"itemid":"4{item}","clock":"{clock}","value":"{value}","ns":"{ns}"}}"#)
    };
    let rows = (0..3).cartesian_product(0..2).map(row).join(",");
    Case::of(format!(r#"{{"jsonrpc":"2.0","result":[{rows}],"id":1}}"#))
        .gives(&[(r#"value{itemid="40"}"#, "9 7 5"), (r#"value{itemid="41"}"#, "8 6 4")]);
}

#[test]
fn the_parts_of_a_histogram_of_bytes_count() {
    let poll = |at: i64| {
        let names = ["asked_total", r#"size_bytes_bucket{le="+Inf"}"#, "size_bytes_sum"];
        names.map(|name| format!("{name} {} {}\n", at * at + at, START + at)).concat()
    };
    assert_eq!(Case::of((0..40).map(poll).join("")).survey().reading.counters.len(), 3);
}
