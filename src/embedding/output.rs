//! Writes a single frame or renders a single picture of a `Session`'s current state.

use std::path::Path;

use super::session::{Keywords, Session};
use crate::error::{Result, Setting, refuse};
use crate::formats::{AtomicFile, Format};
use crate::render::clip::png_bytes;
use crate::render::{Look, Renderer, check_size, drawing_gpu};
use crate::run::{check_creatable, check_replaceable, frame_layout, write_frame};
use crate::scene::{RunSettings, from_table, view_from_table};

fn ending_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn format_of(path: &Path) -> Result<Format> {
    Ok(match ending_of(path).as_str() {
        "csv" => Format::Csv,
        "vtp" => Format::Vtp,
        "xyz" | "extxyz" => Format::Xyz,
        "lammpstrj" | "lammps" | "dump" => Format::Lammps,
        "npy" => Format::Npy,
        _ => refuse!(
            cause!("cannot tell the format from the file name {}", path.display()),
            "end it in .csv, .vtp, .xyz, .lammpstrj or .npy, or give {}",
            Setting::Format
        ),
    })
}

fn check_writable(path: &Path, overwrite: bool) -> Result<()> {
    check_replaceable(path, overwrite)?;
    check_creatable(path)
}

impl Session {
    /// Writes the current frame to `path`. `shape` may hold the keys `format`, `columns` and `decimals`.
    pub fn write(&mut self, path: &Path, shape: Keywords, overwrite: bool) -> Result<()> {
        let mut asked: RunSettings = from_table(shape)?;
        if asked.format.is_none() {
            asked.format = Some(format_of(path)?);
        }
        let mut scene = self.simulation.scene().clone();
        scene.run.override_with(asked);
        scene.run.check()?;
        let layout = frame_layout(&scene, self.simulation.properties(), false)?;
        check_writable(path, overwrite)?;
        write_frame(path, layout, &mut self.simulation)
    }

    /// Renders the current state and returns the bytes of a PNG. `view` holds keys of the scene's `[view]` table.
    pub fn picture(&mut self, view: Keywords, size: [u32; 2], shows_legend: bool) -> Result<Vec<u8>> {
        let simulation = &mut self.simulation;
        let mut settings = simulation.scene().view;
        settings.override_with(view_from_table(view)?)?;
        crate::gpu::refuse_inherited()?;
        let gpu = match &self.drawing_gpu {
            Some(gpu) => gpu,
            None => self.drawing_gpu.insert(drawing_gpu(simulation.device())?),
        };
        check_size(gpu, size)?;
        let mut look = Look {
            shows_legend,
            start: self.starting_shades.extent,
            ..Look::with_settings(simulation, settings)?
        };
        look.refit(simulation)?;
        look.fit_camera(size);
        let mut renderer = Renderer::with_shades(gpu, simulation, &look, self.starting_shades.clone())?;
        png_bytes(&renderer.picture(simulation, &look, size)?)
    }

    /// Writes the PNG that `picture` returned to `path`.
    pub fn write_picture(path: &Path, png: &[u8], overwrite: bool) -> Result<()> {
        if ending_of(path) != "png" {
            refuse!(
                "cannot render to {}; end the name in .png, or make a clip with the command `motes render`",
                path.display()
            );
        }
        check_writable(path, overwrite)?;
        AtomicFile::write_whole(path, png)
    }
}
