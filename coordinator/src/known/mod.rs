//! Rules that an operator already trusts. Half of them may widen the grammar, all of them measure
//! recall, and none touches a threshold.

mod columns;
mod file;
mod recall;
mod resolve;

pub(crate) use columns::Column;
pub use file::{Half, Known};
pub use recall::{Recall, Recalled, Recovery};
pub use resolve::{candidate, resolve};

#[cfg(test)]
mod tests;
