//! Reads CSV and other delimited tables, as spreadsheets and scripts save them. This module finds the header, the
//! delimiter and the decimal mark from the first lines, and `text::rows` then parses the rows. `reading::detect` sends
//! here any text that no other reader recognises.

use crate::error::{Result, Setting, refuse};
use crate::formats::reading::columns::{Columns, check_width};
use crate::formats::reading::header_warnings::mixed_units_warning;
use crate::formats::reading::loaded::{Loaded, ReadOptions, only_frame, pick_frame};
use crate::formats::reading::names::{Meaning, is_length_unit, meaning};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::text::lines::{Text, trim};
use crate::formats::text::numbers::{DecimalMark, Notation, is_number};
use crate::formats::text::quoting::{SPACES, split};
use crate::formats::text::rows::{RowFormat, comment};
use crate::particles::{Quantity, by_precision};
use crate::wording::excerpt;
use crate::world::World;

/// The number of lines at the start of the file that are searched for the header.
const HEAD: usize = 1000;
/// The possible delimiters, in the order in which they are tried.
const DELIMITERS: [char; 5] = [';', '\t', ',', '|', SPACES];

/// The layout of a table, as found from its first lines.
struct Shape {
    columns: Columns,
    delimiter: char,
    /// The number of lines above the data.
    skipped: usize,
    /// The line number and value of each integer that stands alone above the data. One must be the row count.
    counts: Vec<(usize, usize)>,
    /// Text for the end of the summary, which says what lines were skipped.
    note: String,
    /// A warning that a row of units under the header has two units of length.
    warning: Option<String>,
}

pub fn read(text: &mut Text, options: &ReadOptions) -> Result<Loaded> {
    let head = text.head(HEAD)?;
    if head.iter().any(|line| line.contains('\0')) {
        refuse!(
            "this is not text; Motes reads CSV and other tables, XYZ, LAMMPS files, VTK and .npy, plain or gzipped"
        );
    }
    let mut shape = match (&options.columns, find_header(&head)) {
        (Some(names), header) => headerless(
            &head,
            Columns::from_user(names, &options.declared)?,
            header.map_or(0, |header| header.0 + 1),
        )?,
        (None, Some((line, delimiter))) => with_header(&head, line, delimiter, &options.declared)?,
        (None, None) => bare(&head)?,
    };
    shape.columns = shape.columns.with_type_columns(options);
    // `motes run -o -` writes many frames as one table.
    let is_stream = options.columns.is_none() && shape.columns.names.starts_with(&["step".into(), "id".into()]);
    if is_stream {
        shape.columns.meanings[0] = Meaning::Label;
    }
    let notation = notation(&head[shape.skipped..], &shape, options)?;
    for _ in 0..shape.skipped {
        text.next_line()?;
    }
    let format = RowFormat {
        columns: &shape.columns,
        delimiter: shape.delimiter,
        notation,
        range: options.range,
        // A stream is split into frames only after it is read, so every rank keeps all its rows.
        world: if is_stream { World::ALONE } else { options.world },
    };
    let (origins, particles, steps, total, words) = by_precision!(options.storage, T => {
        let mut rows = format.read::<T>(text, usize::MAX)?;
        (rows.take_origins(), shape.columns.particles(rows.values), rows.labels, rows.total, rows.words)
    });
    if let Some((line, count)) = shape
        .counts
        .last()
        .filter(|_| shape.counts.iter().all(|stated| stated.1 != total))
    {
        refuse!(
            "line {line}: the count is {count}, but {total} rows follow; correct it, or put # before the line if it \
             is not a count of particles"
        );
    }
    let frame = |particles: crate::particles::Particles, origins| {
        let mut described = shape
            .columns
            .described(if is_stream { particles.len } else { total }, words.clone());
        described.summary += &shape.note;
        described.warnings.extend(shape.warning.clone());
        Loaded {
            rank_rows: RankRows::by_rows(format.world, total),
            particles,
            origins,
            ..described
        }
    };
    if !is_stream {
        return only_frame(options, frame(particles, origins));
    }
    let mut runs = steps.chunk_by(|a, b| a == b);
    let mut first = 0;
    pick_frame(options, || {
        Ok(runs.next().map(|run| {
            let mut piece = particles.chunk(&Quantity::ALL, first..first + run.len());
            let rows = first..first + run.len();
            let ids = origins.ids.get(rows.clone()).unwrap_or_default().to_vec();
            piece.first = 0;
            first = rows.end;
            frame(
                piece,
                crate::formats::reading::origins::Origins {
                    ids,
                    lines: origins.lines.select(rows),
                    taken_rows: None,
                },
            )
        }))
    })
}

