//! Runs a simulation to its end and writes its outputs: frames, statistics, checkpoints and rendered clips.
//!
//! `cli` and `embedding` call this module. The files divide the work as follows:
//!
//! - `plan` checks the requested outputs without changing anything on disk, and `opening` then locks and opens them.
//! - `host_loop` advances the simulation, and stops at each step that has an output.
//! - `frames` encodes frames, and `outlet` is the thread that writes them.
//! - `stats_file` writes the statistics, and `earlier_rows` checks the existing rows when a run is resumed.
//! - `folder`, `names`, `paths` and `places` manage the output folder and the names and paths of the files.
//! - `render_job` is the main loop of `motes render`.

mod earlier_rows;
mod folder;
mod frames;
pub mod host_loop;
mod names;
mod opening;
mod paths;
mod places;
mod plan;
mod render_job;
mod stats_file;
mod writer_thread;

pub use folder::RECORD;
pub use frames::{check_available, layout as frame_layout, write_frame};
pub use paths::{check_creatable, check_replaceable, is_stdout, same_file};
pub use plan::{Plan, Request, SavedRun, inputs_of};
pub use render_job::RenderJob;
