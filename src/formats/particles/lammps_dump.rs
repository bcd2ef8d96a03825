//! Reads LAMMPS text dumps (`dump atom` and `dump custom`), and gives `writing::encode` the header and row layout with
//! which to write them.

use crate::error::{Result, refuse};
use crate::formats::reading::cell::orthogonal_box;
use crate::formats::reading::columns::Columns;
use crate::formats::reading::loaded::{Loaded, ReadOptions, pick_frame, refuse_columns};
use crate::formats::reading::names::{Meaning, meaning_with};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::text::lines::{Text, trim};
use crate::formats::text::numbers::{Notation, parse};
use crate::formats::text::quoting::SPACES;
use crate::formats::text::rows::RowFormat;
use crate::formats::writing::frame::{Cell, Frame, Layout, floats};
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{AXES, Column, Particles, Quantity};
use crate::wording::excerpt;

pub fn recognises(head: &[String]) -> bool {
    head.iter()
        .map(|line| trim(line))
        .find(|line| !line.is_empty())
        .is_some_and(|line| line.starts_with("ITEM:"))
}

pub fn read(text: &mut Text, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "a LAMMPS dump")?;
    pick_frame(options, || read_frame(text, options))
}

/// The cell that `BOX BOUNDS` describes, which may be triclinic.
struct SimulationCell {
    origin: [f64; 3],
    /// The three edge vectors.
    edges: [[f64; 3]; 3],
    /// The upper bounds as the file gives them. Adding the edges to the origin instead would round them.
    far: [f64; 3],
    boundary: [Boundary; 3],
}

/// Reads the next frame, or returns `None` at the end of the file.
fn read_frame(text: &mut Text, options: &ReadOptions) -> Result<Option<Loaded>> {
    let mut count = None;
    let mut cell = None;
    let mut started = false;
    while let Some(line) = text.next_content()? {
        started = true;
        let Some(item) = line
            .strip_prefix("ITEM:")
            .map(|item| item.split_whitespace().collect::<Vec<_>>())
        else {
            refuse!(
                "line {}: found {} where an ITEM line was expected; NUMBER OF ATOMS disagrees with the rows, so \
                 correct that count",
                text.line - 1,
                excerpt(&line)
            );
        };
        match item[..] {
            ["NUMBER", "OF", "ATOMS"] => match text.next_content()?.and_then(|count| count.parse::<usize>().ok()) {
                Some(number) => count = Some((number, text.line - 1)),
                None => refuse!(
                    "line {}: NUMBER OF ATOMS is not followed by a count; correct it",
                    text.line - 1
                ),
            },
            ["BOX", "BOUNDS", ref flags @ ..] => cell = Some(read_cell(text, flags)?),
            ["ATOMS", ref names @ ..] => {
                let Some(count) = count else {
                    refuse!(
                        "line {}: ATOMS comes before NUMBER OF ATOMS; add the count above it",
                        text.line - 1
                    )
                };
                return read_atoms(text, names, count, cell, options).map(Some);
            }
            ["TIMESTEP" | "TIME" | "UNITS"] => drop(text.next_content()?),
            _ => refuse!(
                "line {}: {} is not an item of an atom dump; write it with `dump atom` or `dump custom`",
                text.line - 1,
                excerpt(&line)
            ),
        }
    }
    if started {
        refuse!(
            "line {}: the file ends before the frame's ATOMS; get the whole file",
            text.line - 1
        );
    }
    Ok(None)
}

