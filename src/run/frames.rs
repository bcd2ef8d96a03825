//! Reads frames from the simulation, encodes them and queues them for the writer thread in `outlet`.
//!
//! A frame is handled in chunks of rows. Stepping, readback, encoding and writing overlap, and a bounded queue limits
//! the memory in use.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::Instant;

use rayon::prelude::*;

use super::folder::numbered_in;
use super::names::Numbered;
use super::writer_thread::{Job, Series, WriterThread};
use crate::error::{Result, Setting, refuse};
use crate::formats::{AtomicFile, Encoded, Encoder, Format, Frame, Layout, encode_walls};
use crate::geometry::{Boundary, Region};
use crate::particles::{Catalogue, OwnChunk, Particles, Precision, Quantity};
use crate::scene::{Scene, count_ever, declared_quantities, has_mixed_groups, renumbers_types, with_specimens};
use crate::simulation::{Device, Simulation};
use crate::system::Pending;

/// Refuses a column that a scene whose laws declare the quantities `declared` does not have.
pub fn check_available(columns: &[Quantity], declared: &[Quantity]) -> Result<()> {
    for quantity in columns {
        if let Some(advice) = quantity.advice_if_missing(declared) {
            refuse!("the particles of this scene have no `{}`; {advice}", quantity.name());
        }
    }
    Ok(())
}

/// Returns the frame layout that the scene's `[run]` table asks for, or an error if such frames cannot be written.
pub fn layout(scene: &Scene, particles: &Particles, streamed: bool) -> Result<Layout> {
    let format = scene.run.format.unwrap_or_default();
    let precision = scene.precision();
    let declared = declared_quantities(scene);
    // When feeds or sinks change the particles, the row number does not identify a particle, so the id is written too.
    let usual = scene
        .has_flow()
        .then_some(Quantity::Id)
        .into_iter()
        .chain(Quantity::POSITION)
        .chain(
            Quantity::STORED
                .into_iter()
                .filter(|quantity| declared.contains(quantity)),
        );
    let mut columns = scene.run.columns.clone().unwrap_or(usual.collect());
    check_available(&columns, &declared)?;
    // Add the group column if the frame would otherwise be read back with the wrong groups. CSV and NPY frames never
    // get an extra column, because scripts may rely on their column count.
    let needs_groups = match format {
        Format::Lammps => renumbers_types(scene),
        Format::Xyz | Format::Vtp => has_mixed_groups(scene, particles),
        Format::Csv | Format::Npy => false,
    };
    if needs_groups && !columns.contains(&Quantity::Group) {
        columns.push(Quantity::Group);
    }
    if !format.is_text() && streamed {
        refuse!(
            cause!(
                "{} frames are binary files, which cannot be written to standard output",
                format.extension()
            ),
            "give {} a folder, or use csv, xyz or lammps",
            Setting::Output
        );
    }
    if !format.is_text() && scene.run.decimals.is_some() {
        refuse!(
            cause!("{} frames hold exact binary values", format.extension()),
            "drop {}, or use a text format",
            Setting::Decimals
        );
    }
    let masses_fit = with_specimens(scene, particles).masses_fit(precision);
    let ids_fit = format != Format::Npy || precision == Precision::F64 || count_ever(scene) <= f64::from(1 << 24);
    if let Some((quantity, _)) = [(Quantity::Mass, masses_fit), (Quantity::Id, ids_fit)]
        .into_iter()
        .find(|(quantity, fits)| columns.contains(quantity) && !fits)
    {
        refuse!(
            cause!("the column `{}` has values that f32 cannot hold", quantity.name()),
            "drop it from {}, or use {}",
            Setting::Columns,
            Setting::Precision.to("f64")
        );
    }

    Ok(Layout {
        format,
        columns,
        decimals: scene.run.decimals,
        precision,
        count: particles.total(),

        streamed,
    })
}

/// Saves a copy of starting particles that came from a pipe, so that the run can be repeated.
pub fn write_input_copy(path: &Path, simulation: &mut Simulation) -> Result<()> {
    let present = simulation.read(&Quantity::STORED, 0..simulation.count().min(1))?()?;
    let declared = declared_quantities(simulation.scene());
    let mut columns: Vec<Quantity> = Quantity::STORED
        .into_iter()
        .filter(|&quantity| present.has(quantity) || declared.contains(&quantity))
        .collect();
    columns.extend((!simulation.scene().materials.is_empty()).then_some(Quantity::Material));
    let has_types = simulation.scene().groups.iter().any(|group| group.types.is_some());
    columns.extend(has_types.then_some(Quantity::Group));
    let count = simulation.count();
    let precision = Precision::F64;
    let layout = Layout {
        format: Format::Npy,
        columns,
        decimals: None,
        precision,
        count,

        streamed: false,
    };
    write_frame(path, layout, simulation)
}

