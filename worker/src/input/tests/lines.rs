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
