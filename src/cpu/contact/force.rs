//! The contact law, evaluated for one contact in each SIMD lane. Contacts between spheres, with the box and with walls
//! all use it. Its GPU twin is `shaders/contact/force.wgsl`.
//!
//! The normal force is a Hookean or Hertzian spring with a dashpot. Sliding, rolling and twisting are each resisted by
//! a spring and a dashpot with a Coulomb limit. `docs/physics.md` states the equations.

use fearless_simd::prelude::*;

use super::constants::{ADHESION, DASHPOT, FRICTION, PairRows, ROLLING_FRICTION, SHEAR, SHEAR_DASHPOT, STIFFNESS};
use super::history_lanes::HistoryColumns;
use crate::cpu::simd::lanes::{Lanes, Narrow, NarrowMask};
use crate::cpu::simd::register::Register;
use crate::cpu::simd::roots::inverse_sqrt;
use crate::cpu::simd::vectors::Vec3;
use crate::cpu::step::pass::Pass;
use crate::system::laws::contact::HistoryLayout;
use crate::system::laws::dashpot::{EDGE_WEIGHT, FIRST_ORDER, SECOND_ORDER};
use crate::system::{ContactLaw, ContactModel, FrictionLimit};

/// The geometry and motion of one contact in each lane, as seen from one of its spheres.
pub struct ContactInput<S: Simd, T: Lanes> {
    pub register: Register<S, T>,

    /// The unit normal, which points towards the sphere.
    pub normal: Vec3<Narrow<S, T>>,
    pub overlap: Narrow<S, T>,
    pub reduced_radius: Narrow<S, T>,
    /// The sum of the two inverse masses, which is the inverse of the reduced mass.
    pub inverse_masses: Narrow<S, T>,

    pub relative_velocity: Vec3<Narrow<S, T>>,
    /// The sum over both spheres of the angular velocity times the distance from the centre to the contact point.
    pub rim_spin: Vec3<Narrow<S, T>>,
    pub relative_spin: Vec3<Narrow<S, T>>,
}

/// What the first half of the contact law hands to the second: the normal force, and all that friction depends on.
pub struct Loading<S: Simd, T: Lanes> {
    register: Register<S, T>,
    normal: Vec3<Narrow<S, T>>,
    /// The overlap, or 0 across a gap.
    pub overlap: Narrow<S, T>,
    /// The repulsion minus the adhesion.
    normal_force: Narrow<S, T>,
    /// The energy of the normal spring and of adhesion.
    energy: Narrow<S, T>,
    slider: Slider<Narrow<S, T>>,
    /// The tangential velocity at the contact point.
    sliding: Vec3<Narrow<S, T>>,
    sliding_limit: Narrow<S, T>,
    turning: Option<Turning<Narrow<S, T>>>,
}

/// What only rolling resistance and twisting friction depend on.
struct Turning<V> {
    reduced_radius: V,
    relative_spin: Vec3<V>,
    rolling_limit: V,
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

/// A slider's force, with its new displacement and its elastic energy.
struct Resistance<V> {
    force: Vec3<V>,
    displacement: Vec3<V>,
    energy: V,
}

/// The torque of twisting friction about the contact normal, with its new angle of twist and its elastic energy.
struct Twist<V> {
    torque: V,
    angle: V,
    energy: V,
}

/// The options of the contact law, which are the same for all contacts of a pass.
#[derive(Clone, Copy)]
pub struct ContactForce {
    pub is_hertz: bool,
    /// Whether the Coulomb limit is tested on the spring's force alone, without the dashpot's.
    caps_spring: bool,
    /// Whether slipping stores the displacement at which the spring and the dashpot together give the limit.
    slip_offsets_dashpot: bool,
    layout: HistoryLayout,
    /// The time since the forces were last evaluated.
    pub elapsed: f64,
    /// The inverse of `elapsed`, or a huge number at the start of a run.
    per_elapsed: f64,
    /// Whether the potential energy is computed. If not, it is 0.
    wants_energy: bool,
}

impl ContactForce {
    pub fn new<T: Lanes>(law: &ContactLaw, pass: &Pass<T>) -> Self {
        Self {
            is_hertz: law.model == ContactModel::Hertz,
            caps_spring: law.friction_limit == FrictionLimit::Spring,
            slip_offsets_dashpot: law.slip_offsets_dashpot(),
            layout: law.history_layout(),
            elapsed: pass.step.elapsed(),
            per_elapsed: 1.0 / pass.step.elapsed().max(1e-30),
            wants_energy: pass.requests.sums,
        }
    }

