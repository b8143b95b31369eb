//! Labelled data is spoken of in its own names, and a rule's id does not depend on what else was selected.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, core, invariant};
use crate::tables::Draw;

const BACKEND_LAW: &str = "by instance, backend: rate(backend_requests_total) == sum(rate(server_requests_total))";

/// Counters as Prometheus answers with them. `rises` gives each series' name and its rise at one poll.
fn dump(step: usize, mut rises: impl FnMut(&mut Draw) -> Vec<(Value, f64)>) -> String {
    let (mut draw, mut series) = (Draw::new(), Vec::<(Value, f64, Vec<Value>)>::new());
    for poll in 0..90 {
        for (place, (metric, rise)) in rises(&mut draw).into_iter().enumerate() {
            if place == series.len() {
                series.push((metric, 0.0, Vec::new()));
            }
            let (_, total, values) = &mut series[place];
            *total += rise;
            values.push(json!([1_700_000_000 + step * poll, total.to_string()]));
        }
    }
    let result: Vec<_> =
        series.into_iter().map(|(metric, _, values)| json!({"metric": metric, "values": values})).collect();
    json!({"status": "success", "data": {"resultType": "matrix", "result": result}}).to_string()
}

/// Each server's name is its own, so its backend follows from it.
fn proxies(instances: &[&str], draw: &mut Draw) -> Vec<(Value, f64)> {
    let mut series = Vec::new();
    for (instance, backend) in
        instances.iter().flat_map(|instance| ["shop", "blog"].map(|backend| (*instance, backend)))
    {
        let labels = |name: &str| json!({"__name__": name, "job": format!("lb-{instance}"), "instance": instance, "backend": backend});
        let served: [f64; 3] = draw.some(100, 900);
        series.push((labels("backend_requests_total"), served.iter().sum()));
        for (server, requests) in served.into_iter().enumerate() {
            let mut metric = labels("server_requests_total");
            metric["server"] = format!("{backend}{server}").into();
            series.push((metric, requests));
        }
    }
    series
}

#[test]
fn a_label_that_follows_from_another_still_groups_and_the_id_outlives_the_selector() {
    let sandbox = Sandbox::new();
    sandbox.write("all.json", dump(10, |draw| proxies(&["a:1", "b:1"], draw)));
    let report = sandbox.mine("all.json");
    assert_eq!(core(&report, &["equality"]), [BACKEND_LAW]);

    let with_another = |draw: &mut Draw| {
        let other = (json!({"__name__": "accepted_total", "job": "lb-a:1", "instance": "a:1"}), draw.between(1, 99));
        proxies(&["a:1"], draw).into_iter().chain([other]).collect()
    };
    sandbox.write("one.json", dump(30, with_another));
    let narrower = sandbox.mine("one.json");
    assert_eq!(
        invariant(&narrower, &BACKEND_LAW.replace("instance, ", ""))["id"],
        invariant(&report, BACKEND_LAW)["id"]
    );
    assert!(sandbox.ok(&format!("explain run '{BACKEND_LAW}'")).stdout.contains("core:"));
}

#[test]
fn explain_takes_back_every_rule_and_names_what_it_cannot_find() {
    let sandbox = Sandbox::new();
    sandbox.write("all.json", dump(10, |draw| proxies(&["a:1", "b:1"], draw)));
    let report = sandbox.mine("all.json");
    let rules = report["invariants"].as_array().unwrap();
    assert!(rules.len() > 4);
    for rule in rules {
        let ran = sandbox.ok(&format!("explain run --no-data --json '{}'", rule["rule"].as_str().unwrap()));
        assert_eq!(serde_json::from_str::<Value>(&ran.stdout).unwrap()["id"], rule["id"], "{rule}");
    }
    let as_released =
        "for job_instance_backend x, y, z: backend_requests_total[x,y,z] ~= sum(server_requests_total[x,y,z,*])";
    assert!(sandbox.ok(&format!("explain run '{as_released}'")).stdout.starts_with(BACKEND_LAW));
    let refusals = [
        ("sum(server_request_total) ~= backend_requests_total", "did you mean \"server_requests_total\""),
        ("by zone: sum(server_requests_total) ~= sum(backend_requests_total)", "has the label \"zone\""),
        (
            "by job: sum(server_requests_total) ~= sum(backend_requests_total)",
            "does not group these measures by \"job\"",
        ),
        ("server_requests_total{job=\"lb-a:1\"} >= 0", "cannot be narrowed by \"job\""),
        ("backend_requests_total ~= far(backend_requests_total)", "far needs cables"),
    ];
    refusals.iter().for_each(|(rule, cause)| sandbox.refused(&format!("explain run '{rule}'"), &[cause]));
}

