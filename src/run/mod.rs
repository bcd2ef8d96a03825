//! Running a simulation to its end: the plan of its outputs, the host loop, and the files that it writes.

mod earlier_rows;
mod film;
mod folder;
mod frames;
pub mod host_loop;
mod names;
mod opening;
mod outlet;
mod paths;
mod places;
mod plan;
mod stats_file;

pub use film::Film;
pub use folder::RECORD;
pub use frames::{layout as frame_layout, write_frame};
pub use paths::{check_creatable, check_replaceable, is_stdout, same_file};
pub use plan::{Plan, Request, SavedRun, inputs_of};
