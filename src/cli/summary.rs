//! Runs the host loop with a progress bar and then prints a summary, for `motes run` and `motes resume`.

use std::time::Instant;

use serde::Serialize;

use super::console::{Console, print, progress_callback, tell};
use super::interrupt;
use super::traffic::TrafficSummary;
use crate::error::{Error, Result};
use crate::particles::Precision;
use crate::run::Plan;
use crate::run::host_loop;
use crate::run::is_stdout;
use crate::scene::Solver;
use crate::simulation::Identity;
use crate::simulation::Simulation;
use crate::wording::{counted, grouped, plain, rounded, shell_word};

#[derive(Serialize)]
struct Summary {
    /// The number of particles at the end of the run.
    particles: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    inserted: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    removed: Option<u64>,
    /// The number of steps that this command took, which for a resumed run is less than `final_step`.
    steps: u64,
    final_step: u64,
    /// The number of the stage that the run has reached, and how many there are, if the scene has stages.
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stages: Option<usize>,
    /// The time step at the end of the run.
    dt: f64,
    #[serde(flatten)]
    identity: Identity,
    ranks: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    traffic: Option<TrafficSummary>,
    precision: Precision,
    #[serde(skip_serializing_if = "Option::is_none")]
    solver: Option<Solver>,
    frames: u64,
    step_seconds: f64,
    total_seconds: f64,
    particle_steps_per_second: f64,
    version: &'static str,
}

pub fn run_and_report(
    simulation: &mut Simulation,
    mut plan: Plan,
    started: Instant,
    console: Console,
    json: bool,
) -> Result<()> {
    console.remarks(&std::mem::take(&mut plan.remarks));
    // A run that only streams to stdout has no files to finish and may be blocked on its reader, so a signal ends it at
    // once.
    let streams = [&plan.request.folder, &plan.request.stats]
        .into_iter()
        .flatten()
        .any(|path| is_stdout(path));
    if !streams
        || plan.request.checkpoint.is_some()
        || plan.request.folder.as_deref().is_some_and(|folder| !is_stdout(folder))
    {
        interrupt::defer();
    }
    interrupt::forward_to(simulation.stopper());
    let mut outputs = plan.open(simulation)?;
    console.remarks(&plan.remarks);
    let first = simulation.step();
    let last = simulation.scene().steps();
    let steady_count = (!simulation.scene().has_flow()).then_some(simulation.count() as f64);
    let shares_terminal = streams && std::io::IsTerminal::is_terminal(&std::io::stdout());
    let bar = Console {
        quiet: console.quiet || shares_terminal,
    }
    .bar(first, last, "steps", steady_count);
    let mut follow = progress_callback(bar, simulation, console);
    let world = simulation.world();
    // A signal to any rank stops all ranks at the same step.
    let interrupted = || world.any(interrupt::requested());
    world.check_in();
    let looping = Instant::now();
    host_loop::run(simulation, &mut outputs, plan.is_resumed, &interrupted, &mut follow)?;
    let step_seconds = looping.elapsed().as_secs_f64();
    drop(follow);
    let last = simulation.scene().steps();
    if interrupted() && (simulation.step() < last || plan.request.checkpoint.is_none()) {
        let next = match &plan.request.checkpoint {
            Some(path) if world.is_alone() => format!(
                "the checkpoint is saved. Continue with:\n  motes resume {}",
                shell_word(path)
            ),
            Some(path) => format!(
                "the checkpoint is saved. Continue with:\n  mpirun -n {} motes resume {} --mpi",
                world.size(),
                shell_word(path)
            ),
            None => "to be able to continue a run, start it with --checkpoint FILE".to_owned(),
        };
        return Err(Error::stopped(
            simulation.step(),
            format!("interrupted at step {} of {last}; {next}", simulation.step()),
        ));
    }
    let traffic = simulation.traffic().map(|own| TrafficSummary::of(own, world));
    let scene = simulation.scene();
    let counts = simulation.ledger().map(|ledger| ledger.counts());
    let stage = scene.course.roster.numbers_stages.then_some(scene.course.stage);
    let summary = Summary {
        particles: simulation.count(),
        inserted: counts.map(|[inserted, _]| inserted),
        removed: counts.map(|[_, removed]| removed),
        steps: simulation.step() - first,
        final_step: simulation.step(),
        stage: stage.map(|stage| stage.number),
        stages: stage.map(|_| scene.stages.len()),
        dt: scene.dt(),
        identity: simulation.device().identity(),
        ranks: world.size(),
        traffic,
        precision: scene.precision(),
        solver: scene.mutual_gravity.is_some().then_some(if simulation.uses_tree() {
            Solver::Tree
        } else {
            Solver::Direct
        }),
        frames: outputs.frames.as_ref().map_or(0, |frames| frames.written),
        step_seconds,
        total_seconds: started.elapsed().as_secs_f64(),
        particle_steps_per_second: simulation.particle_steps() / step_seconds.max(1e-9),
        version: env!("CARGO_PKG_VERSION"),
    };
    let text = if json {
        serde_json::json!(summary).to_string()
    } else {
        summary.describe(&plan)
    };
    match streams {
        false => print(&text),
        true if console.quiet && !json => Ok(()),
        true => {
            tell(&text);
            Ok(())
        }
    }
}

