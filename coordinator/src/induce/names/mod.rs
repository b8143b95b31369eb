//! Finds a grammar in the structure of the names.

use autogram_common::{Error, Result};

use super::{Induced, Inducer, Request};

pub struct Names;

impl Inducer for Names {
    fn induce(&self, _request: Request<'_>) -> Result<Induced> {
        Err(Error::Fatal("no inducer".into()))
    }
}
