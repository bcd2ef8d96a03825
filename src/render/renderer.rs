//! Draws one picture on the GPU, in four stages:
//!
//! 1. `splat.wgsl` projects the particles. It accumulates the small ones as points and lists the larger ones as
//!    spheres.
//! 2. `solids.wgsl` rasterises the spheres. These two stages repeat for each batch of particles.
//! 3. `wall_surfaces.wgsl` draws the walls, and `solids.wgsl` draws the edges.
//! 4. `compose.wgsl` combines the background, the solids, the points and the legend.

use super::legend;
use super::look::Look;
use super::particle_buffers::ParticleBuffers;
use super::passes::{render_pass, texture};
use super::picture::Picture;
use super::pipelines::{COLOR, DEPTH, Pipelines};
use super::start_shades::StartingShades;
use super::view::{Canvas, View, box_edges, edges_in_eye};
use super::walls::WallShapes;
use crate::error::{Result, Setting, refuse};
use crate::gpu::{Gpu, Named, Ring, Storage, whole};
use crate::simulation::Simulation;

/// The most particles in one submission. This limits the size of the sphere list and the duration of a GPU job.
const BATCH: usize = 1 << 21;
/// The bytes per pixel in the `points` buffer: a weight, a weighted shade and a depth.
const POINT_BYTES: u64 = 12;

pub fn check_size(gpu: &Gpu, [width, height]: [u32; 2]) -> Result<()> {
    let side = gpu.device.limits().max_texture_dimension_2d;
    let pixels = gpu.limits.binding_bytes / POINT_BYTES;
    if width.max(height) > side || u64::from(width) * u64::from(height) > pixels {
        let name = &gpu.adapter.name;
        let pixels = crate::wording::grouped(pixels);
        refuse!(
            cause!("{width}x{height} is beyond the limit of {name}: {side} pixels a side and {pixels} in all"),
            "give a smaller {}",
            Setting::Size
        );
    }
    Ok(())
}

/// The intermediate buffers and textures, which are recreated when the picture's size changes.
struct Layers {
    size: [u32; 2],
    points: Storage,
    solids: wgpu::TextureView,
    depths: wgpu::TextureView,
}

pub struct Renderer {
    gpu: Gpu,
    supply: ParticleBuffers,
    pipelines: Pipelines,
    layers: Option<Layers>,
    view: Storage,
    /// The uniform that tells `splat.wgsl` which particles are in the current batch.
    part: Storage,
    /// The current batch's spheres, at 20 bytes each: the centre in eye space, the radius and the shade.
    spheres: Storage,
    /// The arguments of the indirect draw of `spheres`.
    draw: Storage,
    /// The statistics of the point density, from which `compose.wgsl` sets the brightness.
    exposure: Storage,
    walls: WallShapes,
    /// The staging buffers through which pictures are read back.
    ring: Ring,
    /// The simulation's `revisions` when the buffers and the walls' shapes were made.
    revisions: u64,
}

impl Renderer {
    /// Creates a renderer for a simulation that has not advanced yet, and records the positions for `--color start`.
    pub fn new(gpu: &Gpu, simulation: &mut Simulation, look: &Look) -> Result<Self> {
        let shades = StartingShades::along(look.start, simulation)?;
        Self::with_shades(gpu, simulation, look, shades)
    }

    /// Creates a renderer for a simulation at any step, given the shades that were recorded at its start.
    pub fn with_shades(gpu: &Gpu, simulation: &mut Simulation, look: &Look, start: StartingShades) -> Result<Self> {
        let supply = ParticleBuffers::new(gpu, simulation, look, start.shades)?;
        Ok(Self {
            pipelines: Pipelines::new(gpu, &supply.source(simulation).shader)?,
            supply,
            layers: None,
            view: gpu.storage(size_of::<View>())?,
            part: gpu.storage(16)?,
            spheres: gpu.storage(20 * Self::batch(gpu).min(simulation.count()))?,
            draw: gpu.storage(16)?,
            exposure: gpu.storage(16)?,
            walls: WallShapes::default(),
            ring: Ring::new(gpu),
            revisions: simulation.revisions(),
            gpu: gpu.clone(),
        })
    }

