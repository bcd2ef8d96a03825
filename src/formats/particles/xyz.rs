//! Reads plain and extended XYZ, and gives `writing::encode` the header and row layout with which to write extended
//! XYZ. A frame is a line with the particle count, a comment line, and a row for each particle. In extended XYZ, the
//! comment line has `key=value` pairs that describe the columns and the cell.

use crate::error::{Error, Result, Setting, refuse};
use crate::formats::reading::cell::{open_unless_enclosed, orthogonal_box};
use crate::formats::reading::columns::{Columns, check_width};
use crate::formats::reading::loaded::{Loaded, ReadOptions, pick_frame, refuse_columns};
use crate::formats::reading::names::{Meaning, component_names, meaning, meaning_with};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::text::lines::{Text, trim};
use crate::formats::text::numbers::{Notation, is_number, parse};
use crate::formats::text::quoting::SPACES;
use crate::formats::text::rows::RowFormat;
use crate::formats::writing::frame::{Cell, Frame, Layout, floats};
use crate::geometry::{Boundary, Container};
use crate::particles::{Column, Quantity};
use crate::wording::excerpt;
use crate::world::World;

/// Parses the first line of a frame, and returns the particle count and any words after it.
fn count_in(line: &str) -> Option<(usize, &str)> {
    let (count, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let is_words = rest.split_whitespace().next().is_none_or(|word| !is_number(word));
    Some((count.parse().ok()?, rest)).filter(|_| is_words && !count.starts_with('+'))
}

/// The shape of a row in a plain XYZ file.
#[derive(Clone, Copy, PartialEq)]
struct RowShape {
    /// The number of columns.
    width: usize,
    has_species: bool,
}

impl RowShape {
    /// Returns the shape of `row`, or `None` if it cannot be a row of XYZ.
    fn of(row: &str) -> Option<Self> {
        let words: Vec<&str> = row.split_whitespace().collect();
        let has_species = match words[..] {
            [_, _, _] => false,
            // The first of four numbers may be an atomic number. With five or more, the columns could mean anything.
            [first, _, _, _] if first.parse::<u8>().is_ok() => true,
            [first, _, _, _, ..] if !is_number(first) => true,
            _ => return None,
        };
        let has_position = words[usize::from(has_species)..][..3]
            .iter()
            .all(|word| is_number(word));
        has_position.then_some(Self {
            width: words.len(),
            has_species,
        })
    }
}

pub fn recognises(head: &[String], options: &ReadOptions) -> bool {
    let lines: Vec<&str> = head
        .iter()
        .map(|line| trim(line))
        .skip_while(|line| line.is_empty())
        .collect();
    let Some((_, after_count)) = lines.first().and_then(|line| count_in(line)) else {
        return false;
    };
    let comment = lines.get(1).copied().unwrap_or_default();
    if key(comment, "properties").or(key(comment, "lattice")).is_some() {
        return true;
    }
    if options.columns.is_some() {
        return false;
    }
    // A frame of one atom and no comment has no third line, or the next count there.
    let row = lines
        .get(2)
        .copied()
        .filter(|row| !row.is_empty() && count_in(row).is_none())
        .unwrap_or(comment);
    let first_word = row.split_whitespace().next().unwrap_or_default();
    let has_names = row.split_whitespace().count() >= 4 && !is_number(first_word);
    let under_header = comment
        .split([' ', '\t', ',', ';'])
        .any(|word| meaning(word) == Meaning::Value(Quantity::Y));
    if after_count.is_empty() {
        return lines.len() < 3 || has_names || (RowShape::of(row).is_some() && !under_header);
    }
    // A count with words after it may instead be the title of a table, such as "2024 results".
    let counts_things = ["atom", "particle", "point"]
        .iter()
        .any(|noun| after_count.to_lowercase().contains(noun));
    RowShape::of(row).is_some() && !under_header && (has_names || counts_things)
}

/// Returns the value of the key `wanted` in the comment line, without its quotes or brackets. Case is ignored.
fn key<'a>(comment: &'a str, wanted: &str) -> Option<&'a str> {
    let mut rest = comment;
    while let Some((before, after)) = rest.split_once('=') {
        let after = after.trim_start();
        let closing = [
            ('"', "\""),
            ('\'', "'"),
            ('{', "}"),
            ('[', if after.starts_with("[[") { "]]" } else { "]" }),
        ];
        let (value, next) = match closing.into_iter().find(|(opening, _)| after.starts_with(*opening)) {
            Some((_, closing)) => after[1..].split_once(closing).unwrap_or((&after[1..], "")),
            None => after.split_once(char::is_whitespace).unwrap_or((after, "")),
        };
        if before
            .split_whitespace()
            .last()
            .is_some_and(|name| name.trim_matches('"').eq_ignore_ascii_case(wanted))
        {
            return Some(value);
        }
        rest = next;
    }
    None
}