/// Writes the current state as a single frame file, and returns when the file is complete.
pub fn write_frame(path: &Path, layout: Layout, simulation: &mut Simulation) -> Result<()> {
    let quantities = layout.quantities();
    let frame = frame(simulation, layout.format)?;
    let encoder = Encoder::new(&Arc::new(layout), &frame, true);
    let encode = |chunk: Particles| {
        let mut bytes = Encoded::default();
        encoder.encode(&chunk, &mut bytes);
        bytes
    };
    let mut file = AtomicFile::create(path)?;
    let mut outcome = Ok(());
    let mut write = |bytes: Encoded| {
        if outcome.is_ok() {
            outcome = file.with(|file| bytes.write_to(file));
        }
    };
    // An empty frame still has its header.
    if simulation.count() == 0 {
        write(encode(Particles::default()));
    }
    simulation.map_chunks(&quantities, encode, write)?;
    outcome?;
    file.commit()
}

/// Returns the data for the current frame's header. A LAMMPS dump needs bounds on open axes too, so they enclose the
/// particles.
fn frame(simulation: &mut Simulation, format: Format) -> Result<Frame> {
    let container = simulation.scene().container;
    let boundary = simulation.scene().boundary();
    let mut bounds = container.map_or(Region::EMPTY, |container| container.region());
    if format == Format::Lammps && boundary.contains(&Boundary::Open) {
        let mut grown = bounds.union(&simulation.bounds()?);
        if grown == Region::EMPTY {
            grown = Region::new([0.0; 3], [1.0; 3]);
        }
        for axis in (0..3).filter(|&axis| boundary[axis] == Boundary::Open) {
            bounds.min.0[axis] = grown.min.0[axis];
            bounds.max.0[axis] = grown.max.0[axis];
        }
    }
    Ok(Frame {
        step: simulation.step(),
        time: simulation.time(),
        container,
        bounds,
    })
}

/// Returns whether each `vtp` frame comes with a file of walls. It is empty in a stage that has none.
fn has_wall_files(scene: &Scene) -> bool {
    scene.roster().has_walls
}

/// Writes a run's frames through a background thread.
pub struct FrameWriter {
    layout: Layout,
    /// The queue to the writer thread. It is `None` after `close`, and on ranks other than 0.
    queue: Option<SyncSender<Job>>,
    /// Buffers that the writer thread has finished with, for reuse.
    spare: Receiver<Encoded>,
    thread: Option<JoinHandle<Result<()>>>,
    /// The number of frames queued so far.
    pub written: u64,
}

impl FrameWriter {
    /// Starts a writer to `folder`, or to stdout if the layout is streamed. Only rank 0 writes; the other ranks send it
    /// their chunks.
    pub fn new(folder: &Path, layout: Layout, simulation: &Simulation) -> Self {
        let (queue, jobs) = sync_channel((2 * rayon::current_num_threads() + 2).clamp(6, 24));
        let (recycle, spare) = channel();
        let digits = simulation.scene().run.digits();
        let earlier = numbered_in(folder, &[digits], |file| file == Numbered::frame(file.step, "vtp"))
            .into_iter()
            .filter(|&(step, _)| step <= simulation.step())
            .map(|(step, _)| (step, simulation.scene().shown_time_at(step)));
        let series = (layout.format == Format::Vtp).then(|| Series {
            steps: earlier.collect(),
            due: Instant::now(),
            has_walls: has_wall_files(simulation.scene()),
        });
        let outlet = WriterThread {
            folder: (!layout.streamed).then(|| folder.to_owned()),
            extension: layout.format.extension(),
            digits,
            open: None,
            series,
            recycle,
        };
        let writes = simulation.world().is_first();
        Self {
            layout,
            queue: writes.then_some(queue),
            spare,
            thread: writes.then(|| std::thread::spawn(|| outlet.run(jobs))),
            written: 0,
        }
    }

