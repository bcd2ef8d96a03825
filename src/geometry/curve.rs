//! A cubic spline, which interpolates between the rows of a tabulated potential.

pub struct Curve {
    /// The knots, in rising order. There are at least four.
    places: Vec<f64>,
    values: Vec<f64>,
    /// The second derivative at each knot.
    bends: Vec<f64>,
}

/// Returns the second derivative, at the first of four points, of the cubic through all four.
fn bend_at_end(x: [f64; 4], y: [f64; 4]) -> f64 {
    let slopes = [0, 1, 2].map(|at| (y[at + 1] - y[at]) / (x[at + 1] - x[at]));
    let halves = [0, 1].map(|at| (slopes[at + 1] - slopes[at]) / (x[at + 2] - x[at]));
    let sixth = (halves[1] - halves[0]) / (x[3] - x[0]);
    2.0 * (halves[0] + sixth * (2.0 * x[0] - x[1] - x[2]))
}

impl Curve {
    /// Fits the spline. The second derivative at each end is that of the cubic through the four nearest points.
    pub fn through(places: Vec<f64>, values: Vec<f64>) -> Self {
        let last = places.len() - 1;
        let bend_at = |points: [usize; 4]| bend_at_end(points.map(|at| places[at]), points.map(|at| values[at]));
        let mut bends = vec![0.0; places.len()];
        bends[0] = bend_at([0, 1, 2, 3]);
        bends[last] = bend_at([last, last - 1, last - 2, last - 3]);

        // The Thomas algorithm solves the tridiagonal system. The forward sweep leaves each second derivative too large
        // by `shares[at]` times the next one, which the backward sweep subtracts.
        let mut shares = vec![0.0; places.len()];
        for at in 1..last {
            let before = places[at] - places[at - 1];
            let after = places[at + 1] - places[at];
            let kink = (values[at + 1] - values[at]) / after - (values[at] - values[at - 1]) / before;
            let weight = 2.0 * (before + after) - before * shares[at - 1];
            shares[at] = after / weight;
            bends[at] = (6.0 * kink - before * bends[at - 1]) / weight;
        }
        for at in (1..last).rev() {
            bends[at] -= shares[at] * bends[at + 1];
        }
        Self { places, values, bends }
    }

    /// Evaluates the spline. Beyond the ends, it extrapolates the first or the last cubic.
    pub fn at(&self, place: f64) -> f64 {
        let high = self
            .places
            .partition_point(|&own| own <= place)
            .clamp(1, self.places.len() - 1);
        let low = high - 1;
        let width = self.places[high] - self.places[low];
        let share = (place - self.places[low]) / width;
        let part = |at: usize, weight: f64| {
            weight * (self.values[at] + (weight * weight - 1.0) * self.bends[at] * width * width / 6.0)
        };
        part(low, 1.0 - share) + part(high, share)
    }
}
