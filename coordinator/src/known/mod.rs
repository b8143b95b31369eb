//! The invariants that an operator already trusts.