    fn batch(gpu: &Gpu) -> usize {
        BATCH
            .min(gpu.limits.binding_bytes as usize / 20)
            .min(256 * gpu.limits.workgroups as usize)
    }

    fn layers(&mut self, size: [u32; 2]) -> Result<Layers> {
        if let Some(layers) = self.layers.take().filter(|layers| layers.size == size) {
            return Ok(layers);
        }
        check_size(&self.gpu, size)?;
        let [solids, depths] = [COLOR, DEPTH].map(|format| {
            texture(&self.gpu, size, format, wgpu::TextureUsages::TEXTURE_BINDING).create_view(&Default::default())
        });
        Ok(Layers {
            size,
            points: self
                .gpu
                .storage(size[0] as usize * size[1] as usize * POINT_BYTES as usize)?,
            solids,
            depths,
        })
    }

    fn bind(&self, pipeline: &wgpu::RenderPipeline, resources: Vec<wgpu::BindingResource>) -> wgpu::BindGroup {
        let entries: Vec<_> = (0..)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        })
    }

    /// Draws one particle in `every` into `target`, whose format must not be sRGB.
    pub fn draw(
        &mut self,
        simulation: &mut Simulation,
        look: &Look,
        target: &wgpu::TextureView,
        format: wgpu::TextureFormat,
        every: usize,
    ) -> Result<wgpu::SubmissionIndex> {
        let gpu = self.gpu.clone();
        let size = [target.texture().width(), target.texture().height()];
        let layers = self.layers(size)?;
        // A stage may have changed the walls, the particles or the kind of engine.
        if std::mem::replace(&mut self.revisions, simulation.revisions()) != self.revisions
            && !simulation.scene().stages.is_empty()
        {
            self.supply = ParticleBuffers::new(&gpu, simulation, look, self.supply.take_shades())?;
            self.pipelines = Pipelines::new(&gpu, &self.supply.source(simulation).shader)?;
            self.walls = WallShapes::default();
        }
        self.supply.update(simulation, look)?;
        let sphere_bytes = 20 * Self::batch(&gpu).min(simulation.count());
        if self.spheres.size() < sphere_bytes as u64 {
            self.spheres = gpu.storage(sphere_bytes.next_power_of_two().min(20 * Self::batch(&gpu)))?;
        }
        let source = self.supply.source(simulation);
        let legend = legend::draw(look, size[1]);
        let walls = self.walls.in_view(simulation, look);
        let edges = edges_in_eye(&[box_edges(simulation), walls.edges].concat(), look);
        let canvas = Canvas {
            size,
            legend_size: legend.size,
            // Assume a minimum count, so that the first few particles from a feed are not drawn as large points.
            particles: simulation
                .count()
                .max(if simulation.scene().has_flow() { 5000 } else { 0 }),
            every,
        };
        gpu.write(&self.view, 0, &[View::new(&self.supply, &source, look, &canvas)])?;
        let edge_buffer = gpu.storage_with(&edges)?;
        let facet_buffer = gpu.storage_with(&walls.triangles)?;
        let shared: [Named; 6] = [
            ("view", &self.view),
            ("part", &self.part),
            ("points", &layers.points),
            ("spheres", &self.spheres),
            ("draw", &self.draw),
            ("exposure", &self.exposure),
        ];
        let for_spheres = self.bind(&self.pipelines.spheres, vec![whole(self.view.only_page())]);
        gpu.submit(|encoder| {
            encoder.clear_buffer(layers.points.only_page(), 0, None);
            encoder.clear_buffer(self.exposure.only_page(), 0, None);
            render_pass(encoder, &layers.solids, Some(&layers.depths), true);
        })?;
        for (part, properties) in source.parts.iter().zip(&self.supply.properties) {
            let own = part
                .named()
                .chain([("properties", properties), ("ids", &self.supply.ids)]);
            let splat = self
                .pipelines
                .splat
                .bind(&shared.into_iter().chain(own).collect::<Vec<_>>())?;
            for first in (0..part.rows.len()).step_by(Self::batch(&gpu)) {
                let end = part.rows.len().min(first + Self::batch(&gpu));
                gpu.write(&self.part, 0, &part.uniform(first..end))?;
                gpu.write(&self.draw, 0, &[4u32, 0, 0, 0])?;
                gpu.submit(|encoder| {
                    splat.dispatch(
                        &mut encoder.begin_compute_pass(&Default::default()),
                        [(end - first).div_ceil(256 * every) as u32, 1],
                    );
                    let mut pass = render_pass(encoder, &layers.solids, Some(&layers.depths), false);
                    pass.set_pipeline(&self.pipelines.spheres);
                    pass.set_bind_group(0, &for_spheres, &[]);
                    pass.set_vertex_buffer(0, self.spheres.only_page().slice(..));
                    pass.draw_indirect(self.draw.only_page(), 0);
                })?;
            }
        }

        let expose = self.pipelines.expose.bind(&shared)?;
        let compose = self.pipelines.compose(format);
        let legend = gpu.storage_with(&legend.pixels)?;
        let textures = [&layers.solids, &layers.depths].map(wgpu::BindingResource::TextureView);
        let buffers = [&layers.points, &self.exposure, &legend].map(|storage| whole(storage.only_page()));
        let for_compose = self.bind(
            &compose,
            [whole(self.view.only_page())]
                .into_iter()
                .chain(textures)
                .chain(buffers)
                .collect(),
        );
        let for_edges = self.bind(&self.pipelines.edges, vec![whole(self.view.only_page())]);
        let for_facets = self.bind(&self.pipelines.facets, vec![whole(self.view.only_page())]);
        let submission = gpu.submit(|encoder| {
            expose.dispatch(&mut encoder.begin_compute_pass(&Default::default()), [8, 1]);
            let mut pass = render_pass(encoder, &layers.solids, Some(&layers.depths), false);
            pass.set_pipeline(&self.pipelines.facets);
            pass.set_bind_group(0, &for_facets, &[]);
            pass.set_vertex_buffer(0, facet_buffer.only_page().slice(..));
            pass.draw(0..3, 0..walls.triangles.len() as u32);
            pass.set_pipeline(&self.pipelines.edges);
            pass.set_bind_group(0, &for_edges, &[]);
            pass.set_vertex_buffer(0, edge_buffer.only_page().slice(..));
            pass.draw(0..4, 0..edges.len() as u32);
            drop(pass);
            let mut pass = render_pass(encoder, target, None, true);
            pass.set_pipeline(&compose);
            pass.set_bind_group(0, &for_compose, &[]);
            pass.draw(0..3, 0..1);
        });
        self.layers = Some(layers);
        submission
    }

    /// Draws off screen, and reads the pixels back.
    pub fn picture(&mut self, simulation: &mut Simulation, look: &Look, size: [u32; 2]) -> Result<Picture> {
        let target = texture(&self.gpu, size, COLOR, wgpu::TextureUsages::COPY_SRC);
        self.draw(simulation, look, &target.create_view(&Default::default()), COLOR, 1)?;
        let row = (4 * size[0]).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let download = self
            .ring
            .download_with(u64::from(row) * u64::from(size[1]), |encoder, buffer| {
                let layout = wgpu::TexelCopyBufferLayout {
                    offset: 0,
                    bytes_per_row: Some(row),
                    rows_per_image: None,
                };
                encoder.copy_texture_to_buffer(
                    target.as_image_copy(),
                    wgpu::TexelCopyBufferInfo { buffer, layout },
                    target.size(),
                );
            })?;
        let pixels = download.wait(|bytes| {
            bytes
                .chunks(row as usize)
                .map(|row| &row[..4 * size[0] as usize])
                .collect::<Vec<_>>()
                .concat()
        })?;
        // Report a failed step instead of returning its picture.
        simulation.finish()?;
        Ok(Picture { size, pixels })
    }
}

#[cfg(feature = "window")]
impl Renderer {
    pub fn has_radii(&self) -> bool {
        self.supply.radius > 0.0
    }

    /// Marks the uploaded particles as stale, after the simulation has been restarted.
    pub fn forget_upload(&mut self) {
        self.supply.uploaded = None;
        self.supply.made_after = None;
    }

    /// Marks the uploaded particles as current, because a simulation that has failed cannot be read.
    pub fn keep_upload(&mut self, simulation: &Simulation) {
        self.supply.uploaded = Some((simulation.step(), true));
        self.supply.made_after = Some(simulation.exchanges());
    }
}
