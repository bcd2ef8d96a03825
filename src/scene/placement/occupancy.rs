//! A spatial hash of spheres that answers overlap queries, for placing particles and checking their starting positions.
//!
//! Each size class has a grid of its own, so a wide range of radii stays fast. A cell is a linked list of its spheres.

use std::collections::BTreeMap;

use glam::DVec3;
use rustc_hash::FxHashMap;

use crate::geometry::{Container, images};

struct Sphere {
    centre: DVec3,
    radius: f64,
    row: usize,
    /// The index of the sphere that was inserted into the same cell before this one.
    previous: Option<u32>,
}

/// The spheres whose radii have the same binary exponent, so that one cell width suits them all.
#[derive(Default)]
struct SizeClass {
    /// The largest radius in the class.
    largest: f64,
    spheres: Vec<Sphere>,
    last_in_cell: FxHashMap<[i64; 3], u32>,
}

pub struct Occupancy {
    container: Option<Container>,
    /// The size classes, keyed by the binary exponent of the radius.
    classes: BTreeMap<i32, SizeClass>,
}

fn cell_at(point: DVec3, class: i32) -> [i64; 3] {
    (point / libm::ldexp(6.0, class)).floor().as_i64vec3().into()
}

impl Occupancy {
    pub fn new(container: Option<Container>) -> Self {
        Self {
            container,
            classes: BTreeMap::new(),
        }
    }

    pub fn insert(&mut self, row: usize, centre: [f64; 3], radius: f64) {
        let exponent = libm::ilogb(radius).clamp(-1000, 1000);
        let class = self.classes.entry(exponent).or_default();
        let previous = class
            .last_in_cell
            .insert(cell_at(centre.into(), exponent), class.spheres.len() as u32);
        class.spheres.push(Sphere {
            centre: centre.into(),
            radius,
            row,
            previous,
        });
        class.largest = class.largest.max(radius);
    }

    /// Returns the row and the centre distance of a stored sphere that overlaps the given one and that `counts`
    /// accepts. Periodic images are included.
    pub fn find(&self, centre: [f64; 3], radius: f64, counts: impl Fn(usize, f64) -> bool) -> Option<(usize, f64)> {
        self.classes.iter().rev().find_map(|(&exponent, class)| {
            let reach = radius + class.largest;
            images(self.container.as_ref(), centre.into(), reach).find_map(|image| {
                let test = |sphere: &Sphere| {
                    let distance = sphere.centre.distance(image);
                    (distance < radius + sphere.radius && counts(sphere.row, distance))
                        .then_some((sphere.row, distance))
                };
                let low = cell_at(image - reach, exponent);
                let high = cell_at(image + reach, exponent);
                if (0..3)
                    .map(|axis| high[axis] as f64 - low[axis] as f64 + 1.0)
                    .product::<f64>()
                    > class.spheres.len() as f64
                {
                    return class.spheres.iter().find_map(test);
                }
                let rows = (low[2]..=high[2]).flat_map(|z| (low[1]..=high[1]).map(move |y| (y, z)));
                rows.flat_map(|(y, z)| (low[0]..=high[0]).map(move |x| [x, y, z]))
                    .find_map(|cell| {
                        let sphere = |index: u32| &class.spheres[index as usize];
                        let last = class.last_in_cell.get(&cell).map(|&index| sphere(index));
                        std::iter::successors(last, |later| later.previous.map(sphere)).find_map(test)
                    })
            })
        })
    }
}
