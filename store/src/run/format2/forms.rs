//! A form with its evidence, to and from its message.

use std::collections::BTreeMap;

use autogram_common::control::Control;
use autogram_common::evidence::{Evidence, Zeros};
use autogram_common::ground::GroundScope;
use autogram_common::histogram::Histogram;
use autogram_common::rule::Rule;
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Fits, Fitted, Form, Shape};
use autogram_proto::run as stored;
use autogram_proto::run::form::Fitted as StoredFitted;

use super::codes::{OPERATORS, SHAPES, meaning, number};
use super::controls;
use super::tuples::within;
use crate::run::frame::Decoded;

pub(super) fn store(scored: &Scored, index: usize) -> stored::Form {
    let (form, evidence) = (&scored.space.forms[index], &scored.evidence[index]);
    let later = &scored.trivial[scored.trivial.partition_point(|candidate| candidate.form < index)..];
    let trivial = later.iter().take_while(|candidate| candidate.form == index);
    let zeros = |Zeros { present, both, one }| (present > 0).then_some(stored::Zeros { present, both, one });
    let formula = scored.space.formula(form);
    stored::Form {
        scope: form.scope,
        window: if form.window > 1 { form.window.into() } else { 0 },
        shape: if formula.is_some() { stored::Shape::Formula.into() } else { number(&SHAPES, form.shape) },
        formula: formula.map(Rule::to_string).unwrap_or_default(),
        left: form.left.iter().copied().map(u32::from).collect(),
        right: form.right.iter().copied().map(u32::from).collect(),
        fitted: scored.fits.get(&index).map(|fitted| match fitted {
            &Fitted::Factor { left, right } => StoredFitted::Factor(stored::Factor { left, right }),
            Fitted::Constant(constant) => StoredFitted::Constant(*constant),
            Fitted::PerBinding(numbers) => StoredFitted::PerBinding(stored::Numbers { values: numbers.to_vec() }),
        }),
        control: scored.controls.of(index).map(controls::store),
        proposed: scored.space.is_proposed(index),
        trivial: trivial.map(|candidate| number(&OPERATORS, candidate.op)).collect(),
        evidence: Some(stored::Evidence {
            fit: evidence.fit.packed().to_vec(),
            held: evidence.held.packed().to_vec(),
            miss: evidence.miss,
            graded_snapshots: evidence.graded_snapshots,
            present_snapshots: evidence.present_snapshots,
            gaps: evidence.gaps,
            zeros: zeros(evidence.zeros),
        }),
    }
}

/// The forms read so far.
#[derive(Default)]
pub(super) struct Restored {
    pub(super) forms: Vec<Form>,
    pub(super) formulas: Vec<Rule>,
    pub(super) fits: Fits,
    pub(super) evidence: Vec<Evidence>,
    pub(super) trivial: Vec<Candidate>,
    pub(super) controls: BTreeMap<usize, Control>,
    pub(super) proposed: Vec<usize>,
}

impl Restored {
    pub(super) fn push(&mut self, form: stored::Form, scopes: &[GroundScope]) -> Decoded<()> {
        let (index, scope) = (self.forms.len(), scopes.get(form.scope as usize).ok_or("a form has no scope")?);
        within(&form.left, scope.leaves.len()).and(within(&form.right, scope.leaves.len()))?;
        let [left, right] = [form.left, form.right].map(|side| side.into_iter().map(|leaf| leaf as u16).collect());
        let window = u8::try_from(form.window.max(1)).map_err(|_| "a form's window is too long")?;
        let shape = if form.shape == i32::from(stored::Shape::Formula) {
            self.formulas.push(restore_formula(&form.formula, scope)?);
            Shape::Formula(self.formulas.len() as u32 - 1)
        } else {
            meaning(&SHAPES, form.shape)?
        };
        self.forms.push(Form { scope: form.scope, window, shape, left, right });
        self.fits
            .extend(form.fitted.map(|fitted| restore_fitted(fitted, scope)).transpose()?.map(|fitted| (index, fitted)));
        self.controls.extend(form.control.map(controls::restore).transpose()?.map(|control| (index, control)));
        self.proposed.extend(form.proposed.then_some(index));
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
        });
        Ok(())
    }
}

fn restore_formula(text: &str, scope: &GroundScope) -> Decoded<Rule> {
    let rule: Rule = text.parse()?;
    let fits = rule.over == scope.over && rule.leaves().iter().all(|leaf| scope.leaf(leaf).is_some());
    if fits { Ok(rule) } else { Err("a formula does not fit its scope".into()) }
}

fn restore_fitted(fitted: StoredFitted, scope: &GroundScope) -> Decoded<Fitted> {
    Ok(match fitted {
        StoredFitted::Factor(stored::Factor { left, right }) => Fitted::Factor { left, right },
        StoredFitted::Constant(constant) => Fitted::Constant(constant),
        StoredFitted::PerBinding(numbers) if numbers.values.len() == scope.bindings.len() => {
            Fitted::PerBinding(numbers.values.into())
        }
        StoredFitted::PerBinding(_) => return Err("a form's numbers do not fit its bindings".into()),
    })
}
