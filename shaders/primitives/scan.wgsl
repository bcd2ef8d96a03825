// An exclusive prefix sum of `counts` into `starts`, which also zeroes the counts for their next use.
// `gpu/primitives/scan.rs` is the host side, and defines GRID_WIDTH. The arrays hold whole blocks of 4096 values.
//
// The scan takes three dispatches (reduce, then scan), so that no workgroup waits for another. Apple GPUs do not
// guarantee that such a wait ends.

const LANES = 128u;
// The number of 4-component vectors per invocation.
const VECTORS = 8u;

#array 0 0 read_write counts: vec4<u32>
#array 0 1 read_write starts: vec4<u32>
@group(0) @binding(2) var<storage, read_write> block_sums: array<u32>;

var<workgroup> partial: array<u32, LANES>;

// Returns the sum of `value` over the lanes before this one. Every lane of the workgroup must call it.
fn sum_before(lane: u32, value: u32) -> u32 {
    partial[lane] = value;
    workgroupBarrier();
    var sum = 0u;
    if lane % 8u == 0u {
        for (var i = 0u; i < 8u; i++) {
            sum += partial[lane + i];
            partial[lane + i] = sum;
        }
    }
    workgroupBarrier();
    sum = partial[lane] - value;
    for (var end = 7u; end < (lane & ~7u); end += 8u) {
        sum += partial[end];
    }
    return sum;
}

// Returns the sum of one invocation's counts, which start at the vector `first`.
fn own_sum(first: u32) -> u32 {
    var sums = vec4(0u);
    for (var i = 0u; i < VECTORS; i++) {
        sums += counts_at(first + i);
    }
    return sums.x + sums.y + sums.z + sums.w;
}

fn block_of(group: vec3<u32>) -> u32 {
    return group.y * GRID_WIDTH + group.x;
}

fn blocks() -> u32 {
    return counts_length() / (LANES * VECTORS);
}

// The first dispatch writes each block's total to `block_sums`.
@compute @workgroup_size(LANES)
fn sum_blocks(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let block = block_of(group);
    let own = own_sum((min(block, blocks() - 1u) * LANES + lane) * VECTORS);
    let before = sum_before(lane, own);
    if lane == LANES - 1u && block < blocks() {
        block_sums[block] = before + own;
    }
}

// The second dispatch, of one workgroup, replaces the totals with their exclusive prefix sums.
@compute @workgroup_size(LANES)
fn scan_sums(@builtin(local_invocation_index) lane: u32) {
    let blocks_per_lane = (blocks() + LANES - 1u) / LANES;
    let end = min((lane + 1u) * blocks_per_lane, blocks());
    var own = 0u;
    for (var block = lane * blocks_per_lane; block < end; block++) {
        own += block_sums[block];
    }
    var sum = sum_before(lane, own);
    for (var block = lane * blocks_per_lane; block < end; block++) {
        let value = block_sums[block];
        block_sums[block] = sum;
        sum += value;
    }
}

// The third dispatch scans each block, starting from the sum of the blocks before it.
@compute @workgroup_size(LANES)
fn scan_blocks(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let block = block_of(group);
    let first = (block * LANES + lane) * VECTORS;
    var own = 0u;
    if block < blocks() {
        own = own_sum(first);
    }
    var sum = sum_before(lane, own);
    if block < blocks() {
        sum += block_sums[block];
        for (var i = first; i < first + VECTORS; i++) {
            let count = counts_at(i);
            set_starts(i, sum + vec4(0u, count.x, count.x + count.y, count.x + count.y + count.z));
            sum += count.x + count.y + count.z + count.w;
            set_counts(i, vec4(0u));
        }
    }
}
