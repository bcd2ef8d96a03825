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
use crate::wording::{plain, rounded};

impl Scene {
    /// Returns the groups that are feeds, each with its index among all groups.
    pub(crate) fn feeding_groups(&self) -> impl Iterator<Item = (usize, &Group)> {
        self.groups.iter().enumerate().filter(|(_, group)| group.is_feed())
    }

    pub(crate) fn has_feeds(&self) -> bool {
        self.feeding_groups().next().is_some()
    }

    /// Returns whether the scene has feeds or sinks, so that the particle count can change.
    pub(crate) fn has_flow(&self) -> bool {
        self.has_feeds() || !self.sinks.is_empty()
    }

    /// Builds the scene's feeds. A feed that has no region is left out here, and `check_feeds` refuses it.
    pub(crate) fn feeds(&self) -> Vec<Feed> {
        self.feeding_groups()
            .filter_map(|(index, _)| Feed::new(self, index).ok())
            .collect()
    }

    /// Estimates how many particles ever exist in the run: the starting particles plus all that the feeds insert.
    pub(crate) fn count_ever(&self) -> f64 {
        let end = self.steps() as f64 * self.dt();
        self.count() as f64 + self.feeds().iter().map(|feed| feed.count_by(end)).sum::<f64>()
    }

    /// Returns `particles` plus each feed's specimens, its most extreme particles. Whatever is derived from sizes,
    /// masses and speeds, such as the time step, then suits the particles that are inserted later.
    pub(crate) fn with_specimens<'a>(&self, particles: &'a Particles) -> Cow<'a, Particles> {
        let mut all = Cow::Borrowed(particles);
        for feed in self.feeds() {
            let mut specimens = feed.specimens();
            if let Some(ids) = &all.ids {
                let first = ids.last().map_or(0, |last| last + 1).max(self.count() as u32);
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

    pub(crate) fn check_sizes_and_rates(&self, index: usize) -> Result<()> {
        let group = &self.groups[index];
        let entry = Entry {
            scene: self,
            table: "particles",
            index,
        };
        entry.check("radius", || {
            if matches!(group.radius, Some(Sizes::ByMass { .. }))
                && (group.mass.is_some() || group.total_mass.is_some())
            {
                refuse!("mass_shares need masses that follow from the radius; give a density in place of the mass");
            }
            group.radius.iter().try_for_each(Sizes::check)
        })?;
        for (key, rate) in [("rate", group.rate), ("mass_rate", group.mass_rate)] {
            let Some(rate) = rate else { continue };
            entry.check(key, || {
                if group.rate.is_some() && group.mass_rate.is_some() {
                    refuse!("rate and mass_rate say the same thing; keep one");
                }
                if self.mutual_gravity.is_some() {
                    refuse!("[mutual_gravity] takes sinks, but no feeds; give a count in place of {key}");
                }
                positive(key, rate)
            })?;
        }
        entry.check("from", || not_negative("from", group.from.unwrap_or(0.0)))?;
        entry.check("until", || check_span(group.from, group.until))
    }

    /// Checks each feed's region and masses. The box and the walls must already be known.
    pub(crate) fn check_feeds(&self) -> Result<()> {
        for (index, group) in self.feeding_groups() {
            let entry = Entry {
                scene: self,
                table: "particles",
                index,
            };
            entry.check("region", || self.check_feed_region(group))?;
            let key = if group.mass_rate.is_some() { "mass_rate" } else { "rate" };
            entry.check(key, || check_masses(&Feed::new(self, index)?))?;
        }
        Ok(())
    }

    fn check_feed_region(&self, group: &Group) -> Result<()> {
        let region = self.region_of(group)?;
        let diameter = 2.0 * group.radius.as_ref().map_or(0.0, |sizes| sizes.ends().1);
        for (axis, side) in region.sides().into_iter().enumerate() {
            if self.contact.is_some() && side < diameter * (1.0 - 1e-9) {
                refuse!(
                    "region is {} across along {}, less than the largest grain; make it at least {}",
                    rounded(side),
                    AXES[axis],
                    plain(diameter)
                );
            }
            let Some(container) = self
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
            if self.contact.is_some()
                && container.boundary[axis] == Boundary::Periodic
                && container.region().sides()[axis] < 2.0 * diameter
            {
                refuse!(
                    "the periodic box is under two diameters along {}; make it at least {}",
                    AXES[axis],
                    plain(2.0 * diameter)
                );
            }
        }
        Ok(())
    }
}

fn check_masses(feed: &Feed) -> Result<()> {
    let keys = &feed.keys;
    if keys.total_mass.is_some() && keys.count.is_none() {
        refuse!("total_mass is shared among a count of particles; give the count, or the mass of each");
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
