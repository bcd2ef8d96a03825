//! A running scene, whichever the back end: advance, read, change, save and restore.

mod arrays;
mod back_end;
mod changes;
mod device;
mod energy;
mod energy_watch;
mod events;
mod failure;
mod feeder;
mod flow;
mod gauges;
mod inspection;
mod opening;
mod placing;
mod reading;
mod region_query;
mod running;
mod stats;
mod stopper;
mod strider;
mod walls;

pub use arrays::Arrays;
pub use device::{Device, Identity};
pub use opening::set_up;
pub use running::{Beginning, Simulation};
pub use stats::Stats;
pub use stopper::Stopper;
