//! Checks a scene's sinks and gauges, and the names that they and the feeds give to their columns in the statistics.

use crate::checks::check_name;
use crate::error::{Result, refuse};
use crate::geometry::{Boundary, Region, Zone};
use crate::particles::AXES;
use crate::scene::definition::Scene;
use crate::scene::laws::material_table::check_material_is_known;
use crate::scene::parse::lines::Entry;
use crate::scene::placement::upright::check_axis;
use crate::wording::{excerpt, nearest};

pub fn sink_zones(scene: &Scene) -> Vec<Zone> {
    scene.sinks.iter().map(|sink| sink.zone(scene.up())).collect()
}

pub fn check_zones(scene: &Scene) -> Result<()> {
    for (index, sink) in scene.sinks.iter().enumerate() {
        let entry = Entry {
            scene,
            table: "sinks",
            index,
        };
        entry.check("region", || check_zone(scene, sink.region))?;
        entry.check("axis", || check_axis(sink.shape, sink.axis))?;
    }
    for (index, gauge) in scene.gauges.iter().enumerate() {
        let entry = Entry {
            scene,
            table: "gauges",
            index,
        };
        entry.check("region", || check_zone(scene, gauge.region))?;
        entry.check("axis", || check_axis(gauge.shape, gauge.axis))?;
        if let Some(material) = &gauge.material {
            entry.check("material", || check_material_is_known(scene, material))?;
        }
        if let Some(group) = &gauge.group {
            entry.check("group", || check_group_is_known(scene, group))?;
        }
    }
    let all = [scene.feed_names(), scene.sink_names(), scene.gauge_names()].concat();
    let mut seen = std::collections::HashSet::new();
    for name in &all {
        check_name(name)?;
        if !seen.insert(name) {
            refuse!(
                "two feeds, sinks or gauges have the name `{name}`, so their columns in the statistics would have the \
                 same name; rename one"
            );
        }
    }
    Ok(())
}

fn check_zone(scene: &Scene, region: Region) -> Result<()> {
    region.check("region")?;
    if let Some(axis) = region.sides().iter().position(|&side| side == 0.0) {
        refuse!(
            "region has no thickness along {}; make its max larger than its min",
            AXES[axis]
        );
    }
    // A box that is to be fitted is not known yet.
    let Some(container) = scene.container.filter(|_| !scene.fit_box) else {
        return Ok(());
    };
    let shared = region.within(&container.region());
    match (0..3).find(|&axis| container.boundary[axis] != Boundary::Open && shared.sides()[axis] == 0.0) {
        Some(axis) => refuse!(
            "region lies outside the box along {}, where no particle can reach it; move it into the box, {}, or open \
             that side",
            AXES[axis],
            container.region()
        ),
        None => Ok(()),
    }
}

fn check_group_is_known(scene: &Scene, name: &str) -> Result<()> {
    match nearest(name, scene.groups.iter().filter_map(|group| group.name.as_deref())) {
        Some(known) if known == name => Ok(()),
        Some(guess) => refuse!("there is no group {}; did you mean {}?", excerpt(name), excerpt(guess)),
        None => refuse!(
            "there is no group {}; give that name to one of the [[particles]]",
            excerpt(name)
        ),
    }
}
