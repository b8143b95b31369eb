//! Simulated telemetry that a test can cut, rename and damage.

use std::ops::Range;

use itertools::Itertools;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::sandbox::Sandbox;

/// The rule of a simulated WAN that compares the two ends of a link.
pub(super) const LINK_RULE: &str = "'\"{x}_sent_to_{y}\" ~= \"{y}_received_from_{x}\"'";

/// A wide table.
#[derive(Clone)]
pub(super) struct Wide {
    pub(super) times: Vec<String>,
    pub(super) columns: Vec<(String, Vec<f64>)>,
}

impl Wide {
    pub(super) fn simulate(sandbox: &Sandbox, arguments: &str) -> Self {
        Self::parse(&sandbox.ok(&format!("simulate {arguments}")).stdout)
    }

    /// CSV whose first column has the times.
    pub(super) fn parse(text: &str) -> Self {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let names: Vec<String> = reader.headers().unwrap().iter().skip(1).map(String::from).collect();
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        let values = |column: usize| rows.iter().map(|row| row[column].parse().unwrap_or(f64::NAN)).collect();
        let columns = names.into_iter().zip(1..).map(|(name, column)| (name, values(column)));
        Self { times: rows.iter().map(|row| row[0].to_owned()).collect(), columns: columns.collect() }
    }

    pub(super) fn rows(&self, rows: Range<usize>) -> Self {
        let columns = self.columns.iter().map(|(name, values)| (name.clone(), values[rows.clone()].to_vec()));
        Self { times: self.times[rows.clone()].to_vec(), columns: columns.collect() }
    }

    /// Multiplies the columns that `chosen` picks.
    pub(super) fn scaled(&self, factor: f64, mut chosen: impl FnMut(&str) -> bool) -> Self {
        let mut table = self.clone();
        table
            .columns
            .iter_mut()
            .filter(|column| chosen(&column.0))
            .flat_map(|column| &mut column.1)
            .for_each(|value| *value *= factor);
        table
    }

    pub(super) fn column(&self, name: &str) -> &[f64] {
        &self.columns.iter().find(|column| column.0 == name).unwrap_or_else(|| panic!("no {name}")).1
    }

    /// With no value in these rows of the named columns.
    pub(super) fn hidden(&self, names: &[&str], rows: Range<usize>) -> Self {
        let mut table = self.clone();
        let named = table.columns.iter_mut().filter(|column| names.contains(&column.0.as_str()));
        named.for_each(|column| column.1[rows.clone()].fill(f64::NAN));
        table
    }

    pub(super) fn renamed(mut self, rename: impl Fn(&str) -> String) -> Self {
        self.columns.iter_mut().for_each(|column| column.0 = rename(&column.0));
        self
    }

    /// The column with the largest total, among those whose name has `part`.
    pub(super) fn busiest(&self, part: &str) -> String {
        let totals = self
            .columns
            .iter()
            .filter(|column| column.0.contains(part))
            .map(|(name, values)| (values.iter().sum::<f64>(), name));
        totals.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1.clone()
    }

    pub(super) fn write(&self, sandbox: &Sandbox, file: &str) {
        let header =
            std::iter::once("timestamp".to_owned()).chain(self.columns.iter().map(|column| column.0.clone())).collect();
        let rows = self.times.iter().enumerate().map(|(row, time)| {
            let cells = self.columns.iter().map(|column| Some(column.1[row]).filter(|value| !value.is_nan()));
            std::iter::once(time.clone())
                .chain(cells.map(|cell| cell.map(|value| value.to_string()).unwrap_or_default()))
                .collect()
        });
        write_csv(sandbox, file, std::iter::once(header).chain(rows));
    }
}

pub(super) fn write_csv(sandbox: &Sandbox, file: &str, rows: impl IntoIterator<Item = Vec<String>>) {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().for_each(|row| writer.write_record(row).unwrap());
    sandbox.write(file, writer.into_inner().unwrap());
}

/// Mines the first `mined` snapshots of a small WAN from `history.csv`, and returns `later` more.
pub(super) fn mined_wan(sandbox: &Sandbox, routers: usize, mined: usize, later: usize) -> Wide {
    let wan = Wide::simulate(sandbox, &format!("wan --routers {routers} --snapshots {}", mined + later));
    wan.rows(0..mined).write(sandbox, "history.csv");
    sandbox.mine("history.csv");
    wan.rows(mined..mined + later)
}

