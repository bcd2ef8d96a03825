//! Gives each rank a box by recursive coordinate bisection: the particles are split repeatedly across their longest
//! extent. `migration` uses the boxes for spheres, and for all particles on a GPU.

use std::ops::Range;

use crate::random::scramble;
use crate::system::{Bounds, Census, Model, Neighbourhood, Site};
use crate::world::World;

/// The boxes are cut again when a rank has more than this many times the mean number of particles.
const MAX_IMBALANCE: f64 = 1.05;
/// The number of particles that are sampled for each rank, which places the cuts to within about 1%.
const SAMPLE_FOR_A_RANK: usize = 8192;
const LARGEST_SAMPLE: usize = 1 << 19;
/// The weight of an extent along gravity. Grains are dense at the bottom and sparse at the top, so a horizontal cut
/// would balance the count but not the work.
const WEIGHT_OF_HEIGHT: f64 = 0.4;

/// A plane that splits a range of ranks in two.
#[derive(Clone, Copy, Default)]
struct Cut {
    axis: usize,
    /// The first anchor on the high side of the cut.
    at: u32,
}

pub struct Boxes {
    world: World,
    neighbourhood: Neighbourhood,
    /// The weighted length of one anchor along each axis, which is used to find the longest extent.
    weights: [f64; 3],
    /// The cuts, each indexed by the first rank on its high side.
    cuts: Vec<Cut>,
    /// The box of each rank.
    bounds: Vec<Bounds>,
    /// The other ranks whose boxes are within the longest listing range of this rank's box.
    neighbours: Vec<usize>,
    core: Bounds,
}

fn middle_of(ranks: &Range<usize>) -> usize {
    ranks.start.midpoint(ranks.end)
}

impl Boxes {
    /// Makes boxes with no cuts. `balance` must be called before they are used.
    pub fn new(model: &Model, neighbourhood: &Neighbourhood) -> Self {
        let down = glam::DVec3::from(model.gravity).normalize_or_zero().abs();
        let weight =
            |axis: usize| neighbourhood.grid.lattice[axis].quantum * (1.0 - (1.0 - WEIGHT_OF_HEIGHT) * down[axis]);
        Self {
            world: model.world,
            neighbourhood: neighbourhood.clone(),
            weights: [0, 1, 2].map(weight),
            cuts: Vec::new(),
            bounds: Vec::new(),
            neighbours: Vec::new(),
            core: Bounds::default(),
        }
    }

    /// Returns whether `balance` will place new cuts, given this census.
    pub fn needs_cuts(&self, census: Census) -> bool {
        let mean = census.count.div_ceil(self.world.size());
        self.cuts.is_empty() || census.most_on_a_rank as f64 > MAX_IMBALANCE * mean as f64
    }

    /// Returns the interior of this rank's box, where no particle is within range of another box.
    pub fn core(&self) -> Bounds {
        self.core.clone()
    }

