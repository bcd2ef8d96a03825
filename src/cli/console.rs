//! The terminal output that all commands share. Results go to stdout, and progress, notes and errors go to stderr.

use std::cell::Cell;
use std::io::Write;
use std::path::Path;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::error::{Error, Message, Remark, Result, Setting};
use crate::scene::stages::plan::describe_stage;
use crate::simulation::Simulation;
use crate::wording::rounded;

thread_local! {
    static IS_SILENT: Cell<bool> = const { Cell::new(false) };
}

/// Turns off all output from this thread, which must be the one that runs the command. Ranks other than 0 call it, so
/// that each message appears once.
pub fn silence() {
    IS_SILENT.set(true);
}

fn as_flag(setting: Setting, value: Option<&str>) -> String {
    let flag = match setting {
        Setting::Particles => "-n".to_owned(),
        Setting::Output => "-o".to_owned(),
        Setting::Resume => "`motes resume`".to_owned(),
        _ => format!("--{}", setting.key().replace('_', "-")),
    };
    match value {
        Some(value) => format!("{flag} {value}"),
        None => flag,
    }
}

/// Returns the text of a library message, with each setting named by its command-line flag.
pub fn with_flags(message: &Message) -> String {
    message.worded(as_flag)
}

/// Returns a callback that moves `bar` to the simulation's step and stage, and prints each new warning and note.
pub fn progress_callback(
    bar: ProgressBar,
    simulation: &Simulation,
    console: Console,
) -> impl FnMut(&Simulation) + use<> {
    let mut told = simulation.pending_remarks().len();
    let mut shown = None;
    move |simulation| {
        let scene = simulation.scene();
        let stage = scene.course.stage;
        if shown.replace(stage) != Some(stage) && stage.number > 0 {
            bar.set_length(scene.steps());
            bar.set_message(describe_stage(scene, stage.number - 1).map_or(String::new(), |stage| stage + ", "));
        }
        bar.set_position(simulation.step());
        let remarks = &simulation.pending_remarks()[told..];
        if !remarks.is_empty() {
            bar.suspend(|| console.remarks(remarks));
        }
        told += remarks.len();
    }
}

/// Prints text to stdout, and ends it with exactly one newline.
pub fn print(text: &str) -> Result<()> {
    if IS_SILENT.get() {
        return Ok(());
    }
    let mut out = std::io::stdout().lock();
    writeln!(out, "{}", text.trim_end_matches('\n'))
        .and_then(|()| out.flush())
        .map_err(|error| Error::writing(Path::new("stdout"), error))
}

/// Prints a line to stderr. Unlike `eprintln!`, this does not panic if stderr is closed.
pub fn tell(text: &str) {
    if !IS_SILENT.get() {
        _ = writeln!(std::io::stderr(), "{text}");
    }
}

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Messages")]
pub struct Console {
    /// Hide the progress bar and notes. Warnings and errors still appear
    #[arg(short, long)]
    pub quiet: bool,
}

impl Console {
    pub fn note(self, text: &str) {
        if !self.quiet {
            tell(&format!("note: {text}"));
        }
    }

    pub fn remarks(self, remarks: &[Remark]) {
        for remark in remarks {
            match remark {
                Remark::Note(message) => self.note(&with_flags(message)),
                Remark::Warning(message) => tell(&format!("warning: {}", with_flags(message))),
            }
        }
    }

    pub fn spinner(self) -> ProgressBar {
        let spinner = if self.quiet || IS_SILENT.get() {
            ProgressBar::hidden()
        } else {
            ProgressBar::new_spinner()
        };
        spinner.with_finish(indicatif::ProgressFinish::AndClear)
    }

    /// Returns a progress bar that counts in `units` and is hidden unless stderr is a terminal. If
    /// `particle_steps_per_unit` is given, the bar also shows the throughput.
    pub fn bar(self, done: u64, total: u64, units: &str, particle_steps_per_unit: Option<f64>) -> ProgressBar {
        if self.quiet || IS_SILENT.get() {
            return ProgressBar::hidden();
        }
        let rate = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            _ = particle_steps_per_unit
                .map(|work| write!(out, "{} particle-steps/s, ", rounded(state.per_sec() * work)));
        };
        let style = ProgressStyle::with_template(&format!(
            "{{wide_bar}} {{msg}}{{human_pos}}/{{human_len}} {units}, {{rate}}{{eta}} left"
        ));
        let style = style
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .with_key("rate", rate);
        let bar = ProgressBar::new(total)
            .with_style(style)
            .with_position(done)
            .with_finish(indicatif::ProgressFinish::AndClear);
        bar.reset_eta();
        bar
    }
}
