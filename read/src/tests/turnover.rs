//! Series that come and go, or change their labels.

use std::ops::Range;

use super::*;

/// Prometheus text in which each series has a sample a minute over its range, of the minute's number times its factor.
fn scraped(series: &[(&str, Range<i64>, i64)]) -> Case {
    let lines = series.iter().flat_map(|(name, minutes, factor)| {
        minutes.clone().map(move |minute| format!("{name} {} {}\n", 60 * minute * factor, (START + 60 * minute) * 1000))
    });
    Case::of(format!("# TYPE rx counter\n# TYPE load gauge\n{}", lines.collect::<String>()))
}

#[test]
fn a_series_is_gone_outside_its_life_but_a_missed_poll_is_missing() {
    let series = [
        (r#"load{pod="a"}"#, 0..4, 0),
        (r#"load{pod="b"}"#, 4..8, 0),
        (r#"load{pod="c"}"#, 1..6, 0),
        (r#"rx{pod="a"}"#, 0..4, 1),
    ];
    let case = scraped(&series);
    case.gives(&[
        (series[0].0, "0 0 0 0 x x x x"),
        (series[1].0, "x x x x 0 0 0 0"),
        (series[2].0, "- 0 0 0 0 0 - -"),
        (series[3].0, "- 1 1 1 - x x x"),
    ]);
    case.notes("add nothing to a sum");
    Case::of("time,a,b\n1,1,\n2,1,\n3,1,\n4,1,5\n5,1,5\n6,1,5\n7,1,\n8,1,5\n")
        .gives(&[("a", "1 1 1 1 1 1 1 1"), ("b", "x x x 5 5 5 - 5")]);
}

#[test]
fn ports_are_followed_by_their_names_when_they_are_renumbered() {
    let case = scraped(&[
        (r#"rx{ifIndex="1",ifName="a"}"#, 0..3, 1),
        (r#"rx{ifIndex="2",ifName="b"}"#, 0..3, 2),
        (r#"rx{ifIndex="2",ifName="a"}"#, 3..6, 1),
        (r#"rx{ifIndex="1",ifName="b"}"#, 3..6, 2),
    ]);
    case.gives(&[(r#"rx{ifIndex="1",ifName="a"}"#, "- 1 1 1 1 1"), (r#"rx{ifIndex="2",ifName="b"}"#, "- 2 2 2 2 2")]);
    case.notes(r#"Followed 2 series through a change of "ifIndex""#);
}

#[test]
fn labels_that_are_added_midway_make_no_new_series() {
    let (old, new) = (r#"rx{host="a"}"#, r#"rx{host="a",rack="7",site="ams"}"#);
    scraped(&[(old, 0..3, 1), (new, 3..6, 1)]).gives(&[(old, "- 1 1 1 1 1")]);
    // A counter that does not go on at its old pace may have another origin.
    scraped(&[(old, 0..3, 1), (new, 3..6, 0)]).gives(&[(old, "- 1 1 - 0 0")]);
    scraped(&[("rx", 0..3, 1), (r#"rx{site="ams"}"#, 3..6, 1)]).gives(&[("rx", "- 1 1 1 1 1")]);
    // Prometheus may repeat the old series for some minutes.
    assert_eq!(scraped(&[(old, 0..22, 1), (new, 20..40, 1)]).values().len(), 1);
}

#[test]
fn another_device_or_a_series_of_the_same_time_is_not_followed() {
    for (first, second) in [(r#"rx{host="a",job="x"}"#, r#"rx{host="b",job="x"}"#), (r#"rx{id="1"}"#, r#"rx{id="2"}"#)]
    {
        assert_eq!(scraped(&[(first, 0..3, 1), (second, 3..6, 1)]).values().len(), 2);
    }
    let lanes =
        [(r#"rx{host="a",id="1"}"#, 0..3, 1), (r#"rx{host="a",id="2"}"#, 3..6, 1), (r#"rx{host="a",id="3"}"#, 0..6, 1)];
    assert_eq!(scraped(&lanes).values().len(), 3);
}

#[test]
fn new_data_takes_the_names_of_the_run() {
    let mined = scraped(&[(r#"rx{ifIndex="1",port="a"}"#, 0..20, 1), (r#"rx{ifIndex="2",port="b"}"#, 0..20, 2)]);
    let new = scraped(&[
        (r#"rx{ifIndex="8",port="a",site="x"}"#, 30..32, 1),
        (r#"rx{ifIndex="9",port="c",site="x"}"#, 30..32, 2),
    ]);
    new.after(&mined).gives(&[(r#"rx{ifIndex="1",port="a"}"#, "- 1"), (r#"rx{ifIndex="9",port="c",site="x"}"#, "- 2")]);
}

#[test]
fn names_that_differ_only_in_case_or_accents_are_pointed_out() {
    let case = Case::of("time,site,load\n1,Zürich,1\n1,zurich,2\n1,Bern,3\n");
    case.notes(r#"only case or accents differ: "Zürich" and "zurich""#);
    assert_eq!(case.values().len(), 3);
    Case::of("time,R1_in,r1_in\n1,2,3\n").notes(r#""R1_in" and "r1_in""#);
}
