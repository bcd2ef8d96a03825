//! The velocity Verlet integrator for particles with neighbour lists, with one particle in each SIMD lane. Its GPU twin
//! is `shaders/step/verlet.wgsl`.
//!
//! A step is one pass over memory: `ListedStore` gives the integrator to its `PairTerm`, which hands over each chunk
//! as soon as its forces are summed. Velocities are staggered, so the closing half kick of one step merges with the
//! opening half kick of the next.

use fearless_simd::prelude::*;

use super::blocks::{
    ANCHOR, ID, INVERSE_MASS, KIND, OFFSET, OFFSET_COMPENSATION, RADIUS, SPIN, SPIN_COMPENSATION, VELOCITY,
    VELOCITY_COMPENSATION, first_compensation, first_slot,
};
use super::law::{Block, Records, Sums, slot_records};
use super::pass::{Outcome, Pass, Task};
use crate::cpu::fields::pair_fields::PairFields;
use crate::cpu::simd::lanes::{Lanes, Mask, Row, Wide};
use crate::cpu::simd::vectors::{Vec3, WithScalar, scatter, vec3};
use crate::system::{Fault, GHOST, ParticleFault, Sum};

/// The integrator of one pass.
pub struct Verlet<'a, T> {
    pass: Pass<'a, T>,
}

/// A 32-bit hash with little bias, the same as in `shaders/step/verlet.wgsl`.
#[inline(always)]
fn mix(bits: u32) -> u32 {
    let bits = (bits ^ bits >> 16).wrapping_mul(0x7feb_352d);
    let bits = (bits ^ bits >> 15).wrapping_mul(0x846c_a68b);
    bits ^ bits >> 16
}

pub fn sum_of_lanes<T: Lanes>(lanes: &[T]) -> f64 {
    lanes.iter().map(|lane| lane.wide()).sum()
}

/// Returns the lowest particle id among the lanes that are set.
#[inline(always)]
fn first_id<S: Simd, T: Lanes>(lanes: Mask<S, T>, ids: &Row) -> u32 {
    lowest_id::<T>(lanes.to_bitmask(), ids)
}

#[cold]
fn lowest_id<T: Lanes>(lanes: u64, ids: &Row) -> u32 {
    let set = (0..T::LANES).filter(|lane| lanes >> lane & 1 == 1);
    set.map(|lane| ids.values::<T>()[lane].to_bits() & !GHOST)
        .fold(u32::MAX, u32::min)
}

impl<'a, T: Lanes> Verlet<'a, T> {
    pub fn new(pass: Pass<'a, T>) -> Self {
        Self { pass }
    }

