//! The user's files: their bytes, and the parts in which they are read.

mod part;
mod source;

pub(crate) use self::part::{File, Part};
pub(crate) use self::source::{NEAR_BYTES, Source, stem_and_extension};
