//! `motes run`, which builds a simulation from a scene and the flags, plans its outputs and runs it through `summary`.

use super::console::Console;
use super::flags::{CountFlag, DeviceFlags, SceneFlags, prepare};
use super::launch::{MpiFlag, require_same_files, require_same_run};
use super::output_flags::OutputFlags;
use super::summary::run_and_report;
use crate::error::Result;
use crate::run::{Plan, inputs_of};
use crate::world::World;

#[derive(clap::Args)]
#[command(
    after_help = "Flags override the settings in the scene. Without -o, --stats or --checkpoint, a run writes no \
    files and only prints a summary.\n\n\
    Examples:\n  motes run -n 1M --steps 1000 --every 100 -o frames\n  \
    motes run melt --every 50 --stats melt.csv\n  motes run --input start.csv --box fit --steps 0 -o -"
)]
pub struct Args {
    #[command(flatten)]
    count: CountFlag,
    #[command(flatten)]
    scene: SceneFlags,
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
    let mut scene = args.scene.scene(args.count.particles, args.console)?;
    args.device.apply(&mut scene)?;
    args.output.apply(&mut scene)?;
    require_same_run(world, &scene, &args.output.request())?;
    require_same_files(world, &inputs_of(&scene))?;
    let mut plan = Plan::new(args.output.request(), &scene, &args.scene.scene, world)?;
    let mut prepared = prepare(scene, world, args.console)?;
    let beginning = &mut prepared.beginning;
    plan.settle(
        &mut beginning.scene,
        &beginning.particles,
        &prepared.device,
        beginning.clock.step,
    )?;
    let mut simulation = prepared.start()?;
    run_and_report(&mut simulation, plan, started, args.console, args.json)
}
