//! Parses rows of particles in parallel, for tables, XYZ, LAMMPS dumps and MercuryDPM files. Each block of text is cut
//! into parts at line ends, and the parts are parsed on all cores. A row is tried on a fast path first, and otherwise
//! goes to a general parser that handles quotes, comments and decimal commas, and reports errors.

use rayon::prelude::*;

use super::lines::{Text, decode, trim};
use super::numbers::{DecimalMark, Notation, is_number, parse, parse_start};
use super::quoting::{SPACES, split};
use crate::error::{Error, Message, Result, Setting, message, refuse};
use crate::formats::reading::columns::Columns;
use crate::formats::reading::names::Meaning;
use crate::formats::reading::origins::{Lines, Origins};
use crate::formats::reading::types::TypeWords;
use crate::particles::{Precision, Quantity, Real};
use crate::wording::excerpt;
use crate::world::World;

/// Returns the text of a comment line without its marker, or `None` if the line is not a comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = trim(line);
    let is_spreadsheet_error = [
        "#N/A", "#NV", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
    ]
    .iter()
    .any(|error| line.starts_with(error));
    let marker = ["#", "%", "//", "!", "```"]
        .into_iter()
        .find(|marker| line.starts_with(marker) && !is_spreadsheet_error)?;
    Some(line.trim_start_matches(marker))
}

/// Returns true for a word such as `Total`, which spreadsheets put before the sums under a table.
#[inline]
fn is_summary_label(cell: &[u8]) -> bool {
    let labels = ["total", "totals", "sum", "mean", "average"];
    labels.iter().any(|label| cell.eq_ignore_ascii_case(label.as_bytes()))
}

/// The description of a file's rows that is needed to parse them.
pub struct RowFormat<'a> {
    pub columns: &'a Columns,
    pub delimiter: char,
    pub notation: Notation,
    /// The precision whose range the values must fit in.
    pub range: Precision,
    /// The ranks that read the file. Each keeps only the rows for which it is the home rank.
    pub world: World,
}

/// What the fast path needs to know about a column, worked out once for many rows.
struct ColumnPlan<T> {
    meaning: Meaning,
    /// The least and the greatest valid value, if every row must have a number in the column.
    bounds: Option<(T, T)>,
}

/// The parsed rows that this rank keeps, stored by column.
pub struct Rows<T> {
    /// The values of each column that holds a quantity.
    pub values: Vec<Vec<T>>,
    /// The values of the `Meaning::Label` column, if there is one.
    pub labels: Vec<u64>,
    /// The words that the type column holds in place of numbers.
    pub words: TypeWords,
    /// The number of rows, including those that other ranks keep.
    pub total: usize,
    /// The values of the `Meaning::Id` column. They are used only if every row has one.
    ids: Vec<u64>,
    lines: Lines,
}

impl<T> Rows<T> {
    pub fn take_origins(&mut self) -> Origins {
        let ids = if self.ids.len() == self.len() {
            std::mem::take(&mut self.ids)
        } else {
            Vec::new()
        };
        Origins {
            ids,
            lines: std::mem::take(&mut self.lines),
            taken_rows: None,
        }
    }

    pub fn len(&self) -> usize {
        self.values.first().map_or(0, Vec::len)
    }
}

/// Returns the reason why `value` is invalid for the quantity, if it is. The message continues a sentence that the
/// caller starts by naming the value.
pub fn fault(quantity: Quantity, value: f64, range: Precision) -> Option<Message> {
    // The scene checks the types, and only if it uses them.
    if quantity == Quantity::Group {
        return None;
    }
    if value.is_nan() {
        return Some(message!(" is not a number; remove the row, or give a value"));
    }
    if value.is_infinite() || (quantity != Quantity::Mass && range.round(value).is_infinite()) {
        return Some(match range {
            Precision::F32 => message!(
                cause!(" is beyond the range of f32"),
                "change the units, or use {}",
                Setting::Precision.to("f64")
            ),
            Precision::F64 => message!(" is not finite; correct it"),
        });
    }
    if value < 0.0 && quantity.is_non_negative() {
        return Some(message!(" is negative; give 0 or more"));
    }
    None
}

