//! Sets a scene up for a run: checks it, reads its files, creates the starting particles and derives the time step.

use super::assembly::digits_needed_by;
use super::budget::Budget;
use super::check::check_scene;
use super::course::DerivedDt;
use super::definition::Scene;
use super::flow::events::warn_of_thin_sinks;
use super::flow::feed_checks::{check_feeds, with_specimens};
use super::input::files::{FileReader, read_files};
use super::interaction::{Checks, first_interaction, interactions};
use super::laws::pair_keys::load_potentials;
use super::laws::periodic_walls::warn_of_periodic_walls;
use super::laws::wall_checks::{load_walls, warn_of_mesh_units};
use super::laws::{assumptions, flight, step_limits};
use super::placement::rescale::settle_counts;
use super::placement::upright::{stand_discs_upright, warn_of_default_vertical};
use super::placement::velocities::reads_particles;
use super::plane::fit_to_plane;
use super::stages::patch::merge_first_stage;
use super::stages::plan::{in_stage, note_length, start_stage};
use super::time::convert_times_to_steps;
use crate::error::{Error, Remark, Result, Setting, message, refuse};
use crate::geometry::{Boundary, Container, Region};
use crate::particles::{AXES, Particles, Precision, Quantity, Real, with_values};
use crate::scene::placement::layout;
use crate::scene::placement::orbits;
use crate::scene::placement::velocities;
use crate::system::fingerprint;
use crate::system::store::rounding::Digits;
use crate::wording::{grouped, plain, round_down, triple};
use crate::world::World;

/// A scene whose derived values have all been filled in, with its particles at step 0.
#[derive(Clone)]
pub struct Setup {
    pub scene: Scene,
    pub particles: Particles,
    /// The notes and warnings to show to the user.
    pub remarks: Vec<Remark>,
    /// The ranks that run the scene.
    pub world: World,
}

impl Setup {
    /// Sets a scene up within a device's budget. `read` reads the particle files.
    pub fn new(mut scene: Scene, budget: &Budget, read: FileReader) -> Result<Self> {
        merge_first_stage(&mut scene)?;
        check_scene(&scene)?;
        if scene.dt.is_none() {
            let rayleigh_share = scene.contact.as_ref().and_then(|contact| contact.rayleigh_share);
            scene.derived_dt = Some(DerivedDt { rayleigh_share });
        }
        let mut remarks = Vec::new();
        remarks.extend(assumptions::of_contact(&scene));
        // With an interaction, the engines keep positions more precisely than f32 can. Free flight cannot spare the
        // memory for that.
        let storage = if first_interaction(&scene).is_some() {
            Precision::F64
        } else {
            scene.precision()
        };
        let ranks = scene.distributing_ranks(budget.world);
        let files = read_files(&mut scene, read, storage, ranks, &mut remarks)?;
        fit_to_plane(&mut scene)?;
        settle_counts(&mut scene, 0)?;
        // The scene is checked again, because a file may have supplied a box or left a group without particles.
        let last_warning = remarks.iter().rfind(|remark| matches!(remark, Remark::Warning(_)));
        check_scene(&scene).map_err(|error| after_likely_cause(error, last_warning))?;
        budget.check(&scene)?;

        load_walls(&mut scene, || None)?;
        load_potentials(&mut scene, || None)?;
        stand_discs_upright(&mut scene);
        remarks.extend(warn_of_default_vertical(&scene));
        let warnings = warn_of_mesh_units(&scene, &files);
        remarks.extend(warnings.iter().cloned());
        let setup = Self::with_files(scene, files, storage, budget.world, remarks)
            .map_err(|error| after_likely_cause(error, warnings.first()))?;
        budget.check_feeds(&setup.scene)?;
        Ok(setup)
    }

