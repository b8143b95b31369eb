use proptest::prelude::*;

use super::*;

fn leaf() -> impl Strategy<Value = Leaf> {
    let argument =
        prop_oneof![(0..2u8).prop_map(Argument::Variable), Just(Argument::All), ".{0,4}".prop_map(Argument::Member)];
    let parts = (any::<bool>(), 0..4usize, "(sum|delta|where|é|tx_1)", prop::collection::vec(argument, 0..4));
    parts.prop_map(|(delta, aggregate, signal, arguments)| Leaf {
        delta,
        aggregate: arguments.contains(&Argument::All).then_some(Aggregate::ALL[aggregate]),
        signal,
        arguments: arguments.into(),
        quoted: false,
        ..Leaf::default()
    })
}

fn number() -> impl Strategy<Value = Number> {
    prop_oneof![(-1e12..1e12).prop_map(Number::Fixed), Just(Number::PerBinding)]
}

fn sums(fewest: usize) -> impl Strategy<Value = Vec<Vec<Leaf>>> {
    prop::collection::vec(prop::collection::vec(leaf(), 1..3), fewest..3)
}

fn side() -> impl Strategy<Value = Side> {
    prop_oneof![
        prop::collection::vec(leaf(), 0..4).prop_map(Side::Sum),
        (number(), leaf()).prop_map(|(factor, leaf)| Side::Multiple(factor, leaf)),
        (prop::collection::vec(leaf(), 0..3), number()).prop_map(|(leaves, constant)| Side::Offset(leaves, constant)),
        (prop_oneof![Just(1.0), Just(1.0 / 6.0), -1e3..1e3], sums(1), sums(0))
            .prop_map(|(factor, above, below)| Side::product(factor, above, below)),
    ]
}

fn rule() -> impl Strategy<Value = Rule> {
    let condition =
        (".{0,6}", 0..2u8, ".{0,6}").prop_map(|(attribute, variable, value)| Condition { attribute, variable, value });
    (prop::collection::vec(condition, 0..3), side(), 0..Op::ALL.len(), side()).prop_map(|(guard, left, op, right)| {
        let over =
            Quantifier { scope: "link".into(), variables: vec!["x".into(), "y".into()], guard, by_labels: false };
        Rule::new(over, left, Op::ALL[op], right)
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn printing_then_parsing_returns_the_rule(rule in rule()) {
        prop_assert_eq!(rule.to_string().parse::<Rule>(), Ok(rule));
    }

    #[test]
    fn a_damaged_rule_is_refused_or_prints_as_it_parses(rule in rule(), at in 0..80usize, cut in 0..9usize, noise in prop::collection::vec(any::<u8>(), 0..4)) {
        let mut bytes = rule.to_string().into_bytes();
        bytes.splice(at.min(bytes.len())..(at + cut).min(bytes.len()), noise);
        match String::from_utf8_lossy(&bytes).parse::<Rule>() {
            Ok(parsed) => prop_assert_eq!(parsed.to_string().parse::<Rule>(), Ok(parsed)),
            Err(error) => prop_assert!(error.to_string().starts_with("column ")),
        }
    }
}

#[test]
fn quoted_patterns_bring_their_variables() {
    let rule: Rule = r#""tx_{a}_{b}" ~= sum('rx{to="{b}",at="{*}"}') # both ends"#.parse().unwrap();
    assert_eq!(rule.over.variables, ["a", "b"]);
    assert_eq!(rule.leaves()[1].arguments[..], [Argument::Variable(1), Argument::All]);
}

#[test]
fn faults_name_their_place() {
    let fault = |text: &str| text.parse::<Rule>().unwrap_err().to_string();
    assert_eq!(fault("when a ~= b: c == 0"), "column 8: expected one of =, !=, <=, >=, < and >");
    assert_eq!(fault("a ~="), "column 5: expected a signal, or a column in quotes, but the rule ends");
    assert!(fault("for r x: a[y] == 0").contains("\"y\" is not one of the scope's variables (x)"));
    assert!(fault(&format!("{}a == 0", "sum(".repeat(9000))).contains("nothing nests deeper"));
}

#[test]
fn rules_over_measures_are_printed_as_they_were_written() {
    let rules = [
        "by instance, datname: rate(inserted) ~= sum(rate(n_tup_ins))",
        "by cable: rate(ifHCOutOctets) ~= far(rate(ifHCInOctets)) over 80s",
        r#"by "interface-name": rate("bytes-sent"{queue="0"}) == sum(rate(parts{"interface-name"=*})) over 5m"#,
        "by src, dst in link: sent ~= sent{dst=src,src=dst} over 8 snapshots",
        "by == over over 1500ms",
        "by cell: pct == 100 * good / (good + bad) to 2 decimals",
        "gb == (dl + ul) / 1000 to 1 decimal",
        r#"by cell when state = "locked": carried == 0"#,
        "when is_up = 0: carried == 0",
        "when <= to",
        "by port when 2 * errors > drops + 5: carried < 100",
        "cost ~= 2 * a - b + 0.3 * c - 1.5 * d / e - 7",
        "by port: rate(sent) <= 2 * rate(sent) offset 1h",
        "sum_over_time(sum(rate(lost)), 5m) <= avg_over_time(far(sent), 8 snapshots) / 100",
    ];
    rules.iter().for_each(|rule| assert_eq!(rule.parse::<Rule>().unwrap().to_string(), *rule));
    for (rule, cause) in [
        ("a ~= b over 3", "a window such as"),
        ("a ~= b over 0s", "a window"),
        ("a{b} == 0", "'='"),
        ("a == b / 0", "finite factor"),
        ("a == b to 0.5 decimals", "whole number"),
    ] {
        assert!(rule.parse::<Rule>().unwrap_err().to_string().contains(cause), "{rule}");
    }
}

#[test]
fn a_product_is_the_same_however_it_is_written() {
    let [a, b, other] =
        ["p == 100 * a / b", "b * p / 100 ~= a", "p == 100 * b / a"].map(|text| text.parse::<Rule>().unwrap());
    assert_eq!(a.as_product(), b.as_product());
    assert_ne!(a.as_product().unwrap().1, other.as_product().unwrap().1);
}

#[test]
fn the_normal_form_forgets_order_band_and_window_and_nothing_else() {
    let normal = |text: &str| format!("for link x, y: {text}").parse::<Rule>().unwrap().normal_form();
    assert_eq!(normal("a[x,y] + b[x] == c[y,x] over 4 snapshots"), normal("c[x,y] ~= b[y] + a[y,x]"));
    assert_eq!(normal("a[x,y] <= 5"), normal("5 >= a[y,x]"));
    for other in ["a[x,y] <= 6", "a[x,y] < 5", "a[x,y] >= 5", "a[x,y] offset 1m <= 5"] {
        assert_ne!(normal("a[x,y] <= 5"), normal(other));
    }
}
