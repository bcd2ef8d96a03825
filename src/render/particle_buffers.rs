//! Provides the particle data that `splat.wgsl` reads.
//!
//! If the simulation runs on the drawing GPU, the shader reads its buffers directly. Otherwise the particles are
//! uploaded for each step that is drawn.

use std::ops::Range;

use super::look::{COLORS, Look};
use crate::error::Result;
use crate::gpu::{Gpu, Source, SourcePart, Storage, id_list};
use crate::particles::{Particles, Precision, Quantity, Real, with_values};
use crate::scene::{ColorBy, feeds_of, first_interaction};
use crate::simulation::Device;
use crate::simulation::Simulation;

/// The GPU buffers of particle data that the renderer draws from.
pub struct ParticleBuffers {
    gpu: Gpu,
    /// The rows, and the position and velocity buffers, of each uploaded part. It is empty if `is_local` is true.
    uploads: Vec<(Range<usize>, [Storage; 2])>,
    /// The step that was last uploaded, and whether that upload included velocities.
    pub uploaded: Option<(u64, bool)>,
    /// The point in the scene from which uploaded positions are measured.
    origin: [f64; 3],
    /// The unit of length of the uploads and of `properties`, in the scene's units.
    pub length: f64,
    /// The unit of the uploaded velocities, in the scene's units.
    speed: f64,
    /// One buffer per part, with two floats per row. The first is the radius. The second is the shade of the starting
    /// position plus twice the index of the material's colour, or -1 for a fixed particle.
    pub properties: Vec<Storage>,
    /// The list of ids, in which the source shader looks up a particle's row.
    pub ids: Storage,
    /// The mean radius in units of `length`, or 0 if the particles are points.
    pub radius: f64,
    /// Whether the simulation runs on the GPU that draws.
    is_local: bool,
    /// The shade of each starting particle, indexed by id. The shades are kept only if the particle count can change.
    starting_shades: Vec<f32>,
    /// The number of times that the set of particles had changed when the buffers were made. `None` marks them as
    /// stale.
    pub made_after: Option<u64>,
}

/// Writes a chunk's `values`, which start at row `first`, into the rows that the chunk shares with `part`. `offset` is
/// the index in the buffer at which the part's column starts.
fn write_rows<V: bytemuck::Pod>(
    gpu: &Gpu,
    part: (&Range<usize>, &Storage),
    offset: usize,
    first: usize,
    values: &[V],
) -> Result<()> {
    let (rows, buffer) = part;
    let overlap = rows.start.max(first)..rows.end.min(first + values.len());
    if overlap.is_empty() {
        return Ok(());
    }
    gpu.write(
        buffer,
        (offset + overlap.start - rows.start) * size_of::<V>(),
        &values[overlap.start - first..overlap.end - first],
    )
}

impl ParticleBuffers {
    pub fn new(gpu: &Gpu, simulation: &mut Simulation, look: &Look, starting_shades: Vec<f32>) -> Result<Self> {
        let mut supply = Self {
            gpu: gpu.clone(),
            uploads: Vec::new(),
            uploaded: None,
            origin: look.middle().into(),
            length: look.region.longest_side(),
            speed: look.top_speed,
            properties: Vec::new(),
            ids: gpu.storage(4)?,
            radius: 0.0,
            is_local: matches!(simulation.device(), Device::Gpu(other) if other.device == gpu.device),
            starting_shades,
            made_after: None,
        };
        supply.make_buffers(simulation, look)?;
        if !simulation.scene().has_flow() && simulation.scene().stages.is_empty() {
            supply.starting_shades = Vec::new();
        }
        Ok(supply)
    }

    /// Gives up the starting shades, for the buffers that replace these.
    pub fn take_shades(&mut self) -> Vec<f32> {
        std::mem::take(&mut self.starting_shades)
    }

