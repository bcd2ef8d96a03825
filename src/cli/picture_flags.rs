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
    /// The size in pixels [default: 1280x720, and 640x360 for a GIF]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: Option<[u32; 2]>,
    /// What the colours show [default: speed]
    #[arg(long, value_name = "BY", alias = "colour")]
    color: Option<ColorBy>,
    /// The camera's angle around the y axis; 0 looks down z [default: 28]
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    azimuth: Option<f64>,
    /// The camera's angle above the horizon [default: 20]
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    elevation: Option<f64>,
    /// Above 1 moves the camera closer [default: 1]
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true)]
    zoom: Option<f64>,
    /// Scales the particles that have no radius of their own [default: 1]
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true)]
    point_size: Option<f64>,
    /// Leave out the colour bar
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