/// Returns true if the line is not a comment, and has more than delimiters and quotes.
fn is_content(line: &str) -> bool {
    comment(line).is_none() && !trim(line).trim_matches([',', ';', '\t', ' ', '"', '|']).is_empty()
}

/// Splits a line into its fields, and drops the empty ones at the end.
fn fields(line: &str, delimiter: char) -> Vec<String> {
    let mut fields = split(line, delimiter).unwrap_or_default();
    while fields.last().is_some_and(String::is_empty) {
        fields.pop();
    }
    fields
}

fn header_names(line: &str, delimiter: char) -> Vec<String> {
    // YADE names its columns in a comment such as `#format x_y_z_r`.
    if let Some(["format", names]) = comment(line)
        .map(|text| text.split_whitespace().collect::<Vec<_>>())
        .as_deref()
    {
        return names.split('_').map(String::from).collect();
    }
    let mut names: Vec<String> = Vec::new();
    for name in fields(comment(line).unwrap_or(line), delimiter) {
        match names.last_mut() {
            // Where spaces are the delimiter, `x [m]` is still one name.
            Some(last)
                if delimiter == SPACES
                    && (name.starts_with(['[', '('])
                        || last.matches(['[', '(']).count() > last.matches([']', ')']).count()) =>
            {
                *last = format!("{last} {name}");
            }
            _ => names.push(name),
        }
    }
    names
}

fn numbers_in(line: &str, delimiter: char) -> usize {
    fields(line, delimiter).iter().filter(|field| is_number(field)).count()
}

/// Returns the index and delimiter of the last line above the data that names an x and a y.
fn find_header(head: &[String]) -> Option<(usize, char)> {
    let mut best: Option<(usize, char)> = None;
    for (index, line) in head.iter().enumerate() {
        if best.is_some_and(|(_, delimiter)| is_content(line) && numbers_in(line, delimiter) >= 2) {
            break;
        }
        let is_header = |&delimiter: &char| {
            let names = header_names(line, delimiter);
            let has_column = |quantity| names.iter().any(|name| meaning(name) == Meaning::Value(quantity));
            // A comment that mentions x and y is a header only if it has as many words as the rows have values.
            let fits = || {
                head[index + 1..].iter().find(|row| is_content(row)).is_some_and(|row| {
                    let row_delimiter = row_delimiter(row, delimiter);
                    fields(row, row_delimiter).len() == names.len() && numbers_in(row, row_delimiter) >= 2
                })
            };
            has_column(Quantity::X) && has_column(Quantity::Y) && (comment(line).is_none() || fits())
        };
        let outranked = comment(line).is_some() && best.is_some_and(|(at, _)| comment(&head[at]).is_none());
        if line.contains(char::is_alphabetic) && !outranked {
            best = DELIMITERS
                .into_iter()
                .find(is_header)
                .map(|delimiter| (index, delimiter))
                .or(best);
        }
    }
    best
}

/// Returns the delimiter of a row, which may not be the header's, since NumPy writes a header as the user typed it.
fn row_delimiter(row: &str, in_header: char) -> char {
    [in_header]
        .into_iter()
        .chain(DELIMITERS)
        .find(|&delimiter| numbers_in(row, delimiter) >= 2)
        .unwrap_or(in_header)
}

