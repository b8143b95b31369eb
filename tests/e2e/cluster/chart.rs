//! The Helm chart is valid, and its containers, run as local processes, reach the local run's report.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::{Value, json};

use super::job::{Job, TASK_SIZE};
use super::process::{Process, free_port};
use super::services::{Etcd, S3, TOOLS, certificates, output, s3_variables, tool};
use crate::live::servers::{samples, scripted, until_served};
use crate::sandbox::Sandbox;

const CHART: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/helm");

fn helm(sandbox: &Sandbox, action: &str, values: &Value) -> Command {
    sandbox.write("values.json", values.to_string());
    let mut helm = tool("helm");
    helm.args(action.split(' ')).args([CHART, "--values", &format!("{CHART}/example.yaml"), "--values", "values.json"]);
    helm.current_dir(sandbox.path("")).env("HOME", sandbox.path(""));
    helm
}

/// The manifests for the example's values and these, once they have passed every check.
fn render(sandbox: &Sandbox, values: &Value) -> Vec<Value> {
    output(&mut helm(sandbox, "lint --strict", values));
    sandbox.write("all.yaml", output(&mut helm(sandbox, "template test", values)));
    let verdicts = output(tool("kubernetes-validate").args(["-k", "1.37", "--strict"]).arg(sandbox.path("all.yaml")));
    // The validator's Python has a YAML reader.
    let to_json = "import json, sys, yaml; print(json.dumps([m for m in yaml.safe_load_all(open(sys.argv[1])) if m]))";
    let mut python = Command::new(TOOLS.join("../python/bin/python"));
    let manifests: Vec<Value> =
        serde_json::from_str(&output(python.args(["-c", to_json]).arg(sandbox.path("all.yaml")))).unwrap();
    assert_eq!(verdicts.matches(" passed ").count(), manifests.len(), "{verdicts}");
    assert!(!verdicts.contains("WARN"), "{verdicts}");
    manifests.iter().filter_map(pod).for_each(|pod| assert_restricted(&pod["spec"]));
    manifests
}

