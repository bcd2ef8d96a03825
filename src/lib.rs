//! A particle simulator for any GPU or CPU. Most people use the `motes` program; this is the same engine as a library.
//!
//! ```
//! use motes::{Backend, Precision, Scene, Simulation};
//!
//! let mut scene = Scene::built_in("box")?;
//! scene.set_count(10_000)?;
//! let mut simulation = Simulation::new(&scene, Backend::Auto, Precision::F32)?;
//! simulation.advance(1000)?;
//!
//! let positions = simulation.positions()?;
//! assert!(positions.iter().flatten().all(|x| (0.0..=100.0).contains(x)));
//! # Ok::<(), motes::Error>(())
//! ```

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod bench;
mod checkpoint;
mod checks;
mod cli;
mod cpu;
#[doc(hidden)]
pub mod embedding;
mod error;
mod formats;
mod formula;
#[cfg(fuzzing)]
pub mod fuzzing;
mod geometry;
mod gpu;
mod lock;
mod memory;
mod particles;
mod random;
mod ranks;
mod render;
mod run;
mod scene;
mod simd;
mod simulation;
mod system;
#[cfg(feature = "window")]
mod window;
mod wording;
mod world;

pub use cli::command_line;
pub use error::{Error, ErrorKind, Result};
pub use particles::Precision;
pub use scene::{Backend, Scene};
pub use simulation::{Arrays, Simulation, Stats, Stopper};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
