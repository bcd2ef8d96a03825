//! The main loop of `motes run` and `motes resume`. It advances a simulation to its last step, and stops to write
//! frames, statistics and checkpoints.

use std::path::PathBuf;

use super::frames::FrameWriter;
use super::stats_file::StatsFile;
use crate::checkpoint::Progress;
use crate::error::{ErrorKind, Result};
use crate::lock::Lock;
use crate::scene::time::FrameSteps;
use crate::simulation::Simulation;

/// A run's open outputs, as `Plan::open` returns them.
#[derive(Default)]
pub struct Outputs {
    pub frames: Option<FrameWriter>,
    pub stats: Option<StatsFile>,
    pub checkpoint: Option<(PathBuf, Progress)>,
    /// The locks on the checkpoint and the folder. They are declared last, so that they are released after the frames
    /// are written.
    pub _locks: [Option<Lock>; 2],
}

impl Outputs {
    /// Writes the statistics row and the frame of the current step.
    fn record(&mut self, simulation: &mut Simulation, interrupted: &dyn Fn() -> bool) -> Result<()> {
        if let Some(stats) = &mut self.stats {
            stats.add_row(simulation)?;
        }
        // A checkpoint guarantees that all frames up to its step exist, so a run with one never abandons a frame.
        let must_finish = self.checkpoint.is_some();
        if let Some(frames) = self.frames.as_mut() {
            frames.write(simulation, || !must_finish && interrupted())?;
        }
        Ok(())
    }

    /// Flushes the frames and the statistics, and then saves the checkpoint. Does nothing if the run has no checkpoint.
    fn save(&mut self, simulation: &mut Simulation) -> Result<()> {
        let Some((path, progress)) = &mut self.checkpoint else {
            return Ok(());
        };
        if let Some(frames) = self.frames.as_mut() {
            FrameWriter::flush(frames)?;
        }
        if let Some(stats) = &self.stats {
            stats.sync_and_record(simulation.step(), progress);
        }
        simulation.save_run(path, progress)
    }
}

/// Runs to the scene's last step, or until `interrupted` returns true. A resumed run does not rewrite the frame that it
/// starts on.
pub fn run(
    simulation: &mut Simulation,
    outputs: &mut Outputs,
    resumed: bool,
    interrupted: &dyn Fn() -> bool,
    progress: &mut dyn FnMut(&Simulation),
) -> Result<()> {
    let has_frames = outputs.frames.is_some() || outputs.stats.is_some();
    let save_every = outputs
        .checkpoint
        .as_ref()
        .and_then(|(_, progress)| progress.checkpoint_every);
    if !resumed {
        outputs.record(simulation, interrupted)?;
    }
    let first = simulation.step();
    // The last step and the frames' steps are looked up each time, because a stage may end early or change `dt`.
    let has_ended = |simulation: &Simulation| simulation.step() >= simulation.scene().steps();
    while !has_ended(simulation) && !interrupted() {
        // A stage may be unable to start with the particles as they are, so the work so far is saved first.
        if simulation.is_stage_due() && simulation.step() > first {
            outputs.save(simulation)?;
        }
        simulation.start_stage_if_due()?;
        let (step, scene) = (simulation.step(), simulation.scene());
        let frame_at = has_frames.then(|| FrameSteps::of_run(scene).after(step));
        let save_at = save_every.map(|every| (step / every + 1).saturating_mul(every));
        let goal = frame_at.into_iter().chain(save_at).fold(scene.steps(), u64::min);
        match simulation.stride(goal.max(step + 1)) {
            // A minimisation that is interrupted leaves the run as it was.
            Err(error) if matches!(error.kind(), ErrorKind::Stopped { .. }) => break,
            outcome => outcome?,
        }
        progress(simulation);
        if Some(simulation.step()) == frame_at || has_ended(simulation) {
            outputs.record(simulation, interrupted)?;
        }
        if Some(simulation.step()) == save_at && !has_ended(simulation) {
            outputs.save(simulation)?;
        }
    }
    simulation.finish()?;
    outputs.save(simulation)?;
    if let Some(frames) = outputs.frames.as_mut() {
        FrameWriter::close(frames)?;
    }
    Ok(())
}
