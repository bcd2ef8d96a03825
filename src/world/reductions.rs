//! All-reduce operations, which give every rank the same result whatever the order of the reduction. Every rank must
//! make the same calls in the same order.

use super::exact::ExactSum;
use super::members::World;

/// Maps a float to an integer with the same ordering, with NaN above everything else.
fn sortable(value: f64) -> u64 {
    match value.to_bits() {
        _ if value.is_nan() => u64::MAX,
        bits if value.is_sign_negative() => !bits,
        bits => bits | 1 << 63,
    }
}

fn from_sortable(word: u64) -> f64 {
    f64::from_bits(if word >> 63 == 1 { word & !(1 << 63) } else { !word })
}

impl World {
    /// Whether `own` is true on any rank.
    #[track_caller]
    pub fn any(self, own: bool) -> bool {
        self.all_reduce_max(own.into()) == 1
    }

    /// Whether `own` is true on every rank.
    #[track_caller]
    pub fn all(self, own: bool) -> bool {
        !self.any(!own)
    }

    #[track_caller]
    pub fn all_reduce_min(self, own: u64) -> u64 {
        !self.all_reduce_max(!own)
    }

    /// Returns the maximum over the ranks, which is NaN if any rank's value is NaN.
    #[track_caller]
    pub fn all_reduce_max_f64(self, own: f64) -> f64 {
        from_sortable(self.all_reduce_max(sortable(own)))
    }

    /// Returns the minimum over the ranks, which is NaN if any rank's value is NaN.
    #[track_caller]
    pub fn all_reduce_min_f64(self, own: f64) -> f64 {
        -self.all_reduce_max_f64(-own)
    }

    #[track_caller]
    pub fn all_reduce_sum(self, own: usize) -> usize {
        self.all_reduce_sums(&[own])[0]
    }

    /// Returns the element-wise sums over the ranks.
    #[track_caller]
    pub fn all_reduce_sums(self, own: &[usize]) -> Vec<usize> {
        let mut words: Vec<i64> = own.iter().map(|&count| count as i64).collect();
        self.all_reduce_words(&mut words);
        words.into_iter().map(|total| total as usize).collect()
    }

    /// Returns the element-wise logical OR over the ranks.
    #[track_caller]
    pub fn all_reduce_or(self, own: Vec<bool>) -> Vec<bool> {
        if self.is_alone() {
            return own;
        }
        let counts: Vec<usize> = own.into_iter().map(usize::from).collect();
        self.all_reduce_sums(&counts)
            .into_iter()
            .map(|count| count > 0)
            .collect()
    }

    /// Replaces each exact sum with its total over the ranks.
    #[track_caller]
    pub fn all_reduce_exact(self, sums: &mut [ExactSum]) {
        if self.is_alone() {
            return;
        }
        let mut words: Vec<i64> = sums.iter().flat_map(ExactSum::words).collect();
        self.all_reduce_words(&mut words);
        for (sum, words) in sums.iter_mut().zip(words.chunks(ExactSum::WORDS)) {
            *sum = ExactSum::of_words(words);
        }
    }

    /// Returns the sum of the values of all ranks, computed exactly and rounded once.
    #[track_caller]
    pub fn all_reduce_sum_f64(self, values: impl IntoIterator<Item = f64>) -> f64 {
        let mut sum = [values.into_iter().collect()];
        self.all_reduce_exact(&mut sum);
        sum[0].value()
    }

    #[track_caller]
    fn all_reduce_words(self, words: &mut [i64]) {
        self.check_in();
        if let Some(transport) = self.transport().filter(|_| !words.is_empty()) {
            transport.all_reduce_sum(words);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::system::tests::seeded(256))]

        #[test]
        fn words_sort_as_their_numbers_do(a in prop::num::f64::ANY, b in prop::num::f64::ANY) {
            prop_assume!(!a.is_nan() && !b.is_nan());
            prop_assert_eq!(sortable(a).cmp(&sortable(b)), a.total_cmp(&b));
            prop_assert_eq!(from_sortable(sortable(a)).to_bits(), a.to_bits());
            prop_assert!(from_sortable(sortable(f64::NAN).max(sortable(a))).is_nan());
        }
    }
}
