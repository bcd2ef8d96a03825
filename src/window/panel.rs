//! Connects egui to the window: it passes input to egui, lays out `Controls` and paints them over the picture.

use winit::event::WindowEvent;

use super::controls::Controls;
use super::screen::Screen;
use crate::error::Result;
use crate::render::render_pass;

pub struct Panel {
    pub is_hidden: bool,
    input: egui_winit::State,
    /// The clipboard outside Wayland, where egui has its own. egui's support for other systems would add an image
    /// library only to copy text.
    clipboard: Option<arboard::Clipboard>,
    renderer: egui_wgpu::Renderer,
    /// The output of `lay_out`, which `paint` has yet to draw.
    output: Option<egui::FullOutput>,
}

impl Panel {
    pub fn new(screen: &Screen) -> Self {
        let context = egui::Context::default();
        context.set_theme(egui::Theme::Dark);
        let scale = screen.window.scale_factor() as f32;
        let input = egui_winit::State::new(context, egui::ViewportId::ROOT, &screen.window, Some(scale), None, None);
        Self {
            is_hidden: false,
            input,
            clipboard: arboard::Clipboard::new().ok(),
            renderer: egui_wgpu::Renderer::new(&screen.gpu.device, screen.format, Default::default()),
            output: None,
        }
    }

    pub fn handle(&mut self, screen: &Screen, event: &WindowEvent) -> egui_winit::EventResponse {
        // A paste starts with a modifier key, so pass the clipboard's text to egui when one changes.
        if matches!(event, WindowEvent::ModifiersChanged(_))
            && self.is_typing()
            && std::env::var_os("WAYLAND_DISPLAY").is_none()
            && let Some(text) = self.clipboard.as_mut().and_then(|clipboard| clipboard.get_text().ok())
        {
            self.input.set_clipboard_text(text);
        }
        self.input.on_window_event(&screen.window, event)
    }

    /// Returns whether the panel covers this pixel. egui's own test uses the pointer position of the last frame, which
    /// may be stale.
    pub fn covers(&self, pixel: glam::DVec2) -> bool {
        let context = self.input.egui_ctx();
        let point = egui::pos2(pixel.x as f32, pixel.y as f32) / context.pixels_per_point();
        context
            .layer_id_at(point)
            .is_some_and(|layer| layer.order != egui::Order::Background)
    }

    pub fn is_typing(&self) -> bool {
        self.input.egui_ctx().text_edit_focused()
    }

    pub fn copy(&mut self, text: String) {
        if let Some(clipboard) = &mut self.clipboard {
            _ = clipboard.set_text(&text);
        }
        self.input.set_clipboard_text(text);
    }

    /// Lays out the controls, and returns how soon the panel needs to be redrawn.
    pub fn lay_out(&mut self, screen: &Screen, controls: &mut Controls) -> std::time::Duration {
        let input = self.input.take_egui_input(&screen.window);
        let mut output = self.input.egui_ctx().clone().run_ui(input, |ui| {
            if !self.is_hidden {
                let window = egui::Window::new("Motes")
                    .default_pos([10.0, 10.0])
                    .default_width(250.0)
                    .resizable(false);
                window.show(ui.ctx(), |ui| controls.show(ui));
            }
        });
        for command in &output.platform_output.commands {
            if let egui::OutputCommand::CopyText(text) = command {
                self.copy(text.clone());
            }
        }
        self.input
            .handle_platform_output(&screen.window, std::mem::take(&mut output.platform_output));
        let delay = output
            .viewport_output
            .values()
            .map(|viewport| viewport.repaint_delay)
            .min();
        self.output = Some(output);
        delay.unwrap_or(std::time::Duration::MAX)
    }

    pub fn paint(&mut self, screen: &Screen, target: &wgpu::TextureView) -> Result<wgpu::SubmissionIndex> {
        let gpu = &screen.gpu;
        let mut output = self.output.take().unwrap_or_default();
        for (id, deltas) in std::mem::take(&mut output.textures_delta.set) {
            for delta in deltas.iter() {
                self.renderer.update_texture(&gpu.device, &gpu.queue, id, delta);
            }
        }
        let shapes = self.input.egui_ctx().tessellate(output.shapes, output.pixels_per_point);
        let size_in_pixels = [target.texture().width(), target.texture().height()];
        let descriptor = egui_wgpu::ScreenDescriptor {
            size_in_pixels,
            pixels_per_point: output.pixels_per_point,
        };
        let submission = gpu.submit(|encoder| {
            self.renderer
                .update_buffers(&gpu.device, &gpu.queue, encoder, &shapes, &descriptor);
            self.renderer.render(
                &mut render_pass(encoder, target, None, false).forget_lifetime(),
                &shapes,
                &descriptor,
            );
        });
        for id in std::mem::take(&mut output.textures_delta.free).iter() {
            self.renderer.free_texture(id);
        }
        submission
    }
}