    /// Returns whether the pass needs only the normal force and sliding friction, as most steps of most runs do.
    pub fn is_plain(self) -> bool {
        !self.resists_spin() && !self.wants_energy
    }

    /// Returns a law that `is_plain`, in a form from which the compiler can see that. It then leaves the rest out.
    #[inline(always)]
    pub fn as_plain(mut self) -> Self {
        (self.layout.rolling, self.layout.twisting, self.wants_energy) = (None, None, false);
        self
    }

    /// Returns whether the law reads `ContactInput::relative_spin`.
    #[inline(always)]
    pub fn resists_spin(self) -> bool {
        self.layout.rolling.is_some() || self.layout.twisting.is_some()
    }

    /// Returns each contact's force, torques and potential energy, and advances its history by one step.
    #[inline(always)]
    pub fn respond<S: Simd, T: Lanes>(
        self,
        pair: &PairRows,
        touch: &ContactInput<S, T>,
        history: HistoryColumns<S, T>,
    ) -> Response<S, T> {
        self.add_friction(&self.load(pair, touch), history)
    }

    /// Does the first half of `respond`, which needs no history.
    #[inline(always)]
    pub fn load<S: Simd, T: Lanes>(self, pair: &PairRows, touch: &ContactInput<S, T>) -> Loading<S, T> {
        let register = touch.register;
        macro_rules! constant {
            ($row:expr) => {
                register.load(&pair.0[$row])
            };
        }
        let normal = touch.normal;
        let overlap = touch.overlap.max(T::of(0.0));
        let mut spring = constant!(STIFFNESS);
        if self.is_hertz {
            spring *= (touch.reduced_radius * overlap).sqrt();
        }
        let impedance = (spring * (register.splat(1.0) / touch.inverse_masses)).sqrt();
        let dashpot = impedance * constant!(DASHPOT);
        let normal_speed = touch.relative_velocity.dot(normal);
        let mut damped_speed = normal_speed;
        if self.is_hertz {
            let angle = impedance * touch.inverse_masses * T::of(self.elapsed);
            damped_speed = self.corrected_speed::<S, T>(normal_speed, overlap, angle, constant!(DASHPOT));
        }
        let repulsion = spring * overlap - dashpot * damped_speed;
        let adhesion = touch.reduced_radius * constant!(ADHESION);
        let mut energy = register.splat(0.0);
        if self.wants_energy {
            energy = (spring * overlap * T::of(if self.is_hertz { 0.4 } else { 0.5 }) - adhesion) * overlap;
        }
        Loading {
            register,
            normal,
            overlap,
            normal_force: repulsion - adhesion,
            energy,
            slider: Slider {
                spring: spring * constant!(SHEAR),
                dashpot: dashpot * constant!(SHEAR_DASHPOT),
            },
            sliding: touch.relative_velocity.plus(normal, -normal_speed) - touch.rim_spin.cross(normal),
            sliding_limit: repulsion.abs() * constant!(FRICTION),
            turning: if self.resists_spin() {
                Some(Turning {
                    reduced_radius: touch.reduced_radius,
                    relative_spin: touch.relative_spin,
                    rolling_limit: repulsion.abs() * constant!(ROLLING_FRICTION),
                })
            } else {
                None
            },
        }
    }

    /// Returns the speed at which the normal dashpot gives the right impulse in spite of the finite time step. `angle`
    /// is the step times the contact's angular frequency. `system/laws/dashpot.rs` explains the two corrections.
    #[inline(always)]
    fn corrected_speed<S: Simd, T: Lanes>(
        self,
        speed: Narrow<S, T>,
        overlap: Narrow<S, T>,
        angle: Narrow<S, T>,
        dashpot: Narrow<S, T>,
    ) -> Narrow<S, T> {
        let crossing = overlap * T::of(self.per_elapsed);
        let falling = speed
            .abs()
            .mul_sub(T::of(1.0 + 2.0 * EDGE_WEIGHT), crossing * T::of(EDGE_WEIGHT));
        let weighted = falling.max(speed.abs()).min(crossing * T::of(1.0 + EDGE_WEIGHT));
        let angle = angle.min(T::of(1.0));
        let second_order = dashpot
            .mul_add(T::of(SECOND_ORDER[1]), T::of(SECOND_ORDER[0]))
            .max(T::of(0.0));
        let slope = angle.mul_sub(second_order, dashpot * T::of(FIRST_ORDER));
        weighted.copysign(speed) * angle.mul_add(slope, T::of(1.0))
    }

