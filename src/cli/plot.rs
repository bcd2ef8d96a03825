//! `motes plot`, which prints the trend of columns in a statistics file and draws them with `render::plot`.

use std::path::PathBuf;

use serde::Serialize;

use super::console::print;
use super::picture_flags::parse_size;
use crate::error::{Result, refuse};
use crate::formats::{Series, source_name};
use crate::render::plot::{PlotFormat, write_plot};
use crate::run::{check_creatable, check_replaceable, same_file};
use crate::wording::{plain, printable};

#[derive(clap::Args)]
#[command(
    after_help = "This also prints a summary of each column: its last value, its mean, and its slope against time, \
    from a least-squares fit.\n\n\
    Examples:\n  motes plot stats.csv -o flow.svg\n  motes plot stats.csv --columns out_mass --from 0.6 --until 1.2"
)]
pub struct Args {
    /// A statistics file from `motes run --stats`, or `-` for standard input
    #[arg(value_name = "STATS")]
    file: PathBuf,
    /// Save the plot to this .svg or .png file. Without this flag, only the summary is printed
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The columns to plot, separated by commas [default: the masses that the scene's feeds add, its sinks remove and
    /// its gauges hold, or the energies if it has none of these]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    columns: Vec<String>,
    /// Ignore the rows before this simulated time
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    from: Option<f64>,
    /// Ignore the rows after this simulated time
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    until: Option<f64>,
    /// The width and height of the plot in pixels, such as 1000x520
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<[u32; 2]>,
    /// Replace the output file if it already exists
    #[arg(long)]
    overwrite: bool,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Trend {
    last: f64,
    mean: f64,
    /// The least-squares slope per unit of time, or `None` if all rows have the same time.
    slope: Option<f64>,
}

impl Trend {
    fn of(times: &[f64], values: &[f64]) -> Self {
        let mean_of = |all: &[f64]| all.iter().sum::<f64>() / all.len() as f64;
        let mean = mean_of(values);
        let middle = mean_of(times);
        let spread: f64 = times.iter().map(|time| (time - middle).powi(2)).sum();
        let rise: f64 = times
            .iter()
            .zip(values)
            .map(|(time, value)| (time - middle) * (value - mean))
            .sum();
        Self {
            last: values[values.len() - 1],
            mean,
            slope: (spread > 0.0).then(|| rise / spread),
        }
    }
}

pub fn execute(args: Args) -> Result<()> {
    let format = args.output.as_deref().map(PlotFormat::of).transpose()?;
    if let Some(path) = &args.output {
        if same_file(path, &args.file) {
            refuse!(
                "{} is the input file, and the plot would replace it; give -o another name",
                path.display()
            );
        }
        check_replaceable(path, args.overwrite)?;
        check_creatable(path)?;
    }
    let mut series = Series::read(&args.file, &args.columns)?;
    let name = source_name(&args.file);

    let (Some(&first), Some(&last)) = (series.times.first(), series.times.last()) else {
        refuse!("{name} has no rows yet; wait for the run to write some");
    };
    series.keep_times(args.from.unwrap_or(f64::MIN)..=args.until.unwrap_or(f64::MAX));
    if series.times.is_empty() {
        refuse!(
            "no row lies between --from and --until; the times in {name} run from {} to {}",
            plain(first),
            plain(last)
        );
    }
    if let Some((path, format)) = args.output.as_ref().zip(format) {
        write_plot(path, format, &series, args.size)?;
    }
    let trends = series
        .columns
        .iter()
        .map(|(name, values)| (name, Trend::of(&series.times, values)));
    if args.json {
        return print(&serde_json::json!({ "columns": trends.collect::<indexmap::IndexMap<_, _>>() }).to_string());
    }
    let width = series
        .columns
        .iter()
        .map(|(name, _)| name.chars().count())
        .fold(6, usize::max);
    let figure = |value: f64| plain(format!("{value:.4e}").parse().unwrap_or(value));
    let mut table = format!("{:width$}  {:>12}  {:>12}  {:>12}\n", "column", "last", "mean", "slope");
    for (name, Trend { last, mean, slope }) in trends {
        let slope = slope.map_or("-".to_owned(), figure);
        table += &format!(
            "{:width$}  {:>12}  {:>12}  {slope:>12}\n",
            printable(name),
            figure(last),
            figure(mean)
        );
    }
    print(&table)
}
