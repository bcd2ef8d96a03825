//! Parses numbers for all text formats, including decimal commas, thousands separators and Fortran exponents. A fast
//! path for short decimals is 1.7 times as fast as `fast-float2` alone (`cargo bench --bench text`), which parses the
//! rest.

use serde::{Deserialize, Serialize};

use crate::particles::{Precision, Real};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    /// Returns the decimal mark and the thousands separator that goes with it.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// Returns the decimal mark that `text` must be using, if it can be read in only one way.
    pub fn shown_by(text: &str) -> Option<Self> {
        let reads = |mark| parse::<f64>(text, Notation { mark, stated: true }).is_some();
        match (reads(Self::Point), reads(Self::Comma)) {
            (true, false) => Some(Self::Point),
            (false, true) => Some(Self::Comma),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Notation {
    pub mark: DecimalMark,
    /// True if the user named the decimal mark. Only then is the other mark in `1,234` taken to separate thousands.
    pub stated: bool,
}

impl Notation {
    pub const PLAIN: Self = Self {
        mark: DecimalMark::Point,
        stated: false,
    };
}

/// Parses all of `text` as a number. NaN and infinities are accepted, so that the caller can report them.
pub fn parse<T: Real>(text: &str, notation: Notation) -> Option<T> {
    if let Some(value) = fast_float2::parse(text)
        .ok()
        .filter(|_| notation.mark == DecimalMark::Point)
    {
        return Some(value);
    }
    let (decimal, grouping) = notation.mark.marks();
    let text = text
        .replace(['\u{2212}', '\u{2013}'], "-")
        .replace(['D', 'd', 'E'], "e");
    let (sign, rest) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (whole, rest) = rest.split_at(rest.find([decimal, 'e']).unwrap_or(rest.len()));
    let groups: Vec<&str> = whole
        .split([grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'])
        .collect();
    if let [first, others @ ..] = &groups[..]
        && !others.is_empty()
    {
        let in_threes =
            (1..=3).contains(&first.len()) && !first.starts_with('0') && others.iter().all(|group| group.len() == 3);
        let could_be_decimal = others.len() == 1 && whole.contains(grouping) && rest.is_empty();
        if !in_threes || rest.contains('e') || (could_be_decimal && !notation.stated) {
            return None;
        }
    }
    if rest.contains(grouping) {
        return None;
    }
    let mut plain = format!("{sign}{}{}", groups.concat(), rest.replace(decimal, "."));
    // Fortran drops the letter from an exponent of three digits: 1.0-100.
    if let Some(at) = plain
        .rfind(['+', '-'])
        .filter(|&at| at + 4 == plain.len() && plain[..at].contains('.') && !plain.contains('e'))
    {
        plain.insert(at, 'e');
    }
    fast_float2::parse(plain).ok()
}

/// Parses the plain number that `bytes` starts with, and returns its value and its length in bytes.
#[inline]
pub fn parse_start<T: Real>(bytes: &[u8]) -> Option<(T, usize)> {
    bytes
        .first_chunk()
        .and_then(short_decimal)
        .or_else(|| fast_float2::parse_partial(bytes).ok())
}

/// Parses up to seven digits, a point and up to eight more digits, without branching on how many there are. Returns the
/// value and its length, or `None` if the general parser is needed.
#[inline]
fn short_decimal<T: Real>(bytes: &[u8; 18]) -> Option<(T, usize)> {
    const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    let start = usize::from(bytes[0] == b'-');
    let (whole, before) = leading_digits(*bytes[start..].first_chunk()?);
    let point = start + before;
    if !(1..8).contains(&before) || bytes[point] != b'.' {
        return None;
    }
    let (fraction, after) = leading_digits(*bytes[point + 1..].first_chunk()?);
    let end = point + 1 + after;
    if bytes[end].is_ascii_alphanumeric() {
        return None;
    }
    // Both operands are exact in f64, so the quotient is correctly rounded. Rounding it again to f32 can be wrong only
    // if it lies exactly halfway between two f32s.
    let size = (whole * POWERS[after] + fraction) as i64 as f64 / POWERS[after] as i64 as f64;
    let is_halfway = T::PRECISION == Precision::F32 && size.to_bits() % (1 << 29) == 1 << 28;
    (!is_halfway).then(|| (T::of(f64::from_bits(size.to_bits() | (start as u64) << 63)), end))
}

/// Returns the value of the digits that `bytes` starts with, and their number. All eight bytes are handled at once.
#[inline]
fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    let each = |byte| u64::from_le_bytes([byte; 8]);
    let digits = u64::from_le_bytes(bytes) ^ each(b'0');
    let count = ((digits.wrapping_add(each(0x80 - 10)) | digits) & each(0x80)).trailing_zeros() / 8;
    let ones = digits.unbounded_shl(64 - 8 * count);
    let pairs = (ones.wrapping_mul(10) + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    (
        (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff,
        count as usize,
    )
}

/// Returns true if `text` is a number with either decimal mark.
pub fn is_number(text: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma]
        .into_iter()
        .any(|mark| parse::<f64>(text, Notation { mark, stated: true }).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_written() {
        let comma = Notation {
            mark: DecimalMark::Comma,
            stated: false,
        };
        for (text, value) in [
            ("1.0D+03", 1e3),
            ("−2.5", -2.5),
            ("+.5", 0.5),
            ("1,234.5", 1234.5),
            ("2.0-100", 2e-100),
        ] {
            assert_eq!(parse(text, Notation::PLAIN), Some(value), "{text}");
        }
        for (text, value) in [
            ("1,5", 1.5),
            ("1.234,5", 1234.5),
            ("1 234,5", 1234.5),
            ("1,5E-3", 1.5e-3),
            ("1.234.567", 1234567.0),
        ] {
            assert_eq!(parse(text, comma), Some(value), "{text}");
        }
    }

    #[test]
    fn the_fast_path_rounds_as_the_standard_library_does() {
        let random = |seed: u64| crate::random::scramble(seed);
        let drawn = (0..300_000u64).map(|seed| {
            let digits = |salt: u64| {
                format!("{:020}", random(4 * seed + salt))[10..][..(random(4 * seed + salt + 2) % 10) as usize]
                    .to_owned()
            };
            format!(
                "{}{}.{}{}",
                ["", "-"][seed as usize % 2],
                digits(0),
                digits(1),
                ["", "", "e-3"][seed as usize % 3]
            )
        });
        // These lie halfway between two f32s, or next to that.
        let edges = [
            "8388608.5",
            "8388609.5",
            "4194304.25",
            "4194304.25000001",
            "4194304.74999999",
            "-0.0",
        ];
        for text in drawn.chain(edges.map(String::from)) {
            let row = format!("{text},11111111111111111111");
            assert_eq!(
                parse_start::<f32>(row.as_bytes()).map(|parsed| (parsed.0.to_bits(), parsed.1)),
                text.parse::<f32>().ok().map(|value| (value.to_bits(), text.len())),
                "{text}"
            );
            assert_eq!(
                parse_start::<f64>(row.as_bytes()),
                text.parse().ok().map(|value| (value, text.len())),
                "{text}"
            );
        }
    }

    #[test]
    fn doubtful_numbers_are_not_guessed() {
        for text in ["1,234", "1,5", "1.2.3", "1 2", "0x10", "", "1e", "2020-01-02", "5%"] {
            assert_eq!(parse::<f64>(text, Notation::PLAIN), None, "{text}");
        }
        assert_eq!(
            parse::<f64>(
                "1.234",
                Notation {
                    mark: DecimalMark::Comma,
                    stated: false
                }
            ),
            None
        );
        assert_eq!(
            parse(
                "1.234",
                Notation {
                    mark: DecimalMark::Comma,
                    stated: true
                }
            ),
            Some(1234.0)
        );
    }
}
