//! Invented naming conventions.

use autogram_common::catalog::Catalog;

use super::{induce, names, summary};

const WAN: &[&str] = &["low_<a>_<origination|termination>", "low_<a>_<egress_to|ingress_from>_<b>", "high_<a>_<c>"];
const WAN_READ: &str =
    "egress[node,node] high[node,node] ingress[node,node] origination[node] termination[node] | node=6 link=12 pair=30";
const SIX: &[&str] = &["r1", "r2", "r3", "r4", "r5", "r6"];
const CITIES: &[&str] = &["paris", "rome", "oslo", "bern", "riga", "kyiv"];

#[track_caller]
fn check(cases: &[(&[&str], &[&str], &str)]) {
    let wrong = cases.iter().filter_map(|(templates, nodes, expected)| {
        let found = summary(&induce(Catalog::of(names(templates, nodes)), 1).0);
        (found != *expected).then(|| format!("{templates:?} {nodes:?}\n   found {found}\nexpected {expected}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "\n{wrong}");
}

#[test]
fn entities_may_be_spelt_in_any_way() {
    let spellings: &[&[&str]] = &[
        SIX,
        CITIES,
        &["ATLAM5", "ATLAng", "CHINng", "DNVRng", "HSTNng", "IPLSng"],
        &["at1.at", "be1.be", "ch1.ch", "cz1.cz", "de1.de", "es1.es"],
        &["new_york", "new_delhi", "paris", "rio_de_janeiro", "rome", "san_jose"],
        &["pod_1_a", "pod_1_b", "pod_2_a", "pod_2_b", "pod_3_a", "pod_3_b"],
        &["10.0.0.1", "10.0.0.2", "10.0.1.1", "10.0.1.2", "10.0.1.10", "192.168.0.1"],
        &["fe80::1", "fe80::2", "fe80::a", "2001:db8::1", "2001:db8::2", "2001:db8:1::1"],
        &["1", "2", "3", "10", "11", "12"],
        &["r1", "r10", "r100", "r1_b", "r11", "r"],
        &["Zürich", "São Paulo", "東京", "Москва", "Orle\u{301}ans", "Cafe\u{301}"],
        &["to", "in", "de", "fr", "low", "at"],
        &["Paris (FR)", "Paris (US)", "Rome (IT)", "Oslo", "Bern", "Riga (LV)"],
        &["a.example.net", "b.example.net", "c.example.net", "d.example.net", "e.example.net", "f.example.net"],
    ];
    check(&spellings.iter().map(|nodes| (WAN, *nodes, WAN_READ)).collect::<Vec<_>>());
}

#[test]
fn a_grid_of_areas_has_a_signal_for_each_word() {
    check(&[(
        &["E_<a>_<D|NG|TI>", "E_<a>-<b>_ID", "E_<AB|CDE>_<COL|SUN>", "E_<CDE|FG|HI>_GAS", "E_AB-<XY|ZED>_ID"],
        &["AB", "CDE", "FG", "HI", "JKL", "MN"],
        "COL[node] D[node] GAS[node] ID[node,node] NG[node] SUN[node] TI[node] | node=8 link=16",
    )]);
}
