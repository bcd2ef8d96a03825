//! Free flight on the CPU, the twin of `shaders/flight/free_flight.wgsl`.
//!
//! The particles and the three axes are independent, so each task takes some coordinates along one axis through all the
//! steps of a pass. `kernel.rs` does that.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use super::kernel::{TILE, WHOLE_GROUPS, fly};
use crate::cpu::region_query::find;
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::Zone;
use crate::particles::{Column, Particles, Quantity, remove_rows};
use crate::system::laws::flight::{Axis, escaped};
use crate::system::{Clock, Engine, Exchange, Halt, Hit, Model, Pending, RegionReport, System, ready};

/// The number of coordinates in one parallel task.
const TASK: usize = 3 * TILE;
/// The number of particle-steps below which a pass takes less time than waking a thread.
const WORTH_SHARING: u64 = 1 << 18;

pub struct Flight<T> {
    axes: [Axis<T>; 3],
    positions: [Vec<T>; 3],
    /// Each particle's displacement per step, v·dt, if the clock is staggered. Before that it holds the velocity v.
    moves: [Vec<T>; 3],
    clock: Clock,
}

impl<T: Lanes> Flight<T> {
    pub fn new(system: &System, mut particles: Particles, clock: Clock) -> Self {
        Self {
            axes: Axis::all(system),
            positions: Quantity::POSITION.map(|quantity| particles.take(quantity)),
            moves: Quantity::VELOCITY.map(|quantity| particles.take(quantity)),
            clock,
        }
    }

    /// Advances every particle by `steps`, with one load and one store of each.
    fn pass(&mut self, steps: u64) -> Result<(), Halt> {
        let holds_velocities = !self.clock.is_staggered;
        let shared = (self.positions[0].len() as u64).saturating_mul(steps + 8) >= WORTH_SHARING;
        let task = if self.positions[0].len() < 16 * TASK {
            WHOLE_GROUPS
        } else {
            TASK
        };
        let run = |axis: &Axis<T>, x: &mut [T], u: &mut [T]| {
            if holds_velocities {
                for value in u.iter_mut() {
                    *value *= axis.dt;
                }
            }
            fly(axis, x, u, steps)
        };
        let inside = if shared {
            let axes = (&self.axes[..], &mut self.positions[..], &mut self.moves[..]).into_par_iter();
            let tasks = axes.flat_map(|(axis, x, u)| {
                x.par_chunks_mut(task)
                    .zip(u.par_chunks_mut(task))
                    .with_max_len(32)
                    .map(move |(x, u)| (axis, x, u))
            });
            tasks.all(|(axis, x, u)| run(axis, x, u))
        } else {
            (0..3).all(|axis| run(&self.axes[axis], &mut self.positions[axis], &mut self.moves[axis]))
        };
        self.clock.advance(steps);
        if inside {
            Ok(())
        } else {
            Err(escaped(self.clock.step).into())
        }
    }
}

impl<T: Lanes> Engine for Flight<T> {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        self.pass(steps)
    }

    fn advance_singly(&mut self, steps: u64) -> Result<(), Halt> {
        rayon::scope(|_| (0..steps).try_for_each(|_| self.pass(1)))
    }

    fn read_rows(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Option<Pending>, Halt> {
        let mut chunk = Particles::new(rows.clone());
        let stored = Quantity::POSITION
            .iter()
            .zip(&self.positions)
            .chain(Quantity::VELOCITY.iter().zip(&self.moves));
        for (&quantity, values) in stored.filter(|(quantity, _)| quantities.contains(quantity)) {
            chunk.set(quantity, T::column(values[rows.clone()].to_vec()));
        }
        Ok(Some(ready(chunk)))
    }

    fn table_of_positions(&self) -> Option<Column> {
        let [xs, ys, zs] = &self.positions;
        let rows = (xs, ys, zs).into_par_iter().with_min_len(16 * TASK);
        let table: Vec<[T; 3]> = rows.map(|(&x, &y, &z)| [x, y, z]).collect();
        Some(T::column(table.into_flattened()))
    }

    fn retune(&mut self, system: &System, _: Model) -> Result<(), Error> {
        self.axes = Axis::all(system);
        Ok(())
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let mut arrivals = exchange.arrivals.chunk(&Quantity::STORED, 0..exchange.arrivals.len);
        for (index, axis) in self.axes.iter().enumerate() {
            remove_rows(&mut self.positions[index], &exchange.leaving);
            remove_rows(&mut self.moves[index], &exchange.leaving);
            self.positions[index].extend(arrivals.take::<T>(Quantity::POSITION[index]));
            let speeds = arrivals.take::<T>(Quantity::VELOCITY[index]);
            self.moves[index].extend(speeds.into_iter().map(|speed| speed * axis.dt));
        }
        Ok(())
    }

    fn find(&self, zones: &[Zone]) -> Option<RegionReport<Hit>> {
        let [xs, ys, zs] = &self.positions;
        let to_speed = if self.clock.is_staggered {
            1.0 / self.axes[0].dt.wide()
        } else {
            1.0
        };
        Some(find(
            zones,
            xs.len(),
            |row| [xs[row].wide(), ys[row].wide(), zs[row].wide()],
            |row| DVec3::from(self.moves.each_ref().map(|moves| moves[row].wide())) * to_speed,
            |_| None,
        ))
    }
}
