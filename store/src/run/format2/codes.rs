//! The numbers that stand for shapes and operators.

use autogram_common::rule::Op;
use autogram_common::space::Shape;
use autogram_proto::run as stored;

use crate::run::frame::Decoded;

pub(super) const SHAPES: [(Shape, stored::Shape); 6] = [
    (Shape::Sum, stored::Shape::Sum),
    (Shape::Multiple, stored::Shape::Multiple),
    (Shape::Product, stored::Shape::Product),
    (Shape::Offset, stored::Shape::Offset),
    (Shape::OffsetEach, stored::Shape::OffsetEach),
    (Shape::MultipleEach, stored::Shape::MultipleEach),
];
pub(super) const OPERATORS: [(Op, stored::Operator); 6] = [
    (Op::Near, stored::Operator::Near),
    (Op::Equal, stored::Operator::Equal),
    (Op::AtMost, stored::Operator::AtMost),
    (Op::AtLeast, stored::Operator::AtLeast),
    (Op::Together, stored::Operator::Together),
    (Op::Differs, stored::Operator::Differs),
];

pub(super) fn number<T: PartialEq>(table: &[(T, impl Into<i32> + Copy)], value: T) -> i32 {
    table.iter().find(|row| row.0 == value).expect("the table has every value").1.into()
}

pub(super) fn meaning<T: Copy>(table: &[(T, impl Into<i32> + Copy)], number: i32) -> Decoded<T> {
    Ok(table.iter().find(|row| row.1.into() == number).ok_or("it has a kind of rule that this version lacks")?.0)
}
