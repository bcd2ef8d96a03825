//! The value types that several scene keys and flags share: counts, uniform gravity and ranges.

use serde::{Deserialize, Deserializer, Serialize, de::Error as _};

use crate::error::{Result, refuse};
use crate::geometry::Triple;
use crate::wording::excerpt;

/// 2⁵³, above which f64 cannot represent every integer.
const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

/// Parses a count written as `1000000`, `1e6`, `1M`, `2.5m`, `500k`, `1_000_000` or `1,000,000`.
pub fn parse_count(text: &str) -> std::result::Result<u64, String> {
    let advice = || {
        format!(
            "{} is not a count; write a whole number such as 5000, 500k, 2.5M or 1e6",
            excerpt(text)
        )
    };
    let text = text.trim();
    let mut groups = text.split(',');
    let first_group_is_valid = groups.next().is_some_and(|lead| (1..=3).contains(&lead.len()));
    if text.contains(',')
        && !(first_group_is_valid && groups.all(|g| g.len() == 3 && g.bytes().all(|b| b.is_ascii_digit())))
    {
        return Err(advice());
    }
    let digits = text.replace([',', '_'], "").to_lowercase();
    let suffixes = [('k', "e3"), ('m', "e6"), ('g', "e9"), ('b', "e9")];
    let with_exponent = suffixes
        .iter()
        .find_map(|(letter, power)| Some(format!("{}{power}", digits.strip_suffix(*letter)?)));
    match with_exponent.unwrap_or(digits).parse::<f64>() {
        Ok(value) if value > LARGEST_COUNT && value.is_finite() => {
            Err(format!("{text} is too large; the most is 9e15"))
        }
        Ok(value) if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
        _ => Err(advice()),
    }
}

/// A non-negative integer, which a scene may also write as `1e6` or `"1M"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Count(pub u64);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a whole number, such as 5000, 1e6 or \"2.5M\"")]
        enum Written {
            Number(f64),
            Text(String),
        }
        let text = match Written::deserialize(input)? {
            Written::Number(number) => number.to_string(),
            Written::Text(text) => text,
        };
        parse_count(&text).map(Self).map_err(D::Error::custom)
    }
}

/// The acceleration of uniform gravity, in length per time², as a scene or a flag gives it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected [x, y, z], or one number for gravity that points down along the `up` axis"
)]
pub enum Gravity {
    /// The magnitude of an acceleration that points down the scene's `up` axis.
    Down(f64),
    Vector(Triple),
}

impl Default for Gravity {
    fn default() -> Self {
        Self::Vector(Triple::default())
    }
}

/// One value for all particles, or a range to draw from uniformly.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, or a range such as { min = 0.4, max = 0.6 }"
)]
pub enum Spread {
    One(f64),
    Range { min: f64, max: f64 },
}

impl Spread {
    /// Returns the minimum and the maximum.
    pub fn ends(self) -> (f64, f64) {
        match self {
            Self::One(value) => (value, value),
            Self::Range { min, max } => (min, max),
        }
    }

    /// Returns the value at a fraction of the way from the minimum to the maximum.
    pub fn at(self, fraction: f64) -> f64 {
        let (min, max) = self.ends();
        min + (max - min) * fraction
    }

    /// Checks both ends of the range with `each`, and checks that they are in order.
    pub fn check(self, key: &str, each: fn(&str, f64) -> Result<()>) -> Result<()> {
        let (min, max) = self.ends();
        each(key, min)?;
        each(key, max)?;
        if min > max {
            refuse!("{key} has a min of {min} above its max of {max}; swap them");
        }
        Ok(())
    }
}

/// Tells serde to leave a key out of a written scene when it has its default value.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[cfg(test)]
mod tests {
    use super::parse_count;

    #[test]
    fn counts_are_read_as_people_write_them() {
        for text in [
            "1000000",
            "1e6",
            "1M",
            "1m",
            "1000k",
            "1_000_000",
            "1,000,000",
            "0.001G",
        ] {
            assert_eq!(parse_count(text), Ok(1_000_000), "{text}");
        }
        assert_eq!(parse_count("2.5m"), Ok(2_500_000));
        assert_eq!(parse_count("4.35k"), Ok(4350));
        for text in ["", "-1", "1.5", "1,5", "1,5M", "nan", "inf", "1e30", "ten", "1,0000"] {
            assert!(parse_count(text).is_err(), "{text}");
        }
    }
}