/// Returns the layout of a table whose header is `head[line]`. A row of units or a rule under the header is skipped.
fn with_header(head: &[String], line: usize, delimiter: char, declared: &[Quantity]) -> Result<Shape> {
    let mut names = header_names(&head[line], delimiter);
    let mut below = head
        .iter()
        .enumerate()
        .skip(line + 1)
        .filter(|(_, row)| is_content(row))
        .peekable();
    let x = names
        .iter()
        .position(|name| meaning(name) == Meaning::Value(Quantity::X))
        .unwrap_or(0);
    let is_rule = |row: &str| row.contains("--") && row.chars().all(|c| "-=+|: \t".contains(c));
    let is_units = |row: &str| {
        numbers_in(row, delimiter) == 0
            && fields(row, delimiter)
                .get(x)
                .is_some_and(|word| is_length_unit(word) || word.starts_with(['[', '(']) || word == "-")
    };
    let skipped = below
        .next_if(|(_, row)| is_units(row) || is_rule(row))
        .map_or(line, |(index, _)| index)
        + 1;
    let delimiter = below.peek().map_or(delimiter, |(_, row)| row_delimiter(row, delimiter));

    // R and pandas leave the index column without a name, and without a delimiter for it.
    let rows: Vec<(&String, Vec<String>)> = below.take(20).map(|(_, row)| (row, fields(row, delimiter))).collect();
    let counts_from = |start: usize| {
        rows.iter()
            .enumerate()
            .all(|(index, (_, row))| row.first() == Some(&(start + index).to_string()))
    };
    let is_indexed = rows.iter().all(|(row, _)| row.starts_with('"'))
        || ((rows.len() > 1 || delimiter != ',') && (counts_from(0) || counts_from(1)));
    if is_indexed && !rows.is_empty() && rows.iter().all(|(_, row)| row.len() == names.len() + 1) {
        names.insert(0, String::new());
    }
    if let Some(above) = head[..line]
        .iter()
        .position(|row| is_content(row) && numbers_in(row, delimiter) >= names.len())
    {
        refuse!(
            "line {} looks like a particle, but the header is below it on line {}; move the header up, or put # before the line",
            above + 1,
            line + 1
        );
    }
    let columns =
        Columns::from_header(names, declared).map_err(|error| error.within(format_args!("line {}", line + 1)))?;
    let note = if skipped > line + 1 {
        format!("; skipped line {skipped}, under the header")
    } else {
        String::new()
    };
    let units = fields(&head[skipped - 1], delimiter);
    let labels: Vec<String> = (columns.names.iter().zip(units))
        .map(|(name, unit)| format!("{name} {unit}"))
        .collect();
    Ok(Shape {
        warning: mixed_units_warning(&labels, &columns.meanings).filter(|_| skipped > line + 1),
        columns,
        delimiter,
        skipped,
        counts: Vec::new(),
        note,
    })
}

/// Returns the layout of a table that has no header and no `--input-columns`. Only three columns of numbers are
/// accepted, as x, y and z, since anything else is ambiguous.
fn bare(head: &[String]) -> Result<Shape> {
    let all_numbers =
        |line: &str, delimiter| Some(numbers_in(line, delimiter)).filter(|&n| n == fields(line, delimiter).len());
    let width = |line: &str| {
        let widths = || {
            DELIMITERS
                .into_iter()
                .filter_map(|delimiter| all_numbers(line, delimiter))
        };
        widths().find(|&width| width == 3).or(widths().max())
    };
    let rows = || head.iter().enumerate().filter(|(_, line)| is_content(line));
    let Some((first, _)) = rows().find(|(_, line)| width(line).is_some()) else {
        match rows().next() {
            Some((index, line)) => refuse!(
                cause!("line {}, {}: no header names columns x and y", index + 1, excerpt(line)),
                "add a header, or name the columns with {}, such as _,x,y,z",
                Setting::InputColumns
            ),
            None => refuse!("it holds no particles; give a file with at least one row"),
        }
    };
    if let Some((index, width)) = rows()
        .skip_while(|row| row.0 < first)
        .take(2)
        .find_map(|(index, line)| Some((index, width(line).filter(|&n| n != 3)?)))
    {
        check_width(width)?;
        refuse!(
            cause!(
                "line {}: no header names x and y, and the number of columns is {width}, not 3",
                index + 1
            ),
            "add a header, or name the columns with {}, such as id,x,y,z",
            Setting::InputColumns
        );
    }
    let is_other_header = |line: &&String| {
        DELIMITERS
            .into_iter()
            .map(|delimiter| header_names(line, delimiter))
            .any(|names| {
                let is_known = names.iter().any(|name| meaning(name) != Meaning::Ignored);
                names.len() == 3
                    && !names.iter().any(|name| is_number(name))
                    && (is_known
                        || (is_content(line)
                            && names
                                .iter()
                                .all(|name| name.len() <= 5 || line.contains([',', ';', '\t']))))
            })
    };
    if let Some(header) = head[..first]
        .iter()
        .rfind(|line| !trim(line).is_empty())
        .filter(is_other_header)
    {
        refuse!(
            cause!("the header {} names no columns x and y", excerpt(header)),
            "rename them, or name them with {}",
            Setting::InputColumns.to("x,y,z")
        );
    }
    let numbers_columns = DELIMITERS
        .into_iter()
        .any(|delimiter| fields(&head[first], delimiter) == ["0", "1", "2"]);
    if numbers_columns && head.get(first + 1).is_some_and(|row| row.contains('.')) {
        refuse!(
            "line {}: 0, 1, 2 could be a particle or pandas' names for the columns; put a header x,y,z above the line \
             if it is a particle, or in its place if it is not",
            first + 1
        );
    }
    headerless(head, Columns::from_user(&["x".into(), "y".into(), "z".into()], &[])?, 0)
}

