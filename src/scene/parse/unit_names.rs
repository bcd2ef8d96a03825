//! Parses a number with a unit, such as `2.6 g/cm3`, and expresses it in another unit. `units.rs` applies this to the
//! keys of a scene.
//!
//! The arithmetic is decimal and is rounded once, so `0.07 mm` in metres is the same f64 as `7e-5`.

/// The powers of length, mass, time, temperature and angle. An angle has a dimension of its own, so that `5 Hz` is
/// never taken for 5 rad/s.
pub type Dimension = [i32; 5];

const RATIO: Dimension = [0; 5];
const LENGTH: Dimension = [1, 0, 0, 0, 0];
const MASS: Dimension = [0, 1, 0, 0, 0];
const TIME: Dimension = [0, 0, 1, 0, 0];
const TEMPERATURE: Dimension = [0, 0, 0, 1, 0];
const ANGLE: Dimension = [0, 0, 0, 0, 1];
const FORCE: Dimension = [1, 1, -2, 0, 0];
const PRESSURE: Dimension = [-1, 1, -2, 0, 0];
const ENERGY: Dimension = [2, 1, -2, 0, 0];

/// The longest unit, in bytes. It bounds the depth of the parser's recursion.
const LONGEST_UNIT: usize = 64;
/// The number of a value's digits that are read. An f64 holds 17.
const MOST_DIGITS: usize = 19;
/// The number of decimals to which a quotient is worked out before it is rounded to an f64.
const QUOTIENT_DECIMALS: usize = 80;

/// A unit, whose size in SI units is numerator / denominator · 10^`tens` · π^`pis`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    numerator: u64,
    denominator: u64,
    tens: i32,
    pis: i32,
}

const fn unit(dimension: Dimension, numerator: u64, tens: i32) -> Unit {
    Unit {
        dimension,
        numerator,
        denominator: 1,
        tens,
        pis: 0,
    }
}

/// Returns the unit of size 2π / `parts`.
const fn part_of_turn(dimension: Dimension, parts: u64) -> Unit {
    Unit {
        denominator: parts,
        pis: 1,
        ..unit(dimension, 2, 0)
    }
}

const ONE: Unit = unit(RATIO, 1, 0);
const CELSIUS: &str = "degC °C ℃";
const FAHRENHEIT: &str = "degF °F";

/// The units that take a prefix, each with its names.
const METRIC: &[(&str, Unit)] = &[
    ("m", unit(LENGTH, 1, 0)),
    ("g", unit(MASS, 1, -3)),
    ("s", unit(TIME, 1, 0)),
    ("K", unit(TEMPERATURE, 1, 0)),
    ("rad", unit(ANGLE, 1, 0)),
    ("N", unit(FORCE, 1, 0)),
    ("Pa", unit(PRESSURE, 1, 0)),
    ("bar", unit(PRESSURE, 1, 5)),
    ("J", unit(ENERGY, 1, 0)),
    ("eV", unit(ENERGY, 1_602_176_634, -28)),
    ("W", unit([2, 1, -3, 0, 0], 1, 0)),
    ("Hz", unit([0, 0, -1, 0, 0], 1, 0)),
    ("L l", unit([3, 0, 0, 0, 0], 1, -3)),
];

/// The units that take no prefix, each with its names.
const OTHERS: &[(&str, Unit)] = &[
    ("%", unit(RATIO, 1, -2)),
    ("micron microns", unit(LENGTH, 1, -6)),
    ("\u{c5} \u{212b} angstrom", unit(LENGTH, 1, -10)),
    ("in inch", unit(LENGTH, 254, -4)),
    ("ft", unit(LENGTH, 3048, -4)),
    ("au AU", unit(LENGTH, 1_495_978_707, 2)),
    ("t tonne tonnes", unit(MASS, 1, 3)),
    ("lb", unit(MASS, 45_359_237, -8)),
    ("u Da amu", unit(MASS, 166_053_906_892, -38)),
    ("sec", unit(TIME, 1, 0)),
    ("min", unit(TIME, 6, 1)),
    ("h hr", unit(TIME, 36, 2)),
    ("day days", unit(TIME, 864, 2)),
    ("yr year years", unit(TIME, 315_576, 2)),
    (CELSIUS, unit(TEMPERATURE, 1, 0)),
    (
        FAHRENHEIT,
        Unit {
            denominator: 9,
            ..unit(TEMPERATURE, 5, 0)
        },
    ),
    ("deg degree degrees °", part_of_turn(ANGLE, 360)),
    ("rev turn turns", part_of_turn(ANGLE, 1)),
    ("rpm", part_of_turn([0, 0, -1, 0, 1], 60)),
    ("lbf", unit(FORCE, 44_482_216_152_605, -13)),
    ("atm", unit(PRESSURE, 101_325, 0)),
    (
        "psi",
        Unit {
            denominator: 254 * 254,
            ..unit(PRESSURE, 44_482_216_152_605, -5)
        },
    ),
];

