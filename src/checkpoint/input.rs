//! A checkpoint as the input of another run, which takes its particles and nothing else.

use std::io::Read;
use std::path::Path;

use super::contents::Checkpoint;
use super::read::read;
use crate::error::{Result, Setting, refuse};
use crate::formats::{self, Loaded, RankRows, ReadOptions, TypeLegend, only_frame, refuse_columns};
use crate::particles::{Column, Quantity};
use crate::scene::{build_system, first_interaction};
use crate::system::laws::flight;
use crate::system::{Kind, Wall};
use crate::wording::grouped;

/// Reads a file of particles in any format, a checkpoint included.
pub fn read_input(path: &Path, options: &ReadOptions) -> Result<Loaded> {
    formats::read(path, options, read_particles)
}

/// Reads only the particles of a checkpoint, so that another scene can start from them.
pub fn read_particles(input: &mut dyn Read, options: &ReadOptions) -> Result<Loaded> {
    refuse_columns(options, "a checkpoint")?;
    let checkpoint = read(input, options.world)?;
    let warnings = dropped_state(&checkpoint).into_iter().collect();
    let Checkpoint {
        scene,
        progress,
        mut particles,
        ..
    } = checkpoint;
    if first_interaction(&scene).is_none() && progress.clock().is_staggered {
        flight::to_velocities(&mut particles, scene.dt());
    }
    for quantity in Quantity::STORED {
        if quantity.advice_if_missing(&options.declared).is_some() {
            particles.remove(quantity);
        }
    }
    let mut materials = Vec::new();
    if !options.material_columns.is_empty() && !scene.materials.is_empty() {
        let material = |row| Kind::of_sphere(particles.kinds.of(row)).material;
        let numbers: Vec<usize> = (0..particles.len).map(material).collect();
        let mut is_used = vec![false; scene.materials.len() + 1];
        numbers.iter().for_each(|&number| is_used[number] = true);
        let is_used = particles.world.all_reduce_or(is_used).into_iter().skip(1);
        materials.extend(scene.material_names().into_iter().zip(is_used));
        particles.set(
            Quantity::Material,
            Column::F32(numbers.into_iter().map(|number| number as f32).collect()),
        );
    }
    if options.wants_types {
        let group = |row| particles.groups.of(row) as f32 + 1.0;
        particles.set(Quantity::Group, Column::F32((0..particles.len).map(group).collect()));
    }
    let group_names = (1..)
        .zip(&scene.groups)
        .filter_map(|(number, group)| Some((number, group.name.clone()?)));
    let types = TypeLegend {
        are_groups: true,
        names: group_names.collect(),
    };
    particles.kinds = Default::default();
    particles.groups = Default::default();
    let total = particles.total();
    let ids: Vec<u64> = particles.ids.take().into_iter().flatten().map(u64::from).collect();
    let rank_rows = RankRows::by_ids(std::mem::take(&mut particles.world), &ids, total);
    particles.convert(options.storage);
    if let Some(quantity) = particles.first_beyond(options.storage) {
        refuse!(
            cause!(
                "a value of `{}` is beyond the range of {}",
                quantity.name(),
                options.storage.name()
            ),
            "use {}",
            Setting::Precision.to("f64")
        );
    }
    let names: Vec<&str> = Quantity::STORED
        .into_iter()
        .filter(|&quantity| particles.has(quantity))
        .map(Quantity::name)
        .collect();
    let summary = format!(
        "{} particles from step {}; used {}",
        grouped(total),
        progress.step,
        names.join(", ")
    );
    only_frame(
        options,
        Loaded {
            particles,
            container: scene.container.map(Ok),
            rank_rows,
            summary,
            warnings,
            types,
            materials,
            up: scene.up,
            ..Loaded::default()
        },
    )
}

/// Returns a warning if the checkpoint has state that only resuming it would keep.
fn dropped_state(checkpoint: &Checkpoint) -> Option<String> {
    let Checkpoint {
        scene,
        progress,
        particles,
        state,
        ..
    } = checkpoint;
    let step = progress.step;
    let has_changed = |wall: &Wall| {
        let [first, last] = [0, step].map(|step| wall.pose(step as f64, scene.dt()).placing);
        first != last || wall.start.placing != wall.surface.placing || wall.is_there(0) != wall.is_there(step)
    };
    let has_history = particles.world.any(state.as_ref().is_some_and(|state| {
        let histories = [state.contacts.values(), state.wall_contacts.values()];
        histories
            .iter()
            .flat_map(|history| history.values())
            .any(|&value| value != 0.0)
    }));
    let dropped = if build_system(scene).walls.iter().any(has_changed) {
        format!(
            "the checkpoint's walls had moved, appeared or disappeared by step {step}, but this run starts at time 0 \
             with each wall in its first pose, and any friction history is dropped"
        )
    } else if has_history {
        "the friction history of the checkpoint's contacts is dropped, so a pile at rest may slip".to_owned()
    } else {
        return None;
    };
    Some(format!(
        "{dropped}; to continue the run exactly, resume the checkpoint instead, or continue it under this scene"
    ))
}
