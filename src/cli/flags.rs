//! The scene and device flags that several commands share, and the code that applies them to a scene.

use std::path::PathBuf;

use super::console::Console;
use crate::error::{Error, Result, refuse};
use crate::formats::{AtomStyle, DecimalMark};
use crate::geometry::Triple;
use crate::particles::Precision;
use crate::run::RECORD;
use crate::scene::keys::values::{Count, Gravity, parse_count};
use crate::scene::{
    BUILT_IN, Backend, BoxChoice, Overrides, RunSettings, Scene, load_named, parse_assignment, parse_number,
};
use crate::simulation::{Device, Prepared};
use crate::wording::excerpt;
use crate::world::World;

pub fn parse_positive_count(text: &str) -> std::result::Result<u64, String> {
    parse_count(text).and_then(|count| {
        if count > 0 {
            Ok(count)
        } else {
            Err("give 1 or more".to_owned())
        }
    })
}

/// Parses a simulated time, which may carry a unit.
pub fn parse_time(text: &str) -> std::result::Result<f64, String> {
    parse_number(text, "duration")
}

/// The one, two or three numbers of a flag that takes a vector.
#[derive(Clone)]
struct Components(Vec<f64>);

impl Components {
    /// Parses numbers that are separated by commas, and may carry the units of the scene's key at `path`.
    fn parse(text: &str, path: &str) -> std::result::Result<Self, String> {
        let advice = "write one number such as 10, or three such as 10,20,10";
        let parts = text.split(',').map(|part| parse_number(part, path));
        match parts.collect::<std::result::Result<Vec<f64>, _>>() {
            Ok(parts) if parts.len() <= 3 => Ok(Self(parts)),
            Ok(_) => Err(format!("{} is neither one number nor three; {advice}", excerpt(text))),
            Err(message) if message.contains(';') => Err(message),
            Err(message) => Err(format!("{message}; {advice}")),
        }
    }

    /// Returns x, y and z. One number is repeated, and two need a scene of two dimensions.
    fn vector(&self, flag: &str, scene: &Scene) -> Result<[f64; 3]> {
        match self.0[..] {
            [all] => Ok([all; 3]),
            [x, y] if scene.is_flat() => Ok([x, y, 0.0]),
            [x, y, z] => Ok([x, y, z]),
            _ => refuse!(
                "{flag} is neither one number nor three, and the scene has three dimensions; write 10, or 10,20,10"
            ),
        }
    }

    fn gravity(&self, scene: &Scene) -> Result<Gravity> {
        match self.0[..] {
            [acceleration] => Ok(Gravity::Down(acceleration)),
            _ => Ok(Gravity::Vector(Triple(self.vector("--gravity", scene)?))),
        }
    }
}

fn parse_gravity(text: &str) -> std::result::Result<Components, String> {
    Components::parse(text, "gravity")
}

#[derive(Clone)]
enum BoxFlag {
    Sides(Components),
    Fit,
}

impl BoxFlag {
    fn choice(&self, scene: &Scene) -> Result<BoxChoice> {
        match self {
            Self::Sides(sides) => sides.vector("--box", scene).map(BoxChoice::Sides),
            Self::Fit => Ok(BoxChoice::Fit),
        }
    }
}

