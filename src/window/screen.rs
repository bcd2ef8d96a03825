//! Manages the window's wgpu surface, including when the window is resized or minimised and when the surface is lost.

use std::sync::Arc;

use winit::window::Window;

use crate::error::{Error, Result, refuse};
use crate::gpu::{Gpu, adapters};

pub struct Screen {
    pub window: Arc<Window>,
    pub gpu: Gpu,
    /// The format to draw in, which is the surface's format without sRGB encoding.
    pub format: wgpu::TextureFormat,
    surface: Option<wgpu::Surface<'static>>,
    config: wgpu::SurfaceConfiguration,
    is_configured: bool,
}

fn surface(instance: &wgpu::Instance, window: &Arc<Window>) -> Result<wgpu::Surface<'static>> {
    instance
        .create_surface(window.clone())
        .map_err(|error| Error::input(format!("cannot draw in the window: {error}; use `motes render`")))
}

impl Screen {
    /// Creates the surface on `preferred`, or on another adapter if `preferred` cannot present, as can happen on a
    /// laptop.
    pub fn new(window: Arc<Window>, preferred: Gpu) -> Result<Self> {
        let fits = |adapter: &crate::gpu::Adapter| {
            surface(&adapter.instance, &window).is_ok_and(|surface| adapter.raw.is_surface_supported(&surface))
        };
        let gpu = if fits(&preferred.adapter) {
            Some(preferred)
        } else {
            adapters().into_iter().find(fits).map(Gpu::open).transpose()?
        };
        let Some(gpu) = gpu else {
            refuse!("no GPU adapter can draw on this display; update the graphics driver, or use `motes render`")
        };
        let surface = surface(&gpu.adapter.instance, &window)?;
        let mut config = surface
            .get_default_config(&gpu.adapter.raw, 1, 1)
            .ok_or_else(|| gpu.defect("the GPU offers no pixel format for the window"))?;
        let formats = surface.get_capabilities(&gpu.adapter.raw).formats;
        let is_plain = |format: &wgpu::TextureFormat| {
            matches!(
                format,
                wgpu::TextureFormat::Bgra8Unorm | wgpu::TextureFormat::Rgba8Unorm
            )
        };
        config.format = formats.into_iter().find(is_plain).unwrap_or(config.format);
        let format = config.format.remove_srgb_suffix();
        config
            .view_formats
            .extend(Some(format).filter(|&format| format != config.format));
        config.present_mode = wgpu::PresentMode::AutoVsync;
        Ok(Self {
            window,
            gpu,
            format,
            surface: Some(surface),
            config,
            is_configured: false,
        })
    }

    /// Returns the window's size in pixels, or `None` while it is minimised.
    pub fn size(&self) -> Option<[u32; 2]> {
        Some(self.window.inner_size().into()).filter(|size: &[u32; 2]| !size.contains(&0))
    }

    /// Returns the texture for the next frame, or `None` if none is available at the moment.
    pub fn acquire(&mut self) -> Result<Option<wgpu::SurfaceTexture>> {
        let Some(mut size) = self.size() else { return Ok(None) };
        // A window that exceeds the device's limits is drawn at a lower resolution and stretched.
        while crate::render::check_size(&self.gpu, size).is_err() {
            size = size.map(|side| side.div_ceil(2));
        }
        let surface = match self.surface.take() {
            Some(surface) => self.surface.insert(surface),
            None => self.surface.insert(surface(&self.gpu.adapter.instance, &self.window)?),
        };
        if !self.is_configured || size != [self.config.width, self.config.height] {
            [self.config.width, self.config.height] = size;
            surface.configure(&self.gpu.device, &self.config);
        }
        self.gpu.check()?;
        let acquired = surface.get_current_texture();
        use wgpu::CurrentSurfaceTexture::*;
        self.is_configured = matches!(acquired, Success(_) | Timeout | Occluded);
        match acquired {
            Success(texture) | Suboptimal(texture) => return Ok(Some(texture)),
            Timeout | Occluded | Outdated => {}
            Lost => self.surface = None,
            Validation => return Err(self.gpu.defect("the window's surface was rejected")),
        }
        Ok(None)
    }
}
