//! A law's constants for each pair of kinds.

/// A square table with an entry for each pair of kinds. It shrinks to one entry if all pairs are equal, which lets a
/// kernel skip the look-up.
#[derive(Debug, Clone, PartialEq)]
pub struct PairTable<Pair> {
    side: usize,
    pairs: Vec<Pair>,
}

impl<Pair: PartialEq> PairTable<Pair> {
    pub fn new(kinds: usize, pair: impl Fn(usize, usize) -> Pair) -> Self {
        let mut pairs: Vec<Pair> = (0..kinds * kinds)
            .map(|index| pair(index / kinds, index % kinds))
            .collect();
        if pairs.iter().all(|pair| *pair == pairs[0]) {
            pairs.truncate(1);
        }
        Self {
            side: pairs.len().isqrt(),
            pairs,
        }
    }
}

impl<Pair> PairTable<Pair> {
    /// Returns the number of rows. The pair of kinds a and b is entry `a * side + b`, unless the side is 1.
    pub fn side(&self) -> usize {
        self.side
    }

    pub fn pairs(&self) -> &[Pair] {
        &self.pairs
    }

    pub fn get(&self, first: usize, second: usize) -> &Pair {
        &self.pairs[(first * self.side + second).min(self.pairs.len() - 1)]
    }

    pub fn map<Other>(&self, convert: impl Fn(&Pair) -> Other) -> PairTable<Other> {
        PairTable {
            side: self.side,
            pairs: self.pairs.iter().map(convert).collect(),
        }
    }
}
