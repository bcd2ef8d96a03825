//! The [`Interaction`] of `[pair]`: its checks against the atoms, and a safe time step. `pair_keys` loads the
//! potentials.

use std::cell::Cell;

use super::{atoms, reflecting_walls};
use crate::error::{Remark, Result, message, refuse};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::interaction::{Checks, Interaction};
use crate::scene::keys::group::Group;
use crate::scene::placement::close_pairs::LocalParticles;

use crate::scene::keys::pair::{Pair, Potentials};
use crate::scene::laws::potential::{Core, Potential};
use crate::system::store::rounding::Rates;
use crate::system::{PairLaw, PairTable, SplineLaw, System};
use crate::wording::{plain, rounded};

/// The largest ω·dt of a derived step, where ω is the angular frequency at which the stiffest pair vibrates.
const RADIANS_PER_STEP: f64 = 0.15;
/// The farthest that an atom may move in a derived step, as a fraction of its size.
const SIZES_PER_STEP: f64 = 0.04;
/// Hardly any collision has more energy than this multiple of the typical thermal energy or the well depth.
const RARE_ENERGY: f64 = 20.0;
/// A jump in energy at the cutoff draws a note if it exceeds this fraction of the well depth and of the typical energy.
const NOTICEABLE_JUMP: f64 = 1e-4;

/// The scales of the atoms' motion.
struct ThermalScales {
    /// The smallest mass.
    lightest: f64,
    /// The highest speed that an atom has, or that the thermostat is likely to give it.
    top_speed: f64,
    /// The larger of the mean kinetic energy and the thermostat's kT.
    typical_energy: f64,
    /// The largest kinetic energy of any atom.
    highest_energy: f64,
}

impl ThermalScales {
    /// Raises the scales to those of a thermostat with this kT.
    fn heated_to(self, thermal_energy: f64) -> Self {
        Self {
            top_speed: self
                .top_speed
                .max(atoms::top_thermal_speed(thermal_energy, self.lightest)),
            typical_energy: self.typical_energy.max(thermal_energy),
            ..self
        }
    }
}

impl Pair {
    fn thermal_scales(&self, scene: &Scene, particles: &Particles) -> ThermalScales {
        let lightest = particles.extent(Quantity::Mass).0;
        let kinetic = |row: usize| 0.5 * particles.get(Quantity::Mass, row) * particles.speed(row).powi(2);
        let mean =
            particles.world.all_reduce_sum_f64((0..particles.len).map(kinetic)) / particles.total().max(1) as f64;
        ThermalScales {
            lightest,
            top_speed: particles.top_speed(),
            typical_energy: mean,
            highest_energy: particles.global_max(kinetic),
        }
        .heated_to(atoms::thermal_energy(scene))
    }

    fn potentials(&self) -> impl Iterator<Item = &Potential> {
        self.loaded.0.iter().flat_map(|loaded| &loaded.all)
    }

    /// Returns the closest approach of a pair with the typical energy, or 0 if the potential does not stop such a pair.
    fn usual_approach(potential: &Potential, scales: &ThermalScales) -> f64 {
        potential.turning_point(scales.typical_energy).unwrap_or(0.0)
    }

    /// Refuses a potential with an undefined core, unless its barrier is higher than the atoms' energies.
    fn check_core(&self, index: usize, potential: &Potential, scales: &ThermalScales) -> Result<()> {
        let available = (2.0 * scales.highest_energy)
            .max(RARE_ENERGY * scales.typical_energy)
            .max(potential.depth());
        if potential.core == Core::Undefined && potential.barrier() <= available {
            refuse!(
                "{}: the potential is not finite below r = {}, and nothing keeps atoms from getting there; give the \
                 potential a repulsive core, or keep it finite, as with sqrt(r^2 + a^2) in place of r",
                self.name_of(index),
                rounded(potential.spline.closest)
            );
        }
        Ok(())
    }

