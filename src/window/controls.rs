//! The widgets of the control panel. `Viewer` fills in `Controls` for each frame, and then applies what the user
//! changed.

use egui::{RichText, Slider, SliderClamping};

use super::graph::Graph;
use crate::render::Look;
use crate::scene::ColorBy;

/// A command that a key or a button triggers.
#[derive(Clone, Copy)]
pub enum Action {
    Pause,
    Step,
    Restart,
    /// Fits the camera to the particles.
    Frame,
    /// Saves the picture as a PNG.
    Save,
    /// Copies the scene to the clipboard as TOML.
    Copy,
    /// Hides or shows the panel.
    Hide,
}

const KEYS: [(&str, &str); 11] = [
    ("Drag", "orbit"),
    ("Right-drag", "pan"),
    ("Wheel", "zoom"),
    ("Space", "pause"),
    ("N", "take one step"),
    ("R", "restart"),
    ("F", "fit the scene"),
    ("S", "save a PNG"),
    ("C", "copy the scene"),
    ("H", "hide this panel"),
    ("Esc", "quit"),
];

pub struct Controls<'a> {
    /// The label and value of each line of status.
    pub facts: Vec<(&'static str, String)>,
    pub message: &'a str,
    pub paused: bool,
    pub look: &'a mut Look,
    pub speed: &'a mut f64,
    /// The starting playback speed, on which the slider's range is centred.
    pub usual_speed: f64,
    /// The downward component of gravity, along the camera's vertical.
    pub gravity: &'a mut f64,
    /// The magnitude of gravity that sets the slider's range.
    pub usual_gravity: f64,
    /// The coefficient of restitution, or `None` if the particles have nothing to bounce off.
    pub restitution: Option<&'a mut f64>,
    pub has_points: bool,
    pub graph: &'a mut Graph,
    /// The actions whose buttons were clicked in this frame.
    pub actions: Vec<Action>,
}

impl Controls<'_> {
    pub fn show(&mut self, ui: &mut egui::Ui) {
        egui::Grid::new("facts")
            .spacing([10.0, 2.0])
            .max_col_width(170.0)
            .show(ui, |ui| {
                for (name, value) in &self.facts {
                    ui.label(RichText::new(*name).weak());
                    ui.label(value);
                    ui.end_row();
                }
            });
        ui.separator();
        // Typed values may lie outside a slider's range, and showing a value must not change it.
        let slider = |value, range, name| {
            Slider::new(value, range)
                .text(name)
                .clamping(SliderClamping::Never)
                .custom_formatter(|value, _| crate::wording::rounded(value))
        };
        ui.add(
            slider(
                self.speed,
                self.usual_speed / 100.0..=self.usual_speed * 100.0,
                "playback speed",
            )
            .logarithmic(true),
        );
        ui.add(slider(
            self.gravity,
            -3.0 * self.usual_gravity..=3.0 * self.usual_gravity,
            "gravity",
        ));
        if let Some(restitution) = &mut self.restitution {
            ui.add(slider(restitution, 0.01..=1.0, "restitution"));
        }
        ui.add_enabled(
            self.has_points,
            slider(&mut self.look.point_size, 0.1..=20.0, "point size").logarithmic(true),
        );
        ui.horizontal(|ui| {
            ui.label("colour by");
            for (color, name) in [
                (ColorBy::Speed, "speed"),
                (ColorBy::Height, "height"),
                (ColorBy::Start, "start"),
            ]
            .into_iter()
            .chain((!self.look.materials.is_empty()).then_some((ColorBy::Material, "material")))
            {
                ui.selectable_value(&mut self.look.color, color, name);
            }
        });
        ui.horizontal(|ui| {
            let buttons = [
                (if self.paused { "Play" } else { "Pause" }, Action::Pause),
                ("Restart", Action::Restart),
                ("Copy as scene", Action::Copy),
            ];
            self.actions.extend(
                buttons
                    .into_iter()
                    .filter(|(name, _)| ui.button(*name).clicked())
                    .map(|(_, action)| action),
            );
        });
        self.graph.show(ui);
        ui.separator();
        egui::Grid::new("keys")
            .spacing([10.0, 0.0])
            .min_row_height(14.0)
            .show(ui, |ui| {
                for (key, effect) in KEYS {
                    ui.label(RichText::new(key).strong());
                    ui.label(effect);
                    ui.end_row();
                }
            });
        if !self.message.is_empty() {
            ui.separator();
            ui.label(RichText::new(self.message).color(egui::Color32::from_rgb(250, 200, 90)));
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_default_font_has_the_glyphs_of_the_key_list() {
        let text = super::KEYS.map(|(key, effect)| format!("{key}{effect}")).concat();
        let mut output = egui::Context::default().run_ui(Default::default(), |ui| {
            assert!(ui.fonts_mut(|fonts| fonts.has_glyphs(&egui::FontId::default(), &text)));
        });
        output.textures_delta.clear();
    }
}
