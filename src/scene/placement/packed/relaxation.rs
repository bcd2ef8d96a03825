//! Pushes overlapping spheres apart, by minimising the sum of their squared overlaps.
//!
//! From a random start this is a sudden quench, which leaves no time for crystals
//! to grow. The method is gradient descent with momentum. Each sphere's move depends only on the positions before the
//! sweep, so the result does not depend on the number of threads.

use glam::DVec3;
use rayon::prelude::*;

use super::neighbours::{CHUNK, Neighbours, Periods};
use crate::geometry::Ball;

/// The least gap that a finished packing leaves, as a fraction of the sum of the radii. Rounding the positions to f32
/// then makes no overlap.
pub const GAP: f64 = 2e-4;
/// The spheres repel as if they were larger by one of these fractions, so that true overlaps end in a finite time. A
/// wide margin is quick, and a narrow one reaches a denser packing.
const WIDE_MARGIN: f64 = 6e-3;
const NARROW_MARGIN: f64 = 1e-3;
/// The margin of the neighbour lists, as a fraction of each radius.
const SKIN: f64 = 0.25;
/// The longest move in one sweep, as a fraction of the radius. It is under 1, so that no sphere passes through a wall.
const LONGEST_MOVE: f64 = 0.5;
/// The fraction of its last move that a sphere repeats.
const MOMENTUM: f64 = 0.87;
/// The spheres have jammed if this many sweeps leave over `STALLED` of the energy.
const PATIENCE: usize = 60;
const STALLED: f64 = 0.9;
/// The neighbour lists are rebuilt when one in `STRAYS` spheres has left its skin, or when any has and the lists are
/// `LIST_LIFE` sweeps old.
const STRAYS: usize = 20;
const LIST_LIFE: usize = 12;

/// The limits of the space in which the spheres move.
pub trait Confinement: Sync {
    /// Returns an allowed place near `to`, for a sphere that is now at an allowed place. `free_path` is a distance that
    /// the sphere can move without meeting a wall, and this function keeps it up to date.
    fn confine(&self, label: u32, ball: Ball, to: DVec3, free_path: &mut f64) -> DVec3;
}

/// The state of a sphere that can move.
#[derive(Clone, Copy, Default)]
struct Mover {
    /// The number by which the caller knows the sphere.
    label: u32,
    overlaps: bool,
    last_move: DVec3,
    /// The sphere's centre when the neighbour lists were built.
    listed_at: DVec3,
    free_path: f64,
}

/// The state of the packing before a sweep.
#[derive(Clone, Copy, Default)]
struct Survey {
    /// The sum of the squared overlaps, each as a fraction of the sum of the radii with their margin.
    energy: f64,
    contacts: usize,
    /// The number of spheres that overlap another without the margin.
    overlapping: usize,
    /// The number of spheres that have moved so far that the neighbour lists may miss one of their pairs.
    strays: usize,
}

/// Spheres that could not be pushed apart.
pub struct Jam {
    /// The root mean square of the overlaps, each as a fraction of the sum of the radii.
    pub overlap: f64,
}

/// How hard to try before a jam is reported.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Quick,
    Full,
}

pub struct Relaxation {
    /// The spheres that can move, followed by those that cannot.
    balls: Vec<Ball>,
    movers: Vec<Mover>,
    periods: Periods,
}

impl Relaxation {
    /// Each ball of `movable` comes with a label of its own.
    pub fn new(mut movable: Vec<(u32, Ball)>, fixed: &[Ball], periods: Periods) -> Self {
        // Neighbours in space are made neighbours in memory.
        let width = 4.0 * movable.iter().map(|(_, ball)| ball.radius).sum::<f64>() / movable.len() as f64;
        movable.par_sort_by_cached_key(|&(label, ball)| {
            let cell = (ball.center / width).floor().as_i64vec3();
            (cell.z, cell.y, cell.x, label)
        });
        let mover = |&(label, _): &(u32, Ball)| Mover {
            label,
            ..Mover::default()
        };
        Self {
            balls: (movable.iter().map(|(_, ball)| ball).chain(fixed).copied()).collect(),
            movers: movable.iter().map(mover).collect(),
            periods,
        }
    }

    /// Returns the movable spheres with their labels.
    pub fn movable(&self) -> impl Iterator<Item = (u32, Ball)> {
        self.movers
            .iter()
            .zip(&self.balls)
            .map(|(mover, &ball)| (mover.label, ball))
    }

    /// Returns the labels of the spheres that overlap another after a jam.
    pub fn overlapping(&self) -> impl Iterator<Item = u32> {
        self.movers
            .iter()
            .filter(|mover| mover.overlaps)
            .map(|mover| mover.label)
    }

    /// Multiplies all radii by a factor under 1.
    pub fn shrink(&mut self, factor: f64) {
        self.balls.iter_mut().for_each(|ball| ball.radius *= factor);
    }

