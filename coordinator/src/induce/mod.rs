//! From names to a grammar.

mod inducer;
pub mod model;
pub mod names;
mod rounds;

pub use inducer::{Induced, Inducer, Request, Widen};
pub use rounds::{Searchable, induce};
