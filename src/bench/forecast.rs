//! Predicts how long the next particle count of the default sweep will take. Each count is ten times the previous one.

/// The fewest steps that measuring one count takes: the trial run, and five samples of a warm-up and one step in each
/// mode.
const FEWEST_STEPS: f64 = 32.0;

/// The timings of one particle count, in seconds.
pub struct Cost {
    /// The time of one step, summed over the devices.
    pub step: f64,
    /// The time that measuring this count took in all.
    pub total: f64,
}

/// Returns the predicted seconds for the next count, or 0 until two counts have been measured.
pub fn next_seconds(costs: &[Cost]) -> f64 {
    let [.., before, last] = costs else { return 0.0 };
    // Model the total time as a constant plus a part that grows tenfold with each count.
    let steady = last.total + f64::max(10.0 * (last.total - before.total), last.total);
    // Calibration hides a slow step from that model until a sample is a single step, so predict the step's time too. It
    // grows more than tenfold with a tree solver, and a hundredfold with direct summation.
    let step = last.step * (last.step / before.step).clamp(20.0, 100.0);
    steady.max(FEWEST_STEPS * step)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the predicted and the true time of a third count, assuming that measuring a count takes at least two
    /// seconds.
    fn third(first_step: f64, growth: f64) -> (f64, f64) {
        let cost = |step: f64| Cost {
            step,
            total: f64::max(2.0, 32.0 * step),
        };
        (
            next_seconds(&[cost(first_step), cost(first_step * growth)]),
            cost(first_step * growth * growth).total,
        )
    }

    #[test]
    fn the_forecast_is_close_for_slow_counts_and_small_for_quick_ones() {
        for (first_step, growth) in [(0.004, 15.0), (0.0005, 100.0), (0.1, 10.0)] {
            let (forecast, truth) = third(first_step, growth);
            assert!(
                (0.99 * truth..2.1 * truth).contains(&forecast),
                "{forecast} for {truth}"
            );
        }
        assert!(third(1e-6, 10.0).0 < 5.0);
    }
}
