//! A tree of boxes over a surface's triangles. It is walked with no stack, so a shader can walk it too.

use std::ops::Range;

use glam::DVec3;

use super::primitive::Primitive;

const LEAF_PRIMITIVES: usize = 4;

/// Nodes lie in the order of a depth-first walk.
#[derive(Debug, Clone, PartialEq)]
pub struct Node {
    pub low: DVec3,
    pub high: DVec3,
    /// The nodes in its subtree, itself included.
    pub size: u32,
    /// Empty unless it is a leaf.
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

/// Sorts triangles into the order of the leaves. The first of them has the number `first`.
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
    // Long slivers make a box longest along an axis on which their middles do not differ.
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

/// Visits, in order, the pieces of the leaves that `enters` lets the walk reach.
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
