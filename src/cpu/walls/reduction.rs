//! From the pieces that a sphere touches to the contacts that it feels. `docs/physics.md` states the rule, and
//! `shaders/walls/forces.wgsl` is the twin.

use glam::DVec3;

use crate::system::WallHistory;
use crate::system::walls::wall_set::{FLATNESS, SAME_CONTACT};

#[derive(Clone, Copy)]
pub struct WallContact {
    /// Within the chunk; and the number of its `Nearby` for this wall's image.
    pub sphere: u32,
    pub nearby: u32,
    pub wall: u32,
    /// From the sphere's centre to the wall.
    pub offset: DVec3,
    /// The lane of the wall lists that holds the touched piece.
    pub lane: u32,
    /// The contact's force and energy are this share of those that it would have alone.
    pub share: f64,
}

impl WallContact {
    /// Towards the sphere.
    pub fn normal(&self) -> DVec3 {
        -self.offset.normalize_or_zero()
    }
}

/// Drops each contact that lies on or behind the tangent plane of a deeper one, since it is the same surface again.
/// The deepest contact ends up first. Of two equal contacts, the earlier one stays.
pub fn drop_hidden(contacts: &mut Vec<WallContact>) {
    let mut accepted = 0;
    while accepted < contacts.len() {
        let depth_order = |a: &usize, b: &usize| {
            contacts[*a]
                .offset
                .length_squared()
                .total_cmp(&contacts[*b].offset.length_squared())
        };
        let deepest = (accepted..contacts.len()).min_by(depth_order).unwrap_or(accepted);
        contacts[accepted..=deepest].rotate_right(1);
        let plane = contacts[accepted].offset;
        accepted += 1;
        let mut seen = 0;
        contacts.retain(|other| {
            seen += 1;
            seen <= accepted || other.offset.dot(plane) < (1.0 - FLATNESS) * plane.length_squared()
        });
    }
}

/// The friction history that a contact goes on from. Two contacts may go on from the same one, so that a sphere keeps
/// its history while its load passes from one side of a crease to the other.
pub fn earlier_displacements(springs: &[WallHistory], wall: u32, normal: DVec3) -> [[f64; 3]; 2] {
    let mut displacements = [[0.0; 3]; 2];
    let mut best_cosine = SAME_CONTACT;
    for spring in springs.iter().filter(|spring| spring.wall == wall) {
        let cosine = spring.normal.dot(normal);
        if cosine > best_cosine {
            best_cosine = cosine;
            displacements = spring.displacements;
        }
    }
    displacements
}
