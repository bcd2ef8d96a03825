//! The force of one contact in each lane, the twin of `shaders/contact/force.wgsl`. `docs/physics.md` states the laws.

use fearless_simd::prelude::*;

use crate::cpu::simd::lanes::{Lanes, Row};
use crate::cpu::simd::register::{Narrow, Register};
use crate::cpu::simd::vectors::Vec3;
use crate::system::{ContactLaw, ContactModel, ContactPair, FrictionLimit, PairTable};

/// A `ContactPair` in each lane, with a row for each of its fields.
#[derive(Clone, Copy, Default)]
pub struct PairRows([Row; 8]);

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
    /// The first pair, in every lane.
    alike: PairRows,
    /// The fields in which the pairs that meet differ, unless they have too many values.
    varying: Option<Vec<Varying<T>>>,
}

struct Varying<T> {
    field: usize,
    /// The entries of the table that differ from the first, with their values.
    exceptions: Vec<(T, T)>,
}

/// Up to here, selecting among values is faster than gathering them.
const MOST_EXCEPTIONS: usize = 24;

impl<T: Lanes> Constants<T> {
    /// The materials that are in use on each side of the table.
    pub fn new(table: &PairTable<ContactPair>, firsts: &[usize], seconds: &[usize]) -> Self {
        let pairs = table.map(|pair| {
            [
                [pair.stiffness, pair.dashpot, pair.shear, pair.shear_dashpot],
                [pair.friction, pair.rolling_friction, pair.adhesion, 0.0],
            ]
            .map(|half| half.map(T::of))
        });
        let mut alike = PairRows::default();
        for (row, &value) in alike.0.iter_mut().zip(pairs.pairs()[0].as_flattened()) {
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
            alike,
            varying: (exceptions <= MOST_EXCEPTIONS).then_some(varying),
        }
    }

    /// For each lane's two materials. `room` is filled only if the pairs differ, and must serve only this table.
    #[inline(always)]
    pub fn of<'a, S: Simd>(
        &'a self,
        part: Register<S, T>,
        first: Narrow<S, T>,
        second: Narrow<S, T>,
        room: &'a mut Option<PairRows>,
    ) -> &'a PairRows {
        if self.pairs.side() == 1 {
            return &self.alike;
        }
        let entry = first * T::of(self.pairs.side() as f64) + second;
        let room = match room {
            Some(room) => room,
            None => room.insert(self.alike),
        };
        if let Some(varying) = &self.varying {
            for Varying { field, exceptions } in varying {
                let mut values = part.load(&self.alike.0[*field]);
                for &(exception, value) in exceptions {
                    values = entry
                        .simd_eq(exception)
                        .select(Narrow::<S, T>::splat(part.simd, value), values);
                }
                part.store(values, &mut room.0[*field]);
            }
            return room;
        }
        let mut entries = Row::default();
        part.store(entry, &mut entries);
        for half in 0..2 {
            let fields = part.gather(
                #[inline(always)]
                |lane| &self.pairs.pairs()[entries.values::<T>()[lane].wide() as u32 as usize][half],
            );
            for (row, values) in room.0[4 * half..].iter_mut().zip(fields) {
                part.store(values, row);
            }
        }
        room
    }
}

/// One contact in each lane, seen from one of its spheres.
pub struct Touch<S: Simd, T: Lanes> {
    pub part: Register<S, T>,

    /// Towards the sphere.
    pub normal: Vec3<Narrow<S, T>>,
    pub overlap: Narrow<S, T>,
    pub reduced_radius: Narrow<S, T>,
    pub reduced_mass: Narrow<S, T>,

    pub relative_velocity: Vec3<Narrow<S, T>>,
    /// The sum of each spin times its arm, which goes from the centre to the point of contact.
    pub rim_spin: Vec3<Narrow<S, T>>,
    pub relative_spin: Vec3<Narrow<S, T>>,
    /// By sliding, and by rolling.
    pub displacements: [Vec3<Narrow<S, T>>; 2],
    /// The time since the forces were last evaluated.
    pub elapsed: f64,
}

/// The reverse of `Kind::number`.
#[inline(always)]
pub fn material_of<S: Simd, T: Lanes>(kind: Narrow<S, T>) -> Narrow<S, T> {
    (kind * T::of(0.5)).floor()
}

/// It means nothing in the lanes that do not touch.
pub struct Response<S: Simd, T: Lanes> {
    pub force: Vec3<Narrow<S, T>>,
    /// Friction's torque on either sphere, for an arm of 1.
    pub turning: Vec3<Narrow<S, T>>,
    /// The torque against rolling. The other sphere gets its opposite.
    pub rolling: Vec3<Narrow<S, T>>,
    pub displacements: [Vec3<Narrow<S, T>>; 2],
    pub energy: Narrow<S, T>,
}

