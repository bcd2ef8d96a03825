// Copies the values at the given indices of a column into a packed array. `gpu/primitives/gather.rs` is the host side.

const WORKGROUP = 64u;

struct Gather {
    count: u32,
    // The number of words per particle.
    words: u32,
    // The word at which the column starts in its buffer.
    source_start: u32,
    grid_width: u32,
}

@group(0) @binding(0) var<uniform> gather: Gather;
#array 0 1 read indices: u32
#array 0 2 read column: u32
#array 0 3 read_write gathered: u32
@group(0) @binding(4) var<storage, read_write> workgroups_done: atomic<u32>;

@compute @workgroup_size(WORKGROUP)
fn gather_values(@builtin(global_invocation_id) thread: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if lane == 0u {
        atomicAdd(&workgroups_done, 1u);
    }
    let own = thread.y * gather.grid_width * WORKGROUP + thread.x;
    if own >= gather.count {
        return;
    }
    let source = gather.source_start + indices_at(own) * gather.words;
    for (var word = 0u; word < gather.words; word++) {
        set_gathered(own * gather.words + word, column_at(source + word));
    }
}
