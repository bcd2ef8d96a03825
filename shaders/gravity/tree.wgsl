// A Barnes-Hut tree with quadrupoles. It is the binary radix tree of Karras (2012) over the Morton order, and is walked
// without a stack. The CPU uses a fast multipole method instead, in `cpu/gravity/tree_walk.rs`.
//
// `gpu/gravity/kernels.rs` builds the tree by dispatching the entry points from `count_exponents` to `shorten`, in the
// order of this file. No workgroup depends on what another writes in the same dispatch. The host defines
// `PARTICLES_PER_WALK` (the particles that share a walk), and SORT_LEVELS and SUMMARY_LEVELS (the levels that one pass
// covers).

#import gravity/solver

// The link that ends a walk.
const END = 0xffffffffu;
// The `opening_squared` of a node that is only part of an octree cell. Such a node is oblong, and is approximated badly
// by its moments, so it is always opened.
const ALWAYS = 3e38;
// Half the number of cells along each axis of the Morton grid, which has 20 bits per axis.
const HALF_GRID = 524288.0;

// A node of the tree. The inner nodes come first, with the root at 0. The leaf of particle i is node count - 1 + i.
struct Node {
    // The centre of mass, and the mass.
    centre: vec4<f32>,
    // The off-diagonal elements of the traceless quadrupole (yz, zx, xy).
    cross_terms: vec3<f32>,
    // The squared distance from the centre of mass within which the node is opened.
    opening_squared: f32,
    // The next node of a walk that opens this one.
    child: u32,
    // The next node after this one's subtree.
    skip: u32,
    // The xx and yy elements of the quadrupole. The zz element is minus their sum.
    squares: vec2<f32>,
}

// The centre of mass and the mass, the bounding box, and the second moments of a range of particles. The moments are
// taken about the centre of mass, so that they keep their precision far from the origin.
struct Summary {
    centre: vec4<f32>,
    low: array<f32, 3>,
    high: array<f32, 3>,
    squares: array<f32, 3>,
    cross_terms: array<f32, 3>,
}

fn packed(vector: vec3<f32>) -> array<f32, 3> {
    return array(vector.x, vector.y, vector.z);
}

fn unpacked(values: array<f32, 3>) -> vec3<f32> {
    return vec3(values[0], values[1], values[2]);
}

// The level at which a pass of the sort or the summaries starts.
struct Stage {
    number: u32,
}

@group(0) @binding(10) var<uniform> stage: Stage;
// The output of a pass of the merge sort.
#array 0 11 read_write merged: vec4<u32>
// A segment tree over the sorted particles, which gives the summary of any range. Entry count + i stands for particle
// i, and is computed on demand by `summary_at`.
#array 0 12 read_write summaries: Summary
#array 0 13 read_write nodes: Node { opening_squared: f32, child: u32, skip: u32 }
// The node at which each invocation's walk stopped, so that the next job can resume it.
#array 0 14 read_write cursors: u32

// Builds the histogram of the binary exponent of each particle's largest coordinate.
@compute @workgroup_size(WORKGROUP)
fn count_exponents(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let body = abs(bodies_at(index).xyz);
        atomicAdd(&control.exponents[(bitcast<u32>(max(body.x, max(body.y, body.z))) >> 23u) & 255u], 1u);
    }
}

// Chooses the scale of the Morton grid, as `grid_exponent` in `system/laws/gravity.rs` does, and clears the histogram.
@compute @workgroup_size(1)
fn choose_scale() {
    var outside = 0u;
    var farthest = 0;
    var bulk = 0;
    for (var exponent = 255; exponent >= 0; exponent--) {
        outside += atomicExchange(&control.exponents[exponent], 0u);
        farthest = max(farthest, select(0, exponent, outside > 0u));
        bulk = max(bulk, select(0, exponent, outside > model.count / 100u));
    }
    control.scale = ldexp(HALF_GRID, 127 - clamp(min(farthest, bulk + 6) + 1, 64, 200));
}

// Interleaves ten bits of each coordinate.
fn morton(cell: vec3<u32>) -> u32 {
    var bits = cell & vec3(1023u);
    bits = (bits | (bits << vec3(16u))) & vec3(0x030000ffu);
    bits = (bits | (bits << vec3(8u))) & vec3(0x0300f00fu);
    bits = (bits | (bits << vec3(4u))) & vec3(0x030c30c3u);
    bits = (bits | (bits << vec3(2u))) & vec3(0x09249249u);
    return (bits.x << 2u) | (bits.y << 1u) | bits.z;
}

