//! The [`Interaction`] of `[[fields]]`: its checks against the particles, and a safe time step from the estimates in
//! `field_rates`.

use glam::DVec3;
use rayon::prelude::*;

pub use super::field_rates::variables_of;
use super::field_rates::{RateEstimate, SAMPLE, Variables, robust_max, sample, total};
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::geometry::Region;
use crate::particles::{AXES, Particles, Precision};
use crate::scene::definition::Scene;
use crate::scene::flow::feed_checks::with_specimens;
use crate::scene::interaction::{Checks, Interaction, interactions};
use crate::scene::keys::field::{FieldKeys, Formula};
use crate::scene::keys::group::Group;
use crate::scene::parse::lines::Entry;
use crate::system::laws::fields::{Acceleration, NAMES, POSITION, TIME};
use crate::system::{System, Term};
use crate::wording::{excerpt, plain, round_down, rounded};

const MAX_FIELDS: usize = 64;
/// The largest product of a derived step and the fields' fastest rate, in radians.
const RADIANS_PER_STEP: f64 = 0.1;
/// A given step draws a warning if its product with the fields' fastest rate exceeds this many radians.
const TOLERATED_RADIANS_PER_STEP: f64 = 0.5;
/// The leapfrog method is unstable beyond this product of the step and the fields' fastest rate.
const STABLE_RADIANS_PER_STEP: f64 = 2.0;

/// Imitates underflow and overflow in f32: a value near or beyond an end of its range becomes 0 or infinite.
fn within_f32(value: f64) -> f64 {
    match value.abs() {
        ..1e-36 => 0.0,
        1e37.. => value * f64::INFINITY,
        _ => value,
    }
}

/// Returns whether a field can be evaluated in f32 at these samples. Formulas work in the scene's units, so
/// intermediate values may underflow or overflow.
fn fits_f32(field: &Acceleration, samples: impl Iterator<Item = Variables>) -> bool {
    let is_needed = field.graph.needed_for(&field.parts);
    let mut constants = (0..field.graph.len())
        .filter(|&id| is_needed[id])
        .filter_map(|id| field.graph.as_constant(id));
    if constants.any(|constant| constant.is_finite() && within_f32(constant) != constant) {
        return false;
    }
    let mut largest = 1e-30f64;
    let mut worst = 0f64;
    for variables in samples {
        let exact = DVec3::from(field.at(&variables));
        let values = field.graph.rounded_values(&variables, within_f32);
        let limited = DVec3::from(field.parts.map(|part| values[part]));
        if exact.is_finite() && !limited.is_finite() {
            return false;
        }
        largest = largest.max(exact.length());
        worst = worst.max(exact.distance(limited));
    }
    worst <= 1e-4 * largest
}

/// Returns the parsed fields. The scene must have been checked, because a field that does not parse is left out.
pub fn field_accelerations(scene: &Scene) -> Vec<Acceleration> {
    let parsed = |(index, field): (usize, &FieldKeys)| {
        let (acceleration, _) = field.parse(&scene.groups).ok()?;
        Some(acceleration.starting_at(scene.course.field_start(index)))
    };
    scene.fields.iter().enumerate().filter_map(parsed).collect()
}

/// Estimates the speed that the fields can give to a particle that crosses a region.
pub fn speed_from_fields(scene: &Scene, particles: &Particles, space: Region) -> f64 {
    if scene.fields.is_empty() {
        return 0.0;
    }
    let fields = field_accelerations(scene);
    let latest_start = scene.course.field_starts.iter().copied().fold(0.0, f64::max);
    let reach = DVec3::from(space.sides()).length();
    let speed_from = |(number, mut variables): (usize, Variables)| {
        // Every second sample moves to a quasi-random point of the region and a later time, to probe the fields
        // away from the start.
        if number % 2 == 1 {
            let fractions = [0.8191725, 0.6710436, 0.5497005].map(|stride| (stride * number as f64).fract());
            variables[POSITION..][..3].copy_from_slice(&space.at(fractions));
            variables[TIME] = latest_start + scene.dt() * 37.0 * number as f64;
        }
        (2.0 * total(&fields, &variables).length() * reach).sqrt()
    };
    let starts: Vec<Variables> = sample(particles, latest_start).collect();
    robust_max(
        starts
            .iter()
            .copied()
            .cycle()
            .take(2 * SAMPLE)
            .enumerate()
            .map(speed_from),
    )
}

/// Describes, for an error, the first field that is not finite at these variables in this precision. Returns `None`
/// if every field is finite.
pub fn describe_fields_at(scene: &Scene, variables: &Variables, precision: Precision) -> Option<String> {
    let describe = |(index, field): (usize, &Acceleration)| {
        let values = field.graph.rounded_values(variables, |value| precision.round(value));
        let parts = field.parts.map(|part| values[part]);
        let axis = parts.iter().position(|part| !part.is_finite())?;
        let keys = &scene.fields[index];
        let formula = match &keys.formulas()[axis] {
            Formula::Number(number) => plain(*number),
            Formula::Text(text) => excerpt(text),
        };
        let per_mass = if keys.force.is_some() {
            ", divided by the mass,"
        } else {
            ""
        };
        Some(format!(
            "the {} {formula} along {} of [[fields]] entry {}{per_mass} is {}",
            keys.key(),
            AXES[axis],
            index + 1,
            parts[axis]
        ))
    };
    field_accelerations(scene).iter().enumerate().find_map(describe)
}