fn pod(manifest: &Value) -> Option<&Value> {
    manifest.pointer("/spec/template").or(manifest.pointer("/spec/jobTemplate/spec/template"))
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

fn assert_restricted(pod: &Value) {
    assert_eq!(pod["securityContext"]["runAsNonRoot"], true);
    assert_eq!(pod["securityContext"]["seccompProfile"]["type"], "RuntimeDefault");
    for container in items(&pod["containers"]) {
        let dropped = json!({"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}});
        assert_eq!(container["securityContext"], dropped);
        assert!(container["resources"]["limits"]["memory"].is_string());
    }
}

/// Does for a release what a kubelet would. A Secret or a ConfigMap is a folder of the sandbox, and every pod is at 127.0.0.1.
struct Kubelet<'a> {
    sandbox: &'a Sandbox,
    manifests: Vec<Value>,
}

impl Kubelet<'_> {
    /// Starts every pod of a component.
    fn start(&self, component: &str) -> Vec<Process> {
        let is_wanted = |pod: &Value| pod["metadata"]["labels"]["app.kubernetes.io/component"] == component;
        let manifest = self.manifests.iter().find(|manifest| pod(manifest).is_some_and(is_wanted)).unwrap();
        let job = manifest.pointer("/spec/jobTemplate/spec").unwrap_or(&manifest["spec"]);
        let spec = &job["template"]["spec"];
        assert_eq!(spec["restartPolicy"] == "Never", manifest["kind"] != "Deployment");
        let container = &spec["containers"][0];
        let variables = self.variables(container);
        let mut changes: Vec<_> = variables.iter().map(|(name, value)| (format!("$({name})"), value.clone())).collect();
        changes.extend(self.mounts(component, spec).chain(self.services()));
        changes.extend(
            [("--listen=:", "--listen=127.0.0.1:"), ("0.0.0.0", "127.0.0.1")].map(|(a, b)| (a.into(), b.into())),
        );
        let change = |word| changes.iter().fold(text(word).to_owned(), |word, (from, to)| word.replace(from, to));
        let start = |_| {
            let program = text(&container["command"][0]);
            let mut command = if program == "autogram" { self.sandbox.command("") } else { tool(program) };
            Process::start(command.args(items(&container["args"]).iter().map(change)).envs(&variables))
        };
        (0..job["parallelism"].as_u64().unwrap_or(1)).map(start).collect()
    }

    fn secret(&self, name: &Value) -> BTreeMap<String, String> {
        let files = self.sandbox.path(text(name)).read_dir().unwrap().map(Result::unwrap);
        files
            .map(|file| (file.file_name().into_string().unwrap(), std::fs::read_to_string(file.path()).unwrap()))
            .collect()
    }

    fn variables(&self, container: &Value) -> BTreeMap<String, String> {
        let whole = items(&container["envFrom"]).iter().flat_map(|source| self.secret(&source["secretRef"]["name"]));
        let single = items(&container["env"]).iter().map(|variable| {
            let (field, secret) =
                (&variable["valueFrom"]["fieldRef"]["fieldPath"], &variable["valueFrom"]["secretKeyRef"]);
            let value = match field.as_str() {
                Some("status.podIP") => "127.0.0.1".into(),
                Some("metadata.labels['batch.kubernetes.io/job-name']") => "run".into(),
                _ if secret.is_object() => self.secret(&secret["name"])[text(&secret["key"])].clone(),
                _ => text(&variable["value"]).into(),
            };
            (text(&variable["name"]).to_owned(), value)
        });
        whole.chain(single).collect()
    }

    /// Fills a folder for each volume, and gives the path in the container with the one that stands for it.
    fn mounts(&self, component: &str, pod: &Value) -> impl Iterator<Item = (String, String)> {
        items(&pod["containers"][0]["volumeMounts"]).iter().map(move |mount| {
            let volume = items(&pod["volumes"]).iter().find(|volume| volume["name"] == mount["name"]).unwrap();
            let (folder, secret) = (format!("pods/{component}/{}", text(&mount["name"])), &volume["secret"]);
            let is_chosen =
                |key: &str| secret["items"].is_null() || items(&secret["items"]).iter().any(|item| item["key"] == key);
            let files = secret
                .get("secretName")
                .or(volume.pointer("/configMap/name"))
                .map(|name| self.secret(name))
                .unwrap_or_default();
            for (key, content) in files.into_iter().filter(|(key, _)| is_chosen(key)) {
                self.sandbox.write(&format!("{folder}/{key}"), content);
            }
            (format!("={}/", text(&mount["mountPath"])), format!("={}/", self.sandbox.path(&folder).display()))
        })
    }

    /// Each Service's address, with that of the one pod that it selects.
    fn services(&self) -> impl Iterator<Item = (String, String)> {
        self.manifests.iter().filter(|manifest| manifest["kind"] == "Service").map(|service| {
            let (selector, port) = (service["spec"]["selector"].as_object().unwrap(), &service["spec"]["ports"][0]);
            let is_selected =
                |pod: &&Value| selector.iter().all(|(label, value)| pod["metadata"]["labels"][label] == *value);
            let [pod] = self.manifests.iter().filter_map(pod).filter(is_selected).collect::<Vec<_>>()[..] else {
                panic!("{service} must select one kind of pod")
            };
            let target =
                items(&pod["spec"]["containers"][0]["ports"]).iter().find(|own| own["name"] == port["targetPort"]);
            let name = text(&service["metadata"]["name"]);
            (format!("{name}:{}", port["port"]), format!("127.0.0.1:{}", target.unwrap()["containerPort"]))
        })
    }
}

/// Creates the example's Secrets, and renders the chart for this job with more values.
fn install(job: &Job, more: Value) -> Kubelet<'_> {
    job.sandbox.write("autogram-token/token", "a-token");
    s3_variables(&S3.address)
        .iter()
        .for_each(|(name, value)| job.sandbox.write(&format!("autogram-store/{name}"), value));
    let mut values = json!({
        "data": [format!("s3://bucket/{}/wan.csv", job.folder)],
        "out": format!("s3://bucket/{}/run", job.folder),
        "args": ["--task-size", TASK_SIZE],
        "coordinator": {"port": free_port()},
        "workers": {"count": 2, "threads": 1},
    });
    values.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    Kubelet { sandbox: &job.sandbox, manifests: render(&job.sandbox, &values) }
}

/// Starts the coordinator once the workers wait for it, so that none of them can miss the job.
fn mines(job: &Job, release: &Kubelet<'_>) {
    let mut workers = release.start("worker");
    workers.iter_mut().for_each(|worker| _ = worker.logs("waiting for a coordinator"));
    job.succeeds(release.start("coordinator").iter_mut().chain(&mut workers));
}

#[test]
fn the_default_release_mines_and_then_rescores() {
    let job = Job::new();
    let release = install(&job, json!({"etcd": {"bundled": {"port": free_port(), "peerPort": free_port()}}}));
    let _etcd = release.start("etcd");
    mines(&job, &release);

    let release = install(&job, json!({"rescore": {"enabled": true, "ceiling": [0.02, 0.05], "minHold": [0.5]}}));
    assert_eq!(release.manifests.len(), 1);
    release.start("rescore")[0].exits(0, &["Wrote 2 reports"]);
    let reports =
        S3.list(&format!("{}/run/sweep", job.folder)).into_iter().filter(|name| name.ends_with("report.json"));
    assert_eq!(reports.filter(|name| S3.get(name) == job.read("report.json").as_bytes()).count(), 1);
}

