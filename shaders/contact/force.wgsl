// The contact law for one contact, which `contact/spheres` and `walls/forces` share. `cpu/contact/force.rs` is the CPU
// twin of this shader, and `docs/physics.md` states the equations.
//
// The host defines HERTZ, CAPS_SPRING, SLIP_OFFSETS_DASHPOT and MATERIALS. It also defines ROLLING_RECORD and
// TWISTING_RECORD, the records of the history that hold the rolling displacement and the angle of twist. Each is 0 if
// the scene does not use it. The importing shader keeps the history, and defines `fn load_history(record: u32) ->
// vec3<f32>` and `fn store_history(record: u32, values: vec3<f32>)`.

// The constants of a pair of materials. `ContactPair` in `system/laws/contact.rs` explains the fields.
struct ContactPair {
    stiffness: f32,
    dashpot: f32,
    shear: f32,
    shear_dashpot: f32,
    friction: f32,
    rolling_friction: f32,
    adhesion: f32,
    padding: f32,
}

// Two square tables of materials: the first for two spheres, and the second for a wall and a sphere.
@group(0) @binding(10) var<uniform> law: array<ContactPair, 2u * MATERIALS * MATERIALS>;

fn pair_of(is_wall: bool, other_material: u32, material: u32) -> ContactPair {
    return law[(select(0u, MATERIALS, is_wall) + other_material) * MATERIALS + material];
}

// The geometry and motion of a contact, as seen from one of its spheres.
struct ContactInput {
    // The unit normal, which points towards the sphere.
    normal: vec3<f32>,
    overlap: f32,
    reduced_radius: f32,
    // The sum of the two inverse masses, which is the inverse of the reduced mass.
    inverse_masses: f32,
    // The distance from the sphere's centre to the contact point.
    arm: f32,
    relative_velocity: vec3<f32>,
    // The sum over both spheres of the angular velocity times the lever arm.
    rim_spin: vec3<f32>,
    relative_spin: vec3<f32>,
    // The time since the forces were last evaluated.
    elapsed: f32,
}

// The force and torque on the sphere, and the contact's potential energy.
struct Response {
    force: vec3<f32>,
    torque: vec3<f32>,
    // The force of sliding friction, the force of rolling resistance times the reduced radius, and the torque of
    // twisting friction about the normal. The torque on the other sphere follows from these.
    friction: vec3<f32>,
    rolling_resistance: vec3<f32>,
    twisting: f32,
    energy: f32,
}

// A spring and a dashpot in parallel, which act in the tangent plane and slip together at the Coulomb limit.
struct Slider {
    spring: f32,
    dashpot: f32,
    normal: vec3<f32>,
    elapsed: f32,
}

struct Resistance {
    force: vec3<f32>,
    displacement: vec3<f32>,
    // The square of the part of the displacement that stores energy.
    elastic_squared: f32,
}

// Advances a slider's displacement by one step, and returns its force. The contact slips if that reaches `limit`.
fn resist(slider: Slider, before: vec3<f32>, velocity: vec3<f32>, limit: f32) -> Resistance {
    var displacement = before + velocity * slider.elapsed;
    // Project the displacement onto the tangent plane, which rotates with the contact.
    displacement -= slider.normal * dot(displacement, slider.normal);
    let damping = velocity * -slider.dashpot;
    var resistance = damping - displacement * slider.spring;
    let tested = select(resistance, displacement * -slider.spring, CAPS_SPRING);
    let square = dot(tested, tested);
    // Equality counts, so that a frictionless contact slips even with zero displacement.
    if square >= limit * limit {
        resistance = tested * (limit * inverseSqrt(max(square, 1e-37)));
        displacement = select(-resistance, damping - resistance, SLIP_OFFSETS_DASHPOT) / slider.spring;
    }
    // Displacement that only offsets the dashpot stores no energy, so count no more than the limit allows.
    let longest = limit / slider.spring;
    return Resistance(resistance, displacement, min(dot(displacement, displacement), longest * longest));
}

struct Twist {
    torque: f32,
    angle: f32,
    energy: f32,
}