@compute @workgroup_size(WORKGROUP)
fn make_keys(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        let cell = vec3<u32>(clamp(bodies_at(index).xyz * control.scale + HALF_GRID, vec3(0.0), vec3(2.0 * HALF_GRID - 1.0)));
        set_keys(index, vec4(morton(cell >> vec3(10u)), morton(cell), index, 0u));
    }
}

fn is_before(a: vec4<u32>, b: vec4<u32>) -> bool {
    return a.x < b.x || (a.x == b.x && (a.y < b.y || (a.y == b.y && a.z < b.z)));
}

// Returns how many keys of the sorted run at `start`, whose length is `run`, come before `key`.
fn rank_in(start: u32, run: u32, key: vec4<u32>) -> u32 {
    var rank = 0u;
    for (var stride = run; stride > 0u; stride /= 2u) {
        let probe = start + rank + stride - 1u;
        if rank + stride <= run && probe < model.count && is_before(keys_at(min(probe, model.count - 1u)), key) {
            rank += stride;
        }
    }
    return rank;
}

// Does SORT_LEVELS levels of a merge sort at once. Each key finds its rank in the other runs that merge with its own.
@compute @workgroup_size(WORKGROUP)
fn merge(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index >= model.count {
        return;
    }
    let key = keys_at(index);
    let run = 1u << stage.number;
    let first = index & ~((run << SORT_LEVELS) - 1u);
    var place = first + index % run;
    for (var other = 1u; other < 1u << SORT_LEVELS; other++) {
        let start = (index & ~(run - 1u)) ^ (other * run);
        if start < model.count {
            place += rank_in(start, run, key);
        }
    }
    set_merged(place, key);
}

@compute @workgroup_size(WORKGROUP)
fn gather(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = particle_of(id);
    if index < model.count {
        set_sorted(index, bodies_at(keys_z_at(index)));
    }
}

fn empty_summary() -> Summary {
    return Summary(vec4(0.0), packed(vec3(1e30)), packed(vec3(-1e30)), packed(vec3(0.0)), packed(vec3(0.0)));
}

fn summary_at(entry: u32) -> Summary {
    if entry < model.count {
        return summaries_at(entry);
    }
    let body = sorted_at(entry - model.count);
    if body.w > 0.0 {
        return Summary(body, packed(body.xyz), packed(body.xyz), packed(vec3(0.0)), packed(vec3(0.0)));
    }
    return empty_summary();
}

// Combines two summaries, using the parallel axis theorem for the second moments.
fn combined(a: Summary, b: Summary) -> Summary {
    let mass = a.centre.w + b.centre.w;
    let fraction = select(0.0, b.centre.w / mass, mass > 0.0);
    let separation = b.centre.xyz - a.centre.xyz;
    let weighted = separation * (a.centre.w * fraction);
    return Summary(
        vec4(select(a.centre.xyz + separation * fraction, b.centre.xyz - separation * (a.centre.w / mass), fraction > 0.5), mass),
        packed(min(unpacked(a.low), unpacked(b.low))),
        packed(max(unpacked(a.high), unpacked(b.high))),
        packed(unpacked(a.squares) + unpacked(b.squares) + weighted * separation),
        packed(unpacked(a.cross_terms) + unpacked(b.cross_terms) + weighted.yzx * separation.zxy),
    );
}

// Fills SUMMARY_LEVELS levels of the segment tree at once. Each invocation fills one subtree, from the bottom up.
@compute @workgroup_size(WORKGROUP)
fn summarise(@builtin(global_invocation_id) id: vec3<u32>) {
    let top = (1u << stage.number) + particle_of(id);
    if top >= 2u << stage.number {
        return;
    }
    for (var width = 1u << (SUMMARY_LEVELS - 1u); width > 0u; width /= 2u) {
        for (var entry = top * width; entry < min((top + 1u) * width, model.count); entry++) {
            set_summaries(entry, combined(summary_at(2u * entry), summary_at(2u * entry + 1u)));
        }
    }
}

