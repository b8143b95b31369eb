//! For each core rule, a query in standard SQL that returns the points at which it fails.

use autogram_common::rule::{Aggregate, Leaf, Number, Op, Past, Side};
use autogram_common::task::profile::Probe;
use itertools::Itertools;

use super::quote::{self, comment};
use super::sql_source::{Table, binding_name, samples};
use super::{Core, CoreRule, Exported};

const HEADER: &str = "\
-- For each core rule of an Autogram run, the points at which it is outside its band. Every query
-- returns invariant, snapshot, binding, left_side, right_side and residual.
";

pub fn sql(core: &Core<'_>, table: &Table) -> Exported {
    let (queries, left_out): (Vec<_>, Vec<_>) = core
        .rules
        .iter()
        .map(|rule| query(core, rule, table).map_err(|reason| format!("{}: {reason}", rule.title())))
        .partition_result();
    Exported::new(HEADER.to_owned() + &queries.concat(), queries.len(), left_out, "--")
}

/// The error is why the rule cannot be written.
fn query(core: &Core<'_>, rule: &CoreRule<'_>, table: &Table) -> Result<String, String> {
    rule.is_steady(core)?;
    let absent_is_zero = core.reading.options.absent_is_zero;
    let leaves = rule.scope.leaves.iter().enumerate().map(|(index, leaf)| aggregate(index, leaf, absent_is_zero));
    let leaves: Vec<String> = leaves.try_collect()?;
    let (left, right) = sides(rule)?;
    Ok(format!(
        "\n{}WITH {},
leaves AS (
  SELECT snapshot, binding,
    {}
  FROM samples GROUP BY snapshot, binding
),
sides AS (
  SELECT snapshot, binding, {left} AS left_side, {right} AS right_side FROM leaves
),
points AS (
  SELECT sides.*, CASE WHEN ABS(left_side) > ABS(right_side) THEN ABS(left_side) ELSE ABS(right_side) END AS larger
  FROM sides WHERE ABS(left_side) < 1e308 AND ABS(right_side) < 1e308
)
SELECT '{}' AS invariant, snapshot, binding, left_side, right_side, (left_side - right_side) / NULLIF(larger, 0) AS residual
FROM points WHERE {}{}
ORDER BY snapshot, binding;\n",
        [&rule.title()].into_iter().chain(&core.levels.alarms[rule.index].note).map(|text| comment("--", text)).join(""),
        samples(core, rule, table)?,
        leaves.join(",\n    "),
        rule.id,
        failure(rule.probe),
        snoozes(core, rule, table)?
    ))
}

/// The conditions that leave out the points of each silence.
fn snoozes(core: &Core<'_>, rule: &CoreRule<'_>, table: &Table) -> Result<String, String> {
    let seconds = match (core.reading.resampled, table.has_times(core.reading)) {
        (true, _) => "snapshot",
        (false, true) => "DATE_PART('epoch', CAST(snapshot AS TIMESTAMP))",
        (false, false) => "",
    };
    let in_force = rule
        .snoozes(core)
        .into_iter()
        .filter(|(snooze, _)| !seconds.is_empty() || snooze.from.or(snooze.until).is_none());
    let conditions = in_force.map(|(snooze, bindings)| {
        let ends = [(">=", snooze.from), ("<", snooze.until)].into_iter();
        let mut tests =
            ends.filter_map(|(op, end)| Some(format!("{seconds} {op} {}", end? as f64 / 1e3))).collect_vec();
        if let Some(bindings) = bindings {
            let names: Vec<_> =
                bindings.iter().map(|entities| quote::sql(&binding_name(entities), '\'')).try_collect()?;
            tests.push(format!("binding IN ({})", names.join(", ")));
        }
        Ok(format!("\n  AND NOT ({})", tests.join(" AND ")))
    });
    conditions.collect()
}

/// A leaf's column. It is null unless each of the leaf's members has a value.
fn aggregate(index: usize, leaf: &Leaf, absent_is_zero: bool) -> Result<String, String> {
    let own = |column: &str| format!("CASE WHEN leaf = {index} THEN {column} END");
    let (amount, members) = (own("amount"), own("members"));
    match leaf.aggregate.unwrap_or(Aggregate::Sum) {
        Aggregate::Sum if absent_is_zero => Ok(format!("COALESCE(SUM({amount}), 0) AS leaf{index}")),
        other if absent_is_zero => Err(format!("{} cannot count the rows that are absent as zeros", other.name())),
        aggregate => {
            let function = aggregate.name().to_uppercase();
            Ok(format!("CASE WHEN COUNT({amount}) = MAX({members}) THEN {function}({amount}) END AS leaf{index}"))
        }
    }
}

