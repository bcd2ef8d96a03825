//! Draws the legend on the CPU: a labelled colour bar, or a list of materials. `compose.wgsl` overlays it on the
//! picture.

use ab_glyph::{Font, FontRef, ScaleFont, point};

use super::look::{COLORS, Look};
use super::picture::Picture;
use crate::scene::ColorBy;
use crate::wording::rounded;

/// An RGBA image of the legend. Its methods take lengths in units of the font height.
struct Sheet {
    /// The font height in pixels.
    unit: f32,
    size: [u32; 2],
    pixels: Vec<[u8; 4]>,
}

impl Sheet {
    fn new(unit: f32, height: f32) -> Self {
        let size = [(10.0 * unit) as u32, (height * unit) as u32];
        Self {
            unit,
            size,
            pixels: vec![[0; 4]; (size[0] * size[1]) as usize],
        }
    }

    /// Fills a bar that starts at the left edge. `color` maps a fraction of the bar's width to a colour.
    fn bar(&mut self, [top, bottom]: [f32; 2], width: f32, color: impl Fn(f64) -> [u8; 3]) {
        let width = (width * self.unit) as u32;
        for y in (top * self.unit) as u32..(bottom * self.unit) as u32 {
            for x in 0..width {
                let [red, green, blue] = color(f64::from(x) / f64::from(width - 1));
                self.pixels[(y * self.size[0] + x) as usize] = [red, green, blue, 255];
            }
        }
    }

    /// Draws one line of text, which starts at `indent`, or is right-aligned if `indent` is `None`.
    fn write(&mut self, text: &str, indent: Option<f32>, baseline: f32) {
        let Ok(font) = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT) else {
            return;
        };
        let font = font.as_scaled(self.unit);
        let width: f32 = text.chars().map(|c| font.h_advance(font.glyph_id(c))).sum();
        let mut left = indent.map_or(self.size[0] as f32 - width, |indent| indent * self.unit);
        for id in text.chars().map(|c| font.glyph_id(c)) {
            let placed = id.with_scale_and_position(self.unit, point(left, (baseline * self.unit).round()));
            left += font.h_advance(id);
            let Some(glyph) = font.outline_glyph(placed) else {
                continue;
            };
            let corner = glyph.px_bounds().min;
            glyph.draw(|x, y, cover| {
                let x = (corner.x + x as f32) as u32;
                let y = (corner.y + y as f32) as u32;
                if let Some(pixel) = self
                    .pixels
                    .get_mut((y * self.size[0] + x) as usize)
                    .filter(|_| x < self.size[0])
                {
                    *pixel = [215, 220, 232, pixel[3].max((cover.sqrt() * 255.0) as u8)];
                }
            });
        }
    }
}

/// Draws the legend at a size that suits a picture of this height in pixels.
pub fn draw(look: &Look, picture_height: u32) -> Picture {
    let unit = (picture_height as f32 / 44.0).clamp(12.0, 80.0);
    let sheet = if look.color == ColorBy::Material {
        materials(look, unit)
    } else {
        color_bar(look, unit)
    };
    Picture {
        size: sheet.size,
        pixels: sheet.pixels.into_flattened(),
    }
}

fn color_bar(look: &Look, unit: f32) -> Sheet {
    let mut sheet = Sheet::new(unit, 3.2);
    let (title, low, high) = look.range();
    sheet.bar([1.3, 1.8], 10.0, |shade| look.color_at(shade));
    sheet.write(&title, Some(0.0), 0.9);
    sheet.write(&rounded(low), Some(0.0), 2.8);
    sheet.write(&rounded(high), None, 2.8);
    sheet
}

fn materials(look: &Look, unit: f32) -> Sheet {
    let shown = look.materials.len().clamp(1, 8);
    let mut sheet = Sheet::new(unit, 1.3 * shown as f32);
    for (row, (_, name)) in look.materials.iter().take(shown).enumerate() {
        let top = 1.3 * row as f32;
        sheet.bar([top + 0.2, top + 1.0], 0.8, |_| {
            look.color_at(row as f64 / (COLORS - 1) as f64)
        });
        sheet.write(name, Some(1.3), top + 0.9);
    }
    sheet
}
