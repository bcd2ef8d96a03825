//! Free flight on the CPU, the twin of `shaders/flight/free_flight.wgsl`.
//!
//! The particles and the three axes are independent. So a group of coordinates along one axis stays in SIMD registers
//! for all the steps of a pass. Tests against the sides of the box are skipped while the group cannot reach them.

use std::ops::Range;

use fearless_simd::prelude::*;
use glam::DVec3;
use rayon::prelude::*;

use crate::cpu::region_query::find;
use crate::cpu::simd::lanes::Lanes;
use crate::error::Error;
use crate::geometry::{Boundary, Zone};
use crate::particles::{Column, Particles, Quantity, Real, remove_rows};
use crate::simd::with_simd;
use crate::system::laws::flight::{Axis, SKIPS_WALL_TESTS, escaped};
use crate::system::{Clock, Engine, Exchange, Halt, Hit, Model, Pending, RegionReport, System, ready};

/// The number of SIMD vectors in a group. They are stepped together, to hide the latency of each one's operations.
const VECTORS: usize = 8;
/// The number of steps that one call of `sides_in_reach` looks ahead.
const SEGMENT: u64 = 64;
/// The number of coordinates in one parallel task. It is a multiple of every group size.
const TASK: usize = 1 << 12;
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
            TASK / 8
        } else {
            TASK
        };
        let run = |axis: &Axis<T>, x: &mut [T], u: &mut [T]| {
            if holds_velocities {
                for value in u.iter_mut() {
                    *value *= axis.dt;
                }
            }
            with_simd!(simd => fly(simd, axis, x, u, steps))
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

/// Steps the positions `x` and displacements per step `u` along one axis. Returns false if a particle escaped from the
/// box or overflowed.
#[inline(always)]
fn fly<S: Simd, T: Lanes>(simd: S, axis: &Axis<T>, x: &mut [T], u: &mut [T], steps: u64) -> bool {
    let size = VECTORS * T::Register::<S>::LEN;
    let mut inside = true;
    for (x, u) in x.chunks_mut(size).zip(u.chunks_mut(size)) {
        let len = x.len();
        // The last group is padded with copies of real particles, so that the padding cannot cause a fault of its own.
        let pad = |values: &[T]| values.iter().cycle().take(size).copied().collect::<Vec<T>>();
        let mut padded = (len < size).then(|| (pad(x), pad(u)));
        let (group_x, group_u) = match &mut padded {
            Some((padded_x, padded_u)) => (&mut padded_x[..], &mut padded_u[..]),
            None => (&mut *x, &mut *u),
        };
        inside &= fly_group::<S, T::Register<S>>(simd, axis, group_x, group_u, steps);
        if let Some((padded_x, padded_u)) = padded {
            x.copy_from_slice(&padded_x[..len]);
            u.copy_from_slice(&padded_u[..len]);
        }
    }
    inside
}

/// Does the work of `fly` for one full group, which stays in registers.
#[inline(always)]
fn fly_group<S: Simd, V: SimdFloat<S, Element: Lanes>>(
    simd: S,
    axis: &Axis<V::Element>,
    positions: &mut [V::Element],
    moves: &mut [V::Element],
    steps: u64,
) -> bool {
    let positions = &mut positions[..VECTORS * V::LEN];
    let moves = &mut moves[..VECTORS * V::LEN];
    let zero = V::splat(simd, Real::of(0.0));
    let kick = V::splat(simd, axis.kick);
    let low = V::splat(simd, axis.low);
    let high = V::splat(simd, axis.high);
    let bounce = V::splat(simd, axis.bounce);
    let mut x = [zero; VECTORS];
    let mut u = [zero; VECTORS];
    for i in 0..VECTORS {
        x[i] = V::from_slice(simd, &positions[i * V::LEN..][..V::LEN]);
        u[i] = V::from_slice(simd, &moves[i * V::LEN..][..V::LEN]);
    }
    let one = V::splat(simd, axis.signs[0]);
    let minus_one = V::splat(simd, axis.signs[1]);
    let has_fma = size_of::<V::Array>() >= 32;
    // The furthest that any particle has gone past a wall, or on a periodic axis its longest move in one step.
    let mut deepest = zero;
    let mut left = steps;
    while left > 0 {
        let segment = left.min(SEGMENT);
        left -= segment;
        // Takes the segment's steps, and runs the given code after each move of vector `i`.
        macro_rules! each_step {
            (|$i:ident| $after_move:block) => {
                for _ in 0..segment {
                    for $i in 0..VECTORS {
                        u[$i] += kick;
                        x[$i] += u[$i];
                        $after_move
                    }
                }
            };
        }
        macro_rules! reflect {
            ($i:ident, $past:ident, $wall:ident) => {{
                let past = x[$i].$past($wall);
                // Both branches do the same two subtractions. The first uses the multiply-add units, which are
                // otherwise idle.
                let mirrored = if has_fma {
                    x[$i].mul_sub(one, $wall).mul_add(minus_one, $wall)
                } else {
                    $wall - (x[$i] - $wall)
                };
                x[$i] = past.select(mirrored, x[$i]);
                u[$i] = past.select(u[$i] * bounce, u[$i]);
            }};
        }
        match (axis.boundary, sides_in_reach(simd, axis, &x, &u, segment)) {
            (_, [false, false]) if axis.kick == Real::of(0.0) => {
                // Adding a kick of zero changes nothing, except once to turn −0 into 0.
                for u in &mut u {
                    *u += kick;
                }
                for _ in 0..segment {
                    for i in 0..VECTORS {
                        x[i] += u[i];
                    }
                }
            }
            (_, [false, false]) => each_step!(|i| {}),
            (Boundary::Wall, [true, false]) => each_step!(|i| { reflect!(i, simd_lt, low) }),
            (Boundary::Wall, [false, true]) => each_step!(|i| { reflect!(i, simd_gt, high) }),
            (Boundary::Wall, _) => each_step!(|i| {
                let wall = x[i].max(low).min(high);
                let depth = x[i] - wall;
                x[i] = wall - depth;
                u[i] = depth.simd_eq(zero).select(u[i], u[i] * bounce);
                deepest = deepest.max(depth.abs());
            }),
            _ => each_step!(|i| {
                deepest = deepest.max(u[i].abs());
                x[i] = x[i].simd_lt(low).select(high + (x[i] - low), x[i]);
                x[i] = x[i].simd_ge(high).select(low + (x[i] - high), x[i]);
            }),
        }
    }
    let mut fine = deepest.simd_le(high - low);
    for i in 0..VECTORS {
        fine &= x[i].is_finite();
        x[i].store_slice(&mut positions[i * V::LEN..][..V::LEN]);
        u[i].store_slice(&mut moves[i * V::LEN..][..V::LEN]);
    }
    fine.all_true()
}

/// Returns whether any particle might pass the low side, and the high side, within `steps`. A bounce never speeds a
/// particle up, so the bound on the length of its path holds whether it bounces or not.
#[inline(always)]
fn sides_in_reach<S: Simd, V: SimdFloat<S, Element: Lanes>>(
    simd: S,
    axis: &Axis<V::Element>,
    x: &[V; VECTORS],
    u: &[V; VECTORS],
    steps: u64,
) -> [bool; 2] {
    if axis.boundary == Boundary::Open || steps < 4 || !SKIPS_WALL_TESTS {
        return [axis.boundary != Boundary::Open; 2];
    }
    let steps = steps as f64;
    let per_speed = V::splat(simd, Real::of(1.001 * steps));
    let extra = V::splat(
        simd,
        Real::of(steps * (0.501 * (steps + 1.0) * axis.kick.wide().abs() + axis.slack.wide())),
    );
    let mut lowest = x[0];
    let mut highest = x[0];
    for i in 0..VECTORS {
        let reach = u[i].abs().mul_add(per_speed, extra);
        lowest = lowest.min(x[i] - reach);
        highest = highest.max(x[i] + reach);
    }
    [
        lowest.simd_lt(axis.low).any_true(),
        highest.simd_ge(axis.high).any_true(),
    ]
}
