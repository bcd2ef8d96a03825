// Stream compaction: copies a column without the particles that leave. The others keep their order. Each invocation
// finds its source by a binary search. `gpu/primitives/compaction.rs` is the host side.

const WORKGROUP = 64u;

// One column's copy. An index is a particle's position before the compaction, and a row is its position afterwards.
struct Copy {
    // The number of values to write, including any padding.
    count: u32,
    // The number of words per particle.
    words: u32,
    first_row: u32,
    // The last row to copy. Any padding repeats it.
    last_row: u32,
    // The index of the particle at `source_start`.
    first_index: u32,
    // The words at which the copy starts in the old buffer and in the new one.
    source_start: u32,
    target_start: u32,
    grid_width: u32,
}

@group(0) @binding(0) var<uniform> copy: Copy;
// The number of particles that leave, and then for each of them the number before it that stay.
#array 0 1 read gaps: u32
#array 0 2 read old_column: u32
#array 0 3 read_write new_column: u32
@group(0) @binding(4) var<storage, read_write> workgroups_done: atomic<u32>;

@compute @workgroup_size(WORKGROUP)
fn compact(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if lane == 0u {
        atomicAdd(&workgroups_done, 1u);
    }
    let own = thread.y * copy.grid_width * WORKGROUP + thread.x;
    if own >= copy.count {
        return;
    }
    let row = min(copy.first_row + own, copy.last_row);
    var gone_before = 0u;
    for (var high = gaps_at(0u); gone_before < high;) {
        let middle = (gone_before + high) / 2u;
        if gaps_at(1u + middle) <= row {
            gone_before = middle + 1u;
        } else {
            high = middle;
        }
    }
    let source = copy.source_start + (row + gone_before - copy.first_index) * copy.words;
    for (var word = 0u; word < copy.words; word++) {
        set_new_column(copy.target_start + own * copy.words + word, old_column_at(source + word));
    }
}