/// Reads the three lines under `BOX BOUNDS`, where `flags` are the words that follow it. A line has two numbers for an
/// orthogonal box, three for a restricted triclinic cell, and four for a general triclinic cell.
fn read_cell(text: &mut Text, flags: &[&str]) -> Result<SimulationCell> {
    let width = if flags.contains(&"abc") {
        4
    } else if flags.contains(&"xy") {
        3
    } else {
        2
    };
    let mut rows = [[0.0; 4]; 3];
    for row in &mut rows {
        let line = text.next_content()?.unwrap_or_default();
        let numbers: Option<Vec<f64>> = line
            .split_whitespace()
            .map(|word| parse(word, Notation::PLAIN).filter(|value: &f64| value.is_finite()))
            .collect();
        match numbers.filter(|numbers| numbers.len() == width) {
            Some(numbers) => row[..width].copy_from_slice(&numbers),
            None => refuse!(
                "line {}: {} is not the {width} numbers of a box bound; correct it",
                text.line - 1,
                excerpt(&line)
            ),
        }
    }
    let sides: Vec<&&str> = flags
        .iter()
        .filter(|flag| flag.len() == 2 && flag.chars().all(|c| "pfsm".contains(c)))
        .collect();
    let boundary = [0, 1, 2].map(|axis| match sides.get(axis).map_or("pp", |flag| flag) {
        "pp" => Boundary::Periodic,
        "ff" => Boundary::Wall,
        _ => Boundary::Open,
    });
    if width == 4 {
        let far = [0, 1, 2].map(|axis| rows[axis][3] + rows[axis][axis]);
        return Ok(SimulationCell {
            origin: rows.map(|row| row[3]),
            edges: rows.map(|row| [row[0], row[1], row[2]]),
            far,
            boundary,
        });
    }
    // LAMMPS writes the bounding box of a triclinic cell, so the tilts must be taken off to give the cell's bounds.
    let [xy, xz, yz] = rows.map(|row| row[2]);
    let origin = [
        rows[0][0] - xy.min(0.0) - xz.min(0.0),
        rows[1][0] - yz.min(0.0),
        rows[2][0],
    ];
    let far = [
        rows[0][1] - xy.max(0.0) - xz.max(0.0),
        rows[1][1] - yz.max(0.0),
        rows[2][1],
    ];
    let edges = [
        [far[0] - origin[0], 0.0, 0.0],
        [xy, far[1] - origin[1], 0.0],
        [xz, yz, far[2] - origin[2]],
    ];
    Ok(SimulationCell {
        origin,
        edges,
        far,
        boundary,
    })
}

/// Reads the rows under `ITEM: ATOMS`, whose columns are `names`. A single process also sorts the rows by id.
fn read_atoms(
    text: &mut Text,
    names: &[&str],
    (count, count_line): (usize, usize),
    cell: Option<SimulationCell>,
    options: &ReadOptions,
) -> Result<Loaded> {
    let first_row = text.line;
    // Each axis may come in several forms: plain, unwrapped, scaled, or scaled and unwrapped.
    let position_names = AXES.map(|axis| {
        let mut forms = ["", "u", "s", "su"].map(|form| format!("{axis}{form}")).into_iter();
        forms.find(|name| names.contains(&name.as_str())).unwrap_or_default()
    });
    let meaning_of = |name: &&str| match position_names.iter().position(|chosen| chosen == name) {
        Some(axis) => Meaning::Value(Quantity::POSITION[axis]),
        None if *name == "id" => Meaning::Label,
        None if *name == "diameter" && names.contains(&"radius") => Meaning::Ignored,
        None => meaning_with(name, &options.declared),
    };
    if names.iter().filter(|name| **name == "id").count() > 1 {
        refuse!(
            "line {}: the column `id` is there twice; remove the duplicate",
            first_row - 1
        );
    }
    let columns = Columns::new(
        names.iter().map(|name| name.to_string()).collect(),
        names.iter().map(meaning_of).collect(),
    )
    .map_err(|error| error.within(format_args!("line {}", first_row - 1)))?
    .with_type_columns(options);
    let format = RowFormat {
        columns: &columns,
        delimiter: SPACES,
        notation: Notation::PLAIN,
        range: options.range,
        world: options.world,
    };
    let mut rows = format.read_counted(text, count, count_line)?;
    let mut origins = crate::formats::reading::origins::Origins {
        ids: std::mem::take(&mut rows.labels),
        ..rows.take_origins()
    };
    let rank_rows = if names.contains(&"id") {
        RankRows::by_ids(options.world, &origins.ids, count)
    } else {
        RankRows::by_rows(options.world, count)
    };
    if rank_rows.is_none() && !origins.ids.is_sorted_by(|a, b| a < b) {
        let order = origins.sort_by_id()?;
        for values in rows.values.iter_mut() {
            *values = order.iter().map(|&row| values[row]).collect();
        }
    }
    let mut particles = columns.particles(rows.values);
    let is_scaled = position_names.map(|name| name.contains('s'));
    match (&cell, is_scaled.contains(&true)) {
        (Some(cell), true) => unscale(&mut particles, cell, is_scaled)?,
        (None, true) => refuse!("line {}: scaled coordinates need BOX BOUNDS; add them", first_row - 1),
        (_, false) => {}
    }
    particles.convert(options.storage);
    let container = cell.map(|cell| {
        // An open axis of zero thickness is given a length of 1, so that the box is valid.
        let far = [0, 1, 2]
            .map(|a| cell.far[a] + f64::from(cell.boundary[a] == Boundary::Open && cell.far[a] == cell.origin[a]));
        orthogonal_box(cell.origin, cell.edges, cell.boundary)
            .map(|_| Container::new(Region::new(cell.origin, far), cell.boundary))
    });
    Ok(Loaded {
        particles,
        container,
        origins,
        rank_rows,
        ..columns.described(count, rows.words)
    })
}

