//! The integration tests, which run the real program as a user would. They form one binary, because linking wgpu is
//! slow.

mod cli;
mod common;
mod contact;
mod fields;
mod flat;
mod flight;
mod flow;
mod formats;
mod gravity;
mod layers;
mod library;
mod placement;
mod potential;
mod ranks;
mod render;
mod runs;
mod stages;
mod step;
mod walls;
