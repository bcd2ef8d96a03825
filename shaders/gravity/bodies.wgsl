// The buffers and the leapfrog step of particles that have no neighbour lists, stored in the order of their ids.
// `gravity/solver.wgsl` and `fields/integrator.wgsl` import this file. Its CPU twin is `cpu/gravity/bodies.rs`.

#import primitives/compensation

// Each particle's position and mass.
#array 0 4 read_write bodies: vec4<f32> { w: f32 }
// Each particle's velocity and group.
#array 0 5 read_write velocities: vec4<f32>
// Two vectors for each particle: the Kahan compensation of its position, with its radius in the last word, and the
// compensation of its velocity.
#array 0 15 read_write compensations: array<vec4<f32>, 2>

struct Body {
    position: Sum,
    velocity: Sum,
    mass: f32,
    radius: f32,
    group: f32,
}

fn load_body(index: u32) -> Body {
    let body = bodies_at(index);
    let motion = velocities_at(index);
    let extras = compensations_at(index);
    return Body(Sum(body.xyz, extras[0].xyz), Sum(motion.xyz, extras[1].xyz), body.w, extras[0].w, motion.w);
}

fn store_body(index: u32, body: Body) {
    set_bodies(index, vec4(body.position.value, body.mass));
    set_velocities(index, vec4(body.velocity.value, body.group));
    set_compensations(index, array(vec4(body.position.compensation, body.radius), vec4(body.velocity.compensation, 0.0)));
}

// Returns the variables that the user's formulas read for this particle.
fn variables_of(body: Body, others: vec3<f32>, lag: f32) -> Variables {
    return Variables(body.position.value, body.velocity.value, body.radius, body.mass, body.group, others, lag);
}

// Adds `kick` to the velocity, and then moves the particle for `dt`. `zero` is a 0 that the compiler cannot fold away.
fn kicked_and_drifted(before: Body, kick: vec3<f32>, dt: f32, zero: u32) -> Body {
    var body = before;
    body.velocity = add_with_compensation(body.velocity.value, body.velocity.compensation, kick, zero);
    body.position = add_with_compensation(body.position.value, body.position.compensation, body.velocity.value * dt, zero);
    return body;
}

// Returns whether any component is NaN, or has a magnitude of at least its limit. It compares bits, since a compiler
// may assume that no value is NaN.
fn is_beyond(vector: vec3<f32>, limits: vec3<f32>) -> bool {
    return any((bitcast<vec3<u32>>(vector) & vec3(0x7fffffffu)) >= bitcast<vec3<u32>>(limits));
}
