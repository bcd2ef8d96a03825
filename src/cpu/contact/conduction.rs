//! Heat conduction through contacts, which `spheres.rs` runs beside the contact forces. `system/laws/conduction.rs`
//! states the law, and `shaders/contact/conduction.wgsl` is the GPU twin.

use fearless_simd::prelude::*;

use super::list::ContactList;
use super::pair_list::{Ruler, registers};
use crate::cpu::neighbours::force_ring::Ring;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::step::blocks::{ID, first_slot};
use crate::cpu::step::law::slot_records;
use crate::cpu::step::pass::{Outcome, Pass, Task};
use crate::cpu::walls::forces::WallTouch;
use crate::simd::with_simd;
use crate::system::laws::conduction::{CONDUCTIVITY, INVERSE_CAPACITY, LARGEST_STABLE_FRACTION, TEMPERATURE};
use crate::system::{Fault, GHOST, Model, ParticleFault};

/// The sums over one sphere's contacts.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Flow<T> {
    /// The heat that flows into the sphere in unit time.
    power: T,
    conductance: T,
}

impl<T: Lanes> Flow<T> {
    #[inline(always)]
    fn add(&mut self, power: T, conductance: T) {
        self.power += power;
        self.conductance += conductance;
    }
}

pub type Flows<T> = Ring<Flow<T>>;

/// The conduction of one step.
pub struct Conduction<'a, T> {
    model: &'a Model,
    ruler: Ruler<'a, T>,
    /// The slots that neighbours read, `slots_per_sphere` for each sphere.
    shared: &'a [T],
    slots_per_sphere: usize,
    // The slots of the law's columns.
    temperature: usize,
    compensation: usize,
    conductivity: usize,
    inverse_capacity: usize,
}

impl<'a, T: Lanes> Conduction<'a, T> {
    /// Returns `None` if the scene has no conduction, or if the pass only observes.
    pub fn new(pass: &Pass<'a, T>) -> Option<Self> {
        pass.neighbourhood.law.conduction().filter(|_| !pass.is_observing)?;
        let model = pass.step.model;
        let column = |name| model.schema.column(name);
        Some(Self {
            model,
            ruler: Ruler::new(pass),
            shared: pass.records.slots.as_flattened(),
            slots_per_sphere: 4 * slot_records(model),
            temperature: column(TEMPERATURE).slots.start,
            compensation: column(TEMPERATURE).compensations.start,
            conductivity: column(CONDUCTIVITY).slots.start,
            inverse_capacity: column(INVERSE_CAPACITY).slots.start,
        })
    }

    /// Returns a sphere's temperature and conductivity at the start of the step.
    #[inline(always)]
    fn sphere(&self, index: usize) -> (T, T) {
        let first = index * self.slots_per_sphere;
        (
            self.shared[first + self.temperature],
            self.shared[first + self.conductivity],
        )
    }

    /// Adds the flow through each contact between two spheres to both of them.
    pub fn add_pairs(&self, active: &ContactList<T>, flows: &mut Flows<T>) {
        with_simd!(simd => self.add_pairs_with(simd, active, flows));
    }

    #[inline(always)]
    fn add_pairs_with<S: Simd>(&self, simd: S, active: &ContactList<T>, flows: &mut Flows<T>) {
        let mut flows = flows.open();
        for (spheres, partners) in registers::<S, T>(active) {
            // SAFETY: the spheres and the partners are a part of the pass's active list.
            let pairs = unsafe { self.ruler.measure(simd, spheres, partners) };
            let both = pairs.radius + pairs.other_radius;
            let overlap = (both - pairs.square.sqrt()).max(T::of(0.0));
            let contact_radii = (pairs.radius * pairs.other_radius / both * overlap).sqrt();
            let touches = pairs.touches.to_bitmask();
            for lane in (0..spheres.len()).filter(|lane| touches >> lane & 1 == 1) {
                let (sphere, partner) = (spheres[lane].to_bits() as usize, partners[lane].to_bits() as usize);
                let (temperature, own) = self.sphere(sphere);
                let (other_temperature, other) = self.sphere(partner);
                // This form of k₁k₂/(k₁ + k₂) is the same from either side, cannot underflow, and is 0 for two
                // insulators.
                let (low, high) = if own < other { (own, other) } else { (other, own) };
                let conductance =
                    T::of(4.0) * contact_radii.as_slice()[lane] * low * (high / (low + high + T::of(1e-37)));
                let power = conductance * (other_temperature - temperature);
                flows.at(sphere).add(power, conductance);
                flows.at(partner).add(-power, conductance);
            }
        }
    }

    /// Adds the flow from a wall to a sphere, and adds the step's heat to the wall's running total.
    pub fn add_wall(&self, touch: WallTouch, flows: &mut Flows<T>, outcome: &mut Outcome) {
        let heat = self
            .model
            .wall_set
            .as_ref()
            .and_then(|wall_set| wall_set.walls[touch.wall].heat);
        let Some(wall) = heat.map(|wall| wall.in_units(&self.model.units)) else {
            return;
        };
        let (temperature, conductivity) = self.sphere(touch.sphere);
        let in_series = conductivity.wide() / (1.0 + conductivity.wide() * wall.resistivity);
        let conductance = T::of(4.0 * touch.contact_radius * in_series * touch.fraction);
        let power = conductance * (T::of(wall.temperature) - temperature);
        flows.open().at(touch.sphere).add(power, conductance);
        outcome
            .increments
            .push((touch.wall, (power * T::of(self.model.dt)).wide()));
    }

    /// Advances the temperatures of a chunk whose flows are complete, and resets those flows.
    pub fn advance(&self, task: &mut Task<T>, flows: &mut Flows<T>, outcome: &mut Outcome) {
        let dt = T::of(self.model.dt);
        let first_slot = first_slot(self.model);
        for (block, rows) in task.rows.chunks_exact_mut(task.stride).enumerate() {
            let flows = flows.finished(task.index + block * T::LANES, T::LANES);
            for (lane, flow) in flows.iter().enumerate() {
                let value = |slot: usize| rows[first_slot + slot].values::<T>()[lane];
                let per_power = dt * value(self.inverse_capacity);
                let is_stable = flow.conductance * per_power <= T::of(LARGEST_STABLE_FRACTION);
                if !is_stable {
                    let id = rows[ID].values::<T>()[lane].to_bits() & !GHOST;
                    outcome.note(Some(ParticleFault::new(Fault::HeatUnstable, id)));
                }
                let before = value(self.temperature);
                let change = flow.power * per_power + value(self.compensation);
                let after = before + change;
                rows[first_slot + self.temperature].values_mut()[lane] = after;
                rows[first_slot + self.compensation].values_mut()[lane] = change - (after - before);
            }
            bytemuck::fill_zeroes(flows);
        }
    }
}