    /// Integrates one chunk. `act` is called with each block's number in the chunk, and supplies its pair forces.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, mut task: Task<T>, mut act: impl FnMut(usize, &mut Sums<S, T>)) -> Outcome {
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let mut outcome = Outcome::default();
        let mut farthest_squared = zero;
        let mut fields = PairFields::new(&self.pass.step, &self.pass.neighbourhood.grid.lattice);
        for (number, rows) in task.rows.chunks_exact_mut(task.stride).enumerate() {
            let first = number * T::LANES;
            let mut block = self.load(simd, rows);
            let mut sums = Sums {
                force: Vec3([zero; 3]),
                torque: Vec3([zero; 3]),
                crushed: Mask::<S, T>::splat(simd, false),
                reflecting_sides: 0,
            };
            act(number, &mut sums);
            let (mut acceleration, potential) = self.acceleration(&block, &sums, task.index + first);
            if let Some(fields) = &mut fields {
                let (with_fields, is_faulty) = fields.add(&block, &rows[task.stride - 1], acceleration);
                if is_faulty.any_true() {
                    outcome.note(Some(ParticleFault::new(
                        Fault::Field,
                        first_id::<S, T>(is_faulty, &rows[ID]),
                    )));
                    continue;
                }
                acceleration = with_fields;
            }
            self.integrate(&mut block, acceleration, &sums, rows);
            if let Some(faulty) = self.fault_in(&block, &sums, &rows[ID]) {
                outcome.note(Some(faulty));
            }
            block.offset.store(&mut rows[OFFSET..]);
            block.velocity.store(&mut rows[VELOCITY..]);
            if self.pass.neighbourhood.has_spheres {
                block.spin.store(&mut rows[SPIN..]);
            }
            if self.pass.requests.sums {
                outcome.tally[Sum::Potential].add(sum_of_lanes(potential.as_slice()));
            }
            farthest_squared = farthest_squared.max(block.offset.dot(block.offset));
            self.write_records(&block, first, &mut task.next_records);
        }
        self.write_slots(&mut task);
        let skin = self.pass.neighbourhood.free_skin();
        outcome.is_stale = farthest_squared.simd_gt(T::of(skin * skin / 4.0)).any_true();
        outcome
    }

    /// Writes a chunk's records without moving its particles.
    #[inline(always)]
    pub fn publish<S: Simd>(&self, simd: S, mut task: Task<T>) {
        for (number, rows) in task.rows.chunks_exact(task.stride).enumerate() {
            self.write_records(&self.load(simd, rows), number * T::LANES, &mut task.next_records);
        }
        self.write_slots(&mut task);
    }

    /// Copies the slots that neighbours read from a chunk's rows to its records.
    #[inline(always)]
    fn write_slots(&self, task: &mut Task<T>) {
        let model = self.pass.step.model;
        if model.schema.ghost_width == 0 {
            return;
        }
        let per_particle = 4 * slot_records(model);
        let records = task
            .next_records
            .slots
            .as_flattened_mut()
            .chunks_mut(per_particle * T::LANES);
        for (rows, records) in task.rows.chunks_exact(task.stride).zip(records) {
            for (slot, row) in rows[first_slot(model)..][..model.schema.ghost_width].iter().enumerate() {
                for (record, &value) in records.chunks_exact_mut(per_particle).zip(row.values()) {
                    record[slot] = value;
                }
            }
        }
    }

    #[inline(always)]
    fn write_records<S: Simd>(&self, block: &Block<S, T>, first: usize, records: &mut Records<&mut [[T; 4]]>) {
        let fine_position = self.fine_position::<S>(block.anchor, block.offset);
        if self.pass.neighbourhood.has_spheres {
            scatter(fine_position, block.radius, &mut records.positions[first..]);
            scatter(block.velocity, block.inverse_mass, &mut records.motions[first..]);
            scatter(block.spin, block.kind, &mut records.spins[first..]);
            return;
        }
        let [x, y, z] = fine_position.0;
        let clusters = records.positions[first..][..T::LANES].as_chunks_mut::<4>().0;
        for (column, values) in [x, y, z, block.kind].iter().enumerate() {
            for (cluster, &values) in clusters.iter_mut().zip(values.as_slice().as_chunks::<4>().0) {
                cluster[column] = values;
            }
        }
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, rows: &[Row]) -> Block<S, T> {
        let zero = Wide::<S, T>::splat(simd, T::of(0.0));
        let has_spheres = self.pass.neighbourhood.has_spheres;
        let anchor = Vec3::load(simd, &rows[ANCHOR..]);
        let offset = Vec3::load(simd, &rows[OFFSET..]);
        Block {
            simd,
            kind: rows[KIND].load::<S, T>(simd),
            radius: if has_spheres {
                rows[RADIUS].load::<S, T>(simd)
            } else {
                zero
            },
            inverse_mass: rows[INVERSE_MASS].load::<S, T>(simd),
            velocity: Vec3::load(simd, &rows[VELOCITY..]),
            spin: if has_spheres {
                Vec3::load(simd, &rows[SPIN..])
            } else {
                Vec3([zero; 3])
            },
            anchor,
            offset,
        }
    }

    /// Returns the fixed-point position from which separations are computed. See `Lattice::shift`.
    #[inline(always)]
    fn fine_position<S: Simd>(&self, anchor: Vec3<Wide<S, T>>, offset: Vec3<Wide<S, T>>) -> Vec3<Wide<S, T>> {
        vec3!(|axis| T::shift_and_add(
            anchor.0[axis],
            self.pass.axes[axis].shift,
            offset.0[axis] * self.pass.axes[axis].per_fine_quantum
        ))
    }

    /// Returns the acceleration from pair forces and gravity for the block that starts at particle `first`, and each
    /// particle's half of its mutual gravitational energy. Both are zero for a fixed particle.
    #[inline(always)]
    fn acceleration<S: Simd>(&self, block: &Block<S, T>, sums: &Sums<S, T>, first: usize) -> WithScalar<Wide<S, T>> {
        let zero = block.splat(T::of(0.0));
        let moves = block.inverse_mass.simd_gt(zero);
        let mut gravity_sum = vec3!(|axis| block.splat(T::of(self.pass.step.model.gravity[axis])));
        let mut energy = zero;
        if let Some(last) = self.pass.step.far_field.len().checked_sub(1) {
            let [x, y, z, potential] = T::gather(block.simd, |lane| &self.pass.step.far_field[last.min(first + lane)]);
            gravity_sum = gravity_sum + Vec3([x, y, z]);
            energy = moves.select(potential * T::of(0.5) / block.inverse_mass, zero);
        }
        (
            gravity_sum
                .plus(sums.force, block.inverse_mass)
                .or_else(moves, Vec3([zero; 3])),
            energy,
        )
    }

    /// Applies the previous step's closing half kick. Unless observing, also applies this step's opening half kick and
    /// drift.
    #[inline(always)]
    fn integrate<S: Simd>(
        &self,
        block: &mut Block<S, T>,
        acceleration: Vec3<Wide<S, T>>,
        sums: &Sums<S, T>,
        rows: &mut [Row],
    ) {
        let model = self.pass.step.model;
        let simd = block.simd;
        let zero = block.splat(T::of(0.0));
        let dt = block.splat(T::of(model.dt));
        let lag = block.splat(T::of(self.pass.step.lag()));
        let moves = block.inverse_mass.simd_gt(zero);

        // Merging the two half kicks halves the number of roundings.
        let kick_time = if self.pass.is_observing {
            lag
        } else {
            lag + dt * T::of(0.5)
        };
        let mut kick = acceleration * kick_time;
        if let Some(langevin) = model.thermostat.filter(|_| !self.pass.is_observing) {
            let noise = vec3!(|axis| self.noise(simd, &rows[ID], axis));
            let velocity = block.velocity.plus(acceleration, lag);
            kick = kick.plus(velocity, block.splat(T::of(-langevin.lost)));
            kick = kick.plus(noise, block.inverse_mass.sqrt() * T::of(langevin.spread));
        }
        let mut angular_kick = Vec3([zero; 3]);
        if self.pass.neighbourhood.has_spheres {
            let inverse_inertia = block.inverse_mass * T::of(2.5) / (block.radius * block.radius);
            angular_kick = sums.torque * moves.select(inverse_inertia * kick_time, zero);
        }

        if model.is_compensated && !self.pass.is_observing {
            let compensations = &mut rows[first_compensation(self.pass.neighbourhood.has_spheres)..];
            block.velocity =
                block
                    .velocity
                    .plus_with_compensation(kick, simd, &mut compensations[VELOCITY_COMPENSATION..]);
            block.spin = block
                .spin
                .plus_with_compensation(angular_kick, simd, &mut compensations[SPIN_COMPENSATION..]);
            block.offset = block.offset.plus_with_compensation(
                block.velocity * dt,
                simd,
                &mut compensations[OFFSET_COMPENSATION..],
            );
        } else {
            block.velocity = block.velocity + kick;
            block.spin = block.spin + angular_kick;
            if self.pass.is_observing {
                return;
            }
            block.offset = block.offset.plus(block.velocity, dt);
        }
        if sums.reflecting_sides != 0 {
            self.reflect(block, sums.reflecting_sides, moves);
        }
    }

    /// Reflects the point particles that have crossed a side of the box. `sides` has a bit for each side to test.
    #[inline(always)]
    fn reflect<S: Simd>(&self, block: &mut Block<S, T>, sides: u8, moves: Mask<S, T>) {
        let zero = block.splat(T::of(0.0));
        for side in 0..6 {
            if sides >> side & 1 == 1 {
                let axis = &self.pass.axes[side / 2];
                let inward = block.splat(T::of(if side % 2 == 0 { 1.0 } else { -1.0 }));
                let anchors = T::difference(
                    block.anchor.0[side / 2],
                    block.splat(T::from_bits(axis.sides[side % 2])),
                );
                let depth = anchors * -inward * axis.quantum - block.offset.0[side / 2] * inward;
                let is_past = depth.simd_gt(zero) & moves;
                let offset = &mut block.offset.0[side / 2];
                *offset = is_past.select(*offset + (depth + depth) * inward, *offset);
                let velocity = &mut block.velocity.0[side / 2];
                *velocity = is_past.select(*velocity * T::of(-self.pass.step.model.restitution), *velocity);
            }
        }
    }

    /// Returns a fault if a particle of the block is crushed or moves too far in one step.
    #[inline(always)]
    fn fault_in<S: Simd>(&self, block: &Block<S, T>, sums: &Sums<S, T>, ids: &Row) -> Option<ParticleFault> {
        let dt = T::of(self.pass.step.model.dt);
        let longest_move = self.pass.neighbourhood.grid.longest_move;
        // The comparison is negated so that a NaN counts as too fast.
        let too_fast = !(block.velocity.dot(block.velocity) * dt * dt).simd_le(T::of(longest_move * longest_move));
        if (too_fast | sums.crushed).all_false() {
            return None;
        }
        let (fault, lanes) = if sums.crushed.any_true() {
            (Fault::Crushed, sums.crushed)
        } else {
            (Fault::TooFast, too_fast)
        };
        Some(ParticleFault::new(fault, first_id::<S, T>(lanes, ids)))
    }

    /// Returns nearly Gaussian noise with mean 0 and variance 1 for the thermostat. It is the scaled sum of four random
    /// bytes, which depend only on the seed, the step, the particle's id and the axis.
    #[inline(always)]
    fn noise<S: Simd>(&self, simd: S, ids: &Row, axis: usize) -> Wide<S, T> {
        let seed = self.pass.step.model.seed;
        let first_key = mix(self.pass.step.clock.step as u32 ^ seed[0]);
        let second_key = mix(mix(first_key).wrapping_add(seed[1]).wrapping_add(axis as u32));
        let mut noise = Row::default();
        for (value, id) in noise.values_mut::<T>().iter_mut().zip(ids.values::<T>()) {
            let bits = mix(mix(id.to_bits().wrapping_add(first_key)) ^ second_key);
            let sum = (bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24);
            *value = T::of(f64::from(sum as i32 - 510)) * T::of(1.0 / 147.800_541);
        }
        noise.load::<S, T>(simd)
    }
}
