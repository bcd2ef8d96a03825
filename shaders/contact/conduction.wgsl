// Heat conduction through contacts. `system/laws/conduction.rs` states the law and declares its columns, and
// `cpu/contact/conduction.rs` is the CPU twin of this shader. It defines the functions that `step/no_columns`
// describes.
//
// A sphere's first column sum is the heat that flows into it in unit time, and its second is the conductance of all its
// contacts. The host defines LARGEST_STABLE_FRACTION.

#import step/state

fn column_sums_of_pair(own: Columns, other: Columns, contact_radius: f32) -> vec4<f32> {
    // This form of k₁k₂/(k₁ + k₂) is the same from either side, cannot underflow, and is 0 for two insulators.
    let low = min(own.conductivity, other.conductivity);
    let high = max(own.conductivity, other.conductivity);
    let conductance = 4.0 * contact_radius * low * (high / (low + high + 1e-37));
    return vec4(conductance * (other.temperature - own.temperature), conductance, 0.0, 0.0);
}

// `wall` holds the wall's temperature and its resistivity, which is negative if the wall insulates.
fn column_sums_of_wall(own: Columns, wall: vec2<f32>, contact_radius: f32) -> vec4<f32> {
    let in_series = select(0.0, own.conductivity / (1.0 + own.conductivity * abs(wall.y)), wall.y >= 0.0);
    let conductance = 4.0 * contact_radius * in_series;
    return vec4(conductance * (wall.x - own.temperature), conductance, 0.0, 0.0);
}

fn advanced_columns(own: Columns, sums: vec4<f32>, id: u32) -> Columns {
    let per_power = model.dt * own.inverse_capacity;
    // Compare the bits, since a compiler may assume that no float is NaN.
    if bitcast<u32>(abs(sums.y * per_power)) > bitcast<u32>(LARGEST_STABLE_FRACTION) {
        report(HEAT_UNSTABLE, id);
    }
    let sum = add_with_compensation(vec3(own.temperature), vec3(own.temperature_compensation), vec3(sums.x * per_power), model.zero);
    var advanced = own;
    advanced.temperature = sum.value.x;
    advanced.temperature_compensation = sum.compensation.x;
    return advanced;
}
