//! The main loop of `motes render`, which runs a simulation and renders it to a picture or a clip.

use std::path::PathBuf;
use std::time::Instant;

use super::folder::Leftovers;
use super::names::{Numbered, digits_note};
use super::paths::{check_creatable, check_replaceable};
use crate::error::{Error, Remark, Result, Setting, refuse};
use crate::gpu::Gpu;
use crate::render::clip::{Clip, Kind};
use crate::render::{Look, Renderer};
use crate::scene::RunSettings;
use crate::simulation::Simulation;

/// The default length of a clip.
const CLIP_SECONDS: u64 = 5;

/// The settings and the checked output path of one `motes render` command.
pub struct RenderJob {
    pub size: [u32; 2],
    /// The number of steps between frames. `None` chooses it so that the clip lasts about `CLIP_SECONDS`.
    pub every: Option<u64>,
    /// How many degrees the camera turns during the run.
    pub orbit: f64,
    pub shows_legend: bool,
    path: PathBuf,
    kind: Kind,
    fps: u32,
    digits: u32,
    leftovers: Option<Leftovers>,
}

pub struct RenderSummary {
    pub frames: u64,
    /// The drawing time of each of the first thousand frames.
    pub drawing_seconds: Vec<f64>,
}

impl RenderJob {
    /// Fills in the default size and frame rate, and checks that the output can be written.
    pub fn plan(path: PathBuf, size: Option<[u32; 2]>, fps: Option<u32>, digits: u32, overwrite: bool) -> Result<Self> {
        let kind = Kind::of(&path)?;
        let size = size.unwrap_or(if kind == Kind::Gif { [640, 360] } else { [1280, 720] });
        let fps = fps.unwrap_or(if kind == Kind::Gif { 20 } else { 30 });
        kind.check(size, fps)?;
        let mut leftovers = None;
        if kind == Kind::Folder {
            // No `run.toml` says how an earlier render padded its names, so every width from the default up counts.
            // Narrower names may be the user's own files.
            let widths = Vec::from_iter((RunSettings::DEFAULT_DIGITS..=RunSettings::MAX_DIGITS).chain([digits]));
            leftovers = Some(Leftovers::find(&path, &["png"], &widths, overwrite, &[])?);
        } else {
            check_replaceable(&path, overwrite)?;
            check_creatable(&path)?;
        }
        Ok(Self {
            size,
            every: None,
            orbit: 0.0,
            shows_legend: true,
            path,
            kind,
            fps,
            digits,
            leftovers,
        })
    }

    /// Fails unless the output is a folder of PNGs, the only output to which `--digits` applies.
    pub fn require_folder(&self) -> Result<()> {
        if self.kind != Kind::Folder {
            refuse!(
                cause!("{} is one file, so it has no numbered frames", self.path.display()),
                "drop {}, or give {} a folder",
                Setting::Digits,
                Setting::Output
            );
        }
        Ok(())
    }

    /// Returns a note if the names of the PNGs would not sort in step order.
    pub fn digits_note(&self, last_step: u64) -> Option<Remark> {
        digits_note(self.digits, last_step).filter(|_| self.kind == Kind::Folder)
    }

    /// Runs the simulation to its last step, and draws and writes each frame.
    pub fn render(
        self,
        simulation: &mut Simulation,
        gpu: &Gpu,
        interrupted: &dyn Fn() -> bool,
        progress: &mut dyn FnMut(&Simulation),
    ) -> Result<RenderSummary> {
        let mut look = Look {
            shows_legend: self.shows_legend,
            ..Look::new(simulation)?
        };
        look.fit_camera(self.size);
        let mut renderer = Renderer::new(gpu, simulation, &look).map_err(Error::before_start)?;
        if let Some(leftovers) = self.leftovers {
            leftovers.clear(&self.path)?;
        }
        let mut clip = Clip::create(&self.path, self.kind, self.size, self.fps)?;

        let last = simulation.scene().steps();
        let every = self
            .every
            .unwrap_or(last.div_ceil(CLIP_SECONDS * u64::from(self.fps)).max(1));
        let before_last = if self.kind == Kind::Png { 0..0 } else { 0..last };
        let first_azimuth = look.camera.azimuth;
        let stopped = |step: u64| Error::stopped(step, format!("interrupted at step {step} of {last}"));
        let mut drawing_seconds = Vec::new();
        for step in before_last.step_by(every as usize).chain([last]) {
            while simulation.step() < step && !interrupted() {
                simulation.stride(step)?;
                progress(simulation);
            }
            if interrupted() {
                return Err(stopped(simulation.step()));
            }
            simulation.finish()?;
            look.camera.azimuth = first_azimuth + self.orbit * step as f64 / last.max(1) as f64;
            if self.kind == Kind::Png {
                look.refit(simulation)?;
                look.fit_camera(self.size);
            }
            let started = Instant::now();
            let picture = renderer.picture(simulation, &look, self.size)?;
            // A thousand frames are enough to estimate the drawing speed.
            if drawing_seconds.len() < 1000 {
                drawing_seconds.push(started.elapsed().as_secs_f64());
            }
            // Ctrl-C also ends ffmpeg, so report a write error after Ctrl-C as an interruption.
            clip.add(&Numbered::frame(step, "png").name(self.digits), picture)
                .map_err(|error| if interrupted() { stopped(step) } else { error })?;
        }
        Ok(RenderSummary {
            frames: clip.finish()?,
            drawing_seconds,
        })
    }
}
