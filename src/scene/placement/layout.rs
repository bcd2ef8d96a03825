//! Builds the starting particles. Each quantity comes from the group's file if the file has it, and otherwise from the
//! group's keys.

use std::ops::Range;

use rayon::prelude::*;

use super::lattice::{FCC_BASIS, fcc_cells, grid_cells, in_cell};
use super::obstacles::Room;
use super::rescale::funnel_of;
use crate::error::{Remark, Result, message, refuse};
use crate::geometry::ball_volume;
use crate::particles::{Column, Particles, Precision, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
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
    mut files: Vec<Option<Particles>>,
    storage: Precision,
    ranks: World,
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
            ("radius", group.radius.is_some(), &[Quantity::Radius][..]),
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
        }
        if lacks(&[Quantity::Mass]) {
            fill_masses(&mut filler, scene, group, random).map_err(|error| in_group(error, index))?;
        }
        if let Some(velocity) = group.velocity.filter(|_| lacks(&Quantity::VELOCITY)) {
            filler.fill(Quantity::VELOCITY, |row| {
                velocities::draw(velocity, random.stream(Purpose::Velocity, row))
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
            Some(layout) => {
                fill_positions(&mut filler, scene, group, layout, random).map_err(|e| in_group(e, index))?
            }
            None => {}
        }
    }
    for field in Quantity::POSITION {
        if !all.has(field) {
            all.set(field, Column::filled(storage, all.len, 0.0));
        }
    }
    if !scattered.is_empty() {
        scatter::place_without_overlap(scene, &mut all, &scattered)?;
    }
    // Each group's rows are still contiguous here, which `redraw` relies on.
    let seed = velocities::seed_for(scene, &all);
    velocities::redraw(scene, &mut all, seed, |group| draws_velocities[group]);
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

/// Writes one group's rows into the table of all particles.
struct Filler<'a> {
    all: &'a mut Particles,
    /// The group's rows on this rank.
    rows: Range<usize>,
    /// The id of the group's first particle, on whichever rank that is.
    first_id: usize,
    storage: Precision,
}

impl Filler<'_> {
    /// Copies the file's columns into the group's rows, and returns the quantities that the file has.
    fn copy(&mut self, mut file: Particles) -> Vec<Quantity> {
        let fields: Vec<Quantity> = Quantity::STORED.into_iter().filter(|&field| file.has(field)).collect();
        for &field in &fields {
            match file.remove(field) {
                Some(column) if column.len() == self.all.len => self.all.set(field, column),
                Some(column) => self.fill_rows([field], |row| [column.get(row)]),
                None => {}
            }
        }
        fields
    }

    /// Returns the group's largest radius over all ranks.
    fn largest_radius(&self) -> f64 {
        let own = self.all.chunk(&[Quantity::Radius], self.rows.clone());
        self.all.world.all_reduce_max_f64(own.extent(Quantity::Radius).1)
    }

    /// Fills columns with `values`, which is given the particle's number within the whole group.
    fn fill<const N: usize>(&mut self, fields: [Quantity; N], values: impl Fn(usize) -> [f64; N] + Sync) {
        let world = self.all.world;
        let first_row = self.rows.start;
        let first_id = self.first_id;
        self.fill_rows(fields, |row| values(world.id_at_home(first_row + row) - first_id));
    }

    /// Fills columns in parallel with `values`, which is given the index among this rank's rows of the group.
    fn fill_rows<const N: usize>(&mut self, fields: [Quantity; N], values: impl Fn(usize) -> [f64; N] + Sync) {
        const BLOCK: usize = 1 << 14;
        let make = |field: Quantity, len| {
            Column::filled(
                if field == Quantity::Mass {
                    Precision::F64
                } else {
                    self.storage
                },
                len,
                field.fallback(),
            )
        };
        let mut columns = fields.map(|field| self.all.remove(field).unwrap_or_else(|| make(field, self.all.len)));
        let mut blocks: Vec<Vec<Block>> = self.rows.clone().step_by(BLOCK).map(|_| Vec::new()).collect();
        for column in &mut columns {
            match column {
                Column::F32(all) => all[self.rows.clone()]
                    .chunks_mut(BLOCK)
                    .zip(&mut blocks)
                    .for_each(|(values, block)| block.push(Block::F32(values))),
                Column::F64(all) => all[self.rows.clone()]
                    .chunks_mut(BLOCK)
                    .zip(&mut blocks)
                    .for_each(|(values, block)| block.push(Block::F64(values))),
            }
        }
        let count = self.rows.len();
        let fill_block = |(index, mut parts): (usize, Vec<Block>)| {
            for row in index * BLOCK..count.min((index + 1) * BLOCK) {
                for (part, value) in parts.iter_mut().zip(values(row)) {
                    match part {
                        Block::F32(part) => part[row % BLOCK] = value as f32,
                        Block::F64(part) => part[row % BLOCK] = value,
                    }
                }
            }
        };
        blocks.into_par_iter().enumerate().for_each(fill_block);
        for (field, column) in fields.into_iter().zip(columns) {
            self.all.set(field, column);
        }
    }
}

/// The slice of one column that one parallel task fills.
enum Block<'a> {
    F32(&'a mut [f32]),
    F64(&'a mut [f64]),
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

fn fill_positions(filler: &mut Filler, scene: &Scene, group: &Group, layout: Layout, random: Random) -> Result<()> {
    let stream = |row| random.stream(Purpose::Position, row);
    if group.orbits() {
        filler.fill(Quantity::POSITION, |row| orbits::position(group, stream(row)).into());
        return Ok(());
    }
    let region = scene.region_of(group)?;
    let count = group.len();
    let up = scene.up();
    let jittered = |row: usize, fractions: [f64; 3]| {
        let site = region.at(fractions);
        let shake = stream(row).uniform3();
        [0, 1, 2].map(|axis| site[axis] + group.jitter.unwrap_or(0.0) * (2.0 * shake[axis] - 1.0))
    };
    match layout {
        Layout::Sweep => filler.fill(Quantity::POSITION, |row| {
            let [_, y, z] = region.at(stream(row).uniform3());
            [region.min.0[0] + region.sides()[0] * row as f64 / count as f64, y, z]
        }),
        Layout::Grid if !scene.walls.is_empty() => {
            let radius = filler.largest_radius();
            let reach = radius + group.jitter.unwrap_or(0.0) * 3f64.sqrt();
            // A sphere that lies on a wall, within rounding, does not touch it.
            let (cells, free) = Room::new(scene, group)?.free_cells(region, up, count, radius, reach * (1.0 - 1e-9))?;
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
        Layout::Fcc => {
            let cells = fcc_cells(region.sides(), count)?;
            filler.fill(Quantity::POSITION, |row| {
                jittered(row, in_cell(cells, up, row / 4, FCC_BASIS[row % 4]))
            });
        }
        Layout::Funnel => {
            let sites = funnel_of(scene, group)?.sites();
            filler.fill(Quantity::POSITION, |row| sites[row]);
        }
        _ => filler.fill(Quantity::POSITION, |row| {
            region.at(group
                .shape
                .unwrap_or_default()
                .draw(group.axis.unwrap_or(up), &mut stream(row)))
        }),
    }
    Ok(())
}