    /// Creates and checks the particles, and derives the time step. `files` holds the particles that each group has
    /// read, if any.
    fn with_files(
        mut scene: Scene,
        files: Vec<Option<Particles>>,
        storage: Precision,
        world: World,
        mut remarks: Vec<Remark>,
    ) -> Result<Self> {
        let assumed = [
            assumptions::of_masses(&scene, &files),
            assumptions::of_radii(&scene, &files),
        ];
        let (mut particles, seed) =
            layout::start(&scene, files, storage, scene.distributing_ranks(world), &mut remarks)?;
        remarks.extend(assumed.into_iter().flatten());
        velocities::add_heat(&scene, &mut particles, seed)?;
        orbits::set_in_orbit(&scene, &mut particles);
        if std::mem::take(&mut scene.fit_box) {
            let all = with_specimens(&scene, &particles);
            fit_box(&mut scene, &all);
            fit_to_plane(&mut scene)?;
            check_scene(&scene)?;
        }
        check_feeds(&scene)?;

        if first_interaction(&scene).is_none() {
            convert_times_to_steps(&mut scene, &mut remarks)?;
        }
        let safe_dt = check_particles(&scene, &mut particles, 0, &mut remarks)?;
        scene.run.input_hash = reads_particles(&scene).then(|| format!("{:016x}", fingerprint(&particles)));
        derive_dt(&mut scene, &particles, safe_dt, &mut remarks);
        convert_times_to_steps(&mut scene, &mut remarks)?;
        check_scene(&scene)?;
        if !scene.stages.is_empty() && scene.course.stage.number == 0 {
            scene.course.roster.numbers_stages = true;
            start_stage(&mut scene, 0).map_err(|error| in_stage(&scene, error, 0))?;
            remarks.extend(note_length(&scene));
        }
        remarks.extend(warn_of_thin_sinks(&scene, &particles));
        remarks.extend(warn_of_periodic_walls(&scene, &particles));
        if scene.precision() == Precision::F32 && digits_needed_by(&scene, &particles) == Digits::BeyondF32 {
            remarks.push(Remark::Warning(message!(
                cause!(
                    "the change of velocity in one step is too small for f32 to resolve, even with compensated \
                     (Kahan) summation, so the weakest forces will be lost"
                ),
                "use {}, or a longer {}",
                Setting::Precision.to("f64"),
                Setting::Dt
            )));
        }
        Ok(Self {
            scene,
            particles,
            remarks,
            world,
        })
    }
}

/// Prefixes an error with the warning that is its likely cause. The user would not otherwise see the warning, because
/// warnings are shown only for a scene that starts.
fn after_likely_cause(error: Error, warning: Option<&Remark>) -> Error {
    match warning {
        Some(Remark::Warning(warning)) => error.after(format_args!(
            "{warning}. This is the likely cause of the following error: "
        )),
        _ => error,
    }
}

/// Checks the particles from which a run starts or continues at `step`, and wraps them into a periodic box. Returns a
/// time step that is safe for the forces.
pub fn check_particles(scene: &Scene, particles: &mut Particles, step: u64, remarks: &mut Vec<Remark>) -> Result<f64> {
    if let Some(quantity) = with_specimens(scene, particles).first_beyond(scene.precision()) {
        refuse!(
            cause!(
                "a starting value of `{}` is beyond the range of {}",
                quantity.name(),
                scene.precision().name()
            ),
            "change the units, or use {}",
            Setting::Precision.to("f64")
        );
    }
    if let Some(container) = scene.container {
        confine(scene, &container, particles, remarks)?;
    }
    if first_interaction(scene).is_none() {
        flight::check_start(scene, &with_specimens(scene, particles), remarks)?;
        return Ok(scene.dt());
    }
    let mut safe_dt = f64::INFINITY;
    for interaction in interactions(scene) {
        safe_dt = safe_dt.min(interaction.check_start(scene, particles, step, Checks::All, remarks)?);
    }
    remarks.extend(step_limits::warn_of_long_dt(scene, particles));
    Ok(safe_dt)
}

/// Fills in `dt` if the scene gives none, and adds a note on how it was derived.
fn derive_dt(scene: &mut Scene, particles: &Particles, safe_dt: f64, remarks: &mut Vec<Remark>) {
    if scene.dt.is_none() && first_interaction(scene).is_some() {
        let is_asked_for = scene
            .contact
            .as_ref()
            .is_some_and(|contact| contact.rayleigh_share.is_some());
        let limit = step_limits::tightest(scene, particles).filter(|limit| !is_asked_for && limit.dt < safe_dt);
        let dt = if is_asked_for {
            format!("{safe_dt:.5e}").parse().unwrap_or(safe_dt)
        } else {
            round_down(limit.as_ref().map_or(safe_dt, |limit| limit.dt))
        };
        scene.dt = Some(dt);
        let how = match limit {
            Some(limit) => Some(format!("no dt was given, so it is derived from {}", limit.cause)),
            None => first_interaction(scene)
                .map(|interaction| interaction.describe_dt(scene, &with_specimens(scene, particles))),
        };
        remarks.push(Remark::Note(message!(
            "dt = {}: {}",
            plain(dt),
            how.unwrap_or_default()
        )));
        if is_asked_for {
            remarks.extend(step_limits::warn_of_long_dt(scene, particles));
        }
    }
    scene.set_dt(scene.dt());
}