/// Lists the names and values of a field's variables, for an error.
pub fn describe_variables(variables: &Variables) -> String {
    let shown = |value: f64| plain(format!("{value:.6e}").parse().unwrap_or(value));
    let values = NAMES
        .iter()
        .zip(variables)
        .map(|(name, &value)| format!("{name} = {}", shown(value)));
    values.collect::<Vec<_>>().join(", ")
}

fn check_fields_are_finite(scene: &Scene, fields: &[Acceleration], particles: &Particles, time: f64) -> Result<()> {
    let is_fixed = |row: usize| scene.groups[particles.groups.of(row) as usize].fixed;
    let is_faulty = |&row: &usize| !is_fixed(row) && !total(fields, &variables_of(particles, row, time)).is_finite();
    let Some(row) = (0..particles.len).into_par_iter().find_first(is_faulty) else {
        return Ok(());
    };
    let variables = variables_of(particles, row, time);
    refuse!(
        "{} for {}, which starts with {}; guard the formula with if(…), or start the particle elsewhere",
        describe_fields_at(scene, &variables, Precision::F64)
            .unwrap_or("the sum of the fields is not finite".to_owned()),
        scene.describe(particles.id(row)),
        describe_variables(&variables)
    )
}

fn check_fields_fit_f32(fields: &[Acceleration], particles: &Particles, time: f64) -> Result<()> {
    for (index, field) in fields.iter().enumerate() {
        if !fits_f32(field, sample(particles, time)) {
            refuse!(
                cause!("[[fields]] entry {} has values beyond the range of f32", index + 1),
                "change the units, combine very small and very large constants into one, or use {}",
                Setting::Precision.to("f64")
            );
        }
    }
    Ok(())
}

impl Interaction for Vec<FieldKeys> {
    fn check(&self, scene: &Scene) -> Result<()> {
        if self.len() > MAX_FIELDS {
            refuse!(
                "the scene has {} [[fields]]; combine some by adding their formulas, to leave at most {MAX_FIELDS}",
                self.len()
            );
        }
        for (index, field) in self.iter().enumerate() {
            let entry = Entry {
                scene,
                table: "fields",
                index,
            };
            entry.check("groups", || field.check_groups(&scene.groups))?;
            entry.check("parameters", || field.check_parameters())?;
            let mut unused = None;
            entry.check(field.key(), || {
                field.parse(&scene.groups).map(|parsed| unused = parsed.1)
            })?;
            if let Some(name) = unused {
                entry.check("parameters", || {
                    refuse!("no formula uses the parameter {}; use it, or remove it", excerpt(name))
                })?;
            }
        }
        Ok(())
    }

    fn group_keys(&self) -> &'static [&'static str] {
        &[]
    }

    fn room(&self, _: &Group, _: f64) -> f64 {
        0.0
    }

    fn check_start(
        &self,
        scene: &Scene,
        present: &Particles,
        step: u64,
        _: Checks,
        remarks: &mut Vec<Remark>,
    ) -> Result<f64> {
        let fields = field_accelerations(scene);
        let time = scene.time_at(step);
        check_fields_are_finite(scene, &fields, present, time)?;
        let particles = &*with_specimens(scene, present);
        if scene.precision() == Precision::F32 {
            check_fields_fit_f32(&fields, particles, time)?;
        }
        let is_alone = interactions(scene).count() == 1;
        // Paths are followed only at step 0, because they take too long for a program that sets the particles at every
        // step.
        let estimate = RateEstimate::of(scene, &fields, particles, time, is_alone && step == 0);
        let rate = estimate.rate;
        if scene.dt.is_some_and(|dt| dt * rate > TOLERATED_RADIANS_PER_STEP) {
            let is_stable = scene.dt() * rate <= STABLE_RADIANS_PER_STEP;
            remarks.push(Remark::Warning(message!(
                cause!(
                    "dt = {} is too long for the fields, which change a particle's motion on a time scale of {}, so the \
                     motion will be {}",
                    plain(scene.dt()),
                    rounded(1.0 / rate),
                    if is_stable { "inaccurate" } else { "unstable and wrong" }
                ),
                "try {}",
                Setting::Dt.to(plain(round_down(RADIANS_PER_STEP / rate)))
            )));
        }
        let safe = (RADIANS_PER_STEP / rate).min(if is_alone { scene.dt() } else { f64::INFINITY });
        let end = scene
            .duration
            .unwrap_or(scene.steps() as f64 * scene.dt.unwrap_or(safe));
        if let Some(when) = estimate.singular_time.filter(|&when| when < end) {
            remarks.push(Remark::Warning(message!(
                "near time {} a particle reaches a place where the fields change too quickly for any step, so its path \
                 will be wrong; keep the fields finite there, as with sqrt(r^2 + a^2) in place of a distance r",
                rounded(when)
            )));
        }
        Ok(safe)
    }

    fn describe_dt(&self, _: &Scene, _: &Particles) -> String {
        "no dt was given, so it is 0.01, or less where the fields need a shorter step".to_owned()
    }

    fn bytes_per_particle(&self, _: &Scene) -> f64 {
        220.0
    }

    fn add_to(&self, scene: &Scene, system: &mut System) {
        system.add_term(Term::Fields(field_accelerations(scene)));
    }
}
