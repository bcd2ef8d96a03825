//! `motes bench`, which chooses the devices and particle counts, runs a `Sweep` over them and writes the report.

use std::path::PathBuf;

use super::console::{Console, print, with_flags};
use super::flags::{DeviceFlags, SceneFlags, parse_positive_count};
use crate::bench::{Contender, Report, Sweep, chart};
use crate::error::{Error, Result, refuse};
use crate::formats::AtomicFile;
use crate::gpu::{NO_ADAPTER, adapters, find_adapter, worth_measuring};
use crate::run::{check_creatable, check_replaceable, is_stdout};
use crate::scene::{Backend, Scene, build_system, nearest_count};
use crate::simulation::Device;

const DEFAULT_COUNTS: [usize; 5] = [1_000, 10_000, 100_000, 1_000_000, 10_000_000];

#[derive(Clone)]
struct Counts {
    counts: Vec<usize>,
    /// Whether the text is one count that could also be a list, as `100,300` could.
    is_ambiguous: bool,
}

/// Parses one count or a comma-separated list. `1,000,000` is one count, as it is for every other command.
fn parse_counts(text: &str) -> std::result::Result<Counts, String> {
    let list: std::result::Result<Vec<u64>, _> = text.split(',').map(parse_positive_count).collect();
    let is_ambiguous = text.contains(',') && list.is_ok() && parse_positive_count(text).is_ok();
    let counts = parse_positive_count(text).map(|count| vec![count]).or(list)?;
    Ok(Counts {
        counts: counts.into_iter().map(|count| count as usize).collect(),
        is_ambiguous,
    })
}

#[derive(clap::Args)]
#[command(
    after_help = "By default, this times the CPU and each graphics card, and ends by saying which device to use.\n\
    Each device is timed in three modes:\n  \
    fused     Many steps at a time, as a run takes them between frames\n  \
    single    One step at a time, so every step reads and writes all particles in memory\n  \
    readback  One step at a time, with the positions copied out after each, as for a frame\n\n\
    Examples:\n  motes bench\n  motes bench melt -n 4000,32000 --markdown melt.md --chart melt.svg"
)]
#[command(mut_arg("duration", |flag| flag.hide(true)))]
#[command(mut_arg("steps", |flag| flag.help("The number of steps in each timing [default: one that suits each device]")))]
pub struct Args {
    /// The particle counts to time, such as 1k,100k,10M [default: 1k to 10M as time allows, or the scene's own count if
    /// the scene cannot be resized]
    #[arg(short = 'n', long, value_name = "LIST", value_parser = parse_counts, allow_hyphen_values = true, help_heading = "Scene")]
    particles: Option<Counts>,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    device: DeviceFlags,
    /// Also time software GPUs when there is a graphics card, and time each card under all of its drivers
    #[arg(long, conflicts_with = "adapter", help_heading = "Device")]
    all_adapters: bool,
    /// Print the report as one JSON object, which includes every timing
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write the results to this CSV file, or to standard output with `-`
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
    /// Write the report to this Markdown file, or to standard output with `-`
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    markdown: Option<PathBuf>,
    /// Draw speed against particle count in this SVG file
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    chart: Option<PathBuf>,
    /// Replace output files that already exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,
    #[command(flatten)]
    console: Console,
}

impl Args {
    /// Checks the output paths, and returns how many of them are stdout.
    fn check_outputs(&self) -> Result<usize> {
        if self.chart.as_ref().is_some_and(|path| {
            !path
                .extension()
                .is_some_and(|ending| ending.eq_ignore_ascii_case("svg"))
        }) {
            refuse!("the chart can only be an SVG file; give --chart a name that ends in .svg");
        }
        let (streams, files): (Vec<_>, Vec<_>) = [&self.csv, &self.markdown, &self.chart]
            .into_iter()
            .flatten()
            .partition(|path| is_stdout(path));
        if streams.len() + usize::from(self.json) > 1 || (1..files.len()).any(|at| files[..at].contains(&files[at])) {
            refuse!("two outputs go to the same place; give each its own file");
        }
        for path in files {
            check_replaceable(path, self.overwrite)?;
            check_creatable(path)?;
        }
        Ok(streams.len())
    }

