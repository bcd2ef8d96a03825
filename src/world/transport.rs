//! The few operations that Motes needs from MPI. `World` builds all its communication on them.

/// A connection between the ranks. Every rank must make the same calls in the same order, from the thread that created
/// the transport.
pub trait Transport: Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// Returns the machine's name, which is the same for all ranks on one machine.
    fn host(&self) -> String;

    /// Replaces each word with its maximum over all ranks.
    fn all_reduce_max(&self, words: &mut [u64]);
    /// Replaces each word with the sum over all ranks.
    fn all_reduce_sum(&self, words: &mut [i64]);
    /// Sends `words[rank]` to each rank, and returns the word received from each.
    fn all_to_all(&self, words: &[u64]) -> Vec<u64>;
    /// Returns the words of all ranks, concatenated in the order of the ranks. `lengths` gives each rank's number of
    /// words.
    fn all_gather(&self, own: &[u64], lengths: &[usize]) -> Vec<u64>;
    /// Sends and receives messages concurrently, and waits for all of them. Each message is paired with the other rank,
    /// which must expect it.
    fn send_receive(&self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>);

    /// Shuts the transport down. No call may follow this one.
    fn finalize(&self);
}