/// Returns the layout of a table whose columns are given, by finding the first row from `head[from]` on that fits them.
fn headerless(head: &[String], columns: Columns, from: usize) -> Result<Shape> {
    let fits = |line: &str, delimiter| {
        let fields = fields(line, delimiter);
        fields.len() == columns.names.len()
            && fields
                .iter()
                .zip(&columns.meanings)
                .all(|(text, meaning)| meaning.quantity().is_none() || is_number(text))
    };
    let lone_count = |line: &str| trim(line).parse::<usize>().ok();
    let content: Vec<(usize, &String)> = head
        .iter()
        .enumerate()
        .skip(from)
        .filter(|(_, line)| is_content(line))
        .collect();
    // A line of box sizes may look like a row, so the data starts after any count in the first two lines.
    let start = content
        .iter()
        .take(2)
        .rposition(|(_, line)| lone_count(line).is_some())
        .map_or(0, |at| at + 1);
    let Some((skipped, delimiter)) = content[start..]
        .iter()
        .find_map(|(index, line)| Some((*index, DELIMITERS.into_iter().find(|&delimiter| fits(line, delimiter))?)))
    else {
        refuse!(
            cause!("no row has the {} columns that were named", columns.names.len()),
            "give {} a name or _ for each column",
            Setting::InputColumns
        );
    };
    let above = || content.iter().take_while(|(index, _)| *index < skipped);
    let counts: Vec<_> = above()
        .filter_map(|(index, line)| Some((index + 1, lone_count(line)?)))
        .collect();
    for (index, line) in above().filter(|_| counts.is_empty()) {
        let numbers = numbers_in(line, delimiter);
        let width = fields(line, delimiter).len();
        let is_box = numbers == width && [1, 3, 6, 9].contains(&width);
        if !is_box && numbers > 0 && (2 * numbers > width || (width == columns.names.len() && delimiter != SPACES)) {
            refuse!(
                "line {}: {} is not a row of {} numbers; correct it, or put # before it",
                index + 1,
                excerpt(line),
                columns.names.len()
            );
        }
    }
    let note = above().last().map_or(String::new(), |(index, _)| {
        format!("; skipped the text above line {}", index + 2)
    });
    Ok(Shape {
        columns,
        delimiter,
        skipped,
        counts,
        note,
        warning: None,
    })
}

/// Returns the notation of the numbers: the decimal mark that the user named, or else the one that `rows` show.
fn notation(rows: &[String], shape: &Shape, options: &ReadOptions) -> Result<Notation> {
    if let Some(mark) = options.decimal {
        return Ok(Notation { mark, stated: true });
    }
    let used = |row: &String| {
        fields(row, shape.delimiter)
            .into_iter()
            .zip(&shape.columns.meanings)
            .filter(|column| column.1.is_number())
            .map(|(text, _)| text)
    };
    let values = || rows.iter().filter(|row| is_content(row)).flat_map(used);
    let doubtful = || values().find(|value| value.contains(',') && is_number(value));
    let mark = match values().find_map(|value| DecimalMark::shown_by(&value)) {
        Some(mark) => mark,
        None => match doubtful() {
            None => DecimalMark::Point,
            // Spreadsheets separate fields with semicolons where the comma is the decimal mark.
            Some(_) if shape.delimiter == ';' => DecimalMark::Comma,
            Some(value) => refuse!(
                cause!(
                    "the comma in {} could be a decimal mark or a thousands separator",
                    excerpt(&value)
                ),
                "pass {} or {}",
                Setting::InputDecimal.to("comma"),
                Setting::InputDecimal.to("point")
            ),
        },
    };
    Ok(Notation { mark, stated: false })
}
