//! Builds the starting particles. Each quantity comes from the group's file if the file has it, and otherwise from the
//! group's keys.

use super::checks::warn_of_sparse_class;
use super::filler::Filler;
use super::lattice::{Crystal, grid_cells, in_cell};
use super::obstacles::Room;
use super::packed::place::place_packed;
use super::rescale::funnel_of;
use super::surroundings::Surroundings;
use super::zones::{dimensions_of, zone_of};
use crate::error::{Remark, Result, message, refuse};
use crate::geometry::ball_volume;
use crate::particles::{Column, Particles, Precision, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
use crate::scene::flow::feed_checks::feeds_of;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::{Group, Layout};
use crate::scene::laws::conduction::starting_temperature;
use crate::scene::laws::material_table::{material_kinds, materials_of};
use crate::scene::placement::orbits;
use crate::scene::placement::scatter;
use crate::scene::placement::velocities;
use crate::system::Kind;
use crate::world::World;

/// Returns the starting particles and the seed of their random velocities. `files` has each group's particles from its
/// file.
pub fn start(
    scene: &Scene,
    files: Vec<Option<Particles>>,
    storage: Precision,
    ranks: World,
    remarks: &mut Vec<Remark>,
) -> Result<(Particles, u64)> {
    start_among(scene, files, storage, ranks, &Surroundings::default(), remarks)
}

/// Does the work of [`start`], among the walls and the particles of a run.
pub fn start_among(
    scene: &Scene,
    mut files: Vec<Option<Particles>>,
    storage: Precision,
    ranks: World,
    surroundings: &Surroundings,
    remarks: &mut Vec<Remark>,
) -> Result<(Particles, u64)> {
    let lacks_velocities = |file: &Particles| !Quantity::VELOCITY.iter().any(|&field| file.has(field));
    let draws_velocities: Vec<bool> = files
        .iter()
        .map(|file| file.as_ref().is_some_and(lacks_velocities))
        .collect();
    let mut all = Particles::at_home(ranks, scene.count());
    all.kinds = material_kinds(scene, &files, ranks)?;
    all.groups = scene.starting_groups(ranks);
    let ids_in_file_order = ids_in_file_order(scene, &files, &all);
    let mut scattered = Vec::new();
    for (index, (group, ids)) in scene.rows().enumerate().filter(|(_, (_, ids))| !ids.is_empty()) {
        let random = Random::new(scene.seed).branch(index);
        let mut filler = Filler {
            all: &mut all,
            rows: ranks.rows_at_home(ids.clone()),
            first_id: ids.start,
            storage,
        };
        let from_file = files[index].take().map(|file| filler.copy(file)).unwrap_or_default();
        let lacks = |fields: &[Quantity]| !fields.iter().any(|field| from_file.contains(field));
        let density_of = |material: usize| scene.material(material)?.1.density;
        let has_density = materials_of(scene, group)
            .into_iter()
            .any(|material| density_of(material).is_some());
        let keys = [
            (group.written_sizes().0, group.radius.is_some(), &[Quantity::Radius][..]),
            (
                "mass",
                group.mass.is_some() || group.total_mass.or(group.density).is_some() || has_density,
                &[Quantity::Mass],
            ),
            ("velocity", group.velocity.is_some(), &Quantity::VELOCITY),
            ("spin", group.spin.is_some(), &Quantity::SPIN),
            (
                "temperature",
                group.heat.is_some_and(|heat| heat.temperature.is_some()),
                &[Quantity::Temperature],
            ),
        ];
        for (key, ..) in keys.iter().filter(|(_, given, fields)| *given && !lacks(fields)) {
            remarks.push(Remark::Note(message!(
                "group {}: the {key} in the file is used, not the scene's {key}",
                index + 1
            )));
        }

        if let Some(radius) = group.radius.as_ref().filter(|_| lacks(&[Quantity::Radius])) {
            filler.fill([Quantity::Radius], |row| {
                [radius.draw(random.stream(Purpose::Radius, row))]
            });
            remarks.extend(warn_of_sparse_class(scene, index, group.len() as f64));
        }
        if lacks(&[Quantity::Mass]) {
            fill_masses(&mut filler, scene, group, random).map_err(|error| in_group(error, index))?;
        }
        if let Some(velocity) = group.velocity.filter(|_| lacks(&Quantity::VELOCITY)) {
            filler.fill(Quantity::VELOCITY, |row| {
                velocities::draw(velocity, scene.is_flat(), random.stream(Purpose::Velocity, row))
            });
        }
        if let Some(spin) = group.spin.filter(|_| lacks(&Quantity::SPIN)) {
            filler.fill(Quantity::SPIN, |_| spin.0);
        }
        if lacks(&[Quantity::Temperature])
            && let Some(temperature) = starting_temperature(scene, group).map_err(|error| in_group(error, index))?
        {
            filler.fill([Quantity::Temperature], |_| [temperature]);
        }
        let needs_room = first_interaction(scene).is_some_and(|law| law.room(group, 1.0) > 0.0);
        match group.layout() {
            Some(Layout::Random) if needs_room => scattered.push(index),
            Some(Layout::Packed) | None => {}
            Some(layout) => fill_positions(&mut filler, scene, group, layout, random, surroundings)
                .map_err(|e| in_group(e, index))?,
        }
    }
    for feed in feeds_of(scene) {
        let count = feed.count_by(scene.duration.unwrap_or(f64::INFINITY));
        remarks.extend(warn_of_sparse_class(scene, feed.index, count));
    }
    for field in Quantity::POSITION {
        if !all.has(field) {
            all.set(field, Column::filled(storage, all.len, 0.0));
        }
    }
    if !scattered.is_empty() {
        scatter::place_without_overlap(scene, &mut all, &scattered, surroundings)?;
    }
    place_packed(scene, &mut all, surroundings)?;
    // Each group's rows are still contiguous here, which `redraw` and `launch` rely on.
    let seed = velocities::seed_for(scene, &all);
    velocities::redraw(scene, &mut all, seed, |group| draws_velocities[group]);
    velocities::launch(scene, &mut all, storage);
    let Some(ids) = ids_in_file_order else {
        return Ok((all, seed));
    };
    all.ids = Some(ids);
    if !all.world.is_alone() {
        return Ok((all.send_home(|_| true), seed));
    }
    let mut mixed = all.select(&(0..all.len).collect::<Vec<_>>());
    mixed.ids = None;
    Ok((mixed, seed))
}

/// Returns the id that each row needs so that groups with a `type` keep their file's order, or `None` if every row
/// already has that id.
fn ids_in_file_order(scene: &Scene, files: &[Option<Particles>], all: &Particles) -> Option<Vec<u32>> {
    scene.groups.iter().find(|group| group.types.is_some())?;
    let mut ids: Vec<u32> = (0..all.len).map(|row| all.id(row) as u32).collect();
    for ((_, rows), file) in scene.own_rows(all.world).zip(files) {
        if let Some(in_file) = file.as_ref().and_then(|file| file.column(Quantity::Id)) {
            rows.enumerate()
                .for_each(|(place, row)| ids[row] = in_file.get(place) as u32);
        }
    }
    let is_mixed = all.world.any((0..all.len).any(|row| ids[row] as usize != all.id(row)));
    is_mixed.then_some(ids)
}

fn fill_masses(filler: &mut Filler, scene: &Scene, group: &Group, random: Random) -> Result<()> {
    let count = group.len();
    if let Some(mass) = group.mass {
        filler.fill([Quantity::Mass], |row| {
            [mass.at(random.stream(Purpose::Mass, row).uniform())]
        });
    } else if let Some(total) = group.total_mass {
        filler.fill([Quantity::Mass], |_| [total / count as f64]);
    } else if group.density.is_some() || group.material.is_some() || group.materials.is_some() {
        let density_of = |material: usize| group.density.or_else(|| scene.material(material)?.1.density);
        let kinds = filler.all.kinds.clone();
        let material_of = |row: usize| Kind::of_sphere(kinds.of(row)).material;
        let mut lacking = filler
            .rows
            .clone()
            .map(material_of)
            .filter(|&material| density_of(material).is_none());
        if let Some((name, _)) = lacking.find_map(|material| scene.material(material)) {
            refuse!("its material has no density; give one in [materials.{name}], or give the group a mass");
        }
        let first_row = filler.rows.start;
        let density = |row: usize| density_of(material_of(first_row + row)).unwrap_or_default();
        let radii = filler.all.chunk(&[Quantity::Radius], filler.rows.clone());
        if filler.largest_radius() == 0.0 {
            refuse!("density needs a radius; give one, or give the mass");
        }

        filler.fill_rows([Quantity::Mass], |row| {
            [density(row) * ball_volume(radii.get(Quantity::Radius, row))]
        });
    }
    Ok(())
}

fn fill_positions(
    filler: &mut Filler,
    scene: &Scene,
    group: &Group,
    layout: Layout,
    random: Random,
    surroundings: &Surroundings,
) -> Result<()> {
    let stream = |row| random.stream(Purpose::Position, row);
    if group.orbits() {
        filler.fill(Quantity::POSITION, |row| {
            orbits::position(group, scene.is_flat(), stream(row)).into()
        });
        return Ok(());
    }
    let zone = zone_of(scene, group)?;
    let region = zone.region;
    let count = group.len();
    let up = scene.up();
    let jitter = group.jitter.unwrap_or(0.0);
    let dimensions = dimensions_of(scene);
    let jittered = |row: usize, fractions: [f64; 3]| {
        let mut site = region.at(fractions);
        for (coordinate, shake) in site.iter_mut().zip(stream(row).uniform3()).take(dimensions) {
            *coordinate += jitter * (2.0 * shake - 1.0);
        }
        site
    };
    if let Some(crystal) = Crystal::of(layout) {
        let cells = crystal.cells(region.sides(), count)?;
        filler.fill(Quantity::POSITION, |row| jittered(row, crystal.site(cells, up, row)));
        return Ok(());
    }
    match layout {
        Layout::Sweep => filler.fill(Quantity::POSITION, |row| {
            let [_, y, z] = region.at(stream(row).uniform3());
            [region.min.0[0] + region.sides()[0] * row as f64 / count as f64, y, z]
        }),
        Layout::Grid if !scene.walls.is_empty() || surroundings.taken.is_some() => {
            let largest = filler.largest_radius();
            let radius = first_interaction(scene).map_or(largest, |law| law.room(group, largest));
            let reach = radius + jitter * (dimensions as f64).sqrt();
            let room = Room::among(scene, group, surroundings)?;
            // A sphere that lies on a wall, within rounding, does not touch it.
            let (cells, free) = room.free_cells(region, up, count, radius, reach * (1.0 - 1e-9))?;
            filler.fill(Quantity::POSITION, |row| {
                jittered(row, in_cell(cells, up, free[row], [0.5; 3]))
            });
        }
        Layout::Grid => {
            let cells = grid_cells(region.sides(), up, count);
            filler.fill(Quantity::POSITION, |row| {
                jittered(row, in_cell(cells, up, row, [0.5; 3]))
            });
        }
        Layout::Funnel => {
            let sites = funnel_of(scene, group)?.sites();
            filler.fill(Quantity::POSITION, |row| sites[row]);
        }
        _ => filler.fill(Quantity::POSITION, |row| {
            region.at(zone.shape.draw(zone.axis, &mut stream(row)))
        }),
    }
    Ok(())
}
