//! Reads time series from the table that `--stats` writes, so that they can be plotted.

use std::path::Path;

use super::reading::loaded::{source_name, unreadable};
use super::text::lines::Text;
use super::text::numbers::{Notation, parse};
use super::text::quoting::split;
use crate::error::{Result, Setting, refuse};
use crate::wording::{excerpt, guess_or_stop};

/// Columns of numbers against time.
pub struct Series {
    pub times: Vec<f64>,
    /// The name and values of each column. A column has one value for each time.
    pub columns: Vec<(String, Vec<f64>)>,
}

/// The number of non-empty lines that are searched for the header.
const HEAD: usize = 20;

fn is_time(name: &str) -> bool {
    name.eq_ignore_ascii_case("time")
}

/// Reads up to the header, and returns its names and its delimiter.
fn find_header(text: &mut Text) -> Result<(Vec<String>, char)> {
    for _ in 0..HEAD {
        let line = text.next_content()?.unwrap_or_default();
        for delimiter in [',', ';', '\t'] {
            let names = split(&line, delimiter).unwrap_or_default();
            if names.len() > 1 && names.iter().any(|name| is_time(name)) {
                return Ok((names, delimiter));
            }
        }
    }
    refuse!(
        cause!("the file has no header with a column `time` and at least one other column"),
        "give a file that {} wrote",
        Setting::Stats
    )
}

/// Returns the indices of the `wanted` columns. If none is wanted, the default is the masses, or else the energies, or
/// else every column but the step and the time.
fn choose(known: &[String], wanted: &[String]) -> Result<Vec<usize>> {
    let mut chosen = Vec::new();
    for name in wanted.iter().map(|name| name.trim()) {
        let Some(index) = known.iter().position(|other| other == name) else {
            let guess = guess_or_stop(name, known.iter().map(String::as_str));
            let all: Vec<String> = known.iter().map(|name| excerpt(name)).collect();
            refuse!(
                "there is no column {}{guess} The file has {}",
                excerpt(name),
                all.join(", ")
            );
        };
        chosen.push(index);
    }
    let usual: [fn(&str) -> bool; 3] = [
        |name| name == "mass" || name.ends_with("_mass"),
        |name| ["kinetic", "potential", "total"].contains(&name),
        |name| !["", "step", "time"].contains(&name),
    ];
    for is_usual in usual {
        if chosen.is_empty() {
            chosen = (0..known.len())
                .filter(|&index| is_usual(&known[index].to_lowercase()))
                .collect();
        }
    }
    if chosen.is_empty() {
        refuse!(
            cause!("the file has only steps and times"),
            "give a file that {} wrote",
            Setting::Stats
        );
    }
    Ok(chosen)
}

impl Series {
    /// Reads the `wanted` columns of a file, or of stdin for `-`. The other columns need not hold numbers.
    pub fn read(path: &Path, wanted: &[String]) -> Result<Self> {
        let text = if path == Path::new("-") {
            Text::new(std::io::stdin())
        } else {
            std::fs::File::open(path).map_err(unreadable).and_then(Text::new)
        };
        text.and_then(|text| Self::parse(text, wanted))
            .map_err(|error| error.within(source_name(path)))
    }

    fn parse(mut text: Text, wanted: &[String]) -> Result<Self> {
        let (names, delimiter) = find_header(&mut text)?;
        let time = names.iter().position(|name| is_time(name)).unwrap_or(0);
        let chosen = choose(&names, wanted)?;
        let mut series = Self {
            times: Vec::new(),
            columns: chosen.iter().map(|&index| (names[index].clone(), Vec::new())).collect(),
        };
        while let Some(line) = text.next_content()? {
            let cells = split(&line, delimiter).unwrap_or(vec![line]);
            let number = text.line - 1;
            if cells.iter().all(String::is_empty) {
                continue;
            }
            if cells.len() < names.len() || cells[names.len()..].iter().any(|cell| !cell.is_empty()) {
                refuse!(
                    "line {number} has {} values, but the header has {}; correct the line or remove it",
                    cells.len(),
                    names.len()
                );
            }
            let value = |index: usize| {
                let cell = &cells[index];
                // Spreadsheets write semicolons where the comma is the decimal mark.
                let with_point = if delimiter == ';' && !cell.contains('.') {
                    cell.replace(',', ".")
                } else {
                    cell.clone()
                };
                match parse::<f64>(&with_point, Notation::PLAIN).filter(|value| value.is_finite()) {
                    Some(value) => Ok(value),
                    None => refuse!(
                        "line {number}, column {}: {} is not a finite number; correct it",
                        excerpt(&names[index]),
                        excerpt(cell)
                    ),
                }
            };
            series.times.push(value(time)?);
            for (&index, (_, values)) in chosen.iter().zip(&mut series.columns) {
                values.push(value(index)?);
            }
        }
        Ok(series)
    }

    /// Keeps the rows whose times lie in a range.
    pub fn keep_times(&mut self, range: std::ops::RangeInclusive<f64>) {
        for (_, values) in &mut self.columns {
            let mut times = self.times.iter();
            values.retain(|_| times.next().is_some_and(|time| range.contains(time)));
        }
        self.times.retain(|time| range.contains(time));
    }
}
