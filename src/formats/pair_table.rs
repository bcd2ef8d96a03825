//! Reads a tabulated pair potential in the format of LAMMPS's `pair_style table`. The file has named sections, each
//! with a line of settings and then rows of an index, a distance, an energy and a force.

use std::io::Read;
use std::path::Path;

use super::reading::loaded::unreadable;
use super::text::lines::{decode, trim, unicode};
use crate::error::{Result, refuse};
use crate::wording::{excerpt, grouped, guess_or_stop, plain};

const LARGEST_FILE: u64 = 1 << 28;
const FEWEST_ROWS: usize = 4;
/// How far a row's distance may be from the one that the settings imply, as a fraction of the spacing of the rows.
/// Files round their distances.
const DISTANCE_TOLERANCE: f64 = 0.1;

/// A row of a table: the distance, the energy and the force.
pub type TableRow = [f64; 3];

/// A line that is not blank, without its comment.
struct Line<'a> {
    number: usize,
    words: Vec<&'a str>,
}

/// Reads a section's rows, whose distances strictly increase. If `section` is `None`, the file must have only one.
pub fn read_pair_table(path: &Path, section: Option<&str>) -> Result<Vec<TableRow>> {
    let file = std::fs::File::open(path).map_err(unreadable);
    file.and_then(|file| read_pair_table_from(file, section))
        .map_err(|error| error.within(path.display()))
}