    /// Notes a jump in energy at the cutoff, and warns of forces that do not match the energies.
    fn remark_on(&self, index: usize, potential: &Potential, scales: &ThermalScales, remarks: &mut Vec<Remark>) {
        let name = self.name_of(index);
        let in_play = potential.depth().max(scales.typical_energy);
        if !self.shift
            && potential.jump.abs()
                > NOTICEABLE_JUMP * in_play.max(1e-8 * potential.spline.at(potential.size())[0].abs())
        {
            remarks.push(Remark::Note(message!(
                "{name}: the potential jumps from {} to 0 at its cutoff, so the total energy will not be conserved; \
                 shift = true removes the jump",
                rounded(potential.jump)
            )));
        }
        let mismatch = potential.mismatch(
            potential
                .turning_point(RARE_ENERGY * in_play)
                .filter(|_| in_play > 0.0)
                .unwrap_or(0.0),
        );
        if mismatch > 0.02 {
            let (cause, advice) = if potential.rows.is_empty() {
                (
                    "the potential has a discontinuity, where the force is undefined",
                    "make it continuous",
                )
            } else {
                (
                    "the table's forces are not −dE/dr of its energies",
                    "check their sign and units",
                )
            };
            remarks.push(Remark::Warning(message!(
                "{name}: {cause}, so the total energy will drift; {advice}"
            )));
        }
    }

    /// Refuses atoms that start closer than their potential is defined. Also lowers each potential's entry in
    /// `approaches` to the least starting distance of its pairs.
    fn check_distances(
        &self,
        scene: &Scene,
        loaded: &Potentials,
        present: &Particles,
        approaches: &[Cell<f64>],
    ) -> Result<()> {
        let widest = approaches
            .iter()
            .map(Cell::get)
            .chain(self.potentials().map(|potential| potential.spline.closest));
        let widest = widest.fold(0.0, f64::max);
        let world = present.world;
        let local = LocalParticles::new(scene, present, widest);
        let present = &*local.particles;
        let index_of = |a: usize, b: usize| {
            *loaded
                .law
                .pairs
                .get(present.kinds.of(a) as usize, present.kinds.of(b) as usize)
        };
        let known_from = |a: usize, b: usize| loaded.all[index_of(a, b)].spline.closest;
        let is_unknown = |a: usize, b: usize, distance: f64| {
            let approach = &approaches[index_of(a, b)];
            approach.set(approach.get().min(distance));
            distance < known_from(a, b)
        };
        let Some((a, b, distance)) = local.first_overlap(|_| widest / 2.0, is_unknown) else {
            approaches
                .iter()
                .for_each(|approach| approach.set(world.all_reduce_min_f64(approach.get())));
            return Ok(());
        };
        let limit = match loaded.all[index_of(a, b)].core {
            Core::FirstRow => format!(
                "the table starts at {}; move them apart, or extend the table",
                plain(known_from(a, b))
            ),
            _ => format!(
                "the potential has no usable value below {}; move them apart or remove one",
                rounded(known_from(a, b))
            ),
        };
        refuse!(
            "{} and {} start only {} apart, and {limit}",
            scene.describe(present.id(a)),
            scene.describe(present.id(b)),
            rounded(distance)
        )
    }

    /// Returns the angular frequency at which the stiffest pair vibrates, given the closest approach for each
    /// potential.
    fn frequency(&self, scales: &ThermalScales, approaches: impl Iterator<Item = f64>) -> f64 {
        let stiffnesses = self
            .potentials()
            .zip(approaches)
            .map(|(potential, closest)| potential.stiffness(closest));
        (2.0 * stiffnesses.fold(0.0, f64::max) / scales.lightest).sqrt()
    }

    /// Returns that frequency for pairs that collide with the typical energy.
    fn usual_frequency(&self, scales: &ThermalScales) -> f64 {
        let approaches = self
            .potentials()
            .map(|potential| Self::usual_approach(potential, scales));
        self.frequency(scales, approaches)
    }
}

impl Interaction for Pair {
    fn check(&self, scene: &Scene) -> Result<()> {
        self.check_keys(scene)
    }

