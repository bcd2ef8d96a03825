//! The time step under domain decomposition. Each subdomain takes a step, the ranks agree on whether to rebuild, and
//! neighbouring ranks exchange halo data.

use std::time::Instant;

use super::boxes::Boxes;
use super::gather_by_id;
use super::halo::Links;
use super::migration::{Migration, Partition};
use crate::cpu;
use crate::error::Error;
use crate::geometry::Zone;
use crate::gpu::{self, DeviceEngine, Gpu, Source};
use crate::particles::Particles;
use crate::system::{
    Candidates, Clock, Engine, Exchange, Halt, Hit, MigrationBuffer, Model, Neighbourhood, ParticleFault, RegionReport,
    Requests, Schedule, Snapshot, State, Subdomain, System, Traffic,
};
use crate::world::ExactSum;

/// The lowest of the three statuses that a rank can report after a step. The highest status of any rank decides what
/// all do next.
const STEPPED: u64 = 0;
const STALE: u64 = 1;
const FAULTY: u64 = 2;

/// An engine that keeps this rank's subdomain in step with those of the other ranks.
pub struct Decomposition<P: ?Sized> {
    pub(super) subdomain: Box<P>,
    pub(super) model: Model,
    partition: Partition,
    pub(super) links: Links,
    step: u64,
    /// The numbers of owned particles and of ghosts on this rank since the last rebuild.
    owned: usize,
    ghosts: usize,
    /// The largest number of particles that any rank owns.
    most_owned: usize,
    /// The number of particles on all ranks together.
    count: usize,
    traffic: Traffic,
}

impl Decomposition<dyn Subdomain> {
    /// Starts a decomposition on the CPU. `state` and `properties` describe the particles that are at home on this
    /// rank.
    pub fn on_cpu(model: &Model, state: State, properties: &Particles, clock: Clock) -> Result<Self, Halt> {
        let neighbourhood = neighbourhood_of(model)?;
        let partition = if neighbourhood.has_spheres {
            Partition::Boxes(Boxes::new(model, neighbourhood))
        } else {
            Partition::Ranges(neighbourhood.clone())
        };
        Self::new(
            cpu::subdomain(model, neighbourhood, clock)?,
            partition,
            model,
            state,
            properties,
            clock,
        )
    }
}

impl Decomposition<gpu::GpuSubdomain> {
    pub fn on_gpu(gpu: &Gpu, model: &Model, state: State, properties: &Particles, clock: Clock) -> Result<Self, Halt> {
        let neighbourhood = neighbourhood_of(model)?;
        let subdomain = Box::new(gpu::GpuSubdomain::new(gpu, model, neighbourhood, clock)?);
        Self::new(
            subdomain,
            Partition::Boxes(Boxes::new(model, neighbourhood)),
            model,
            state,
            properties,
            clock,
        )
    }
}

pub(super) fn neighbourhood_of(model: &Model) -> Result<&Neighbourhood, Error> {
    model
        .neighbourhood
        .as_ref()
        .ok_or_else(|| Error::failure("only particles with neighbours are divided in space"))
}

impl<P: Subdomain + ?Sized> Decomposition<P> {
    pub(super) fn new(
        subdomain: Box<P>,
        partition: Partition,
        model: &Model,
        state: State,
        properties: &Particles,
        clock: Clock,
    ) -> Result<Self, Halt> {
        let newcomers = MigrationBuffer::of_state(model, &state, properties);
        drop(state);
        let mut decomposition = Self {
            subdomain,
            model: model.clone(),
            partition,
            links: Links::default(),
            step: clock.step,
            owned: 0,
            ghosts: 0,
            most_owned: 0,
            count: 0,
            traffic: Traffic::default(),
        };
        decomposition.rebuild(false, &[], newcomers)?;
        decomposition.traffic = Traffic::default();
        Ok(decomposition)
    }

    /// Returns this rank's result and the highest status of any rank, where `word_of` gives a result's status.
    ///
    /// If any rank has a faulty particle, every rank halts with the same fault. A rank with any other error returns at
    /// once, and the other ranks learn of its failure here.
    fn agree<R>(&self, outcome: Result<R, Halt>, word_of: impl Fn(&R) -> u64) -> Result<(R, u64), Halt> {
        let world = self.model.world;
        let (word, own_fault) = match &outcome {
            Ok(result) => (word_of(result), None),
            &Err(Halt::Particle { fault, id, step }) => (FAULTY, Some((step, ParticleFault::new(fault, id)))),
            Err(other) => return Err(other.clone()),
        };
        let word = world.all_reduce_max(word);
        if word == FAULTY {
            let steps = world.all_gather(own_fault.map(|(step, _)| step).as_slice());
            let faults = world.all_gather(own_fault.map(|(_, faulty)| faulty).as_slice());
            if let Some((step, faulty)) = steps.into_iter().zip(faults).min() {
                return Err(Halt::at(step, faulty));
            }
        }
        Ok((outcome?, word))
    }

