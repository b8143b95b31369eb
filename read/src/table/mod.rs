//! From a file's rows or samples to staged polls: which column is what, which rows are wanted, and each series' number.

pub(crate) mod condition;
pub(crate) mod description;
pub(crate) mod intake;
pub(crate) mod layout;
pub(crate) mod numbering;
pub(crate) mod request;
pub(crate) mod rows;
pub(crate) mod sink;
