// The interface through which the renderer and region queries read an engine's particles. `gpu/sources/common.rs` is
// the host side.
//
// Each of `bodies.wgsl`, `columns.wgsl` and `listed.wgsl` binds one engine's buffers, from binding 9 up, and defines:
// - `position_of(index, centre)`, the position relative to `centre`;
// - `velocity_of(index)`, `radius_of(index)` and `id_of(index)`;
// - `row_of(index)`, the position in the order of the ids, counted from the part's first row.

// The range of indices that this dispatch covers.
struct Part {
    first: u32,
    end: u32,
    // Two offsets into the buffers, whose meaning each source defines.
    strides: vec2<u32>,
}

@group(0) @binding(1) var<uniform> part: Part;

// The result of `id_of` for an engine that stores no ids, because it keeps its particles in their order.
const NO_ID = 0xffffffffu;
