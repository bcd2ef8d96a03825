//! Draws a simulation into a texture, and its statistics into a plot. Nothing here depends on a window.
//!
//! `window`, `motes render` and the Python package all draw through `Renderer`. The files divide the work as follows:
//!
//! - `look` and `camera` choose the framing and the colours, and `view` packs them for the shaders.
//! - `particle_buffers` and `start_shades` provide the particle data, `walls` the wall geometry and `legend` the legend.
//! - `renderer` records the passes, with the help of `pipelines` and `passes`. The shaders are in `shaders/render`.
//! - `picture` holds the resulting pixels, and `clip` writes them as PNG, GIF or MP4.
//! - `plot` draws the charts of `motes plot` on the CPU.

mod camera;
pub mod clip;
mod legend;
mod look;
mod particle_buffers;
mod passes;
mod picture;
mod pipelines;
pub mod plot;
mod renderer;
mod start_shades;
mod view;
mod walls;

pub use look::Look;
#[cfg(feature = "window")]
pub use passes::render_pass;
pub use picture::drawing_gpu;
pub use renderer::{Renderer, check_size};
pub use start_shades::StartingShades;
#[cfg(test)]
pub use view::View;