#[test]
fn a_label_that_is_absent_is_an_empty_one() {
    let ports = [(None, "lo"), (Some("uplink"), "eth0"), (Some("office"), "eth1")];
    let sandbox = Sandbox::new();
    let routers = |draw: &mut Draw| {
        let mut series = Vec::new();
        for instance in ["r1", "r2", "r3"] {
            let received: [f64; 3] = draw.some(100, 900);
            series.push((json!({"__name__": "ip_total", "instance": instance}), received.iter().sum()));
            for ((alias, port), packets) in ports.into_iter().zip(received) {
                let mut metric = json!({"__name__": "packets_total", "instance": instance, "ifName": port});
                alias.into_iter().for_each(|alias| metric["ifAlias"] = alias.into());
                series.push((metric, packets));
            }
        }
        series
    };
    sandbox.write("routers.json", dump(10, routers));
    assert_eq!(
        core(&sandbox.mine("routers.json"), &["equality"]),
        ["by instance: rate(ip_total) == sum(rate(packets_total))"]
    );

    let mut draw = Draw::new();
    let rows = (0..60).flat_map(|poll| [(poll, "eth0"), (poll, "eth1")]).flat_map(|(poll, port)| {
        [json!(null), json!("oslo"), json!("rome")].map(|device| {
            let [a, b] = draw.some(100, 900);
            json!({"time": 1_700_000_000 + 60 * poll, "device": device, "port": port, "all": a + b, "ucast": a, "mcast": b}).to_string() + "\n"
        })
    });
    sandbox.write("null.jsonl", String::from_iter(rows));
    let report = sandbox.mine("null.jsonl");
    assert_eq!(core(&report, &["equality"]), ["by device, port: all == mcast + ucast"]);
    assert_eq!(invariant(&report, "by device, port: all == mcast + ucast")["points"], 6 * 30);
}

#[test]
fn flags_and_statuses_are_states_and_never_keys() {
    let (mut draw, mut text) = (Draw::new(), "time,queue,offered,served,shed,is_draining,status\n".to_owned());
    for (poll, queue) in (0..80).flat_map(|poll| ["q0", "q1", "q2"].map(|queue| (poll, queue))) {
        let ([served, shed], is_draining, status) = (draw.some(100, 900), poll % 20 > 14, ["open", "slow"][poll / 40]);
        text += &format!(
            "{},{queue},{},{served},{shed},{is_draining},{status}\n",
            1_700_000_000 + 60 * poll,
            served + shed
        );
    }
    let sandbox = Sandbox::new();
    sandbox.write("queues.csv", text);
    let report = sandbox.mine("queues.csv");
    assert_eq!(core(&report, &["equality", "bound", "zero"]), ["by queue: offered == served + shed"]);
    assert_eq!(invariant(&report, "by queue: offered == served + shed")["points"], 3 * 40);
}

#[test]
fn a_series_without_the_label_of_its_parts_is_their_whole() {
    let queues = |draw: &mut Draw| {
        let of_node = |node: &str| {
            let sent: [f64; 3] = draw.some(100, 900);
            let parts = (0..3).map(|queue| {
                (json!({"__name__": "sent_total", "node": node, "queue": queue.to_string()}), sent[queue])
            });
            parts.chain([(json!({"__name__": "sent_total", "node": node}), sent.iter().sum())]).collect::<Vec<_>>()
        };
        ["n1", "n2", "n3"].map(of_node).concat()
    };
    let sandbox = Sandbox::new();
    sandbox.write("queues.json", dump(10, queues));
    let law = r#"by node: rate(sent_total{queue=""}) == sum(rate(sent_total))"#;
    assert_eq!(core(&sandbox.mine("queues.json"), &["equality"]), [law]);
    assert!(sandbox.ok("export run --format prometheus").stdout.contains(r#"unless rate(sent_total{queue=~""}"#));
}
