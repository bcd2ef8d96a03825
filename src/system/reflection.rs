//! Follows an atom among the walls and the sides of the box. `shaders/potential/reflection.wgsl` is the GPU twin of
//! `Reflector::trace`. Lengths are in internal units, and times are fractions of a step.
//!
//! A wall has two sides and no thickness, so an atom that touched it could not tell which side it was on. Atoms
//! therefore turn back a small `STANDOFF` before the wall. A move is made by conservative advancement: the atom goes
//! only as far as its distance from each primitive proves to be free, and then measures again. No gap between
//! triangles and no rounding error can let it through.

use glam::DVec3;

use super::model::{Model, Neighbourhood};
use super::store::grid::Grid;
use super::walls::wall_set::{WallPose, WallSet};
use crate::geometry::Primitive;

/// The distance from a wall at which an atom is reflected. The unit of length is between half an atom's size and the
/// whole.
pub const STANDOFF: f64 = 1.0 / 1024.0;
/// An atom within this distance has reached the standoff.
pub const TOUCHING: f64 = 1.001 * STANDOFF;
/// An atom within this distance is on neither side of a wall, as when the wall has just appeared. It passes freely.
pub const ON_WALL: f64 = 1e-3 * STANDOFF;
/// An atom leaves a wall with at least this fraction of its speed, so that rounding cannot leave it approaching.
pub const LEAST_REBOUND: f64 = 1e-6;
/// The most advances and reflections of one atom in one step.
pub const MAX_ADVANCES: usize = 128;
/// A wall that seems to move this many times `Grid::longest_move` in a step has jumped to another periodic image.
pub const JUMP: f64 = 4.0;

/// The state of the gap between an atom and one primitive.
#[derive(Clone, Copy)]
struct Gap {
    wall: usize,
    distance: f64,
    /// The unit vector from the wall to the atom.
    normal: DVec3,
    /// The rate at which the distance shrinks.
    approach: f64,
    /// An upper bound on the atom's speed relative to the wall.
    speed: f64,
    /// In a time t, the wall's curvature and rotation take at most this times t² more from the distance.
    bend: f64,
}

impl Gap {
    /// Returns a time in which the atom does not pass `standoff` on a straight course, nor half of it on any.
    fn free_time(&self, standoff: f64) -> f64 {
        let approach = self.approach.max(0.0);
        let room = self.distance - standoff.min(self.distance) / 2.0;
        let curved = 2.0 * room / (approach + (approach * approach + 4.0 * self.bend * room).sqrt());
        let curved = curved.max(room / self.speed);
        if approach > 0.0 {
            curved.min((self.distance - standoff) / approach)
        } else {
            curved
        }
    }
}

/// Returns the curvature with which a primitive bends towards a point, whose `normal` points away from the primitive.
fn concavity(primitive: &Primitive, point: DVec3, normal: DVec3) -> f64 {
    let outward = match primitive {
        Primitive::Triangle(_) | Primitive::Plane => return 0.0,
        Primitive::Ring(_) => point.with_z(0.0),
        Primitive::Sphere(_) => point,
    };
    (-normal.dot(outward)).max(0.0) / outward.length_squared().max(f64::MIN_POSITIVE)
}

/// An atom's move in a step in which it was reflected.
pub struct Rebound {
    pub displacement: DVec3,
    /// The new velocity times the time step.
    pub movement: DVec3,
}

/// The walls and the sides of the box during one step.
pub struct Reflector<'a> {
    wall_set: Option<&'a WallSet>,
    /// The poses of each image at the start and at the end of the step.
    poses: Vec<[WallPose; 2]>,
    grid: &'a Grid,
    restitution: f64,
    /// A vector that is 1 along the axes on which atoms move, and else 0.
    free_axes: DVec3,
}

impl<'a> Reflector<'a> {
    /// Poses the walls for a move from one of `steps` to the other. If the two are the same, the walls stand still.
    pub fn new(model: &'a Model, neighbourhood: &'a Neighbourhood, steps: [u64; 2]) -> Self {
        let wall_set = model.reflecting_walls.as_ref();
        let [start, end] = steps.map(|step| wall_set.map_or(Vec::new(), |wall_set| wall_set.wall_poses(step)));
        Self {
            wall_set,
            poses: start.into_iter().zip(end).map(Into::into).collect(),
            grid: &neighbourhood.grid,
            restitution: model.restitution,
            free_axes: DVec3::new(1.0, 1.0, f64::from(!neighbourhood.is_flat)),
        }
    }

