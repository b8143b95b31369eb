//! Topology and annotation files.

use super::*;

fn with_topology(table: &str) -> Case {
    let mut case = Case::of("r1_e0_out,r2_e1_in\n1,2\n");
    case.task.topology = Some(case.write("links.csv", table));
    case
}

fn with_annotations(table: &str) -> Case {
    let mut case = Case::of("r1_out,r2_in\n1,2\n");
    case.task.annotations = Some(case.write("sites.csv", table));
    case
}

fn cables(table: &str) -> Vec<String> {
    let survey = with_topology(table).survey();
    survey.catalog.topology.iter().map(|cable| format!("{} > {}", cable.near.join(" "), cable.far.join(" "))).collect()
}

#[test]
fn a_topology_s_columns_are_matched_to_labels_by_their_values() {
    let data = "time,instance,device,rx\n1,r1,eth0,5\n1,r2,eth1,6\n1,r2,eth0,7\n1,r3,eth0,8\n";
    let mut case = Case::of(data);
    let links = "instance,device,peer_instance,peer_device\nr1,eth0,r2,eth1\nr2,eth0,r3,eth0\n";
    case.task.topology = Some(case.write("links.csv", links));
    let cable = &case.survey().catalog.topology[0];
    assert_eq!([&cable.near[..], &cable.far[..]], [["r1", "eth0"], ["r2", "eth1"]]);
}

#[test]
fn a_cable_s_ends_are_found_by_name_or_by_position() {
    let tables = [
        "device,interface,peer_device,peer_interface\nr1,e0,r2,e1\nr1,e9,,\n",
        "Cabling\nRemote Port;speed;Local Port;Neighbor;Hostname\ne1;100;e0;r2;r1\n",
        "node1,node2,port1,port2\nr1,r2,e0,e1\n",
        "w,x,y,q\nr1,e0,r2,e1\nr1,e0,r2,e1\n",
        r#"{"src":"r1","src_port":"e0","dst":"r2","dst_port":"e1"}"#,
    ];
    for table in tables {
        assert_eq!(cables(table), ["r1 e0 > r2 e1"], "{table}");
    }
    assert_eq!(cables("from,to,km\nr1,r2,5\n"), ["r1 > r2"]);
    assert_eq!(cables("r1,1,r2,2\nr2,3,r3,4\n"), ["r1 1 > r2 2", "r2 3 > r3 4"]);
    with_topology("x,y,q\nr1,r2,r3\n").is_refused(&["links.csv", "peer_device"]);
}

#[test]
fn unknown_devices_are_counted() {
    with_topology("device,peer\nr1,r2\nr2,r1\nr2,r10\n")
        .notes("2 cables between 3 devices, 1 of them not in the data: \"r10\"");
    with_topology("device,peer\nx,y\n").notes("Warning");
}

#[test]
fn annotations_give_entities_attributes() {
    let tables = [
        "router,vendor,region\nr1,a,NA\nr2,b,\n",
        "vendor;region;Device Name\na;NA;r1\nb;N/A;r2\n",
        "entity,attribute,value\nr1,vendor,a\nr1,region,NA\nr2,vendor,b\n",
    ];
    for table in tables {
        let catalog = with_annotations(table).survey().catalog;
        let found = [("vendor", "r1"), ("vendor", "r2"), ("region", "r1"), ("region", "r2")];
        assert_eq!(
            found.map(|(attribute, entity)| catalog.attribute(attribute, entity)),
            [Some("a"), Some("b"), Some("NA"), None]
        );
    }
    with_annotations("router,vendor\nr1,a\nr1,b\n").is_refused(&["sites.csv", "line 3", "both \"a\" and \"b\""]);
    with_annotations("router\nr1\n").is_refused(&["sites.csv", "attribute"]);
}
