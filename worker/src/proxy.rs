//! Generates a proxy and scores it.

use autogram_common::Result;
use autogram_common::task::proxy::{Proxy, ProxyTask};

pub(crate) fn proxy(_task: &ProxyTask) -> Result<Proxy> {
    Ok(Proxy {})
}
