//! Invented naming conventions.

use autogram_common::catalog::Catalog;

use super::{induce, names, summary};

const WAN: &[&str] = &["low_<a>_<origination|termination>", "low_<a>_<egress_to|ingress_from>_<b>", "high_<a>_<c>"];
const WAN_READ: &str =
    "egress[node,node] high[node,node] ingress[node,node] origination[node] termination[node] | node=6 link=12 pair=30";
const SIX: &[&str] = &["r1", "r2", "r3", "r4", "r5", "r6"];
const CITIES: &[&str] = &["paris", "rome", "oslo", "bern", "riga", "kyiv"];

/// Templates, nodes, and the summary of their grammar.
type Case<'a> = (&'a [&'a str], &'a [&'a str], &'a str);

#[track_caller]
fn check(cases: &[Case]) {
    check_ignoring(cases, "");
}

#[track_caller]
fn check_ignoring(cases: &[Case], mark: &str) {
    let wrong = cases.iter().filter_map(|(templates, nodes, expected)| {
        let found = summary(&induce(Catalog::of(names(templates, nodes)), 1).0).replace(mark, "");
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
fn neighbours_that_report_nothing_are_entities_too() {
    let areas =
        ('A'..='T').flat_map(|first| ["X", "YZ", "QRS"].map(|rest| format!("{first}{rest}"))).collect::<Vec<_>>();
    check(&[(
        &["E_<a>_<D|NG|TI>", "E_<a>-<b>_ID", "E_<AX|BX>_<COL|SUN>", "E_<BX|CX|DX>_GAS", "E_<AX|KX>-<UV|W|ZED>_ID"],
        &areas.iter().map(String::as_str).collect::<Vec<_>>(),
        "COL[node] D[node] GAS[node] ID[node,node] NG[node] SUN[node] TI[node] | node=63 link=132",
    )]);
}

#[test]
fn signals_may_be_spelt_in_any_way() {
    let read = |names: [&str; 5], scopes: &str| {
        let kinds = ["[node]", "[node]", "[node,node]", "[node,node]", "[node,node]"];
        let mut signals: Vec<_> = names.iter().zip(kinds).map(|(name, kinds)| format!("{name}{kinds}")).collect();
        signals.sort();
        format!("{} | {scopes}", signals.join(" "))
    };
    let conventions: &[(&[&str], [&str; 5])] = &[
        (
            &["<a> <added|dropped off>", "<a> <sent to|got from> <b>", "wish <a> <c>"],
            ["added", "dropped_off", "sent", "got", "wish"],
        ),
        (&["<zib|quo>.<a>", "<fen|lat>.<a>.<b>", "wug.<a>.<c>"], ["zib", "quo", "fen", "lat", "wug"]),
        (&["<a>/<in|out>", "<a>/<b>/<tx|rx>", "<a>-><c>"], ["in", "out", "tx", "rx", "flow"]),
        (&["<a>_<in|out>", "<a>_<b>_<tx|rx>", "<a>_<c>"], ["in", "out", "tx", "rx", "flow"]),
        (&["<in|out>[<a>]", "<tx|rx>[<a>,<b>]", "tm[<a>,<c>]"], ["in", "out", "tx", "rx", "tm"]),
        (&["<a>::<w1|w2>", "<a>::<w3|w4>::<b>", "w5::<a>::<c>"], ["w1", "w2", "w3", "w4", "w5"]),
        (
            &["net.v2.<a>.<add|take>.5m", "net.v2.<a>.<put|get>.<b>.5m", "net.v2.tm.<a>.<c>.5m"],
            ["add", "take", "put", "get", "tm"],
        ),
        (&["<a>_<入力|出力>", "<a>→<b>_<送信|受信>", "需要_<a>→<c>"], ["入力", "出力", "送信", "受信", "需要"]),
        (&["<a>", "<a> (out)", "<a>><b>", "<a><<b>", "<a>~<c>"], ["value", "out", "flow", "flow_2", "flow_3"]),
    ];
    for nodes in [SIX, CITIES, &["new_york", "la", "rio_de_janeiro", "rome", "st_louis", "st_paul"]] {
        let reads: Vec<_> = conventions.iter().map(|(_, names)| read(*names, "node=6 link=12 pair=30")).collect();
        let cases = conventions.iter().zip(&reads).map(|((templates, _), read)| (*templates, nodes, read.as_str()));
        check_ignoring(&cases.collect::<Vec<_>>(), "!");
    }
}

#[test]
fn words_may_meet_entities_with_no_separator() {
    let camel = &["<in|out><a>", "<tx|rx><a>To<b>", "demand<a>To<c>"][..];
    let read = "demand[node,node] in[node] out[node] rx[node,node] tx[node,node] | node=6 link=12 pair=30";
    check(&[
        (camel, &["Paris", "Rome", "NewYork", "Oslo", "Bern", "Riga"], read),
        (camel, &["R1", "R2", "R3", "R10", "R11", "R12"], read),
        (camel, &["ATL", "CHI", "DEN", "HOU", "NYC", "SEA"], read),
        (&["<in|out><a>", "<tx|rx><a>_<b>", "demand<a>_<c>"], &["1", "2", "3", "4", "5", "6"], read),
        (&["<a><In|Out>Octets"], CITIES, "InOctets[node]:bytes OutOctets[node]:bytes | node=6"),
    ]);
}

#[test]
fn few_entities_are_told_from_many_words() {
    let three = &["oslo", "rome", "bern"][..];
    check(&[
        (
            WAN,
            three,
            "egress[node,node] high[node,node] ingress[node,node] origination[node] termination[node] | node=3 pair=6",
        ),
        (
            WAN,
            &["A", "B", "C", "D"],
            "egress[node,node] high[node,node] ingress[node,node] origination[node] termination[node] | node=4 link=8 pair=12",
        ),
        (&["<a>_<in|out>", "<a>_<c>"], three, "flow[node,node] in[node] out[node] | node=3 pair=6"),
        (&["<a>_<in|out>"], three, "in[node] out[node] | node=3"),
        (&["<a>_<input|output|backlog|loss>"], three, "backlog[node] input[node] loss[node] output[node] | node=3"),
        (&["<a>_<ka|ke|ki|ko|ku>"], &["t1", "t2", "t3"], "ka[node] ke[node] ki[node] ko[node] ku[node] | node=3"),
        (&["<a>_<arrived|served|expired|held>"], three, "arrived[node] expired[node] held[node] served[node] | node=3"),
        (
            &["<a|b>_<a>", "<c|d>_<a>_<b>"],
            &["a", "b", "c", "d", "e", "f", "g"],
            "a[node] b[node] c[node,node] d[node,node] | node=7 link=14",
        ),
        (
            &[
                "<a>_<giant|runt|parity|unicast>-packets-<in|out>",
                "<a>_<resets|aborts|overruns|flaps|carrier|buffers|swaps|slips|stalls>",
            ],
            three,
            "aborts[node] buffers[node] carrier[node] flaps[node] giant_packets_in[node] giant_packets_out[node] overruns[node] parity_packets_in[node] parity_packets_out[node] resets[node] runt_packets_in[node] runt_packets_out[node] slips[node] stalls[node] swaps[node] unicast_packets_in[node] unicast_packets_out[node] | node=3",
        ),
        (&["<a>_<m1|m2|m3>"], SIX, "m1[node] m2[node] m3[node] | node=6"),
        (
            &["<a>_<offered|carried|lost>_<bytes|pkts>"],
            SIX,
            "carried_bytes[node]:bytes carried_pkts[node]:packets lost_bytes[node]:bytes lost_pkts[node]:packets offered_bytes[node]:bytes offered_pkts[node]:packets | node=6",
        ),
    ]);
}

#[test]
fn links_alone_show_their_nodes() {
    let read = "rx[node,node] tx[node,node] | node=6 link=12";
    check(&[
        (&["<tx|rx>_<a>_<b>"], SIX, read),
        (&["<a>-<b>-<tx|rx>"], CITIES, read),
        (
            &["<tx|rx>_<a>_<b>"],
            &["new_york", "la", "rio_de_janeiro", "rome", "st_louis", "st_paul"],
            &read.replace("] ", "]! "),
        ),
        (&["tx_<a>_to_<b>", "rx_<b>_from_<a>"], &["1", "2", "3", "4", "5", "6"], read),
        (&["<a>_<c>"], CITIES, "flow[node,node] | node=6 pair=30"),
        (
            &["<tx|rx>_<a>_<b>", "lost_<r1_r2|r2_r1|r4_r5>"],
            SIX,
            "lost[node,node] rx[node,node] tx[node,node] | node=6 link=12",
        ),
        (
            &["tx_<leaf1|leaf2|leaf3|leaf4>_<spine1|spine2>", "rx_<spine1|spine2>_<leaf1|leaf2|leaf3|leaf4>"],
            SIX,
            "rx[leaf,spine] tx[leaf,spine] | leaf=4 spine=2 leaf_spine=8",
        ),
    ]);
}

#[test]
fn totals_and_strays_stand_alone() {
    check(&[
        (&["<a>_<in|out>", "total"], SIX, "in[node] out[node] total | node=6"),
        (&["<a>_<in|out>", "total_in"], CITIES, "in[node] out[node] total_in | node=6"),
        (&["sales_<a>", "sales"], CITIES, "sales sales_part[node] | node=6"),
        (
            &["feeder_<a>_kw", "substation_kw"],
            &["A", "B", "C", "D", "E"],
            "feeder_kw[node]:kilowatts substation_kw:kilowatts | node=5",
        ),
        (&["load.<a>", "load.ALL"], CITIES, "load[node] load_ALL | node=6"),
        (&["<a>_<in|out>", "<a>_<c>", "world_in"], SIX, "flow[node,node] in[node] out[node] world_in | node=6 pair=30"),
        (
            &["<a>_<in|out>", "<a>_<c>", "room_temp", "uptime"],
            CITIES,
            "flow[node,node] in[node] out[node] room_temp uptime | node=6 pair=30",
        ),
        (&["<a>_<q0|q1|q2|q3|total>"], SIX, "total[node] value[node,queue] | node=6 queue=24"),
    ]);
}

#[test]
fn entities_may_be_of_several_kinds() {
    let ports = "in[node,port] out[node,port] | node=6 port=18";
    check(&[
        (&["<a>_<eth0|eth1|eth2>_<in|out>"], SIX, ports),
        (&["<a>.<eth0|eth1|lo>.<in|out>"], CITIES, ports),
        (&["<a>:<et-0/0/0|et-0/0/0:0|xe-0/0/0.0>:<in|out>"], SIX, ports),
        (&["<in|out> <Gi0/1|Gi0/2|Te1/1> on <a>"], SIX, ports),
        (&["sw_<a>_port_<1|2|3>_<in|out>"], &["1", "2", "3", "4", "5", "6"], ports),
        (&["<a>_<eth0|eth1|eth2>_<in|out>"], &["ams-r1", "ams-r2", "ams-r3", "fra-r1", "fra-r2", "fra-r3"], ports),
        (
            &["<a>_<eth0|eth1|eth2>_<in|out>", "<a>_fabric"],
            SIX,
            "fabric[node] in[node,port] out[node,port] | node=6 port=18",
        ),
        (
            &["<a>/<acme|globex|hooli|initech>/<in|out>"],
            SIX,
            "in[node,group] out[node,group] | node=6 group=4 node_group=24",
        ),
        (
            &["host.<a>.<in|out>", "job.<tenant1|tenant2|tenant3>.<asked|served>"],
            CITIES,
            "host_in[host] host_out[host] job_asked[tenant] job_served[tenant] | host=6 tenant=3",
        ),
        (
            &["<a>_<eth0|eth1>_<q0|q1|q2>_<sent|queued>", "<a>_<eth0|eth1>_out"],
            SIX,
            "out[node,port] queued[node,port,queue] sent[node,port,queue] | node=6 port=12 queue=36",
        ),
    ]);
}

#[test]
fn a_flat_table_has_a_signal_for_each_column() {
    check(&[
        (&["<revenue|cost|profit>"], SIX, "cost profit revenue |"),
        (&["col_<1|2|3|4|5>"], SIX, "col_1 col_2 col_3 col_4 col_5 |"),
        (&["FT<101|201|301>", "LT<101|401>", "P<101|102|202>"], SIX, "FT101 FT201 FT301 LT101 LT401 P101 P102 P202 |"),
        (&["x<1|2|3|4>"], SIX, "x1 x2 x3 x4 |"),
        (&["temp_<inlet|outlet|ambient>", "2nd pump (on)"], SIX, "_2nd_pump_on temp_ambient temp_inlet temp_outlet |"),
        (
            &["<bytes|packets>_<in|out|dropped>"],
            SIX,
            "bytes_dropped:bytes bytes_in:bytes bytes_out:bytes packets_dropped:packets packets_in:packets packets_out:packets |",
        ),
        (&["<for|%|{x}>"], SIX, "_for value x |"),
    ]);
}

#[test]
fn units_keep_signals_apart_only_where_the_names_say_so() {
    check(&[
        (
            &["<a>.<ifHCInOctets|ifInUcastPkts|ifInErrors|ifInDiscards>"],
            SIX,
            "ifHCInOctets[node]:bytes ifInDiscards[node]:packets ifInErrors[node]:errors ifInUcastPkts[node]:packets | node=6",
        ),
        (&["<a>_<tx_bytes|demand>"], SIX, "demand[node] tx_bytes[node] | node=6"),
        (&["<a>_<requests|successes|errors>"], SIX, "errors[node] requests[node] successes[node] | node=6"),
        (
            &["<a>_<bytes_per_packet|bytes_per_second|packets>"],
            SIX,
            "bytes_per_packet[node]:bytes/packets bytes_per_second[node]:bytes packets[node]:packets | node=6",
        ),
    ]);
}

#[test]
fn labels_become_keys_signals_or_nothing() {
    check(&[
        (
            &[
                r#"<tx|rx>{job="snmp",peer="<b>",router="<a>"}"#,
                r#"added{job="snmp",router="<a>"}"#,
                r#"tm{dst="<c>",src="<a>"}"#,
            ],
            CITIES,
            "added[router] rx[router,router] tm[router,router] tx[router,router] | router=6 link=12 pair=30",
        ),
        (
            &[r#"octets{device="<a>",direction="<in|out>",port="<1|2|3>",site="at <a>"}"#],
            SIX,
            "octets_in[device,port]:bytes octets_out[device,port]:bytes | device=6 port=18",
        ),
        (
            &[
                r#"<tx|rx>{alias="<a> 0",ifName="e0",instance="<a>"}"#,
                r#"<tx|rx>{alias="<a> 1",ifName="e1",instance="<a>"}"#,
            ],
            SIX,
            "rx[instance,ifName] tx[instance,ifName] | instance=6 ifName=12",
        ),
        (&[r#"<tx|rx>{device="<a>",port="<a>-<1|2>"}"#], SIX, "rx[device,port] tx[device,port] | device=6 port=12"),
        (
            &[r#"jobs{pool="<a>",state="<made|done|failed>"}"#],
            SIX,
            "jobs_done[pool] jobs_failed[pool] jobs_made[pool] | pool=6",
        ),
        (
            &[r#"sent{node="<a>",queue="<0|1|2>"}"#, r#"sent{node="<a>"}"#],
            SIX,
            "sent[node] sent_part[node,queue] | node=6 queue=18",
        ),
        (
            &[r#"<tx|rx>{dst="<b>",src="<a>"}"#, "uptime"],
            &["1", "2", "3", "4", "5", "6"],
            "rx[node,node] tx[node,node] uptime | node=6 link=12",
        ),
        (
            &[r#"<tx|rx>{peer="<b>",router="<a>"}"#, r#"added{router="<a>"}"#, r#"tm{dst="<c>",src="<a>"}"#],
            &["1", "2", "3", "4", "5", "6"],
            "added[router] rx[router,router] tm[router,router] tx[router,router] | router=6 link=12 pair=30",
        ),
        (
            &[
                r#"<tx|rx>{box="<r1|r2>",path="p",port="<e0|e1>"}"#,
                r#"<tx|rx>{box="<r3|r4>",host="h",port="<e0|e1>"}"#,
                r#"<tx|rx>{box="r5",port="<e0|e1>"}"#,
            ],
            SIX,
            "rx[box,port] tx[box,port] | box=5 port=10",
        ),
        (
            &[r#"load{node="<a>"}"#, r#"load{node="<a>",via="probe"}"#],
            SIX,
            "load[node] load_part[node,via] | node=6 via=1 node_via=6",
        ),
        (&[r#"<made|done>{job="only"}"#], SIX, "done made |"),
    ]);
}

/// The numbers of keys of the signals, with no name left out.
#[track_caller]
fn arities(templates: &[&str], nodes: &[&str]) -> Vec<usize> {
    let grounding = induce(Catalog::of(names(templates, nodes)), 1).0;
    assert!(grounding.unplaced.is_empty() && grounding.ambiguous.is_empty(), "{}", summary(&grounding));
    let mut arities: Vec<_> = grounding.grammar.signals.iter().map(|signal| signal.keys.len()).collect();
    arities.sort_unstable();
    arities
}

#[test]
fn an_entity_that_a_name_repeats_is_one_key() {
    assert_eq!(arities(&["<a>.<a>-vm<1|2|3|4|5>.mem", "<a>.mem"], SIX), [1, 2]);
    assert_eq!(arities(&["lb.<a>.pool.<a>-web<1|2|3|4>.hits", "lb.<a>.hits"], &CITIES[..3]), [1, 2]);
    assert_eq!(arities(&["site.<a>.gw-<a>.<in|out>"], CITIES), [1, 1]);
}

#[test]
fn a_word_among_numbered_parts_is_their_whole() {
    assert_eq!(arities(&["<a>/outlet<1|2|3|4|5|6|7|8>/watts", "<a>/inlet/watts"], SIX), [1, 2]);
}

#[test]
fn parts_that_are_named_once_belong_to_their_whole() {
    let sales = ["Sales <Peru|Italy|Spain>", "Sales Peru - <Lima|Ica>", "Sales Italy - <Rome|Bari|La Spezia>"];
    assert_eq!(arities(&[&sales[..], &["Sales Spain - <Vigo|Soria>"]].concat(), &["a"]), [1, 2]);
    let pools = ["lb.<eu|us|ap>.hits", "lb.eu.to.web<1|2|3>.hits", "lb.us.to.web<4|5>.hits", "lb.ap.to.web<6|7>.hits"];
    assert_eq!(arities(&pools, &["a"]), [1, 2]);
}
