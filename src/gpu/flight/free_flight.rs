//! The engine for free flight, in which each dispatch takes many steps. It runs `shaders/flight/free_flight.wgsl`, and
//! `cpu/flight/free_flight.rs` is its CPU twin.

use std::ops::Range;

use super::chunks::{Chunk, GROUP, Shared, VECTORS, WORKGROUP};
use crate::error::Result;
use crate::gpu::primitives::compaction::Compaction;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::pacing::Pacer;
use crate::gpu::runtime::program::Program;
use crate::gpu::runtime::readback::{Download, Ring};
use crate::gpu::runtime::shader::Shader;
use crate::gpu::sources::common::{DeviceEngine, Source, SourcePart};
use crate::particles::{Particles, Precision, Quantity, Real};
use crate::system::laws::flight::{Axis, SKIPS_WALL_TESTS, escaped};
use crate::system::{Clock, Engine, Exchange, Halt, Model, Pending, System};

/// The most steps in a dispatch. This is far below the 65,535 iterations at which lavapipe silently ends an
/// invocation's loops.
const MAX_STEPS: u64 = 4096;
/// The fewest steps to aim for in a dispatch, so that loading and storing the particles is a small part of its time.
const FEWEST_STEPS: u64 = 512;
/// The most dispatches in a submission.
const MAX_DISPATCHES: usize = 256;

/// `may_regroup` guards the shader's additions against a compiler that reassociates them.
pub fn shader(precision: Precision, may_regroup: bool) -> Shader {
    let shader = Shader::new("flight/free_flight")
        .real(precision)
        .constant("MAY_REGROUP", may_regroup);
    shader
        .count("WORKGROUP", WORKGROUP)
        .count("VECTORS", VECTORS)
        .constant("SKIPS", SKIPS_WALL_TESTS)
}

pub struct Flight<T> {
    gpu: Gpu,
    axes: [Axis<T>; 3],
    chunks: Vec<Chunk<T>>,
    shared: Shared,
    pacer: Pacer,
    /// The staging buffers for chunks of rows.
    row_downloads: Ring,
    /// The staging buffers for the status.
    status_downloads: Ring,
    progress: Progress,
    /// The status after the previous `advance`, which is checked while the next one runs.
    unchecked: Option<(Download, Progress)>,
}

/// The progress that the device must report once it has done all the submitted work.
#[derive(Clone, Copy)]
struct Progress {
    clock: Clock,
    /// The steps taken, summed over workgroups. The count wraps around.
    workgroup_steps: u32,
}

impl Progress {
    /// The size of `Status` in the shader: the count of steps, and a flag for an escaped particle.
    const BYTES: usize = 8;

    fn verify(self, gpu: &Gpu, status: &[u8]) -> Result<()> {
        match bytemuck::pod_read_unaligned::<[u32; 2]>(status) {
            [counted, _] if counted != self.workgroup_steps => {
                Err(gpu.failure("it did not take every step that it was given"))
            }
            [_, 0] => Ok(()),
            _ => Err(escaped(self.clock.step)),
        }
    }
}

mirrored! {
    "flight/free_flight" Axis:
    #[repr(C, packed)]
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    pub struct AxisConstants<T> {
        boundary: T,
        dt: T,
        kick: T,
        low: T,
        high: T,
        bounce: T,
        slack: T,
        largest: T,
        one: T,
    }
}

fn constants<T: Real>(axes: &[Axis<T>; 3]) -> [AxisConstants<T>; 3] {
    axes.map(|axis| AxisConstants {
        boundary: T::of(f64::from(axis.boundary as u8)),
        dt: axis.dt,
        kick: axis.kick,
        low: axis.low,
        high: axis.high,
        bounce: axis.bounce,
        slack: axis.slack,
        largest: T::of(T::LARGEST),
        one: T::of(1.0),
    })
}

