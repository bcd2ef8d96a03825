//! Draws a simulation into a texture, and its statistics into a plot. It knows no window.

mod camera;
pub mod clip;
mod legend;
mod look;
mod passes;
mod picture;
mod pipelines;
pub mod plot;
mod renderer;
mod start_shades;
mod supply;
mod view;
mod walls;

pub use look::Look;
#[cfg(feature = "window")]
pub use passes::render_pass;
pub use picture::drawing_gpu;
pub use renderer::{Renderer, check_size};
pub use start_shades::StartingShades;
