//! The broad phase for walls: lists the primitives near each sphere of a chunk. A chunk far from all walls has empty
//! lists. The GPU twin is `shaders/walls/lists.wgsl`.

use std::ops::Range;

use glam::DVec3;

use super::nearby::Nearby;
use super::reduction::{WallContact, matching_contact};
use super::shortcuts::Shortcuts;
use super::triangles::{Triangles, WIDTH};
use crate::cpu::simd::lanes::{Lanes, prefetch_all};
use crate::cpu::step::blocks::{Blocks, INVERSE_MASS};
use crate::geometry::PrimitiveCells;
use crate::system::{Grid, Load, WallHistory, WallKey, WallPose, WallSet};

/// One chunk's candidate contacts with walls, and their history.
#[derive(Default)]
pub struct WallLists {
    /// The spheres that are near walls, sorted by sphere and then by image.
    pub nearby: Vec<Nearby>,
    pub triangles: Vec<Triangles>,
    /// The index in `nearby` that each lane belongs to.
    pub owners: Vec<u32>,
    /// The index of each lane's primitive in its wall's surface.
    pub primitives: Vec<u32>,
    /// The shortcuts, which have no rows if the scene conducts heat.
    pub shortcuts: Shortcuts,
    /// Whether most spheres needed the narrow phase in the last step.
    pub is_unsettled: bool,
    /// The history of the contacts that `shortcuts` does not hold, sorted by sphere.
    pub history: WallHistory,
    /// The index within the chunk of the sphere that each contact in `history` belongs to.
    pub history_spheres: Vec<u32>,
    /// The loads on the walls that the last pass found, if it was asked for them.
    pub loads: Vec<Load>,
}

impl WallLists {
    pub fn prefetch(&self) {
        self.shortcuts.prefetch();
        if self.is_unsettled {
            prefetch_all(&self.nearby);
            prefetch_all(&self.triangles);
            prefetch_all(&self.owners);
            prefetch_all(self.history.keys());
            prefetch_all(self.history.values().values());
            prefetch_all(&self.history_spheres);
        }
    }

    /// Returns the history that a contact inherits from a shortcut of its sphere, if it inherits any. The shortcut may
    /// belong to another periodic image of the wall.
    pub fn recall<T: Lanes>(&self, contact: &WallContact, normal: DVec3) -> Option<impl Fn(usize) -> T> {
        let (earlier, later) = self.nearby.split_at(contact.nearby as usize);
        let is_own = |nearby: &&Nearby| nearby.sphere == contact.sphere;
        let mut own = later
            .iter()
            .take_while(is_own)
            .chain(earlier.iter().rev().take_while(is_own));
        own.find_map(|&Nearby { id, wall, place, .. }| {
            let (previous, value) = self.shortcuts.recall(place)?;
            matching_contact(
                &[WallKey {
                    id,
                    wall,
                    normal: previous,
                }],
                contact.wall,
                normal,
            )
            .map(|_| value)
        })
    }

    /// Appends the history of all the chunk's contacts to `history`.
    pub fn copy_history<T: Lanes>(&self, history: &mut WallHistory) {
        history.extend(self.history.iter());
        for &Nearby { id, wall, place, .. } in &self.nearby {
            if let Some((normal, value)) = self.shortcuts.recall::<T>(place) {
                history.push(WallKey { id, wall, normal }, |slot| value(slot).wide());
            }
        }
    }
}

/// The inputs of a rebuild of the wall lists, which all chunks share.
pub struct WallSearch<'a> {
    pub wall_set: &'a WallSet,
    pub wall_poses: &'a [WallPose],
    pub grid: &'a Grid,
    /// Each wall's cell grid. A wall without one is searched through its bounding volume hierarchy.
    pub cells: &'a [Option<PrimitiveCells>],
    /// The contact history of all spheres, sorted by id.
    pub history: &'a WallHistory,
    /// The widest gap across which a contact acts.
    pub reach: f64,
    /// Whether fixed spheres are listed too.
    pub lists_fixed: bool,
    pub has_shortcuts: bool,
    pub step: u64,
}

