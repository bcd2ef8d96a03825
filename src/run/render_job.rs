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
use crate::scene::time::FrameSteps;
use crate::simulation::Simulation;

/// The default length of a clip.
const CLIP_SECONDS: u64 = 5;

/// The settings and the checked output path of one `motes render` command.
pub struct RenderJob {
    pub size: [u32; 2],
    /// The number of steps between frames. `None` chooses it so that the clip lasts about `CLIP_SECONDS`.
    pub every: Option<u64>,
    /// The simulated time between frames, in place of `every`.
    pub interval: Option<f64>,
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
            interval: None,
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

        // With stages, this is the longest that the run can be.
        let (first, end) = (simulation.step(), simulation.scene().steps());
        let frames = CLIP_SECONDS * u64::from(self.fps);
        let every = self.every.unwrap_or((end - first).div_ceil(frames).max(1));
        let (start, duration) = (simulation.time(), simulation.scene().duration_left(first));
        // Stages may differ in their time steps, so their frames are evenly spaced in time.
        let of_stages =
            (self.every.is_none() && !simulation.scene().stages.is_empty()).then_some(duration / frames as f64);
        let interval = self.interval.or(of_stages.filter(|&interval| interval > 0.0));
        let first_azimuth = look.camera.azimuth;
        let stopped = |step: u64| Error::stopped(step, format!("interrupted at step {step} of {end}"));
        let has_ended = |simulation: &Simulation| simulation.step() >= simulation.scene().steps();
        let mut drawing_seconds = Vec::new();
        let mut is_due = self.kind != Kind::Png;
        loop {
            while !is_due && !has_ended(simulation) && !interrupted() {
                simulation.start_stage_if_due()?;
                let (step, scene) = (simulation.step(), simulation.scene());
                let frame_at = (self.kind != Kind::Png).then(|| FrameSteps::of(scene, every, interval).after(step));
                simulation.stride(frame_at.into_iter().fold(scene.steps(), u64::min).max(step + 1))?;
                progress(simulation);
                is_due = Some(simulation.step()) == frame_at;
            }
            let step = simulation.step();
            if interrupted() {
                return Err(stopped(step));
            }
            simulation.finish()?;
            let share = if duration > 0.0 {
                (simulation.time() - start) / duration
            } else {
                0.0
            };
            look.camera.azimuth = first_azimuth + self.orbit * share;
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
            if has_ended(simulation) {
                break;
            }
            is_due = false;
        }
        Ok(RenderSummary {
            frames: clip.finish()?,
            drawing_seconds,
        })
    }
}
