//! Laws of measured telemetry, which is not in the repository.

use crate::sandbox::{Sandbox, core, dataset};

#[test]
fn linux_routers_give_their_laws_in_a_short_core() {
    let Some(folder) = dataset("field/linux-routers") else { return };
    let sandbox = Sandbox::new();
    let report = sandbox.mine(&format!("'{folder}/past.json.gz' --topology '{folder}/links.csv'"));
    let found = core(&report, &["equality", "multiple", "bound", "presence"]);
    let laws = [
        "node_netstat_Ip_InReceives[x] == node_netstat_Ip_ForwDatagrams[x] + node_netstat_Ip_InDelivers[x]",
        "node_memory_Inactive_bytes[x] == node_memory_Inactive_anon_bytes[x] + node_memory_Inactive_file_bytes[x]",
        "node_network_receive_bytes_total[x,p] ~= node_network_transmit_bytes_total[y,q]",
        "node_sockstat_TCP_mem_bytes[x] == 4096 * node_sockstat_TCP_mem[x]",
    ];
    laws.iter().for_each(|law| assert!(found.iter().any(|rule| rule.ends_with(law)), "{law} is not in {found:#?}"));
    assert!(found.len() < 40 && sandbox.read("run/report.json").len() < 6 << 20, "{found:#?}");
}

#[test]
fn exports_of_pandas_and_cacti_are_mined_as_they_are() {
    let Some(folder) = dataset("field") else { return };
    let report = Sandbox::new().mine(&format!("'{folder}/petshop/metrics.csv.gz'"));
    assert!(core(&report, &["bound"]).contains(&"for microservice x: latency_p90[x] <= latency_p95[x]"));
    let report = Sandbox::new().mine(&format!("'{folder}/cacti/links'"));
    assert_eq!(
        core(&report, &["equality"]),
        ["for file x: Inbound[x] == Inbound_Peak[x]", "for file x: Outbound[x] == Outbound_Peak[x]"]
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