/// A run's diagnosis of the rule with this id.
pub(super) fn diagnosis(sandbox: &Sandbox, id: &Value) -> Value {
    sandbox.json("run/diagnostics.json")["rules"]
        .as_array()
        .unwrap()
        .iter()
        .find(|rule| rule["id"] == *id)
        .unwrap()
        .clone()
}

/// Switches in a ring, whose ports count bytes once a minute. One's name is hostile to every language.
pub(super) struct Ring {
    /// For each port: its switch, its name, and its totals sent and received at each poll.
    pub(super) ports: Vec<(&'static str, &'static str, [Vec<f64>; 2])>,
}

pub(super) const SWITCHES: [&str; 6] = ["a", "b", "c", "d", "e", r#"f'"; {{ 1 }} \ #"#];

impl Ring {
    const GRAMMAR: &str = r#"{"format": 1,
        "signals": [
            {"name": "sent", "measure": "bytes-sent", "keys": [{"name": "switch", "kind": "switch"}, {"name": "port", "kind": "port"}]},
            {"name": "received", "measure": "bytes-received", "keys": [{"name": "switch", "kind": "switch"}, {"name": "port", "kind": "port"}]}],
        "scopes": [{"name": "port", "signals": ["sent"]}, {"name": "cable", "signals": ["sent"], "topology": true}]}"#;
    pub(super) const RULE: &str = "'sent[x,p] ~= received[y,q]'";

    /// Port `2k` is the east port of switch `k`, and is wired to the next switch's west port.
    fn peer(port: usize) -> usize {
        (port + if port.is_multiple_of(2) { 3 } else { 2 * SWITCHES.len() - 3 }) % (2 * SWITCHES.len())
    }

    pub(super) fn new(polls: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let ends =
            SWITCHES.into_iter().flat_map(|switch| ["east", "west"].map(|port| (switch, port, [vec![1e9], vec![2e9]])));
        let mut ports: Vec<_> = ends.collect();
        for (poll, port) in (1..polls).flat_map(|poll| (0..2 * SWITCHES.len()).map(move |port| (poll, port))) {
            let sent = 1e6 * 1.5f64.powi(port as i32) * random.random_range(0.8..1.2);
            let error = if random.random_bool(0.05) { 0.07 } else { 0.01 };
            for (port, side, more) in
                [(port, 0, sent), (Self::peer(port), 1, sent * random.random_range(1.0 - error..1.0 + error))]
            {
                let totals = &mut ports[port].2[side];
                totals.push(totals[poll - 1] + more.round());
            }
        }
        Self { ports }
    }

    /// Writes `ring.csv` and mines it. Each switch polls `skew` seconds after the one before.
    /// `crossed` are two ports whose peers the cable map has the wrong way round.
    pub(super) fn mine(&self, sandbox: &Sandbox, skew: usize, crossed: Option<[usize; 2]>) {
        let header = |names: &[&str]| std::iter::once(names.iter().map(|name| name.to_string()).collect());
        let polls = (0..self.ports[0].2[0].len()).flat_map(|poll| {
            self.ports.iter().enumerate().map(move |(index, (switch, port, [sent, received]))| {
                let time = chrono::DateTime::from_timestamp((1_772_323_200 + 60 * poll + skew * (index / 2)) as i64, 0)
                    .unwrap();
                vec![
                    time.to_rfc3339(),
                    switch.to_string(),
                    port.to_string(),
                    sent[poll].to_string(),
                    received[poll].to_string(),
                ]
            })
        });
        write_csv(
            sandbox,
            "ring.csv",
            header(&["time", "switch", "port", "bytes-sent", "bytes-received"]).chain(polls),
        );
        let cables = (0..self.ports.len()).step_by(2).map(|near| {
            let mapped = crossed.filter(|two| two.contains(&near)).map_or(near, |[a, b]| a + b - near);
            [near, Self::peer(mapped)]
                .iter()
                .flat_map(|port| [self.ports[*port].0.into(), self.ports[*port].1.into()])
                .collect()
        });
        write_csv(
            sandbox,
            "links.csv",
            header(&["device", "interface", "peer_device", "peer_interface"]).chain(cables),
        );
        sandbox.write("grammar.json", Self::GRAMMAR);
        sandbox.mine("ring.csv --topology links.csv --grammar grammar.json");
    }
}

/// `explain --json`.
pub(super) fn explained(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("explain run {arguments} --json")).stdout).unwrap()
}

/// Each run of one verdict, with its length.
pub(super) fn grades(verdicts: &[Value]) -> Vec<(usize, &str)> {
    verdicts.iter().map(|verdict| verdict["verdict"].as_str().unwrap()).dedup_with_count().collect()
}
