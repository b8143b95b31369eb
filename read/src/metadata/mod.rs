//! The small tables beside the measurements: the topology and the annotations.

pub(crate) mod annotations;
pub(crate) mod sheet;
pub(crate) mod topology;
