//! The contact law, evaluated for one contact in each SIMD lane. Contacts between spheres, with the box and with walls
//! all use it. Its GPU twin is `shaders/contact/force.wgsl`.
//!
//! The normal force is a Hookean or Hertzian spring with a dashpot. Sliding and rolling are each resisted by a spring
//! and a dashpot with a Coulomb limit. `docs/physics.md` states the equations.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::{Narrow, Register};
use crate::cpu::simd::vectors::Vec3;
use crate::system::{ContactLaw, ContactModel, ContactPair, FrictionLimit, PairTable};

/// A `ContactPair` in each lane, with a row for each of its fields.
#[derive(Clone, Copy, Default)]
pub struct PairRows([Row; 8]);

// The row of each field in `PairRows`.
const STIFFNESS: usize = 0;
const DASHPOT: usize = 1;
const SHEAR: usize = 2;
const SHEAR_DASHPOT: usize = 3;
const FRICTION: usize = 4;
const ROLLING_FRICTION: usize = 5;
const ADHESION: usize = 6;

/// The constants of each pair of materials.
pub struct Constants<T> {
    pairs: PairTable<[[T; 4]; 2]>,
    /// The table's first entry, repeated in every lane.
    first_entry: PairRows,
    /// The fields that differ among the materials in use, or `None` if there are more than `MOST_EXCEPTIONS`
    /// exceptions.
    varying: Option<Vec<Varying<T>>>,
}

/// A field of `ContactPair` whose value depends on the materials.
struct Varying<T> {
    field: usize,
    /// The index and value of each table entry in which this field differs from the first entry.
    exceptions: Vec<(T, T)>,
}

/// The most exceptions for which comparing and selecting is faster than gathering from the table.
const MOST_EXCEPTIONS: usize = 24;

impl<T: Lanes> Constants<T> {
    /// Converts a table of constants. `firsts` and `seconds` are the materials in use along its two axes.
    pub fn new(table: &PairTable<ContactPair>, firsts: &[usize], seconds: &[usize]) -> Self {
        let pairs = table.map(|pair| {
            [
                [pair.stiffness, pair.dashpot, pair.shear, pair.shear_dashpot],
                [pair.friction, pair.rolling_friction, pair.adhesion, 0.0],
            ]
            .map(|half| half.map(T::of))
        });
        let mut first_entry = PairRows::default();
        for (row, &value) in first_entry.0.iter_mut().zip(pairs.pairs()[0].as_flattened()) {
            row.values_mut().fill(value);
        }
        // A table of one entry has no exceptions, however many materials are in use.
        let firsts = if pairs.side() == 1 { &[] } else { firsts };
        let mut varying = Vec::new();
        for (field, &usual) in pairs.pairs()[0].as_flattened().iter().enumerate() {
            let entry = |first: usize, second: usize| {
                (
                    T::of((first * pairs.side() + second) as f64),
                    pairs.get(first, second).as_flattened()[field],
                )
            };
            let entries = firsts
                .iter()
                .flat_map(|&first| seconds.iter().map(move |&second| entry(first, second)));
            let exceptions: Vec<(T, T)> = entries.filter(|&(_, value)| value != usual).collect();
            if !exceptions.is_empty() {
                varying.push(Varying { field, exceptions });
            }
        }
        let exceptions: usize = varying.iter().map(|field| field.exceptions.len()).sum();
        Self {
            pairs,
            first_entry,
            varying: (exceptions <= MOST_EXCEPTIONS).then_some(varying),
        }
    }

    /// Returns the constants for the two materials in each lane. `scratch` holds the result if the table has several
    /// entries. It keeps values between calls, so it must not be shared with another table.
    #[inline(always)]
    pub fn of<'a, S: Simd>(
        &'a self,
        register: Register<S, T>,
        first: Narrow<S, T>,
        second: Narrow<S, T>,
        scratch: &'a mut Option<PairRows>,
    ) -> &'a PairRows {
        if self.pairs.side() == 1 {
            return &self.first_entry;
        }
        let entry = first * T::of(self.pairs.side() as f64) + second;
        let scratch = match scratch {
            Some(scratch) => scratch,
            None => scratch.insert(self.first_entry),
        };
        if let Some(varying) = &self.varying {
            for Varying { field, exceptions } in varying {
                let mut values = register.load(&self.first_entry.0[*field]);
                for &(exception, value) in exceptions {
                    values = entry
                        .simd_eq(exception)
                        .select(Narrow::<S, T>::splat(register.simd, value), values);
                }
                register.store(values, &mut scratch.0[*field]);
            }
            return scratch;
        }
        let mut entries = Row::default();
        register.store(entry, &mut entries);
        for half in 0..2 {
            let fields = register.gather(
                #[inline(always)]
                |lane| &self.pairs.pairs()[entries.values::<T>()[lane].wide() as u32 as usize][half],
            );
            for (row, values) in scratch.0[4 * half..].iter_mut().zip(fields) {
                register.store(values, row);
            }
        }
        scratch
    }
}