// Returns the length of the common prefix of the sorted keys at `a` and `b`, or -1 if `b` is out of range. Equal keys
// are extended with their indices, to break ties.
fn shared_bits(a: i32, b: i32) -> i32 {
    if b < 0 || b >= i32(model.count) {
        return -1;
    }
    let difference = keys_at(u32(a)).xy ^ keys_at(u32(b)).xy;
    let zeros = countLeadingZeros(vec3(difference, u32(a ^ b)));
    return i32(select(select(64u + zeros.z, 32u + zeros.y, difference.y != 0u), zeros.x, difference.x != 0u));
}

// Returns the octree depth of keys whose common prefix has this many bits. The top two bits of each word are unused.
fn depth_of(bits: i32) -> i32 {
    return select(min((bits - 4) / 3, 20), (bits + 1) / 3 - 1, bits < 32);
}

// Returns whether the range of inner node `index` starts at particle `index`, rather than ending there.
fn extends_up(index: i32) -> bool {
    return shared_bits(index, index + 1) > shared_bits(index, index - 1);
}

// Returns the node that a walk visits after a subtree whose last particle is `last`.
fn node_after(last: i32) -> u32 {
    let next = u32(last + 1);
    if next == model.count {
        return END;
    }
    return select(model.count - 1u + next, next, extends_up(last + 1));
}

// Returns the largest distance from `index`, in a direction of ±1, at which the common prefix is longer than `bits`.
fn furthest(index: i32, direction: i32, bits: i32) -> i32 {
    var bound = 2;
    for (; bound < 0x40000000 && shared_bits(index, index + bound * direction) > bits; bound *= 2) {}
    var reached = 0;
    for (var stride = bound / 2; stride > 0; stride /= 2) {
        reached += select(0, stride, shared_bits(index, index + (reached + stride) * direction) > bits);
    }
    return reached;
}

// Builds leaf `index` and inner node `index`: their links, moments and opening distance.
@compute @workgroup_size(WORKGROUP)
fn link(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = i32(particle_of(id));
    let inner = i32(model.count) - 1;
    if index > inner {
        return;
    }
    set_nodes(u32(inner + index), Node(sorted_at(u32(index)), vec3(0.0), 0.0, END, node_after(index), vec2(0.0)));
    if index == inner {
        return;
    }
    let direction = select(-1, 1, extends_up(index));
    let other_end = index + direction * furthest(index, direction, shared_bits(index, index - direction));
    let first = min(index, other_end);
    let last = max(index, other_end);
    let split = index + direction * furthest(index, direction, shared_bits(index, other_end)) + min(direction, 0);

    var whole = empty_summary();
    var low = model.count + u32(first);
    for (var high = model.count + u32(last) + 1u; low < high; high /= 2u) {
        if low % 2u == 1u {
            whole = combined(whole, summary_at(low));
        }
        if high % 2u == 1u {
            whole = combined(whole, summary_at(high - 1u));
        }
        low = (low + 1u) / 2u;
    }
    let squares = unpacked(whole.squares);
    let sides = unpacked(whole.high) - unpacked(whole.low);
    let centre_offset = distance(whole.centre.xyz, unpacked(whole.low) + 0.5 * sides);
    let radius = min(max(sides.x, max(sides.y, sides.z)) * model.opening + centre_offset, 1e19);
    let depth = depth_of(shared_bits(first, last));
    let is_partial_cell = depth < 20 && depth == depth_of(max(shared_bits(first, first - 1), shared_bits(last, last + 1)));
    let node = Node(
        whole.centre,
        3.0 * unpacked(whole.cross_terms),
        select(0.0, select(radius * radius, ALWAYS, is_partial_cell), whole.centre.w > 0.0),
        u32(select(split, inner + split, split == first)),
        node_after(last),
        3.0 * squares.xy - (squares.x + squares.y + squares.z),
    );
    set_nodes(u32(index), node);
}

// Returns the first node at or below `node` that is not always opened. At most two such nodes lie on top of each other.
fn past_partial_cells(node: u32) -> u32 {
    var at = node;
    for (var hop = 0u; hop < 2u && at != END && nodes_opening_squared_at(at) == ALWAYS; hop++) {
        at = nodes_child_at(at);
    }
    return at;
}

// Redirects links past the nodes that are always opened. Those nodes are only read, so the invocations do not race.
@compute @workgroup_size(WORKGROUP)
fn shorten(@builtin(global_invocation_id) id: vec3<u32>) {
    for (var node = particle_of(id); node < 2u * model.count - 1u; node += model.particle_grid.x * model.particle_grid.y * WORKGROUP) {
        if nodes_opening_squared_at(node) != ALWAYS {
            set_nodes_child(node, past_partial_cells(nodes_child_at(node)));
            set_nodes_skip(node, past_partial_cells(nodes_skip_at(node)));
        }
    }
}

