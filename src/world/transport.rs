//! The little that Motes asks of MPI.

/// Every rank makes the same calls in the same order, from the thread that made the transport.
pub trait Transport: Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// The same for all ranks of one machine.
    fn host(&self) -> String;

    /// Replaces each word with the highest that any rank has there.
    fn highest(&self, words: &mut [u64]);
    /// Replaces each word with the sum over all ranks.
    fn sum(&self, words: &mut [i64]);
    /// Gives each rank its word, and returns the word from each.
    fn trade_words(&self, words: &[u64]) -> Vec<u64>;
    /// Every rank's words, one after the other. `lengths` has how many each has.
    fn concatenate(&self, own: &[u64], lengths: &[usize]) -> Vec<u64>;
    /// Sends and receives at once. Each message must be one that its rank expects, and has that rank before it.
    fn swap(&self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>);

    /// The last call.
    fn finish(&self);
}
