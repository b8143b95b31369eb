//! The process's one async runtime, and how code that blocks waits on it.

use std::sync::LazyLock;

use futures::{Stream, StreamExt};
use tokio::runtime::Runtime;

/// It is for waiting on I/O, never for computing.
pub fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(2).enable_all().build().expect("the system can start two threads")
    });
    &RUNTIME
}

/// A stream as an iterator that blocks.
pub struct Awaited<S>(Option<S>);

impl<S> Awaited<S> {
    pub fn new(stream: S) -> Self {
        Self(Some(stream))
    }
}

impl<S: Stream + Unpin> Iterator for Awaited<S> {
    type Item = S::Item;

    fn next(&mut self) -> Option<S::Item> {
        runtime().block_on(self.0.as_mut()?.next())
    }
}

/// A request that is dropped half way hands its connection back to a pool, which starts a task, and panics with no runtime.
impl<S> Drop for Awaited<S> {
    fn drop(&mut self) {
        let _entered = runtime().enter();
        self.0 = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_that_is_given_up_is_dropped_inside_the_runtime() {
        struct Request<'a>(&'a mut bool);
        impl Drop for Request<'_> {
            fn drop(&mut self) {
                *self.0 = tokio::runtime::Handle::try_current().is_ok();
            }
        }
        let mut had_runtime = false;
        drop(Awaited::new(futures::stream::iter([Request(&mut had_runtime)])));
        assert!(had_runtime);
    }
}