impl Summary {
    fn describe(&self, plan: &Plan) -> String {
        let count = counted(self.particles, "particle");
        let steps = counted(self.steps, "step");
        let dt = plain(self.dt);
        let solver = self.solver.map_or("", |solver| {
            if solver == Solver::Tree {
                ", with gravity from the tree solver"
            } else {
                ", with gravity summed over all pairs"
            }
        });
        let mut lines = vec![
            format!(
                "Simulated  {count} for {steps} with dt = {dt}, in {}{solver}",
                self.precision.name()
            ),
            format!("Device     {} ({})", self.identity.label(), self.identity.driver),
            format!(
                "Time       {} s, at {} particle-steps/s",
                rounded(self.step_seconds),
                rounded(self.particle_steps_per_second)
            ),
        ];
        if self.identity.software {
            lines.insert(
                2,
                "           A software GPU runs on the CPU, so this is not the speed of a graphics card.".to_owned(),
            );
        }
        if let (Some(inserted), Some(removed)) = (self.inserted, self.removed) {
            lines[0] = format!(
                "Simulated  {steps} with dt = {dt}, in {}{solver}",
                self.precision.name()
            );
            lines.insert(
                1,
                format!(
                    "Particles  {} inserted, {} removed, {} at the end",
                    grouped(inserted),
                    grouped(removed),
                    grouped(self.particles)
                ),
            );
        }
        if let Some((stage, stages)) = self.stage.zip(self.stages) {
            lines.insert(1, format!("Stages     {stage} of {stages} reached"));
        }
        if self.ranks > 1 {
            let traffic = self
                .traffic
                .as_ref()
                .map(|traffic| format!("\n           {}", traffic.describe()));
            lines.push(format!(
                "Ranks      {} MPI processes{}",
                self.ranks,
                traffic.unwrap_or_default()
            ));
        }
        lines.push(match &plan.request.folder {
            Some(folder) if is_stdout(folder) => format!("Frames     {} on standard output", grouped(self.frames)),
            Some(folder) => format!("Frames     {} in {}", grouped(self.frames), folder.display()),
            None => "Frames     none; add -o frames --every 100 to write some".to_owned(),
        });
        let files = [
            ("Statistics", &plan.request.stats),
            ("Checkpoint", &plan.request.checkpoint),
        ];
        lines.extend(files.into_iter().filter_map(|(what, path)| {
            Some(format!(
                "{what} {}",
                path.as_ref().filter(|path| !is_stdout(path))?.display()
            ))
        }));
        lines.join("\n")
    }
}
