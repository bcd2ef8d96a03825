//! Implements `--mpi`: starts MPI, and checks that all ranks have the same version, scene, files and kind of device.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::console::tell;
use crate::error::{Result, refuse};
use crate::formats::unreadable;
use crate::run::{Request, is_stdout};
use crate::scene::{Backend, Scene, to_toml};
use crate::simulation::Device;
use crate::world::World;

/// The environment variables in which a launcher gives the number of processes and this process's rank, for Open MPI,
/// MPICH, MVAPICH and Slurm.
const LAUNCHERS: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];

#[derive(clap::Args)]
#[command(next_help_heading = "Device")]
pub struct MpiFlag {
    /// Share the run among the processes that mpirun or srun has started
    #[arg(long)]
    pub mpi: bool,
}

/// Returns the number of processes that a launcher has started, and this process's rank.
fn launched() -> Option<[usize; 2]> {
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    LAUNCHERS
        .iter()
        .find_map(|[size, rank]| Some([number(size)?, number(rank)?]))
}

/// Returns whether a launcher started this process with a rank other than 0.
pub fn is_later_rank() -> bool {
    launched().is_some_and(|[_, rank]| rank > 0)
}

/// Returns whether the arguments include `--mpi`. MPI starts before the flags are parsed, so that only one rank reports
/// a bad flag.
pub fn is_asked_for(arguments: &[OsString]) -> bool {
    arguments
        .iter()
        .take_while(|word| *word != "--")
        .any(|word| word == "--mpi")
}

/// Returns the value of `MOTES_TEST_RANKS`, with which tests run that many ranks on threads of one process, without
/// MPI. A release build ignores it.
pub fn ranks_on_threads() -> Option<String> {
    std::env::var("MOTES_TEST_RANKS")
        .ok()
        .filter(|_| cfg!(debug_assertions))
}

/// Joins the other ranks, calls `run`, and returns its exit status.
pub fn run_as_rank(run: impl Fn(World) -> u8 + Sync) -> Result<u8> {
    #[cfg(debug_assertions)]
    if let Some(text) = ranks_on_threads() {
        let Ok(size @ 1..=64) = text.parse::<usize>() else {
            refuse!("MOTES_TEST_RANKS is `{text}`; set it to a number of ranks from 1 to 64");
        };
        return Ok(crate::world::run_on_threads(size, run)[0]);
    }
    join().map(run)
}

#[cfg(feature = "mpi")]
fn join() -> Result<World> {
    let world = match crate::world::start_mpi() {
        Ok(transport) => World::of(transport),
        Err(cause) => refuse!("cannot use MPI: {cause}; build Motes with another library"),
    };
    Ok(world)
}

#[cfg(not(feature = "mpi"))]
fn join() -> Result<World> {
    refuse!(
        "this build of Motes has no MPI; install an MPI library and libclang (on Debian: openmpi-bin, libopenmpi-dev and \
         libclang-dev), and build it with `cargo install --locked --path . --features mpi`"
    )
}

impl MpiFlag {
    /// Checks that `--mpi` agrees with the launcher and that all ranks run the same version. A command must call this
    /// first.
    pub fn check(&self, world: World) -> Result<()> {
        match launched() {
            Some([copies, _]) if self.mpi && copies > 1 && world.is_alone() => refuse!(
                "{copies} copies of Motes were started, but MPI reports only one process; use the launcher of the MPI \
                 library that Motes was built with, or give srun --mpi=pmix or --mpi=pmi2"
            ),
            Some([copies, 0]) if !self.mpi && copies > 1 => tell(&format!(
                "warning: {copies} copies were started without --mpi, so each is an independent run; add --mpi to share \
                 one run among them"
            )),
            _ => {}
        }
        require_same(
            world,
            "versions of Motes",
            env!("CARGO_PKG_VERSION"),
            "install the same version on every machine",
        )
    }
}

/// Fails unless `own` is the same text on all ranks. The error quotes the first line that differs, and ends with
/// `remedy`.
fn require_same(world: World, what: &str, own: &str, remedy: &str) -> Result<()> {
    let checksums = world.all_gather(&[crc32fast::hash(own.as_bytes())]);
    let Some(other) = checksums.iter().position(|&checksum| checksum != checksums[0]) else {
        return Ok(());
    };
    let shown = [0, other].contains(&world.rank()).then_some(own.to_owned());
    let texts: Vec<String> = world.all_gather_values(shown).into_iter().flatten().collect();
    let lines = |rank: usize| texts[rank].lines().chain(["nothing more"]);
    let (first, second) = lines(0).zip(lines(1)).find(|(a, b)| a != b).unwrap_or_default();
    refuse!("the ranks have different {what}: rank 0 has `{first}`, and rank {other} has `{second}`; {remedy}")
}

fn checksum_of(path: &Path) -> Result<u32> {
    let mut file = std::fs::File::open(path).map_err(unreadable)?;
    let mut checksum = crc32fast::Hasher::new();
    let mut block = vec![0; 1 << 20];
    loop {
        match file.read(&mut block).map_err(unreadable)? {
            0 => return Ok(checksum.finalize()),
            length => checksum.update(&block[..length]),
        }
    }
}

/// Fails unless each of these files has the same contents on all ranks, since every rank reads them.
pub fn require_same_files(world: World, paths: &[PathBuf]) -> Result<()> {
    if world.is_alone() {
        return Ok(());
    }
    let mut lines = String::new();
    for path in paths {
        if is_stdout(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
            refuse!(
                "every rank must read {}, which is not an ordinary file; save the data to a file, and give that \
                 file's path",
                path.display()
            );
        }
        let checksum = checksum_of(path)
            .map_err(|error| error.within(format_args!("rank {}, {}", world.rank(), path.display())))?;
        lines += &format!("{} with the checksum {checksum:08x}\n", path.display());
    }
    require_same(world, "files", &lines, "put the same files on every machine")
}

/// Fails unless all ranks have the same scene and outputs. Call this after the flags have been applied to the scene.
pub fn require_same_run(world: World, scene: &Scene, request: &Request) -> Result<()> {
    if world.is_alone() {
        return Ok(());
    }
    let mut scene = scene.clone();
    // Each rank may name its own back end and adapter. `require_same_device` compares the devices later.
    scene.run.backend = None;
    scene.run.adapter = None;
    let run = format!("{}fit = {}\n{request:#?}", to_toml(&scene)?, scene.fit_box);
    require_same(
        world,
        "scenes or flags",
        &run,
        "give every rank the same scene and flags",
    )
}

/// Fails unless all ranks have the same kind of device. Different kinds round differently, so the results would depend
/// on the ranks.
pub fn require_same_device(world: World, device: &Device) -> Result<()> {
    if world.is_alone() {
        return Ok(());
    }
    let identity = device.identity();
    let kind = match identity.backend {
        Backend::Cpu => format!("a CPU with {}", crate::simd::name()),
        _ => format!("{} ({})", identity.label(), identity.driver),
    };
    require_same(
        world,
        "kinds of device",
        &kind,
        "choose machines of one kind, or give every rank the same --backend and --adapter",
    )
}
