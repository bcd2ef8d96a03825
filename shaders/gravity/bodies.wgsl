// Particles with no neighbours to list, in the order of their ids.

#import primitives/compensation

// Position and mass; and velocity and group.
@group(0) @binding(4) var<storage, read_write> bodies: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read_write> velocities: array<vec4<f32>>;
// What rounding has left out of the position, and the radius; then what it has left out of the velocity.
@group(0) @binding(15) var<storage, read_write> compensations: array<array<vec4<f32>, 2>>;

struct Body {
    position: Sum,
    velocity: Sum,
    mass: f32,
    radius: f32,
    group: f32,
}

fn load_body(index: u32) -> Body {
    let body = bodies[index];
    let motion = velocities[index];
    let rests = compensations[index];
    return Body(Sum(body.xyz, rests[0].xyz), Sum(motion.xyz, rests[1].xyz), body.w, rests[0].w, motion.w);
}

fn store_body(index: u32, body: Body) {
    bodies[index] = vec4(body.position.value, body.mass);
    velocities[index] = vec4(body.velocity.value, body.group);
    compensations[index] = array(vec4(body.position.compensation, body.radius), vec4(body.velocity.compensation, 0.0));
}

fn variables_of(body: Body, others: vec3<f32>, lag: f32) -> Variables {
    return Variables(body.position.value, body.velocity.value, body.radius, body.mass, body.group, others, lag);
}

fn kicked_and_drifted(before: Body, kick: vec3<f32>, dt: f32, zero: u32) -> Body {
    var body = before;
    body.velocity = add_with_compensation(body.velocity.value, body.velocity.compensation, kick, zero);
    body.position = add_with_compensation(body.position.value, body.position.compensation, body.velocity.value * dt, zero);
    return body;
}

// Compared as bits, since a compiler may assume that nothing is NaN.
fn is_beyond(vector: vec3<f32>, limits: vec3<f32>) -> bool {
    return any((bitcast<vec3<u32>>(vector) & vec3(0x7fffffffu)) >= bitcast<vec3<u32>>(limits));
}
