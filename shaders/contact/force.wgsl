// The force of one contact, the twin of `cpu/contact/force.rs`. `docs/physics.md` states the laws.
// The host defines HERTZ, CAPS_SPRING, SLIP_OFFSETS_DASHPOT, SPRINGS and MATERIALS.

// `ContactPair` in `system/laws/contact.rs`.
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

// Each pair of materials: first between spheres, and then a wall's with a sphere's.
@group(0) @binding(10) var<uniform> law: array<ContactPair, 2u * MATERIALS * MATERIALS>;

fn pair_of(is_wall: bool, other_material: u32, material: u32) -> ContactPair {
    return law[(select(0u, MATERIALS, is_wall) + other_material) * MATERIALS + material];
}

// Seen from one of its spheres.
struct Touch {
    // Towards the sphere.
    normal: vec3<f32>,
    overlap: f32,
    reduced_radius: f32,
    inverse_masses: f32,
    // From the sphere's centre to the point of contact.
    arm: f32,
    relative_velocity: vec3<f32>,
    // The sum of each spin times its arm.
    rim_spin: vec3<f32>,
    relative_spin: vec3<f32>,
    // The time since the forces were last evaluated.
    elapsed: f32,
    // The history.
    slid: vec3<f32>,
    rolled: vec3<f32>,
}

struct Response {
    force: vec3<f32>,
    torque: vec3<f32>,
    // The parts of those that friction and rolling resistance make.
    friction: vec3<f32>,
    resisting: vec3<f32>,
    energy: f32,
    slid: vec3<f32>,
    rolled: vec3<f32>,
}

// A spring and a dashpot side by side, which slip together at a limit.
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

fn resist(slider: Slider, before: vec3<f32>, velocity: vec3<f32>, limit: f32) -> Resistance {
    var displacement = before + velocity * slider.elapsed;
    // The spring turns with the contact.
    displacement -= slider.normal * dot(displacement, slider.normal);
    let damping = velocity * -slider.dashpot;
    var resistance = damping - displacement * slider.spring;
    let tested = select(resistance, displacement * -slider.spring, CAPS_SPRING);
    let square = dot(tested, tested);
    // A contact without friction slips even before its spring has stretched.
    if square >= limit * limit {
        resistance = tested * (limit * inverseSqrt(max(square, 1e-37)));
        displacement = select(-resistance, damping - resistance, SLIP_OFFSETS_DASHPOT) / slider.spring;
    }
    // The displacement that offsets the dashpot is bookkeeping, and no spring holds more force than the limit.
    let longest = limit / slider.spring;
    return Resistance(resistance, displacement, min(dot(displacement, displacement), longest * longest));
}

fn respond(pair: ContactPair, touch: Touch) -> Response {
    let normal = touch.normal;
    let overlap = touch.overlap;
    let spring = pair.stiffness * select(1.0, sqrt(touch.reduced_radius * overlap), HERTZ);
    let dashpot = pair.dashpot * sqrt(spring / touch.inverse_masses);
    let parting = dot(touch.relative_velocity, normal);
    let push = spring * overlap - dashpot * parting;
    let pull = pair.adhesion * touch.reduced_radius;

    let slider = Slider(spring * pair.shear, dashpot * pair.shear_dashpot, normal, touch.elapsed);
    let sliding = touch.relative_velocity - normal * parting - cross(touch.rim_spin, normal);
    let friction = resist(slider, touch.slid, sliding, pair.friction * abs(push));
    var response = Response();
    var twisting = friction.force * -touch.arm;
    var displacement_squared = friction.elastic_squared;
    if SPRINGS > 1u {
        let rolling = cross(touch.relative_spin, normal) * touch.reduced_radius;
        let resistance = resist(slider, touch.rolled, rolling, pair.rolling_friction * abs(push));
        response.resisting = resistance.force * touch.reduced_radius;
        response.rolled = resistance.displacement;
        twisting += response.resisting;
        displacement_squared += resistance.elastic_squared;
    }
    response.force = friction.force + normal * (push - pull);
    response.torque = cross(normal, twisting);
    response.friction = friction.force;
    response.slid = friction.displacement;
    response.energy = spring * overlap * overlap * select(0.5, 0.4, HERTZ) + 0.5 * slider.spring * displacement_squared - pull * overlap;
    return response;
}