    /// Returns the distance from a place to each side of the box that is a wall, with the side's inward normal.
    fn sides(&self, place: DVec3) -> impl Iterator<Item = (f64, DVec3)> {
        self.grid.walled_sides().map(move |side| match side.number % 2 {
            0 => (place[side.axis], DVec3::AXES[side.axis]),
            _ => (
                self.grid.lattice[side.axis].period() - place[side.axis],
                -DVec3::AXES[side.axis],
            ),
        })
    }

    /// Returns whether an atom with its anchor at this place may be reflected before the neighbour lists are rebuilt,
    /// or `WallSet::steps_between_listings` steps have passed.
    pub fn is_near(&self, place: DVec3) -> bool {
        let reach = 0.501 * self.grid.skin + self.grid.longest_move + 2.0 * STANDOFF;
        let is_near_wall = |wall_set: &WallSet| {
            wall_set.images.iter().zip(&self.poses).any(|(image, [pose, _])| {
                let reach = reach + pose.travel + pose.turn * (place.distance(pose.middle) + reach);
                let point = pose.to_surface.transform_point3(place);
                let surface = &wall_set.walls[image.wall].surface;
                surface
                    .closest_primitive(point, reach * wall_set.units.length)
                    .is_some()
            })
        };
        self.sides(place).any(|(distance, _)| distance < reach) || self.wall_set.is_some_and(is_near_wall)
    }

    /// Visits the gap to each primitive that an atom can come within `margin` of in the rest of the step.
    fn gaps(&self, place: DVec3, movement: DVec3, elapsed: f64, margin: f64, mut visit: impl FnMut(Gap)) {
        let Some(wall_set) = self.wall_set else { return };
        let length = wall_set.units.length;
        for (image, [start, end]) in wall_set.images.iter().zip(&self.poses) {
            if !start.is_there {
                continue;
            }
            // The vectors from here on are in the surface's frame, which moves linearly between the two poses.
            let point = start.to_surface.transform_point3(place);
            let carried_to = |pose: &WallPose| (pose.to_surface.transform_point3(place) - point) / length;
            let has_jumped = carried_to(end).length() > JUMP * self.grid.longest_move;
            let end = if has_jumped { start } else { end };
            let carried = carried_to(end);
            let point = point + carried * (elapsed * length);
            let turn = (end.to_surface.matrix3 - start.to_surface.matrix3) / length;
            let rotation = start.to_surface.matrix3 / length + turn * elapsed;
            let twist = (turn * movement).length();
            let speed = (rotation * movement + carried).length() + twist;
            let surface = &wall_set.walls[image.wall].surface;
            let reach = speed * (1.0 - elapsed) + margin;
            surface.primitives_near(point, reach * length, |primitive, distance| {
                if distance < ON_WALL * length {
                    return;
                }
                let primitive = &surface.primitives[primitive];
                let own_normal = primitive.offset_from(point) / -distance;
                let normal = (rotation.transpose() * own_normal).normalize();
                visit(Gap {
                    wall: image.wall,
                    distance: distance / length,
                    normal,
                    approach: -normal.dot(movement) - own_normal.dot(carried),
                    speed,
                    bend: twist + 0.5 * speed * speed * concavity(primitive, point, own_normal) * length,
                });
            });
        }
    }

