//! Chooses the interval between events, at which feeds and sinks act, from estimates of how fast particles will move.

use glam::DVec3;

use super::feed_checks::{feeds_of, with_specimens};
use super::zone_checks::sink_zones;
use crate::error::{Remark, Setting, message};
use crate::geometry::{Boundary, Region, Zone, ball_volume};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::zone::SinkKeys;
use crate::scene::laws::fields::speed_from_fields;
use crate::scene::laws::wall_checks::{space_of, top_surface_speed};
use crate::wording::rounded;

/// The most steps between two events, so that batches stay small where nothing moves fast.
const LONGEST_INTERVAL: f64 = 200.0;
/// The fraction of the scene's longest side that a point particle, which has no size, may cross between two events.
const SCENE_FRACTION: f64 = 0.02;
/// The largest fraction of a feed's region that one batch may fill, so that the batch is still easy to place.
const FULLEST_BATCH: f64 = 0.05;

/// Returns the radius of the ball that a feed keeps clear for a particle of this radius.
pub fn clearance_of(scene: &Scene, radius: f64) -> f64 {
    first_interaction(scene).map_or(0.0, |law| law.clearance(scene, radius))
}

/// Returns the number of steps in which the fastest predicted particle moves at most its own size, and at most half
/// way through any sink. `simulation/flow/inspection.rs` catches the particles that turn out to be faster.
/// `particles` must include the feeds' specimens (see `with_specimens`).
pub fn steps_between_events(scene: &Scene, particles: &Particles) -> u64 {
    // Mutual gravity can give a particle any speed.
    if scene.mutual_gravity.is_some() {
        return 1;
    }
    let space = space_with_sinks(scene, particles);
    let size = 2.0 * clearance_of(scene, particles.extent(Quantity::Radius).0);
    let mut length = if size > 0.0 {
        size
    } else {
        SCENE_FRACTION * space.longest_side()
    };
    for sink in &scene.sinks {
        length = length.min(0.5 * thickness_of(scene, sink));
    }
    let of_atoms = first_interaction(scene)
        .filter(|_| scene.contact.is_none())
        .and_then(|law| law.rates(scene, particles));
    let speed = speed_at_sinks(scene, particles).max(of_atoms.map_or(0.0, |rates| rates.natural_speed));
    let mut time = if length > 0.0 { length / speed } else { 0.0 };
    for feed in feeds_of(scene).iter().filter(|_| size > 0.0) {
        let zone = Zone {
            shape: feed.shape,
            ..Zone::of(feed.region.widened(size / 2.0))
        };
        let mean_volume = (0..200)
            .map(|number| ball_volume(clearance_of(scene, feed.new_particle(number).radius)))
            .sum::<f64>()
            / 200.0;
        let fitting = (FULLEST_BATCH * zone.volume() / mean_volume).max(1.0);
        time = time.min(fitting * feed.mean_amount() / feed.rate());
    }
    (time / scene.dt()).clamp(1.0, LONGEST_INTERVAL) as u64
}

/// Returns a sink's least thickness along any axis. Only the part inside the box counts, since no particle reaches
/// the rest.
fn thickness_of(scene: &Scene, sink: &SinkKeys) -> f64 {
    let in_box = scene
        .container
        .map_or(sink.region, |container| sink.region.within(&container.region()));
    let thickness = |axis: usize| match scene.boundary()[axis] {
        Boundary::Open => sink.region.sides()[axis],
        Boundary::Wall | Boundary::Periodic => in_box.sides()[axis],
    };
    (0..3).map(thickness).fold(f64::INFINITY, f64::min)
}

/// Warns of sinks that a particle can pass in one step.
pub fn warn_of_thin_sinks(scene: &Scene, particles: &Particles) -> Vec<Remark> {
    let mut remarks = Vec::new();
    if scene.sinks.is_empty() {
        return remarks;
    }
    let stride = speed_at_sinks(scene, &with_specimens(scene, particles)) * scene.dt();
    for (sink, name) in sink_zones(scene).iter().zip(scene.sink_names()) {
        let thickness = sink.thickness(scene.container.as_ref()).min_element();
        if stride > thickness {
            remarks.push(Remark::Warning(message!(
                cause!(
                    "the sink `{name}` is {} thick, and a particle can move {} in one step and miss it",
                    rounded(thickness),
                    rounded(stride)
                ),
                "make it thicker, or shorten {}",
                Setting::Dt
            )));
        }
    }
    remarks
}

/// Returns the region that particles can reach before a sink removes them.
pub fn space_with_sinks(scene: &Scene, particles: &Particles) -> Region {
    let start = space_of(scene, particles);
    let reached = |sink: &Zone| {
        if sink.is_outside {
            sink.region
        } else {
            start.within(&sink.region)
        }
    };
    let mut space = sink_zones(scene)
        .iter()
        .fold(start, |space, sink| space.union(&reached(sink)));
    for axis in (0..3).filter(|&axis| scene.boundary()[axis] != Boundary::Open) {
        space.min.0[axis] = start.min.0[axis];
        space.max.0[axis] = start.max.0[axis];
    }
    space
}

/// Returns whether a single sink catches every particle that falls out of the scene.
pub fn sinks_end_falls(scene: &Scene, particles: &Particles) -> bool {
    if scene.sinks.is_empty() {
        return false;
    }
    let space = space_of(scene, particles);
    let down = DVec3::from(scene.gravity()).normalize_or_zero();
    let lies_under = |sink: &Zone| {
        space.corners().iter().all(|&corner| {
            let nearest = corner.clamp(sink.region.min.0.into(), sink.region.max.0.into());
            let way = nearest - corner;
            way.cross(down) == DVec3::ZERO && way.dot(down) >= 0.0
        })
    };
    sink_zones(scene).iter().any(|sink| sink.is_outside || lies_under(sink))
}

/// Estimates the speed of the fastest particle after the fastest wall has thrown it and it has fallen through all
/// of `space`.
pub fn speed_after_fall(scene: &Scene, particles: &Particles, space: Region) -> f64 {
    let fastest = particles.top_speed() + top_surface_speed(scene, space_of(scene, particles));
    let fall = DVec3::from(space.sides()).dot(DVec3::from(scene.gravity()).abs());
    (fastest * fastest + 2.0 * fall).sqrt()
}

/// Estimates the highest speed at which a particle can reach a sink, including what the fields may add.
pub fn speed_at_sinks(scene: &Scene, particles: &Particles) -> f64 {
    let space = space_with_sinks(scene, particles);
    speed_after_fall(scene, particles, space) + speed_from_fields(scene, particles, space)
}