/// Replaces the scene's box with one that encloses the particles with a small margin.
fn fit_box(scene: &mut Scene, particles: &Particles) {
    let old = scene.container;
    // Groups that filled the old box get it as their region, so that running the saved scene places them as before.
    for group in scene
        .groups
        .iter_mut()
        .filter(|group| group.file.is_none() && !group.orbits() && group.inside.is_none())
    {
        group.region = group.region.or(old.map(|old| old.region()));
    }
    let (low, high) = particles.bounds();
    let tight = Region::new(low, high);
    let size = Some(tight.longest_side())
        .filter(|&size| size > 0.0)
        .unwrap_or(low.iter().fold(1.0, |a, b| b.abs().max(a)));
    let radius = particles.extent(Quantity::Radius).1;
    let margin = tight
        .sides()
        .map(|side| radius + size * if side == 0.0 { 0.5 } else { 0.01 });
    let region = Region::new(
        [0, 1, 2].map(|a| low[a] - margin[a]),
        [0, 1, 2].map(|a| high[a] + margin[a]),
    );
    let fitted = Container::new(region, old.map_or([Boundary::Wall; 3], |old| old.boundary));
    scene.container = Some(fitted.replacing(old));
}

/// Refuses particles that are outside the box's walls, and wraps those that are beyond a periodic side.
pub fn confine(
    scene: &Scene,
    container: &Container,
    particles: &mut Particles,
    remarks: &mut Vec<Remark>,
) -> Result<()> {
    for (axis, quantity) in Quantity::POSITION.into_iter().enumerate() {
        let low = container.min.0[axis];
        let high = container.max.0[axis];
        let Some(column) = particles.column_mut(quantity) else {
            continue;
        };
        let outside = match container.boundary[axis] {
            Boundary::Open => None,
            Boundary::Wall => with_values!(column, values => first_outside(values, low, high)),
            Boundary::Periodic => {
                let wrapped = with_values!(column, values => wrap(values, low, high));
                let wrapped = particles.world.all_reduce_sum(wrapped);
                if wrapped > 0 {
                    let count = grouped(wrapped);
                    let axis = AXES[axis];
                    remarks.push(Remark::Note(message!(
                        "{count} particles were wrapped into the periodic box along {axis}"
                    )));
                }
                None
            }
        };
        if let Some(row) = outside {
            let shortest = |value: f64| format!("{}", value as f32).parse().unwrap_or(value);
            let place = particles.vector(Quantity::POSITION, row);
            refuse!(
                cause!(
                    "{} starts at {}, outside the walls {}",
                    scene.describe(particles.id(row)),
                    triple(place.map(|value| if f64::from(value as f32) == value {
                        shortest(value)
                    } else {
                        value
                    })),
                    container.region()
                ),
                "use {} to enclose the particles, or give a larger box",
                Setting::Box.to("fit")
            );
        }
    }
    Ok(())
}

fn first_outside<T: Real>(values: &[T], low: f64, high: f64) -> Option<usize> {
    values
        .iter()
        .position(|&value| value < T::of(low) || value > T::of(high))
}

/// Wraps coordinates into the interval from `low` up to but excluding `high`, and returns how many were outside it.
fn wrap<T: Real>(values: &mut [T], low: f64, high: f64) -> usize {
    let inside = |value: T| value >= T::of(low) && value < T::of(high);
    let mut wrapped = 0;
    for value in values.iter_mut().filter(|value| !inside(**value)) {
        let image = T::of(low + (value.wide() - low).rem_euclid(high - low));
        *value = if inside(image) { image } else { T::of(low) };
        wrapped += 1;
    }
    wrapped
}