pub fn read_pair_table_from(input: impl Read + Send, section: Option<&str>) -> Result<Vec<TableRow>> {
    let mut bytes = Vec::new();
    let read = unicode(input).and_then(|input| input.take(LARGEST_FILE + 1).read_to_end(&mut bytes));
    if read.map_err(unreadable)? as u64 > LARGEST_FILE || bytes.contains(&0) {
        refuse!(
            "this file is not a tabulated potential; give a text file in the format that LAMMPS's pair_write writes"
        );
    }
    let text = decode(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    let line_of =
        |(index, line): (usize, &'_ str)| (index + 1, trim(line.split('#').next().unwrap_or_default()).to_owned());
    let kept: Vec<(usize, String)> = text
        .lines()
        .enumerate()
        .map(line_of)
        .filter(|(_, line)| !line.is_empty())
        .collect();
    let lines: Vec<Line> = kept
        .iter()
        .map(|(number, line)| Line {
            number: *number,
            words: line.split_whitespace().collect(),
        })
        .collect();

    let is_settings = |line: &Line| line.words.contains(&"N") && line.words.len() > 1;
    let starts: Vec<usize> = (1..lines.len())
        .filter(|&at| is_settings(&lines[at]))
        .map(|at| at - 1)
        .collect();
    let names: Vec<&str> = starts.iter().map(|&start| lines[start].words[0]).collect();
    let listed = || {
        names
            .iter()
            .take(20)
            .map(|name| excerpt(name))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let index = match (section, &names[..]) {
        (_, []) => {
            refuse!(
                "the table file has no section; start a section with its name on one line, and `N` and the number of \
                 rows on the next"
            )
        }
        (None, [_]) => 0,
        (None, _) => refuse!(
            "the table file has the sections {}; choose one with `section`",
            listed()
        ),
        (Some(wanted), _) => match names.iter().filter(|&&name| name == wanted).count() {
            0 => {
                let guess = guess_or_stop(wanted, names.iter().copied());
                refuse!(
                    "the table file has no section {}{guess} It has {}",
                    excerpt(wanted),
                    listed()
                )
            }
            1 => names.iter().position(|&name| name == wanted).unwrap_or(0),
            _ => refuse!(
                "the table file has several sections named {}, perhaps because pair_write appends to an existing \
                 file; keep one",
                excerpt(wanted)
            ),
        },
    };
    let end = starts.get(index + 1).copied().unwrap_or(lines.len());
    let settings = &lines[starts[index] + 1];
    read_section(settings, lines.get(starts[index] + 2..end).unwrap_or_default())
}

impl Line<'_> {
    fn number_at(&self, place: usize) -> Result<f64> {
        let word = self.words.get(place).copied().unwrap_or_default();
        // Fortran writes its exponents with a D.
        match word.replace(['d', 'D'], "e").parse() {
            Ok(number) if f64::is_finite(number) => Ok(number),
            _ if word.is_empty() => refuse!("line {} ends where a number is expected; add the number", self.number),
            _ => refuse!(
                "line {} has {} where a finite number is expected; correct it, or drop the row",
                self.number,
                excerpt(word)
            ),
        }
    }
}

/// The spacing of the distances, as the setting `R` or `RSQ` gives it.
struct Spacing {
    /// The first and last distances.
    ends: [f64; 2],
    /// The power of the distance that is evenly spaced: 1 for `R`, and 2 for `RSQ`.
    power: i32,
}

/// Returns the number of rows that the settings state, and the spacing if they give one.
fn read_settings(line: &Line) -> Result<(f64, Option<Spacing>)> {
    let mut count = 0.0;
    let mut spacing = None;
    let mut place = 0;
    while let Some(&word) = line.words.get(place) {
        match word {
            "N" => count = line.number_at(place + 1)?,
            "R" | "RSQ" => {
                let ends = [line.number_at(place + 1)?, line.number_at(place + 2)?];
                spacing = Some(Spacing {
                    ends,
                    power: if word == "R" { 1 } else { 2 },
                });
            }
            // FPRIME gives the slopes of the force at the ends. It is ignored, since the rows show them too.
            "FPRIME" => {}
            "BITMAP" => refuse!(
                "line {}: Motes does not read BITMAP tables, whose rows are not sorted by distance; write the table \
                 with the style r or rsq",
                line.number
            ),
            _ => refuse!(
                "line {} has the unknown setting {}; use only N, R, RSQ and FPRIME",
                line.number,
                excerpt(word)
            ),
        }
        place += if word == "N" { 2 } else { 3 };
    }
    Ok((count, spacing))
}

/// Parses and checks a section's rows. If the settings give a spacing, its exact distances replace the rounded ones.
fn read_section(settings: &Line, lines: &[Line]) -> Result<Vec<TableRow>> {
    let (count, spacing) = read_settings(settings)?;
    let mut rows: Vec<TableRow> = Vec::new();
    for line in lines {
        if line.words.len() != 4 {
            refuse!(
                "line {} has {} values; a row has an index, a distance, an energy and a force",
                line.number,
                line.words.len()
            );
        }
        rows.push([line.number_at(1)?, line.number_at(2)?, line.number_at(3)?]);
    }
    if rows.len() as f64 != count {
        refuse!(
            "line {} declares {} rows, but {} follow; correct N, or write the file again",
            settings.number,
            plain(count),
            grouped(rows.len())
        );
    }
    if rows.len() < FEWEST_ROWS {
        refuse!(
            "line {} starts a table of {} rows; give at least {FEWEST_ROWS}",
            settings.number,
            rows.len()
        );
    }
    if let Some(Spacing { ends, power }) = spacing {
        let [low, high] = ends.map(|end| end.powi(power));
        let distance = |index: f64| libm::pow(low + (high - low) * index / (count - 1.0), 1.0 / f64::from(power));
        for (index, (row, line)) in rows.iter_mut().zip(lines).enumerate() {
            let due = distance(index as f64);
            let is_close = (row[0] - due).abs() <= DISTANCE_TOLERANCE * (distance(index as f64 + 1.0) - due).abs();
            if !is_close {
                refuse!(
                    "line {} has the distance {}, where line {} implies {}; correct one of them",
                    line.number,
                    plain(row[0]),
                    settings.number,
                    plain(due)
                );
            }
            row[0] = due;
        }
        rows[lines.len() - 1][0] = ends[1];
    }
    if let Some(at) = (0..rows.len()).find(|&at| {
        if at == 0 {
            rows[0][0] < 0.0
        } else {
            rows[at][0] <= rows[at - 1][0]
        }
    }) {
        refuse!(
            "line {} has the distance {}; distances must be 0 or more, and must increase from row to row",
            lines[at].number,
            plain(rows[at][0])
        );
    }
    Ok(rows)
}
