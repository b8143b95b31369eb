//! A form's control, to and from its message.

use autogram_common::control::{Bits, Control, Failures, TermControl};
use autogram_common::histogram::Histogram;
use autogram_proto::run as stored;

use super::codes::{OPERATORS, meaning, number};
use crate::run::frame::Decoded;

pub(super) fn store(control: &Control) -> stored::Control {
    let bits = |Bits { points, sum }| (points > 0).then_some(stored::Bits { points, sum });
    let terms = control.terms.iter().map(|term| stored::TermControl {
        dropped: bits(term.dropped),
        other_time: bits(term.other_time),
        other_binding: bits(term.other_binding),
        jumps: bits(term.jumps),
        share: bits(term.share),
    });
    let failures = control.failures.iter().map(|&(op, Failures { points, own, other_time, neighbours })| {
        stored::Failures { operator: number(&OPERATORS, op), points, own, other_time, neighbours }
    });
    stored::Control {
        terms: terms.collect(),
        miss: bits(control.miss),
        bindings: control.bindings,
        ticking: control.ticking,
        failures: failures.collect(),
        residuals: control.residuals.packed().to_vec(),
    }
}

pub(super) fn restore(control: stored::Control) -> Decoded<Control> {
    let bits =
        |bits: Option<stored::Bits>| bits.map(|stored::Bits { points, sum }| Bits { points, sum }).unwrap_or_default();
    let terms = control.terms.into_iter().map(|term| TermControl {
        dropped: bits(term.dropped),
        other_time: bits(term.other_time),
        other_binding: bits(term.other_binding),
        jumps: bits(term.jumps),
        share: bits(term.share),
    });
    let failures =
        control.failures.into_iter().map(|stored::Failures { operator, points, own, other_time, neighbours }| {
            Ok((meaning(&OPERATORS, operator)?, Failures { points, own, other_time, neighbours }))
        });
    Ok(Control {
        terms: terms.collect(),
        miss: bits(control.miss),
        bindings: control.bindings,
        ticking: control.ticking,
        failures: failures.collect::<Decoded<_>>()?,
        residuals: Histogram::from_packed(control.residuals),
    })
}
