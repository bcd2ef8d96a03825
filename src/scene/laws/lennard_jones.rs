//! The [`Interaction`] of `[lennard_jones]`: its checks, its table of pair constants, and a safe time step.

use std::collections::HashSet;

use super::pair_keys::PairIndex;
use super::{atoms, reflecting_walls};
use crate::checks::positive;
use crate::error::{Remark, Result, refuse};
use crate::geometry::Boundary;
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::interaction::{Checks, Interaction};
use crate::scene::keys::group::Group;
use crate::scene::keys::lennard_jones::LennardJones;
use crate::scene::placement::close_pairs::LocalParticles;

use crate::system::store::rounding::Rates;
use crate::system::{AtomPair, LennardJonesLaw, PairLaw, PairTable, System};
use crate::wording::rounded;

/// The least starting distance between atoms, in units of σ. A closer pair has an energy of over 1,000 ε, and flies
/// apart.
const CLOSEST_START: f64 = 0.6;
/// The least starting distance if the run begins with a minimisation. The forces must still fit in f32.
const CLOSEST_TO_MINIMIZE: f64 = 0.1;

impl LennardJones {
    /// Builds the index that finds the entry of `pairs` for two groups.
    fn listed(&self) -> PairIndex<'_> {
        PairIndex::new(self.pairs.iter().map(|pair| &pair.groups))
    }

    /// Returns the constants of two groups by Lorentz-Berthelot mixing. The values in the given entry of `pairs` take
    /// precedence.
    fn pair(&self, a: &Group, b: &Group, entry: Option<usize>) -> AtomPair {
        let given = entry.map(|entry| &self.pairs[entry]);
        let mixed_sigma = (a.sigma.unwrap_or(self.sigma) + b.sigma.unwrap_or(self.sigma)) / 2.0;
        let mixed_epsilon = (a.epsilon.unwrap_or(self.epsilon) * b.epsilon.unwrap_or(self.epsilon)).sqrt();
        let sigma = given.and_then(|pair| pair.sigma).unwrap_or(mixed_sigma);
        AtomPair {
            epsilon: given.and_then(|pair| pair.epsilon).unwrap_or(mixed_epsilon),
            sigma,
            cutoff: given
                .and_then(|pair| pair.cutoff)
                .or(self.cutoff)
                .unwrap_or(2.5 * sigma),
        }
    }

    /// Returns the constants of every pair of groups. Groups that the law cannot distinguish count as one.
    fn all_pairs<'a>(&'a self, scene: &'a Scene) -> impl Iterator<Item = AtomPair> {
        let named: HashSet<&String> = self.pairs.iter().flat_map(|pair| &pair.groups).collect();
        let mut seen = HashSet::new();
        let is_new = |group: &&'a Group| {
            let constants = [group.epsilon, group.sigma].map(|value| value.map(f64::to_bits));
            seen.insert((constants, group.name.as_ref().filter(|name| named.contains(name))))
        };
        let distinct: Vec<&Group> = scene.groups.iter().filter(is_new).collect();
        let listed = self.listed();
        let count = distinct.len();
        let places = (0..count).flat_map(move |first| (first..count).map(move |second| [first, second]));
        places.map(move |places| {
            let [a, b] = places.map(|place| distinct[place]);
            self.pair(a, b, listed.find(a, b))
        })
    }

    /// Returns whether all pairs of groups have the same constants, so that the law's table needs only one entry.
    pub(crate) fn has_uniform_pairs(&self, scene: &Scene) -> bool {
        let mut pairs = self.all_pairs(scene);
        pairs.next().is_none_or(|first| pairs.all(|pair| pair == first))
    }

    fn longest_cutoff(&self, scene: &Scene) -> f64 {
        self.all_pairs(scene).map(|pair| pair.cutoff).fold(0.0, f64::max)
    }

    fn largest_sigma(&self, scene: &Scene) -> f64 {
        self.all_pairs(scene).map(|pair| pair.sigma).fold(0.0, f64::max)
    }

    fn smallest_sigma(&self, scene: &Scene) -> f64 {
        self.all_pairs(scene)
            .map(|pair| pair.sigma)
            .fold(f64::INFINITY, f64::min)
    }

    /// Returns the smallest Lennard-Jones time unit, σ·√(m/ε), of any pair.
    fn shortest_period(&self, scene: &Scene, mass: f64) -> f64 {
        self.all_pairs(scene)
            .map(|pair| pair.sigma * (mass / pair.epsilon).sqrt())
            .fold(f64::INFINITY, f64::min)
    }

    fn check_override(&self, scene: &Scene, listed: &PairIndex, index: usize) -> Result<()> {
        let pair = &self.pairs[index];
        listed.check(scene, index, &pair.groups)?;
        let values = [
            ("epsilon", pair.epsilon),
            ("sigma", pair.sigma),
            ("cutoff", pair.cutoff),
        ];
        for (key, value) in values {
            if let Some(value) = value {
                positive(key, value)?;
            }
        }
        Ok(())
    }
}