/// Each prefix with its power of ten. The micro sign and the Greek letter look alike.
const PREFIXES: &[(&str, i32)] = &[
    ("", 0),
    ("f", -15),
    ("p", -12),
    ("n", -9),
    ("u", -6),
    ("\u{b5}", -6),
    ("\u{3bc}", -6),
    ("m", -3),
    ("c", -2),
    ("d", -1),
    ("k", 3),
    ("M", 6),
    ("G", 9),
    ("T", 12),
];

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

fn named(name: &str) -> Option<Unit> {
    let find = |units: &[(&str, Unit)], name: &str| Some(units.iter().find(|unit| is_among(unit.0, name))?.1);
    find(OTHERS, name).or_else(|| {
        PREFIXES
            .iter()
            .find_map(|&(prefix, tens)| find(METRIC, name.strip_prefix(prefix)?)?.times(unit(RATIO, 1, tens), 1))
    })
}

fn is_in_name(character: char) -> bool {
    character.is_alphabetic() || "°%℃".contains(character)
}

impl Unit {
    /// Parses a unit such as `kN/m`, `m s^-2` or `W/(m K)`. Every factor after a slash divides, so `W/m K` is the same.
    pub fn parse(text: &str) -> Option<Self> {
        let mut rest = text;
        (text.len() <= LONGEST_UNIT)
            .then(|| Self::take_product(&mut rest))?
            .filter(|_| rest.is_empty())
    }

    /// Reads factors from the front of `rest`, up to its end or a closing bracket.
    fn take_product(rest: &mut &str) -> Option<Self> {
        let mut product = ONE;
        let mut sign = 1;
        *rest = rest.strip_prefix('1').unwrap_or(rest);
        loop {
            *rest = rest.trim_start_matches([' ', '*', '.']);
            if rest.is_empty() || rest.starts_with(')') {
                return Some(product);
            }
            if let Some(after) = rest.strip_prefix('/') {
                *rest = after.trim_start();
                sign = -1;
            }
            let factor = if let Some(inner) = rest.strip_prefix('(') {
                *rest = inner;
                let factor = Self::take_product(rest)?;
                *rest = rest.strip_prefix(')')?;
                factor
            } else {
                named(take_while(rest, is_in_name))?
            };
            let power: i8 = match take_while(rest, |c| c.is_ascii_digit() || "^-".contains(c)) {
                "" => 1,
                power => power.strip_prefix('^').unwrap_or(power).parse().ok()?,
            };
            product = product.times(factor, sign * i32::from(power))?;
        }
    }

    /// Multiplies this unit by a power of another. Returns `None` if the size overflows.
    fn times(self, other: Self, power: i32) -> Option<Self> {
        let (above, below) = if power < 0 {
            (other.denominator, other.numerator)
        } else {
            (other.numerator, other.denominator)
        };
        let raised = |own: u64, base: u64| own.checked_mul(base.checked_pow(power.unsigned_abs())?);
        let added = |own: i32, other: i32| own.checked_add(other.checked_mul(power)?);
        let mut dimension = self.dimension;
        for (own, other) in dimension.iter_mut().zip(other.dimension) {
            *own = added(*own, other)?;
        }
        Some(Self {
            dimension,
            numerator: raised(self.numerator, above)?,
            denominator: raised(self.denominator, below)?,
            tens: added(self.tens, other.tens)?,
            pis: added(self.pis, other.pis)?,
        })
    }

