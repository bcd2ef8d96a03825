//! A handle with which another thread can interrupt `Simulation::advance`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Stops a simulation's [`advance`](crate::Simulation::advance) from any thread.
#[derive(Debug, Clone)]
pub struct Stopper(Arc<AtomicBool>);

impl Stopper {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    /// Makes the `advance` that is under way, or else the next one, return [`crate::ErrorKind::Stopped`].
    pub fn stop(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Returns whether a stop was requested, and clears the request, so that one request stops only one `advance`.
    pub(super) fn take_request(&self) -> bool {
        self.0.swap(false, Ordering::Relaxed)
    }
}
