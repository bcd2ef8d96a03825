//! The state of the live window, and the work of each frame: advance the simulation, draw it and update the panel.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use winit::event::MouseButton;
use winit::window::Window;

use super::controls::{Action, Controls};
use super::graph::Graph;
use super::meter::Meter;
use super::panel::Panel;
use super::playback::Playback;
use super::screen::Screen;
use crate::checkpoint::read_input;
use crate::error::Result;
use crate::geometry::{Boundary, Triple};
use crate::gpu::Gpu;
use crate::render::{Look, Renderer, clip::write_png};
use crate::scene::keys::values::Gravity;
use crate::scene::stages::patch::Proposal;
use crate::scene::stages::plan::{describe_stage, recorded_scene};
use crate::scene::to_toml;
use crate::scene::{Scene, ViewSettings, reads_particles};
use crate::simulation::{Prepared, Simulation};
use crate::wording::{grouped, rounded};
use crate::world::World;

/// The shortest time between frames. It limits the frame rate on displays that do not wait for their refresh.
const SHORTEST_FRAME: Duration = Duration::from_millis(4);
/// The target drawing time during a drag. If drawing all the particles takes longer, only a subset is drawn.
const DRAG_SECONDS: f64 = 0.06;

pub struct Options {
    pub title: String,
    pub size: Option<[u32; 2]>,
    /// The step at which playback pauses.
    pub pause_at: Option<u64>,
    pub shows_legend: bool,
}

/// The values of the panel's sliders that change the scene.
#[derive(Clone, Copy)]
struct Tuning {
    gravity: Gravity,
    restitution: Option<f64>,
}

pub struct Viewer<'a> {
    /// When to draw the next frame, or `None` to wait for an event.
    pub next_frame: Option<Instant>,
    // The panel is declared before the screen, because its clipboard must be dropped before the window.
    pub(super) panel: Panel,
    pub(super) screen: Screen,
    starting_scene: Scene,
    /// The starting state, for restarts. It is kept only if the particles came from a file, which may not be readable
    /// twice, or if the scene has stages.
    starting_state: Option<Prepared>,
    /// The gravity and the restitution that the user has set in the panel, which a restart keeps.
    tuning: Option<Tuning>,
    simulation: Simulation,
    has_failed: bool,
    renderer: Renderer,
    pub(super) look: Look,
    playback: Playback,
    pause_at: Option<u64>,
    pub(super) cursor: DVec2,
    pub(super) dragging: Option<MouseButton>,
    last_frame: Instant,
    /// The time that the last drawing of all the particles took.
    drawing_seconds: f64,
    meter: Meter,
    graph: Graph,
    message: String,
    note: &'a dyn Fn(&str),
}

impl<'a> Viewer<'a> {
    pub fn new(
        window: Arc<Window>,
        prepared: Prepared,
        gpu: Gpu,
        options: &Options,
        note: &'a dyn Fn(&str),
    ) -> Result<Self> {
        let screen = Screen::new(window, gpu)?;
        let starting_scene = prepared.beginning.scene.clone();
        let reads_files = reads_particles(&starting_scene) || starting_scene.run.continues.is_some();
        let starting_state = (reads_files || !starting_scene.stages.is_empty()).then(|| prepared.clone());
        let mut simulation = prepared.start()?;
        let mut look = Look {
            shows_legend: options.shows_legend,
            ..Look::new(&mut simulation)?
        };
        look.fit_camera(screen.size().unwrap_or([1280, 720]));
        screen.window.request_redraw();
        Ok(Self {
            next_frame: None,
            panel: Panel::new(&screen),
            renderer: Renderer::new(&screen.gpu, &mut simulation, &look)?,
            playback: Playback::new(&starting_scene),
            graph: Graph::new(&simulation),
            screen,
            starting_scene,
            starting_state,
            tuning: None,
            simulation,
            has_failed: false,
            look,
            pause_at: options.pause_at,
            cursor: DVec2::ZERO,
            dragging: None,
            last_frame: Instant::now(),
            drawing_seconds: 0.0,
            meter: Meter::new(),
            message: String::new(),
            note,
        })
    }

    pub fn wake(&mut self) {
        self.next_frame = None;
        self.screen.window.request_redraw();
    }

    /// Shows a message both in the panel and on the console.
    fn say(&mut self, message: String) {
        (self.note)(&message);
        self.message = message;
    }