fn words(value: &str) -> Vec<&str> {
    value
        .split([' ', '\t', ',', '[', ']'])
        .filter(|word| !word.is_empty())
        .collect()
}

pub fn read(text: &mut Text, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "an extended XYZ file")?;
    pick_frame(options, || {
        text.next_content()?
            .map(|count| read_frame(text, &count, options))
            .transpose()
    })
}

/// Reads one frame, whose first line `count` has already been taken from `text`.
fn read_frame(text: &mut Text, count: &str, options: &ReadOptions) -> Result<Loaded> {
    let count_line = text.line - 1;
    let Some((count, _)) = count_in(count) else {
        refuse!(
            "line {count_line}: found {} where a frame's count of particles was expected; the previous frame's count \
             disagrees with its rows, so correct that count",
            excerpt(count)
        );
    };
    let first_lines = text.head_across_blocks(2)?;
    let shapes: Vec<Option<RowShape>> = first_lines.iter().map(|line| RowShape::of(line)).collect();
    // The comment line may be missing. If it looks like a row, it is read as one for the moment. If one more row
    // follows the counted ones, then the first was the comment after all, and is dropped below.
    let may_lack_comment = count > 0
        && shapes.first().is_some_and(|first| {
            first.is_some()
                && shapes
                    .get(1)
                    .is_none_or(|second| second == first || (count == 1 && second.is_none()))
        });
    let comment = if may_lack_comment {
        String::new()
    } else {
        text.next_line()?.unwrap_or_default()
    };
    let in_comment = |error: Error| error.within(format_args!("line {}", count_line + 1));
    let names = match key(&comment, "properties") {
        Some(properties) => property_names(properties).map_err(in_comment)?,
        None => {
            let width = text.head(1)?.first().map_or(0, |row| row.split_whitespace().count());
            let has_species = text
                .head(1)?
                .first()
                .and_then(|row| RowShape::of(row))
                .is_none_or(|shape| shape.has_species);
            ["species", "x", "y", "z"]
                .map(String::from)
                .into_iter()
                .skip(usize::from(!has_species))
                .chain((5..=width).map(|at| format!("column {at}")))
                .collect()
        }
    };
    // ASE stores momenta, which give velocities only with the masses.
    let has = |quantity| names.iter().any(|name| meaning(name) == Meaning::Value(quantity));
    let from_momenta = has(Quantity::Mass) && !has(Quantity::Vx) && names.iter().any(|name| name == "momenta.x");
    let meaning_of = |name: &String| {
        let name = if from_momenta {
            name.replace("momenta", "v")
        } else {
            name.clone()
        };
        meaning_with(&name, &options.declared)
    };
    let columns = Columns::new(names.clone(), names.iter().map(meaning_of).collect())
        .map_err(in_comment)?
        .with_type_columns(options);
    let format = RowFormat {
        columns: &columns,
        delimiter: SPACES,
        notation: Notation::PLAIN,
        range: options.range,
        // Rows cannot be assigned to ranks while the first may yet turn out to be the comment.
        world: if may_lack_comment { World::ALONE } else { options.world },
    };
    let mut rows = format.read_counted(text, count, count_line)?;
    let mut origins = rows.take_origins();
    if may_lack_comment
        && text
            .head(1)?
            .first()
            .is_some_and(|next| RowShape::of(next) == shapes[0])
    {
        let mut last = format.read_counted(text, 1, count_line)?;
        format.merge_words(&mut rows.words, &mut last);
        for (values, last) in rows.values.iter_mut().zip(last.values) {
            values.remove(0);
            values.extend(last);
        }
        origins.lines = origins.lines.select(1..=count);
    }
    let mut particles = columns.particles(rows.values);
    let mut described = columns.described(count, rows.words);
    if from_momenta {
        for quantity in Quantity::VELOCITY {
            let speeds =
                (0..particles.len).map(|row| particles.get(quantity, row) / particles.get(Quantity::Mass, row));
            let speeds: Vec<f64> = speeds.collect();
            if let Some(row) = speeds.iter().position(|speed| !speed.is_finite()) {
                refuse!(
                    "line {}: a momentum needs a mass above 0 to give a velocity; correct the mass",
                    count_line + 2 + format.world.id_at_home(row)
                );
            }
            particles.set(quantity, Column::F64(speeds));
        }
    } else if !has(Quantity::Vx) && names.iter().any(|name| name == "momenta.x") {
        described.warnings.retain(|warning| !warning.contains("`momenta."));
        described.warnings.push(
            "without `masses` the momenta give no velocities, so the particles start at rest; in ASE, call \
             atoms.set_masses(atoms.get_masses()) before writing the file"
                .to_owned(),
        );
    }
    particles.convert(options.storage);
    let mut container = key(&comment, "lattice").map(|lattice| cell(lattice, &comment).map_err(in_comment));
    if let (Some(Ok(container)), None) = (&mut container, key(&comment, "boundary")) {
        open_unless_enclosed(container, &particles, options.storage, format.world);
    }
    Ok(Loaded {
        particles,
        container,
        origins,
        rank_rows: RankRows::by_rows(format.world, count),
        ..described
    })
}

