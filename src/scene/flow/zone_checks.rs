//! Names a scene's feeds, sinks and gauges for their columns in the statistics, and checks the sinks and gauges.

use crate::checks::check_name;
use crate::error::{Result, refuse};
use crate::geometry::{Boundary, Region, Zone};
use crate::particles::AXES;
use crate::scene::definition::Scene;
use crate::scene::parse::lines::Entry;
use crate::scene::placement::upright::check_axis;
use crate::wording::{excerpt, nearest};

/// Returns each entry's name. An unnamed entry gets `noun` and its number from 1, such as `sink2`.
fn names<'a>(noun: &str, given: impl Iterator<Item = &'a Option<String>>) -> Vec<String> {
    let named =
        |(index, name): (usize, &Option<String>)| name.clone().unwrap_or_else(|| format!("{noun}{}", index + 1));
    given.enumerate().map(named).collect()
}

impl Scene {
    pub(crate) fn feed_names(&self) -> Vec<String> {
        names("feed", self.feeding_groups().map(|(_, group)| &group.name))
    }

    pub(crate) fn sink_names(&self) -> Vec<String> {
        names("sink", self.sinks.iter().map(|sink| &sink.name))
    }

    pub(crate) fn gauge_names(&self) -> Vec<String> {
        names("gauge", self.gauges.iter().map(|gauge| &gauge.name))
    }

    pub(crate) fn sink_zones(&self) -> Vec<Zone> {
        self.sinks.iter().map(|sink| sink.zone(self.up())).collect()
    }

    pub(crate) fn check_zones(&self) -> Result<()> {
        for (index, sink) in self.sinks.iter().enumerate() {
            let entry = Entry {
                scene: self,
                table: "sinks",
                index,
            };
            entry.check("region", || self.check_zone(sink.region))?;
            entry.check("axis", || check_axis(sink.shape, sink.axis))?;
        }
        for (index, gauge) in self.gauges.iter().enumerate() {
            let entry = Entry {
                scene: self,
                table: "gauges",
                index,
            };
            entry.check("region", || self.check_zone(gauge.region))?;
            entry.check("axis", || check_axis(gauge.shape, gauge.axis))?;
            if let Some(material) = &gauge.material {
                entry.check("material", || self.check_material_is_known(material))?;
            }
            if let Some(group) = &gauge.group {
                entry.check("group", || self.check_group_is_known(group))?;
            }
        }
        let all = [self.feed_names(), self.sink_names(), self.gauge_names()].concat();
        let mut seen = std::collections::HashSet::new();
        for name in &all {
            check_name(name)?;
            if !seen.insert(name) {
                refuse!(
                    "two feeds, sinks or gauges have the name `{name}`, which their columns would share; rename one"
                );
            }
        }
        Ok(())
    }

    fn check_zone(&self, region: Region) -> Result<()> {
        region.check("region")?;
        if let Some(axis) = region.sides().iter().position(|&side| side == 0.0) {
            refuse!(
                "region has no thickness along {}; make its max larger than its min",
                AXES[axis]
            );
        }
        // A box that is to be fitted is not known yet.
        let Some(container) = self.container.filter(|_| !self.fit_box) else {
            return Ok(());
        };
        let shared = region.within(&container.region());
        match (0..3).find(|&axis| container.boundary[axis] != Boundary::Open && shared.sides()[axis] == 0.0) {
            Some(axis) => refuse!(
                "region lies outside the box along {}, where no particle can get; move it into the box, {}, or open that side",
                AXES[axis],
                container.region()
            ),
            None => Ok(()),
        }
    }

    fn check_group_is_known(&self, name: &str) -> Result<()> {
        match nearest(name, self.groups.iter().filter_map(|group| group.name.as_deref())) {
            Some(known) if known == name => Ok(()),
            Some(guess) => refuse!("there is no group {}; did you mean {}?", excerpt(name), excerpt(guess)),
            None => refuse!(
                "there is no group {}; give that name to one of the [[particles]]",
                excerpt(name)
            ),
        }
    }
}
