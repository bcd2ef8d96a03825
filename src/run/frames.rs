//! Frames on their way out. Stepping, readback, encoding and writing overlap, joined by a bounded queue.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::Instant;

use rayon::prelude::*;

use super::folder::numbered_in;
use super::names::Numbered;
use super::outlet::{Job, Outlet, Series};
use crate::error::{Result, Setting, refuse};
use crate::formats::{AtomicFile, Encoded, Encoder, Format, Frame, Layout, encode_walls};
use crate::geometry::{Boundary, Region};
use crate::particles::{Catalogue, OwnPiece, Particles, Precision, Quantity};
use crate::scene::Scene;
use crate::simulation::{Device, Simulation};
use crate::system::Pending;

/// The layout that the scene's `[run]` table asks for, if it can be written.
pub fn layout(scene: &Scene, particles: &Particles, streamed: bool) -> Result<Layout> {
    let format = scene.run.format.unwrap_or_default();
    let precision = scene.precision();
    // Where particles come and go, a row no longer tells which one it is.
    let usual = scene
        .has_flow()
        .then_some(Quantity::Id)
        .into_iter()
        .chain(Quantity::POSITION);
    let mut columns = scene.run.columns.clone().unwrap_or(usual.collect());
    // A frame would otherwise be read back with the wrong groups. Scripts may count the columns of the other formats.
    let needs_groups = match format {
        Format::Lammps => scene.renumbers_types(),
        Format::Xyz | Format::Vtp => scene.has_mixed_groups(particles),
        Format::Csv | Format::Npy => false,
    };
    if needs_groups && !columns.contains(&Quantity::Group) {
        columns.push(Quantity::Group);
    }
    if !format.is_text() && streamed {
        refuse!(
            cause!(
                "{} frames are binary files, which cannot share stdout",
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
    let masses_fit = scene.with_specimens(particles).masses_fit(precision);
    let ids_fit = format != Format::Npy || precision == Precision::F64 || scene.count_ever() <= f64::from(1 << 24);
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

/// Keeps particles that came from a pipe, so that the run can be repeated.
pub fn write_input_copy(path: &Path, simulation: &mut Simulation) -> Result<()> {
    let present = simulation.read(&Quantity::STORED, 0..simulation.count().min(1))?()?;
    let mut columns: Vec<Quantity> = Quantity::STORED
        .into_iter()
        .filter(|&quantity| present.has(quantity))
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

/// The present frame, as a file by itself.
pub fn write_frame(path: &Path, layout: Layout, simulation: &mut Simulation) -> Result<()> {
    let quantities = layout.quantities();
    let frame = frame(simulation, layout.format)?;
    let encoder = Encoder::new(&Arc::new(layout), &frame, true);
    let encode = |piece: Particles| {
        let mut bytes = Encoded::default();
        encoder.encode(&piece, &mut bytes);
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
    simulation.map_pieces(&quantities, encode, write)?;
    outcome?;
    file.commit()
}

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

pub struct FrameWriter {
    layout: Layout,
    queue: Option<SyncSender<Job>>,
    /// Buffers that have been written, to be filled again.
    spare: Receiver<Encoded>,
    thread: Option<JoinHandle<Result<()>>>,
    pub written: u64,
}

impl FrameWriter {
    /// Writes into a folder, or to stdout if the layout is streamed. Ranks after the first only send it their pieces.
    pub fn new(folder: &Path, layout: Layout, simulation: &Simulation) -> Self {
        let (queue, jobs) = sync_channel((2 * rayon::current_num_threads() + 2).clamp(6, 24));
        let (recycle, spare) = channel();
        let digits = simulation.scene().run.digits();
        let earlier = numbered_in(folder, &[digits], |file| file == Numbered::frame(file.step, "vtp"))
            .into_iter()
            .map(|(step, _)| step)
            .filter(|&step| step <= simulation.step());
        let series = (layout.format == Format::Vtp).then(|| Series {
            dt: simulation.scene().dt(),
            steps: earlier.collect(),
            due: Instant::now(),
            has_walls: !simulation.walls().is_empty(),
        });
        let outlet = Outlet {
            folder: (!layout.streamed).then(|| folder.to_owned()),
            extension: layout.format.extension(),
            digits,
            open: None,
            series,
            recycle,
        };
        let writes = simulation.scene().world.is_first();
        Self {
            layout,
            queue: writes.then_some(queue),
            spare,
            thread: writes.then(|| std::thread::spawn(|| outlet.run(jobs))),
            written: 0,
        }
    }

    /// Queues the present frame. If `abandon` turns true meanwhile, nothing of it will appear in a folder.
    pub fn write(&mut self, simulation: &mut Simulation, abandon: impl Fn() -> bool) -> Result<()> {
        self.layout.count = simulation.count();
        let encoder = Arc::new(Encoder::new(
            &Arc::new(self.layout.clone()),
            &frame(simulation, self.layout.format)?,
            self.written == 0,
        ));
        if self.layout.format == Format::Vtp && !simulation.walls().is_empty() {
            let bytes = encode_walls(&simulation.loaded_triangles()?, simulation.time());
            self.send(Job::Walls {
                step: simulation.step(),
                bytes,
            })?;
        }
        let quantities = self.layout.quantities();
        simulation.prepare_to_read(&quantities)?;
        if !simulation.properties().world.is_alone() && simulation.count() > 0 {
            return self.write_together(simulation, &encoder);
        }
        // Handing such a piece to another thread costs more than encoding it while it is in this core's cache.
        let is_only_a_copy = !self.layout.format.is_text() && matches!(simulation.device(), Device::Cpu);
        // A rank's main thread belongs to the pool. If it is the only member, no other thread would take the job.
        let is_whole_pool = rayon::current_thread_index().is_some() && rayon::current_num_threads() == 1;
        // An empty frame still has its header.
        let pieces = simulation
            .properties()
            .pieces()
            .chain((simulation.count() == 0).then_some(0..0));
        for rows in pieces.collect::<Vec<_>>() {
            if !self.layout.streamed && abandon() {
                return Ok(());
            }
            let is_last = rows.end == simulation.count();
            let piece = simulation.read(&quantities, rows)?;
            let mut out = self.spare.try_recv().unwrap_or_default();
            let encoder = encoder.clone();
            let (done, bytes) = channel();
            let encode = move || {
                let encoded = piece().map(|piece| {
                    encoder.encode(&piece, &mut out);
                    out
                });
                _ = done.send(encoded);
            };
            if is_only_a_copy || is_whole_pool {
                encode()
            } else {
                rayon::spawn_fifo(encode)
            }
            self.send(Job::Piece {
                step: simulation.step(),
                bytes,
                frame_bytes: self.layout.binary_bytes(),
                is_last,
            })?;
        }
        self.written += 1;
        Ok(())
    }

    /// Each rank encodes the pieces that are at home on it.
    fn write_together(&mut self, simulation: &mut Simulation, encoder: &Encoder) -> Result<()> {
        let quantities = self.layout.quantities();
        let step = simulation.step();
        let catalogue = Catalogue::of(simulation.properties());
        let encode = |(own, piece): (&OwnPiece, Pending)| {
            let mut piece = piece()?;
            piece.first = own.first;
            let mut bytes = Encoded::default();
            encoder.encode(&piece, &mut bytes);
            Ok(bytes.packed())
        };
        let make = |pieces: &[OwnPiece]| {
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
            self.send(Job::Piece {
                step,
                bytes,
                frame_bytes: self.layout.binary_bytes(),
                is_last: left == 0,
            })
        })?;
        self.written += 1;
        Ok(())
    }

    /// Returns once every queued frame is in its file.
    pub fn flush(&mut self) -> Result<()> {
        let (done, flushed) = channel();
        self.send(Job::Flush(done))?;
        flushed.recv().or_else(|_| self.close())
    }

    fn send(&mut self, job: Job) -> Result<()> {
        // The thread only stops early for an error, which closing fetches.
        if self.queue.as_ref().is_some_and(|queue| queue.send(job).is_ok()) {
            Ok(())
        } else {
            self.close()
        }
    }

    pub fn close(&mut self) -> Result<()> {
        self.queue = None;
        let Some(thread) = self.thread.take() else {
            return Ok(());
        };
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for FrameWriter {
    /// A run that fails still gets the frames from before the failure.
    fn drop(&mut self) {
        _ = self.close();
    }
}
