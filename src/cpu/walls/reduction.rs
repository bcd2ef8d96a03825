//! Reduces the primitives that a sphere touches to distinct contacts, and matches those with the previous step's.
//! `docs/physics.md` states the rule, and the GPU twin is in `shaders/walls/forces.wgsl`.

use glam::DVec3;

use crate::system::WallKey;
use crate::system::walls::wall_set::{FLATNESS, SAME_CONTACT};

/// A contact between a sphere and one primitive of a wall.
#[derive(Clone, Copy)]
pub struct WallContact {
    /// The sphere's index within its chunk.
    pub sphere: u32,
    /// The index in `WallLists::nearby` of this sphere and wall image.
    pub nearby: u32,
    pub wall: u32,
    /// The vector from the sphere's centre to the contact point.
    pub offset: DVec3,
    /// The lane of the wall lists that holds the touched primitive.
    pub lane: u32,
    /// The contact's force and energy, as a fraction of those that it would have alone.
    pub fraction: f64,
}

impl WallContact {
    /// Returns the unit normal, which points towards the sphere.
    pub fn normal(&self) -> DVec3 {
        -self.offset.normalize_or_zero()
    }
}

/// Drops each contact that lies on or behind the tangent plane of a deeper one, since it is the same surface again.
/// The deepest contact ends up first. Of two equal contacts, the earlier one stays, unless only the later one's wall
/// `is_heated`. A contact without a normal has no tangent plane, and hides only the other contacts with its own wall.
pub fn drop_hidden(contacts: &mut Vec<WallContact>, is_heated: impl Fn(u32) -> bool) {
    let distance = |contact: &WallContact| {
        contact.offset.length_squared() * if is_heated(contact.wall) { 1.0 - FLATNESS } else { 1.0 }
    };
    let mut accepted = 0;
    while accepted < contacts.len() {
        let depth_order = |a: &usize, b: &usize| distance(&contacts[*a]).total_cmp(&distance(&contacts[*b]));
        let deepest = (accepted..contacts.len()).min_by(depth_order).unwrap_or(accepted);
        contacts[accepted..=deepest].rotate_right(1);
        let WallContact {
            offset: plane, wall, ..
        } = contacts[accepted];
        accepted += 1;
        let mut seen = 0;
        contacts.retain(|other| {
            seen += 1;
            seen <= accepted
                || other.offset.dot(plane) < (1.0 - FLATNESS) * plane.length_squared()
                || (plane == DVec3::ZERO && other.wall != wall)
        });
    }
}

/// Returns the index of the previous contact with this wall whose normal is closest, or `None` if none is close. Two
/// contacts may inherit the same history, so that a sphere keeps it while its load passes across a crease.
pub fn matching_contact(previous: &[WallKey], wall: u32, normal: DVec3) -> Option<usize> {
    let mut best = None;
    let mut best_cosine = SAME_CONTACT;
    for (index, key) in previous.iter().enumerate().filter(|(_, key)| key.wall == wall) {
        let cosine = key.normal.dot(normal);
        if cosine > best_cosine {
            best_cosine = cosine;
            best = Some(index);
        }
    }
    best
}