impl<T: Real> Flight<T> {
    pub fn new(gpu: &Gpu, system: &System, mut particles: Particles, clock: Clock) -> Result<Self> {
        // Lavapipe needs no guard against regrouping: it keeps sums as they are written, which the tests check bit for
        // bit. The guard's `fma` would cost it twice as much as an addition.
        let is_lavapipe =
            gpu.adapter.name.contains("llvmpipe") && gpu.adapter.raw.get_info().backend == wgpu::Backend::Vulkan;
        let program = Program::new(gpu, &shader(T::PRECISION, !is_lavapipe))?;
        let axes = Axis::<T>::all(system);
        let shared = Shared {
            scale: program.kernel("scale"),
            fly: program.kernel("fly"),
            constants: gpu.storage_with(&constants(&axes))?,
            steps: gpu.storage(16)?,
            status: gpu.storage(Progress::BYTES)?,
        };
        let chunks = Chunk::all(gpu, &shared, particles.len)?;
        for quantity in Quantity::POSITION.into_iter().chain(Quantity::VELOCITY) {
            let values = particles.take::<T>(quantity);
            chunks
                .iter()
                .try_for_each(|chunk| chunk.write(gpu, quantity, 0, &values))?;
        }
        // Some drivers compile a shader when it first runs, so the kernel runs here once, for no steps.
        if let Some(chunk) = chunks.first() {
            gpu.wait(gpu.compute(|pass| chunk.fly.dispatch(pass, [1, 1]))?)?;
        }
        let pacer = Pacer::new(gpu, 1e8);
        let row_downloads = Ring::new(gpu);
        let status_downloads = Ring::new(gpu);
        let progress = Progress {
            clock,
            workgroup_steps: 0,
        };
        Ok(Self {
            gpu: gpu.clone(),
            axes,
            chunks,
            shared,
            pacer,
            row_downloads,
            status_downloads,
            progress,
            unchecked: None,
        })
    }

    /// Dispatches every chunk `passes` times, with `steps` steps in each dispatch.
    fn sweep(&mut self, steps: u64, passes: u64) -> Result<()> {
        if !self.progress.clock.is_staggered {
            self.gpu.compute(|pass| {
                self.chunks
                    .iter()
                    .for_each(|chunk| chunk.scale.dispatch(pass, chunk.grid()))
            })?;
        }
        self.gpu.write(&self.shared.steps, 0, &[steps as u32])?;
        // Loading and storing a particle costs about as much as 64 steps.
        let work = |chunk: &Chunk<T>| chunk.stride as f64 * (steps + 64) as f64;
        let mut queue = (0..passes).flat_map(|_| &self.chunks).peekable();
        while queue.peek().is_some() {
            let mut batch = Vec::new();
            let mut total = 0.0;
            while let Some(chunk) = queue.next_if(|chunk| {
                batch.is_empty() || (total + work(chunk) <= self.pacer.budget() && batch.len() < MAX_DISPATCHES)
            }) {
                total += work(chunk);
                let counted = (3 * chunk.grid()[0]).wrapping_mul(steps as u32);
                self.progress.workgroup_steps = self.progress.workgroup_steps.wrapping_add(counted);
                batch.push(chunk);
            }
            self.pacer.submit(total, |pass| {
                batch.iter().for_each(|chunk| chunk.fly.dispatch(pass, chunk.grid()))
            })?;
        }
        self.progress.clock.advance(steps * passes);
        Ok(())
    }

    /// Verifies the status that is waiting to be checked, and puts `next` in its place.
    fn check_previous(&mut self, next: Option<(Download, Progress)>) -> Result<()> {
        match std::mem::replace(&mut self.unchecked, next) {
            Some((download, progress)) => download.wait(|status| progress.verify(&self.gpu, status))?,
            None => Ok(()),
        }
    }

    fn request_status(&mut self) -> Result<()> {
        let download = self
            .status_downloads
            .download(&[(&self.shared.status, 0..Progress::BYTES)])?;
        self.check_previous(Some((download, self.progress)))
    }
}

impl<T: Real> Engine for Flight<T> {
    fn advance(&mut self, steps: u64) -> Result<(), Halt> {
        let mut left = steps;
        while left > 0 {
            let affordable =
                (self.pacer.budget() / self.chunks.first().map_or(GROUP, |chunk| chunk.stride) as f64) as u64;
            let taken = left.min(affordable.next_multiple_of(FEWEST_STEPS).clamp(FEWEST_STEPS, MAX_STEPS));
            let passes = (affordable / taken).clamp(1, left / taken);
            self.sweep(taken, passes)?;
            left -= taken * passes;
        }
        Ok(self.request_status()?)
    }

