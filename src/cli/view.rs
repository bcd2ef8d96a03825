//! `motes view`, which runs a scene in the live window of the `window` module.

use super::console::Console;
use super::flags::{CountFlag, DeviceFlags, SceneFlags};
use super::picture_flags::PictureFlags;
use crate::error::Result;

#[derive(clap::Args)]
#[command(
    after_help = "The simulation runs until you quit. With --steps or --duration, it pauses at that point.\n\n\
    Controls:\n  \
    Drag        Turn the camera around the scene, or move it in two dimensions\n  \
    Right-drag  Move the camera sideways, up or down\n  \
    Wheel       Zoom\n  \
    Space       Pause or continue\n  \
    N           Take one step\n  \
    R           Restart the simulation\n  \
    F           Fit the scene in the window\n  \
    S           Save the picture as a PNG\n  \
    C           Copy the scene, with its current settings, to the clipboard\n  \
    H           Hide or show the control panel\n  \
    Esc         Quit"
)]
pub struct Args {
    #[command(flatten)]
    count: CountFlag,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    picture: PictureFlags,
    /// The playback speed, as simulated time per second of real time [default: 1, or the whole run in 20 seconds if real
    /// time would be far too fast or too slow]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    speed: Option<f64>,
    #[command(flatten)]
    device: DeviceFlags,
    #[command(flatten)]
    console: Console,
}

#[cfg(feature = "window")]
pub fn execute(args: Args) -> Result<()> {
    use super::flags::prepare;
    use crate::window::{Display, Options};
    use crate::world::World;

    args.device.start_threads(World::ALONE)?;
    let mut scene = args.scene.scene(args.count.particles, args.console)?;
    scene.view.speed = args.speed.or(scene.view.speed);
    args.device.apply(&mut scene)?;
    args.picture.apply(&mut scene)?;
    let display = Display::connect()?;
    let prepared = prepare(scene, World::ALONE, args.console)?;
    let options = Options {
        title: format!("Motes: {}", args.scene.scene.display()),
        size: args.picture.size,
        pause_at: (args.scene.steps.is_some() || args.scene.duration.is_some())
            .then(|| prepared.beginning.scene.steps()),
        shows_legend: !args.picture.no_legend,
    };
    display.show(prepared, options, &|text| args.console.note(text))
}

#[cfg(not(feature = "window"))]
pub fn execute(_: Args) -> Result<()> {
    crate::error::refuse!(
        "this build of Motes cannot open a window; use `motes render`, or build Motes with its default features"
    )
}
