//! Notes that `setup` shows when a scene relies on a default that is unlikely to suit real particles.

use crate::error::{Remark, message};
use crate::particles::{Particles, Quantity};
use crate::scene::definition::Scene;
use crate::scene::interaction::first_interaction;
use crate::scene::keys::group::Group;
use crate::system::laws::fields::RADIUS;

/// Returns a note if `[contact]` gives neither friction nor restitution. The scene must still have its text.
pub fn of_contact(scene: &Scene) -> Option<Remark> {
    let contact = scene.contact.as_ref()?;
    let pairs_say = contact
        .pairs
        .iter()
        .any(|pair| pair.friction.or(pair.restitution).is_some());
    if contact.friction != 0.0 || contact.restitution != 1.0 || pairs_say {
        return None;
    }
    // Only the scene's text shows whether a value is the default or was written out.
    let keys = scene
        .text
        .0
        .as_deref()
        .and_then(|text| text.parse::<toml::Table>().ok());
    let table = keys.as_ref().and_then(|keys| keys.get("contact"));
    let is_written = |key: &str| table.is_some_and(|table| table.get(key).is_some());
    (!is_written("friction") && !is_written("restitution")).then(|| {
        Remark::Note(
            "[contact] has friction = 0 and restitution = 1, which are the defaults, so the spheres slide freely and bounce \
             for ever; real grains have about 0.5 for each"
                .into(),
        )
    })
}

/// Returns a note if spheres, or several types of atom, get the default mass of 1. `files` holds the particles that
/// each group has read, if any.
pub fn of_masses(scene: &Scene, files: &[Option<Particles>]) -> Option<Remark> {
    // In free flight, the mass does not affect the motion.
    first_interaction(scene)?;
    let is_assumed = |&(index, group): &(usize, &Group)| {
        let file_has = |quantity| files[index].as_ref().is_some_and(|file| file.has(quantity));
        let has_mass = group.mass.is_some()
            || group.total_mass.or(group.density).is_some()
            || group.material.is_some()
            || group.materials.is_some()
            || file_has(Quantity::Mass);
        !has_mass && !group.fixed
    };
    let is_sphere = |&(index, group): &(usize, &Group)| {
        group.radius.is_some() || files[index].as_ref().is_some_and(|file| file.has(Quantity::Radius))
    };
    let typed = || {
        scene
            .groups
            .iter()
            .enumerate()
            .filter(|(_, group)| group.types.is_some() && group.len() > 0)
    };
    if typed().count() > 1 && typed().all(|group| is_assumed(&group) && !is_sphere(&group)) {
        return Some(Remark::Note(
            "neither the file nor the groups give a mass, so the particles of every type have a mass of 1".into(),
        ));
    }
    let mut groups = scene.groups.iter().enumerate().filter(is_assumed).filter(is_sphere);
    let first = groups.next()?.0 + 1;
    let which = match groups.count() {
        0 => format!("group {first} has"),
        others => format!("group {first} and {others} more have"),
    };
    Some(Remark::Note(message!(
        "{which} a radius but no density or mass, so each of those spheres has a mass of 1, whatever its size"
    )))
}

/// Returns a warning if a field uses `radius`, and acts on a group that has none.
pub fn of_radii(scene: &Scene, files: &[Option<Particles>]) -> Option<Remark> {
    scene.fields.iter().enumerate().find_map(|(number, field)| {
        let (acceleration, _) = field.parse(&scene.groups).ok()?;
        let lacks_radius = |(group, file): (&Group, &Option<Particles>)| {
            let has_radius = group.radius.is_some() || file.as_ref().is_some_and(|file| file.has(Quantity::Radius));
            field.acts_on(group) && !group.fixed && !has_radius
        };
        let index = scene.groups.iter().zip(files).position(lacks_radius)?;
        acceleration.depends_on(RADIUS..RADIUS + 1).then(|| {
            Remark::Warning(message!(
                "[[fields]] entry {} uses radius, which is 0 for group {}; give that group a radius, or leave it out \
                 of the field's `groups`",
                number + 1,
                index + 1
            ))
        })
    })
}
