//! The value of an expression at each snapshot of a block.

use std::borrow::Borrow;

use autogram_common::rule::Side;
use autogram_common::snapshots::BLOCK;

use crate::Row;

/// `row` gives a leaf's values, and `own` is the binding's number if the side has one for each.
#[inline(always)]
pub(crate) fn evaluate<R: Borrow<Row>>(side: &Side<u16>, row: impl Fn(u16) -> R, own: f64, out: &mut Row) {
    match side {
        Side::Sum(leaves) => sum(leaves, row, out),
        Side::Offset(leaves, constant) => {
            sum(leaves, row, out);
            out.iter_mut().for_each(|out| *out += constant.at(own));
        }
        Side::Multiple(factor, leaf) => map(row(*leaf).borrow(), out, |a| factor.at(own) * a),
        Side::Product { .. } | Side::Total(_) | Side::When(..) | Side::Rounded(..) => {
            nested(side, &|leaf| *row(leaf).borrow(), own, out)
        }
    }
}

/// The sides that are made of others. Few forms have one, so it need not be inlined.
fn nested(side: &Side<u16>, row: &dyn Fn(u16) -> Row, own: f64, out: &mut Row) {
    let mut part = [0.0; BLOCK];
    match side {
        Side::Product { factor, above, below } => {
            out.fill(*factor);
            for leaves in above {
                sum(leaves, row, &mut part);
                out.iter_mut().zip(&part).for_each(|(out, by)| *out *= by);
            }
            for leaves in below {
                sum(leaves, row, &mut part);
                out.iter_mut().zip(&part).for_each(|(out, by)| *out /= by);
            }
        }
        Side::Total(terms) => {
            out.fill(0.0);
            for term in terms {
                nested(term, row, own, &mut part);
                out.iter_mut().zip(&part).for_each(|(out, more)| *out += more);
            }
        }
        Side::When(sides, op) => {
            let mut other = [0.0; BLOCK];
            sides.iter().zip([&mut *out, &mut part, &mut other]).for_each(|(side, out)| nested(side, row, own, out));
            for (out, (left, right)) in out.iter_mut().zip(part.into_iter().zip(other)) {
                *out = if left.is_finite() && right.is_finite() && op.holds(left, right) { *out } else { f64::NAN };
            }
        }
        Side::Rounded(sides, unit) => {
            nested(&sides[0], row, own, out);
            nested(&sides[1], row, own, &mut part);
            for (out, other) in out.iter_mut().zip(part) {
                *out = if (other - *out).abs() <= *unit { other } else { *out + unit.copysign(other - *out) };
            }
        }
        Side::Sum(_) | Side::Offset(..) | Side::Multiple(..) => evaluate(side, row, own, out),
    }
}

#[inline(always)]
fn sum<R: Borrow<Row>>(leaves: &[u16], row: impl Fn(u16) -> R, out: &mut Row) {
    match *leaves {
        [] => out.fill(0.0),
        // Adding zero keeps the copy inline, in vector registers.
        [only] => map(row(only).borrow(), out, |a| a + 0.0),
        [a, b, ref rest @ ..] => {
            join(row(a).borrow(), row(b).borrow(), out, |a, b| a + b);
            for leaf in rest {
                out.iter_mut().zip(row(*leaf).borrow()).for_each(|(out, more)| *out += more);
            }
        }
    }
}

#[inline(always)]
fn map(a: &Row, out: &mut Row, change: impl Fn(f64) -> f64) {
    out.iter_mut().zip(a).for_each(|(out, a)| *out = change(*a));
}

#[inline(always)]
fn join(a: &Row, b: &Row, out: &mut Row, combine: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out = combine(*a, *b));
}