impl<S: Simd, T: Lanes> Response<S, T> {
    /// With zeros in the other lanes.
    #[inline(always)]
    pub fn where_touching(self, touch: &Touch<S, T>) -> Self {
        let zero = touch.part.splat(0.0);
        let nothing = Vec3([zero; 3]);
        let touches = touch.overlap.simd_gt(zero);
        Self {
            force: self.force.or_else(touches, nothing),
            turning: self.turning.or_else(touches, nothing),
            rolling: self.rolling.or_else(touches, nothing),
            displacements: [
                self.displacements[0].or_else(touches, nothing),
                self.displacements[1].or_else(touches, nothing),
            ],
            energy: touches.select(self.energy, zero),
        }
    }

    /// The response of a contact that carries only this share of its load.
    #[inline(always)]
    pub fn times(self, share: Narrow<S, T>) -> Self {
        Self {
            force: self.force * share,
            turning: self.turning * share,
            rolling: self.rolling * share,
            energy: self.energy * share,
            displacements: self.displacements,
        }
    }
}

/// A spring and a dashpot side by side, which slip together at a limit.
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

/// What all contacts of a run share.
#[derive(Clone, Copy)]
pub struct ContactForce {
    pub is_hertz: bool,
    caps_spring: bool,
    slip_offsets_dashpot: bool,
    /// Of history, for each row of contacts.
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

    #[inline(always)]
    pub fn respond<S: Simd, T: Lanes>(self, pair: &PairRows, touch: &Touch<S, T>) -> Response<S, T> {
        macro_rules! constant {
            ($row:expr) => {
                touch.part.load(&pair.0[$row])
            };
        }
        let normal = touch.normal;
        let overlap = touch.overlap.max(T::of(0.0));
        let mut spring = constant!(STIFFNESS);
        if self.is_hertz {
            spring *= (touch.reduced_radius * overlap).sqrt();
        }
        let dashpot = (spring * touch.reduced_mass).sqrt() * constant!(DASHPOT);
        let parting = touch.relative_velocity.dot(normal);
        let push = spring * overlap - dashpot * parting;
        let pull = touch.reduced_radius * constant!(ADHESION);

        let slider = Slider {
            spring: spring * constant!(SHEAR),
            dashpot: dashpot * constant!(SHEAR_DASHPOT),
        };
        let sliding = touch.relative_velocity.plus(normal, -parting) - touch.rim_spin.cross(normal);
        let limit = push.abs() * constant!(FRICTION);
        let friction = self.resist(touch, &slider, sliding, limit, touch.displacements[0]);
        let mut displacement_squared = friction.elastic_squared;
        let mut rolling = Vec3([touch.part.splat(0.0); 3]);
        let mut rolled = rolling;
        if self.rows > 3 {
            let velocity = touch.relative_spin.cross(normal) * touch.reduced_radius;
            let limit = push.abs() * constant!(ROLLING_FRICTION);
            let resistance = self.resist(touch, &slider, velocity, limit, touch.displacements[1]);
            rolling = normal.cross(resistance.force) * touch.reduced_radius;
            rolled = resistance.displacement;
            displacement_squared += resistance.elastic_squared;
        }
        let stored = spring * overlap * overlap * T::of(if self.is_hertz { 0.4 } else { 0.5 })
            + slider.spring * displacement_squared * T::of(0.5);
        Response {
            force: friction.force.plus(normal, push - pull),
            turning: friction.force.cross(normal),
            rolling,
            displacements: [friction.displacement, rolled],
            energy: stored - pull * overlap,
        }
    }

    /// Stretches a slider's spring. The contact slips where the force would pass the limit.
    #[inline(always)]
    fn resist<S: Simd, T: Lanes>(
        self,
        touch: &Touch<S, T>,
        slider: &Slider<Narrow<S, T>>,
        velocity: Vec3<Narrow<S, T>>,
        limit: Narrow<S, T>,
        displacement: Vec3<Narrow<S, T>>,
    ) -> Resistance<Narrow<S, T>> {
        let part = touch.part;
        let displacement = displacement.plus(velocity, part.splat(touch.elapsed));
        // The spring turns with the contact.
        let displacement = displacement.plus(touch.normal, -displacement.dot(touch.normal));
        let damping = velocity * -slider.dashpot;
        let total = damping.plus(displacement, -slider.spring);
        let tested = if self.caps_spring {
            displacement * -slider.spring
        } else {
            total
        };
        let square = tested.dot(tested);
        // A contact without friction slips even before its spring has stretched.
        let slips = square.simd_ge(limit * limit);
        let capped = tested * (limit / square.max(T::of(1e-37)).sqrt());
        // Hertz's spring is 0 where the overlap of a listed contact rounds to 0.
        let compliance = part.splat(1.0) / slider.spring.max(T::of(1e-30));
        let slipped = if self.slip_offsets_dashpot {
            (damping - capped) * compliance
        } else {
            capped * -compliance
        };
        let displacement = slipped.or_else(slips, displacement);
        // The displacement that offsets the dashpot is bookkeeping, and no spring holds more force than the limit.
        let longest = limit * compliance;
        Resistance {
            force: capped.or_else(slips, total),
            displacement,
            elastic_squared: displacement.dot(displacement).min(longest * longest),
        }
    }
}
