//! Chooses and checks the time step of a changed scene, and keeps the time and the walls' motions going when it changes.

use super::revision::Revision;
use crate::error::{Remark, Result, message};
use crate::particles::Particles;
use crate::scene::course::{DerivedDt, MotionProgress};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::interaction::{Checks, first_interaction, interactions};
use crate::scene::laws::wall_checks::resolved_walls;
use crate::scene::laws::{flight, step_limits};
use crate::system::{Epoch, MotionStart, Velocities};
use crate::wording::{plain, round_down};

/// A derived time step is kept until a change calls for one that is shorter than this fraction of it. A control loop
/// would otherwise shorten the step a little at every call.
const KEPT_FRACTION: f64 = 0.8;
/// Two warnings that share this many first characters are about the same thing.
const TOPIC_CHARACTERS: usize = 16;

/// A scene and the representatives of its particles.
#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    pub scene: &'a Scene,
    pub particles: &'a Particles,
}

impl Sampled<'_> {
    /// Whether the scene has no particles and no feed. Nothing limits the time step of such a scene.
    fn is_empty(self) -> bool {
        with_specimens(self.scene, self.particles).len == 0
    }

    /// Checks the scene's `dt` against its forces, and returns a safe time step.
    fn check(self, step: u64, remarks: &mut Vec<Remark>) -> Result<f64> {
        let Self { scene, particles } = self;
        if self.is_empty() {
            return Ok(f64::INFINITY);
        }
        if first_interaction(scene).is_none() {
            flight::check_start(scene, &with_specimens(scene, particles), remarks)?;
            return Ok(f64::INFINITY);
        }
        let mut safe_dt = f64::INFINITY;
        for interaction in interactions(scene) {
            safe_dt = safe_dt.min(interaction.check_start(scene, particles, step, Checks::Forces, remarks)?);
        }
        remarks.extend(step_limits::warn_of_long_dt(scene, particles));
        Ok(safe_dt)
    }

    /// Returns the time step that a rule gives, before rounding. It is infinite if the rule gives none.
    fn derived_dt(self, rule: DerivedDt, step: u64) -> f64 {
        if self.is_empty() {
            return f64::INFINITY;
        }
        let mut scene = self.scene.clone();
        scene.course.epoch = Epoch {
            step,
            time: scene.time_at(step),
        };
        scene.dt = None;
        scene.force_dt = true;
        if let Some(contact) = &mut scene.contact {
            contact.rayleigh_share = rule.rayleigh_share;
        }
        let without_dt = Sampled { scene: &scene, ..self };
        let safe_dt = without_dt.check(step, &mut Vec::new()).unwrap_or(f64::INFINITY);
        let limit = step_limits::tightest(&scene, self.particles).filter(|_| rule.rayleigh_share.is_none());
        limit.map_or(safe_dt, |limit| safe_dt.min(limit.dt))
    }
}

/// Sets and checks the time step of a revised scene. `particles` are the representatives after the change.
///
/// Particles may be faster now than at the start, so that the checks would object even to the old scene. Only what the
/// change makes worse is therefore reported.
pub fn fit_time_step(
    old: Sampled,
    revision: &mut Revision,
    particles: &Particles,
    step: u64,
    remarks: &mut Vec<Remark>,
) -> Result<()> {
    let scene = &mut revision.scene;
    let old_dt = old.scene.dt();
    if (Sampled { scene, particles }).is_empty() {
        if let Some(dt) = revision.given_dt.filter(|&dt| dt != old_dt) {
            change_dt(scene, dt, step);
        }
        return Ok(());
    }
    let new = Sampled { scene, particles };
    let [safe_before, safe_after] = [old, new].map(|sampled| sampled.derived_dt(DerivedDt::default(), step));
    let is_tighter = safe_after < safe_before * (1.0 - 1e-6);
    let dt = match scene.derived_dt {
        Some(rule) if rule.rayleigh_share.is_some() => {
            let dt = new.derived_dt(rule, step);
            let is_same = old.scene.derived_dt == Some(rule) && dt == old.derived_dt(rule, step);
            let rounded = format!("{dt:.5e}").parse().unwrap_or(dt);
            if is_same || !dt.is_finite() { old_dt } else { rounded }
        }
        Some(_) if is_tighter && safe_after < KEPT_FRACTION * old_dt => round_down(safe_after),
        _ => revision.given_dt.unwrap_or(old_dt),
    };
    if dt != old_dt {
        change_dt(scene, dt, step);
        if revision.given_dt.is_none() {
            remarks.push(Remark::Note(message!(
                "dt = {} from step {step}: no dt was given, so it is derived again for the changed scene",
                plain(dt)
            )));
        }
    }

    let mut found = Vec::new();
    let outcome = Sampled { scene, particles }.check(step, &mut found);
    found.retain(|remark| matches!(remark, Remark::Warning(_)));
    if outcome.is_ok() && found.is_empty() {
        return Ok(());
    }
    let mut known = Vec::new();
    let passed_before = old.check(step, &mut known).is_ok();
    if passed_before || is_tighter || dt > old_dt {
        outcome?;
    }
    let topic = |remark: &Remark| {
        let (Remark::Note(message) | Remark::Warning(message)) = remark;
        String::from_iter(message.cause().chars().take(TOPIC_CHARACTERS))
    };
    found.retain(|remark| known.iter().all(|other| topic(other) != topic(remark)));
    remarks.append(&mut found);
    Ok(())
}

/// Starts a new epoch at `step`. The walls' motions go on from where they are.
fn change_dt(scene: &mut Scene, dt: f64, step: u64) {
    let old_dt = scene.dt();
    for (index, wall) in resolved_walls(scene).into_iter().enumerate() {
        let progress = &mut scene.course.walls[index].progress;
        if wall.motions.is_empty() || (wall.start.step == step && progress.is_none()) {
            continue;
        }
        let before = progress.unwrap_or(MotionProgress {
            dt: old_dt,
            elapsed: 0.0,
        });
        *progress = Some(MotionProgress {
            elapsed: before.elapsed + (step - wall.start.step) as f64 * old_dt,
            ..before
        });
        scene.walls[index].motion_start.0 = Some(MotionStart {
            step,
            earlier: Velocities::default(),
            ..wall.start
        });
    }
    let time = scene.time_at(step);
    let course = &mut scene.course;
    if course.epoch.step < step {
        course.earlier_epochs.push((course.epoch, old_dt));
    }
    course.epoch = Epoch { step, time };
    scene.set_dt(dt);
}
