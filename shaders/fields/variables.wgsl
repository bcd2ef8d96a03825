// What a step needs for the users' fields. The host defines FIELDS and TIMED_VALUES, and writes
// `fn with_fields(variables: Variables, row: u32) -> vec3<f32>`: the whole acceleration. See `system/laws/fields.rs`.
// The shader's `model` has a `timetable`.

#import fields/functions
#import fields/timetable

struct Variables {
    position: vec3<f32>,
    velocity: vec3<f32>,
    radius: f32,
    mass: f32,
    group: f32,
    // The acceleration by all else, and how far the velocity is behind.
    others: vec3<f32>,
    lag: f32,
}

fn row_of_step(step: u32) -> u32 {
    return step - model.timetable.first_step;
}

fn timed_value(row: u32, number: u32) -> f32 {
    let at = row * TIMED_VALUES + number;
    return model.timetable.values[at / 4u][at % 4u];
}
