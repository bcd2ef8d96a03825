// The functions through which a law evolves its declared columns, for the laws that declare none. A law that does
// declare columns supplies its own in place of this file.

// Returns what a contact with another sphere adds to a sphere's `column_sums`.
fn column_sums_of_pair(own: Columns, other: Columns, contact_radius: f32) -> vec4<f32> {
    return vec4(0.0);
}

// Returns what a contact with a wall adds to a sphere's `column_sums`. `wall` holds the two values of
// `gpu/step/laws.rs::wall_values`. The first component times the time step is also added to the running total
// that has the wall's index.
fn column_sums_of_wall(own: Columns, wall: vec2<f32>, contact_radius: f32) -> vec4<f32> {
    return vec4(0.0);
}

// Returns the columns of the particle `id` after one step, given its sums over all contacts.
fn advanced_columns(own: Columns, sums: vec4<f32>, id: u32) -> Columns {
    return own;
}
