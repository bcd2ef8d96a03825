//! Steps coordinates along one axis in free flight, for `free_flight.rs`.
//!
//! A group of coordinates stays in several SIMD registers for many steps, which hides the latency of each register's
//! operations. Testing the coordinates against the sides of the box costs several times as much as moving them, and few
//! can reach a side within a segment of steps. Those few are copied out and stepped with the tests, and the rest are
//! stepped without. The results are the same either way.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Narrow, compress_indices};
use crate::geometry::Boundary;
use crate::particles::Real;
use crate::simd::with_simd;
use crate::system::laws::flight::{Axis, SKIPS_WALL_TESTS};

/// The number of steps in a segment, which is how far `Reach` looks ahead.
const SEGMENT: u64 = 64;
/// The fewest steps for which copying out saves time.
const FEWEST_TO_COPY_OUT: u64 = 16;
/// The number of coordinates that are searched for those near a side. They stay in the L1 cache.
pub const TILE: usize = 4 * WHOLE_GROUPS;
/// A number of coordinates that the size of every group divides.
pub const WHOLE_GROUPS: usize = 384;
/// The size of the largest group in the widest registers.
const LARGEST_GROUP: usize = 128;

/// Steps the positions `x` and displacements per step `u`. Returns false if a particle escaped from the box or
/// overflowed.
pub fn fly<T: Lanes>(axis: &Axis<T>, x: &mut [T], u: &mut [T], steps: u64) -> bool {
    if axis.boundary == Boundary::Open || steps < FEWEST_TO_COPY_OUT || x.len() < 2 * LARGEST_GROUP || !SKIPS_WALL_TESTS
    {
        return fly_all(axis, x, u, steps, false);
    }
    let mut inside = true;
    let mut near = [0; TILE + 16];
    let mut copies = [[T::of(0.0); TILE / 2]; 2];
    for (x, u) in x.chunks_mut(TILE).zip(u.chunks_mut(TILE)) {
        let mut left = steps;
        while left > 0 {
            let mut segment = left.min(SEGMENT);
            let (count, group) = with_simd!(simd => find_near(simd, axis, x, u, segment, &mut near));
            if count > x.len() / 2 {
                // So many stay near a side that searching for them is wasted, for some time to come.
                segment = left.min(4 * SEGMENT);
                inside &= fly_all(axis, x, u, segment, false);
            } else {
                let [near_x, near_u] = copies.each_mut().map(|all| &mut all[..count.next_multiple_of(group)]);
                // The padding repeats the last coordinate, so that it cannot cause a fault of its own.
                for (place, (near_x, near_u)) in near_x.iter_mut().zip(near_u.iter_mut()).enumerate() {
                    let index = near[place.min(count - 1)] as usize;
                    (*near_x, *near_u) = (x[index], u[index]);
                }
                inside &= fly_all(axis, x, u, segment, true) & fly_all(axis, near_x, near_u, segment, false);
                for ((&index, &near_x), &near_u) in near[..count].iter().zip(&*near_x).zip(&*near_u) {
                    (x[index as usize], u[index as usize]) = (near_x, near_u);
                }
            }
            left -= segment;
        }
    }
    inside
}

/// Fills `near` with the indices of the coordinates that may pass a side within `steps`. Returns their number, and the
/// size of a group that is stepped with the tests.
#[inline(always)]
fn find_near<S: Simd, T: Lanes>(
    simd: S,
    axis: &Axis<T>,
    x: &[T],
    u: &[T],
    steps: u64,
    near: &mut [u32; TILE + 16],
) -> (usize, usize) {
    let width = Narrow::<S, T>::LEN;
    let reach = Reach::<Narrow<S, T>>::new(simd, axis, steps);
    let mut indices = S::u32s::from_fn(simd, |lane| lane as u32);
    let mut count = 0;
    for (x, u) in x.chunks_exact(width).zip(u.chunks_exact(width)) {
        let (lowest, highest) =
            reach.before_a_bounce(Narrow::<S, T>::from_slice(simd, x), Narrow::<S, T>::from_slice(simd, u));
        let lanes = (lowest.simd_lt(axis.low) | highest.simd_ge(axis.high)).to_bitmask();
        compress_indices(simd, indices.as_slice(), lanes, &mut near[count..][..S::u32s::LEN]);
        count += lanes.count_ones() as usize;
        indices += width as u32;
    }
    // The coordinates that do not fill a vector count as near.
    for index in x.len() / width * width..x.len() {
        near[count] = index as u32;
        count += 1;
    }
    (count, if has_few_registers::<S, T>() { 4 } else { 8 } * width)
}

/// Returns whether the instruction set has only 16 SIMD registers, which cannot hold a group of eight vectors.
#[inline(always)]
fn has_few_registers<S: Simd, T: Lanes>() -> bool {
    cfg!(target_arch = "x86_64") && !T::row_is_one_register::<S>()
}

