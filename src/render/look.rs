//! Chooses how a scene is shown: its framing, its colour map and the range of that map.
//!
//! The defaults come from a sample of the particles, and the scene's `[view]` table sets the camera and the colouring.

use glam::DVec3;

use super::camera::Camera;
use crate::error::{Result, refuse};
use crate::geometry::{Boundary, Region};
use crate::particles::{AXES, Quantity};
use crate::scene::{
    ColorBy, ViewSettings, feeds_of, first_interaction, sink_zones, sphere_materials, top_surface_speed, upwards,
};
use crate::simulation::Simulation;

/// The camera and colour settings with which `Renderer` draws a picture.
#[derive(Debug, Clone, PartialEq)]
pub struct Look {
    pub camera: Camera,
    pub color: ColorBy,
    /// The scale factor for the size of particles that have no radius.
    pub point_size: f64,
    pub shows_legend: bool,
    /// Whether points are drawn smaller than usual, which a large self-gravitating system needs to show its dense core.
    pub shows_stars: bool,
    /// The region that the camera frames. Its longest side is the renderer's unit of length, the scene size.
    pub region: Region,
    /// The speed at the top of the colour map.
    pub top_speed: f64,
    /// The starting extent of the particles, along the axis on which they were most spread out.
    pub start: Extent,
    /// The number and name of each material in use. A material's index in this list selects its colour.
    pub materials: Vec<(usize, String)>,
}

/// The Okabe-Ito palette, whose colours people with colour blindness can tell apart.
const PALETTE: [[u8; 3]; 7] = [
    [230, 159, 0],
    [86, 180, 233],
    [0, 158, 115],
    [204, 121, 167],
    [240, 228, 66],
    [0, 114, 178],
    [213, 94, 0],
];
/// The length of `colors` in `shaders/render/view.wgsl`.
pub const COLORS: usize = 32;

fn quantile(values: impl Iterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    if values.is_empty() {
        return 0.0;
    }
    let at = ((values.len() - 1) as f64 * fraction).round() as usize;
    *values.select_nth_unstable_by(at, f64::total_cmp).1
}

/// One particle of a sample.
struct Sampled {
    position: DVec3,
    velocity: DVec3,
    radius: f64,
}

/// The particles' extent along one axis.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extent {
    pub axis: usize,
    pub low: f64,
    pub high: f64,
}

impl Extent {
    /// Returns the 1st to 99th percentile of the positions, along the axis on which they are most spread out.
    pub fn widest_of(simulation: &mut Simulation) -> Result<Self> {
        Ok(Self::widest(&sample(simulation)?))
    }

    fn widest(sample: &[Sampled]) -> Self {
        let ends = [0, 1, 2].map(|axis| {
            [0.01, 0.99].map(|fraction| quantile(sample.iter().map(|sampled| sampled.position[axis]), fraction))
        });
        let widest = ends.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let axis = ends
            .iter()
            .position(|[low, high]| high - low >= 0.9 * widest)
            .unwrap_or(0);
        let [low, high] = ends[axis];
        Self { axis, low, high }
    }
    /// Maps a coordinate to a shade: a position from 0 to 1 on the colour map.
    pub fn shade(self, coordinate: f64) -> f32 {
        if self.high > self.low {
            ((coordinate - self.low) / (self.high - self.low)).clamp(0.0, 1.0) as f32
        } else {
            0.5
        }
    }
}

/// Samples about 50,000 of the particles at most, and adds some from each feed, which may not have inserted any yet.
fn sample(simulation: &mut Simulation) -> Result<Vec<Sampled>> {
    let mut sample = Vec::new();
    for feed in feeds_of(simulation.scene()) {
        for new_particle in (0..150).map(|number| feed.new_particle(number)) {
            let places = feed.places(simulation.scene(), new_particle.number, 0, 0.0).take(1);
            sample.extend(places.map(|place| Sampled {
                position: place.into(),
                velocity: new_particle.velocity,
                radius: new_particle.radius,
            }));
        }
    }
    let stride = simulation.count().div_ceil(50_000);
    simulation.each_chunk(&Quantity::STORED, |chunk| {
        for row in (0..chunk.len).step_by(stride) {
            sample.push(Sampled {
                position: chunk.vector(Quantity::POSITION, row).into(),
                velocity: chunk.vector(Quantity::VELOCITY, row).into(),
                radius: chunk.get(Quantity::Radius, row),
            });
        }
    })?;
    Ok(sample)
}

