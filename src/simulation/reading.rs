//! Reads the particles and their totals from the engine. Large reads go in chunks of rows, which are processed in
//! parallel.

use std::ops::Range;

use rayon::prelude::*;

use super::failure::energy_out_of_range;
use super::running::Simulation;
use super::stats::{Interactions, PartialSums, Stats, Sums};
use crate::error::Result;
use crate::formats::interleave;
use crate::geometry::Region;
use crate::particles::{Column, Particles, Precision, Quantity, with_values};
use crate::system::laws::flight;
use crate::system::{Pending, Requests, ready};

/// The number of chunks that are requested together, so that their copies from a GPU overlap.
const CHUNKS_AT_ONCE: usize = 16;

impl Simulation {
    /// The id of each particle that is alive, in rising order. The starting particles are numbered from 0, and feeds
    /// continue the numbering.
    pub fn ids(&self) -> Vec<u64> {
        (0..self.count()).map(|row| self.properties.id(row) as u64).collect()
    }

    /// Every particle's position, in the order of the [`ids`](Self::ids).
    pub fn positions(&mut self) -> Result<Vec<[f64; 3]>> {
        self.vectors(Quantity::POSITION)
    }

    /// Every particle's velocity, in the order of the [`ids`](Self::ids).
    pub fn velocities(&mut self) -> Result<Vec<[f64; 3]>> {
        self.vectors(Quantity::VELOCITY)
    }

    /// Returns the sums over the particles and the sums over their interactions.
    pub(super) fn sums(&mut self) -> Result<(Sums, Interactions)> {
        let tally = self.observe(
            Requests {
                wall_loads: false,
                ..Requests::ALL
            },
            |snapshot| snapshot.tally.clone(),
        )?;
        let mut sums = PartialSums::default();
        self.map_chunks(
            &Quantity::STORED,
            |chunk| Sums::of_chunk(&chunk),
            |part| sums.join(&part),
        )?;
        let sums = Sums::of_all(sums, self.properties.world);
        Ok((sums, Interactions::of(&tally, self.numerics.units.energy())))
    }

    /// The energies, the momentum and the other totals at this step.
    pub fn stats(&mut self) -> Result<Stats> {
        self.observe(Requests::ALL, |_| ())?;
        let (sums, tally) = self.sums()?;
        if !(tally.potential + tally.virial).is_finite() {
            return Err(energy_out_of_range(self.step()));
        }
        let mut stats = Stats::new(self.step(), &self.system, &self.properties, &sums, &tally);
        self.add_wall_loads(&mut stats)?;
        self.add_flow(&mut stats, sums.mass);
        self.add_gauges(&mut stats)?;
        self.add_heat(&mut stats)?;
        self.add_stage(&mut stats);
        Ok(stats)
    }

    pub(super) fn vectors(&mut self, quantities: [Quantity; 3]) -> Result<Vec<[f64; 3]>> {
        let mut vectors = Vec::with_capacity(self.count());
        self.each_chunk(&quantities, |chunk| {
            vectors.extend((0..chunk.len).map(|row| chunk.vector(quantities, row)))
        })?;
        Ok(vectors)
    }

    /// Returns these quantities interleaved row by row, as a frame stores them. Masses that the run's precision cannot
    /// hold stay in f64.
    pub(crate) fn table(&mut self, quantities: &[Quantity]) -> Result<Column> {
        if quantities == Quantity::POSITION
            && self.given.is_none()
            && let Some(table) = self.with_back_end(|back_end| Ok(back_end.engine().table_of_positions()))?
        {
            return Ok(table);
        }
        let mut precision = self.system.precision;
        if quantities == [Quantity::Mass] && !self.properties.masses_fit(precision) {
            precision = Precision::F64;
        }
        let mut table = Column::filled(precision, 0, 0.0);
        let rows_of = |chunk: Particles| {
            let mut rows = Column::filled(precision, chunk.len * quantities.len(), 0.0);
            with_values!(&mut rows, values => interleave(&chunk, quantities, precision, bytemuck::cast_slice_mut(values)));
            rows
        };
        self.map_chunks(quantities, rows_of, |rows| table.append(rows))?;
        Ok(table)
    }

