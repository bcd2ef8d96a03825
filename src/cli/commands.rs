//! The commands, and how their errors become exit statuses.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use super::{bench, console, info, interrupt, plot, render, resume, run, view};
use crate::error::{Error, ErrorKind, Result};

#[derive(Parser)]
#[command(name = "motes", version, max_term_width = 120, arg_required_else_help = true)]
#[command(about = "Simulates millions of particles on any GPU or CPU")]
#[command(
    after_help = "Start with:\n  motes run -n 1M --steps 1000 --every 100 -o frames\n  motes view fountain\n\n\
    Exit status: 0 done, 1 failed while running, 2 bad flags or input, 130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Simulate, and write frames and statistics
    Run(run::Args),
    /// Continue a run from its checkpoint
    Resume(resume::Args),
    /// Simulate in a live window
    View(view::Args),
    /// Simulate to a picture or a clip, with no display
    Render(render::Args),
    /// Draw columns of a statistics file against time
    Plot(plot::Args),
    /// Compare the throughput of the CPU and each GPU
    Bench(bench::Args),
    /// List the CPU and the GPU adapters
    Devices(info::DevicesArgs),
    /// List the built-in scenes, or print one as a file to edit
    Scene {
        /// The scene to print
        name: Option<String>,
    },
    /// Print completions for a shell
    Completions {
        /// The shell that will read them
        shell: clap_complete::Shell,
    },
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(args) => run::execute(args),
        Command::Resume(args) => resume::execute(args),
        Command::View(args) => view::execute(args),
        Command::Render(args) => render::execute(args),
        Command::Plot(args) => plot::execute(args),
        Command::Bench(args) => bench::execute(args),
        Command::Devices(args) => info::devices(args),
        Command::Scene { name } => info::scene(name.as_deref()),
        Command::Completions { shell } => info::completions(shell, Cli::command()),
    }
}

/// Runs the `motes` program with this process's arguments. It takes over Ctrl-C and rayon's global thread pool.
pub fn command_line() -> ExitCode {
    exit_status_of(std::env::args_os().collect()).into()
}

/// The same with other arguments, of which the first is the program's name.
pub fn exit_status_of(arguments: Vec<OsString>) -> u8 {
    let command = Cli::parse_from(arguments).command;
    interrupt::listen();
    // wgpu panics when a device is lost. That is reported below in one line, without its backtrace.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic
            .location()
            .is_some_and(|location| location.file().contains("wgpu"))
        {
            report_panic(panic);
        }
    }));
    let result = std::panic::catch_unwind(|| execute(command)).unwrap_or_else(|panic| {
        let cause = panic
            .downcast_ref::<String>()
            .map_or("an internal error", |text| text.lines().next().unwrap_or_default());
        Err(Error::failure(format!(
            "stopped by {cause}; please report this, and if a GPU was in use, use --backend cpu"
        )))
    });
    let Err(error) = result else { return 0 };
    let (status, prefix) = match error.kind() {
        // Whoever read our output has seen enough, as `head` does.
        ErrorKind::Write {
            cause: std::io::ErrorKind::BrokenPipe,
            ..
        } => return 0,
        ErrorKind::Stopped { .. } => (interrupt::STATUS, ""),
        _ if error.is_bad_input() => (2, "error: "),
        _ => (1, "error: "),
    };
    console::tell(&format!("{prefix}{}", console::with_flags(error.message())));
    status
}
