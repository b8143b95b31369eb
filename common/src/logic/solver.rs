//! Puts problems to Z3.

use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;
use z3::ast::{Bool, Real};
use z3::{Params, SatResult, Solver};

use super::problem::{Atom, Linear, Problem};
use crate::rule::Op;

/// Z3's own count of steps, for one check. Unlike a time limit, it gives the same verdict anywhere.
const RESOURCE_LIMIT: u32 = 2_000_000;

type Proof = Option<Vec<usize>>;

/// Re-scoring poses the same problems under every setting.
static PROOFS: LazyLock<Mutex<FxHashMap<Problem, Proof>>> = LazyLock::new(Mutex::default);

thread_local! {
    /// A new solver costs as much as hundreds of checks on a kept one. Its context belongs to the thread.
    static SOLVER: Solver = {
        let (solver, mut limits) = (Solver::new_for_logic("QF_LRA").unwrap_or_default(), Params::new());
        limits.set_u32("rlimit", RESOURCE_LIMIT);
        solver.set_params(&limits);
        solver
    };
}

/// The premises needed for the goal, if it follows.
pub(super) fn prove(problem: &Problem) -> Proof {
    let proofs = || PROOFS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(proof) = proofs().get(problem) {
        return proof.clone();
    }
    let proof = SOLVER.with(|solver| {
        solver.push();
        let proof = solve(solver, problem);
        solver.pop(1);
        proof
    });
    proofs().insert(problem.clone(), proof.clone());
    proof
}

fn solve(solver: &Solver, problem: &Problem) -> Proof {
    let unknowns: Vec<Real> = (0..problem.unknowns).map(|index| Real::new_const(format!("v{index}"))).collect();
    let switches: Vec<Bool> = (0..problem.premises.len()).map(|index| Bool::new_const(format!("p{index}"))).collect();
    for (low, high) in &problem.axioms {
        solver.assert(unknowns[*low].le(&unknowns[*high]));
    }
    for (switch, premise) in switches.iter().zip(&problem.premises) {
        solver.assert(switch.implies(formula(premise, &unknowns, 0.0)?));
    }
    solver.assert(formula(&problem.goal, &unknowns, f64::from_bits(problem.slack))?.not());

    let core_of = |premises: &[usize]| -> Proof {
        let assumed: Vec<Bool> = premises.iter().map(|premise| switches[*premise].clone()).collect();
        (solver.check_assumptions(&assumed) == SatResult::Unsat).then(|| {
            let core = solver.get_unsat_core();
            premises.iter().copied().filter(|premise| core.contains(&switches[*premise])).collect()
        })
    };
    // Drop each premise that can go, last first. Z3's core only spares the checks whose answer it shows.
    let mut kept: Vec<usize> = (0..switches.len()).collect();
    let mut core = core_of(&kept)?;
    for place in (0..kept.len()).rev() {
        let premise = kept.remove(place);
        if core.contains(&premise) {
            match core_of(&kept) {
                Some(other) => core = other,
                None => kept.insert(place, premise),
            }
        }
    }
    Some(kept)
}

fn formula(atom: &Atom, unknowns: &[Real], slack: f64) -> Option<Bool> {
    let zero = real(0.0)?;
    let side = |linear: &Linear| {
        let terms: Vec<Real> =
            linear.unknowns.iter().map(|index| unknowns[*index].clone()).chain([zero.clone()]).collect();
        Some(Real::add(&[
            scaled(Real::add(&terms), f64::from_bits(linear.factor))?,
            real(f64::from_bits(linear.constant))?,
        ]))
    };
    let (left, right) = (side(&atom.sides[0])?, side(&atom.sides[1])?);
    let holds = match atom.op {
        Op::Near | Op::Equal if slack > 0.0 => {
            let (shrunk, grown) = (scaled(right.clone(), 1.0 - slack)?, scaled(right, 1.0 + slack)?);
            let between = |low: &Real, high: &Real| Bool::and(&[low.le(&left), left.le(high)]);
            Bool::or(&[between(&shrunk, &grown), between(&grown, &shrunk)])
        }
        Op::Near | Op::Equal => left.eq(&right),
        Op::AtMost => left.le(&right),
        Op::AtLeast => left.ge(&right),
        Op::Together => left.eq(&zero).iff(right.eq(&zero)),
        Op::Below => left.lt(&right),
        Op::Above => left.gt(&right),
        Op::Differs => left.eq(&right).not(),
    };
    Some(if atom.negated { holds.not() } else { holds })
}

fn scaled(term: Real, factor: f64) -> Option<Real> {
    Some(if factor == 1.0 { term } else { Real::mul(&[real(factor)?, term]) })
}

/// The decimal that prints a number. `from_rational` needs a function that Z3 4.8 lacks.
fn real(number: f64) -> Option<Real> {
    let decimal = number.to_string();
    let (whole, fraction) = decimal.split_once('.').unwrap_or((&decimal, ""));
    Real::from_rational_str(&format!("{whole}{fraction}"), &format!("1{}", "0".repeat(fraction.len())))
}
