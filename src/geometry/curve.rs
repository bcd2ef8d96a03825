//! A cubic spline, which interpolates between the rows of a tabulated potential.

pub struct Curve {
    /// The knots, in rising order. There are at least four.
    knots: Vec<f64>,
    values: Vec<f64>,
    /// The second derivative at each knot.
    second_derivatives: Vec<f64>,
}

/// Returns the second derivative, at the first of four points, of the cubic through all four.
fn end_second_derivative(x: [f64; 4], y: [f64; 4]) -> f64 {
    let slopes = [0, 1, 2].map(|at| (y[at + 1] - y[at]) / (x[at + 1] - x[at]));
    let halves = [0, 1].map(|at| (slopes[at + 1] - slopes[at]) / (x[at + 2] - x[at]));
    let sixth = (halves[1] - halves[0]) / (x[3] - x[0]);
    2.0 * (halves[0] + sixth * (2.0 * x[0] - x[1] - x[2]))
}

impl Curve {
    /// Fits the spline. The second derivative at each end is that of the cubic through the four nearest points.
    pub fn through(knots: Vec<f64>, values: Vec<f64>) -> Self {
        let last = knots.len() - 1;
        let at_end =
            |points: [usize; 4]| end_second_derivative(points.map(|at| knots[at]), points.map(|at| values[at]));
        let mut second_derivatives = vec![0.0; knots.len()];
        second_derivatives[0] = at_end([0, 1, 2, 3]);
        second_derivatives[last] = at_end([last, last - 1, last - 2, last - 3]);

        // The Thomas algorithm solves the tridiagonal system. The forward sweep leaves each second derivative too large
        // by `multipliers[at]` times the next one, which the backward sweep subtracts.
        let mut multipliers = vec![0.0; knots.len()];
        for at in 1..last {
            let before = knots[at] - knots[at - 1];
            let after = knots[at + 1] - knots[at];
            let slope_change = (values[at + 1] - values[at]) / after - (values[at] - values[at - 1]) / before;
            let weight = 2.0 * (before + after) - before * multipliers[at - 1];
            multipliers[at] = after / weight;
            second_derivatives[at] = (6.0 * slope_change - before * second_derivatives[at - 1]) / weight;
        }
        for at in (1..last).rev() {
            second_derivatives[at] -= multipliers[at] * second_derivatives[at + 1];
        }
        Self {
            knots,
            values,
            second_derivatives,
        }
    }

    /// Evaluates the spline. Beyond the ends, it extrapolates the first or the last cubic.
    pub fn at(&self, place: f64) -> f64 {
        let high = self
            .knots
            .partition_point(|&own| own <= place)
            .clamp(1, self.knots.len() - 1);
        let low = high - 1;
        let width = self.knots[high] - self.knots[low];
        let fraction = (place - self.knots[low]) / width;
        let part = |at: usize, weight: f64| {
            weight * (self.values[at] + (weight * weight - 1.0) * self.second_derivatives[at] * width * width / 6.0)
        };
        part(low, 1.0 - fraction) + part(high, fraction)
    }
}
