//! Reads MercuryDPM's `.data` files. A frame is a line with the particle count, the time and the box, followed by a row
//! for each particle.

use crate::error::{Result, refuse};
use crate::formats::reading::cell::open_unless_enclosed;
use crate::formats::reading::columns::Columns;
use crate::formats::reading::loaded::{Loaded, ReadOptions, pick_frame};
use crate::formats::reading::rank_rows::RankRows;
use crate::formats::text::lines::{Text, trim};
use crate::formats::text::numbers::{Notation, parse};
use crate::formats::text::quoting::SPACES;
use crate::formats::text::rows::RowFormat;
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{Column, Quantity};
use crate::wording::excerpt;

const COLUMNS: [&str; 14] = [
    "x", "y", "z", "vx", "vy", "vz", "radius", "angle x", "angle y", "angle z", "wx", "wy", "wz", "species",
];

fn numbers(line: &str) -> Option<Vec<f64>> {
    let words = trim(line).split_whitespace();
    words.map(|word| parse(word, Notation::PLAIN)).collect()
}

/// Parses the first line of a frame, and returns the particle count and the box.
fn frame_header(line: &str) -> Option<(usize, Region)> {
    let [_, _time, x_low, y_low, z_low, x_high, y_high, z_high] = numbers(line)?[..] else {
        return None;
    };
    let count = trim(line).split_whitespace().next()?.parse().ok()?;
    Some((count, Region::new([x_low, y_low, z_low], [x_high, y_high, z_high])))
}

pub fn recognises(head: &[String], options: &ReadOptions) -> bool {
    // A run that inserts its particles starts with empty frames.
    let lines = head.iter().filter(|line| !trim(line).is_empty());
    let is_empty_frame = |line: &&String| frame_header(line).is_some_and(|(count, _)| count == 0);
    let mut lines = lines.skip_while(is_empty_frame);
    options.columns.is_none()
        && match lines.next() {
            None => head.iter().any(|line| is_empty_frame(&line)),
            Some(first) => {
                let row = lines.next().and_then(|row| numbers(row));
                frame_header(first).is_some() && row.is_some_and(|row| row.len() == COLUMNS.len())
            }
        }
}

pub fn read(text: &mut Text, options: &ReadOptions) -> Result<Loaded> {
    let columns = Columns::from_header(COLUMNS.map(String::from).to_vec(), &[])?.with_type_columns(options);
    let format = RowFormat {
        columns: &columns,
        delimiter: SPACES,
        notation: Notation::PLAIN,
        range: options.range,
        world: options.world,
    };
    pick_frame(options, || {
        let Some(header) = text.next_content()? else {
            return Ok(None);
        };
        let line = text.line - 1;
        let Some((count, region)) = frame_header(&header) else {
            refuse!(
                "line {line}: found {} where a MercuryDPM frame's count, time and box were expected; the previous \
                 frame's count disagrees with its rows, so correct that count",
                excerpt(&header)
            );
        };
        let mut rows = format.read_counted(text, count, line)?;
        let origins = rows.take_origins();
        let mut particles = columns.particles(rows.values);
        // MercuryDPM numbers its species from 0, and Motes numbers types from 1.
        if let Some(Column::F64(species)) = particles.column_mut(Quantity::Group) {
            species
                .iter_mut()
                .filter(|number| **number >= 0.0)
                .for_each(|number| *number += 1.0);
        }
        particles.convert(options.storage);
        let mut container = Container::new(region, [Boundary::Wall; 3]);
        open_unless_enclosed(&mut container, &particles, options.storage, options.world);
        Ok(Some(Loaded {
            particles,
            container: Some(Ok(container)),
            origins,
            rank_rows: RankRows::by_rows(options.world, count),
            ..columns.described(count, rows.words)
        }))
    })
}
