//! The panel's live plot of one column of the statistics.

use std::time::{Duration, Instant};

use egui::{Align2, Color32, FontId, Sense, Stroke, pos2, vec2};

use crate::simulation::Simulation;
use crate::wording::rounded;

/// The most rows that are kept. When it is reached, every second row is dropped.
const MAX_ROWS: usize = 1024;
/// The shortest interval between two rows.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);

pub struct Graph {
    /// Whether the plot is shown. Statistics need a readback from the device, so they are computed only while it is.
    is_open: bool,
    names: Vec<String>,
    /// The index in `names` of the plotted column.
    shown: usize,
    /// The rows so far, each with its simulated time and the value of every column.
    rows: Vec<(f64, Vec<f64>)>,
    /// The earliest time at which the next row is added.
    due: Instant,
}

impl Graph {
    pub fn new(simulation: &Simulation) -> Self {
        let scene = simulation.scene();
        Self {
            is_open: scene.has_flow() || !scene.gauges.is_empty(),
            names: Vec::new(),
            shown: 0,
            rows: Vec::new(),
            due: Instant::now(),
        }
    }

    pub fn clear(&mut self) {
        self.rows.clear();
    }

    /// Adds a row if one is due. Rows are spaced so that they take at most about a tenth of the wall-clock time.
    pub fn follow(&mut self, simulation: &mut Simulation) {
        let started = Instant::now();
        if !self.is_open || started < self.due || self.rows.last().is_some_and(|row| row.0 == simulation.time()) {
            return;
        }
        // Ignore a failure here, because the next step will report it.
        let Ok(stats) = simulation.stats() else { return };
        let columns = || stats.iter().filter(|(name, _)| !["step", "time"].contains(name));
        if self.names.is_empty() {
            self.names = columns().map(|(name, _)| name.to_owned()).collect();
            let of_flow = self.names.iter().rposition(|name| name.ends_with("_mass"));
            self.shown = of_flow
                .or(self.names.iter().position(|name| name == "kinetic"))
                .unwrap_or(0);
        }
        self.add(simulation.time(), columns().map(|(_, value)| value).collect());
        self.due = Instant::now() + SHORTEST_PAUSE.max(10 * started.elapsed());
    }

    fn add(&mut self, time: f64, values: Vec<f64>) {
        if self.rows.len() == MAX_ROWS {
            self.rows = std::mem::take(&mut self.rows).into_iter().step_by(2).collect();
        }
        self.rows.push((time, values));
    }

    pub fn show(&mut self, ui: &mut egui::Ui) {
        ui.horizontal(|ui| {
            ui.checkbox(&mut self.is_open, "plot");
            if self.is_open && !self.names.is_empty() {
                egui::ComboBox::from_id_salt("column")
                    .show_index(ui, &mut self.shown, self.names.len(), |index| &self.names[index]);
            }
            if let Some((_, values)) = self.rows.last().filter(|_| self.is_open) {
                ui.label(rounded(values[self.shown]));
            }
        });
        if self.is_open {
            self.paint(ui);
        }
    }

    fn paint(&self, ui: &mut egui::Ui) {
        let (response, painter) = ui.allocate_painter(vec2(250.0, 110.0), Sense::hover());
        let frame = response.rect;
        painter.rect_filled(frame, 2.0, Color32::from_gray(16));
        let (Some((start, _)), Some((end, _))) = (self.rows.first(), self.rows.last()) else {
            return;
        };
        let values = || self.rows.iter().map(|(_, values)| values[self.shown]);
        let low = values().fold(f64::INFINITY, f64::min);
        let high = values().fold(f64::NEG_INFINITY, f64::max);
        let fraction = |value: f64, low: f64, high: f64| {
            if high > low {
                ((value - low) / (high - low)) as f32
            } else {
                0.5
            }
        };
        let inner = frame.shrink(4.0);
        let point = |((time, _), value): (&(f64, Vec<f64>), f64)| {
            pos2(
                inner.left() + inner.width() * fraction(*time, *start, *end),
                inner.bottom() - inner.height() * fraction(value, low, high),
            )
        };
        painter.line(
            self.rows.iter().zip(values()).map(point).collect(),
            Stroke::new(1.5, Color32::from_rgb(86, 180, 233)),
        );
        let labels = [
            (inner.left_top(), Align2::LEFT_TOP, rounded(high)),
            (inner.left_bottom(), Align2::LEFT_BOTTOM, rounded(low)),
            (
                inner.right_bottom(),
                Align2::RIGHT_BOTTOM,
                format!("time {}", rounded(*end)),
            ),
        ];
        for (corner, align, text) in labels {
            painter.text(corner, align, text, FontId::proportional(11.0), Color32::from_gray(170));
        }
    }
}
