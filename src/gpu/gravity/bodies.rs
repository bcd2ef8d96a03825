//! Uploads, downloads and compacts particles that have no neighbour lists, for the gravity engine and the field
//! integrator. `shaders/gravity/bodies.wgsl` describes the buffers.

use crate::error::{Error, Result};
use crate::gpu::primitives::compaction::Compaction;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::record::{Record, record, vector_in};
use crate::gpu::runtime::shader::Shader;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::sources::common::{Source, SourcePart};
use crate::particles::{Particles, remove_rows};
use crate::system::{Compensation, Exchange, Model, Requests, Snapshot, State, StoredParticle, no_columns};

pub struct Bodies {
    gpu: Gpu,
    /// The particles' ids, in ascending order. Shaders identify a particle by its row in this list.
    pub ids: Vec<u32>,
    bodies: Storage,
    velocities: Storage,
    compensations: Storage,
    pub ring: Ring,
}

impl Bodies {
    pub fn new(gpu: &Gpu, model: &Model, state: State, properties: &Particles) -> Result<Self> {
        let bodies = Self::empty(gpu, state.ids.clone()).map_err(Error::before_start)?;
        bodies.write(model, 0, &state, properties)?;
        Ok(bodies)
    }

    fn empty(gpu: &Gpu, ids: Vec<u32>) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            bodies: gpu.paged(16 * ids.len())?,
            velocities: gpu.paged(16 * ids.len())?,
            compensations: gpu.paged(32 * ids.len())?,
            ring: Ring::new(gpu),
            ids,
        })
    }

    /// Uploads the particles of `state` to the rows from `first` on.
    fn write(&self, model: &Model, first: usize, state: &State, particles: &Particles) -> Result<()> {
        let rows = || 0..state.len();
        let with = |vector: [f64; 3], last: f64| record(vector, (last as f32).to_bits());
        let properties = |row: usize| model.properties(particles, row);
        let body = |row: usize| with(state.offsets[row], properties(row).mass);
        let motion = |row: usize| with(state.velocities[row], properties(row).group.into());
        let compensations = |row: usize| {
            [
                with(state.offset_compensations[row], properties(row).radius),
                with(state.velocity_compensations[row], 0.0),
            ]
        };
        self.gpu
            .write(&self.bodies, 16 * first, &rows().map(body).collect::<Vec<_>>())?;
        self.gpu
            .write(&self.velocities, 16 * first, &rows().map(motion).collect::<Vec<_>>())?;
        self.gpu.write(
            &self.compensations,
            32 * first,
            &rows().map(compensations).collect::<Vec<_>>(),
        )
    }

    pub fn named(&self) -> [Named<'_>; 3] {
        [
            ("bodies", &self.bodies),
            ("velocities", &self.velocities),
            ("compensations", &self.compensations),
        ]
    }

    /// Downloads one element per particle.
    pub fn fetch<T: bytemuck::Pod>(&self, buffer: &Storage) -> Result<Vec<T>> {
        self.ring.fetch(buffer, 0..self.ids.len())
    }

    /// Allocates a buffer with one record for each particle, for an engine's observations.
    pub fn records(&self) -> Result<Storage> {
        self.gpu.paged(16 * self.ids.len())
    }

    /// Downloads each particle's position and mass.
    pub fn positions_and_masses(&self) -> Result<Vec<Record>> {
        self.fetch(&self.bodies)
    }

    /// Returns a snapshot of these positions. If motion is requested, `velocities` must hold an observation's.
    pub fn snapshot(&self, model: &Model, requests: Requests, positions: &[Record], velocities: &[Record]) -> Snapshot {
        let particle = |row: usize| StoredParticle {
            offset: vector_in(positions[row]),
            velocity: velocities.get(row).copied().map_or([0.0; 3], vector_in),
            ..StoredParticle::default()
        };
        Snapshot::gather(model, requests, &self.ids, particle, no_columns)
    }

    pub fn state(&self, model: &Model) -> Result<State> {
        let bodies: Vec<Record> = self.fetch(&self.bodies)?;
        let velocities: Vec<Record> = self.fetch(&self.velocities)?;
        let compensations: Vec<[Record; 2]> = self.fetch(&self.compensations)?;
        let particle = |row: usize| {
            let [offset, velocity] = compensations[row].map(vector_in);
            StoredParticle {
                offset: vector_in(bodies[row]),
                velocity: vector_in(velocities[row]),
                compensations: Compensation {
                    offset,
                    velocity,
                    ..Compensation::default()
                },
                ..StoredParticle::default()
            }
        };
        Ok(State::gather(model, &self.ids, particle, no_columns))
    }

    /// Returns new buffers that hold the particles that stay, followed by those that arrive.
    pub fn exchanged(&self, model: &Model, exchange: &Exchange, arriving: &State) -> Result<Self> {
        let mut ids = self.ids.clone();
        remove_rows(&mut ids, &exchange.leaving);
        ids.extend(&arriving.ids);
        let new = Self::empty(&self.gpu, ids)?;
        let mut compaction = Compaction::new(&self.gpu, &exchange.leaving)?;
        let staying = compaction.whole(self.ids.len());
        new.write(model, staying.rows.len(), arriving, &exchange.arrivals)?;
        compaction.copy(&staying, 16, (&self.bodies, 0), (&new.bodies, 0))?;
        compaction.copy(&staying, 16, (&self.velocities, 0), (&new.velocities, 0))?;
        compaction.copy(&staying, 32, (&self.compensations, 0), (&new.compensations, 0))?;
        compaction.run(&self.ring)?;
        Ok(new)
    }

    pub fn source(&self, model: &Model) -> Source {
        let part = SourcePart {
            rows: 0..self.ids.len(),
            strides: [0; 2],
            buffers: vec![("bodies", self.bodies.clone()), ("velocities", self.velocities.clone())],
        };
        Source {
            is_in_rows: true,
            shader: Shader::new("sources/bodies"),
            parts: vec![part],
            origin: model.origin,
            length: model.units.length,
            speed: model.units.speed(),
        }
    }
}
