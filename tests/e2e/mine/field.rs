//! Laws of measured telemetry, which is not in the repository.

use std::process::Command;

use crate::cluster::services::output;
use crate::sandbox::{Sandbox, core, dataset, setting};

#[test]
fn linux_routers_give_their_laws_in_a_short_core() {
    let Some(folder) = dataset("field/linux-routers") else { return };
    let sandbox = Sandbox::new();
    let report = sandbox.mine(&format!("'{folder}/past.json.gz' --topology '{folder}/links.csv'"));
    let found = core(&report, &["equality", "multiple", "bound", "presence"]);
    let laws = [
        "rate(node_netstat_Ip_InReceives) == rate(node_netstat_Ip_ForwDatagrams) + rate(node_netstat_Ip_InDelivers)",
        "node_memory_Inactive_bytes == node_memory_Inactive_anon_bytes + node_memory_Inactive_file_bytes",
        "by cable: rate(node_network_receive_bytes_total) ~= far(rate(node_network_transmit_bytes_total))",
        "node_sockstat_TCP_mem_bytes == 4096 * node_sockstat_TCP_mem",
    ];
    laws.iter().for_each(|law| assert!(found.iter().any(|rule| rule.ends_with(law)), "{law} is not in {found:#?}"));
    assert!(found.len() < 40 && sandbox.read("run/report.json").len() < 6 << 20, "{found:#?}");
}

#[test]
fn exports_of_pandas_and_cacti_are_mined_as_they_are() {
    let Some(folder) = dataset("field") else { return };
    let report = Sandbox::new().mine(&format!("'{folder}/petshop/metrics.csv.gz'"));
    assert!(core(&report, &["bound"]).contains(&"by microservice: latency_p90 <= latency_p95"));
    let report = Sandbox::new().mine(&format!("'{folder}/cacti/links'"));
    assert_eq!(
        core(&report, &["equality"]),
        ["by file: Inbound == \"Inbound Peak\"", "by file: Outbound == \"Outbound Peak\""]
    );
}

#[test]
fn generation_is_the_sum_of_its_fuels_with_no_model() {
    let Some(file) = dataset("eia930/2023-06.csv") else { return };
    let report = Sandbox::new().mine(&format!("'{file}'"));
    assert!(
        core(&report, &["equality"])
            .iter()
            .any(|rule| rule.contains("NG[x] ~= COL[x] + GAS[x]") && rule.matches('+').count() == 7)
    );
}

#[test]
fn laws_join_the_exporters_of_proxies_and_web_servers() {
    let Some(folder) = dataset("field/databases") else { return };
    let report = Sandbox::new().mine(&format!("'{folder}/past.json.gz'"));
    let found = core(&report, &["equality"]);
    let reading = |names: &[&str]| found.iter().filter(|rule| names.iter().all(|name| rule.contains(name))).count();
    let joined = [
        ["apache_accesses", "nginx_http_requests"],
        ["nginx_http_requests", "squid_server"],
        ["apache_sent", "squid_"],
    ];
    assert_eq!(joined.map(|names| reading(&names)), [1; 3], "{found:#?}");
    // What clients send is about as large as the headers that Squid adds, and is no part of what it sends them.
    let sent = ["client_http_kbytes_out", "hit_kbytes_out", "server_all_kbytes_in"];
    assert_eq!([reading(&sent), reading(&[sent[0], "client_http_kbytes_in"])], [1, 0], "{found:#?}");
}

#[test]
fn buckets_that_were_shifted_apart_have_no_order() {
    let (Some(python), sandbox) = (setting("AUTOGRAM_PYTHON"), Sandbox::new()) else { return };
    let benches = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");
    let mut shift = Command::new(python);
    shift.args(["-B", "shift.py", "data/databases.json.gz"]).arg(sandbox.path("null.json")).current_dir(benches);
    output(&mut shift);
    let report = sandbox.mine("null.json");
    let found = core(&report, &["equality", "multiple", "bound", "presence"]);
    assert!(found.len() <= 2 && found.iter().all(|rule| !rule.contains("_bucket")), "{found:#?}");
}