#[test]
fn a_scheduled_release_mines_with_tls_and_an_external_etcd() {
    let job = Job::new();
    certificates(&job.sandbox, "tls");
    job.sandbox.write("etcd-user/password", "sesame");
    let etcd = Etcd::secured(job.sandbox.path("tls"), "sesame");
    let external = json!({
        "endpoints": [etcd.url], "user": "root", "passwordSecretName": "etcd-user",
        "tlsSecretName": "tls", "clientCertificate": true,
    });
    let values = json!({
        "schedule": "0 3 * * *",
        "out": format!("s3://bucket/{}/$(JOB_NAME)", job.folder),
        "tls": {"secretName": "tls", "serverName": "autogram.test"},
        "etcd": {"mode": "external", "external": external},
        "env": {"OTEL_BSP_MAX_QUEUE_SIZE": 1_000_000},
        "serviceAccountName": "miner",
        "podLabels": {"team": "network"},
        "tolerations": [{"key": "batch", "operator": "Exists"}],
        "volumes": [{"name": "scratch", "emptyDir": {}}],
        "volumeMounts": [{"name": "scratch", "mountPath": "/scratch"}],
    });
    let release = install(&job, values);
    assert_eq!(release.manifests.iter().filter(|manifest| manifest["kind"] == "CronJob").count(), 2);
    mines(&job, &release);
    assert!(!job.sandbox.path("pods/worker/tls/tls.key").exists());
}

#[test]
fn without_etcd_workers_use_the_service() {
    let job = Job::new();
    mines(&job, &install(&job, json!({"etcd": {"mode": "none"}, "workers": {"count": 1}})));
}

#[test]
fn a_watch_takes_up_the_run_that_a_scheduled_job_mines_from_prometheus() {
    let (job, port) = (Job::new(), free_port());
    let server = scripted(|request| {
        ("200 OK".into(), if request.starts_with("POST") { samples(request) } else { String::new() })
    });
    let values = json!({
        "data": [], "schedule": "0 3 * * *", "etcd": {"mode": "none"}, "workers": {"count": 1},
        "prometheus": {"url": format!("http://{server}"), "match": ["up"], "since": "5m"},
        "watch": {"enabled": true, "port": port, "args": ["--delay", "1s"]}, "rules": {"configMap": "reviewed"},
    });
    job.sandbox.write("reviewed/rules.yaml", "format: 1\nrules:\n  - rule: asked == served\n  - rule: lacking == 0\n");
    let release = install(&job, values);
    let (watch, _workers) = (release.start("watch"), release.start("worker"));
    release.start("coordinator")[0].exits(0, &["rate(asked) == rate(served)", "1 still holding, 1 lost"]);
    until_served(&format!("http://127.0.0.1:{port}/metrics"), r#"autogram_verdict{verdict="ok"} 1"#);
    assert!(watch[0].log().contains("line 4: this rule is not checked"));
}

#[test]
fn wrong_values_are_refused() {
    let sandbox = Sandbox::new();
    output(tool("helm").args(["lint", "--strict", CHART]).env("HOME", sandbox.path("")));
    for (values, cause) in [
        (json!({"worker": {"count": 2}}), "worker"),
        (json!({"workers": {"count": 0}}), "count"),
        (json!({"data": []}), "set data"),
        (json!({"data": [], "prometheus": {"url": "http://a"}}), "set prometheus.match"),
        (json!({"watch": {"enabled": true}}), "set prometheus.url"),
        (json!({"token": {"secretName": ""}}), "set token.secretName"),
        (json!({"etcd": {"mode": "external"}}), "set etcd.external.endpoints"),
    ] {
        let ran = crate::sandbox::Ran::of(&mut helm(&sandbox, "template test", &values));
        assert!(ran.status != Some(0) && ran.stderr.contains(cause), "{values}: {}", ran.stderr);
    }
}

#[test]
fn every_pod_is_placed_as_the_values_say() {
    let placing = json!({
        "nodeSelector": {"pool": "batch"},
        "tolerations": [{"key": "batch", "operator": "Exists"}],
        "affinity": {"podAntiAffinity": {}},
    });
    let manifests = render(&Sandbox::new(), &placing);
    assert_eq!(manifests.iter().filter_map(pod).count(), 3);
    for (field, value) in placing.as_object().unwrap() {
        assert!(manifests.iter().filter_map(pod).all(|pod| pod["spec"][field] == *value), "{field}");
    }
}
