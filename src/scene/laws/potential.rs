//! Fits a spline to one pair potential, which is given as a formula or as a table's rows.
//!
//! `pair_keys` builds the potentials. `pair` derives the time step and its warnings from their size, well depth and
//! stiffness.

use crate::error::{Result, refuse};
use crate::formats::TableRow;
use crate::formula::{Graph, Id};
use crate::geometry::Curve;
use crate::system::laws::spline::{Spline, piece_of, start_of};
use crate::wording::{plain, rounded};

/// The smallest distance that a spline covers, as a fraction of its cutoff.
const INNERMOST: f64 = 1.0 / 4096.0;

/// The usual Lennard-Jones cutoff in units of σ. It gives a size to a potential that has no well.
const USUAL_SIZES_IN_CUTOFF: f64 = 2.5;

/// The behaviour of a potential at short range, which decides where its spline begins.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Core {
    /// The potential stays finite, so atoms may pass through each other.
    Soft,
    /// The potential rises without bound.
    Wall,
    /// The potential falls without bound, or is NaN.
    Undefined,
    /// The potential comes from a table, and is unknown below the distance of the first row.
    FirstRow,
}

/// The fitted potential of one pair of groups.
#[derive(Debug)]
pub struct Potential {
    pub spline: Spline,
    pub core: Core,
    /// The table's rows, which are empty for a formula.
    pub rows: Vec<TableRow>,
    /// The energy at the cutoff, before any shift.
    pub jump: f64,
    /// Samples of [distance, energy relative to the cutoff, force] at the ends of the spline's intervals, from the
    /// cutoff inwards.
    profile: Vec<[f64; 3]>,
}

/// Returns the distance between `near` and `far` at which the energy diverges, if there is one.
fn pole_between(energy: impl Fn(f64) -> f64, mut near: f64, mut far: f64) -> Option<f64> {
    let bound = 1e6 * energy(near).abs().max(energy(far).abs());
    // The energy's magnitude rises towards a pole from both sides, so a ternary search finds it.
    for _ in 0..100 {
        let [inner, outer] = [1.0, 2.0].map(|thirds| near + (far - near) * thirds / 3.0);
        if energy(inner).abs() > energy(outer).abs() {
            far = outer;
        } else {
            near = inner;
        }
    }
    let is_bounded = energy(far).abs() <= bound;
    (!is_bounded).then_some(far)
}

/// Searches inwards from the cutoff for a singularity. Returns the innermost spline interval on which the formula can
/// be fitted, and the type of the core. `potential` returns the energy and its derivative at a distance.
fn find_core(potential: &impl Fn(f64) -> [f64; 2], cutoff: f64) -> (u64, Core) {
    let last_square = cutoff * cutoff * (1.0 - 1e-14);
    let innermost = piece_of((cutoff * INNERMOST).powi(2));

    for piece in (innermost..=piece_of(last_square)).rev() {
        let [near, far] = [start_of(piece), start_of(piece + 1).min(last_square)].map(f64::sqrt);
        let places =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|fraction| (near * near + fraction * (far * far - near * near)).sqrt());
        let samples = places.map(potential);
        let ends_at = |energy: f64| (piece + 1, if energy > 0.0 { Core::Wall } else { Core::Undefined });
        if let Some(sample) = samples
            .iter()
            .rev()
            .find(|sample| !(sample[0].is_finite() && sample[1].is_finite()))
        {
            return ends_at(if sample[0].is_infinite() {
                -samples[4][1]
            } else {
                f64::NAN
            });
        }
        // On a smooth interval, Simpson's rule over the derivative matches the change in energy. A mismatch may be a
        // pole between the samples.
        let change = samples[4][0] - samples[0][0];
        let of_slopes = (samples[0][1] + 4.0 * samples[2][1] + samples[4][1]) * (far - near) / 6.0;
        if (change - of_slopes).abs() > 0.01 * (change.abs() + of_slopes.abs())
            && pole_between(|distance| potential(distance)[0], near, far).is_some()
        {
            return ends_at(-samples[4][1]);
        }
    }
    let slope = potential(cutoff * INNERMOST)[1];
    let core = match is_soft(potential, cutoff) {
        true => Core::Soft,
        false if slope < 0.0 => Core::Wall,
        false => Core::Undefined,
    };
    (innermost, core)
}

/// Returns whether the force has stopped growing at the innermost distance.
fn is_soft(potential: &impl Fn(f64) -> [f64; 2], cutoff: f64) -> bool {
    let force = |fraction: f64| potential(fraction * cutoff * INNERMOST)[1].abs();
    force(1.0) <= 1.2 * force(2.0)
}

/// Returns the first of a table's trailing rows of zeros, if the force jumps to 0 there. LAMMPS's `pair_write` ends a
/// table in this way at the cutoff, and a spline through the jump would oscillate.
fn sudden_end(rows: &[TableRow]) -> Option<usize> {
    let last = rows.iter().rposition(|row| row[1..] != [0.0; 2])?;
    let is_sudden = || rows[last][2].abs() > 3.0 * (rows[last][2] - rows[last - 1][2]).abs();
    (last >= 3 && last + 1 < rows.len() && is_sudden()).then_some(last + 1)
}

