//! Rules that an operator already trusts. Half of them may widen the grammar, all of them measure
//! recall, and none touches a threshold.

mod absent;
mod columns;
mod file;
mod measures;
mod own_grammar;
mod recall;
mod resolve;

pub(crate) use absent::needs_proposal;
pub use absent::{candidate, proof};
pub(crate) use columns::Column;
pub use file::{Half, Known};
pub use measures::misspelt;
pub use own_grammar::own_grammar;
pub use recall::{Recall, Recalled, Recovery};
pub use resolve::{resolve, resolve_literally};

#[cfg(test)]
mod tests;