    pub(super) fn act(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Pause => {
                self.playback.paused = !self.playback.paused || self.has_failed;
                self.last_frame = Instant::now();
                self.pause_at
                    .take_if(|&mut step| step <= self.simulation.step() && !self.playback.paused);
            }
            Action::Step => {
                self.playback.paused = true;
                self.take_steps(1)?;
            }
            Action::Restart => self.restart()?,
            Action::Frame if self.has_failed => {}
            Action::Frame => {
                self.look.refit(&mut self.simulation)?;
                self.look.camera.target = glam::DVec3::ZERO;
                self.look.camera.zoom = 1.0;
                if let Some(size) = self.screen.size() {
                    self.look.fit_camera(size);
                }
            }
            Action::Save => {
                let message = self
                    .save()
                    .map_or_else(|error| error.to_string(), |path| format!("saved {}", path.display()));
                self.say(message);
            }
            Action::Copy => {
                self.panel.copy(to_toml(&self.current_scene()?)?);
                self.say("copied the scene; paste it into a .toml file".to_owned());
            }
            Action::Hide => self.panel.is_hidden = !self.panel.is_hidden,
        }
        Ok(())
    }

    /// Restarts the simulation, but keeps the settings that the user has changed in the panel.
    fn restart(&mut self) -> Result<()> {
        let device = self.simulation.device().clone();
        let prepared = match &self.starting_state {
            Some(prepared) => prepared.clone(),
            None => Prepared::new(
                self.starting_scene.clone(),
                World::ALONE,
                |_| Ok(device),
                &mut read_input,
            )?,
        };
        self.simulation = prepared.start()?;
        self.tuning.map(|tuning| self.tune(tuning)).transpose()?;
        self.renderer.forget_upload();
        self.graph.clear();
        self.has_failed = false;
        self.last_frame = Instant::now();
        self.message = String::new();
        Ok(())
    }

    /// Changes the running scene as a stage would.
    fn tune(&mut self, tuning: Tuning) -> Result<()> {
        let mut proposal = Proposal::of(self.simulation.scene());
        proposal.scene.gravity = tuning.gravity;
        if let Some(restitution) = tuning.restitution {
            proposal.scene.set_restitution(restitution)?;
        }
        self.simulation.revise(proposal, false)?;
        self.tuning = Some(tuning);
        Ok(())
    }

    fn save(&mut self) -> Result<PathBuf> {
        let step = self.simulation.step();
        let names = (1..).map(|copy| {
            PathBuf::from(if copy == 1 {
                format!("motes_{step:06}.png")
            } else {
                format!("motes_{step:06}_{copy}.png")
            })
        });
        let path = names
            .into_iter()
            .find(|path| path.symlink_metadata().is_err())
            .unwrap_or_default();
        let picture = self.renderer.picture(
            &mut self.simulation,
            &self.look,
            self.screen.size().unwrap_or([1280, 720]),
        )?;
        write_png(&path, &picture)?;
        Ok(path)
    }

    /// Returns the scene with the current camera and panel settings, and with absolute paths to its files.
    fn current_scene(&self) -> Result<Scene> {
        // A scene with stages is copied as it was at the start, because its stages change it from there.
        let is_staged = !self.starting_scene.stages.is_empty();
        let mut scene = if is_staged {
            recorded_scene(self.simulation.scene())?
        } else {
            self.simulation.scene().clone()
        };
        let camera = self.look.camera;
        let [azimuth, elevation, zoom, point_size, speed] = [
            camera.azimuth,
            camera.elevation,
            camera.zoom,
            self.look.point_size,
            self.playback.speed,
        ]
        .map(|value| rounded(value).parse().ok());
        scene.view = ViewSettings {
            color: Some(self.look.color),
            azimuth,
            elevation,
            zoom,
            point_size,
            speed,
        };
        scene.make_paths_absolute();
        Ok(scene)
    }

    /// Advances the simulation. If it blows up, playback pauses and the error is shown. Only a device failure is
    /// returned.
    fn take_steps(&mut self, steps: u64) -> Result<()> {
        let start = Instant::now();
        let warnings = self.simulation.warnings().len();
        if let Err(error) = if self.has_failed {
            Ok(())
        } else {
            self.simulation.advance(steps)
        } {
            self.screen.gpu.check()?;
            self.has_failed = true;
            self.playback.paused = true;
            self.say(format!("{error}. R restarts."));
        }
        if let Some(warning) = self.simulation.warnings().get(warnings) {
            self.say(warning.clone());
        }
        self.playback.record(steps, start.elapsed().as_secs_f64());
        self.meter.count_steps(steps);
        Ok(())
    }

    pub(super) fn frame(&mut self) -> Result<()> {
        let elapsed = std::mem::replace(&mut self.last_frame, Instant::now())
            .elapsed()
            .as_secs_f64();
        let yields_to_drag = self.dragging.is_some() && self.playback.steps_are_slow();
        if !self.playback.paused && !yields_to_drag {
            let left = self
                .pause_at
                .map_or(u64::MAX, |step| step.saturating_sub(self.simulation.step()));
            let drawing = if self.dragging.is_some() {
                0.0
            } else {
                self.drawing_seconds
            };
            let steps = self
                .playback
                .steps_due(elapsed.min(1.0), drawing, self.simulation.scene().dt())
                .min(left);
            self.playback.paused = steps == left;
            self.take_steps(steps)?;
        }
        let Some(surface) = self.screen.acquire()? else {
            // A minimised window waits for an event. A window whose surface is out of date tries again shortly.
            self.next_frame = self.screen.size().map(|_| Instant::now() + Duration::from_millis(50));
            return Ok(());
        };
        let every = if self.dragging.is_some() {
            ((self.drawing_seconds / DRAG_SECONDS).ceil() as usize)
                .clamp(1, self.simulation.count().div_ceil(200_000).max(1))
        } else {
            1
        };
        self.graph.follow(&mut self.simulation);
        let panel_delay = self.lay_out_panel(every)?;

        let drawing = Instant::now();
        let target = surface.texture.create_view(&wgpu::TextureViewDescriptor {
            format: Some(self.screen.format),
            ..Default::default()
        });
        if self.has_failed {
            self.renderer.keep_upload(&self.simulation);
        }
        self.renderer
            .draw(&mut self.simulation, &self.look, &target, self.screen.format, every)?;
        self.screen.gpu.wait(self.panel.paint(&self.screen, &target)?)?;
        if every == 1 {
            self.drawing_seconds = drawing.elapsed().as_secs_f64();
        }
        self.screen.window.pre_present_notify();
        self.screen.gpu.queue.present(surface);

        self.meter.count_frame();
        self.next_frame = self.last_frame.checked_add(if self.playback.paused {
            panel_delay.max(SHORTEST_FRAME)
        } else {
            SHORTEST_FRAME
        });
        Ok(())
    }

    fn facts(&self, every: usize) -> Vec<(&'static str, String)> {
        let simulation = &self.simulation;
        let stage = describe_stage(
            simulation.scene(),
            simulation.scene().course.stage.number.saturating_sub(1),
        );
        let stage = stage.map_or(String::new(), |stage| format!(", in {stage}"));
        let running = |text: String| {
            if self.playback.paused {
                "paused".to_owned()
            } else {
                text
            }
        };
        let subset = if every > 1 {
            format!(", drawing 1 in {every}")
        } else {
            String::new()
        };
        let behind = if self.playback.falls_behind && !self.playback.paused {
            ", playback lags"
        } else {
            ""
        };
        vec![
            ("device", simulation.device().identity().label()),
            ("particles", grouped(simulation.count()) + &subset),
            ("step", grouped(simulation.step()) + &stage),
            ("time", rounded(simulation.time()) + behind),
            ("frames/s", running(format!("{:.1}", self.meter.frames_per_second))),
            (
                "particle-steps/s",
                running(rounded(self.meter.steps_per_second * simulation.count() as f64)),
            ),
        ]
    }

    /// Lays out the panel and applies the user's changes. Returns how soon the panel needs to be redrawn.
    fn lay_out_panel(&mut self, every: usize) -> Result<Duration> {
        let scene = self.simulation.scene().clone();
        let vertical = self.look.camera.vertical;
        let downward_gravity = |scene: &Scene| 0.0 - vertical.dot(scene.gravity().into());
        let mut gravity = downward_gravity(&scene);
        let mut restitution = scene.restitution();
        let mut speed = self.playback.speed;
        let usual_speed = Playback::new(&self.starting_scene).speed;
        let usual_gravity = Some(downward_gravity(&self.starting_scene).abs())
            .filter(|&acceleration| acceleration > 0.0)
            .unwrap_or(0.1 * self.look.region.longest_side() / (usual_speed * usual_speed));
        let bounces = scene.contact.is_some() || scene.boundary().contains(&Boundary::Wall);
        let mut controls = Controls {
            facts: self.facts(every),
            message: &self.message,
            paused: self.playback.paused,
            look: &mut self.look,
            speed: &mut speed,
            usual_speed,
            gravity: &mut gravity,
            usual_gravity,
            restitution: bounces.then_some(&mut restitution),
            has_points: !self.renderer.has_radii(),
            graph: &mut self.graph,
            actions: Vec::new(),
        };
        let delay = self.panel.lay_out(&self.screen, &mut controls);
        controls.actions.into_iter().try_for_each(|action| self.act(action))?;
        self.look.point_size = if self.look.point_size.is_finite() {
            self.look.point_size.clamp(0.01, 100.0)
        } else {
            1.0
        };
        self.playback.speed = if speed > 0.0 && speed.is_finite() {
            speed
        } else {
            self.playback.speed
        };
        if gravity != downward_gravity(&scene) || restitution != scene.restitution() {
            let level = DVec3::from(scene.gravity()).reject_from_normalized(vertical);
            let tuned = self.tune(Tuning {
                gravity: Gravity::Vector(Triple((level - vertical * gravity).into())),
                restitution: bounces.then_some(restitution),
            });
            self.message = tuned.err().map_or(String::new(), |error| error.to_string());
        }
        Ok(delay)
    }
}
