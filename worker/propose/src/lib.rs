//! Lets a sample of the fit half say which forms are worth scoring. Whatever it proposes is then
//! scored, accepted and selected as any other form, so it may err freely on the side of too much.
//! It also finds which ports are joined by a cable, and which are stacked on others.
//! Arithmetic is in a fixed order, so every worker proposes the same.
//!
//! This crate is internal to Autogram and has no stable interface.

mod cables;
mod constants;
mod formula;
mod formulas;
mod ladders;
mod limits;
mod pairs;
mod pool;
mod pursuit;
mod redundant;
mod rows;
mod scaled;
mod stacks;
mod sums;
mod table;
mod traffic;
mod windows;

pub use pool::Pool;
pub use redundant::Suspects;
pub use traffic::Traffic;

#[cfg(test)]
mod tests;
