//! A form with its evidence, to and from its message.

use autogram_common::evidence::{Evidence, Zeros};
use autogram_common::ground::GroundScope;
use autogram_common::histogram::Histogram;
use autogram_common::rule::Op;
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Factor, Factors, Form, Shape};
use autogram_proto::run as stored;

use super::tuples::within;
use crate::run::frame::Decoded;

const SHAPES: [(Shape, stored::Shape); 3] = [
    (Shape::Sum, stored::Shape::Sum),
    (Shape::Multiple, stored::Shape::Multiple),
    (Shape::Product, stored::Shape::Product),
];
const OPERATORS: [(Op, stored::Operator); 6] = [
    (Op::Near, stored::Operator::Near),
    (Op::Equal, stored::Operator::Equal),
    (Op::AtMost, stored::Operator::AtMost),
    (Op::AtLeast, stored::Operator::AtLeast),
    (Op::Together, stored::Operator::Together),
    (Op::Differs, stored::Operator::Differs),
];

fn number<T: PartialEq>(table: &[(T, impl Into<i32> + Copy)], value: T) -> i32 {
    table.iter().find(|row| row.0 == value).expect("the table has every value").1.into()
}

fn meaning<T: Copy>(table: &[(T, impl Into<i32> + Copy)], number: i32) -> Decoded<T> {
    Ok(table.iter().find(|row| row.1.into() == number).ok_or("it has a kind of rule that this version lacks")?.0)
}

pub(super) fn store(scored: &Scored, index: usize) -> stored::Form {
    let (form, evidence) = (&scored.space.forms[index], &scored.evidence[index]);
    let later = &scored.trivial[scored.trivial.partition_point(|candidate| candidate.form < index)..];
    let trivial = later.iter().take_while(|candidate| candidate.form == index);
    let zeros = |Zeros { present, both, one }| (present > 0).then_some(stored::Zeros { present, both, one });
    stored::Form {
        scope: form.scope,
        shape: number(&SHAPES, form.shape),
        left: form.left.iter().copied().map(u32::from).collect(),
        right: form.right.iter().copied().map(u32::from).collect(),
        factor: scored.factors.get(&index).map(|&Factor { left, right }| stored::Factor { left, right }),
        trivial: trivial.map(|candidate| number(&OPERATORS, candidate.op)).collect(),
        evidence: Some(stored::Evidence {
            fit: evidence.fit.packed().to_vec(),
            held: evidence.held.packed().to_vec(),
            miss: evidence.miss,
            graded_snapshots: evidence.graded_snapshots,
            present_snapshots: evidence.present_snapshots,
            gaps: evidence.gaps,
            zeros: zeros(evidence.zeros),
            control: evidence.control.packed().to_vec(),
            movement: evidence.movement.packed().to_vec(),
            control_zeros: zeros(evidence.control_zeros),
            shifted_zeros: zeros(evidence.shifted_zeros),
            crossed: evidence.crossed.to_vec(),
        }),
    }
}

/// The forms read so far.
#[derive(Default)]
pub(super) struct Restored {
    pub(super) forms: Vec<Form>,
    pub(super) factors: Factors,
    pub(super) evidence: Vec<Evidence>,
    pub(super) trivial: Vec<Candidate>,
}

impl Restored {
    pub(super) fn push(&mut self, form: stored::Form, scopes: &[GroundScope]) -> Decoded<()> {
        let (index, scope) = (self.forms.len(), scopes.get(form.scope as usize).ok_or("a form has no scope")?);
        within(&form.left, scope.leaves.len()).and(within(&form.right, scope.leaves.len()))?;
        let [left, right] = [form.left, form.right].map(|side| side.into_iter().map(|leaf| leaf as u16).collect());
        self.forms.push(Form { scope: form.scope, shape: meaning(&SHAPES, form.shape)?, left, right });
        self.factors.extend(form.factor.map(|stored::Factor { left, right }| (index, Factor { left, right })));
        for op in form.trivial {
            self.trivial.push(Candidate { form: index, op: meaning(&OPERATORS, op)? });
        }
        let evidence = form.evidence.unwrap_or_default();
        let zeros = |zeros: Option<stored::Zeros>| {
            let stored::Zeros { present, both, one } = zeros.unwrap_or_default();
            Zeros { present, both, one }
        };
        self.evidence.push(Evidence {
            fit: Histogram::from_packed(evidence.fit),
            held: Histogram::from_packed(evidence.held),
            miss: evidence.miss,
            graded_snapshots: evidence.graded_snapshots,
            present_snapshots: evidence.present_snapshots,
            gaps: evidence.gaps,
            zeros: zeros(evidence.zeros),
            control: Histogram::from_packed(evidence.control),
            movement: Histogram::from_packed(evidence.movement),
            control_zeros: zeros(evidence.control_zeros),
            shifted_zeros: zeros(evidence.shifted_zeros),
            crossed: evidence.crossed.try_into().unwrap_or_default(),
        });
        Ok(())
    }
}