    /// Does the collective part of a read, so that each rank can then read its own chunks at its own pace.
    pub(crate) fn prepare_to_read(&mut self, quantities: &[Quantity]) -> Result<()> {
        if !self.world.is_alone() && self.given.is_none() && !self.system.is_free_flight() {
            self.observe(Requests::for_quantities(quantities), |_| ())?;
        }
        Ok(())
    }

    /// Starts reading `rows` as the engine stores them. In free flight, staggered velocities are stored as v·dt.
    pub(super) fn read_stored(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Pending> {
        let mut chunk = self.properties.chunk(quantities, rows.clone());
        self.add_labels(quantities, &mut chunk);
        let quantities = &quantities
            .iter()
            .copied()
            .filter(|quantity| !quantity.is_integer())
            .collect::<Vec<_>>();
        if rows.is_empty() {
            for &quantity in quantities
                .iter()
                .filter(|quantity| Quantity::POSITION.contains(quantity))
            {
                chunk.set(quantity, Column::F64(Vec::new()));
            }
            return Ok(ready(chunk));
        }
        if quantities
            .iter()
            .all(|quantity| matches!(quantity, Quantity::Radius | Quantity::Mass))
        {
            return Ok(ready(chunk));
        }
        let changing = match &self.given {
            Some(given) => ready(given.chunk(quantities, rows)),
            None => self.with_back_end(|back_end| back_end.read(quantities, rows))?,
        };
        Ok(Box::new(move || {
            chunk.join(changing()?);
            Ok(chunk)
        }))
    }

    /// Adds the material and group columns to a chunk, if `quantities` asks for them. Both are numbered from 1, and a
    /// particle with no material has 0.
    fn add_labels(&self, quantities: &[Quantity], chunk: &mut Particles) {
        if quantities.contains(&Quantity::Material) {
            let material =
                |row| self.system.kinds[self.properties.kinds.of(chunk.first + row) as usize].material as f32;
            chunk.set(Quantity::Material, Column::F32((0..chunk.len).map(material).collect()));
        }
        if quantities.contains(&Quantity::Group) {
            let group = |row| self.properties.groups.of(chunk.first + row) as f32 + 1.0;
            chunk.set(Quantity::Group, Column::F32((0..chunk.len).map(group).collect()));
        }
    }

    /// Starts reading `rows`, with velocities in the scene's units. Calling the result waits for the rows.
    pub(crate) fn read(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Pending> {
        let stored = self.read_stored(quantities, rows)?;
        if !(self.system.is_free_flight() && self.clock.is_staggered) {
            return Ok(stored);
        }
        let dt = self.system.dt;
        Ok(Box::new(move || {
            let mut chunk = stored()?;
            flight::to_velocities(&mut chunk, dt);
            Ok(chunk)
        }))
    }

    /// Applies `map` to this rank's chunks of rows in parallel, and passes the results to `take` in order.
    pub(crate) fn map_chunks<R: Send>(
        &mut self,
        quantities: &[Quantity],
        map: impl Fn(Particles) -> R + Sync,
        mut take: impl FnMut(R),
    ) -> Result<()> {
        self.prepare_to_read(quantities)?;
        for batch in self.properties.chunks().collect::<Vec<_>>().chunks(CHUNKS_AT_ONCE) {
            let pending: Vec<Pending> = batch
                .iter()
                .map(|rows| self.read(quantities, rows.clone()))
                .collect::<Result<_>>()?;
            let results: Vec<Result<R>> = pending.into_par_iter().map(|chunk| chunk().map(&map)).collect();
            for result in results {
                take(result?);
            }
        }
        Ok(())
    }

    pub(crate) fn each_chunk(&mut self, quantities: &[Quantity], take: impl FnMut(Particles)) -> Result<()> {
        self.map_chunks(quantities, std::convert::identity, take)
    }

    /// Returns the bounding box of the centres of the particles on all ranks.
    pub(crate) fn bounds(&mut self) -> Result<Region> {
        let mut all = Region::EMPTY;
        self.map_chunks(
            &Quantity::POSITION,
            |chunk| chunk.bounds(),
            |(low, high)| all = all.union(&Region::new(low, high)),
        )?;
        let world = self.properties.world;
        Ok(Region::new(
            all.min.0.map(|low| world.all_reduce_min_f64(low)),
            all.max.0.map(|high| world.all_reduce_max_f64(high)),
        ))
    }
}