    /// Follows an atom through a step. `movement` is its velocity times the time step. Returns `None` if it meets
    /// nothing. The error is the index of a moving wall that the atom cannot get away from.
    pub fn trace(&self, place: DVec3, mut movement: DVec3) -> Result<Option<Rebound>, usize> {
        let mut displacement = DVec3::ZERO;
        let mut left: f64 = 1.0;
        let mut is_reflected = false;
        let mut moving_wall = None;
        for _ in 0..MAX_ADVANCES {
            let mut free = left;
            let mut touch: Option<Gap> = None;
            let mut closest = STANDOFF;
            self.gaps(place + displacement, movement, 1.0 - left, TOUCHING, |gap| {
                if self.wall_set.is_some_and(|own| !own.walls[gap.wall].is_still()) {
                    moving_wall = Some(gap.wall);
                }
                closest = closest.min(gap.distance);
                if gap.distance > TOUCHING || gap.approach <= 0.0 {
                    free = free.min(gap.free_time(STANDOFF));
                } else if touch.is_none_or(|other| gap.distance < other.distance) {
                    touch = Some(gap);
                }
            });
            if let Some(gap) = touch {
                let direction = gap.normal * self.free_axes;
                let change = gap.approach + gap.approach.max(LEAST_REBOUND * (gap.speed + movement.length()));
                movement += direction * (change / direction.length_squared().max(1e-6));
                // An atom that slides along a concave wall with friction would otherwise sink ever closer to it.
                if gap.distance < 0.5 * STANDOFF {
                    displacement += direction * (0.5 * closest);
                }
                is_reflected = true;
                continue;
            }
            let mut side = None;
            for (distance, normal) in self.sides(place + displacement) {
                let approach = -normal.dot(movement);
                if distance.max(0.0) < approach * free {
                    free = distance.max(0.0) / approach;
                    side = Some(normal);
                }
            }
            displacement += movement * free;
            left -= free;
            if let Some(normal) = side {
                movement -= normal * ((1.0 + self.restitution) * normal.dot(movement));
                is_reflected = true;
            }
            if left <= 0.0 {
                return Ok(is_reflected.then_some(Rebound { displacement, movement }));
            }
        }
        // An atom that is caught in a sharp wedge may wait for the rest of the step, unless a wall is closing in on it.
        moving_wall.map_or(Ok(Some(Rebound { displacement, movement })), Err)
    }
}

// A minimisation does not reflect the atoms. They rest on the walls, and slide along them.
impl Reflector<'_> {
    /// Returns the normals of the walls and sides on which an atom rests.
    pub fn supports(&self, place: DVec3) -> Vec<DVec3> {
        let mut gaps = Vec::new();
        self.gaps(place, DVec3::ZERO, 0.0, 2.0 * STANDOFF, |gap| gaps.push(gap));
        gaps.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        // An edge that lies in the plane of a closer face is part of the same surface.
        let is_hidden = |index: usize| {
            let gap: &Gap = &gaps[index];
            let hides = |closer: &Gap| gap.distance * gap.normal.dot(closer.normal) >= 0.999 * closer.distance;
            gaps[..index].iter().any(hides)
        };
        let of_walls = (0..gaps.len()).filter(|&index| !is_hidden(index));
        let of_walls = of_walls.filter_map(|index| (gaps[index].normal * self.free_axes).try_normalize());
        let of_sides = self.sides(place).filter(|&(distance, _)| distance < ON_WALL);
        of_walls.chain(of_sides.map(|(_, normal)| normal)).collect()
    }

    /// Returns as much of a displacement as an atom can make without crossing a wall or leaving the box.
    pub fn slide(&self, place: DVec3, wanted: DVec3) -> DVec3 {
        let within_box = |displacement: DVec3| {
            let beyond = |(distance, normal): (f64, DVec3)| normal * distance.min(0.0);
            displacement - self.sides(place + displacement).map(beyond).sum::<DVec3>()
        };
        let free_part = |place: DVec3, movement: DVec3| {
            let mut free: f64 = 1.0;
            self.gaps(place, movement, 0.0, TOUCHING, |gap| {
                free = free.min(gap.free_time(STANDOFF.min(0.9 * gap.distance)));
            });
            movement * free
        };
        let moved = free_part(place, within_box(wanted));
        // An atom that slides along a concave wall sinks towards it, and is lifted again.
        let mut lift = DVec3::ZERO;
        self.gaps(place + moved, DVec3::ZERO, 0.0, 0.75 * STANDOFF, |gap| {
            lift += gap.normal * self.free_axes * (STANDOFF - gap.distance);
        });
        if lift == DVec3::ZERO {
            return moved;
        }
        moved
            + free_part(
                place + moved,
                within_box(moved + lift.clamp_length_max(STANDOFF)) - moved,
            )
    }
}

/// Returns the nearest vector to `vector` that does not point into any of these supports (Hildreth's method).
pub fn unsupported(mut vector: DVec3, supports: &[DVec3]) -> DVec3 {
    let mut reactions = vec![0.0; supports.len()];
    for _ in 0..if supports.len() > 1 { 200 } else { supports.len() } {
        let before = vector;
        for (reaction, &normal) in reactions.iter_mut().zip(supports) {
            let change = f64::max(-vector.dot(normal), -*reaction);
            *reaction += change;
            vector += normal * change;
        }
        if vector == before {
            break;
        }
    }
    vector
}
