//! A real Prometheus, and small servers that a test scripts, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use itertools::Itertools;
use serde_json::json;

use crate::cluster::process::{Process, until};
use crate::cluster::services::tool;
use crate::sandbox::Sandbox;

/// Starts Prometheus on the sandbox's `prometheus.yml` and `tsdb/`, and waits until it answers.
pub(super) fn prometheus(sandbox: &Sandbox, address: &str, flags: &[&str]) -> Process {
    let mut command = tool("prometheus");
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--storage.tsdb.retention.time=100y"]);
    let mut process = Process::start(
        command.arg(format!("--web.listen-address={address}")).args(flags).current_dir(sandbox.path("")),
    );
    process.until("Prometheus starts", |process| process.log().contains("Server is ready"));
    process
}

/// The body at a URL, or nothing.
pub(super) fn get(url: &str) -> String {
    let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    client.get(url).send().and_then(reqwest::blocking::Response::text).unwrap_or_default()
}

#[track_caller]
pub(crate) fn until_served(url: &str, text: &str) {
    until(&format!("{text} at {url}"), || get(url).contains(text));
}

/// Answers each request, given with its headers and body, with a status line, any headers and a body. Returns the address.
pub(crate) fn scripted(mut answer: impl FnMut(&str) -> (String, String) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (mut reader, mut request) = (BufReader::new(&stream), String::new());
            while reader.read_line(&mut request).is_ok_and(|read| read > 2) {}
            let length = request.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let _ = reader.take(length.unwrap_or(0)).read_to_string(&mut request);
            let (head, body) = answer(&request);
            let _ =
                write!(&stream, "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        }
    });
    address
}

/// The first and the last second that a query asks for. `None` for a request that is no query.
pub(super) fn asked_range(request: &str) -> Option<(f64, f64)> {
    let form = reqwest::Url::parse(&format!("about:?{}", request.lines().last()?)).ok()?;
    let [query, time] = form.query_pairs().map(|pair| pair.1.into_owned()).collect_array()?;
    let until: f64 = time.parse().ok()?;
    Some((until - query.rsplit_once('[')?.1.strip_suffix("ms]")?.parse::<f64>().ok()? / 1e3, until))
}

/// Two series that rise alike, with a sample on each second of the range of a query, both ends included.
pub(crate) fn samples(request: &str) -> String {
    let (since, until) = asked_range(request).unwrap();
    let values = (since.ceil() as i64..=until as i64)
        .map(|time| json!([time, ((time % 1000).pow(2) * 9 + time % 7).to_string()]))
        .collect_vec();
    let result = ["asked", "served"].map(|name| json!({"metric": {"__name__": name}, "values": values}));
    json!({"status": "success", "data": {"resultType": "matrix", "result": result}, "warnings": ["a store is down"]})
        .to_string()
}
