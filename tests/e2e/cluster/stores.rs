//! Each cloud's store, or its emulator, and web servers that give files grudgingly.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use autogram_store::runtime;
use object_store::azure::{AzureAccessKey, AzureAuthorizer, AzureCredential, MicrosoftAzureBuilder};
use object_store::client::HttpRequestBody;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use serde_json::json;
use tonic::codegen::http;

use super::job::{Job, REFERENCE, TASK_SIZE, pieces};
use super::process::{Process, free_address, free_port, until};
use super::services::{S3, s3_variables, tool};
use crate::live::servers::scripted;
use crate::sandbox::{Ran, Sandbox};

/// As pyarrow and people name them.
const KEYS: [&str; 2] = ["polls/day=21%2F3/[a]~.csv", "polls/day=22%2F3/é b.csv"];

/// Answers each request, given as its head and its body, on a connection of its own. Gives its address and the heads.
fn server(answer: impl Fn(&str, &[u8]) -> Vec<u8> + Send + 'static) -> (String, Receiver<String>) {
    let (listener, (heard, heads)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (mut reader, mut head, mut body) = (BufReader::new(&stream), String::new(), Vec::new());
            while reader.read_line(&mut head).is_ok_and(|read| read > 2) {}
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let _ = (reader.take(length.unwrap_or(0)).read_to_end(&mut body), heard.send(head.clone()));
            let _ = (&stream).write_all(&answer(&head, &body));
        }
    });
    (address, heads)
}

fn forward(to: &str, head: &str, body: &[u8]) -> Vec<u8> {
    let (mut stream, mut answer) = (TcpStream::connect(to).unwrap(), Vec::new());
    stream.write_all(&[head.replacen("\r\n", "\r\nconnection: close\r\n", 1).as_bytes(), body].concat()).unwrap();
    stream.read_to_end(&mut answer).unwrap();
    answer
}

fn fill(store: &dyn ObjectStore, folder: &str) {
    for (key, text) in KEYS.iter().zip(pieces(2)) {
        runtime().block_on(store.put(&Path::parse(format!("{folder}/{key}")).unwrap(), text.into())).unwrap();
    }
}

/// A cluster mines `polls` into `run`, both at this URL, and that run gives the local report.
fn mines(url: &str, variables: &[(&str, String)]) {
    let (sandbox, address) = (Sandbox::new(), free_address());
    let start = |arguments: String| Process::start(sandbox.command(&arguments).envs(variables.iter().cloned()));
    let mut worker = start(format!("worker --coordinator {address}"));
    start(format!("mine {url}/polls --out {url}/run --task-size {TASK_SIZE} --listen {address}")).exits(0, &[]);
    worker.exits(0, &[]);
    start(format!("mine {url}/polls --grammar {url}/run/grammar.json --out here")).exits(0, &[]);
    start(format!("rescore {url}/run --out again")).exits(0, &[]);
    assert!(sandbox.read("here/report.json") == REFERENCE.report);
    assert!(sandbox.read("again/ceiling-0.05_min-hold-0.5_confidence-0.99/report.json") == REFERENCE.report);
}

#[test]
fn s3_serves_folders_with_any_keys_and_keeps_runs() {
    let job = Job::new();
    fill(&S3.bucket, &job.folder);
    mines(&format!("s3://bucket/{}", job.folder), &s3_variables(&S3.address));
}

#[test]
fn azure_serves_folders_and_keeps_runs() {
    const KEY: &str = "ZHVtbXk=";
    let (port, folder) = (free_port(), Sandbox::new());
    let flags = format!("--blobHost 127.0.0.1 --blobPort {port} --inMemoryPersistence --skipApiVersionCheck");
    let mut azurite = tool("azurite-blob");
    azurite.args(flags.split(' ')).env("AZURITE_ACCOUNTS", format!("test:{KEY}")).current_dir(folder.path(""));
    let mut azurite = Process::start(&mut azurite);
    azurite.until("it listens", |azurite| azurite.log().contains("successfully listens"));

    let endpoint = format!("http://127.0.0.1:{port}/test");
    let mut create =
        http::Request::put(format!("{endpoint}/box?restype=container")).body(HttpRequestBody::empty()).unwrap();
    let key = AzureCredential::AccessKey(AzureAccessKey::try_new(KEY).unwrap());
    AzureAuthorizer::new(&key, "test").try_authorize(&mut create).unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    client.put(create.uri().to_string()).headers(create.headers().clone()).send().unwrap().error_for_status().unwrap();
    let store = MicrosoftAzureBuilder::new().with_endpoint(endpoint.clone()).with_allow_http(true);
    fill(&store.with_account("test").with_access_key(KEY).with_container_name("box").build().unwrap(), "wan");

    let account = [("AZURE_STORAGE_ACCOUNT_NAME", "test".into()), ("AZURE_STORAGE_ACCOUNT_KEY", KEY.into())];
    mines("az://box/wan", &[&account[..], &[("AZURE_STORAGE_ENDPOINT", endpoint)]].concat());
}

