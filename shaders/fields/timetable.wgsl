// The values of the subexpressions of the user's formulas that depend only on time. The host computes them in f64 for a
// batch of steps, and `fields/variables.wgsl` reads them.

struct Timetable {
    // The step that the first row belongs to.
    first_step: u32,
    // One row of TIMED_VALUES numbers for each step, packed four to a vector.
    @align(16) values: array<vec4<f32>, 512>,
}