/// Returns the region to frame. It spans the box on closed axes, and on all axes under mutual gravity. Otherwise it
/// spans the walls and all of `places` but the outliers. In two dimensions it has no depth.
fn bulk(simulation: &Simulation, places: &[DVec3], margin: f64) -> Region {
    let scene = simulation.scene();
    let outliers = if places.len() < 200 {
        0.0
    } else if scene.mutual_gravity.is_some() {
        0.02
    } else {
        0.002
    };
    let walls = simulation
        .walls()
        .iter()
        .filter_map(|wall| wall.surface.bounds())
        .fold(Region::EMPTY, |all, own| all.union(&own));
    let along = |axis: usize| match scene
        .container
        .filter(|container| container.boundary[axis] != Boundary::Open || scene.mutual_gravity.is_some())
    {
        Some(container) => (container.min.0[axis], container.max.0[axis]),
        None => {
            let values = || places.iter().map(|place| place[axis]);
            (
                (quantile(values(), outliers) - margin).min(walls.min.0[axis]),
                (quantile(values(), 1.0 - outliers) + margin).max(walls.max.0[axis]),
            )
        }
    };
    let ends = [0, 1, 2].map(along);
    let low = DVec3::from(ends.map(|end| end.0));
    let high = DVec3::from(ends.map(|end| end.1));
    let in_view = DVec3::new(1.0, 1.0, if scene.is_flat() { 0.0 } else { 1.0 });
    let (low, high) = (low * in_view, high * in_view);
    let padding = if low == high {
        low.abs().max_element().max(1.0)
    } else {
        0.0
    };
    Region::new((low - padding * in_view).into(), (high + padding * in_view).into())
}

impl Look {
    /// Chooses the look for a run that is about to start. The framing allows for the particles' predicted flight.
    pub fn new(simulation: &mut Simulation) -> Result<Self> {
        Self::with_settings(simulation, simulation.scene().view)
    }

    /// Chooses the look as `new` does, but with `settings` in place of the scene's `[view]` table.
    pub fn with_settings(simulation: &mut Simulation, settings: ViewSettings) -> Result<Self> {
        let sample = sample(simulation)?;
        let scene = simulation.scene();
        let ViewSettings {
            color,
            azimuth,
            elevation,
            zoom,
            point_size,
            ..
        } = settings;
        let gravity = DVec3::from(scene.gravity());
        let duration = scene.duration_left(0);
        let sinks = sink_zones(scene);
        let path_times: Vec<f64> = match (first_interaction(scene), sinks.is_empty()) {
            (Some(_), _) => vec![0.0],
            (None, true) => vec![0.0, 0.5, 1.0],
            // A sink may end a flight early, so sample the early part of the path more densely.
            (None, false) => (0..=60).map(|part| (f64::from(part) / 60.0).powi(3)).collect(),
        };
        let path = |&Sampled { position, velocity, .. }: &Sampled| {
            let later = path_times[1..]
                .iter()
                .map(move |fraction| position + (velocity + gravity * fraction * duration / 2.0) * fraction * duration);
            let is_alive = |place: &DVec3| !sinks.iter().any(|sink| sink.holds(place.to_array()));
            std::iter::once(position).chain(later.take_while(is_alive))
        };
        let margin = sample.iter().map(|sampled| sampled.radius).fold(0.0, f64::max);
        let region = bulk(simulation, &sample.iter().flat_map(path).collect::<Vec<_>>(), margin);

        let floor = DVec3::select(gravity.cmplt(DVec3::ZERO), region.min.0.into(), region.max.0.into());
        // Colliding particles lose much of their energy on the way down.
        let kept = if first_interaction(scene).is_none() { 2.0 } else { 0.8 };
        let speeds = sample.iter().map(|Sampled { position, velocity, .. }| {
            (velocity.length_squared() + kept * gravity.dot(floor - *position).max(0.0)).sqrt()
        });
        let top_speed = Some(quantile(speeds, 0.98))
            .filter(|&speed| speed > 0.0)
            .unwrap_or(region.longest_side() / duration.max(scene.dt()));

        let top_speed = top_speed.max(top_surface_speed(scene, region));
        if color == Some(ColorBy::Material) && scene.materials.is_empty() {
            refuse!("the scene has no [materials] to colour by; choose speed, height or start");
        }
        let names = scene.material_names();
        let name_of = |number: usize| {
            number
                .checked_sub(1)
                .map_or("other".to_owned(), |index| names[index].to_string())
        };
        let in_use = sphere_materials(scene).into_iter().filter(|_| !names.is_empty());

        let zoom = zoom.unwrap_or(1.0);
        let camera = if !scene.is_flat() {
            Camera::new(upwards(scene), azimuth.unwrap_or(28.0), elevation.unwrap_or(20.0), zoom)
        } else if [azimuth, elevation].iter().flatten().all(|&angle| angle == 0.0) {
            Camera::flat(upwards(scene), zoom)
        } else {
            refuse!("a scene with dimensions = 2 is always seen along z; give no azimuth or elevation");
        };

        Ok(Self {
            camera,
            color: color.unwrap_or_default(),
            point_size: point_size.unwrap_or(1.0),
            shows_legend: true,
            shows_stars: scene.mutual_gravity.is_some() && scene.contact.is_none() && simulation.count() > 2000,
            region,
            top_speed,
            materials: in_use.map(|number| (number, name_of(number))).collect(),
            start: Extent::widest(&sample),
        })
    }