/// Steps every coordinate in place, and ignores the sides if `ignores_sides` is set.
#[inline(never)]
fn fly_all<T: Lanes>(axis: &Axis<T>, x: &mut [T], u: &mut [T], steps: u64, ignores_sides: bool) -> bool {
    #[inline(always)]
    fn in_groups<S: Simd, T: Lanes>(
        simd: S,
        axis: &Axis<T>,
        x: &mut [T],
        u: &mut [T],
        steps: u64,
        ignores_sides: bool,
    ) -> bool {
        match (has_few_registers::<S, T>(), ignores_sides) {
            (true, true) => fly_groups::<S, T, 6, false>(simd, axis, x, u, steps),
            (true, false) => fly_groups::<S, T, 4, true>(simd, axis, x, u, steps),
            (false, true) => fly_groups::<S, T, 8, false>(simd, axis, x, u, steps),
            (false, false) => fly_groups::<S, T, 8, true>(simd, axis, x, u, steps),
        }
    }
    let ignores_sides = ignores_sides || axis.boundary == Boundary::Open;
    with_simd!(simd => in_groups(simd, axis, x, u, steps, ignores_sides))
}

/// Does the work of `fly_all` in groups of `VECTORS` vectors.
#[inline(always)]
fn fly_groups<S: Simd, T: Lanes, const VECTORS: usize, const TESTS_SIDES: bool>(
    simd: S,
    axis: &Axis<T>,
    x: &mut [T],
    u: &mut [T],
    steps: u64,
) -> bool {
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
        inside &= fly_group::<S, T::Register<S>, VECTORS, TESTS_SIDES>(simd, axis, group_x, group_u, steps);
        if let Some((padded_x, padded_u)) = padded {
            x.copy_from_slice(&padded_x[..len]);
            u.copy_from_slice(&padded_u[..len]);
        }
    }
    inside
}

/// Does the work of `fly_all` for one full group, which stays in registers.
#[inline(always)]
fn fly_group<S: Simd, V: SimdFloat<S, Element: Lanes>, const VECTORS: usize, const TESTS_SIDES: bool>(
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
        let sides = if TESTS_SIDES {
            sides_in_reach(simd, axis, &x, &u, segment)
        } else {
            [false; 2]
        };
        match (axis.boundary, sides) {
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
            (_, [false, false]) if has_fma => {
                // The multiply-add units take half of the additions.
                for _ in 0..segment {
                    for i in 0..VECTORS {
                        u[i] += kick;
                        x[i] = u[i].mul_add(one, x[i]);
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

/// Bounds on how far a coordinate can move within some steps, with an allowance for rounding.
struct Reach<V> {
    /// The distance for each unit of the displacement per step: half the number of steps, and a little more than that.
    half_steps: [V; 2],
    /// The further distance that the acceleration and rounding can add, downwards and upwards.
    extras: [V; 2],
}

impl<V> Reach<V> {
    #[inline(always)]
    fn new<S: Simd>(simd: S, axis: &Axis<V::Element>, steps: u64) -> Self
    where
        V: SimdFloat<S, Element: Lanes>,
    {
        let steps = steps as f64;
        let fall = 0.501 * steps * (steps + 1.0) * axis.kick.wide();
        let slack = steps * axis.slack.wide();
        Self {
            half_steps: [
                V::splat(simd, Real::of(0.5 * steps)),
                V::splat(simd, Real::of(0.501 * steps)),
            ],
            extras: [
                V::splat(simd, Real::of(slack + (-fall).max(0.0))),
                V::splat(simd, Real::of(slack + fall.max(0.0))),
            ],
        }
    }

    /// Returns the lowest and the highest position that a coordinate can have before its first bounce.
    #[inline(always)]
    fn before_a_bounce<S: Simd>(&self, x: V, u: V) -> (V, V)
    where
        V: SimdFloat<S>,
    {
        let (ahead, either_way) = (u * self.half_steps[0], u.abs() * self.half_steps[1]);
        (
            x - (either_way - ahead + self.extras[0]),
            x + (either_way + ahead + self.extras[1]),
        )
    }

    /// Returns a bound on the length of a coordinate's path, which holds because a bounce never speeds a particle up.
    #[inline(always)]
    fn path_length<S: Simd>(&self, u: V) -> V
    where
        V: SimdFloat<S>,
    {
        u.abs().mul_add(
            self.half_steps[0] + self.half_steps[1],
            self.extras[0].max(self.extras[1]),
        )
    }
}

/// Returns whether any particle might pass the low side, and the high side, within `steps`.
#[inline(always)]
fn sides_in_reach<S: Simd, V: SimdFloat<S, Element: Lanes>, const VECTORS: usize>(
    simd: S,
    axis: &Axis<V::Element>,
    x: &[V; VECTORS],
    u: &[V; VECTORS],
    steps: u64,
) -> [bool; 2] {
    if steps < 4 || !SKIPS_WALL_TESTS {
        return [true; 2];
    }
    let reach = Reach::<V>::new(simd, axis, steps);
    let mut lowest = x[0];
    let mut highest = x[0];
    for i in 0..VECTORS {
        let reach = reach.path_length(u[i]);
        lowest = lowest.min(x[i] - reach);
        highest = highest.max(x[i] + reach);
    }
    [
        lowest.simd_lt(axis.low).any_true(),
        highest.simd_ge(axis.high).any_true(),
    ]
}
