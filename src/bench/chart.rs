//! Draws the chart of `motes bench --chart`: throughput against particle count on log-log axes, with one panel per
//! mode.

use plotters::prelude::*;

use super::results::{Measurement, Mode, Report};
use crate::error::{Error, Result};

pub fn svg(report: &Report) -> Result<String> {
    crate::render::plot::register_font();
    let mut text = String::new();
    draw(report, &mut text).map_err(|error| Error::failure(format!("cannot draw the chart: {error}")))?;
    Ok(text)
}

fn draw(report: &Report, text: &mut String) -> std::result::Result<(), Box<dyn std::error::Error>> {
    let legend_height = 22 * report.devices.len() as u32 + 40;
    let page = SVGBackend::with_string(text, (1020, 360 + legend_height)).into_drawing_area();
    page.fill(&WHITE)?;
    let (legend, panels) = page.split_vertically(legend_height);
    let title = format!(
        "Motes {}, scene {}, {}: particle-steps per second",
        report.version,
        report.scene,
        report.precision.name()
    );
    legend.draw(&Text::new(title, (20, 12), ("sans-serif", 20)))?;
    let colour = |index: usize| colorous::CATEGORY10[index % 10].as_tuple();
    let style = |index: usize| RGBColor(colour(index).0, colour(index).1, colour(index).2);
    for (index, limits) in report.devices.iter().enumerate() {
        let y = 48 + 22 * index as i32;
        legend.draw(&Circle::new((26, y), 5, style(index).filled()))?;
        legend.draw(&Text::new(
            format!("{}: {}", limits.short_name(), limits.identity.device),
            (40, y - 6),
            ("sans-serif", 16),
        ))?;
    }
    let range = |value: fn(&Measurement) -> f64| {
        let values = || report.results.iter().map(value);
        (values().reduce(f64::min).unwrap_or(1.0) / 2.0..values().reduce(f64::max).unwrap_or(1.0) * 2.0).log_scale()
    };
    for (panel, mode) in panels.split_evenly((1, 3)).iter().zip(Mode::ALL) {
        let mut builder = ChartBuilder::on(panel);
        builder
            .caption(mode.name(), ("sans-serif", 18))
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(46);
        let mut chart = builder.build_cartesian_2d(
            range(|result| result.particles as f64),
            range(|result| result.particle_steps_per_second),
        )?;
        let label = |value: &f64| format!("{value:.0e}");
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("particles")
            .label_style(("sans-serif", 14))
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .max_light_lines(0)
            .draw()?;
        for (index, limits) in report.devices.iter().enumerate() {
            let points = || {
                report
                    .series(limits, mode)
                    .map(|result| (result.particles as f64, result.particle_steps_per_second))
            };
            chart.draw_series(LineSeries::new(points(), style(index).stroke_width(2)))?;
            chart.draw_series(points().map(|point| Circle::new(point, 3, style(index).filled())))?;
        }
    }
    Ok(page.present()?)
}