    /// Does the second half of `respond`: adds the resistance to sliding, rolling and twisting.
    #[inline(always)]
    pub fn add_friction<S: Simd, T: Lanes>(
        self,
        touch: &Loading<S, T>,
        mut history: HistoryColumns<S, T>,
    ) -> Response<S, T> {
        let normal = touch.normal;
        let friction = self.resist(touch, touch.sliding, touch.sliding_limit, history.load_vector(0));
        history.store_vector(0, friction.displacement);
        let mut energy = touch.energy + friction.energy;
        let mut rolling = Vec3([touch.register.splat(0.0); 3]);
        if let (Some(slot), Some(turning)) = (self.layout.rolling, &touch.turning) {
            let velocity = turning.relative_spin.cross(normal) * turning.reduced_radius;
            let resistance = self.resist(touch, velocity, turning.rolling_limit, history.load_vector(slot));
            rolling = normal.cross(resistance.force) * turning.reduced_radius;
            history.store_vector(slot, resistance.displacement);
            energy += resistance.energy;
        }
        if let (Some(slot), Some(turning)) = (self.layout.twisting, &touch.turning) {
            let twist = self.twist(touch, turning, history.load(slot));
            history.store(slot, twist.angle);
            rolling = rolling.plus(normal, twist.torque);
            energy += twist.energy;
        }
        Response {
            force: friction.force.plus(normal, touch.normal_force),
            friction_torque: friction.force.cross(normal),
            rolling,
            energy,
        }
    }

    /// Advances the angle of twist by one step, and returns the torque of twisting friction (Marshall, 2009). The model
    /// spreads the tangential `slider` and its Coulomb limit evenly over the contact's disc, and slips as `resist`
    /// does.
    #[inline(always)]
    fn twist<S: Simd, T: Lanes>(
        self,
        touch: &Loading<S, T>,
        turning: &Turning<Narrow<S, T>>,
        angle: Narrow<S, T>,
    ) -> Twist<Narrow<S, T>> {
        let slider = &touch.slider;
        let radius_squared = turning.reduced_radius * touch.overlap;
        let spring = slider.spring * radius_squared * T::of(0.5);
        let limit = touch.sliding_limit * radius_squared.sqrt() * T::of(2.0 / 3.0);
        let rate = turning.relative_spin.dot(touch.normal);
        let angle = angle + rate * T::of(self.elapsed);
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
        touch: &Loading<S, T>,
        velocity: Vec3<Narrow<S, T>>,
        limit: Narrow<S, T>,
        displacement: Vec3<Narrow<S, T>>,
    ) -> Resistance<Narrow<S, T>> {
        let (register, slider) = (touch.register, &touch.slider);
        let displacement = displacement.plus(velocity, register.splat(self.elapsed));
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
        let capped = tested * (limit * inverse_sqrt(square.max(T::of(1e-37))));
        // The Hertzian stiffness is 0 if the overlap of a listed contact rounds to 0.
        let compliance = register.splat(1.0) / slider.spring.max(T::of(1e-30));
        let slipped = if self.slip_offsets_dashpot {
            (damping - capped) * compliance
        } else {
            capped * -compliance
        };
        let displacement = slipped.or_else(slips, displacement);
        let mut energy = register.splat(0.0);
        if self.wants_energy {
            // Displacement that only offsets the dashpot stores no energy, so count no more than the limit allows.
            let longest = limit * compliance;
            energy = slider.spring * displacement.dot(displacement).min(longest * longest) * T::of(0.5);
        }
        Resistance {
            force: capped.or_else(slips, total),
            displacement,
            energy,
        }
    }
}