    /// Returns the SI unit of the same dimension.
    pub fn in_si(self) -> Self {
        unit(self.dimension, 1, 0)
    }
}

fn take_while<'a>(rest: &mut &'a str, belongs: impl Fn(char) -> bool) -> &'a str {
    let (taken, left) = rest.split_at(rest.find(|c| !belongs(c)).unwrap_or(rest.len()));
    *rest = left;
    taken
}

/// A number, `digits` · 10^`tens`, with the text of the unit that follows it.
pub struct Reading<'a> {
    digits: i128,
    tens: i32,
    pub unit: &'a str,
}

impl<'a> Reading<'a> {
    /// Splits a text into a number and a unit. Returns `None` unless the text is a number followed by something that
    /// looks like a unit.
    pub fn of(text: &'a str) -> Option<Self> {
        let mut rest = text.trim();
        let sign = if rest.starts_with('-') { -1 } else { 1 };
        rest = rest.strip_prefix(['-', '+']).unwrap_or(rest);
        let number = take_while(&mut rest, |c| c.is_ascii_digit() || "._".contains(c)).replace('_', "");
        number.parse::<f64>().ok()?;
        let (whole, decimals) = number.split_once('.').unwrap_or((&number, ""));
        let all = format!("{whole}{decimals}");
        let all = all.trim_start_matches('0');
        let kept = &all[..all.len().min(MOST_DIGITS)];
        let mut tens = (all.len() - kept.len()) as i32 - decimals.len() as i32;
        if let Some(mut after) = rest.strip_prefix(['e', 'E'])
            && let Ok(exponent) = take_while(&mut after, |c| c.is_ascii_digit() || "+-".contains(c)).parse::<i16>()
        {
            tens += i32::from(exponent);
            rest = after;
        }
        let unit = rest.trim_start();
        let starts_well = unit.starts_with(|c| is_in_name(c) || "/(".contains(c)) || unit.starts_with("1/");
        (starts_well && unit.contains(is_in_name)).then(|| Self {
            digits: sign * kept.parse().unwrap_or(0),
            tens,
            unit,
        })
    }

    /// Returns the value in the unit `wanted`, which must have the dimension of the reading's own unit `given`.
    /// Returns `None` if the result is beyond the range of f64.
    pub fn value_in(&self, given: Unit, wanted: Unit) -> Option<f64> {
        let (digits, tens) = self.above_absolute_zero()?;
        let ratio = given.times(wanted, -1)?;
        let denominator = u128::from(ratio.denominator);
        let product = digits.unsigned_abs().checked_mul(ratio.numerator.into())?;
        let mut text = format!("{}.", product / denominator);
        let mut remainder = product % denominator;
        for _ in 0..QUOTIENT_DECIMALS {
            text.push(char::from(b'0' + (10 * remainder / denominator) as u8));
            remainder = 10 * remainder % denominator;
        }
        let size: f64 = format!("{text}e{}", tens.checked_add(ratio.tens)?).parse().ok()?;
        let half_turns = libm::pow(std::f64::consts::PI, ratio.pis.unsigned_abs().into());
        let size = if ratio.pis < 0 {
            size / half_turns
        } else {
            size * half_turns
        };
        (size.is_finite() && (size != 0.0 || digits == 0)).then_some(if digits < 0 { -size } else { size })
    }

    /// Returns the digits and the power of ten, with a Celsius or Fahrenheit temperature counted from absolute zero.
    /// Within a compound unit, such as `J/(kg degC)`, a degree is a difference and has no offset.
    fn above_absolute_zero(&self) -> Option<(i128, i32)> {
        let scales = [(CELSIUS, 27_315), (FAHRENHEIT, 45_967)];
        let Some(&(_, hundredths)) = scales.iter().find(|scale| is_among(scale.0, self.unit)) else {
            return Some((self.digits, self.tens));
        };
        let tens = self.tens.min(-2);
        let aligned = |digits: i128, own: i32| digits.checked_mul(10i128.checked_pow((own - tens) as u32)?);
        Some((
            aligned(self.digits, self.tens)?.checked_add(aligned(hundredths, -2)?)?,
            tens,
        ))
    }
}