    /// Places the cuts if there are none yet, or if the load is too uneven. `sites` are this rank's own particles. This
    /// is a collective operation.
    pub fn balance<'a>(&mut self, sites: impl Iterator<Item = &'a Site>, census: Census) {
        let ranks = self.world.size();
        if !self.needs_cuts(census) {
            return;
        }
        let stride = census
            .count
            .div_ceil(LARGEST_SAMPLE.min(SAMPLE_FOR_A_RANK * ranks))
            .max(1) as u64;
        let sampled = sites.filter(|site| scramble(site.id.into()).is_multiple_of(stride));
        let mut sample = self
            .world
            .all_gather(&sampled.map(|site| site.anchor).collect::<Vec<_>>());
        self.cuts = vec![Cut::default(); ranks];
        self.bounds = vec![Bounds::default(); ranks];
        let everywhere = self.neighbourhood.grid.lattice.map(|axis| 0..axis.mask() + 1);
        self.split(&mut sample, 0..ranks, everywhere);

        let own = self.bounds[self.world.rank()].clone();
        let farthest = self.range_of(self.neighbourhood.grid.levels[0].reach);
        let is_near = |&rank: &usize| rank != self.world.rank() && self.is_within(&own, &self.bounds[rank], farthest);
        self.neighbours = (0..ranks).filter(is_near).collect();
        self.core = std::array::from_fn(|axis| {
            let lattice = &self.neighbourhood.grid.lattice[axis];
            let Range { start, end } = own[axis];
            let is_uncut = end - start > lattice.mask();
            let margin = if is_uncut { 0 } else { lattice.anchors_in(farthest) };
            start.saturating_add(margin)..end.saturating_sub(margin)
        });
    }

    /// Divides `bounds` among `ranks` recursively, so that each rank gets an equal number of the sampled anchors.
    fn split(&mut self, sample: &mut [[u32; 3]], ranks: Range<usize>, bounds: Bounds) {
        if ranks.len() == 1 {
            self.bounds[ranks.start] = bounds;
            return;
        }
        let length = |axis: usize| {
            let anchors = || sample.iter().map(|anchor| anchor[axis]);
            f64::from(anchors().max().unwrap_or(0) - anchors().min().unwrap_or(0)) * self.weights[axis]
        };
        // Among extents that are about equally long, z is cut first, which leaves the engines' rows of cells whole.
        let longest = (0..3).map(length).fold(0.0, f64::max);
        let axis = (0..3).rfind(|&axis| length(axis) >= 0.8 * longest).unwrap_or(2);
        let middle = middle_of(&ranks);
        let below = sample.len() * (middle - ranks.start) / ranks.len();
        let at = match sample {
            [] => bounds[axis].start,
            _ => sample.select_nth_unstable_by_key(below, |anchor| anchor[axis]).1[axis],
        };
        let at = at.clamp(bounds[axis].start, bounds[axis].end);
        self.cuts[middle] = Cut { axis, at };
        let (low_sample, high_sample) = sample.split_at_mut(below);
        let mut low = bounds.clone();
        let mut high = bounds;
        low[axis].end = at;
        high[axis].start = at;
        self.split(low_sample, ranks.start..middle, low);
        self.split(high_sample, middle..ranks.end, high);
    }

    pub fn owner_of(&self, site: &Site) -> usize {
        let mut ranks = 0..self.world.size();
        while ranks.len() > 1 {
            let middle = middle_of(&ranks);
            let Cut { axis, at } = self.cuts[middle];
            if site.anchor[axis] < at {
                ranks.end = middle;
            } else {
                ranks.start = middle;
            }
        }
        ranks.start
    }

    /// Returns the other ranks that need one of this rank's particles as a ghost.
    pub fn ranks_near(&self, site: &Site) -> impl Iterator<Item = usize> {
        let is_in_core = (0..3).all(|axis| self.core[axis].contains(&site.anchor[axis]));
        let neighbours = if is_in_core { &[][..] } else { &self.neighbours };
        neighbours.iter().copied().filter(move |&rank| {
            let point = site.anchor.map(|anchor| anchor..anchor + 1);
            let range = self.range_of(self.neighbourhood.reach(site.radius.into()));
            self.is_within(&point, &self.bounds[rank], range)
        })
    }

    /// Returns the longest distance at which another particle can list a particle of this reach. The margin covers the
    /// engines' rounding.
    fn range_of(&self, reach: f64) -> f64 {
        let grid = &self.neighbourhood.grid;
        1.001 * (reach + grid.levels[0].reach + grid.skin)
    }

    /// Whether two boxes are within `range` of each other. Anchors wrap on every axis, but particles come near the wrap
    /// only on a periodic one.
    fn is_within(&self, first: &Bounds, second: &Bounds, range: f64) -> bool {
        let gap = |axis: usize| {
            let lattice = &self.neighbourhood.grid.lattice[axis];
            let (first, second) = (&first[axis], &second[axis]);
            if first.is_empty() || second.is_empty() {
                return f64::INFINITY;
            }
            if first.start < second.end && second.start < first.end {
                return 0.0;
            }
            let after =
                |earlier: &Range<u32>, later: &Range<u32>| later.start.wrapping_sub(earlier.end) & lattice.mask();
            f64::from(after(first, second).min(after(second, first))) * lattice.quantum
        };
        (0..3).map(|axis| gap(axis).powi(2)).sum::<f64>() <= range * range
    }
}
