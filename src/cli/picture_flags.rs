//! The flags that `motes view` and `motes render` share. Most of them override the scene's `[view]` table.

use crate::error::Result;
use crate::scene::{ColorBy, Scene, ViewSettings};

pub fn parse_size(text: &str) -> std::result::Result<[u32; 2], String> {
    let sides = text
        .split_once(['x', 'X', '×'])
        .and_then(|(width, height)| Some([width.trim().parse().ok()?, height.trim().parse().ok()?]));
    sides
        .filter(|sides| !sides.contains(&0))
        .ok_or_else(|| "give a width and a height above 0, such as 1280x720".to_owned())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct PictureFlags {
    /// The width and height of the picture, in pixels [default: 1280x720, or 640x360 for a GIF]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: Option<[u32; 2]>,
    /// The property that sets each particle's colour [default: speed]
    #[arg(long, value_name = "BY", alias = "colour")]
    color: Option<ColorBy>,
    /// The camera's angle around the scene's vertical axis. At 0, the x axis points to the right, or the y axis does if
    /// x is vertical [default: 28]
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    azimuth: Option<f64>,
    /// The camera's angle above the horizontal, from -90 to 90 [default: 20]
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    elevation: Option<f64>,
    /// The magnification. At 1 the scene fills the picture, and larger values move the camera closer [default: 1]
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true)]
    zoom: Option<f64>,
    /// Multiply the drawn size of point particles, which have no radius, by this factor [default: 1]
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true)]
    point_size: Option<f64>,
    /// Hide the bar that shows what the colours mean
    #[arg(long)]
    pub no_legend: bool,
}

impl PictureFlags {
    pub fn apply(&self, scene: &mut Scene) -> Result<()> {
        scene.view.override_with(ViewSettings {
            color: self.color,
            azimuth: self.azimuth,
            elevation: self.elevation,
            zoom: self.zoom,
            point_size: self.point_size,
            speed: None,
        })
    }
}
