//! The program's entry point. It parses the arguments, runs the chosen command and turns any error into an exit status.

use std::ffi::OsString;
use std::panic::AssertUnwindSafe;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};

use super::{bench, console, info, interrupt, launch, plot, render, resume, run, view};
use crate::error::{Error, ErrorKind, Result};
use crate::wording::nearest;
use crate::world::{Failure, PeerFailed, World};

#[derive(Parser)]
#[command(name = "motes", version, max_term_width = 120, arg_required_else_help = true)]
#[command(about = "Motes simulates millions of particles, such as grains, atoms or stars, on a GPU or a CPU")]
#[command(
    after_help = "A scene describes what to simulate: the particles, their container and the forces on them.\n\
    A frame is a snapshot of the particles at one time step.\n\n\
    Start with:\n  \
    motes view fountain                                 Watch a built-in scene\n  \
    motes run -n 1M --steps 1000 --every 100 -o frames  Save 11 frames of a million particles\n  \
    motes bench                                         Find out which of your devices is fastest\n\n\
    The exit status is 0 on success, 1 if a run fails, 2 for bad flags or input, and 130 if interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Simulate a scene, and write the particles and statistics to files
    Run(run::Args),
    /// Continue a run from its checkpoint file
    Resume(resume::Args),
    /// Simulate a scene, and watch it in a window
    View(view::Args),
    /// Simulate a scene, and save a picture or a video of it without opening a window
    Render(render::Args),
    /// Plot a run's statistics against time
    Plot(plot::Args),
    /// Time a scene on the CPU and on each GPU, and say which to use
    Bench(bench::Args),
    /// List the CPU and the GPUs that Motes can use
    Devices(info::DevicesArgs),
    /// List the built-in scenes, or print one as a TOML file that you can edit
    Scene {
        /// The name of the scene to print. Leave it out to list all the scenes
        name: Option<String>,
    },
    /// Print a script that gives your shell tab completion for Motes
    Completions {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
}

fn execute(command: Command, world: World) -> Result<()> {
    match command {
        Command::Run(args) => run::execute(args, world),
        Command::Resume(args) => resume::execute(args, world),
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

/// Runs the `motes` program with these arguments, the first of which is the program's name, and returns its exit
/// status.
pub fn exit_status_of(arguments: Vec<OsString>) -> u8 {
    if !launch::is_asked_for(&arguments) {
        return exit_status_on(World::ALONE, &arguments);
    }
    launch::run_as_rank(|world| exit_status_on(world, &arguments)).unwrap_or_else(|error| {
        if launch::is_later_rank() {
            console::silence();
            // A launcher kills all processes once one has failed, so give rank 0 time to print the error.
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        report(Some(failure_of(&error)))
    })
}

/// Runs the program as one rank of `world`, and returns its exit status.
fn exit_status_on(world: World, arguments: &[OsString]) -> u8 {
    if !world.is_first() {
        console::silence();
    }
    let own_failure = match Cli::try_parse_from(arguments).map_err(without_poor_suggestions) {
        Ok(cli) => attempt(cli.command, world),
        // With a single process, let clap print the message, since it adds colours and sends help to stdout.
        Err(error) if world.is_alone() => {
            world.leave();
            error.exit()
        }
        Err(error) => Some(Failure {
            status: error.exit_code() as u8,
            text: error.to_string().trim_end().to_owned(),
        }),
    };
    let status = report(world.conclude(own_failure));
    world.leave();
    status
}

/// Removes clap's poor suggestions. clap suggests any word with some letters in common, so a suggestion is kept only if
/// it is a near miss or completes the typed word.
fn without_poor_suggestions(mut error: clap::Error) -> clap::Error {
    for (typed, guessed) in [
        (ContextKind::InvalidArg, ContextKind::SuggestedArg),
        (ContextKind::InvalidValue, ContextKind::SuggestedValue),
        (ContextKind::InvalidSubcommand, ContextKind::SuggestedSubcommand),
    ] {
        let Some(word) = error.get(typed).map(ToString::to_string) else {
            continue;
        };
        let mut guesses = match error.remove(guessed) {
            Some(ContextValue::String(guess)) => vec![guess],
            Some(ContextValue::Strings(guesses)) => guesses,
            _ => continue,
        };
        guesses.retain(|guess| guess.starts_with(&word) || nearest(&word, [guess.as_str()]).is_some());
        if guesses.is_empty() {
            // The usage line repeats the suggested flag, so remove it too.
            error.remove(ContextKind::Usage);
        } else {
            error.insert(guessed, ContextValue::Strings(guesses));
        }
    }
    error
}

/// Prints the failure, if there is one, and returns the exit status.
fn report(failure: Option<Failure>) -> u8 {
    let Some(Failure { status, text }) = failure else {
        return 0;
    };
    if !text.is_empty() {
        console::tell(&text);
    }
    status
}

/// Runs a command and returns its failure, which may be a panic. Returns `None` on success, and also if another rank
/// failed.
fn attempt(command: Command, world: World) -> Option<Failure> {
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
    let error = match std::panic::catch_unwind(AssertUnwindSafe(|| execute(command, world))) {
        Ok(result) => result.err()?,
        Err(panic) if panic.is::<PeerFailed>() => return None,
        Err(panic) => {
            let text = panic.downcast_ref::<String>();
            let cause = text.map_or("an internal error", |text| text.lines().next().unwrap_or_default());
            Error::failure(format!(
                "stopped by {cause}; please report this, and if a GPU was in use, use --backend cpu"
            ))
        }
    };
    Some(failure_of(&error))
}

fn failure_of(error: &Error) -> Failure {
    let words = console::with_flags(error.message());
    let (status, text) = match error.kind() {
        // A broken pipe is not an error: the reader, such as `head`, has all the output that it wants.
        ErrorKind::Write {
            cause: std::io::ErrorKind::BrokenPipe,
            ..
        } => (0, String::new()),
        ErrorKind::Stopped { .. } => (interrupt::STATUS, words),
        _ if error.is_bad_input() => (2, format!("error: {words}")),
        _ => (1, format!("error: {words}")),
    };
    Failure { status, text }
}
