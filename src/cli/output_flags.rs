//! The output flags of `motes run` and `motes resume`. The paths become a `Request`, and the rest override the scene's
//! `[run]` table.

use std::path::PathBuf;

use super::flags::parse_positive_count;
use crate::error::Result;
use crate::formats::Format;
use crate::particles::Quantity;
use crate::run::Request;
use crate::scene::keys::values::Count;
use crate::scene::{RunSettings, Scene};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write DIR/frame_000100.csv and so on, numbered by step; `-` streams to stdout
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// A frame every K steps, and always the first and the last [default: 1]
    #[arg(long, value_name = "K", value_parser = parse_positive_count, allow_hyphen_values = true)]
    every: Option<u64>,
    /// The simulated time between frames, in place of --every
    #[arg(long, value_name = "T", conflicts_with = "every", allow_hyphen_values = true)]
    interval: Option<f64>,
    /// The frames' format [default: csv]
    #[arg(long, value_name = "F")]
    format: Option<Format>,
    /// The frames' columns [default: x,y,z]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    columns: Option<Vec<Quantity>>,
    /// Fixed decimals [default: the shortest text that reads back exactly]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    decimals: Option<u32>,
    /// The width of the step number in a frame's name [default: 6]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    digits: Option<u32>,
    /// Write energies, momentum and more as a CSV row at each frame's step; `-` is stdout
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Save the exact state at the end, and on Ctrl-C or SIGTERM
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Also save it every K steps
    #[arg(long, value_name = "K", value_parser = parse_positive_count, allow_hyphen_values = true)]
    checkpoint_every: Option<u64>,
    /// Replace an earlier run's frames, statistics and checkpoint, and nothing else
    #[arg(long)]
    overwrite: bool,
}

impl OutputFlags {
    pub fn request(&self) -> Request {
        Request {
            folder: self.output.clone(),
            stats: self.stats.clone(),
            checkpoint: self.checkpoint.clone(),
            checkpoint_every: self.checkpoint_every,
            overwrite: self.overwrite,
            shapes_frames: self.format.is_some() || self.columns.is_some() || self.decimals.is_some(),
            names_frames: self.digits.is_some(),
        }
    }

    pub fn apply(&self, scene: &mut Scene) -> Result<()> {
        scene.run.override_with(RunSettings {
            every: self.every.map(Count),
            interval: self.interval,
            format: self.format,
            columns: self.columns.clone(),
            decimals: self.decimals,
            digits: self.digits,
            ..RunSettings::default()
        });
        scene.run.check()
    }
}
