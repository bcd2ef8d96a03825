//! Robust statistics for timing samples: the median, its spread and the uncertainty of a ratio.

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

/// Returns the median absolute deviation, scaled to a standard deviation, as a fraction of the median.
pub fn spread(values: &[f64]) -> f64 {
    let middle = median(values);
    1.4826 * median(&values.iter().map(|value| (value - middle).abs()).collect::<Vec<_>>()) / middle
}

/// Returns the ratio of two medians, and its uncertainty of about two standard errors.
pub fn ratio(above: &[f64], below: &[f64]) -> (f64, f64) {
    // For normally distributed samples, the standard error of the median is sqrt(π / 2) times that of the mean.
    let error = |values: &[f64]| 1.2533 * spread(values) / (values.len() as f64).sqrt();
    let ratio = median(above) / median(below);
    (ratio, 2.0 * ratio * error(above).hypot(error(below)))
}

/// Returns whether a ratio is above 1 by more than its uncertainty. The test uses the ratio's logarithm, so that it
/// does not depend on which of two devices is the numerator.
pub fn exceeds_one((ratio, uncertainty): (f64, f64)) -> bool {
    ratio.ln() > uncertainty / ratio
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_moves_neither_the_median_nor_the_spread() {
        assert_eq!(median(&[9.0, 10.0, 11.0, 500.0, 8.0]), 10.0);
        assert_eq!(median(&[1.0, 3.0]), 2.0);
        assert!((spread(&[9.0, 10.0, 11.0, 500.0, 8.0]) - 0.14826).abs() < 1e-12);
        assert_eq!(ratio(&[6.0; 5], &[2.0; 5]), (3.0, 0.0));
    }
}
