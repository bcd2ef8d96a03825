//! The [`Interaction`] of `[mutual_gravity]`: its checks, its force law, and a safe time step.

use glam::DVec3;
use rayon::prelude::*;

use super::approaches::{self, FEW};
use crate::checks::{between, not_negative, positive};
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::geometry::Boundary;
use crate::particles::{Particles, Precision, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::{Checks, Interaction};
use crate::scene::keys::group::Group;
use crate::scene::keys::mutual_gravity::{MutualGravity, Solver};
use crate::system::laws::gravity::origin_and_size;
use crate::system::store::rounding::spacing;
use crate::system::{GravityLaw, System, Term};
use crate::wording::{grouped, rounded};

/// The most particles for which `auto` chooses direct summation. Up to this count, it costs at most about twice as much
/// as the tree.
const LARGEST_DIRECT: usize = 8192;

/// The factor on `theta` in a scene with contacts. In a solid pile the tree's errors persist and add up to a torque,
/// and this factor keeps the pile's spin within 0.1%.
const THETA_FACTOR_WITH_CONTACTS: f64 = 0.5;

/// The least distance between a body and what it orbits, in spacings of adjacent f32 values, that keeps the force
/// within 0.1%.
const FEWEST_SPACINGS: f64 = 2000.0;

/// Returns whether a step moves most bodies by less than an f32 position resolves, even with Kahan compensation.
fn steps_are_too_short(scene: &Scene, particles: &Particles) -> bool {
    let vector = |quantities, row| DVec3::from(particles.vector(quantities, row));
    let mut moving = 0;
    let mut unresolved = 0;
    for row in (0..particles.len).step_by(particles.len.div_ceil(1000)) {
        let size = vector(Quantity::POSITION, row).distance(vector(Quantity::POSITION, (row + 1) % particles.len));
        let stride = vector(Quantity::VELOCITY, row).length() * scene.dt();
        moving += usize::from(stride > 0.0);
        unresolved += usize::from(stride > 0.0 && stride < 200.0 * f64::from(f32::EPSILON) * spacing(size));
    }
    2 * unresolved > moving
}

impl MutualGravity {
    /// Searches a sample for a body that is so near the source of its strongest tidal field that f32 cannot resolve
    /// their distance. Returns the rows of the body and the source.
    fn unresolved_pair(&self, particles: &Particles) -> Option<(usize, usize)> {
        let (origin, _) = origin_and_size(particles, self.softening);
        let place = |row| DVec3::from(particles.vector(Quantity::POSITION, row)) - DVec3::from(origin);
        let farthest = (0..particles.len)
            .map(|row| (place(row).length(), row))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let sample = (0..particles.len)
            .step_by(particles.len.div_ceil(FEW))
            .chain(farthest.map(|(_, row)| row));
        let resolution = |row| FEWEST_SPACINGS * spacing(place(row).abs().max_element());
        // Rounding errors below the softening length do not matter, which spares most scenes the search.
        let sample: Vec<usize> = sample.filter(|&row| resolution(row) > self.softening).collect();
        sample.into_par_iter().find_map_first(|row| {
            let square = |other| place(row).distance_squared(place(other)) + self.softening * self.softening;
            let others = (0..particles.len).filter(|&other| other != row);
            let tides = others.map(|other| {
                (
                    other,
                    particles.get(Quantity::Mass, other) / (square(other) * square(other).sqrt()),
                )
            });
            let (source, tide) = tides.max_by(|a, b| a.1.total_cmp(&b.1))?;
            let is_unresolved = square(source).sqrt() < resolution(row);
            (tide > 0.0 && is_unresolved).then_some((row, source))
        })
    }

    /// Returns the solver for this many particles, which is `Direct` or `Tree` and never `Auto`.
    fn solver(&self, count: usize) -> Solver {
        match self.solver {
            Solver::Auto if count <= LARGEST_DIRECT => Solver::Direct,
            Solver::Auto => Solver::Tree,
            chosen => chosen,
        }
    }

    /// Refuses two bodies that start at the same point, unless both are massless.
    fn check_coincident(scene: &Scene, particles: &Particles) -> Result<()> {
        // Adding 0 turns −0 into 0, so that both have the same bits.
        let place = |row: usize| {
            particles
                .vector(Quantity::POSITION, row)
                .map(|value| (scene.precision().round(value) + 0.0).to_bits())
        };
        let mut rows: Vec<usize> = (0..particles.len).collect();
        rows.par_sort_by_key(|&row| place(row));
        let has_mass = |row| particles.get(Quantity::Mass, row) > 0.0;
        match rows
            .windows(2)
            .find(|pair| place(pair[0]) == place(pair[1]) && (has_mass(pair[0]) || has_mass(pair[1])))
        {
            Some(pair) => refuse!(
                "{} and {} start at the same point, where their gravitational attraction is infinite; move one, or \
                 set softening above 0",
                scene.describe(pair[0]),
                scene.describe(pair[1])
            ),
            None => Ok(()),
        }
    }

    /// Returns the shortest dynamical time, 1/√(Σ G·m/r³), at the heaviest particle and at a sample of the others.
    fn orbital_time(&self, particles: &Particles) -> f64 {
        let mass = |row| particles.get(Quantity::Mass, row);
        let place = |row| DVec3::from(particles.vector(Quantity::POSITION, row));
        let heaviest = (0..particles.len).max_by(|&a, &b| mass(a).total_cmp(&mass(b)));
        let sample: Vec<usize> = (0..particles.len)
            .step_by(particles.len.div_ceil(64))
            .chain(heaviest)
            .collect();
        let squared_rate = |&row: &usize| {
            let rates = (0..particles.len).filter(|&other| other != row).map(|other| {
                let square = place(row).distance_squared(place(other)) + self.softening * self.softening;
                let cube = square * square.sqrt();
                if cube > 0.0 {
                    (mass(other) / cube, mass(row) / cube)
                } else {
                    (0.0, 0.0)
                }
            });
            let (on_it, from_it) = rates.fold((0.0, 0.0f64), |(sum, most), (on, from)| (sum + on, most.max(from)));
            self.constant * (on_it + from_it)
        };
        1.0 / sample.par_iter().map(squared_rate).reduce(|| 0.0, f64::max).sqrt()
    }
}

impl Interaction for MutualGravity {
    fn check(&self, scene: &Scene) -> Result<()> {
        positive("constant", self.constant)?;
        not_negative("softening", self.softening)?;
        between("theta", self.theta, 0.0, 1.0)?;
        if scene.contact.is_some() {
            if scene.groups.iter().any(|group| group.fixed) {
                refuse!(
                    "fixed spheres cannot be combined with [mutual_gravity]; make them heavy instead, or replace them \
                     with [[walls]] and model their attraction with [[fields]]"
                );
            }
            if scene.boundary().contains(&Boundary::Periodic) {
                refuse!(
                    "[mutual_gravity] does not support periodic boundaries; make the box's boundary \"wall\" or \
                     \"open\""
                );
            }
            return Ok(());
        }
        match scene
            .boundary()
            .into_iter()
            .find(|&boundary| boundary != Boundary::Open)
        {
            Some(boundary) => refuse!(
                "[mutual_gravity] works in open space, but the box has boundary = \"{}\"; remove the box, or make it \"open\"",
                boundary.name()
            ),
            None => Ok(()),
        }
    }

    fn group_keys(&self) -> &'static [&'static str] {
        &["plummer or disc"]
    }

    fn room(&self, _: &Group, _: f64) -> f64 {
        0.0
    }

    fn check_start(
        &self,
        scene: &Scene,
        particles: &Particles,
        _: u64,
        _: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64> {
        // Contacts keep spheres apart, so only point masses can come arbitrarily close.
        let has_points = scene.contact.is_none();
        if has_points && self.softening == 0.0 {
            Self::check_coincident(scene, particles)?;
        }
        if has_points
            && self.softening == 0.0
            && (0..particles.len)
                .filter(|&row| particles.get(Quantity::Mass, row) > 0.0)
                .count()
                > FEW
        {
            remarks.push(Remark::Warning(
                "without softening, close encounters add spurious energy; set softening above 0".into(),
            ));
        }
        if scene.precision() == Precision::F32
            && let Some((body, source)) = self.unresolved_pair(particles)
        {
            remarks.push(Remark::Warning(message!(
                cause!(
                    "{} is so close to {}, compared with their distance from the other bodies, that f32 cannot \
                     resolve its orbit",
                    scene.describe(body),
                    scene.describe(source)
                ),
                "use {}",
                Setting::Precision.to("f64")
            )));
        }
        if has_points
            && scene.dt.is_some()
            && scene.precision() == Precision::F32
            && steps_are_too_short(scene, particles)
        {
            remarks.push(Remark::Warning(message!(
                cause!("f32 cannot resolve the particles' motion in steps this short"),
                "use {}, or a longer {}",
                Setting::Precision.to("f64"),
                Setting::Dt
            )));
        }
        // A few CPU cores compute about this many pairs a second, and a large graphics card a hundred times as many.
        const PAIRS_A_SECOND: f64 = 1e10;
        // With few bodies, each orbit must be accurate. With many, the collective motion matters, and the closest
        // encounter is brief.
        let steps_in_orbital_time = if particles.len <= FEW { 200.0 } else { 20.0 };
        let mut dt = scene
            .dt
            .unwrap_or_else(|| self.orbital_time(particles) / steps_in_orbital_time);
        dt = approaches::fit_dt(scene, self, particles, dt, remarks);
        let steps = scene.duration.map_or(scene.steps() as f64, |duration| duration / dt);
        let days = (particles.len as f64).powi(2) * steps / PAIRS_A_SECOND / 86_400.0;
        if self.solver(particles.len) == Solver::Direct && particles.len > LARGEST_DIRECT && days > 0.5 {
            remarks.push(Remark::Warning(message!(
                "solver = \"direct\" on {} particles will take about {} days at 1e10 pairs a second; solver = \"tree\" is far faster",
                grouped(particles.len),
                rounded(days)
            )));
        }

        if !dt.is_finite() && has_points {
            refuse!(
                cause!("no particle attracts another, so no dt can be derived"),
                "give {}",
                Setting::Dt
            );
        }
        Ok(dt)
    }

    fn bytes_per_particle(&self, _: &Scene) -> f64 {
        260.0
    }

    fn add_to(&self, scene: &Scene, system: &mut System) {
        system.add_term(Term::MutualGravity(GravityLaw {
            constant: self.constant,
            softening: self.softening,
            theta: self.theta
                * if scene.contact.is_some() {
                    THETA_FACTOR_WITH_CONTACTS
                } else {
                    1.0
                },
            uses_tree: self.solver(scene.count()) == Solver::Tree,
        }));
    }
}
