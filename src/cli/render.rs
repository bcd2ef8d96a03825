//! `motes render`, which runs a scene without a display and writes a picture or a clip through `RenderJob`.

use std::path::PathBuf;
use std::time::Instant;

use super::console::{Console, print, progress_callback};
use super::flags::{CountFlag, DeviceFlags, SceneFlags, parse_positive_count, prepare};
use super::interrupt;
use super::picture_flags::PictureFlags;
use crate::bench::median;
use crate::checks::finite;
use crate::error::Result;
use crate::render::{check_size, drawing_gpu};
use crate::run::RenderJob;
use crate::scene::time::steps_between_frames;
use crate::simulation::Identity;
use crate::wording::{counted, rounded};
use crate::world::World;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  motes render fountain -o fountain.gif\n  motes render fireworks -n 2M --steps 750 -o still.png\n  \
    motes render galaxies --orbit 60 -o galaxies.mp4"
)]
pub struct Args {
    #[command(flatten)]
    count: CountFlag,
    #[command(flatten)]
    scene: SceneFlags,
    /// The file to write: a .png picture of the last step, or a .gif or .mp4 video (.mp4 needs ffmpeg). A name with no
    /// extension gives a folder with one PNG for each frame
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: PathBuf,
    /// Draw a frame every K steps [default: the number that makes the video five seconds long]
    #[arg(long, value_name = "K", value_parser = parse_positive_count, allow_hyphen_values = true, help_heading = "Output")]
    every: Option<u64>,
    /// Draw a frame at this interval of simulated time. Use this or --every
    #[arg(
        long,
        value_name = "T",
        conflicts_with = "every",
        allow_hyphen_values = true,
        help_heading = "Output"
    )]
    interval: Option<f64>,
    /// The video's frame rate, in frames per second [default: 30, or 20 for a GIF]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=240), help_heading = "Output")]
    fps: Option<u32>,
    /// When writing a folder, pad the step number in each file name to this many digits [default: 6]
    #[arg(long, value_name = "N", allow_hyphen_values = true, help_heading = "Output")]
    digits: Option<u32>,
    /// Replace the output file, or the PNGs that an earlier render left in the folder
    #[arg(long, help_heading = "Output")]
    overwrite: bool,
    #[command(flatten)]
    picture: PictureFlags,
    /// Move the camera around the scene's vertical axis by this angle over the course of the run
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, allow_hyphen_values = true)]
    orbit: f64,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    console: Console,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn execute(args: Args) -> Result<()> {
    let started = Instant::now();
    args.device.start_threads(crate::world::World::ALONE)?;
    let path = &args.output;
    finite("--orbit", args.orbit)?;
    let mut scene = args.scene.scene(args.count.particles, args.console)?;
    if args.orbit != 0.0 && scene.is_flat() {
        crate::error::refuse!("a scene with dimensions = 2 is always seen along z; drop --orbit");
    }
    args.device.apply(&mut scene)?;
    args.picture.apply(&mut scene)?;
    scene.run.digits = args.digits.or(scene.run.digits);
    scene.run.check()?;
    let mut job = RenderJob::plan(
        path.clone(),
        args.picture.size,
        args.fps,
        scene.run.digits(),
        args.overwrite,
    )?;
    if args.digits.is_some() {
        job.require_folder()?;
    }
    let size = job.size;
    let prepared = prepare(scene, World::ALONE, args.console)?;
    let gpu = drawing_gpu(&prepared.device)?;
    check_size(&gpu, size)?;
    let mut simulation = prepared.start()?;
    job.orbit = args.orbit;
    job.shows_legend = !args.picture.no_legend;
    if let Some(interval) = args.interval {
        steps_between_frames(interval, simulation.scene().dt())?;
    }
    (job.every, job.interval) = (args.every, args.interval);

    let (first, last) = (simulation.step(), simulation.scene().steps());
    args.console.remarks(job.digits_note(last).as_slice());
    let mut follow = progress_callback(args.console.bar(first, last, "steps", None), &simulation, args.console);
    interrupt::defer();
    interrupt::forward_to(simulation.stopper());
    let rendered = job.render(&mut simulation, &gpu, &interrupt::requested, &mut follow)?;
    let frames = rendered.frames;
    drop(follow);

    let steps = simulation.step() - first;
    let particles = simulation.count();
    let drawn_on = Identity::of_adapter(&gpu.adapter);
    let simulated_on = simulation.device().identity();
    let total_seconds = started.elapsed().as_secs_f64();
    let rate = particles as f64 / median(&rendered.drawing_seconds);
    if args.json {
        let summary = serde_json::json!({
            "particles": particles, "steps": steps, "frames": frames, "width": size[0], "height": size[1], "simulated_on": simulated_on,
            "drawn_on": drawn_on, "points_per_second": rate, "total_seconds": total_seconds,
        });
        return print(&summary.to_string());
    }
    let frames = counted(frames, "frame");
    print(&format!(
        "Rendered   {frames} of {}x{} pixels to {}, in {} s\nSimulated  {} for {} on the {}\nDrawn      on the {}",
        size[0],
        size[1],
        path.display(),
        rounded(total_seconds),
        counted(particles, "particle"),
        counted(steps, "step"),
        simulated_on.label(),
        drawn_on.label()
    ))
}
