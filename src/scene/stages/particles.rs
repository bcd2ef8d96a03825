//! Changes the particles of a run to match a revised scene: it removes and adds groups, and gives the particles that
//! stay their group's new material, mass, temperature and velocity.

use glam::DVec3;

use super::revision::Revision;
use crate::error::{Remark, Result, refuse};
use crate::geometry::ball_volume;
use crate::particles::{Column, Kinds, Particles, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
use crate::scene::input::files::FileReader;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::Group;
use crate::scene::laws::assumptions;
use crate::scene::placement::added::{place_added_groups, read_added_groups};
use crate::scene::placement::velocities;
use crate::system::Kind;

/// A mass that is within this fraction of the density times the volume was computed from that density.
const MASS_TOLERANCE: f64 = 1e-6;

impl Revision {
    /// Returns whether the change touches any particle, besides changing the forces on it.
    pub fn changes_particles(&self, old: &Scene) -> bool {
        let traits = |group: &Group| {
            let Group {
                material,
                fixed,
                mass,
                density,
                total_mass,
                heat,
                ..
            } = *group;
            (material, fixed, mass, density, total_mass, heat)
        };
        let mut materials = old.materials.values().zip(self.scene.materials.values());
        !self.emptied.is_empty()
            || !self.relaunched.is_empty()
            || !old.groups.iter().map(traits).eq(self.scene.groups.iter().map(traits))
            || materials.any(|(before, after)| before.density != after.density)
    }

    /// Returns the rows of the particles that the change removes.
    pub fn removed_rows(&self, particles: &Particles) -> Vec<usize> {
        let runs = particles.groups.runs();
        let removed = runs.filter(|(group, _)| self.emptied.contains(&(*group as usize)));
        removed.flat_map(|(_, rows)| rows).collect()
    }

    /// Returns whether the particles of a group get a new temperature for heat conduction.
    pub fn reheats(&self, old: &Scene, group: usize) -> bool {
        let temperature = |scene: &Scene| scene.groups[group].heat.and_then(|heat| heat.temperature);
        let is_held = self.scene.groups[group].heat.is_some_and(|heat| heat.held);
        // The temperature of a feed is that of the particles to come.
        temperature(&self.scene).is_some()
            && temperature(&self.scene) != temperature(old)
            && (is_held || !old.groups[group].is_feed())
    }

    /// Gives the particles that stay the new properties of their groups. This is a collective operation.
    pub fn update_particles(&self, old: &Scene, particles: &mut Particles, step: u64) -> Result<()> {
        let scene = &self.scene;
        let kinds = self.kinds_of(particles);
        let materials = |kinds: &Kinds, row| match scene.contact {
            Some(_) => Kind::of_sphere(kinds.of(row)).material,
            None => 0,
        };
        let mut masses = Vec::with_capacity(particles.len);
        for row in 0..particles.len {
            let group = particles.groups.of(row) as usize;
            let materials = [materials(&particles.kinds, row), materials(&kinds, row)];
            let mass = new_mass([old, scene], group, materials, particles, row, step);
            masses.push(mass.map_err(|error| in_group(error, group))?);
        }
        let is_new = |(row, &mass): (usize, &f64)| mass != particles.get(Quantity::Mass, row);
        if particles.world.any(masses.iter().enumerate().any(is_new)) {
            particles.set(Quantity::Mass, Column::F64(masses));
        }
        particles.kinds = kinds;

        for (index, group) in scene.groups.iter().enumerate().take(old.groups.len()) {
            if let Some(temperature) = group
                .heat
                .and_then(|heat| heat.temperature)
                .filter(|_| self.reheats(old, index))
            {
                set_in_group(particles, index, [Quantity::Temperature], |_| [temperature]);
            }
            let is_frozen = group.fixed && !old.groups[index].fixed;
            if is_frozen || self.relaunched.contains(&index) {
                launch(scene, index, particles, step);
            }
        }
        Ok(())
    }

    /// Creates the particles of the groups that the change adds, clear of those that are `present`. Every rank gets
    /// them all.
    pub fn place_groups(
        &mut self,
        old: &Scene,
        present: &Particles,
        first_id: usize,
        step: u64,
        read: FileReader,
        remarks: &mut Vec<Remark>,
    ) -> Result<Particles> {
        let first_group = old.groups.len();
        let files = read_added_groups(&mut self.scene, first_group, step, read, remarks)?;
        remarks.extend(assumed_masses(&self.scene, first_group, &files));
        place_added_groups(&self.scene, first_group, files, present, first_id, step, remarks)
    }

    fn kinds_of(&self, particles: &Particles) -> Kinds {
        let scene = &self.scene;
        let mut kinds = Kinds::default();
        for (index, rows) in particles.groups.runs() {
            let group = &scene.groups[index as usize];
            if group.materials.is_none() {
                let kind = first_interaction(scene).map_or(0, |law| law.kind_of(scene, index as usize));
                kinds.push(kind, rows.len());
                continue;
            }
            for (kind, rows) in particles.kinds.within(rows).runs() {
                let kind = Kind {
                    is_fixed: group.fixed,
                    ..Kind::of_sphere(kind)
                };
                kinds.push(kind.number(), rows.len());
            }
        }
        kinds
    }
}

/// Returns a remark if the groups from `first_group` on get the default mass. Among particles that have masses of their
/// own, it is a warning.
fn assumed_masses(scene: &Scene, first_group: usize, files: &[Option<Particles>]) -> Option<Remark> {
    let mut added = scene.clone();
    added.groups[..first_group].fill(Group::default());
    let has_mass = |group: &Group| {
        let of_keys = group.mass.is_some() || group.total_mass.or(group.density).is_some();
        of_keys || group.material.is_some() || group.file.is_some()
    };
    match assumptions::of_masses(&added, files)? {
        Remark::Note(message) if scene.groups[..first_group].iter().any(has_mass) => Some(Remark::Warning(message)),
        remark => Some(remark),
    }
}

/// Returns the mass of a particle after a change. `scenes` and `materials` are those before and after it.
fn new_mass(
    scenes: [&Scene; 2],
    group: usize,
    materials: [usize; 2],
    particles: &Particles,
    row: usize,
    step: u64,
) -> Result<f64> {
    let [before, after] = scenes.map(|scene| &scene.groups[group]);
    let [old_density, density] = [0, 1].map(|side| {
        let of_material = scenes[side]
            .material(materials[side])
            .and_then(|(_, keys)| keys.density);
        scenes[side].groups[group].density.or(of_material)
    });
    let mass = particles.get(Quantity::Mass, row);
    let volume = ball_volume(particles.get(Quantity::Radius, row));
    let keys = |group: &Group| (group.mass, group.total_mass, group.density);
    if keys(before) == keys(after) {
        // A mass that came from a file or from `mass` does not follow the material.
        let is_of_density = |old: f64| (mass - old * volume).abs() <= MASS_TOLERANCE * mass;
        let follows = after.mass.is_none() && after.total_mass.is_none() && old_density.is_some_and(is_of_density);
        return Ok(density
            .filter(|_| follows && density != old_density)
            .map_or(mass, |density| density * volume));
    }
    let mut random = Random::new(scenes[1].seed)
        .branch(step as usize)
        .stream(Purpose::Mass, particles.id(row));
    Ok(match (after.mass, after.total_mass.zip(after.count), density) {
        (Some(spread), ..) => spread.at(random.uniform()),
        (_, Some((total, count)), _) => total / count.0 as f64,
        (.., Some(_)) if volume == 0.0 => refuse!("density needs a radius; give the mass instead"),
        (.., Some(density)) => density * volume,
        _ => mass,
    })
}

/// Sets some quantities of a group's particles. `values` takes a row.
fn set_in_group<const N: usize>(
    particles: &mut Particles,
    group: usize,
    quantities: [Quantity; N],
    values: impl Fn(usize) -> [f64; N],
) {
    let mut columns = quantities.map(|quantity| particles.take::<f64>(quantity));
    for row in rows_of(particles, group) {
        for (column, value) in columns.iter_mut().zip(values(row)) {
            column[row] = value;
        }
    }
    for (quantity, column) in quantities.into_iter().zip(columns) {
        particles.set(quantity, Column::F64(column));
    }
}

fn rows_of(particles: &Particles, group: usize) -> Vec<usize> {
    let runs = particles.groups.runs().filter(|&(own, _)| own as usize == group);
    runs.flat_map(|(_, rows)| rows).collect()
}

/// Gives a group's particles the velocity, temperature and spin of its keys. A key that is absent counts as 0.
fn launch(scene: &Scene, index: usize, particles: &mut Particles, step: u64) {
    let group = &scene.groups[index];
    let random = Random::new(scene.seed).branch(step as usize);
    let plane = DVec3::new(1.0, 1.0, if scene.is_flat() { 0.0 } else { 1.0 });
    let rows = rows_of(particles, index);
    let mut velocities = vec![DVec3::ZERO; particles.len];
    if let Some(temperature) = group.temperature.filter(|&temperature| temperature > 0.0) {
        let mass = |row: usize| particles.get(Quantity::Mass, row);
        for &row in &rows {
            let mut stream = random.stream(Purpose::Heat, particles.id(row));
            velocities[row] = plane * DVec3::from([(); 3].map(|()| stream.normal())) / mass(row).sqrt();
        }
        let total = |term: &dyn Fn(usize) -> f64| particles.world.all_reduce_sum_f64(rows.iter().map(|&row| term(row)));
        let count = total(&|_| 1.0);
        let momentum = [0, 1, 2].map(|axis| total(&|row| mass(row) * velocities[row][axis]));
        let drift = f64::from(count > 1.0) * DVec3::from(momentum) / total(&mass);
        let twice_kinetic = total(&|row| mass(row) * velocities[row].distance_squared(drift));
        let freedom = plane.element_sum() * (count - 1.0).max(1.0);
        let factor = (freedom * scene.boltzmann() * temperature / twice_kinetic).sqrt();
        rows.iter()
            .for_each(|&row| velocities[row] = (velocities[row] - drift) * factor);
    }
    for &row in &rows {
        let stream = random.stream(Purpose::Velocity, particles.id(row));
        velocities[row] += DVec3::from(
            group
                .velocity
                .map_or([0.0; 3], |keys| velocities::draw(keys, scene.is_flat(), stream)),
        );
    }
    set_in_group(particles, index, Quantity::VELOCITY, |row| velocities[row].into());
    if scene.contact.is_some() {
        set_in_group(particles, index, Quantity::SPIN, |_| group.spin.unwrap_or_default().0);
    }
}
