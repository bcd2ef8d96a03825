//! The contact law, evaluated for one contact in each SIMD lane. Contacts between spheres, with the box and with walls
//! all use it. Its GPU twin is `shaders/contact/force.wgsl`.
//!
//! The normal force is a Hookean or Hertzian spring with a dashpot. Sliding, rolling and twisting are each resisted by
//! a spring and a dashpot with a Coulomb limit. `docs/physics.md` states the equations.

use fearless_simd::prelude::*;

use super::constants::{ADHESION, DASHPOT, FRICTION, PairRows, ROLLING_FRICTION, SHEAR, SHEAR_DASHPOT, STIFFNESS};
use super::history_lanes::HistoryLanes;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::simd::register::{Narrow, NarrowMask, Register};
use crate::cpu::simd::vectors::Vec3;
use crate::system::laws::contact::HistoryLayout;
use crate::system::{ContactLaw, ContactModel, FrictionLimit};

/// The geometry and motion of one contact in each lane, as seen from one of its spheres.
pub struct ContactInput<S: Simd, T: Lanes> {
    pub register: Register<S, T>,

    /// The unit normal, which points towards the sphere.
    pub normal: Vec3<Narrow<S, T>>,
    pub overlap: Narrow<S, T>,
    pub reduced_radius: Narrow<S, T>,
    pub reduced_mass: Narrow<S, T>,

    pub relative_velocity: Vec3<Narrow<S, T>>,
    /// The sum over both spheres of the angular velocity times the distance from the centre to the contact point.
    pub rim_spin: Vec3<Narrow<S, T>>,
    pub relative_spin: Vec3<Narrow<S, T>>,
    /// The time since the forces were last evaluated.
    pub elapsed: f64,
}

/// The result of the contact law. Its values are meaningless in lanes that do not touch.
pub struct Response<S: Simd, T: Lanes> {
    pub force: Vec3<Narrow<S, T>>,
    /// The torque of sliding friction on either sphere, for a lever arm of 1.
    pub friction_torque: Vec3<Narrow<S, T>>,
    /// The torque of rolling and twisting resistance. The other sphere gets the opposite torque.
    pub rolling: Vec3<Narrow<S, T>>,
    pub energy: Narrow<S, T>,
}

impl<S: Simd, T: Lanes> Response<S, T> {
    /// Returns the response with zeros in the lanes that do not touch.
    #[inline(always)]
    pub fn where_touching(self, register: Register<S, T>, touches: NarrowMask<S, T>) -> Self {
        let zero = register.splat(0.0);
        let nothing = Vec3([zero; 3]);
        Self {
            force: self.force.or_else(touches, nothing),
            friction_torque: self.friction_torque.or_else(touches, nothing),
            rolling: self.rolling.or_else(touches, nothing),
            energy: touches.select(self.energy, zero),
        }
    }

    /// Scales the force, torques and energy, for a contact that carries only a fraction of its load.
    #[inline(always)]
    pub fn times(self, fraction: Narrow<S, T>) -> Self {
        Self {
            force: self.force * fraction,
            friction_torque: self.friction_torque * fraction,
            rolling: self.rolling * fraction,
            energy: self.energy * fraction,
        }
    }
}

/// The coefficients of a spring and a dashpot in parallel, which slip together at the Coulomb limit.
struct Slider<V> {
    spring: V,
    dashpot: V,
}

/// A slider's force, and its new displacement.
struct Resistance<V> {
    force: Vec3<V>,
    displacement: Vec3<V>,
    /// The square of the part of the displacement that stores energy.
    elastic_squared: V,
}

/// The torque of twisting friction about the contact normal, with its new angle of twist and its elastic energy.
struct Twist<V> {
    torque: V,
    angle: V,
    energy: V,
}

/// The options of the contact law, which are the same for all contacts of a run.
#[derive(Clone, Copy)]
pub struct ContactForce {
    pub is_hertz: bool,
    /// Whether the Coulomb limit is tested on the spring's force alone, without the dashpot's.
    caps_spring: bool,
    /// Whether slipping stores the displacement at which the spring and the dashpot together give the limit.
    slip_offsets_dashpot: bool,
    layout: HistoryLayout,
}

impl ContactForce {
    pub fn new(law: &ContactLaw) -> Self {
        Self {
            is_hertz: law.model == ContactModel::Hertz,
            caps_spring: law.friction_limit == FrictionLimit::Spring,
            slip_offsets_dashpot: law.slip_offsets_dashpot(),
            layout: law.history_layout(),
        }
    }

