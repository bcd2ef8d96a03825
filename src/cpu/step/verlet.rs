//! The velocity Verlet integrator for particles with neighbour lists, with one particle in each SIMD lane. Its GPU twin
//! is `shaders/step/verlet.wgsl`.
//!
//! A step is one pass over memory: `ListedStore` gives the integrator to its `PairTerm`, which hands over each chunk
//! as soon as its forces are summed. Velocities are staggered, so the closing half kick of one step merges with the
//! opening half kick of the next.

use fearless_simd::prelude::*;

use super::blocks::{
    ANCHOR, Blocks, CHUNK_BLOCKS, ID, INVERSE_MASS, KIND, OFFSET, OFFSET_COMPENSATION, RADIUS, SPIN, SPIN_COMPENSATION,
    VELOCITY, VELOCITY_COMPENSATION, first_compensation, first_slot,
};
use super::law::{ChunkSums, Loaded, Records, Sums, slot_records};
use super::pass::{Outcome, Pass, Task};
use crate::cpu::fields::pair_fields::PairFields;
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask, Row, prefetch};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, WithScalar, scatter, scatter_twins, vec3};
use crate::simd::with_simd;
use crate::system::laws::thermostat::{Langevin, NOISE_DEVIATION, noise, noise_keys};
use crate::system::{Fault, GHOST, ParticleFault, Sum};

/// The integrator of one pass.
pub struct Verlet<'a, T> {
    pass: Pass<'a, T>,
    // These values of the pass are converted once, so that the loop over the blocks only has to load them.
    has_spheres: bool,
    is_compensated: bool,
    is_flat: bool,
    /// The thermostat's coefficients at this step, or `None` if the pass only observes.
    thermostat: Option<Langevin>,
    dt: T,
    /// The time for which the acceleration acts. Merging two half kicks halves the number of roundings.
    kick_time: T,
    gravity: [T; 3],
    /// The square of the speed at which a particle moves too far in one step.
    top_speed_squared: T,
}

/// Returns the lowest particle id among the lanes of a row whose bits are set.
#[cold]
fn lowest_id<T: Lanes>(lanes: u64, ids: &Row) -> u32 {
    let set = (0..T::LANES).filter(|lane| lanes >> lane & 1 == 1);
    set.map(|lane| ids.values::<T>()[lane].to_bits() & !GHOST)
        .fold(u32::MAX, u32::min)
}

/// Returns a fault of the particle with the lowest id among the lanes that are set.
#[inline(always)]
fn fault_of<S: Simd, T: Lanes>(
    fault: Fault,
    loaded: &Loaded<S, T>,
    lanes: NarrowMask<S, T>,
    ids: &Row,
) -> ParticleFault {
    ParticleFault::new(fault, lowest_id::<T>(lanes.to_bitmask() << loaded.register.start, ids))
}

impl<'a, T: Lanes> Verlet<'a, T> {
    pub fn new(pass: Pass<'a, T>) -> Self {
        let model = pass.step.model;
        let next_half = if pass.is_observing { 0.0 } else { model.dt / 2.0 };
        let scheduled = (model.thermostat_schedule.as_ref()).and_then(|schedule| schedule.at(pass.step.clock.step));
        Self {
            pass,
            has_spheres: pass.neighbourhood.has_spheres,
            is_compensated: model.is_compensated && !pass.is_observing,
            is_flat: pass.neighbourhood.is_flat,
            thermostat: scheduled.or(model.thermostat).filter(|_| !pass.is_observing),
            dt: T::of(model.dt),
            kick_time: T::of(pass.step.lag() + next_half),
            gravity: model.gravity.map(T::of),
            top_speed_squared: T::of((pass.neighbourhood.grid.longest_move / model.dt).powi(2).min(1e37)),
        }
    }

    /// Integrates one chunk, given the totals of its pair forces.
    pub fn run(&self, task: Task<T>, sums: &ChunkSums) -> Outcome {
        let fields = self.evaluate_fields(&task, sums);
        with_simd!(simd => self.advance(simd, task, sums, fields.as_ref()))
    }