impl Interaction for LennardJones {
    fn check(&self, scene: &Scene) -> Result<()> {
        positive("epsilon", self.epsilon)?;
        positive("sigma", self.sigma)?;
        if let Some(cutoff) = self.cutoff {
            positive("cutoff", cutoff)?;
        }
        atoms::check_thermostat(scene)?;
        let listed = self.listed();
        (0..self.pairs.len()).try_for_each(|index| self.check_override(scene, &listed, index))
    }

    fn group_keys(&self) -> &'static [&'static str] {
        &["epsilon", "sigma", "fixed"]
    }

    fn room(&self, group: &Group, _: f64) -> f64 {
        let entry = self
            .pairs
            .iter()
            .position(|pair| atoms::names_pair(&pair.groups, group, group));
        0.44 * self.pair(group, group, entry).sigma
    }

    fn clearance(&self, scene: &Scene, _: f64) -> f64 {
        0.5 * self.largest_sigma(scene)
    }

    fn check_start(
        &self,
        scene: &Scene,
        present: &Particles,
        step: u64,
        checks: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64> {
        let particles = &*with_specimens(scene, present);
        atoms::check_cutoff(scene, self.longest_cutoff(scene))?;
        let axes = if scene.is_flat() { 2 } else { 3 };
        if self.tail && scene.boundary()[..axes].contains(&Boundary::Open) {
            refuse!(
                "tail corrections need a density, which an open box does not have; give a [box] with no open side, or \
                 remove `tail`"
            );
        }
        atoms::check_masses(scene, particles)?;
        let minimizes = step == 0 && scene.stages.first().is_some_and(|stage| stage.minimize.is_some());
        let closest = if minimizes { CLOSEST_TO_MINIMIZE } else { CLOSEST_START };
        let widest = self.largest_sigma(scene);
        let local = LocalParticles::new(scene, present, closest * widest);
        let group = |row| &scene.groups[local.particles.groups.of(row) as usize];
        let listed = self.listed();
        let sigma = |a, b| self.pair(group(a), group(b), listed.find(group(a), group(b))).sigma;
        let too_close = |a, b, distance| checks == Checks::All && distance < closest * sigma(a, b);
        if let Some((a, b, distance)) = local.first_overlap(|_| closest * widest / 2.0, too_close) {
            let [a, b] = [a, b].map(|row| scene.describe(local.particles.id(row)));
            let distance = rounded(distance);
            refuse!(
                "{a} and {b} start only {distance} apart, under {closest} sigma; move them apart or remove one{}",
                if minimizes {
                    ""
                } else {
                    ", or start with a stage that has `minimize`"
                }
            );
        }

        let lightest = particles.extent(Quantity::Mass).0;
        let period = self.shortest_period(scene, lightest);
        let heated = atoms::top_thermal_speed(atoms::peak_thermal_energy(scene, step, 0.005 * period), lightest);
        let safe = (0.005 * period).min(0.04 * self.smallest_sigma(scene) / particles.top_speed().max(heated));
        let safe = safe.min(reflecting_walls::check_start(
            scene,
            present,
            step,
            checks,
            self.smallest_sigma(scene),
        )?);
        remarks.extend(atoms::warn_of_long_dt(scene, safe, 3.0));
        Ok(safe)
    }

    fn bytes_per_particle(&self, _: &Scene) -> f64 {
        atoms::BYTES_PER_ATOM
    }

    fn add_to(&self, scene: &Scene, system: &mut System) {
        let groups = &scene.groups;
        let listed = self.listed();
        let side = if self.has_uniform_pairs(scene) {
            groups.len().min(1)
        } else {
            groups.len()
        };
        let pairs = PairTable::new(side, |first, second| {
            let (a, b) = (&groups[first], &groups[second]);
            self.pair(a, b, listed.find(a, b))
        });
        let law = LennardJonesLaw {
            pairs,
            is_shifted: self.shift,
            has_tail: self.tail,
        };
        atoms::add_to(scene, system, PairLaw::LennardJones(law));
    }

    fn kind_of(&self, _: &Scene, group: usize) -> u32 {
        group as u32
    }

    fn rates(&self, scene: &Scene, particles: &Particles) -> Option<Rates> {
        let lightest = particles.extent(Quantity::Mass).0;
        let period = self.shortest_period(scene, lightest);
        Some(Rates {
            collision_time: 0.15 * period,
            natural_speed: atoms::top_thermal_speed(atoms::thermal_energy(scene), lightest)
                .max(self.smallest_sigma(scene) / period),
            is_enclosed: false,
            weakest_resistance: 0.0,
        })
    }
}