    fn group_keys(&self) -> &'static [&'static str] {
        &["fixed"]
    }

    fn room(&self, _: &Group, _: f64) -> f64 {
        self.loaded.0.as_ref().map_or(0.0, |loaded| loaded.room)
    }

    fn clearance(&self, _: &Scene, _: f64) -> f64 {
        self.loaded.0.as_ref().map_or(0.0, |loaded| loaded.clearance)
    }

    fn check_start(
        &self,
        scene: &Scene,
        present: &Particles,
        step: u64,
        checks: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64> {
        let Some(loaded) = &self.loaded.0 else {
            return Ok(scene.dt());
        };
        let particles = &*with_specimens(scene, present);
        atoms::check_cutoff(scene, loaded.law.longest_cutoff())?;
        atoms::check_masses(scene, particles)?;
        let scales = self.thermal_scales(scene, particles);
        let longest_dt = Some(RADIANS_PER_STEP / self.usual_frequency(&scales)).filter(|dt| dt.is_finite());
        let scales = scales.heated_to(atoms::peak_thermal_energy(
            scene,
            step,
            longest_dt.unwrap_or(scene.dt()),
        ));
        for (index, potential) in loaded.all.iter().enumerate() {
            self.check_core(index, potential, &scales)?;
            self.remark_on(index, potential, &scales, remarks);
        }
        let approaches: Vec<Cell<f64>> = self
            .potentials()
            .map(|potential| Self::usual_approach(potential, &scales).into())
            .collect();
        if checks == Checks::All {
            self.check_distances(scene, loaded, present, &approaches)?;
        }

        let frequency = self.frequency(&scales, approaches.iter().map(Cell::get));
        let safe = (RADIANS_PER_STEP / frequency).min(SIZES_PER_STEP * loaded.law.size / scales.top_speed);
        let safe = safe.min(reflecting_walls::check_start(
            scene,
            present,
            step,
            checks,
            loaded.law.size,
        )?);
        remarks.extend(atoms::warn_of_long_dt(scene, safe, 4.0));
        Ok(if safe.is_finite() { safe } else { scene.dt() })
    }

    fn describe_dt(&self, _: &Scene, _: &Particles) -> String {
        "no dt was given, so it is derived from the potential's curvature and the atoms' speed".to_owned()
    }

    fn bytes_per_particle(&self, _: &Scene) -> f64 {
        atoms::BYTES_PER_ATOM
    }

    fn add_to(&self, scene: &Scene, system: &mut System) {
        // The device is chosen before the files are read, so a placeholder law stands in until then.
        let not_loaded = || SplineLaw {
            pairs: PairTable::new(1, |_, _| 0),
            splines: [].into(),
            size: 1.0,
        };
        let law = self
            .loaded
            .0
            .as_ref()
            .map_or_else(not_loaded, |loaded| loaded.law.clone());
        atoms::add_to(scene, system, PairLaw::Spline(law));
    }

    fn kind_of(&self, _: &Scene, group: usize) -> u32 {
        group as u32
    }

    fn rates(&self, scene: &Scene, particles: &Particles) -> Option<Rates> {
        let scales = self.thermal_scales(scene, particles);
        let frequency = self.usual_frequency(&scales);
        let depth = self.potentials().map(Potential::depth).fold(0.0, f64::max);
        Some(Rates {
            collision_time: (4.0 / frequency).min(1e6 * scene.dt()),
            natural_speed: scales.top_speed.max((depth / scales.lightest).sqrt()),
            is_enclosed: false,
            weakest_resistance: 0.0,
        })
    }
}

/// Describes, for an error, the least distances at which the potentials of this kind of atom are defined.
pub fn describe_core(scene: &Scene, kind: usize) -> String {
    let Some((pair, loaded)) = scene
        .pair
        .as_ref()
        .and_then(|pair| Some((pair, pair.loaded.0.as_ref()?)))
    else {
        return "the potential allows".to_owned();
    };
    let mut indices: Vec<usize> = (0..scene.groups.len())
        .map(|other| *loaded.law.pairs.get(kind, other))
        .collect();
    indices.sort_unstable();
    indices.dedup();
    let describe = |index: usize| {
        let potential = &loaded.all[index];
        let closest = potential.spline.closest;
        let [energy, force] = potential.spline.at(closest).map(rounded);
        let limit = if potential.core == Core::FirstRow {
            "the first row of the table"
        } else {
            "the last usable value"
        };
        format!(
            "r = {}, {limit} of {}, where the energy is {energy} and the force is {force}",
            rounded(closest),
            pair.name_of(index)
        )
    };
    let limited = indices
        .into_iter()
        .filter(|&index| loaded.all[index].core != Core::Soft);
    limited.map(describe).collect::<Vec<_>>().join(", or ")
}
