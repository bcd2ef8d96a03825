//! Handles the window's events: keys, the mouse, resizing and redraw requests.

use glam::DVec2;
use winit::event::{MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, NamedKey};

use super::controls::Action;
use super::viewer::Viewer;
use crate::error::Result;

/// Whether the event loop continues after an event.
pub enum Next {
    Stay,
    Quit,
}

impl Viewer<'_> {
    pub fn handle(&mut self, event: &WindowEvent) -> Result<Next> {
        let was_typing = self.panel.is_typing();
        let response = self.panel.handle(&self.screen, event);
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => return Ok(Next::Quit),
            WindowEvent::RedrawRequested => return self.frame().map(|()| Next::Stay),
            WindowEvent::Resized(_) => self
                .screen
                .size()
                .into_iter()
                .for_each(|size| self.look.fit_camera(size)),
            WindowEvent::KeyboardInput {
                event,
                is_synthetic: false,
                ..
            } if event.state.is_pressed() && !was_typing => {
                let letters = [
                    ("n", Action::Step),
                    ("r", Action::Restart),
                    ("f", Action::Frame),
                    ("s", Action::Save),
                    ("c", Action::Copy),
                    ("h", Action::Hide),
                ];
                let action = match &event.logical_key {
                    Key::Named(NamedKey::Escape) => return Ok(Next::Quit),
                    Key::Named(NamedKey::Space) => Some(Action::Pause),
                    Key::Character(text) => letters
                        .into_iter()
                        .find(|(letter, _)| text.eq_ignore_ascii_case(letter))
                        .map(|(_, action)| action),
                    _ => None,
                };
                if let Some(action) = action.filter(|action| !event.repeat || matches!(action, Action::Step)) {
                    self.act(action)?;
                }
            }
            WindowEvent::MouseInput { state, button, .. } => {
                self.dragging = (state.is_pressed() && !self.panel.covers(self.cursor)).then_some(*button)
            }
            WindowEvent::CursorMoved { position, .. } => {
                let cursor = DVec2::new(position.x, position.y);
                let height = self.screen.size().map_or(1, |size| size[1]);
                let drag = (cursor - std::mem::replace(&mut self.cursor, cursor)) / f64::from(height);
                match self.dragging {
                    Some(MouseButton::Left) => self.look.camera.orbit(drag),
                    Some(_) => self.look.camera.pan(drag),
                    None => {}
                }
            }
            WindowEvent::MouseWheel { delta, .. } if !self.panel.covers(self.cursor) => {
                self.look.camera.zoom_by(match delta {
                    MouseScrollDelta::LineDelta(_, notches) => (*notches).into(),
                    MouseScrollDelta::PixelDelta(pixels) => pixels.y / 50.0,
                })
            }
            _ if !response.repaint => return Ok(Next::Stay),
            _ => {}
        }
        self.screen.window.request_redraw();
        Ok(Next::Stay)
    }
}
