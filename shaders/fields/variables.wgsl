// The interface between a step's shader and the user's fields, which `system/laws/fields.rs` describes.
//
// The host defines FIELDS and TIMED_VALUES. It also generates the function that returns the total acceleration:
// `fn with_fields(variables: Variables, row: u32) -> vec3<f32>`, where `row` is a row of the timetable.
// The importing shader's `model` must have a member `timetable`.

#import fields/functions
#import fields/timetable

// The values of one particle that the formulas can read.
struct Variables {
    position: vec3<f32>,
    velocity: vec3<f32>,
    radius: f32,
    mass: f32,
    group: f32,
    // The acceleration due to all other forces.
    others: vec3<f32>,
    // The time by which the velocity is behind the position.
    lag: f32,
}

// Returns the row of the timetable that belongs to a step.
fn row_of_step(step: u32) -> u32 {
    return step - model.timetable.first_step;
}

fn timed_value(row: u32, number: u32) -> f32 {
    let at = row * TIMED_VALUES + number;
    return model.timetable.values[at / 4u][at % 4u];
}