    /// Allocates the buffers for the current set of particles, and fills `ids` and `properties`.
    fn make_buffers(&mut self, simulation: &mut Simulation, look: &Look) -> Result<()> {
        let gpu = &self.gpu.clone();
        let count = simulation.count();
        let part_len = (gpu.limits.binding_bytes as usize / 12).min(1 << 21);
        let upload = |first: usize| {
            let rows = first..count.min(first + part_len);
            Ok((
                rows.clone(),
                [gpu.storage(12 * rows.len())?, gpu.storage(12 * rows.len())?],
            ))
        };
        self.uploads = (0..count)
            .step_by(part_len)
            .filter(|_| !self.is_local)
            .map(upload)
            .collect::<Result<_>>()?;
        self.uploaded = None;
        let source = self.source(simulation);
        self.ids = id_list(gpu, &source, simulation.properties())?;
        self.properties = source
            .parts
            .iter()
            .map(|part| gpu.paged(8 * part.rows.len()))
            .collect::<Result<_>>()?;

        let scene = simulation.scene().clone();
        // A particle that a feed inserted gets the shade of the feed's centre.
        let mut feed_shades = vec![0.5; scene.groups.len()];
        for feed in feeds_of(&scene) {
            feed_shades[feed.index] = look.start.shade(feed.region.at([0.5; 3])[look.start.axis]);
        }
        let properties_of = |chunk: Particles| {
            let of_row = |row: usize| {
                let group = chunk.get(Quantity::Group, row) as usize - 1;
                // Atoms have no radius, so they are drawn about as large as the space that they occupy.
                let room = || first_interaction(&scene).map_or(0.0, |law| 1.15 * law.room(&scene.groups[group], 0.0));
                let radius = Some(chunk.get(Quantity::Radius, row))
                    .filter(|&radius| radius > 0.0)
                    .unwrap_or_else(room);
                let shade = self.starting_shades.get(chunk.id(row)).unwrap_or(&feed_shades[group]);
                let material = chunk.get(Quantity::Material, row) as usize;
                let color = look
                    .materials
                    .iter()
                    .position(|&(number, _)| number == material)
                    .unwrap_or(0)
                    % COLORS;
                [
                    (radius / self.length) as f32,
                    if scene.groups[group].fixed {
                        -1.0
                    } else {
                        shade + 2.0 * color as f32
                    },
                ]
            };
            let properties: Vec<[f32; 2]> = (0..chunk.len).map(of_row).collect();
            for (part, buffer) in source.parts.iter().zip(&self.properties) {
                write_rows(gpu, (&part.rows, buffer), 0, chunk.first, &properties)?;
            }
            gpu.submit(|_| {})
                .map(|_| properties.iter().map(|own| f64::from(own[0])).sum::<f64>())
        };
        let mut sums = Vec::new();
        simulation.map_chunks(
            &[Quantity::Radius, Quantity::Material, Quantity::Group],
            properties_of,
            |sum| sums.push(sum),
        )?;
        self.radius = sums.into_iter().sum::<Result<f64>>()? / count.max(1) as f64;
        self.made_after = Some(simulation.exchanges());
        Ok(())
    }

    /// Returns the buffers to draw from: the simulation's own if they are on this GPU, and otherwise the uploads.
    pub fn source(&self, simulation: &Simulation) -> Source {
        let part = |(rows, [positions, moves]): &(Range<usize>, [Storage; 2])| SourcePart {
            rows: rows.clone(),
            strides: [rows.len(), 0],
            buffers: vec![("positions", positions.clone()), ("moves", moves.clone())],
        };
        let uploaded = || Source {
            origin: self.origin,
            length: self.length,
            ..Source::columns(Precision::F32, self.uploads.iter().map(part).collect(), self.speed)
        };
        simulation.source().filter(|_| self.is_local).unwrap_or_else(uploaded)
    }

    /// Uploads the current step, unless the GPU has it already.
    pub fn update(&mut self, simulation: &mut Simulation, look: &Look) -> Result<()> {
        if simulation.scene().has_flow() && self.made_after != Some(simulation.exchanges()) {
            self.make_buffers(simulation, look)?;
        }
        let with_velocities = look.color == ColorBy::Speed;
        if self.uploads.is_empty()
            || self
                .uploaded
                .is_some_and(|(step, had)| step == simulation.step() && (had || !with_velocities))
        {
            return Ok(());
        }
        let quantities = &[
            &Quantity::POSITION[..],
            if with_velocities { &Quantity::VELOCITY } else { &[] },
        ]
        .concat();
        let upload = |chunk: Particles| {
            for (index, &quantity) in quantities.iter().enumerate() {
                let (zero, scale) = if index < 3 {
                    (self.origin[index], 1.0 / self.length)
                } else {
                    (0.0, 1.0 / self.speed)
                };
                let narrow = |value: f64| ((value - zero) * scale) as f32;
                let values: Vec<f32> = match chunk.column(quantity) {
                    Some(column) => {
                        with_values!(column, values => values.iter().map(|value| narrow(value.wide())).collect())
                    }
                    None => vec![0.0; chunk.len],
                };
                for (rows, buffers) in &self.uploads {
                    write_rows(
                        &self.gpu,
                        (rows, &buffers[index / 3]),
                        index % 3 * rows.len(),
                        chunk.first,
                        &values,
                    )?;
                }
            }
            self.gpu.submit(|_| {}).map(drop)
        };
        let mut outcomes = Vec::new();
        simulation.map_chunks(quantities, upload, |outcome| outcomes.push(outcome))?;
        self.uploaded = Some((simulation.step(), with_velocities));
        outcomes.into_iter().collect()
    }
}