    /// Evaluates the user's fields for a chunk. Returns `None` if the scene has no fields.
    fn evaluate_fields(&self, task: &Task<T>, sums: &ChunkSums) -> Option<PairFields<'a, T>> {
        let mut fields = PairFields::new(&self.pass.step, &self.pass.neighbourhood.grid.lattice)?;
        with_simd!(simd => for (number, (rows, sums)) in task.rows.chunks_exact(task.stride).zip(sums).enumerate() {
            for register in Register::all(simd) {
                let loaded = self.load(register, rows);
                let (others, _) = self.acceleration(&loaded, sums, task.index + number * T::LANES);
                fields.set(number, &loaded, &rows[task.stride - 1], others);
            }
        });
        fields.evaluate();
        Some(fields)
    }

    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        simd: S,
        mut task: Task<T>,
        sums: &ChunkSums,
        fields: Option<&PairFields<T>>,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let mut farthest_squared = Narrow::<S, T>::splat(simd, T::of(0.0));
        for (number, (rows, sums)) in task.rows.chunks_exact_mut(task.stride).zip(sums).enumerate() {
            let first = number * T::LANES;
            self.prefetch_next_chunk(rows, first, &task.next_records);
            // One check here spares one for each row.
            assert!(rows.len() > ID);
            for register in Register::all(simd) {
                let mut loaded = self.load(register, rows);
                let (mut acceleration, potential) = self.acceleration(&loaded, sums, task.index + first);
                if let Some(fields) = fields {
                    let total = fields.total(number, &loaded);
                    let is_faulty = acceleration.is_finite() & !total.is_finite();
                    if is_faulty.any_true() {
                        outcome.note(Some(fault_of(Fault::Field, &loaded, is_faulty, &rows[ID])));
                        continue;
                    }
                    acceleration = total;
                }
                self.integrate(&mut loaded, acceleration, sums, rows);
                if let Some(faulty) = self.fault_in(&loaded, sums, &rows[ID]) {
                    outcome.note(Some(faulty));
                }
                register.store_vector(loaded.offset, &mut rows[OFFSET..]);
                register.store_vector(loaded.velocity, &mut rows[VELOCITY..]);
                if self.has_spheres {
                    register.store_vector(loaded.spin, &mut rows[SPIN..]);
                }
                if self.pass.requests.sums {
                    outcome.tally[Sum::Potential].extend(potential.as_slice().iter().map(|energy| energy.wide()));
                }
                farthest_squared = farthest_squared.max(loaded.offset.dot(loaded.offset));
                self.write_records(&loaded, first, &mut task.next_records);
            }
        }
        self.write_slots(&mut task);
        let skin = self.pass.neighbourhood.free_skin();
        outcome.is_stale = farthest_squared.simd_gt(T::of(skin * skin / 4.0)).any_true();
        outcome
    }

    /// Starts to load the block of the next chunk that corresponds to `rows`, and the records that it will write.
    /// Spreading these loads over the integration lets them overlap with the arithmetic.
    #[inline(always)]
    fn prefetch_next_chunk(&self, rows: &[Row], first: usize, records: &Records<&mut [[T; 4]]>) {
        for row in rows {
            prefetch(std::ptr::from_ref(row).wrapping_add(CHUNK_BLOCKS * rows.len()));
        }
        let next = first + Blocks::<T>::PER_CHUNK;
        for line in 0..4 {
            prefetch(records.positions.as_ptr().wrapping_add(next + line * T::LANES / 4));
        }
        for line in (0..8).filter(|_| self.has_spheres) {
            prefetch(records.motions.as_ptr().wrapping_add(2 * next + line * T::LANES / 4));
        }
    }

    /// Writes a chunk's records without moving its particles.
    pub fn publish(&self, mut task: Task<T>) {
        with_simd!(simd => for (number, rows) in task.rows.chunks_exact(task.stride).enumerate() {
            for register in Register::all(simd) {
                self.write_records(&self.load(register, rows), number * T::LANES, &mut task.next_records);
            }
        });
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

    /// Writes the records of the loaded particles. `first` is the index within the chunk at which their block starts.
    #[inline(always)]
    fn write_records<S: Simd>(&self, loaded: &Loaded<S, T>, first: usize, records: &mut Records<&mut [[T; 4]]>) {
        let first = first + loaded.register.start;
        let fine_position = self.fine_position::<S>(loaded.anchor, loaded.offset);
        if self.has_spheres {
            scatter(fine_position, loaded.radius, &mut records.positions[first..]);
            // `Kind::number` packs the material above one bit.
            let material = (loaded.kind * T::of(0.5)).floor();
            let halves = [
                (loaded.velocity, loaded.inverse_mass),
                (loaded.spin * loaded.radius, material),
            ];
            scatter_twins(halves, &mut records.motions[2 * first..]);
            return;
        }
        let [x, y, z] = fine_position.0;
        let at_once = Register::<S, T>::WIDTH.min(4);
        for lane in (0..Register::<S, T>::WIDTH).step_by(at_once) {
            let point = first + lane;
            for (record, values) in records.positions[point / 4 * 4..][..4]
                .iter_mut()
                .zip([x, y, z, loaded.kind])
            {
                record[point % 4..][..at_once].copy_from_slice(&values.as_slice()[lane..][..at_once]);
            }
        }
    }

    #[inline(always)]
    fn load<S: Simd>(&self, register: Register<S, T>, rows: &[Row]) -> Loaded<S, T> {
        let zero = register.splat(0.0);
        let has_spheres = self.has_spheres;
        Loaded {
            register,
            kind: register.load(&rows[KIND]),
            radius: if has_spheres {
                register.load(&rows[RADIUS])
            } else {
                zero
            },
            inverse_mass: register.load(&rows[INVERSE_MASS]),
            velocity: register.load_vector(&rows[VELOCITY..]),
            spin: if has_spheres {
                register.load_vector(&rows[SPIN..])
            } else {
                Vec3([zero; 3])
            },
            anchor: register.load_vector(&rows[ANCHOR..]),
            offset: register.load_vector(&rows[OFFSET..]),
        }
    }

    /// Returns the fixed-point position from which separations are computed. See `Lattice::shift`.
    #[inline(always)]
    fn fine_position<S: Simd>(&self, anchor: Vec3<Narrow<S, T>>, offset: Vec3<Narrow<S, T>>) -> Vec3<Narrow<S, T>> {
        vec3!(|axis| T::shift_and_add(
            anchor.0[axis],
            self.pass.axes[axis].shift,
            offset.0[axis] * self.pass.axes[axis].per_fine_quantum
        ))
    }

    /// Returns the acceleration from pair forces and gravity for the loaded particles, whose block starts at particle
    /// `first`, and each particle's half of its mutual gravitational energy. Both are zero for a fixed particle.
    #[inline(always)]
    fn acceleration<S: Simd>(&self, loaded: &Loaded<S, T>, sums: &Sums, first: usize) -> WithScalar<Narrow<S, T>> {
        let zero = loaded.splat(T::of(0.0));
        let moves = loaded.inverse_mass.simd_gt(zero);
        let mut gravity_sum = vec3!(|axis| loaded.splat(self.gravity[axis]));
        let mut energy = zero;
        if let Some(last) = self.pass.step.far_field.len().checked_sub(1) {
            let [x, y, z, potential] = loaded.register.gather(
                #[inline(always)]
                |lane| &self.pass.step.far_field[last.min(first + lane)],
            );
            gravity_sum = gravity_sum + Vec3([x, y, z]);
            energy = moves.select(potential * T::of(0.5) / loaded.inverse_mass, zero);
        }
        (
            gravity_sum
                .plus(loaded.register.load_vector(&sums.force), loaded.inverse_mass)
                .or_else(moves, Vec3([zero; 3])),
            energy,
        )
    }

    /// Applies the previous step's closing half kick. Unless observing, also applies this step's opening half kick and
    /// drift.
    #[inline(always)]
    fn integrate<S: Simd>(
        &self,
        loaded: &mut Loaded<S, T>,
        acceleration: Vec3<Narrow<S, T>>,
        sums: &Sums,
        rows: &mut [Row],
    ) {
        let register = loaded.register;
        let zero = loaded.splat(T::of(0.0));
        let dt = loaded.splat(self.dt);
        let kick_time = loaded.splat(self.kick_time);
        let moves = loaded.inverse_mass.simd_gt(zero);
        let mut kick = acceleration * kick_time;
        if let Some(langevin) = &self.thermostat {
            let noise = vec3!(|axis| self.noise(register, &rows[ID], axis));
            let velocity = loaded.velocity.plus(acceleration, register.splat(self.pass.step.lag()));
            kick = kick.plus(velocity, loaded.splat(T::of(-langevin.lost)));
            kick = kick.plus(noise, loaded.inverse_mass.sqrt() * T::of(langevin.spread));
            if langevin.drift != [0.0; 3] {
                kick = kick + vec3!(|axis| moves.select(register.splat(-langevin.drift[axis]), zero));
            }
        }
        let mut angular_kick = Vec3([zero; 3]);
        if self.has_spheres {
            let inverse_inertia = loaded.inverse_mass * T::of(2.5) / (loaded.radius * loaded.radius);
            angular_kick = register.load_vector(&sums.torque) * moves.select(inverse_inertia * kick_time, zero);
        }
        if self.is_flat {
            // The thermostat's noise points out of the plane, and so may a wall's force by rounding.
            kick = Vec3([kick.0[0], kick.0[1], zero]);
            angular_kick = Vec3([zero, zero, angular_kick.0[2]]);
        }

        if self.is_compensated {
            let compensations = &mut rows[first_compensation(self.has_spheres)..];
            loaded.velocity =
                register.add_with_compensation(loaded.velocity, kick, &mut compensations[VELOCITY_COMPENSATION..]);
            loaded.spin =
                register.add_with_compensation(loaded.spin, angular_kick, &mut compensations[SPIN_COMPENSATION..]);
            let drift = loaded.velocity * dt;
            loaded.offset =
                register.add_with_compensation(loaded.offset, drift, &mut compensations[OFFSET_COMPENSATION..]);
        } else {
            loaded.velocity = loaded.velocity + kick;
            loaded.spin = loaded.spin + angular_kick;
            if self.pass.is_observing {
                return;
            }
            loaded.offset = loaded.offset.plus(loaded.velocity, dt);
        }
        if sums.reflecting_sides != 0 {
            self.reflect(loaded, sums.reflecting_sides, moves);
        }
    }

    /// Reflects the point particles that have crossed a side of the box. `sides` has a bit for each side to test.
    #[inline(always)]
    fn reflect<S: Simd>(&self, loaded: &mut Loaded<S, T>, sides: u8, moves: NarrowMask<S, T>) {
        let zero = loaded.splat(T::of(0.0));
        for side in 0..6 {
            if sides >> side & 1 == 1 {
                let axis = &self.pass.axes[side / 2];
                let inward = loaded.splat(T::of(if side % 2 == 0 { 1.0 } else { -1.0 }));
                let anchors = T::difference(
                    loaded.anchor.0[side / 2],
                    loaded.splat(T::from_bits(axis.sides[side % 2])),
                );
                let depth = anchors * -inward * axis.quantum - loaded.offset.0[side / 2] * inward;
                let is_past = depth.simd_gt(zero) & moves;
                let offset = &mut loaded.offset.0[side / 2];
                *offset = is_past.select(*offset + (depth + depth) * inward, *offset);
                let velocity = &mut loaded.velocity.0[side / 2];
                *velocity = is_past.select(*velocity * T::of(-self.pass.step.model.restitution), *velocity);
            }
        }
    }

    /// Returns a fault if a loaded particle is crushed or moves too far in one step.
    #[inline(always)]
    fn fault_in<S: Simd>(&self, loaded: &Loaded<S, T>, sums: &Sums, ids: &Row) -> Option<ParticleFault> {
        // The comparison is negated so that a NaN counts as too fast.
        let too_fast = !loaded.velocity.dot(loaded.velocity).simd_le(self.top_speed_squared);
        let crushed = !loaded.register.load(&sums.crushing).simd_eq(T::of(0.0));
        if (too_fast | crushed).all_false() {
            return None;
        }
        Some(if crushed.any_true() {
            fault_of(Fault::Crushed, loaded, crushed, ids)
        } else {
            fault_of(Fault::TooFast, loaded, too_fast, ids)
        })
    }

    /// Returns nearly Gaussian noise with mean 0 and variance 1 for the thermostat. It is the scaled sum of four random
    /// bytes, which depend only on the seed, the step, the particle's id and the axis.
    #[inline(always)]
    fn noise<S: Simd>(&self, register: Register<S, T>, ids: &Row, axis: usize) -> Narrow<S, T> {
        let keys = noise_keys(self.pass.step.model.seed, self.pass.step.clock.step, axis);
        let mut values = Row::default();
        let ids = &ids.values::<T>()[register.start..][..Register::<S, T>::WIDTH];
        for (value, id) in values.values_mut::<T>().iter_mut().zip(ids) {
            *value = T::of(f64::from(noise(keys, id.to_bits()))) * T::of(1.0 / NOISE_DEVIATION);
        }
        Register::<S, T>::new(register.simd, 0).load(&values)
    }
}
