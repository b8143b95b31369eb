//! Columns that say what state an entity is in.

use datafusion::arrow::array::{BooleanArray, Int64Array, StringArray};

use super::*;

/// Two ports, with a row each at every second, whose `column` has these values in turn.
fn ports(column: &str, first: &str, second: &str) -> String {
    let rows = first
        .split(' ')
        .zip(second.split(' '))
        .enumerate()
        .map(|(time, (first, second))| format!("{time},a,{first},{}\n{time},b,{second},{}\n", time % 2, time % 3));
    format!("time,port,{column},load\n{}", rows.collect::<String>())
}

#[test]
fn booleans_and_text_become_variables_of_their_entity_in_every_format() {
    let expected = [
        (r#"load{port="a"}"#, "5 3"),
        (r#"load{port="b"}"#, "8 6"),
        (r#"muted{port="a"}"#, "0 1"),
        (r#"muted{port="b"}"#, "0 -"),
        (r#"state{port="a",state="locked"}"#, "0 0"),
        (r#"state{port="a",state="up"}"#, "1 1"),
        (r#"state{port="b",state="locked"}"#, "0 1"),
        (r#"state{port="b",state="up"}"#, "1 0"),
    ];
    let (times, ports, loads) = ([1, 1, 2, 2], ["a", "b", "a", "b"], [5, 8, 3, 6]);
    let (muted, states) = ([Some(false), Some(false), Some(true), None], ["up", "up", "up", "locked"]);
    let json = itertools::izip!(times, ports, muted, states, loads).map(|(time, port, muted, state, load)| {
        serde_json::json!({"time": time, "port": port, "muted": muted, "state": state, "load": load})
    });
    let columns = vec![
        ("time", array(Int64Array::from_iter_values(times))),
        ("port", array(StringArray::from_iter_values(ports))),
        ("muted", array(BooleanArray::from(muted.to_vec()))),
        ("state", array(StringArray::from_iter_values(states))),
        ("load", array(Int64Array::from_iter_values(loads))),
    ];
    let files = [
        "time,port,muted,state,load\n1,a,False,up,5\n1,b,False,up,8\n2,a,True,up,3\n2,b,,locked,6\n".into(),
        "time,port,muted,state,metric,value\n1,a,no,up,load,5\n1,b,no,up,load,8\n2,a,yes,up,load,3\n2,b,,locked,load,6\n".into(),
        json.into_iter().join("\n").into_bytes(),
        // The first row group has only one of the values.
        parquet(columns, 2),
    ];
    for file in files {
        let case = Case::of(file);
        case.gives(&expected);
        let reading = case.survey().reading;
        assert_eq!(reading.states, ["muted", "state"]);
        assert!(reading.is_state(expected[4].0) && !reading.is_state(expected[0].0));
    }
}

#[test]
fn text_under_any_name_is_a_state_if_it_changes_for_an_entity() {
    let states = |table: String| Case::of(table).survey().reading.states;
    assert_eq!(states(ports("duplex", "full full half half full", "full full full full full")), ["duplex"]);
    assert_eq!(states(ports("phase", "x y x y x", "y x y x y")), ["phase"]);
    assert_eq!(states(ports("lacp,fec", "x,p x,p y,q y,q", "x,p x,p x,p x,p")), ["fec", "lacp"]);
    assert_eq!(states(ports("carrier", "up up up", "up up up")), ["carrier"]);
    // An attribute, and a port that was renamed.
    assert!(states(ports("medium", "copper copper copper", "fibre fibre fibre")).is_empty());
    assert!(states(ports("alias", "oslo oslo rome rome", "bern bern bern bern")).is_empty());

    // Each file alone may show no change.
    let case = Case::of(ports("duplex", "full half half", "full full full"))
        .and("later.csv", "time,port,duplex,load\n3,a,auto,1\n3,b,full,0\n");
    assert_eq!(case.values()[r#"duplex{duplex="auto",port="a"}"#], "0 0 0 1");
}

#[test]
fn what_tells_rows_apart_is_a_key_whatever_its_name() {
    let labels = |case: Case| case.survey().reading.layout.labels;
    assert_eq!(labels(Case::of("time,host,state,sockets\n1,a,open,5\n1,a,closing,2\n")), ["host", "state"]);
    // Each direction has a time of its own.
    let row = |(poll, host): (i64, &str)| format!("{},{host},up,5\n{},{host},down,6\n", 60 * poll, 60 * poll + 1);
    let rows: String = (0..9).cartesian_product(["a", "b"]).map(row).collect();
    assert_eq!(labels(Case::of(format!("time,host,way,load\n{rows}"))), ["host", "way"]);
    // Only later rows show it.
    let columns = vec![
        ("time", array(Int64Array::from(vec![1, 1, 1, 1]))),
        ("host", array(StringArray::from(vec!["a", "b", "a", "b"]))),
        ("status", array(StringArray::from(vec!["ok", "ok", "failed", "failed"]))),
        ("jobs", array(Int64Array::from(vec![70, 80, 1, 2]))),
    ];
    assert_eq!(labels(Case::of(parquet(columns, 2))), ["host", "status"]);
}

#[test]
fn text_with_many_values_is_left_out() {
    let many = (0..20).map(|value| format!("v{value}")).join(" ");
    let early = Case::of("time,port,status,load\n99,a,ok,1\n99,b,ok,1\n");
    let later = (0..20).fold(early, |case, time| {
        case.and(&format!("{time}.csv"), format!("time,port,status,load\n{time},a,v{time},1\n{time},b,ok,1\n"))
    });
    for case in [Case::of(ports("status", &many, &many)), later] {
        assert_eq!((case.survey().reading.layout.ignored, case.values().len()), (vec!["status".into()], 2));
    }
}

#[test]
fn one_entity_keeps_its_plain_names() {
    Case::of("time,host,status,load\n1,a,up,5\n2,a,down,3\n").gives(&[
        ("load", "5 3"),
        (r#"status{status="down"}"#, "0 1"),
        (r#"status{status="up"}"#, "1 0"),
    ]);
}

#[test]
fn numbers_are_states_if_both_name_and_values_say_so_and_are_never_averaged() {
    let columns: [(&str, &dyn Fn(i128) -> i128); 6] = [
        ("ifOperStatus", &|t| 1 + t / 5 % 2),
        ("bgp_peer_state", &|t| 1 + t / 7),
        ("is_leader", &|t| t / 9 % 2),
        ("sockets_by_state", &|t| t % 3),
        ("charge_state", &|t| 40 + t % 50),
        ("queue", &|t| t % 2),
    ];
    let (survey, values) = Case::of(table(&columns, 40)).with(|flags| flags.step_ms = Some(4000)).read().unwrap();
    assert_eq!(survey.reading.states, ["bgp_peer_state", "ifOperStatus", "is_leader"]);
    assert_eq!(values["ifOperStatus"], "1 1 2 1 2 1 1 2 1 2 2");
}

#[test]
fn new_data_has_the_states_of_the_run_and_the_labels_of_an_older_one() {
    let mined = Case::of(ports("duplex", "full half half full", "full full full full"));
    let values = Case::of(ports("duplex", "auto", "full")).after(&mined).values();
    let of_a = ["auto", "full", "half"].map(|value| &values[&format!(r#"duplex{{duplex="{value}",port="a"}}"#)]);
    assert_eq!(of_a, ["1", "0", "0"]);

    let keyed =
        Case::of(ports("muted", "true false", "false false")).with(|flags| flags.label_columns = vec!["muted".into()]);
    Case::of(ports("muted", "true", "false"))
        .after(&keyed)
        .gives(&[(r#"load{muted="false",port="b"}"#, "0"), (r#"load{muted="true",port="a"}"#, "0")]);
}