// Adds a node's monopole and quadrupole to the sums of each target. `weight` is 1, or 0 for a node that is opened.
fn add_node(node: Node, weight: f32, observes: bool) {
    let mass = node.centre.w * weight;
    let cross_terms = node.cross_terms * weight;
    let squares = vec3(node.squares, -node.squares.x - node.squares.y) * weight;
    for (var i = 0u; i < TARGETS; i++) {
        let separation = node.centre.xyz - targets[i];
        let square = dot(separation, separation);
        let inverse = inverseSqrt(square + softening_squared);
        let unit = separation * inverse;
        let contracted = (squares * unit + cross_terms.zxy * unit.yzx + cross_terms.yzx * unit.zxy) * (inverse * inverse);
        let along = dot(contracted, unit);
        let depth = select(0.0, (mass + 0.5 * along) * inverse, observes && square > 0.0);
        sums[i] += vec4((unit * (mass + 2.5 * along) - contracted) * (inverse * inverse), depth);
        mass_here[i] += select(0.0, mass, observes && square == 0.0);
    }
}

struct Bounds {
    low: vec3<f32>,
    high: vec3<f32>,
}

fn position_at(index: u32) -> vec3<f32> {
    return sorted_at(min(index, model.count - 1u)).xyz;
}

fn bounds_of(first: u32, end: u32) -> Bounds {
    var bounds = Bounds(position_at(first), position_at(first));
    for (var index = first + 1u; index < end; index++) {
        bounds = Bounds(min(bounds.low, position_at(index)), max(bounds.high, position_at(index)));
    }
    return bounds;
}

// Returns the particle just after the longest jump among the `PARTICLES_PER_WALK` particles from `first` on. The walk
// puts a box on each side of that jump, since one box across a jump in the Morton order could cover most of the tree.
fn after_longest_jump(first: u32) -> u32 {
    var after = first + 1u;
    var longest = 0.0;
    for (var index = first + 1u; index < first + PARTICLES_PER_WALK; index++) {
        let jump = distance(position_at(index), position_at(index - 1u));
        after = select(after, index, jump > longest);
        longest = max(longest, jump);
    }
    return after;
}

// Returns the squared distance from a position to a box.
fn square_to(bounds: Bounds, place: vec3<f32>) -> f32 {
    let gap = place - clamp(place, bounds.low, bounds.high);
    return dot(gap, gap);
}

// Walks up to PART nodes for this invocation's targets. `PARTICLES_PER_WALK` consecutive particles follow the same
// walk, and open every node that any of them may need opened. If they span several invocations, those read the same
// nodes together.
fn walk(thread: u32, lane: u32, observes: bool) {
    if lane == 0u {
        atomicAdd(&control.workgroups_done, 1u);
    }
    let first = first_of_batch() + thread * TARGETS;
    if first >= model.count || thread * TARGETS >= BATCH {
        return;
    }
    for (var i = 0u; i < TARGETS; i++) {
        targets[i] = position_at(first + i);
    }
    let first_sharing = first / PARTICLES_PER_WALK * PARTICLES_PER_WALK;
    let cut = after_longest_jump(first_sharing);
    let before_cut = bounds_of(first_sharing, cut);
    let after_cut = bounds_of(cut, first_sharing + PARTICLES_PER_WALK);
    softening_squared = model.softening_squared;
    var at = select(0u, cursors_at(thread), control.part > 0u);
    for (var visits = 0u; visits < PART && at != END; visits++) {
        let node = nodes_at(at);
        let is_far = min(square_to(before_cut, node.centre.xyz), square_to(after_cut, node.centre.xyz)) >= node.opening_squared;
        add_node(node, f32(is_far), observes);
        at = select(node.child, node.skip, is_far);
    }
    store_sums(first, observes);
    set_cursors(thread, at);
    if at != END {
        atomicStore(&control.unfinished, 1u);
    }
}

// Sums the accelerations.
@compute @workgroup_size(WORKGROUP)
fn sum_forces(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    walk(thread_in_batch(id), lane, false);
}

// Sums the accelerations and the potentials.
@compute @workgroup_size(WORKGROUP)
fn observe(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    walk(thread_in_batch(id), lane, true);
}