    /// Returns each contact's force, torques and potential energy, and advances its history by one step.
    #[inline(always)]
    pub fn respond<S: Simd, T: Lanes>(
        self,
        pair: &PairRows,
        touch: &ContactInput<S, T>,
        mut history: impl HistoryLanes<S, T>,
    ) -> Response<S, T> {
        macro_rules! constant {
            ($row:expr) => {
                touch.register.load(&pair.0[$row])
            };
        }
        let normal = touch.normal;
        let overlap = touch.overlap.max(T::of(0.0));
        let mut spring = constant!(STIFFNESS);
        if self.is_hertz {
            spring *= (touch.reduced_radius * overlap).sqrt();
        }
        let dashpot = (spring * touch.reduced_mass).sqrt() * constant!(DASHPOT);
        let normal_speed = touch.relative_velocity.dot(normal);
        let repulsion = spring * overlap - dashpot * normal_speed;
        let adhesion = touch.reduced_radius * constant!(ADHESION);

        let slider = Slider {
            spring: spring * constant!(SHEAR),
            dashpot: dashpot * constant!(SHEAR_DASHPOT),
        };
        let sliding = touch.relative_velocity.plus(normal, -normal_speed) - touch.rim_spin.cross(normal);
        let limit = repulsion.abs() * constant!(FRICTION);
        let friction = self.resist(touch, &slider, sliding, limit, history.load_vector(0));
        history.store_vector(0, friction.displacement);
        let mut displacement_squared = friction.elastic_squared;
        let mut rolling = Vec3([touch.register.splat(0.0); 3]);
        if let Some(slot) = self.layout.rolling {
            let velocity = touch.relative_spin.cross(normal) * touch.reduced_radius;
            let limit = repulsion.abs() * constant!(ROLLING_FRICTION);
            let resistance = self.resist(touch, &slider, velocity, limit, history.load_vector(slot));
            rolling = normal.cross(resistance.force) * touch.reduced_radius;
            history.store_vector(slot, resistance.displacement);
            displacement_squared += resistance.elastic_squared;
        }
        let mut stored = spring * overlap * overlap * T::of(if self.is_hertz { 0.4 } else { 0.5 })
            + slider.spring * displacement_squared * T::of(0.5);
        if let Some(slot) = self.layout.twisting {
            let twist = self.twist(touch, &slider, overlap, limit, history.load(slot));
            history.store(slot, twist.angle);
            rolling = rolling.plus(normal, twist.torque);
            stored += twist.energy;
        }
        Response {
            force: friction.force.plus(normal, repulsion - adhesion),
            friction_torque: friction.force.cross(normal),
            rolling,
            energy: stored - adhesion * overlap,
        }
    }

    /// Advances the angle of twist by one step, and returns the torque of twisting friction (Marshall, 2009). The model
    /// spreads the tangential `slider` and its Coulomb limit evenly over the contact's disc, and slips as `resist`
    /// does.
    #[inline(always)]
    fn twist<S: Simd, T: Lanes>(
        self,
        touch: &ContactInput<S, T>,
        slider: &Slider<Narrow<S, T>>,
        overlap: Narrow<S, T>,
        sliding_limit: Narrow<S, T>,
        angle: Narrow<S, T>,
    ) -> Twist<Narrow<S, T>> {
        let radius_squared = touch.reduced_radius * overlap;
        let spring = slider.spring * radius_squared * T::of(0.5);
        let limit = sliding_limit * radius_squared.sqrt() * T::of(2.0 / 3.0);
        let rate = touch.relative_spin.dot(touch.normal);
        let angle = angle + rate * T::of(touch.elapsed);
        let damping = -(slider.dashpot * radius_squared * T::of(0.5)) * rate;
        let total = damping - spring * angle;
        let tested = if self.caps_spring { -spring * angle } else { total };
        let slips = tested.abs().simd_ge(limit);
        let capped = tested.max(-limit).min(limit);
        let compliance = touch.register.splat(1.0) / spring.max(T::of(1e-30));
        let slipped = if self.slip_offsets_dashpot {
            damping - capped
        } else {
            -capped
        } * compliance;
        let angle = slips.select(slipped, angle);
        let elastic = angle.abs().min(limit * compliance);
        Twist {
            torque: slips.select(capped, total),
            angle,
            energy: spring * elastic * elastic * T::of(0.5),
        }
    }

    /// Advances a slider's displacement by one step, and returns its force. The contact slips if that reaches `limit`.
    #[inline(always)]
    fn resist<S: Simd, T: Lanes>(
        self,
        touch: &ContactInput<S, T>,
        slider: &Slider<Narrow<S, T>>,
        velocity: Vec3<Narrow<S, T>>,
        limit: Narrow<S, T>,
        displacement: Vec3<Narrow<S, T>>,
    ) -> Resistance<Narrow<S, T>> {
        let register = touch.register;
        let displacement = displacement.plus(velocity, register.splat(touch.elapsed));
        // Project the displacement onto the tangent plane, which rotates with the contact.
        let displacement = displacement.plus(touch.normal, -displacement.dot(touch.normal));
        let damping = velocity * -slider.dashpot;
        let total = damping.plus(displacement, -slider.spring);
        let tested = if self.caps_spring {
            displacement * -slider.spring
        } else {
            total
        };
        let square = tested.dot(tested);
        // Equality counts, so that a frictionless contact slips even with zero displacement.
        let slips = square.simd_ge(limit * limit);
        let capped = tested * (limit / square.max(T::of(1e-37)).sqrt());
        // The Hertzian stiffness is 0 if the overlap of a listed contact rounds to 0.
        let compliance = register.splat(1.0) / slider.spring.max(T::of(1e-30));
        let slipped = if self.slip_offsets_dashpot {
            (damping - capped) * compliance
        } else {
            capped * -compliance
        };
        let displacement = slipped.or_else(slips, displacement);
        // Displacement that only offsets the dashpot stores no energy, so count no more than the limit allows.
        let longest = limit * compliance;
        Resistance {
            force: capped.or_else(slips, total),
            displacement,
            elastic_squared: displacement.dot(displacement).min(longest * longest),
        }
    }
}