fn parse_box(text: &str) -> std::result::Result<BoxFlag, String> {
    if text == "fit" {
        Ok(BoxFlag::Fit)
    } else {
        Components::parse(text, "box")
            .map(BoxFlag::Sides)
            .map_err(|message| message + ", or fit")
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Scene")]
pub struct CountFlag {
    /// The number of particles, such as 5000, 500k, 2.5M or 1e6
    #[arg(short = 'n', long, value_name = "N", value_parser = parse_positive_count, allow_hyphen_values = true)]
    pub particles: Option<u64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Scene")]
pub struct SceneFlags {
    /// What to simulate: the name of a built-in scene (`motes scene` lists them), or a TOML scene file
    #[arg(default_value = "box", help_heading = None)]
    pub scene: PathBuf,
    /// Give any key of the scene a new value, as in contact.friction=0.3 or walls.lid.material=steel. This may be
    /// repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_assignment)]
    set: Vec<(String, toml::Value)>,
    /// Go on from this checkpoint under SCENE, as a new stage would. The scene's length is then that of the new stage
    #[arg(long = "continue", value_name = "CHECKPOINT")]
    continue_from: Option<PathBuf>,
    /// The number of time steps to take. With 0, a run gives only the starting state
    #[arg(long, value_name = "N", value_parser = parse_count, allow_hyphen_values = true)]
    pub steps: Option<u64>,
    /// How long to simulate, in the scene's unit of time, or with a unit as in 2min. Use this or --steps
    #[arg(long, value_name = "T", value_parser = parse_time, conflicts_with = "steps", allow_hyphen_values = true)]
    pub duration: Option<f64>,
    /// The length of one time step, in the scene's unit of time, or with a unit as in 5us
    #[arg(long, value_name = "T", value_parser = parse_time, allow_hyphen_values = true)]
    dt: Option<f64>,
    /// Run even if the time step is too long to resolve collisions between the particles
    #[arg(long)]
    force_dt: bool,
    /// The seed for random numbers. The same seed gives the same starting particles
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<u64>,
    /// The acceleration of gravity: a vector x,y,z, or one number, which acts downwards along the scene's `up` axis (y
    /// unless the scene sets it)
    #[arg(long, value_name = "G", value_parser = parse_gravity, allow_hyphen_values = true)]
    gravity: Option<Components>,
    /// The size of the box, which has a corner at the origin: one length for a cube, or three as x,y,z (two in two
    /// dimensions). Give `fit` for a box that just encloses the starting particles
    #[arg(long = "box", value_name = "L", value_parser = parse_box, allow_hyphen_values = true)]
    container: Option<BoxFlag>,
    /// The coefficient of restitution of the box's walls, or of the contacts if the scene has them. At 1, a bounce
    /// loses no speed
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    restitution: Option<f64>,
    /// Read the starting particles from this file, or from standard input with `-`. It can be a text table such as CSV,
    /// an XYZ or .npy file, a VTK file, a file from LAMMPS, LIGGGHTS, YADE or MercuryDPM, or a checkpoint
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// The names of the input file's columns, in order, such as _,x,y,z. The name `_` skips a column
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "input")]
    input_columns: Option<Vec<String>>,
    /// The frame to read from an input file that holds several: 0 is the first, and -1 is the last [default: -1]
    #[arg(long, value_name = "K", allow_hyphen_values = true, requires = "input")]
    input_frame: Option<i64>,
    /// The decimal mark of the input file's numbers, if Motes cannot tell it from the file
    #[arg(long, value_name = "MARK", requires = "input")]
    input_decimal: Option<DecimalMark>,
    /// The atom style of a LAMMPS data file, if Motes cannot tell it from the file
    #[arg(long, value_name = "STYLE", requires = "input")]
    input_style: Option<AtomStyle>,
}

impl SceneFlags {
    fn open(&self) -> Result<Scene> {
        let name = &self.scene;
        if name.join(RECORD).is_file() && !BUILT_IN.iter().any(|(known, _)| name.as_os_str() == *known) {
            refuse!(
                "{} is a folder of frames; give {} to repeat its run",
                name.display(),
                name.join(RECORD).display()
            );
        }
        load_named(name)
    }

    /// Loads the scene and applies these flags to it.
    pub fn scene(&self, count: Option<u64>, console: Console) -> Result<Scene> {
        let mut scene = self.open()?;
        let overrides = Overrides {
            particles: count.map(Count),
            steps: self.steps.map(Count),
            duration: self.duration,
            dt: self.dt,
            force_dt: self.force_dt,
            seed: self.seed,
            gravity: self.gravity.as_ref().map(|flag| flag.gravity(&scene)).transpose()?,
            container: self.container.as_ref().map(|flag| flag.choice(&scene)).transpose()?,
            restitution: self.restitution,
            input: self.input.clone(),
            input_columns: self.input_columns.clone(),
            input_frame: self.input_frame,
            input_decimal: self.input_decimal,
            input_style: self.input_style,
            set: self.set.clone(),
            continue_from: self.continue_from.clone(),
        };
        console.remarks(&overrides.apply(&mut scene)?);
        Ok(scene)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Device")]
pub struct DeviceFlags {
    /// Whether to simulate on the CPU or on a GPU [default: auto]
    #[arg(long, value_name = "BACKEND")]
    pub backend: Option<Backend>,
    /// The GPU to use: its number in `motes devices`, or part of its name
    #[arg(long, value_name = "GPU")]
    pub adapter: Option<String>,
    /// The number of CPU threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), allow_hyphen_values = true)]
    threads: Option<u16>,
    /// The floating-point precision of the simulation [default: f32]
    #[arg(long, value_name = "TYPE")]
    pub precision: Option<Precision>,
}

impl DeviceFlags {
    /// Overrides the scene's `[run]` settings with these flags.
    pub fn apply(&self, scene: &mut Scene) -> Result<()> {
        if self.backend == Some(Backend::Cpu) && self.adapter.is_some() {
            refuse!("--adapter picks a GPU, but --backend is cpu; drop one of them");
        }
        scene.run.override_with(RunSettings {
            backend: self.backend,
            adapter: self.adapter.clone(),
            precision: self.precision,
            ..RunSettings::default()
        });
        Ok(())
    }

    /// Starts rayon's global thread pool. A command must call this first, because any earlier parallel work would start
    /// a default pool.
    pub fn start_threads(&self, world: World) -> Result<()> {
        // With 0 threads, rayon uses every core that the process is bound to.
        let mut default = 0;
        if world.ranks_on_cores() > 1 {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            default = (cores / world.ranks_on_cores()).max(1);
        }
        let mut pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(default, usize::from));
        if !world.is_alone() {
            // Steps call MPI from inside `rayon::scope`, and a scope stays on the calling thread only if that thread is
            // in the pool.
            pool = pool.use_current_thread();
        }
        // Ranks that are threads of one process each need a pool of their own, which must last as long as the rank.
        let started = match super::launch::ranks_on_threads() {
            Some(_) if !world.is_alone() => pool.build().map(std::mem::forget),
            _ => pool.build_global(),
        };
        started.map_err(|error| {
            Error::input(format!(
                "cannot start the threads: {error}; ask for fewer with --threads"
            ))
        })
    }
}

pub fn choose_device(scene: &Scene, world: World, console: Console) -> Result<Device> {
    let mut remarks = Vec::new();
    let device = Device::choose(scene, world, &mut remarks)?;
    super::launch::require_same_device(world, &device)?;
    console.remarks(&remarks);
    Ok(device)
}

/// Chooses the device, creates the starting particles or reads the checkpoint to continue, and prints any notes and
/// warnings about them.
pub fn prepare(scene: Scene, world: World, console: Console) -> Result<Prepared> {
    let choose = |scene: &Scene| choose_device(scene, world, console);
    let prepared = Prepared::new(scene, world, choose, &mut crate::checkpoint::read_input)?;
    console.remarks(&prepared.remarks);
    Ok(prepared)
}
