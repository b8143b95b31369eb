//! Polls that arrive as time goes on.

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Polls, Reading};

use super::*;
use crate::Live;

struct Poll(String, i64, String);

impl Polls for Poll {
    fn labels(&self) -> &str {
        &self.0
    }

    fn polls(&self) -> impl Iterator<Item = (i64, &str)> {
        std::iter::once((self.1, self.2.as_str()))
    }
}

/// For each snapshot, its variables with their values. `polled` gives the labels and counts at each of some seconds.
fn snapshots(seconds: i64, polled: impl Fn(i64) -> Vec<(&'static str, i64)>) -> Vec<String> {
    let reading = Reading { counters: vec!["rx".into()], step_ms: Some(1000), ..Reading::default() };
    let catalog = Catalog::of([r#"rx{id="1",port="a"}"#]);
    let (mut live, mut all) = (Live::new(&reading, &catalog, 0).unwrap(), Vec::new());
    for second in 0..seconds {
        let poll = |(labels, count): (&str, i64)| {
            Poll(format!(r#"{{"__name__":"rx",{labels}}}"#), 1000 * second, count.to_string())
        };
        live.add(&polled(second).into_iter().map(poll).collect_vec()).unwrap();
        while let Some((_, catalog, values)) = live.snapshot(1000 * second) {
            all.push(catalog.variables.iter().zip(values).map(|(name, value)| format!("{name} {value}")).join(" "));
        }
    }
    all.dedup();
    all
}

#[test]
fn a_counter_keeps_its_rate_and_the_runs_name_through_a_wrap_and_a_new_index() {
    let polled = |second| {
        vec![(
            if second < 30 { r#""id":"7","port":"a""# } else { r#""id":"8","port":"a""# },
            (4_294_967_000 + 20 * second) % (1 << 32),
        )]
    };
    assert_eq!(snapshots(60, polled), [r#"rx{id="1",port="a"} 20"#]);
}

#[test]
fn series_come_and_go() {
    let polled = |second| vec![(if second < 10 { r#""port":"b""# } else { r#""port":"c""# }, 5 * second)];
    let seen = snapshots(30, polled);
    assert_eq!([&seen[0], &seen[seen.len() - 1]], [r#"rx{port="b"} 5"#, r#"rx{port="c"} 5"#]);
    assert!(seen.contains(&r#"rx{port="b"} NaN rx{port="c"} 5"#.into()), "{seen:?}");
}