/// Returns the search radius, in the scene's units, that covers the motion of a sphere and a wall until the next
/// rebuild. `radius` is the sphere's, and `distance` is from the sphere to the surface's middle, both in internal
/// units.
pub fn listing_reach(wall_set: &WallSet, grid: &Grid, wall_pose: &WallPose, radius: f64, distance: f64) -> f64 {
    let own = radius + 0.501 * grid.skin;
    (own + wall_pose.travel + wall_pose.turn * (distance + own)) * wall_set.units.length
}

impl WallSearch<'_> {
    /// Lists the primitives of one image that are near a sphere. `nearby.lanes` must be empty on entry.
    fn list_image(&self, mut nearby: Nearby, lists: &mut WallLists) {
        let wall = nearby.wall as usize;
        let surface = &self.wall_set.walls[wall].surface;
        let wall_pose = &self.wall_poses[nearby.image as usize];
        let point = wall_pose.to_surface.transform_point3(nearby.anchor);
        let reach = listing_reach(
            self.wall_set,
            self.grid,
            wall_pose,
            nearby.radius,
            nearby.anchor.distance(wall_pose.middle),
        );
        let mut add = |primitive: usize| {
            let lane = nearby.lanes.end as usize;
            lists.triangles.resize_with(lane / WIDTH + 1, Triangles::default);
            lists.owners.push(lists.nearby.len() as u32);
            lists.primitives.push(primitive as u32);
            if let Some(triangle) = surface.primitives[primitive].triangle() {
                let range = (nearby.radius + self.reach) * self.wall_set.units.length;
                lists.triangles[lane / WIDTH].set(lane % WIDTH, triangle, range);
                nearby.is_of_mesh = true;
            }
            nearby.lanes.end += 1;
        };
        match self.cells[wall]
            .as_ref()
            .and_then(|cells| cells.near(surface, point, reach))
        {
            Some(primitives) => primitives
                .iter()
                .map(|&primitive| primitive as usize)
                .filter(|&primitive| surface.primitives[primitive].may_be_within(point, reach))
                .for_each(add),
            None => surface.primitives_near(point, reach, |primitive, _| add(primitive)),
        }
        if !nearby.lanes.is_empty() {
            lists.nearby.push(nearby);
        }
    }

    /// Rebuilds the lists of the chunk that holds `spheres`. Ghosts are left out.
    pub fn list<T: Lanes>(&self, blocks: &Blocks<T>, spheres: Range<usize>, lists: &mut WallLists) {
        lists.nearby.clear();
        lists.triangles.clear();
        lists.owners.clear();
        lists.primitives.clear();
        lists.history.clear();
        lists.history_spheres.clear();
        for index in spheres.clone().filter(|&index| {
            blocks.get(INVERSE_MASS, index).wide() > 0.0 || (self.lists_fixed && !blocks.is_ghost(index))
        }) {
            let anchor = self.grid.place(blocks.anchor(index), [0.0; 3]);
            for image in 0..self.wall_poses.len() as u32 {
                let wall = self.wall_set.images[image as usize].wall;
                // A removed wall is listed for one more step. Otherwise a rebuild at that step would drop the history of
                // its contacts early, and a checkpoint would depend on when the lists were rebuilt.
                if self.step as f64 >= self.wall_set.walls[wall].steps.end + 1.0 {
                    continue;
                }
                let first_lane = lists.owners.len() as u32;
                let nearby = Nearby {
                    sphere: (index - spheres.start) as u32,
                    id: blocks.id(index),
                    image,
                    wall: wall as u32,
                    place: 0,
                    anchor,
                    radius: blocks.radius(index),
                    lanes: first_lane..first_lane,
                    is_of_mesh: false,
                };
                self.list_image(nearby, lists);
            }
        }
        for own in lists.nearby.chunk_by(|a, b| a.sphere == b.sphere) {
            lists
                .history
                .extend(self.history.entries(self.history.range_of(own[0].id)));
            lists.history_spheres.resize(lists.history.len(), own[0].sphere);
        }
        let with_places = if self.has_shortcuts {
            &mut lists.nearby[..]
        } else {
            &mut []
        };
        lists.shortcuts.reset::<T>(with_places, self.history.values().width());
        lists.is_unsettled = true;
    }
}