/// Converts the scaled (fractional) coordinates of the axes in `is_scaled` to Cartesian ones.
fn unscale(particles: &mut Particles, cell: &SimulationCell, is_scaled: [bool; 3]) -> Result<()> {
    let mut fractions = Quantity::POSITION.map(|quantity| {
        (0..particles.len)
            .map(|row| particles.get(quantity, row))
            .collect::<Vec<_>>()
    });
    // In a triclinic cell, a scaled axis also needs the fractional coordinates along the later edges. Those of the
    // unscaled axes are found by back substitution, starting from z.
    for axis in (0..3)
        .rev()
        .filter(|&axis| !is_scaled[axis] && particles.has(Quantity::POSITION[axis]))
    {
        if cell.edges[0][1] != 0.0 || cell.edges[0][2] != 0.0 || cell.edges[1][2] != 0.0 {
            refuse!("a general triclinic cell cannot mix scaled and unscaled axes; dump x, y and z");
        }
        let length = cell.edges[axis][axis];
        let fraction = |row: usize| {
            let tilt: f64 = (axis + 1..3)
                .map(|edge| fractions[edge][row] * cell.edges[edge][axis])
                .sum();
            if length == 0.0 {
                0.0
            } else {
                (fractions[axis][row] - cell.origin[axis] - tilt) / length
            }
        };
        fractions[axis] = (0..particles.len).map(fraction).collect();
    }
    for (axis, quantity) in Quantity::POSITION
        .into_iter()
        .enumerate()
        .filter(|&(axis, _)| is_scaled[axis])
    {
        let place = |row: usize| {
            cell.origin[axis]
                + (0..3)
                    .map(|edge| fractions[edge][row] * cell.edges[edge][axis])
                    .sum::<f64>()
        };
        particles.set(quantity, Column::F64((0..particles.len).map(place).collect()));
    }
    Ok(())
}

/// Returns the quantities that a written row has after its id and type.
fn quantities(layout: &Layout) -> impl Iterator<Item = Quantity> {
    layout
        .arrays()
        .into_iter()
        .flat_map(|(_, quantities)| quantities)
        .filter(|&quantity| quantity != Quantity::Id)
}

/// Returns the cells of a written row. Ids count from 1, as in LAMMPS, and a particle's type is its group.
pub fn cells(layout: &Layout) -> Vec<Cell> {
    [Cell::Id(1), Cell::Integer(Quantity::Group)]
        .into_iter()
        .chain(quantities(layout).map(|quantity| Cell::of(quantity, 1)))
        .collect()
}

pub fn header(layout: &Layout, frame: &Frame) -> String {
    let boundary = frame
        .container
        .map_or([Boundary::Open; 3], |container| container.boundary);
    let flags = boundary.map(|side| ["ff", "pp", "ss"][side as usize]).join(" ");
    let bounds = [0, 1, 2]
        .map(|axis| floats(&[frame.bounds.min.0[axis], frame.bounds.max.0[axis]]))
        .join("\n");
    let names: Vec<&str> = quantities(layout).map(Quantity::lammps_name).collect();
    let step = frame.step;
    let count = layout.count;
    let names = names.join(" ");
    format!(
        "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS {flags}\n{bounds}\nITEM: ATOMS id type {names}\n"
    )
}
