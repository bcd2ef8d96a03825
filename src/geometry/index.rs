//! A bounding volume hierarchy over a surface's triangles. It is traversed without a stack, so a shader can traverse it
//! too.

use std::ops::Range;

use glam::DVec3;

use super::primitive::Primitive;

/// The most primitives in a leaf of a mesh's hierarchy.
const LEAF_PRIMITIVES: usize = 4;

/// An axis-aligned bounding box in the hierarchy. Nodes are stored in depth-first order.
#[derive(Debug, Clone, PartialEq)]
pub struct Node {
    pub low: DVec3,
    pub high: DVec3,
    /// The number of nodes in this node's subtree, itself included. Skipping that many nodes skips the subtree.
    pub size: u32,
    /// The indices of a leaf's primitives. The range is empty for an inner node.
    pub primitives: Range<u32>,
}

impl Node {
    pub fn is_within(&self, point: DVec3, reach: f64) -> bool {
        point.distance_squared(point.max(self.low).min(self.high)) < reach * reach
    }
}

fn corners(primitive: &Primitive) -> &[DVec3] {
    primitive.triangle().map_or(&[], |corners| corners)
}

/// Appends the subtree over `primitives` to `nodes` by splitting near the median, and sorts the primitives into the
/// order of the leaves. `first` is the index of `primitives[0]` in the whole surface.
pub fn build(primitives: &mut [Primitive], first: u32, nodes: &mut Vec<Node>) {
    let mut low = DVec3::INFINITY;
    let mut high = DVec3::NEG_INFINITY;
    for &corner in primitives.iter().flat_map(corners) {
        low = low.min(corner);
        high = high.max(corner);
    }
    let own = nodes.len();
    let is_leaf = primitives.len() <= LEAF_PRIMITIVES;
    nodes.push(Node {
        low,
        high,
        size: 1,
        primitives: first..first + if is_leaf { primitives.len() as u32 } else { 0 },
    });
    if is_leaf {
        return;
    }
    // Split along the widest spread of the centroids. Long slivers can make the box longest along an axis on which
    // their centroids do not differ.
    let middle_of = |primitive: &Primitive| corners(primitive).iter().sum::<DVec3>();
    let widen = |(low, high): (DVec3, DVec3), middle| (low.min(middle), high.max(middle));
    let (lowest, highest) = primitives
        .iter()
        .map(middle_of)
        .fold((DVec3::INFINITY, DVec3::NEG_INFINITY), widen);
    let axis = (highest - lowest).max_position();
    let half = (primitives.len() / 2).next_multiple_of(LEAF_PRIMITIVES);
    primitives.select_nth_unstable_by(half, |a, b| middle_of(a)[axis].total_cmp(&middle_of(b)[axis]));
    let (lower, upper) = primitives.split_at_mut(half);
    build(lower, first, nodes);
    build(upper, first + half as u32, nodes);
    nodes[own].size = (nodes.len() - own) as u32;
}

/// Visits the leaves' primitives in order, skipping every subtree whose root `enters` rejects.
pub fn walk(nodes: &[Node], enters: impl Fn(&Node) -> bool, mut visit: impl FnMut(usize)) {
    let mut next = 0;
    while let Some(node) = nodes.get(next) {
        if !enters(node) {
            next += node.size as usize;
            continue;
        }
        for primitive in node.primitives.clone() {
            visit(primitive as usize);
        }
        next += 1;
    }
}