impl RowFormat<'_> {
    fn empty<T>(&self, capacity: usize) -> Rows<T> {
        let quantities = self
            .columns
            .meanings
            .iter()
            .filter(|meaning| meaning.quantity().is_some());
        Rows {
            values: quantities.map(|_| Vec::with_capacity(capacity)).collect(),
            labels: Vec::new(),
            words: TypeWords::default(),
            total: 0,
            ids: Vec::new(),
            lines: Lines::default(),
        }
    }

    /// Reads up to `lines` lines. Memory grows with the rows that are read, so a false count cannot cause a huge
    /// allocation.
    pub fn read<T: Real>(&self, text: &mut Text, lines: usize) -> Result<Rows<T>> {
        const PART: usize = 1 << 17;
        let mut all = self.empty(0);
        let mut left = lines;
        while left > 0 {
            let first_line = text.line;
            let mut block = text.block()?;
            if left < block.len() {
                block = memchr::memchr_iter(b'\n', block)
                    .nth(left - 1)
                    .map_or(block, |end| &block[..=end]);
            }
            let bytes = block.len();
            let mut parts = Vec::new();
            // A quoted field may span lines, so a block with quotes is parsed as one part.
            let part = if memchr::memchr(b'"', block).is_some() {
                bytes
            } else {
                PART
            };
            while !block.is_empty() {
                let end = block
                    .get(part..)
                    .and_then(|rest| memchr::memchr(b'\n', rest))
                    .map_or(block.len(), |at| part + at + 1);
                parts.push(&block[..end]);
                block = &block[end..];
            }
            let parsed: Vec<_> = parts.par_iter().map(|part| self.parse_part::<T>(part)).collect();
            let mut taken = 0;
            let mut good = Vec::new();

            for (lines, rows) in parsed {
                let mut rows =
                    rows.map_err(|error| error.after(format_args!("line {}", first_line + taken + lines)))?;
                self.merge_words(&mut all.words, &mut rows);
                let first_row = all.total;
                all.lines.append(&rows.lines, first_row, first_line + taken);
                all.ids.extend(rows.ids.iter().filter(|_| self.world.is_alone()));
                taken += lines;
                all.total += rows.len();
                let kept = self.world.at_home(first_row..all.total);
                let kept: Vec<_> = kept.map(|run| run.start - first_row..run.end - first_row).collect();
                good.push((rows, kept));
            }
            let kept = || {
                good.iter()
                    .flat_map(|(rows, kept)| kept.iter().map(move |run| (rows, run.clone())))
            };
            let append = |(slot, values): (usize, &mut Vec<T>)| {
                kept().for_each(|(rows, run)| values.extend_from_slice(&rows.values[slot][run]));
            };
            all.values.par_iter_mut().enumerate().for_each(append);
            all.labels
                .extend(kept().flat_map(|(rows, run)| rows.labels.get(run).unwrap_or_default()));
            text.consume(bytes, taken);
            left = if bytes == 0 { 0 } else { left - taken };
        }
        Ok(all)
    }

    /// Adds the type words of `rows` to `words`, and renumbers the types in `rows` to match.
    pub fn merge_words<T: Real>(&self, words: &mut TypeWords, rows: &mut Rows<T>) {
        let mut quantities = self.columns.meanings.iter().filter_map(|meaning| meaning.quantity());
        if let Some(slot) = quantities.position(|quantity| quantity == Quantity::Group) {
            let renumbered = words.absorb(&rows.words);
            for value in &mut rows.values[slot] {
                *value = T::of(renumbered(value.wide()));
            }
        }
    }

    /// Parses some whole lines. Returns the number of lines before the end or the first error, and the rows or that
    /// error.
    fn parse_part<T: Real>(&self, mut part: &[u8]) -> (usize, Result<Rows<T>>) {
        let mut rows = self.empty::<T>(part.len() / (8 * self.columns.meanings.len()));
        let mut lines = 0;
        let largest = T::of(
            if self.range == Precision::F32 {
                f32::LARGEST
            } else {
                f64::LARGEST
            }
            .min(T::LARGEST),
        );
        let plan = |&meaning: &Meaning| {
            let is_non_negative = meaning.quantity().is_some_and(Quantity::is_non_negative);
            let least = if is_non_negative { T::of(0.0) } else { -largest };
            ColumnPlan {
                meaning,
                bounds: meaning.is_number().then_some((least, largest)),
            }
        };
        let plan: Vec<_> = self.columns.meanings.iter().map(plan).collect();
        let mut count = 0;
        rows.lines.note(0, 0);
        while !part.is_empty() {
            if let Some(length) = self.parse_plain_row(part, &plan, &mut rows) {
                part = &part[length..];
                lines += 1;
                count += 1;
                continue;
            }
            // The fast path may have stored part of the row before it gave up.
            for values in rows.values.iter_mut() {
                values.truncate(count);
            }
            rows.labels.truncate(count);
            rows.ids.truncate(count);
            // A row that leaves a quote open continues on the next line.
            let mut ends = memchr::memchr_iter(b'\n', part).take(64).enumerate();
            let Some((extra, end)) = ends.find(|&(_, end)| self.is_whole_row(&decode(&part[..end]))) else {
                return (lines, Err(Error::input(": a quote is opened and not closed; close it")));
            };
            if let Err(error) = self.parse_any_row(&decode(&part[..end]), &mut rows) {
                return (lines, Err(error));
            }
            part = &part[end + 1..];
            lines = lines + extra + 1;
            count = rows.len();
            rows.lines.note(count, lines);
        }
        (lines, Ok(rows))
    }

    /// Returns true unless `text` ends inside a quoted field.
    fn is_whole_row(&self, text: &str) -> bool {
        !text.contains('"') || comment(text).is_some() || split(text, self.delimiter).is_some()
    }

    /// Parses one plain row on the fast path. Returns the line's length in bytes, or `None` if the row needs
    /// `parse_any_row`.
    #[inline]
    fn parse_plain_row<T: Real>(&self, bytes: &[u8], plan: &[ColumnPlan<T>], rows: &mut Rows<T>) -> Option<usize> {
        if self.notation.mark != DecimalMark::Point {
            return None;
        }
        let delimiter = self.delimiter as u8;
        let spaced = self.delimiter == SPACES;
        let is_blank = |byte: u8| byte == b' ' || (spaced && byte == b'\t');
        let mut at = 0;
        let mut slots = rows.values.iter_mut();
        for (column, &ColumnPlan { meaning, bounds }) in plan.iter().enumerate() {
            if column > 0 {
                let byte = *bytes.get(at)?;
                (byte == delimiter || (spaced && byte == b'\t')).then_some(())?;
                at += 1;
            }
            while is_blank(*bytes.get(at)?) {
                at += 1;
            }
            let rest = &bytes[at..];
            at += if let Some((least, most)) = bounds {
                let (value, length) = parse_start::<T>(rest)?;
                (value >= least && value <= most).then_some(())?;
                slots.next()?.push(value);
                length
            } else {
                let length = rest
                    .iter()
                    .position(|&byte| byte == delimiter || !(b'$'..=b'~').contains(&byte))?;
                if length == 0 || matches!(rest[0], b'%' | b'/') || (column == 0 && is_summary_label(&rest[..length])) {
                    return None;
                }
                let integer = || str::from_utf8(&rest[..length]).ok()?.parse::<u64>().ok();
                match meaning {
                    Meaning::Label => rows.labels.push(integer()?),
                    Meaning::Id => rows.ids.extend(integer()),
                    Meaning::Value(Quantity::Group) => {
                        let word = str::from_utf8(&rest[..length]).ok()?;
                        slots.next()?.push(T::of(rows.words.number_of(word)));
                    }
                    _ => {}
                }
                length
            };
        }
        while matches!(*bytes.get(at)?, b' ' | b'\r') {
            at += 1;
        }
        (bytes[at] == b'\n').then_some(at + 1)
    }

    /// Parses one row, comment or empty line. An error continues a sentence that the caller starts with the line
    /// number.
    fn parse_any_row<T: Real>(&self, line: &str, rows: &mut Rows<T>) -> Result<()> {
        let meanings = &self.columns.meanings;
        if let Some(text) = comment(line) {
            let is_labelled_row = !meanings[0].is_number() && text.starts_with(char::is_alphanumeric);
            if is_labelled_row && self.parse_any_row::<T>(&format!("_{text}"), &mut self.empty(0)).is_ok() {
                refuse!(": this could be a comment or a row; put its first field in quotes, or delete the line");
            }
            return Ok(());
        }
        let line = line
            .split_once(" #")
            .filter(|(row, _)| self.fields(row).len() == meanings.len())
            .map_or(line, |(row, _)| row);
        let fields = self.fields(line);
        if fields.iter().all(String::is_empty) {
            return Ok(());
        }
        if fields.len() != meanings.len() {
            let advice = if fields.len() > meanings.len() && self.delimiter == ',' {
                "if the commas are decimal marks, separate the columns with semicolons"
            } else {
                "give every row the same number of columns"
            };
            refuse!(
                ": {} values where there are {} columns; {advice}",
                fields.len(),
                meanings.len()
            );
        }
        let mut slots = rows.values.iter_mut();
        for (column, (text, meaning)) in fields.iter().zip(meanings).enumerate() {
            let place = || {
                format!(
                    ", column {} ({}): {}",
                    column + 1,
                    excerpt(&self.columns.names[column]),
                    excerpt(text)
                )
            };
            if column == 0 && is_summary_label(text.as_bytes()) {
                refuse!(
                    "{} marks a summary of the other rows, not a particle; delete the row",
                    place()
                );
            }
            if *meaning == Meaning::Id {
                rows.ids.extend(text.parse::<u64>());
            }
            if *meaning == Meaning::Label {
                rows.labels.push(
                    text.parse()
                        .map_err(|_| Error::input(format!("{} is not a whole number; correct it", place())))?,
                );
            }
            let Some((quantity, values)) = meaning.quantity().and_then(|quantity| Some((quantity, slots.next()?)))
            else {
                continue;
            };
            if quantity == Quantity::Group {
                values.push(T::of(rows.words.number_of(text)));
                continue;
            }
            let Some(value) = parse::<T>(text, self.notation) else {
                if is_number(text) {
                    refuse!(
                        cause!("{} has a different decimal mark from the other numbers", place()),
                        "name the mark with {}",
                        Setting::InputDecimal
                    );
                }
                refuse!("{} is not a number; give one", place());
            };
            if let Some(fault) = fault(quantity, value.wide(), self.range) {
                return Err(Error::input(fault.after(place())));
            }
            values.push(value);
        }
        Ok(())
    }

    /// Splits a line into its fields, and drops the empty ones that trailing delimiters add beyond the last column.
    fn fields(&self, line: &str) -> Vec<String> {
        let mut fields = split(line, self.delimiter).unwrap_or_default();
        while fields.len() > self.columns.meanings.len() && fields.last().is_some_and(String::is_empty) {
            fields.pop();
        }
        fields
    }

    /// Reads exactly `count` rows. `claimed_on` is the number of the line that states the count.
    pub fn read_counted(&self, text: &mut Text, count: usize, claimed_on: usize) -> Result<Rows<f64>> {
        let rows = self.read(text, count)?;
        if rows.total != count {
            refuse!(
                "line {claimed_on}: the count is {count}, but {} rows follow; correct it, or get the whole file",
                rows.total
            );
        }
        Ok(rows)
    }
}