/// The geometry, motion and history of one contact in each lane, as seen from one of its spheres.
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
    /// The tangential and rolling displacements from the previous step.
    pub displacements: [Vec3<Narrow<S, T>>; 2],
    /// The time since the forces were last evaluated.
    pub elapsed: f64,
}

/// Returns the material that `Kind::number` packed into a kind.
#[inline(always)]
pub fn material_of<S: Simd, T: Lanes>(kind: Narrow<S, T>) -> Narrow<S, T> {
    (kind * T::of(0.5)).floor()
}

/// The result of the contact law. Its values are meaningless in lanes that do not touch.
pub struct Response<S: Simd, T: Lanes> {
    pub force: Vec3<Narrow<S, T>>,
    /// The torque of sliding friction on either sphere, for a lever arm of 1.
    pub friction_torque: Vec3<Narrow<S, T>>,
    /// The torque of rolling resistance. The other sphere gets the opposite torque.
    pub rolling: Vec3<Narrow<S, T>>,
    pub displacements: [Vec3<Narrow<S, T>>; 2],
    pub energy: Narrow<S, T>,
}

impl<S: Simd, T: Lanes> Response<S, T> {
    /// Returns the response with zeros in the lanes that do not touch.
    #[inline(always)]
    pub fn where_touching(self, touch: &ContactInput<S, T>) -> Self {
        let zero = touch.register.splat(0.0);
        let nothing = Vec3([zero; 3]);
        let touches = touch.overlap.simd_gt(zero);
        Self {
            force: self.force.or_else(touches, nothing),
            friction_torque: self.friction_torque.or_else(touches, nothing),
            rolling: self.rolling.or_else(touches, nothing),
            displacements: [
                self.displacements[0].or_else(touches, nothing),
                self.displacements[1].or_else(touches, nothing),
            ],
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
            displacements: self.displacements,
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

/// The options of the contact law, which are the same for all contacts of a run.
#[derive(Clone, Copy)]
pub struct ContactForce {
    pub is_hertz: bool,
    /// Whether the Coulomb limit is tested on the spring's force alone, without the dashpot's.
    caps_spring: bool,
    /// Whether slipping stores the displacement at which the spring and the dashpot together give the limit.
    slip_offsets_dashpot: bool,
    /// The number of history components in a contact: three, or six with rolling friction.
    pub rows: usize,
}

impl ContactForce {
    pub fn new(law: &ContactLaw) -> Self {
        Self {
            is_hertz: law.model == ContactModel::Hertz,
            caps_spring: law.friction_limit == FrictionLimit::Spring,
            slip_offsets_dashpot: law.slip_offsets_dashpot(),
            rows: 3 * law.springs(),
        }
    }

    /// Returns each contact's force, torques, potential energy and new history.
    #[inline(always)]
    pub fn respond<S: Simd, T: Lanes>(self, pair: &PairRows, touch: &ContactInput<S, T>) -> Response<S, T> {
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
        let friction = self.resist(touch, &slider, sliding, limit, touch.displacements[0]);
        let mut displacement_squared = friction.elastic_squared;
        let mut rolling = Vec3([touch.register.splat(0.0); 3]);
        let mut rolled = rolling;
        if self.rows > 3 {
            let velocity = touch.relative_spin.cross(normal) * touch.reduced_radius;
            let limit = repulsion.abs() * constant!(ROLLING_FRICTION);
            let resistance = self.resist(touch, &slider, velocity, limit, touch.displacements[1]);
            rolling = normal.cross(resistance.force) * touch.reduced_radius;
            rolled = resistance.displacement;
            displacement_squared += resistance.elastic_squared;
        }
        let stored = spring * overlap * overlap * T::of(if self.is_hertz { 0.4 } else { 0.5 })
            + slider.spring * displacement_squared * T::of(0.5);
        Response {
            force: friction.force.plus(normal, repulsion - adhesion),
            friction_torque: friction.force.cross(normal),
            rolling,
            displacements: [friction.displacement, rolled],
            energy: stored - adhesion * overlap,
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