#[test]
fn gcs_serves_folders_and_keeps_runs_for_a_federated_identity() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    KEYS.iter().zip(pieces(2)).for_each(|(key, text)| sandbox.write(&format!("data/bucket/wan/{key}"), text));
    let emulator = format!("127.0.0.1:{port}");
    // The emulator takes an upload in Google's XML interface only if its URL is signed, and gives it no tag.
    let (front, heads) = server(move |head, body| match head.starts_with("PUT") {
        true => {
            assert!(
                forward(&emulator, &head.replacen(" HTTP/", "?X-Goog-Algorithm=x HTTP/", 1), body)
                    .starts_with(b"HTTP/1.1 200")
            );
            b"HTTP/1.1 200 OK\r\netag: \"1\"\r\ncontent-length: 0\r\nconnection: close\r\n\r\n".into()
        }
        false => forward(&emulator, head, body),
    });
    let flags = format!("-host 127.0.0.1 -port {port} -scheme http -backend memory -public-host {front} -data data");
    let _emulator = Process::start(tool("fake-gcs-server").args(flags.split(' ')).current_dir(sandbox.path("")));
    until("the emulator starts", || TcpStream::connect(("127.0.0.1", port)).is_ok());

    let tokens = scripted(|request| match request {
        _ if request.contains("subject_token=from-pod&") => {
            ("200 OK".into(), json!({"access_token": "pool", "expires_in": 3600}).to_string())
        }
        _ if request.contains("authorization: Bearer pool") => {
            ("200 OK".into(), json!({"accessToken": "robot"}).to_string())
        }
        _ => ("400 Bad Request".into(), json!({"error_description": "The token has expired"}).to_string()),
    });
    let account = json!({
        "type": "external_account",
        "audience": "pool",
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_url": format!("http://{tokens}/token"),
        "service_account_impersonation_url": format!("http://{tokens}/robot"),
        "credential_source": {"file": sandbox.path("token")},
    });
    sandbox.write("account.json", account.to_string());
    let account = sandbox.path("account.json").display().to_string();
    let variables = [("GOOGLE_BASE_URL", format!("http://{front}")), ("GOOGLE_APPLICATION_CREDENTIALS", account)];
    sandbox.write("token", "old\n");
    Process::start(sandbox.command("mine gs://bucket/wan/polls").envs(variables.clone()))
        .exits(2, &["The token has expired"]);
    sandbox.write("token", "from-pod\n");
    mines("gs://bucket/wan", &variables);
    assert!(heads.try_iter().all(|head| head.contains("authorization: Bearer robot")));
}

#[test]
fn a_large_file_is_uploaded_in_parts_and_parquet_is_scanned_in_the_store() {
    let job = Job::new();
    let (front, heads) = server(|head, body| forward(&S3.address, head, body));
    let ok = |arguments: &str| Process::start(job.command(arguments).envs(s3_variables(&front))).exits(0, &[]);
    let (simulate, folder) = ("simulate wan --routers 20 --snapshots 2500 --out", &job.folder);
    ok(&format!("{simulate} s3://bucket/{folder}/large.csv"));
    ok(&format!("{simulate} large.csv"));
    assert!(S3.get(&format!("{folder}/large.csv")) == job.sandbox.read("large.csv").as_bytes());
    assert!(heads.try_iter().filter(|head| head.contains("partNumber=")).count() > 1);

    ok(&format!("simulate wan --routers 4 --snapshots 128 --seed 1 --out s3://bucket/{folder}/wan.parquet"));
    ok(&format!("mine s3://bucket/{folder}/wan.parquet --out run"));
    assert!(heads.try_iter().filter(|head| head.starts_with("GET")).all(|head| head.contains("range: bytes=")));
    assert_eq!(
        crate::sandbox::core(&job.sandbox.json("run/report.json"), &["equality"]),
        crate::sandbox::core(&serde_json::from_str(&REFERENCE.report).unwrap(), &["equality"])
    );
}

#[test]
fn a_download_that_breaks_off_is_resumed_and_one_of_unknown_length_is_read() {
    let breaking = |head: &str, _: &[u8]| {
        let (data, size) = (REFERENCE.data.as_bytes(), REFERENCE.data.len());
        let range = head.lines().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
        let (start, last) =
            range.map_or((0, size - 1), |(start, last)| (start.parse().unwrap(), last.parse().unwrap_or(size - 1)));
        let status = range
            .map_or("200 OK".into(), |_| format!("206 Partial Content\r\ncontent-range: bytes {start}-{last}/{size}"));
        let head = format!("HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n", last + 1 - start);
        [head.as_bytes(), &data[start..=last.min(start + size / 6)]].concat()
    };
    let endless =
        |_: &str, _: &[u8]| format!("HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n{}", REFERENCE.data).into_bytes();
    for (address, _) in [server(breaking), server(endless)] {
        let sandbox = Sandbox::new();
        let ran = Ran::of(&mut sandbox.command(&format!("mine http://{address}/wan.csv --out run")));
        assert_eq!(ran.status, Some(0), "{}", ran.stderr);
        assert!(sandbox.read("run/report.json") == REFERENCE.report);
    }
}
