//! The counts from which the cost of dividing a run follows.

/// What one rank has done and sent since the run began or was resumed.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub steps: u64,
    pub rebuilds: u64,
    /// Summed over the steps: its ghosts, its messages and their bytes.
    pub ghosts: u64,
    pub messages: u64,
    pub step_bytes: u64,
    pub rebuild_bytes: u64,
    /// Summed over the steps: the particles of the rank that had most, and the mean.
    pub most_owned: f64,
    pub mean_owned: f64,
    /// In its own steps, without waiting for others.
    pub busy_seconds: f64,
}
