//! `--prometheus` in place of files.

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use serde_json::{Value, json};

use super::servers::{prometheus, samples, scripted};
use crate::cluster::process::free_address;
use crate::cluster::services::{certificates, output, tool};
use crate::sandbox::{Ran, Sandbox, core, dataset};

const KINDS: [&str; 7] = ["equality", "multiple", "bound", "presence", "separation", "zero", "sign"];

/// Loads an answer of Prometheus into `tsdb/`, and returns its first and last time and how many samples it has.
fn load(sandbox: &Sandbox, answer: &Value) -> (f64, f64, usize) {
    let (mut text, mut times) = (String::new(), Vec::new());
    for series in answer["data"]["result"].as_array().unwrap() {
        let labels = series["metric"].as_object().unwrap().iter().filter(|label| label.0 != "__name__");
        let labels = labels.map(|(label, value)| format!("{label}={value}")).join(",");
        for sample in series["values"].as_array().unwrap() {
            // promtool cuts a time off at the millisecond, and a double may lie just below one.
            let time = sample[0].as_f64().unwrap();
            writeln!(
                text,
                "{}{{{labels}}} {} {:.4}",
                series["metric"]["__name__"].as_str().unwrap(),
                sample[1].as_str().unwrap(),
                time + 2e-4
            )
            .unwrap();
            times.push(time);
        }
    }
    sandbox.write("samples.om", text + "# EOF\n");
    sandbox.write("prometheus.yml", "");
    output(
        tool("promtool")
            .args(["tsdb", "create-blocks-from", "openmetrics", "samples.om", "tsdb"])
            .current_dir(sandbox.path("")),
    );
    let (first, last) = times.iter().copied().minmax().into_option().unwrap();
    (first, last, times.len())
}