    /// Moves each sphere that overlaps another to the place that `place` returns for its label and radius, if any.
    pub fn move_overlapping(&mut self, place: impl Fn(u32, f64) -> Option<DVec3>) {
        for (mover, ball) in self.movers.iter_mut().zip(&mut self.balls) {
            if mover.overlaps {
                ball.center = place(mover.label, ball.radius).unwrap_or(ball.center);
                mover.free_path = 0.0;
            }
        }
    }

    /// Moves the spheres until none overlaps another, or until they jam.
    pub fn relax(&mut self, confinement: &impl Confinement, effort: Effort) -> Result<(), Jam> {
        self.descend(WIDE_MARGIN, confinement).or_else(|jam| {
            if effort == Effort::Quick || jam.overlap > WIDE_MARGIN {
                return Err(jam);
            }
            self.descend(NARROW_MARGIN, confinement)
        })
    }

    fn descend(&mut self, margin: f64, confinement: &impl Confinement) -> Result<(), Jam> {
        let mut next = self.balls.clone();
        let mut neighbours = self.list_neighbours();
        let mut listed_in = 0;
        let mut earlier_energy = f64::INFINITY;
        let mut sweeps = 0;
        loop {
            let survey = self.sweep(&neighbours, margin, confinement, &mut next);
            if survey.overlapping == 0 && survey.strays == 0 {
                return Ok(());
            }
            sweeps += 1;
            if sweeps % PATIENCE == 0 {
                if survey.overlapping > 0 && survey.energy >= STALLED * earlier_energy {
                    return Err(Jam {
                        overlap: (survey.energy / survey.contacts as f64).sqrt(),
                    });
                }
                earlier_energy = survey.energy;
            }
            std::mem::swap(&mut self.balls, &mut next);
            // Lists that miss a few pairs only delay the descent, so they are not rebuilt for the first stray.
            let is_due = survey.overlapping == 0 || sweeps - listed_in >= LIST_LIFE;
            if survey.strays > if is_due { 0 } else { self.movers.len() / STRAYS } {
                neighbours = self.list_neighbours();
                listed_in = sweeps;
            }
        }
    }

    fn list_neighbours(&mut self) -> Neighbours {
        for (mover, ball) in self.movers.iter_mut().zip(&self.balls) {
            mover.listed_at = ball.center;
        }
        Neighbours::new(&self.balls, self.movers.len(), 1.0 + GAP + SKIN, self.periods)
    }

    /// Surveys the present positions, and writes the positions after one move into `next`.
    fn sweep(
        &mut self,
        neighbours: &Neighbours,
        margin: f64,
        confinement: &impl Confinement,
        next: &mut [Ball],
    ) -> Survey {
        let (balls, periods) = (&self.balls, self.periods);
        let sweep_chunk = |(chunk, (movers, next)): (usize, (&mut [Mover], &mut [Ball]))| {
            let mut survey = Survey::default();
            for (index, (mover, next)) in (chunk * CHUNK..).zip(movers.iter_mut().zip(next)) {
                let ball = balls[index];
                let mut push = DVec3::ZERO;
                let mut contacts = 0;
                mover.overlaps = false;
                for &other_index in neighbours.of(index) {
                    let other = &balls[other_index as usize];
                    let separation = periods.shortest(ball.center - other.center);
                    let touching = ball.radius + other.radius;
                    let reach = touching * (1.0 + margin);
                    if separation.length_squared() < reach * reach {
                        let distance = separation.length();
                        push += if distance > 0.0 {
                            separation * ((reach - distance) / distance)
                        } else {
                            // Two spheres can be pressed into the same corner of a region.
                            DVec3::new(0.8, 0.6, 0.0) * if other_index as usize > index { reach } else { -reach }
                        };
                        contacts += 1;
                        survey.energy += (1.0 - distance / reach) * (1.0 - distance / reach);
                        mover.overlaps |= distance < touching * (1.0 + GAP);
                    }
                }
                survey.contacts += contacts;
                survey.overlapping += usize::from(mover.overlaps);
                survey.strays += usize::from(ball.center.distance(mover.listed_at) > SKIN * ball.radius);
                // A sphere with many contacts is held stiffly, so it takes a shorter step.
                let step = mover.last_move * MOMENTUM + push / (1.0 + 0.5 * contacts as f64);
                let to = ball.center + step.clamp_length_max(LONGEST_MOVE * ball.radius);
                next.center = confinement.confine(mover.label, ball, to, &mut mover.free_path);
                mover.last_move = next.center - ball.center;
            }
            survey
        };
        let chunks = self.movers.par_chunks_mut(CHUNK).zip(next.par_chunks_mut(CHUNK));
        let surveys: Vec<Survey> = chunks.enumerate().map(sweep_chunk).collect();
        surveys.into_iter().fold(Survey::default(), |sum, part| Survey {
            energy: sum.energy + part.energy,
            contacts: sum.contacts + part.contacts,
            overlapping: sum.overlapping + part.overlapping,
            strays: sum.strays + part.strays,
        })
    }
}
