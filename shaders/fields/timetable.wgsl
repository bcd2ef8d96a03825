// The parts of the users' formulas that depend on the time alone, which the host works out in f64 for a batch of steps.

struct Timetable {
    first_step: u32,
    @align(16) values: array<vec4<f32>, 512>,
}