    /// Queues the current frame. If `abandon` returns true before the last chunk is queued, no file appears for this
    /// frame.
    pub fn write(&mut self, simulation: &mut Simulation, abandon: impl Fn() -> bool) -> Result<()> {
        self.layout.count = simulation.count();
        let encoder = Arc::new(Encoder::new(
            &Arc::new(self.layout.clone()),
            &frame(simulation, self.layout.format)?,
            self.written == 0,
        ));
        if self.layout.format == Format::Vtp && has_wall_files(simulation.scene()) {
            let bytes = encode_walls(&simulation.loaded_triangles()?, simulation.time());
            self.send(Job::Walls {
                step: simulation.step(),
                bytes,
            })?;
        }
        let quantities = self.layout.quantities();
        simulation.prepare_to_read(&quantities)?;
        if !simulation.properties().world.is_alone() && simulation.count() > 0 {
            return self.write_on_ranks(simulation, &encoder);
        }
        // Encoding a binary chunk on the CPU is only a copy. Doing that here, while the chunk is in this core's cache,
        // costs less than handing it to another thread.
        let is_only_a_copy = !self.layout.format.is_text() && matches!(simulation.device(), Device::Cpu);
        // A rank's main thread belongs to the thread pool. If it is the only member, no other thread would run the job.
        let is_whole_pool = rayon::current_thread_index().is_some() && rayon::current_num_threads() == 1;
        // An empty frame still has its header.
        let pieces = simulation
            .properties()
            .chunks()
            .chain((simulation.count() == 0).then_some(0..0));
        for rows in pieces.collect::<Vec<_>>() {
            if !self.layout.streamed && abandon() {
                return Ok(());
            }
            let is_last = rows.end == simulation.count();
            let chunk = simulation.read(&quantities, rows)?;
            let mut out = self.spare.try_recv().unwrap_or_default();
            let encoder = encoder.clone();
            let (done, bytes) = channel();
            let encode = move || {
                let encoded = chunk().map(|chunk| {
                    encoder.encode(&chunk, &mut out);
                    out
                });
                _ = done.send(encoded);
            };
            if is_only_a_copy || is_whole_pool {
                encode()
            } else {
                rayon::spawn_fifo(encode)
            }
            self.send(Job::Chunk {
                step: simulation.step(),
                time: simulation.time(),
                bytes,
                frame_bytes: self.layout.binary_bytes(),
                is_last,
            })?;
        }
        self.written += 1;
        Ok(())
    }

    /// Writes a frame on several ranks. Each rank encodes the chunks whose home rank it is, and rank 0 writes them in
    /// order.
    fn write_on_ranks(&mut self, simulation: &mut Simulation, encoder: &Encoder) -> Result<()> {
        let quantities = self.layout.quantities();
        let (step, time) = (simulation.step(), simulation.time());
        let catalogue = Catalogue::of(simulation.properties());
        let encode = |(own, chunk): (&OwnChunk, Pending)| {
            let mut chunk = chunk()?;
            chunk.first = own.first;
            let mut bytes = Encoded::default();
            encoder.encode(&chunk, &mut bytes);
            Ok(bytes.packed())
        };
        let make = |pieces: &[OwnChunk]| {
            let pending = pieces.iter().map(|own| simulation.read(&quantities, own.rows.clone()));
            let pending: Vec<Pending> = pending.collect::<Result<_>>()?;
            pieces.par_iter().zip(pending).map(encode).collect()
        };
        let mut left = catalogue.len();
        catalogue.stream(make, |packed| {
            let mut encoded = self.spare.try_recv().unwrap_or_default();
            encoded.unpack(packed);
            let (done, bytes) = channel();
            _ = done.send(Ok(encoded));
            left -= 1;
            self.send(Job::Chunk {
                step,
                time,
                bytes,
                frame_bytes: self.layout.binary_bytes(),
                is_last: left == 0,
            })
        })?;
        self.written += 1;
        Ok(())
    }

    /// Blocks until every queued frame has been written.
    pub fn flush(&mut self) -> Result<()> {
        let (done, flushed) = channel();
        self.send(Job::Flush(done))?;
        flushed.recv().or_else(|_| self.close())
    }

    fn send(&mut self, job: Job) -> Result<()> {
        // The writer thread stops early only on an error, which `close` returns.
        if self.queue.as_ref().is_some_and(|queue| queue.send(job).is_ok()) {
            Ok(())
        } else {
            self.close()
        }
    }

    /// Waits for the writer thread to finish the queue, and returns its error, if any.
    pub fn close(&mut self) -> Result<()> {
        self.queue = None;
        let Some(thread) = self.thread.take() else {
            return Ok(());
        };
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for FrameWriter {
    /// Finishes the queued frames, so that a failed run keeps the frames from before the failure.
    fn drop(&mut self) {
        _ = self.close();
    }
}