/// The sides as the miner compares them.
fn sides(rule: &CoreRule<'_>) -> Result<(String, String), String> {
    let cases = rule.probe.constants.iter().map(|(entities, number)| {
        Ok::<_, String>(format!("\n    WHEN {} THEN {number:e}", quote::sql(&binding_name(entities), '\'')?))
    });
    let cases: String = cases.collect::<Result<_, _>>()?;
    let number = |number: &Number| match number {
        Number::Fixed(number) => format!("{number:e}"),
        Number::PerBinding => format!("CASE binding{cases}\n  END"),
    };
    if rule.scope.leaves.iter().any(|leaf| leaf.delta && leaf.past.is_some()) {
        return Err("window functions do not nest, as a change at an earlier time would need".into());
    }
    let column = |leaf: &Leaf| {
        let (column, own) =
            (format!("leaf{}", rule.scope.leaf(leaf).unwrap_or_default()), "PARTITION BY binding ORDER BY snapshot");
        match leaf.past.map(|(past, window)| (past, window.snapshots(None).unwrap_or(1))) {
            None if leaf.delta => format!("({column} - LAG({column}) OVER ({own}))"),
            None => column,
            Some((Past::Earlier, count)) => format!("LAG({column}, {count}) OVER ({own})"),
            Some((past, count)) => {
                let (function, frame) = (
                    if past == Past::Sum { "SUM" } else { "AVG" },
                    format!("OVER ({own} ROWS {} PRECEDING)", count - 1),
                );
                format!("CASE WHEN COUNT({column}) {frame} = {count} THEN {function}({column}) {frame} END")
            }
        }
    };
    let side = |side: &Side| expression(side, &column, &number);
    // A side has no value until a whole window of its binding has.
    let averaged = |side: String| match rule.probe.window() {
        1 => side,
        window => {
            let frame = format!("OVER (PARTITION BY binding ORDER BY snapshot ROWS {} PRECEDING)", window - 1);
            format!("\n    CASE WHEN COUNT({side}) {frame} = {window}\n    THEN AVG({side}) {frame} END")
        }
    };
    Ok(rule.probe.rule.compared().each_ref().map(side).map(averaged).into())
}

fn expression(side: &Side, column: &dyn Fn(&Leaf) -> String, number: &dyn Fn(&Number) -> String) -> String {
    let sum = |leaves: &[Leaf]| {
        if leaves.is_empty() { "CAST(0 AS DOUBLE PRECISION)".into() } else { leaves.iter().map(column).join(" + ") }
    };
    match side {
        Side::Sum(leaves) => sum(leaves),
        Side::Offset(leaves, constant) => format!("{} + {}", sum(leaves), number(constant)),
        Side::Multiple(Number::Fixed(-1.0), leaf) => format!("-{}", column(leaf)),
        Side::Multiple(factor, leaf) => format!("{} * {}", number(factor), column(leaf)),
        Side::Product { factor, above, below } => {
            let above = above
                .iter()
                .map(|leaves| if let [only] = &leaves[..] { column(only) } else { format!("({})", sum(leaves)) });
            let above = (*factor != 1.0 || above.len() == 0)
                .then(|| format!("{factor:e}"))
                .into_iter()
                .chain(above)
                .join(" * ");
            below.iter().fold(above, |product, leaves| format!("{product} / NULLIF({}, 0)", sum(leaves)))
        }
        Side::Total(terms) => terms.iter().map(|term| expression(term, column, number)).join(" + "),
        Side::When(sides, op) => {
            let [side, left, right] = sides.each_ref().map(|side| expression(side, column, number));
            format!("CASE WHEN {left} {} {right} THEN {side} END", op.symbol().replace("==", "=").replace("!=", "<>"))
        }
        Side::Rounded(sides, unit) => {
            let [side, other] = sides.each_ref().map(|side| format!("({})", expression(side, column, number)));
            format!(
                "CASE WHEN ABS({other} - {side}) <= {unit:e} THEN {other} WHEN {other} > {side} THEN {side} + {unit:e} ELSE {side} - {unit:e} END"
            )
        }
    }
}

/// [`Probe::fails`], at a point that [`Probe::grades`].
fn failure(probe: &Probe) -> String {
    let allowed = format!("{:e} * larger", probe.edge());
    match probe.rule.op {
        Op::Near | Op::Equal => format!("ABS(left_side - right_side) > {allowed}"),
        Op::AtMost => format!("left_side - right_side > {allowed}"),
        Op::AtLeast => format!("right_side - left_side > {allowed}"),
        Op::Below => "left_side >= right_side".into(),
        Op::Above => "left_side <= right_side".into(),
        Op::Together => "larger > 0 AND (ABS(left_side) = 0 OR ABS(right_side) = 0)".into(),
        Op::Differs => format!("larger > 0 AND ABS(left_side - right_side) <= {allowed}"),
    }
}