impl Potential {
    /// Fits the formula whose value is the node `result` of a graph.
    pub fn of_formula(graph: &Graph, result: Id, cutoff: f64) -> Result<Self> {
        let potential = |distance: f64| graph.value_and_slope(result, distance);
        let (first_piece, core) = find_core(&potential, cutoff);
        let lowest = start_of(first_piece).sqrt();
        if lowest >= 0.99 * cutoff {
            refuse!(
                "the potential is not finite at r = {}, just within its cutoff; correct it, or lower the cutoff",
                rounded(lowest.min(cutoff))
            );
        }
        let closest = if core == Core::Soft { 0.0 } else { lowest };
        Ok(Self::new(
            Spline::fit(potential, first_piece, closest, cutoff),
            core,
            Vec::new(),
        ))
    }

    /// Fits a table's rows. As in LAMMPS, the energies and the forces are interpolated separately.
    pub fn of_rows(rows: Vec<TableRow>, cutoff: Option<f64>) -> Result<Self> {
        let first = rows[0][0];
        let last = rows[rows.len() - 1][0];
        let cutoff = cutoff.unwrap_or(last);
        if cutoff <= first || cutoff > last * (1.0 + 1e-9) {
            refuse!(
                "the cutoff is {}, but the table runs from {} to {}; give a cutoff in that range",
                plain(cutoff),
                plain(first),
                plain(last)
            );
        }
        let end = sudden_end(&rows);
        let cutoff = end.map_or(cutoff, |end| cutoff.min(rows[end][0]));
        let smooth = &rows[..end.unwrap_or(rows.len())];
        let column = |column: usize| smooth.iter().map(|row| row[column]).collect();
        let energies = Curve::through(column(0), column(1));
        let forces = Curve::through(column(0), column(2));
        let first_piece = piece_of(first.max(cutoff * INNERMOST).powi(2));
        let spline = Spline::fit(
            |distance| [energies.at(distance), -forces.at(distance)],
            first_piece,
            first,
            cutoff,
        );
        if !spline
            .forces_over_distance
            .iter()
            .chain(&spline.energies)
            .flatten()
            .all(|part| part.is_finite())
        {
            refuse!("the table's numbers are too large or too close together to interpolate; change its units");
        }
        Ok(Self::new(
            spline,
            if first > 0.0 { Core::FirstRow } else { Core::Soft },
            rows,
        ))
    }

    fn new(spline: Spline, core: Core, rows: Vec<TableRow>) -> Self {
        let [jump, _] = spline.at(spline.cutoff);
        let pieces = piece_of(spline.lowest_square)..piece_of(spline.cutoff * spline.cutoff);
        let inner = pieces.rev().map(|piece| start_of(piece).sqrt().max(spline.closest));
        let point = |distance: f64| {
            let [energy, force] = spline.at(distance);
            [distance, energy - jump, force]
        };
        Self {
            profile: std::iter::once(spline.cutoff).chain(inner).map(point).collect(),
            spline,
            core,
            rows,
            jump,
        }
    }

    /// Returns the highest energy between the cutoff and the core, relative to the energy at the cutoff.
    pub fn barrier(&self) -> f64 {
        self.profile.iter().map(|point| point[1]).fold(0.0, f64::max)
    }

    /// Returns the profile from the cutoff to the top of the barrier. A fall beyond the barrier is not physical.
    fn outer_profile(&self) -> &[[f64; 3]] {
        let barrier = self.barrier();
        let top = self
            .profile
            .iter()
            .position(|point| barrier > 0.0 && point[1] == barrier);
        &self.profile[..=top.unwrap_or(self.profile.len() - 1)]
    }

    /// Returns the depth of the potential's well, or 0 if it has none.
    pub fn depth(&self) -> f64 {
        self.outer_profile().iter().map(|point| -point[1]).fold(0.0, f64::max)
    }

    /// Returns the closest approach of two atoms that have this kinetic energy at the cutoff, or `None` if they cross
    /// the barrier.
    pub fn turning_point(&self, energy: f64) -> Option<f64> {
        let point = self.outer_profile().iter().find(|point| point[1] > energy)?;
        Some(point[0])
    }

    /// Returns the atoms' effective diameter, which corresponds to σ in the Lennard-Jones potential.
    pub fn size(&self) -> f64 {
        let cutoff = self.spline.cutoff;
        match self.turning_point(0.1 * self.depth()).filter(|_| self.depth() > 0.0) {
            Some(distance) => distance.max(cutoff / 10.0),
            None => cutoff / USUAL_SIZES_IN_CUTOFF,
        }
    }

    /// Returns the largest curvature of the potential between `closest` and the cutoff. The result is at least the
    /// force divided by the size, so that a constant force also limits the step.
    pub fn stiffness(&self, closest: f64) -> f64 {
        let size = self.size();
        let reached = self.profile.windows(2).take_while(|pair| pair[0][0] >= closest);
        let of_pair = |pair: &[[f64; 3]]| {
            let curvature = (pair[0][2] - pair[1][2]) / (pair[0][0] - pair[1][0]).max(1e-9 * size);
            curvature.abs().max(pair[1][2].abs() / size)
        };
        reached.map(of_pair).fold(0.0, f64::max)
    }

    /// Returns how far the forces disagree with the energies between `closest` and the cutoff. The result is the summed
    /// difference between work and change in energy, as a fraction of the summed changes.
    pub fn mismatch(&self, closest: f64) -> f64 {
        let mut gaps = 0.0;
        let mut changes = 0.0;
        for pair in self.profile.windows(2).take_while(|pair| pair[0][0] >= closest) {
            let work = (pair[0][2] + pair[1][2]) / 2.0 * (pair[0][0] - pair[1][0]);
            gaps += (pair[1][1] - pair[0][1] - work).abs();
            changes += (pair[1][1] - pair[0][1]).abs().max(work.abs());
        }
        if changes > 0.0 { gaps / changes } else { 0.0 }
    }
}