    /// Returns the outcome, unless any rank has a fault. This is a collective operation.
    pub(super) fn checked<R>(&self, outcome: Result<R, Halt>) -> Result<R, Halt> {
        Ok(self.agree(outcome, |_| STEPPED)?.0)
    }

    fn take_step(&mut self) -> Result<(), Halt> {
        let started = Instant::now();
        let outcome = self.subdomain.step();
        if matches!(outcome, Ok(false)) {
            self.links.collect(&mut *self.subdomain)?;
        }
        self.record_step(started);
        let (_, word) = self.agree(outcome, |&is_stale| if is_stale { STALE } else { STEPPED })?;
        self.step += 1;
        self.follow_move(word == STALE)
    }

    /// Rebuilds the lists if those of any rank are stale, and otherwise delivers the halo data that has been collected.
    pub(super) fn follow_move(&mut self, is_any_stale: bool) -> Result<(), Halt> {
        if is_any_stale {
            return self.rebuild(true, &[], MigrationBuffer::new(&self.model));
        }
        Ok(self.links.deliver(&mut *self.subdomain, self.model.world)?)
    }

    fn record_step(&mut self, started: Instant) {
        let traffic = &mut self.traffic;
        traffic.busy_seconds += started.elapsed().as_secs_f64();
        traffic.steps += 1;
        traffic.ghosts += self.ghosts as u64;
        traffic.messages += self.links.messages() as u64;
        traffic.step_bytes += self.links.bytes() as u64;
        traffic.most_owned += self.most_owned as f64;
        traffic.mean_owned += self.count as f64 / self.model.world.size() as f64;
    }

    /// Removes the particles at the indices `leaving`, adds `newcomers`, migrates particles, and rebuilds the ghosts
    /// and the neighbour lists.
    fn rebuild(&mut self, is_stale: bool, leaving: &[usize], newcomers: MigrationBuffer) -> Result<(), Halt> {
        let world = self.model.world;
        let core = self
            .partition
            .settled_core(self.owned + newcomers.len() - leaving.len(), world);
        let candidates = self.subdomain.unlist(is_stale, leaving, &core);
        let Candidates {
            sites,
            leaving,
            interior,
        } = self.checked(candidates)?;
        let migration = Migration::new(&mut *self.subdomain, &self.model, sites);
        let moved = migration.run(&mut self.partition, &leaving, interior, newcomers)?;
        self.owned = moved.ownership_plan.owned.len() + interior;
        self.ghosts = moved.ownership_plan.ghosts;
        self.count = moved.ownership_plan.census.count;
        self.traffic.rebuilds += 1;
        self.traffic.rebuild_bytes += moved.bytes_sent as u64;
        self.subdomain.relist(moved.ownership_plan)?;
        self.links
            .connect(&moved.sent, &moved.received, self.subdomain.halo_data_bytes());
        self.links.collect(&mut *self.subdomain)?;
        self.most_owned = world.all_reduce_max(self.owned as u64) as usize;
        Ok(self.links.deliver(&mut *self.subdomain, world)?)
    }
}

impl<P: Subdomain + ?Sized> Engine for Decomposition<P> {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        // Running inside the thread pool lets a step's tasks go to threads that are still awake.
        rayon::scope(|_| (0..steps).try_for_each(|_| self.take_step()))
    }

    fn schedule_thermostat(&mut self, schedule: Schedule) {
        self.subdomain.schedule_thermostat(schedule);
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        let local = self.subdomain.observe(requests);
        Ok(gather_by_id::snapshot(self.checked(local)?, self.model.world))
    }

    fn state(&mut self) -> Result<Option<State>, Error> {
        Ok(Some(gather_by_id::state(self.subdomain.copy_out(None)?, &self.model)))
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>, Error> {
        let mut totals = self.subdomain.take_totals()?;
        self.model.world.all_reduce_exact(&mut totals);
        Ok(totals)
    }

    fn find(&self, zones: &[Zone]) -> Option<RegionReport<Hit>> {
        self.subdomain.find(zones)
    }

    fn retune(&mut self, _: &System, _: Model) -> Result<(), Error> {
        Err(Error::input(
            "the forces and other settings cannot change during a run on several MPI ranks; start a new run",
        ))
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.traffic)
    }

    /// Applies an exchange whose arrivals are the new particles that are at home on this rank.
    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let arriving = self.checked(exchange.arriving_state(&self.model, self.step))?;
        let newcomers = MigrationBuffer::of_state(&self.model, &arriving, &exchange.arrivals);
        rayon::scope(|_| self.rebuild(false, &exchange.leaving, newcomers))
    }
}

impl DeviceEngine for Decomposition<gpu::GpuSubdomain> {
    fn source(&self) -> Source {
        self.subdomain.source()
    }
}
