//! Writes the values of one group into the columns of the starting particles, in parallel.

use std::ops::Range;

use rayon::prelude::*;

use crate::particles::{Column, Particles, Precision, Quantity};

/// Writes one group's rows into the table of all particles.
pub struct Filler<'a> {
    pub all: &'a mut Particles,
    /// The group's rows on this rank.
    pub rows: Range<usize>,
    /// The id of the group's first particle, on whichever rank that is.
    pub first_id: usize,
    pub storage: Precision,
}

impl Filler<'_> {
    /// Copies the file's columns into the group's rows, and returns the quantities that the file has.
    pub fn copy(&mut self, mut file: Particles) -> Vec<Quantity> {
        let fields: Vec<Quantity> = Quantity::STORED.into_iter().filter(|&field| file.has(field)).collect();
        for &field in &fields {
            match file.remove(field) {
                Some(column) if column.len() == self.all.len => self.all.set(field, column),
                Some(column) => self.fill_rows([field], |row| [column.get(row)]),
                None => {}
            }
        }
        fields
    }

    /// Returns the group's largest radius over all ranks.
    pub fn largest_radius(&self) -> f64 {
        let own = self.all.chunk(&[Quantity::Radius], self.rows.clone());
        self.all.world.all_reduce_max_f64(own.extent(Quantity::Radius).1)
    }

    /// Fills columns with `values`, which is given the particle's number within the whole group.
    pub fn fill<const N: usize>(&mut self, fields: [Quantity; N], values: impl Fn(usize) -> [f64; N] + Sync) {
        let world = self.all.world;
        let first_row = self.rows.start;
        let first_id = self.first_id;
        self.fill_rows(fields, |row| values(world.id_at_home(first_row + row) - first_id));
    }

    /// Fills columns in parallel with `values`, which is given the index among this rank's rows of the group.
    pub fn fill_rows<const N: usize>(&mut self, fields: [Quantity; N], values: impl Fn(usize) -> [f64; N] + Sync) {
        const BLOCK: usize = 1 << 14;
        let make = |field: Quantity, len| {
            Column::filled(
                if field == Quantity::Mass {
                    Precision::F64
                } else {
                    self.storage
                },
                len,
                field.fallback(),
            )
        };
        let mut columns = fields.map(|field| self.all.remove(field).unwrap_or_else(|| make(field, self.all.len)));
        let mut blocks: Vec<Vec<Block>> = self.rows.clone().step_by(BLOCK).map(|_| Vec::new()).collect();
        for column in &mut columns {
            match column {
                Column::F32(all) => all[self.rows.clone()]
                    .chunks_mut(BLOCK)
                    .zip(&mut blocks)
                    .for_each(|(values, block)| block.push(Block::F32(values))),
                Column::F64(all) => all[self.rows.clone()]
                    .chunks_mut(BLOCK)
                    .zip(&mut blocks)
                    .for_each(|(values, block)| block.push(Block::F64(values))),
            }
        }
        let count = self.rows.len();
        let fill_block = |(index, mut parts): (usize, Vec<Block>)| {
            for row in index * BLOCK..count.min((index + 1) * BLOCK) {
                for (part, value) in parts.iter_mut().zip(values(row)) {
                    match part {
                        Block::F32(part) => part[row % BLOCK] = value as f32,
                        Block::F64(part) => part[row % BLOCK] = value,
                    }
                }
            }
        };
        blocks.into_par_iter().enumerate().for_each(fill_block);
        for (field, column) in fields.into_iter().zip(columns) {
            self.all.set(field, column);
        }
    }
}

/// The slice of one column that one parallel task fills.
enum Block<'a> {
    F32(&'a mut [f32]),
    F64(&'a mut [f64]),
}
