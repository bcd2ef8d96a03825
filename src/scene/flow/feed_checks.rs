//! Lists and checks a scene's feeds, and supplies the specimens that represent their particles before any is inserted.

use std::borrow::Cow;

use super::feed::Feed;
use crate::checks::{not_negative, positive};
use crate::error::{Result, refuse};
use crate::geometry::Boundary;
use crate::particles::{AXES, Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::keys::group::Group;
use crate::scene::keys::motion::check_span;
use crate::scene::keys::sizes::Sizes;
use crate::scene::parse::lines::Entry;
use crate::scene::placement::checks::check_layout;
use crate::scene::placement::zones::dimensions_of;
use crate::wording::{plain, rounded};

/// Builds the feeds that no stage has stopped. A feed that has no region is left out here, and `check_feeds` refuses it.
pub fn feeds_of(scene: &Scene) -> Vec<Feed> {
    scene
        .feeding_groups()
        .filter(|&(index, _)| !scene.course.group(index).is_placed)
        .filter_map(|(index, _)| Feed::new(scene, index).ok())
        .collect()
}

/// Estimates how many particles ever exist in the run: the starting particles plus all that the feeds insert.
pub fn count_ever(scene: &Scene) -> f64 {
    // A later stage may stop a feed, so only the present stage counts.
    let last = match scene.course.stage.number < scene.stages.len() {
        true => scene.course.stage.last_step.min(scene.steps()),
        false => scene.steps(),
    };
    let end = scene.time_at(last);
    scene.count() as f64 + feeds_of(scene).iter().map(|feed| feed.count_by(end)).sum::<f64>()
}

/// Returns `particles` plus each feed's specimens, its most extreme particles. Whatever is derived from sizes,
/// masses and speeds, such as the time step, then suits the particles that are inserted later.
pub fn with_specimens<'a>(scene: &Scene, particles: &'a Particles) -> Cow<'a, Particles> {
    let mut all = Cow::Borrowed(particles);
    for feed in feeds_of(scene) {
        let mut specimens = feed.specimens();
        if let Some(ids) = &all.ids {
            let first = ids.last().map_or(0, |last| last + 1).max(scene.count() as u32);
            specimens.ids = Some((first..).take(specimens.len).collect());
        }
        // Only the first rank holds the specimens. The other ranks get the same columns with no rows.
        if !all.world.is_first() {
            specimens = specimens.chunk(&Quantity::STORED, 0..0);
        }
        all.to_mut().append(specimens);
    }
    all
}

pub fn check_sizes_and_rates(scene: &Scene, index: usize) -> Result<()> {
    let group = &scene.groups[index];
    let entry = Entry {
        scene,
        table: "particles",
        index,
    };
    let (key, sizes) = group.written_sizes();
    entry.check(key, || {
        let has_own_mass = group.mass.is_some() || group.total_mass.is_some();
        match sizes {
            Some(Sizes::ByMass { .. }) if has_own_mass => {
                refuse!("mass_shares need masses that follow from the {key}; give a density in place of the mass")
            }
            Some(Sizes::Sieves { .. }) if has_own_mass => {
                refuse!("a sieve curve needs masses that follow from the {key}; give a density in place of the mass")
            }
            _ => sizes.map_or(Ok(()), |sizes| sizes.check(key)),
        }
    })?;
    entry.check("layout", || check_layout(scene, group))?;
    for (key, rate) in [("rate", group.rate), ("mass_rate", group.mass_rate)] {
        let Some(rate) = rate else { continue };
        entry.check(key, || {
            if group.rate.is_some() && group.mass_rate.is_some() {
                refuse!("rate and mass_rate both set how fast the feed adds particles; keep one");
            }
            if scene.mutual_gravity.is_some() {
                refuse!(
                    "[mutual_gravity] cannot be combined with feeds, which add particles during a run; give a count \
                     in place of {key}"
                );
            }
            positive(key, rate)
        })?;
    }
    entry.check("from", || not_negative("from", group.from.unwrap_or(0.0)))?;
    entry.check("until", || check_span(group.from, group.until))
}

/// Checks each feed's region and masses. The box and the walls must already be known.
pub fn check_feeds(scene: &Scene) -> Result<()> {
    for (index, group) in scene
        .feeding_groups()
        .filter(|&(index, _)| !scene.course.group(index).is_placed)
    {
        let entry = Entry {
            scene,
            table: "particles",
            index,
        };
        entry.check("region", || check_feed_region(scene, group))?;
        let key = if group.mass_rate.is_some() { "mass_rate" } else { "rate" };
        entry.check(key, || check_masses(&Feed::new(scene, index)?))?;
    }
    Ok(())
}

fn check_feed_region(scene: &Scene, group: &Group) -> Result<()> {
    let region = scene.region_of(group)?;
    let diameter = 2.0 * group.radius.as_ref().map_or(0.0, |sizes| sizes.ends().1);
    for (axis, side) in region.sides().into_iter().enumerate().take(dimensions_of(scene)) {
        if scene.contact.is_some() && side < diameter * (1.0 - 1e-9) {
            refuse!(
                "region is {} across along {}, less than the largest grain; make it at least {}",
                rounded(side),
                AXES[axis],
                plain(diameter)
            );
        }
        let Some(container) = scene
            .container
            .filter(|container| container.boundary[axis] != Boundary::Open)
        else {
            continue;
        };
        if region.min.0[axis] < container.min.0[axis] || region.max.0[axis] > container.max.0[axis] {
            refuse!(
                "region reaches outside the box along {}; keep it within the box, {}",
                AXES[axis],
                container.region()
            );
        }
        if scene.contact.is_some()
            && container.boundary[axis] == Boundary::Periodic
            && container.region().sides()[axis] < 2.0 * diameter
        {
            refuse!(
                "the periodic box is shorter than two particle diameters along {}; make it at least {}",
                AXES[axis],
                plain(2.0 * diameter)
            );
        }
    }
    Ok(())
}

fn check_masses(feed: &Feed) -> Result<()> {
    let keys = &feed.keys;
    if keys.total_mass.is_some() && keys.count.is_none() {
        refuse!(
            "total_mass is divided among the particles, so it needs a count; give `count`, or give each particle's \
             `mass` instead"
        );
    }
    if let Some(name) = keys.material.filter(|_| !feed.has_masses()) {
        refuse!("its material has no density; give one in [materials.{name}], or give the group a mass");
    }
    if feed.has_masses() && keys.mass.is_none() && keys.total_mass.is_none() && keys.radius.is_none() {
        refuse!("density needs a radius; give one, or give the mass");
    }
    let may_be_massless = keys.mass.is_some_and(|mass| mass.ends().0 == 0.0) || keys.total_mass == Some(0.0);
    if keys.mass_rate.is_some() && (may_be_massless || !feed.has_masses()) {
        refuse!("mass_rate needs particles that have a mass above 0; give a mass or a density, or use rate");
    }
    if may_be_massless && keys.temperature.is_some() {
        refuse!("particles with no mass cannot have a temperature; give them a velocity instead");
    }
    Ok(())
}
