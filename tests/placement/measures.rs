//! Measures of a frame that the tests of placement share.

use std::f64::consts::PI;

use crate::common::*;

pub const CONTACT: &str = "contact = { stiffness = 1e4, friction = 0.5, restitution = 0.5 }";

/// Returns the starting particles of a scene.
pub fn start(lab: &Lab, flags: &str) -> Table {
    lab.trace(&format!("s.toml --steps 0 {F64} {flags}"))
}

pub fn solid_volume(frame: &Table) -> f64 {
    frame
        .column("radius")
        .iter()
        .map(|radius| 4.0 / 3.0 * PI * radius.powi(3))
        .sum()
}

/// Returns the separation of each pair that is closer than `reach` times the sum of its radii. `periods` is 0 along an
/// axis that is not periodic.
pub fn close_pairs(frame: &Table, periods: DVec3, reach: f64) -> Vec<DVec3> {
    let (places, radii) = (frame.vectors(""), frame.column("radius"));
    let mut pairs = Vec::new();
    for a in 0..places.len() {
        for b in 0..a {
            let limit = reach * (radii[a] + radii[b]);
            let along_x = (places[a].x - places[b].x).abs();
            if along_x < limit || (periods.x > 0.0 && along_x > periods.x - limit) {
                let separation = nearest_image(places[a] - places[b], periods);
                pairs.extend((separation.length() < limit).then_some(separation));
            }
        }
    }
    pairs
}

#[track_caller]
pub fn assert_no_overlap(frame: &Table, periods: DVec3) {
    assert_eq!(close_pairs(frame, periods, 1.0), []);
}

/// Returns the global bond-order parameter Q6. By the addition theorem of spherical harmonics, its square is the mean
/// of the Legendre polynomial P6 of the cosine between any two bonds.
pub fn q6(bonds: &[DVec3]) -> f64 {
    let bonds: Vec<DVec3> = bonds.iter().map(|bond| bond.normalize()).collect();
    let p6 = |square: f64| (((231.0 * square - 315.0) * square + 105.0) * square - 5.0) / 16.0;
    let with_all = |a: &DVec3| bonds.iter().map(|b| p6(a.dot(*b).powi(2))).sum::<f64>();
    bonds.iter().map(with_all).sum::<f64>().sqrt() / bonds.len() as f64
}
