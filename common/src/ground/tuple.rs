//! Entities by number.

use crate::grammar::MAX_KEYS;

/// A position in [`Grounding::entities`].
pub type Entity = u32;

/// Entities for a signal's keys or a scope's variables. Unused places are 0.
pub type Tuple = [Entity; MAX_KEYS];