#[test]
fn a_server_that_limits_its_queries_gives_the_core_that_the_file_gives() {
    let Some(folder) = dataset("field/linux-routers") else { return };
    let (sandbox, address) = (Sandbox::new(), free_address());
    let answer = output(tool("gzip").args(["-dc", &format!("{folder}/past.json.gz")]));
    let (first, last, samples) = load(&sandbox, &serde_json::from_str(&answer).unwrap());
    let _server = prometheus(&sandbox, &address, &["--query.max-samples=100000"]);
    let (source, links) = (
        format!("--prometheus http://{address} --since {first} --until {last}"),
        format!("--topology '{folder}/links.csv'"),
    );
    let from_file = sandbox.mine(&format!("'{folder}/past.json.gz' {links}"));
    let said = sandbox.ok(&format!("mine {source} --match '{{job=\"node\"}}' {links} --out run")).stderr;
    assert_eq!(core(&sandbox.json("run/report.json"), &KINDS), core(&from_file, &KINDS));
    assert!(
        said.replace(',', "").contains(&format!("Fetched {samples} samples")) && !said.contains("Repeated times"),
        "{said}"
    );

    let exported = sandbox.ok("export run --format prometheus").stdout;
    assert!(exported.contains(r#"rate(node_netstat_Ip_InReceives{job="node"}["#), "{exported}");

    let minute = format!("--prometheus http://{address} --since 1m --until {last}");
    assert!(sandbox.verdicts(&minute).iter().filter(|verdict| verdict["ok"] == true).count() > 25);
    sandbox
        .refused(&format!("mine {source} --match nothing"), &["the selector nothing matches nothing from 2026-12-19"]);
    sandbox.refused(&format!("mine {source} --match '{{job=}}'"), &["refuses the query", "parse error"]);
}

#[test]
fn a_private_authority_is_trusted_only_when_it_is_given() {
    let (sandbox, address) = (Sandbox::new(), free_address());
    certificates(&sandbox, "tls");
    sandbox.write("web.yml", "tls_server_config: {cert_file: tls/tls.crt, key_file: tls/tls.key}");
    sandbox.write("prometheus.yml", "");
    let _server = prometheus(&sandbox, &address, &["--web.config.file=web.yml"]);
    let command = format!("induce --prometheus https://{address} --match up --since 1m");
    sandbox.refused(&command, &["certificate is not trusted", "--prometheus-ca"]);
    sandbox.refused(&format!("{command} --prometheus-ca tls/ca.crt"), &["matches nothing"]);
}

const PERIOD: &str = "--match up --since 1774051001 --until 1774051300";

#[test]
fn secrets_are_sent_but_kept_nowhere_and_a_busy_server_is_asked_again() {
    let (sandbox, mut requests) = (Sandbox::new(), 0);
    let address = scripted(move |request| {
        requests += 1;
        let is_allowed =
            request.contains("authorization: Bearer hunter2") && request.contains("x-scope-orgid: tenant7");
        match () {
            () if !is_allowed => ("401 Unauthorized".into(), request.into()),
            () if requests % 3 == 0 => ("429 Too Many Requests\r\nretry-after: 0".into(), String::new()),
            () if request.contains("/metadata") => {
                ("200 OK".into(), json!({"data": {"served": [{"type": "gauge"}]}}).to_string())
            }
            () => ("200 OK".into(), samples(request)),
        }
    });
    sandbox.write("token", "hunter2\n");
    let command = format!("mine --prometheus http://{address} {PERIOD} --out run");
    let ran = Ran::of(
        sandbox
            .command(&format!("{command} --prometheus-token-file token"))
            .env("AUTOGRAM_PROMETHEUS_HEADERS", "X-Scope-OrgID: tenant7"),
    );
    for said in
        ["Fetched 600 samples", r#"Prometheus said "a store is down""#, r#"Read 1 counter as rates a second: "asked""#]
    {
        assert!(ran.stderr.contains(said), "no {said:?} in {}", ran.stderr);
    }
    assert_eq!(sandbox.json("run/run.json")["input"]["prometheus"]["selectors"], json!(["up"]));
    let refused = Ran::of(sandbox.command(&command).env("AUTOGRAM_PROMETHEUS_TOKEN", "hunter3"));
    assert!(
        refused.status == Some(2) && refused.stderr.contains("access was denied (401 Unauthorized); check the token")
    );
    let kept = std::fs::read_dir(sandbox.path("run"))
        .unwrap()
        .map(|file| String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).into());
    assert!(
        kept.chain([ran.stderr, refused.stderr])
            .all(|text: String| !text.contains("hunter") && !text.contains("tenant7"))
    );
}

#[test]
fn a_redirect_is_not_followed_and_a_dead_server_is_named() {
    let (sandbox, heard) = (Sandbox::new(), Arc::new(Mutex::new(Vec::<String>::new())));
    let log = Arc::clone(&heard);
    let address = scripted(move |request| {
        log.lock().unwrap().push(request.into());
        ("307 Temporary Redirect\r\nlocation: /elsewhere".into(), String::new())
    });
    sandbox.write("password", "open sesame");
    sandbox.refused(
        &format!(
            "mine --prometheus http://{address} {PERIOD} --prometheus-user ali --prometheus-password-file password"
        ),
        &["redirects"],
    );
    assert!(matches!(&heard.lock().unwrap()[..], [only] if only.contains("authorization: Basic YWxpOm9wZW4gc2VzYW1l")));

    let dead = free_address();
    let ran = sandbox.run(&format!("mine --prometheus http://{dead} {PERIOD}"));
    assert!(
        ran.status == Some(3) && [&dead, "cannot be reached", "refused"].iter().all(|said| ran.stderr.contains(said)),
        "{}",
        ran.stderr
    );
    sandbox.refused(&format!("mine --prometheus http://ali:sesame@{dead} {PERIOD}"), &["http://...@", "no password"]);
    sandbox.refused(&format!("mine --prometheus http://{dead} --match up"), &["--since"]);
}

#[test]
fn a_period_cuts_files_too() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 3 --snapshots 100 --out wan.parquet");
    assert_eq!(sandbox.mine("wan.parquet --since 24h --until 2026-01-06T12:00Z")["data"]["snapshots"], 49);
    assert_eq!(sandbox.verdicts("wan.parquet --since 2026-01-07").len(), 4);
    sandbox.refused("mine wan.parquet --since 2030-01-01", &["no row is from the time between --since and --until"]);
}