// Advances the angle of twist by one step, and returns the torque of twisting friction (Marshall, 2009). The model
// spreads the tangential slider and its Coulomb limit evenly over the contact's disc, and slips as `resist` does.
fn twist(slider: Slider, radius_squared: f32, before: f32, rate: f32, sliding_limit: f32) -> Twist {
    let spring = max(0.5 * slider.spring * radius_squared, 1e-30);
    let limit = sliding_limit * sqrt(radius_squared) * (2.0 / 3.0);
    var angle = before + rate * slider.elapsed;
    let damping = -0.5 * slider.dashpot * radius_squared * rate;
    var torque = damping - spring * angle;
    let tested = select(torque, -spring * angle, CAPS_SPRING);
    if abs(tested) >= limit {
        torque = clamp(tested, -limit, limit);
        angle = select(-torque, damping - torque, SLIP_OFFSETS_DASHPOT) / spring;
    }
    let elastic = min(abs(angle), limit / spring);
    return Twist(torque, angle, 0.5 * spring * elastic * elastic);
}

// Returns the speed at which the normal dashpot gives the right impulse in spite of the finite time step. `crossing` is
// the overlap divided by the step, and `angle` is the step times the contact's angular frequency.
// `system/laws/dashpot.rs` explains the two corrections, and the host defines their constants.
fn corrected_speed(speed: f32, crossing: f32, angle: f32, dashpot: f32) -> f32 {
    let falling = (1.0 + 2.0 * EDGE_WEIGHT) * abs(speed) - EDGE_WEIGHT * crossing;
    let weighted = min(max(falling, abs(speed)), (1.0 + EDGE_WEIGHT) * crossing);
    let slope = angle * max(SECOND_ORDER.x + SECOND_ORDER.y * dashpot, 0.0) - FIRST_ORDER * dashpot;
    return select(weighted, -weighted, speed < 0.0) * (1.0 + angle * slope);
}

// Evaluates the contact law, and advances the history by one step.
fn respond(pair: ContactPair, touch: ContactInput) -> Response {
    // All loads come before the first store, so that a card can wait for them together.
    let slid = load_history(0u);
    var rolled = vec3(0.0);
    if ROLLING_RECORD > 0u {
        rolled = load_history(ROLLING_RECORD);
    }
    var twisted = 0.0;
    if TWISTING_RECORD > 0u {
        twisted = load_history(TWISTING_RECORD).x;
    }
    let normal = touch.normal;
    let overlap = select(touch.overlap, max(touch.overlap, 0.0), REACH > 0.0);
    let spring = pair.stiffness * select(1.0, sqrt(touch.reduced_radius * overlap), HERTZ);
    let impedance = sqrt(spring / touch.inverse_masses);
    let dashpot = pair.dashpot * impedance;
    let normal_speed = dot(touch.relative_velocity, normal);
    var damped_speed = normal_speed;
    if HERTZ {
        let angle = min(impedance * touch.inverse_masses * touch.elapsed, 1.0);
        damped_speed = corrected_speed(normal_speed, overlap / max(touch.elapsed, 1e-30), angle, pair.dashpot);
    }
    let repulsion = spring * overlap - dashpot * damped_speed;
    let adhesion = pair.adhesion * touch.reduced_radius;

    let slider = Slider(spring * pair.shear, dashpot * pair.shear_dashpot, normal, touch.elapsed);
    let sliding = touch.relative_velocity - normal * normal_speed - cross(touch.rim_spin, normal);
    let friction = resist(slider, slid, sliding, pair.friction * abs(repulsion));
    var response = Response();
    // The tangential forces, each times its lever arm along the normal.
    var lever_forces = friction.force * -touch.arm;
    var displacement_squared = friction.elastic_squared;
    if ROLLING_RECORD > 0u {
        let rolling = cross(touch.relative_spin, normal) * touch.reduced_radius;
        let resistance = resist(slider, rolled, rolling, pair.rolling_friction * abs(repulsion));
        response.rolling_resistance = resistance.force * touch.reduced_radius;
        store_history(ROLLING_RECORD, resistance.displacement);
        lever_forces += response.rolling_resistance;
        displacement_squared += resistance.elastic_squared;
    }
    response.force = friction.force + normal * (repulsion - adhesion);
    response.torque = cross(normal, lever_forces);
    response.friction = friction.force;
    store_history(0u, friction.displacement);
    response.energy = spring * overlap * overlap * select(0.5, 0.4, HERTZ) + 0.5 * slider.spring * displacement_squared - adhesion * overlap;
    if TWISTING_RECORD > 0u {
        let rate = dot(touch.relative_spin, normal);
        let resistance = twist(slider, touch.reduced_radius * overlap, twisted, rate, pair.friction * abs(repulsion));
        store_history(TWISTING_RECORD, vec3(resistance.angle, 0.0, 0.0));
        response.twisting = resistance.torque;
        response.torque += normal * resistance.torque;
        response.energy += resistance.energy;
    }
    return response;
}