    /// Fits the framing and the range of speeds to the particles' current state.
    pub fn refit(&mut self, simulation: &mut Simulation) -> Result<()> {
        if simulation.count() == 0 {
            return Ok(());
        }
        let sample = sample(simulation)?;
        let margin = sample.iter().map(|sampled| sampled.radius).fold(0.0, f64::max);
        self.region = bulk(
            simulation,
            &sample.iter().map(|sampled| sampled.position).collect::<Vec<_>>(),
            margin,
        );
        self.top_speed = Some(quantile(sample.iter().map(|sampled| sampled.velocity.length()), 0.99))
            .filter(|&speed| speed > 0.0)
            .unwrap_or(self.top_speed);
        Ok(())
    }

    pub fn fit_camera(&mut self, size: [u32; 2]) {
        self.camera
            .fit(DVec3::from(self.region.sides()) / self.region.longest_side(), size);
    }

    pub fn middle(&self) -> DVec3 {
        self.region.at([0.5; 3]).into()
    }

    /// Returns the legend's title, and the values at the low and high ends of the colour map.
    pub fn range(&self) -> (String, f64, f64) {
        match self.color {
            ColorBy::Speed => ("speed".to_owned(), 0.0, self.top_speed),
            ColorBy::Height => {
                let [a, b] = [self.region.min, self.region.max].map(|corner| self.camera.vertical.dot(corner.0.into()));
                ("height".to_owned(), a.min(b), a.max(b))
            }
            ColorBy::Material => ("material".to_owned(), 0.0, 1.0),
            ColorBy::Start => (
                format!("starting {}", AXES[self.start.axis]),
                self.start.low,
                self.start.high,
            ),
        }
    }

    /// Returns the colour of a shade from 0 to 1. The continuous maps are perceptually uniform, and omit their darkest
    /// ends, which would vanish against the background.
    pub fn color_at(&self, shade: f64) -> [u8; 3] {
        if self.color == ColorBy::Material {
            return PALETTE[(shade * (COLORS - 1) as f64).round() as usize % PALETTE.len()];
        }
        let (map, darkest) = if self.color == ColorBy::Speed {
            (colorous::PLASMA, 0.14)
        } else {
            (colorous::VIRIDIS, 0.2)
        };
        map.eval_continuous(darkest + (1.0 - darkest) * shade).as_array()
    }
}
