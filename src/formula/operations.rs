//! The operations of a formula, each with its value and its exact derivative. `graph` evaluates its nodes with them.

use std::f64::consts::FRAC_2_SQRT_PI;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unary {
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Tanh,
    Erf,
    Erfc,
    Abs,
}

/// An operation with two operands. A comparison gives 1 for true and 0 for false.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    Unequal,
}

/// A dual number for forward-mode automatic differentiation: a value and its derivative.
#[derive(Debug, Clone, Copy)]
pub struct Dual {
    pub value: f64,
    pub slope: f64,
}

/// Multiplies two factors of the chain rule. A factor of 0 gives 0 even if the other is infinite or NaN, so that a
/// constant adds nothing to a derivative.
fn chain_product(first: f64, second: f64) -> f64 {
    if first == 0.0 || second == 0.0 {
        0.0
    } else {
        first * second
    }
}

impl Unary {
    /// Each function with its name in a formula.
    pub const NAMED: [(&str, Self); 10] = [
        ("sqrt", Self::Sqrt),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("tanh", Self::Tanh),
        ("erf", Self::Erf),
        ("erfc", Self::Erfc),
        ("abs", Self::Abs),
    ];

    /// Applies the function. It uses `libm`, which gives the same bits on every system.
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Sqrt => x.sqrt(),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Tanh => libm::tanh(x),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::Abs => x.abs(),
        }
    }

    /// Applies the function to a dual number.
    pub fn of_dual(self, Dual { value: x, slope }: Dual) -> Dual {
        let value = self.of(x);
        let derivative = match self {
            Self::Sqrt => 0.5 / value,
            Self::Exp => value,
            Self::Log => 1.0 / x,
            Self::Sin => libm::cos(x),
            Self::Cos => -libm::sin(x),
            Self::Tan => 1.0 + value * value,
            Self::Tanh => 1.0 - value * value,
            Self::Erf => FRAC_2_SQRT_PI * libm::exp(-x * x),
            Self::Erfc => -FRAC_2_SQRT_PI * libm::exp(-x * x),
            Self::Abs => x.signum(),
        };
        Dual {
            value,
            slope: chain_product(derivative, slope),
        }
    }
}

impl Binary {
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => libm::pow(a, b),
            Self::Atan2 => libm::atan2(a, b),
            // Rust's `min` and `max` would return the other operand, and so hide a NaN.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Unequal => f64::from(a != b),
        }
    }

    /// Applies the operation to two dual numbers.
    pub fn of_dual(self, first: Dual, second: Dual) -> Dual {
        let a = first.value;
        let b = second.value;
        let value = self.of(a, b);
        let [by_first, by_second] = match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -value / b],
            Self::Power => [b * libm::pow(a, b - 1.0), chain_product(value, libm::log(a))],
            Self::Atan2 => [b, -a].map(|part| part / (a * a + b * b)),
            Self::Min | Self::Max => [f64::from(value == a), f64::from(value != a)],
            Self::Less | Self::LessOrEqual | Self::Equal | Self::Unequal => [0.0; 2],
        };
        Dual {
            value,
            slope: chain_product(by_first, first.slope) + chain_product(by_second, second.slope),
        }
    }
}
