//! Shares a sphere's load among its contacts with walls, so that a shallow crease is as stiff as a flat wall and the
//! elastic force is still the gradient of one energy. The GPU twin is `shaders/walls/load_sharing.wgsl`.
//!
//! Let η be the square root of a contact's elastic energy, apart from a constant: the overlap under Hooke's law, and
//! its 1.25th power under Hertz's. A load g on one contact also relieves each other contact by K·g, where the coupling
//! K = 1 − |n₁ − n₂|² falls from 1 for equal normals to 0 for normals that are 60° apart. The energy is the largest
//! value of 2·Σ g·η − Σ Σ K·g·g over all loads g ≥ 0. Its gradient gives each contact the fraction g/η of the force
//! that it would have alone.
//!
//! A contact's load falls to 0 before a deeper contact hides it, so the energy does not jump when contacts come and go.

use glam::DVec3;

use super::reduction::WallContact;
use crate::system::walls::wall_set::{MAX_EXTRA_ROUNDS, SHARING_ROUNDS, SHARING_TOLERANCE};

/// One contact's variables in the maximisation.
struct Unknown {
    normal: DVec3,
    overlap: f64,
    /// The square root of the contact's elastic energy: η in the module's comment.
    depth: f64,
    /// The contact's load: g in the module's comment.
    load: f64,
    /// The part of the depth that the loads do not account for yet.
    residual: f64,
}

impl Unknown {
    /// Returns one minus the coupling with a contact that has this normal.
    fn gap(&self, normal: DVec3) -> f64 {
        self.normal.distance_squared(normal).min(1.0)
    }

    /// Returns how far the contact is from optimal. A negative residual is allowed if the contact has no load.
    fn violation(&self) -> f64 {
        if self.load > 0.0 {
            self.residual.abs()
        } else {
            self.residual
        }
    }
}

/// Solves for the loads of one sphere at a time, and reuses its memory.
#[derive(Default)]
pub struct LoadSolver(Vec<Unknown>);

impl LoadSolver {
    /// Sets the load fraction of each of a sphere's contacts, and drops those with no load. The deepest must be first.
    /// `normal_change` returns the change in a contact's normal when the sphere's centre moves by a small vector.
    pub fn share_loads(
        &mut self,
        contacts: &mut Vec<WallContact>,
        radius: f64,
        is_hertz: bool,
        normal_change: impl Fn(&WallContact, DVec3) -> DVec3,
    ) {
        self.0.clear();
        self.0.extend(contacts.iter().map(|contact| {
            let overlap = (radius - contact.offset.length()).max(1e-30);
            let depth = if is_hertz {
                overlap * overlap.sqrt().sqrt()
            } else {
                overlap
            };
            Unknown {
                normal: contact.normal(),
                overlap,
                depth,
                load: 0.0,
                residual: depth,
            }
        }));
        self.solve();
        let power = if is_hertz { 1.25 } else { 1.0 };
        for (contact, own) in contacts.iter_mut().zip(&self.0) {
            contact.fraction = own.load / own.depth;
            let coupled = self.0.iter().filter(|other| other.gap(own.normal) < 1.0);
            let coupling_gradient: DVec3 = coupled.map(|other| (other.normal - own.normal) * other.load).sum();
            // On an edge the normal turns as the sphere moves, which changes the coupling. That part of the energy's
            // gradient tilts the force.
            if own.load > 0.0 && coupling_gradient != DVec3::ZERO {
                let tilt = normal_change(contact, coupling_gradient * (2.0 * own.overlap / (power * own.depth)));
                contact.offset = (own.normal + tilt).normalize_or_zero() * -contact.offset.length();
            }
        }
        contacts.retain(|contact| contact.fraction > 0.0);
    }

    /// Finds the loads two at a time, as sequential minimal optimisation does. One round is exact for two contacts.
    fn solve(&mut self) {
        let deepest = self.0[0].depth;
        self.add_load(0, deepest);
        for _ in 0..SHARING_ROUNDS + self.0.len().min(MAX_EXTRA_ROUNDS) {
            let violations = self.0.iter().map(Unknown::violation).enumerate();
            let Some(worst) = first_above(violations, SHARING_TOLERANCE * deepest) else {
                return;
            };
            let own = &self.0[worst];
            let gain = |other: &Unknown| {
                let gap = own.gap(other.normal).max(1e-6);
                let difference = own.residual - other.residual;
                (difference * difference + 2.0 * gap * own.residual * other.residual) / (gap * (2.0 - gap))
            };
            let loaded = (self.0.iter().enumerate()).filter(|&(index, other)| index != worst && other.load > 0.0);
            let Some(partner) = first_above(loaded.map(|(index, other)| (index, gain(other))), -1.0) else {
                return;
            };
            let [own_change, other_change] = best_changes(own, &self.0[partner]);
            self.add_load(worst, own_change);
            self.add_load(partner, other_change);
        }
    }

    fn add_load(&mut self, index: usize, change: f64) {
        let normal = self.0[index].normal;
        self.0[index].load += change;
        for other in &mut self.0 {
            other.residual -= change * (1.0 - other.gap(normal));
        }
    }
}

/// Returns the index of the largest value, if that value is above `floor`. The first of equal values wins.
fn first_above(values: impl Iterator<Item = (usize, f64)>, mut floor: f64) -> Option<usize> {
    let mut best = None;
    for (index, value) in values {
        if value > floor {
            (best, floor) = (Some(index), value);
        }
    }
    best
}

/// Returns the optimal changes to two loads that leave neither negative, with all other loads held fixed.
fn best_changes(own: &Unknown, other: &Unknown) -> [f64; 2] {
    let gap = own.gap(other.normal).max(1e-6);
    let free = |a: &Unknown, b: &Unknown| (a.residual - b.residual + gap * b.residual) / (gap * (2.0 - gap));
    let taking_over = |a: &Unknown, b: &Unknown| (a.residual + (1.0 - gap) * b.load).max(-a.load);
    if other.load + free(other, own) <= 0.0 {
        [taking_over(own, other), -other.load]
    } else if own.load + free(own, other) <= 0.0 {
        [-own.load, taking_over(other, own)]
    } else {
        [free(own, other), free(other, own)]
    }
}
