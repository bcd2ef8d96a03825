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
    /// Write frames (snapshots of the particles) to this folder, or to standard output with `-`. Each file is named
    /// after its step, as in frame_000100.csv
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Write a frame every K steps. The first and last steps always get one [default: 1]
    #[arg(long, value_name = "K", value_parser = parse_positive_count, allow_hyphen_values = true)]
    every: Option<u64>,
    /// Write a frame at this interval of simulated time. Use this or --every
    #[arg(long, value_name = "T", value_parser = super::flags::parse_time, conflicts_with = "every", allow_hyphen_values = true)]
    interval: Option<f64>,
    /// The file format of the frames [default: csv]
    #[arg(long, value_name = "FORMAT")]
    format: Option<Format>,
    /// The quantities to write for each particle, separated by commas [default: x,y,z, with id if the scene adds or
    /// removes particles, and with temperature if it conducts heat]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    columns: Option<Vec<Quantity>>,
    /// Write numbers with this many decimal places [default: as many as each number needs to be read back exactly]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    decimals: Option<u32>,
    /// Pad the step number in each frame's file name to this many digits [default: 6]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    digits: Option<u32>,
    /// Write statistics, such as the total energy and momentum, to this CSV file, or to standard output with `-`. Rows
    /// are written as often as --every or --interval says
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Save the run to this file when it ends or is interrupted (Ctrl-C or SIGTERM), so that `motes resume` can
    /// continue it
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Also save the checkpoint every K steps
    #[arg(long, value_name = "K", value_parser = parse_positive_count, allow_hyphen_values = true)]
    checkpoint_every: Option<u64>,
    /// Replace the frames, statistics and checkpoint of an earlier run. Other files are left alone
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
