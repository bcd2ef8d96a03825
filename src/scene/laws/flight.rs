//! Checks a scene in free flight, which has no interaction to check it. `setup` calls these checks.

use super::flat::check_in_plane;
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Precision, Quantity, Real};
use crate::scene::definition::Scene;
use crate::scene::flow::events::{sinks_end_falls, space_with_sinks};
use crate::wording::{plain, round_down, rounded};

/// Refuses constants that overflow the precision, and particles that could cross the box in one step. Warns of motion
/// that is too slow for f32 to resolve.
pub fn check_start(scene: &Scene, particles: &Particles, remarks: &mut Vec<Remark>) -> Result<()> {
    check_in_plane(scene, particles)?;
    let dt = scene.dt();
    let precision = scene.precision();
    let corners = scene
        .container
        .iter()
        .flat_map(|container| [container.min.0, container.max.0])
        .flatten()
        .map(|corner| 4.0 * corner);
    let mut constants = corners
        .chain(scene.gravity().map(|acceleration| acceleration * dt * dt))
        .chain([dt, 1.0 / dt]);
    if constants.any(|value| !precision.round(value).is_finite()) {
        refuse!(
            cause!("the box, gravity or dt is beyond the range of {}", precision.name()),
            "change the units, or use {}",
            Setting::Precision.to("f64")
        );
    }
    for axis in 0..3 {
        check_crossing(scene, particles, axis)?;
    }
    if let Some(axis) = (0..3).find(|&axis| precision == Precision::F32 && is_unresolved(scene, particles, axis)) {
        remarks.push(Remark::Warning(message!(
            cause!(
                "f32 cannot resolve the motion along {}: the change in one step is barely larger than the rounding \
                 error, so the results will be wrong",
                AXES[axis]
            ),
            "use {}, or a longer {}",
            Setting::Precision.to("f64"),
            Setting::Dt
        )));
    }
    Ok(())
}

/// Refuses a time step in which a particle could cross the box along this axis.
fn check_crossing(scene: &Scene, particles: &Particles, axis: usize) -> Result<()> {
    let Some(container) = scene
        .container
        .filter(|container| container.boundary[axis] != Boundary::Open)
    else {
        return Ok(());
    };
    let precision = scene.precision();
    let side = precision.round(container.max.0[axis]) - precision.round(container.min.0[axis]);
    if side == 0.0 {
        refuse!(
            cause!(
                "in {} the box's min and max along {} round to the same number",
                precision.name(),
                AXES[axis]
            ),
            "use {}",
            Setting::Precision.to("f64")
        );
    }
    let (slowest, fastest) = particles.extent(Quantity::VELOCITY[axis]);
    let start = fastest.max(-slowest);
    let acceleration = scene.gravity()[axis].abs();
    let speed = (start * start + 2.0 * acceleration * side).sqrt();
    if (speed + acceleration * scene.dt()) * scene.dt() > side && scene.steps() > 0 {
        let row = (0..particles.len).find(|&row| particles.get(Quantity::VELOCITY[axis], row).abs() == start);
        refuse!(
            cause!(
                "{} can reach a speed of {} along {}, and so cross the box in one step of {}",
                scene.describe(particles.first_id(row).unwrap_or(0)),
                rounded(speed),
                AXES[axis],
                plain(scene.dt())
            ),
            "use {} or less",
            Setting::Dt.to(plain(round_down(0.5 * side / speed)))
        );
    }
    Ok(())
}

/// Returns whether f32 rounding would distort the motion along an axis by 1% or more, for over a tenth of the moving
/// particles in a sample.
fn is_unresolved(scene: &Scene, particles: &Particles, axis: usize) -> bool {
    // A change of fewer than this many spacings between adjacent f32 values counts as unresolved.
    const FEWEST_SPACINGS: f64 = 32.0;
    let dt = scene.dt();
    let steps = scene.steps() as f64;
    let kick = (scene.gravity()[axis] * dt * dt).abs();
    let closed = scene
        .container
        .filter(|container| container.boundary[axis] != Boundary::Open);
    let until_sinks = sinks_end_falls(scene, particles).then(|| space_with_sinks(scene, particles));
    let farthest = closed
        .map(|container| container.region())
        .or(until_sinks)
        .map_or(f64::INFINITY, |space| {
            space.min.0[axis].abs().max(space.max.0[axis].abs())
        });
    let spacing = |value: f64| (value * f32::SPACING_AT_ONE * 0.75).max(f32::MIN_POSITIVE.into());
    let mut moving = 0;
    let mut unresolved = 0;
    let particles = particles.sample(10_000);
    for row in 0..particles.len {
        let start = (particles.get(Quantity::VELOCITY[axis], row) * dt).abs();
        let fallen = if kick > 0.0 {
            (kick * steps / 2.0).min((kick * farthest / 2.0).sqrt())
        } else {
            0.0
        };
        let stride = start + fallen;
        let place = particles.get(Quantity::POSITION[axis], row).abs();
        let lost_move = stride < FEWEST_SPACINGS * spacing((place + stride * steps / 2.0).min(farthest));
        let lost_kick = kick > 0.0 && kick < FEWEST_SPACINGS * spacing(stride) && fallen > 0.01 * start;
        moving += usize::from(stride > 0.0);
        unresolved += usize::from(stride > 0.0 && (lost_move || lost_kick));
    }
    steps > 0.0 && 10 * unresolved > moving
}
