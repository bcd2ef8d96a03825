//! Connects to the display and runs winit's event loop, which creates the `Viewer` and passes events to it.

use std::sync::Arc;
use std::time::Instant;

use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize, Size};
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

use super::input::Next;
use super::viewer::{Options, Viewer};
use crate::error::{Error, Result};
use crate::simulation::Prepared;

pub struct Display(EventLoop<()>);

fn no_display(cause: impl std::fmt::Display) -> Error {
    // winit prefixes its messages with a location in its own source code, so keep only the last part.
    let cause = cause.to_string();
    let cause = cause.rsplit(": ").next().unwrap_or_default().trim_end_matches('.');
    Error::input(format!(
        "there is no display to open a window on ({cause}); `motes render -o clip.gif` makes pictures without one"
    ))
}

impl Display {
    pub fn connect() -> Result<Self> {
        let events = EventLoop::new().map_err(no_display)?;
        crate::gpu::use_display(events.owned_display_handle());
        Ok(Self(events))
    }

    /// Opens the window and runs the simulation in it until the user closes it.
    pub fn show(self, prepared: Prepared, options: Options, note: &dyn Fn(&str)) -> Result<()> {
        let gpu = crate::render::drawing_gpu(&prepared.device)?;
        if let Some(size) = options.size {
            crate::render::check_size(&gpu, size)?;
        }
        let mut app = App {
            waiting: Some((prepared, gpu)),
            options,
            note,
            viewer: None,
            outcome: Ok(()),
        };
        self.0
            .run_app(&mut app)
            .map_err(|error| Error::failure(format!("the window failed: {error}; try `motes render`")))?;
        app.outcome
    }
}

struct App<'a> {
    /// The arguments for the `Viewer`, which are held until winit allows a window to be created.
    waiting: Option<(Prepared, crate::gpu::Gpu)>,
    options: Options,
    note: &'a dyn Fn(&str),
    viewer: Option<Viewer<'a>>,
    outcome: Result<()>,
}

impl App<'_> {
    fn stop(&mut self, events: &ActiveEventLoop, outcome: Result<()>) {
        self.outcome = outcome;
        self.viewer = None;
        events.exit();
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let Some((prepared, gpu)) = self.waiting.take() else {
            return;
        };
        let size: Size = self.options.size.map_or(LogicalSize::new(1280, 720).into(), |size| {
            PhysicalSize::<u32>::from(size).into()
        });
        let window = events
            .create_window(
                Window::default_attributes()
                    .with_title(&self.options.title)
                    .with_inner_size(size),
            )
            .map_err(no_display);
        match window.and_then(|window| Viewer::new(Arc::new(window), prepared, gpu, &self.options, self.note)) {
            Ok(viewer) => self.viewer = Some(viewer),
            Err(error) => self.stop(events, Err(error)),
        }
    }

    fn new_events(&mut self, _: &ActiveEventLoop, cause: StartCause) {
        if let (StartCause::ResumeTimeReached { .. }, Some(viewer)) = (cause, &mut self.viewer) {
            viewer.wake();
        }
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match self.viewer.as_mut().map(|viewer| viewer.handle(&event)) {
            Some(Ok(Next::Quit)) => self.stop(events, Ok(())),
            Some(Err(error)) => self.stop(events, Err(error)),
            _ => {}
        }
    }

    /// Sleeps until the next frame is due. While the simulation is paused and idle, the loop sleeps until the next
    /// event.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let due: Option<Instant> = self.viewer.as_ref().and_then(|viewer| viewer.next_frame);
        events.set_control_flow(due.map_or(ControlFlow::Wait, ControlFlow::WaitUntil));
    }
}
