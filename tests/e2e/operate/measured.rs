//! `check` on measured telemetry and on small inputs that go wrong, which are not in the repository.

use itertools::Itertools;
use serde_json::Value;

use crate::sandbox::{Sandbox, dataset};

fn count(verdicts: &[Value], grade: &str) -> usize {
    verdicts.iter().filter(|verdict| verdict["verdict"] == grade).count()
}

#[test]
fn each_fault_of_the_linux_routers_is_one_incident_in_its_place() {
    let Some(folder) = dataset("field/linux-routers") else { return };
    let sandbox = Sandbox::new();
    sandbox.mine(&format!("'{folder}/past.json.gz' --topology '{folder}/links.csv'"));
    let verdicts = sandbox.verdicts(&format!("'{folder}/later.json.gz'"));
    let incidents = verdicts
        .iter()
        .filter(|verdict| verdict["ok"] == false)
        .into_group_map_by(|verdict| verdict["incident"].as_u64());
    let (long, short): (Vec<_>, Vec<_>) =
        incidents.into_iter().sorted_by_key(|own| own.0).map(|own| own.1).partition(|own| own.len() >= 45);
    let places = long.iter().map(|verdicts| verdicts[25]["place"].to_string()).collect_vec();
    assert_eq!(
        places,
        [
            r#"{"kind":"entity","name":"r2:9100"}"#,
            r#"{"ends":["r3:9100 eth2","r4:9100 eth1"],"kind":"link","losing":true}"#
        ]
    );
    assert!(short.concat().len() <= 10);
}

#[test]
fn hosts_are_ok_four_days_later() {
    let Some(folder) = dataset("field/sock-shop") else { return };
    let sandbox = Sandbox::new();
    sandbox.mine(&format!("'{folder}/hosts'"));
    let verdicts = sandbox.verdicts(&format!("'{folder}/hosts-later'"));
    assert!(count(&verdicts, "ok") * 100 >= verdicts.len() * 98, "{} of {}", count(&verdicts, "ok"), verdicts.len());
}

#[test]
fn a_machine_that_is_often_idle_is_ok_for_two_more_months() {
    let Some(folder) = dataset("field/bitbrains") else { return };
    let sandbox = Sandbox::new();
    sandbox.mine(&format!("'{folder}/2013-7.csv.gz'"));
    let verdicts = [8, 9].map(|month| sandbox.verdicts(&format!("'{folder}/2013-{month}.csv.gz'"))).concat();
    assert!(count(&verdicts, "ok") * 100 >= verdicts.len() * 99, "{} of {}", count(&verdicts, "ok"), verdicts.len());
}

#[test]
fn inputs_that_could_mislead() {
    let Some(folder) = dataset("faults") else { return };
    let rows = [
        ("ifindex_renumbered.json", "ifindex_renumbered_with_fault.json", [79, 20, 0]),
        ("label_absent.json", "label_added_midway.json", [99, 0, 0]),
        ("six_routers.csv", "six_routers_and_a_new_one.csv", [3, 0, 0]),
        ("counter32_sound.csv", "counter32_reboot.csv", [119, 0, 0]),
        ("quiet_counters.csv", "quiet_counters_one_event.csv", [0, 0, 19]),
        ("constant_whole.csv", "constant_whole_broken.csv", [0, 5, 0]),
        ("fixed_gap.csv", "fixed_gap_lower_level.csv", [100, 0, 0]),
        ("no_relation.csv", "no_relation_cpu_x100.csv", [0, 0, 60]),
        ("exact_factor.csv", "exact_factor_last_digits.csv", [300, 0, 0]),
        ("exact_factor.csv", "exact_factor_idle.csv", [300, 0, 0]),
        ("rounded_average.csv", "rounded_average_quiet.csv", [300, 0, 0]),
        ("decibels.csv", "decibels_above_zero.csv", [300, 0, 0]),
        ("staggered.json.gz", "staggered_later.json.gz", [20, 0, 0]),
        ("staggered.json.gz", "staggered_port_absent.json.gz", [60, 0, 0]),
        ("created.json.gz", "created_restart.json.gz", [60, 0, 0]),
        ("fault_in_history.json.gz", "fault_again.json.gz", [40, 40, 0]),
    ];
    for (mined, checked, expected) in rows {
        let sandbox = Sandbox::new();
        let topology =
            if mined.ends_with(".gz") { format!("--topology '{folder}/ring_links.csv'") } else { String::new() };
        sandbox.mine(&format!("'{folder}/{mined}' {topology}"));
        let verdicts = sandbox.verdicts(&format!("'{folder}/{checked}'"));
        assert_eq!(["ok", "violation", "ungraded"].map(|grade| count(&verdicts, grade)), expected, "{checked}");
    }
}
