//! Formats numbers, names and paths for messages.

/// Formats a count with thousands separators, such as `1,234,567`.
pub fn grouped(count: impl TryInto<u64>) -> String {
    indicatif::HumanCount(count.try_into().unwrap_or(u64::MAX)).to_string()
}

/// Formats a count with its noun, such as `1 step` or `2,000 steps`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Formats a number of bytes with a decimal prefix, such as `1.50 GB`.
pub fn bytes(count: f64) -> String {
    indicatif::DecimalBytes(count as u64).to_string()
}

/// Formats a number to three significant digits, with an exponent only where plain digits would be hard to read.
pub fn rounded(value: f64) -> String {
    plain(format!("{value:.2e}").parse().unwrap_or(value))
}

/// Formats a number in full, with an exponent only where plain digits would be hard to read.
pub fn plain(value: f64) -> String {
    if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// Rounds `value` down to two significant digits, so that an upper limit in a message is safe to copy.
pub fn round_down(value: f64) -> f64 {
    let exponent = libm::floor(libm::log10(value)) - 1.0;
    let digits = (value / libm::pow(10.0, exponent) * (1.0 + 1e-12)).floor();
    format!("{digits}e{exponent}").parse().unwrap_or(value)
}

pub fn triple(values: [f64; 3]) -> String {
    format!("({})", values.map(plain).join(", "))
}

/// Quotes text from the user's file in backticks, cut to 40 characters and with control characters replaced.
pub fn excerpt(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(40)
        .map(|c| if c.is_control() { '?' } else { c })
        .collect();
    format!("`{shown}{}`", if text.chars().nth(40).is_some() { "…" } else { "" })
}

/// Quotes a path as one word of a shell command that the user can paste.
pub fn shell_word(path: &std::path::Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') {
        format!("./{text}")
    } else {
        text.into_owned()
    };
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c)) {
        text
    } else if cfg!(windows) {
        format!("\"{text}\"")
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// Returns `text` with spaces in place of control characters, U+FFFE and U+FFFF.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}