    fn advance_singly(&mut self, steps: u64) -> Result<(), Halt> {
        self.sweep(1, steps)?;
        Ok(self.request_status()?)
    }

    fn finish(&mut self) -> Result<()> {
        self.pacer.finish()?;
        self.check_previous(None)
    }

    fn read_rows(&mut self, quantities: &[Quantity], rows: Range<usize>) -> Result<Option<Pending>, Halt> {
        let quantities: Vec<Quantity> = quantities
            .iter()
            .copied()
            .filter(|&quantity| {
                self.chunks
                    .first()
                    .is_some_and(|chunk| chunk.locate(quantity).is_some())
            })
            .collect();
        // The status is downloaded with the values, so that no rows of a failed step are ever written out.
        let mut parts = vec![(&self.shared.status, 0..Progress::BYTES)];
        for &quantity in &quantities {
            for chunk in self
                .chunks
                .iter()
                .filter(|chunk| chunk.rows.start < rows.end && rows.start < chunk.rows.end)
            {
                let Some((buffer, start)) = chunk.locate(quantity) else {
                    continue;
                };
                let offset = |row: usize| {
                    (start + row.clamp(chunk.rows.start, chunk.rows.end) - chunk.rows.start) * size_of::<T>()
                };
                parts.push((buffer, offset(rows.start)..offset(rows.end)));
            }
        }
        let download = self.row_downloads.download(&parts)?;
        let gpu = self.gpu.clone();
        let progress = self.progress;
        Ok(Some(Box::new(move || {
            download.wait(|bytes| {
                let (status, values) = bytes.split_at(Progress::BYTES);
                progress.verify(&gpu, status)?;
                let mut piece = Particles::new(rows.clone());
                for (quantity, values) in quantities.into_iter().zip(values.chunks(rows.len() * size_of::<T>())) {
                    piece.set(quantity, T::column(bytemuck::pod_collect_to_vec(values)));
                }
                Ok(piece)
            })?
        })))
    }

    fn retune(&mut self, system: &System, _: Model) -> Result<()> {
        self.axes = Axis::all(system);
        self.gpu.write(&self.shared.constants, 0, &constants(&self.axes))
    }

    fn exchange(&mut self, exchange: &Exchange) -> Result<(), Halt> {
        let mut compaction = Compaction::new(&self.gpu, &exchange.leaving)?;
        let staying = self.chunks.last().map_or(0, |last| last.rows.end) - exchange.leaving.len();
        let mut arrivals = exchange.arrivals.chunk(&Quantity::STORED, 0..exchange.arrivals.len);
        let chunks = Chunk::all(&self.gpu, &self.shared, staying + arrivals.len)?;
        for quantity in Quantity::POSITION.into_iter().chain(Quantity::VELOCITY) {
            let mut values = arrivals.take::<T>(quantity);
            if let Some(axis) = quantity.axis_in(Quantity::VELOCITY) {
                values.iter_mut().for_each(|speed| *speed *= self.axes[axis].dt);
            }
            chunks
                .iter()
                .try_for_each(|chunk| chunk.write(&self.gpu, quantity, staying, &values))?;
        }
        for chunk in &chunks {
            self.chunks
                .iter()
                .try_for_each(|old| chunk.take_from(old, &mut compaction))?;
        }
        compaction.run(&self.status_downloads)?;
        self.chunks = chunks;
        Ok(())
    }
}

impl<T: Real> DeviceEngine for Flight<T> {
    fn source(&self) -> Source {
        let part = |chunk: &Chunk<T>| SourcePart {
            rows: chunk.rows.clone(),
            strides: [chunk.stride, 0],
            buffers: vec![("positions", chunk.positions.clone()), ("moves", chunk.moves.clone())],
        };
        let speed = if self.progress.clock.is_staggered {
            1.0 / self.axes[0].dt.wide()
        } else {
            1.0
        };
        Source::columns(T::PRECISION, self.chunks.iter().map(part).collect(), speed)
    }
}
