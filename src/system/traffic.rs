//! Counters that measure the cost of domain decomposition. `ranks` keeps them, and `cli/traffic.rs` reports them.

/// What one rank has done and sent since the run began or was resumed.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub steps: u64,
    pub rebuilds: u64,
    /// The number of ghosts on this rank, summed over the steps.
    pub ghosts: u64,
    /// The number of halo messages that this rank has sent after steps.
    pub messages: u64,
    /// The bytes in those halo messages.
    pub step_bytes: u64,
    /// The bytes of particle records that this rank has sent in rebuilds.
    pub rebuild_bytes: u64,
    /// The largest number of particles on any rank, summed over the steps.
    pub most_owned: f64,
    /// The mean number of particles on a rank, summed over the steps.
    pub mean_owned: f64,
    /// The time that this rank has spent in its own steps, without the waits for other ranks.
    pub busy_seconds: f64,
}
