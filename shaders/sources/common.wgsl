// What the `source_*.wgsl` files share. Each reads the particles out of one engine's buffers, from binding 10 up, with
// `position_of(index, centre)`, `velocity_of`, `radius_of`, `id_of` and `row_of`. A row counts from the part's first.

struct Part {
    first: u32,
    end: u32,
    // For the source to use.
    strides: vec2<u32>,
}

@group(0) @binding(1) var<uniform> part: Part;

// From an engine that keeps its particles in the order of their ids.
const NO_ID = 0xffffffffu;