    /// Returns the devices to measure, with the CPU first, and adds a note about adapters that are left out.
    fn contenders(&self, scene: &Scene, notes: &mut Vec<String>) -> Result<Vec<Contender>> {
        let backend = self.device.backend.unwrap_or_default();
        let wanted = self.device.adapter.as_deref();
        let mut contenders = vec![Contender {
            device: Device::Cpu,
            adapter: None,
            reported: backend != Backend::Gpu,
        }];
        if backend == Backend::Cpu {
            return Ok(contenders);
        }
        let listed = adapters();
        let mut all = listed.clone();
        if wanted.is_none() {
            all.retain(|adapter| !adapter.is_withheld());
        }
        let insists = backend == Backend::Gpu || wanted.is_some();
        let first = insists.then(|| find_adapter(&all, wanted.unwrap_or("0"))).transpose()?;
        if all.is_empty() {
            notes.push(format!("Only the CPU was measured: {NO_ADAPTER}."));
        }
        let mut refusal = None;
        let chosen = match first.filter(|_| wanted.is_some()) {
            Some(only) => vec![only],
            None if self.all_adapters => all,
            None => {
                let kept = worth_measuring(&all.iter().map(|adapter| adapter.raw.get_info()).collect::<Vec<_>>());
                if kept.len() < all.len() {
                    notes.push(
                        "Software GPUs and a card's other drivers were not timed; add --all-adapters for them.".into(),
                    );
                }
                kept.into_iter().map(|index| all[index].clone()).collect()
            }
        };
        for adapter in chosen {
            match Device::open(adapter.clone(), scene) {
                Ok(device) => contenders.push(Contender {
                    device,
                    adapter: listed.iter().position(|other| other.raw == adapter.raw),
                    reported: true,
                }),
                Err(error) => {
                    notes.push(format!("Skipped {}: {}.", adapter.name, with_flags(error.message())));
                    refusal = Some(error);
                }
            }
        }
        match refusal {
            Some(error) if insists && contenders.len() == 1 => Err(error),
            _ => Ok(contenders),
        }
    }
}

pub fn execute(args: Args) -> Result<()> {
    args.device.start_threads(crate::world::World::ALONE)?;
    if args.scene.steps == Some(0) {
        refuse!("there is nothing to time in 0 steps; give --steps 1 or more");
    }
    if args.scene.duration.is_some() {
        refuse!("the benchmark times a number of steps; give --steps in place of --duration");
    }
    if let Some(given) = args.particles.as_ref().filter(|given| given.is_ambiguous) {
        args.console.note(&format!(
            "-n gives the single count {}, because its commas can separate thousands; for a list of small counts, \
             write one of them with k, as in 100,0.3k",
            given.counts[0]
        ));
    }
    let mut scene = args.scene.scene(None, args.console)?;
    if scene.run.continues.is_some() {
        refuse!(
            "`motes bench` makes its own particles for each count, so it cannot continue a checkpoint; drop --continue"
        );
    }
    // A benchmark times one scene, so only the first stage counts.
    if let Some(first) = std::mem::take(&mut scene.stages)
        .first()
        .filter(|_| scene.steps.is_none() && scene.duration.is_none())
    {
        (scene.steps, scene.duration) = (first.steps, first.duration);
    }
    args.device.apply(&mut scene)?;
    let streams = args.check_outputs()?;
    let name = args.scene.scene.display().to_string();
    let precision = scene.precision();
    let mut report = Report {
        version: env!("CARGO_PKG_VERSION"),
        scene: name,
        precision,
        devices: Vec::new(),
        results: Vec::new(),
        notes: Vec::new(),
        errors: Vec::new(),
        word: with_flags,
    };
    // Changing the count of interacting particles in a fixed box would change the density, and so the problem.
    let is_resizable = !scene.has_feeds()
        && scene.groups.iter().all(|group| group.file.is_none())
        && (scene.keep_density || build_system(&scene).pair_law().is_none());
    let mut counts = match &args.particles {
        Some(Counts { counts, .. }) => counts.iter().copied().map(Some).collect(),
        None if is_resizable => DEFAULT_COUNTS.map(|count| Some(nearest_count(&scene, count))).to_vec(),
        None => vec![None],
    };
    counts.sort_unstable();
    counts.dedup();
    let spinner = args.console.spinner();
    let contenders = args.contenders(&scene, &mut report.notes)?;
    let announce = |text: &str| spinner.set_message(text.to_owned());
    Sweep {
        scene,
        counts,
        counts_are_default: args.particles.is_none(),
        steps: args.scene.steps,
        contenders,
        announce: &announce,
    }
    .run(&mut report)?;
    drop(spinner);
    report.add_cautions();

    let chart = args.chart.as_ref().map(|_| chart::svg(&report)).transpose()?;
    for (path, text) in [
        (&args.csv, report.csv()),
        (&args.markdown, report.markdown()),
        (&args.chart, chart.unwrap_or_default()),
    ] {
        path.iter().try_for_each(|path| {
            if is_stdout(path) {
                print(&text)
            } else {
                AtomicFile::write_whole(path, text.as_bytes())
            }
        })?;
    }
    if args.json {
        let mut json = serde_json::json!(report);
        json["verdicts"] = report.verdicts().into();
        json["conclusion"] = report.conclusion().into();
        print(&json.to_string())?;
    } else if streams == 0 {
        print(&report.table())?;
    }
    if args.json || args.csv.as_deref().is_some_and(is_stdout) {
        for note in report.notes.iter().chain(&report.conclusion()) {
            args.console.note(note);
        }
    }
    if let Some(error) = report.errors.first() {
        Err(Error::failure(error.clone()))?;
    }
    Ok(())
}
