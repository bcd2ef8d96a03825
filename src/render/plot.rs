//! Draws the chart of `motes plot` on the CPU: columns of statistics against time, with one panel per kind of quantity.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::clip::write_png;
use super::picture::Picture;
use crate::error::{Error, Result, refuse};
use crate::formats::{AtomicFile, Series};
use crate::wording::{plain, printable};

const FONT: &str = "sans-serif";
/// The largest number of bins in a line. A line with more points keeps only the minimum and maximum of each bin.
const MAX_BINS: usize = 2000;

type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

#[derive(Clone, Copy, PartialEq)]
pub enum PlotFormat {
    Svg,
    Png,
}

impl PlotFormat {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|ending| ending.to_ascii_lowercase()) {
            Some(ending) if ending == "svg" => Ok(Self::Svg),
            Some(ending) if ending == "png" => Ok(Self::Png),
            _ => refuse!("a plot is an SVG or a PNG; end {} in .svg or .png", path.display()),
        }
    }
}

/// Registers the built-in font with plotters, which needs it to lay out the text of any chart.
pub fn register_font() {
    _ = plotters::style::register_font(FONT, FontStyle::Normal, epaint_default_fonts::UBUNTU_LIGHT);
}

/// Returns the kind of quantity in a column, such as "energy". Columns of the same kind share a panel.
fn quantity_of(name: &str) -> &str {
    let ending = name.rsplit('_').next().unwrap_or(name);
    match ending {
        "particles" | "inserted" | "removed" | "count" => "count",
        "kinetic" | "rotational" | "potential" | "total" => "energy",
        "fx" | "fy" | "fz" => "force",
        "tx" | "ty" | "tz" => "torque",
        "vx" | "vy" | "vz" => "velocity",
        "x" | "y" | "z" => name.split('_').next().unwrap_or(name),
        _ => ending,
    }
}

fn quantities(series: &Series) -> Vec<&str> {
    let all: indexmap::IndexSet<&str> = series.columns.iter().map(|(name, _)| quantity_of(name)).collect();
    all.into_iter().collect()
}

pub fn write_plot(path: &Path, format: PlotFormat, series: &Series, size: Option<[u32; 2]>) -> Result<()> {
    register_font();
    let panels = quantities(series).len() as u32;
    let [width, height] = size.unwrap_or([1000, (260 * panels).clamp(520, 8000)]);
    if width < 300 || height < 120 * panels || width.max(height) > 8000 {
        refuse!(
            "this plot needs a size from 300x{} to 8000x8000 pixels; give a size in that range, or plot fewer columns",
            120 * panels
        );
    }
    let failed = |error| Error::failure(format!("cannot draw the plot: {error}"));
    if format == PlotFormat::Svg {
        let mut text = String::new();
        draw(
            &SVGBackend::with_string(&mut text, (width, height)).into_drawing_area(),
            series,
        )
        .map_err(failed)?;
        return AtomicFile::write_whole(path, text.as_bytes());
    }
    let mut colors = vec![0; 3 * width as usize * height as usize];
    draw(
        &BitMapBackend::with_buffer(&mut colors, (width, height)).into_drawing_area(),
        series,
    )
    .map_err(failed)?;
    let pixels = colors
        .as_chunks()
        .0
        .iter()
        .flat_map(|&[red, green, blue]| [red, green, blue, 255])
        .collect();
    write_png(
        path,
        &Picture {
            size: [width, height],
            pixels,
        },
    )
}

/// Returns an axis range that covers the values, padded by the fraction `margin`. The range has a width even if all
/// values are equal.
fn axis_for(values: impl Iterator<Item = f64>, margin: f64) -> std::ops::Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let [low, high] = [low, high].map(|end| end.clamp(-1e300, 1e300));
    let size = low.abs().max(high.abs());
    let room = match high - low {
        span if span > 1e-9 * size && span > 1e-290 => margin * span,
        _ if size > 1e-280 => 0.1 * size,
        _ => 1.0,
    };
    low - room..high + room
}

/// Returns the points to draw: the minimum and maximum of each bin, in time order.
fn thinned(times: &[f64], values: &[f64]) -> Vec<(f64, f64)> {
    let points: Vec<(f64, f64)> = times.iter().copied().zip(values.iter().copied()).collect();
    let mut kept = Vec::new();
    for bin in points.chunks(points.len().div_ceil(MAX_BINS)) {
        let by_value = |&a: &usize, &b: &usize| bin[a].1.total_cmp(&bin[b].1);
        let mut ends = [(0..bin.len()).min_by(by_value), (0..bin.len()).max_by(by_value)];
        ends.sort_unstable();
        kept.extend(ends.into_iter().flatten().map(|index| bin[index]));
    }
    kept.dedup();
    kept
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(page: &DrawingArea<B, Shift>, series: &Series) -> Drawn {
    page.fill(&WHITE)?;
    let quantities = quantities(series);
    for (panel, &quantity) in page.split_evenly((quantities.len(), 1)).iter().zip(&quantities) {
        let columns = || series.columns.iter().filter(|(name, _)| quantity_of(name) == quantity);
        let values = axis_for(columns().flat_map(|(_, values)| values.iter().copied()), 0.05);
        let mut chart = ChartBuilder::on(panel)
            .margin(14)
            .margin_right(30)
            .x_label_area_size(44)
            .y_label_area_size(96)
            .build_cartesian_2d(axis_for(series.times.iter().copied(), 0.0), values.clone())?;
        // Tick values are computed by addition, so round away their floating-point error.
        let tidy = |value: f64| plain(format!("{value:.10e}").parse().unwrap_or(value));
        let value_label = |&value: &f64| {
            tidy(if value.abs() < 1e-9 * (values.end - values.start) {
                0.0
            } else {
                value
            })
        };
        chart
            .configure_mesh()
            .x_desc("time")
            .y_desc(printable(quantity))
            .label_style((FONT, 17))
            .x_label_formatter(&|&time| tidy(time))
            .y_label_formatter(&value_label)
            .y_labels(7)
            .max_light_lines(0)
            .draw()?;
        for (index, (name, values)) in columns().enumerate() {
            let (red, green, blue) = colorous::CATEGORY10[index % 10].as_tuple();
            let stroke = RGBColor(red, green, blue).stroke_width(2);
            chart
                .draw_series(LineSeries::new(thinned(&series.times, values), stroke))?
                .label(printable(name))
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], stroke));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .label_font((FONT, 17))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(page.present()?)
}
