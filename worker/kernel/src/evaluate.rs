//! The value of an expression at each snapshot of a block.

use std::borrow::Borrow;

use autogram_common::rule::Side;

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
        Side::Product(a, b) => join(row(*a).borrow(), row(*b).borrow(), out, |a, b| a * b),
        Side::Ratio(a, b) => join(row(*a).borrow(), row(*b).borrow(), out, |a, b| a / b),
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