/// Expands `Properties` into column names. `species:S:1:pos:R:3` gives `species`, `pos.x`, `pos.y` and `pos.z`.
fn property_names(properties: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for property in properties.split(':').collect::<Vec<_>>().chunks(3) {
        let Some(width) = property.get(2).and_then(|width| width.parse::<usize>().ok()) else {
            refuse!(
                "Properties is malformed at {}; write name:type:count, as in pos:R:3",
                excerpt(&property.join(":"))
            );
        };
        check_width(names.len().saturating_add(width))?;
        names.extend(component_names(property[0], width));
    }
    Ok(names)
}

/// Returns the box that `Lattice` describes, with the `Origin` and the boundary conditions in the comment line.
fn cell(lattice: &str, comment: &str) -> Result<Container> {
    let numbers = |value: &str| {
        words(value)
            .into_iter()
            .map(|word| parse::<f64>(word, Notation::PLAIN))
            .collect::<Option<Vec<_>>>()
    };
    let vectors = numbers(lattice).unwrap_or_default();
    let origin = key(comment, "origin").map_or(Some(vec![0.0; 3]), numbers);
    let (Ok(vectors), Some(Ok(origin))) = (<[f64; 9]>::try_from(vectors), origin.map(<[f64; 3]>::try_from)) else {
        refuse!(
            cause!("Lattice needs nine numbers and Origin three"),
            "correct them, or give a box with {}",
            Setting::Box
        );
    };
    let flags = key(comment, "pbc").map_or(vec!["T"], words);
    let periodic = |axis: usize| {
        flags
            .get(axis)
            .or(flags.first())
            .is_some_and(|flag| flag.starts_with(['T', 't', '1']))
    };
    // `pbc` cannot tell a wall from an open side, so Motes also writes the key `boundary`.
    let stated = |axis: usize| key(comment, "boundary").and_then(|names| Boundary::named(words(names).get(axis)?));
    let boundary = [0, 1, 2].map(|axis| {
        stated(axis).unwrap_or(if periodic(axis) {
            Boundary::Periodic
        } else {
            Boundary::Wall
        })
    });
    orthogonal_box(
        origin,
        [0, 3, 6].map(|at| [vectors[at], vectors[at + 1], vectors[at + 2]]),
        boundary,
    )
}

/// Returns the cells of a written row. Every particle has the species `X`.
pub fn cells(layout: &Layout) -> Vec<Cell> {
    let values = layout
        .arrays()
        .into_iter()
        .flat_map(|(_, quantities)| quantities)
        .map(|quantity| Cell::of(quantity, 0));
    [Cell::Word("X")].into_iter().chain(values).collect()
}

pub fn header(layout: &Layout, frame: &Frame) -> String {
    let mut properties = String::from("species:S:1");
    for (_, quantities) in layout.arrays() {
        let vector = quantities[0].vector().filter(|_| quantities.len() > 1);
        properties += &format!(
            ":{}:{}:{}",
            vector.map_or(quantities[0].xyz_name(), |vector| vector.xyz_name),
            if quantities[0].is_integer() { 'I' } else { 'R' },
            quantities.len()
        );
    }
    let boundary = frame
        .container
        .map_or([Boundary::Open; 3], |container| container.boundary);
    let cell = frame.container.map_or(String::new(), |container| {
        let [x, y, z] = container.region().sides();
        let lattice = floats(&[x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z]);
        let names = boundary.map(Boundary::name).join(" ");
        format!(
            "Lattice=\"{lattice}\" Origin=\"{}\" boundary=\"{names}\" ",
            floats(&container.min.0)
        )
    });
    let pbc = boundary
        .map(|side| if side == Boundary::Periodic { "T" } else { "F" })
        .join(" ");
    format!(
        "{}\n{cell}Properties={properties} pbc=\"{pbc}\" Time={} Step={}\n",
        layout.count,
        floats(&[frame.time]),
        frame.step
    )
}
