//! `motes resume`, which loads a checkpoint, applies any new flags and continues the run through `summary`.

use std::path::PathBuf;

use super::console::Console;
use super::flags::{DeviceFlags, choose_device};
use super::launch::{MpiFlag, require_same_files, require_same_run};
use super::output_flags::OutputFlags;
use super::summary::run_and_report;
use crate::checkpoint;
use crate::error::{Result, refuse};
use crate::run::{Plan, SavedRun};
use crate::scene::convert_times_to_steps;
use crate::scene::keys::values::parse_count;
use crate::simulation::Prepared;
use crate::world::World;

#[derive(clap::Args)]
#[command(
    after_help = "The run keeps the settings and output files that it was saved with, in place of the defaults \
    above, unless a flag changes them. It keeps saving checkpoints to the same file.\n\n\
    Example:\n  motes run melt --steps 1000 --checkpoint melt.ckpt\n  motes resume melt.ckpt --steps 5000"
)]
pub struct Args {
    /// A checkpoint file from `motes run --checkpoint`
    #[arg(value_name = "CHECKPOINT")]
    file: PathBuf,
    /// The step at which to stop, counted from the start of the original run [default: the run's saved total]
    #[arg(long, value_name = "N", value_parser = parse_count, allow_hyphen_values = true)]
    steps: Option<u64>,
    /// The simulated time at which to stop, counted from the start of the original run. Use this or --steps
    #[arg(long, value_name = "T", value_parser = super::flags::parse_time, conflicts_with = "steps", allow_hyphen_values = true)]
    duration: Option<f64>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    mpi: MpiFlag,
    #[command(flatten)]
    console: Console,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn execute(args: Args, world: World) -> Result<()> {
    let started = std::time::Instant::now();
    args.mpi.check(world)?;
    args.device.start_threads(world)?;
    require_same_files(world, std::slice::from_ref(&args.file))?;
    let mut saved = checkpoint::open(&args.file, world)?;
    let step = saved.progress.step;
    let scene = &mut saved.scene;
    let saved_run = SavedRun {
        file: &args.file,
        progress: &saved.progress,
        settings: scene.run.clone(),
        last_step: scene.steps(),
    };
    // A run that was stopped at a given step before its stages had ended goes on to their end.
    if scene.steps() <= step && step < scene.end_of_stages() {
        (scene.steps, scene.duration) = (None, None);
    }
    scene.set_length(args.steps, args.duration);
    args.output.apply(scene)?;
    let mut remarks = Vec::new();
    convert_times_to_steps(scene, &mut remarks)?;
    args.console.remarks(&remarks);
    if let Some(duration) = args.duration.filter(|_| scene.steps() < step) {
        let time = scene.shown_time_at(step);
        refuse!(
            "the checkpoint is at time {time}, past --duration {duration}; --duration counts from the start of the \
             run, so give at least {time}"
        );
    }
    if scene.steps() < step {
        refuse!(
            "the checkpoint is at step {step}, past --steps {}; --steps counts from the start of the run, so give at \
             least {step}",
            scene.steps()
        );
    }
    if scene.steps() == step {
        args.console.note(&format!(
            "the run is complete at step {step}; to go further, give a larger total with --steps or --duration"
        ));
    }
    args.device.apply(scene)?;
    require_same_run(world, scene, &args.output.request())?;
    let mut plan = Plan::resuming(args.output.request(), scene, saved_run, world)?;
    let device = choose_device(scene, world, args.console)?;
    device.budget(scene, world).check_feeds(scene)?;
    let mut prepared = Prepared::resuming(saved, device)?;
    args.console.remarks(&prepared.remarks);
    let beginning = &mut prepared.beginning;
    plan.settle(&mut beginning.scene, &beginning.particles, &prepared.device, step)?;
    run_and_report(&mut prepared.start()?, plan, started, args.console, args.json)
}
