//! Tests of pictures, plots and the window.

mod flat;
mod pictures;
mod plot;
mod upright;
#[cfg(all(feature = "window", target_os = "linux"))]
mod window;
