//! Handles Ctrl-C and SIGTERM. A signal ends the process at once, unless a command has called `defer`. In that case the
//! command polls `requested` and finishes its files first.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;

use crate::simulation::Stopper;

/// The exit status after an interruption, which by convention is 128 plus the number of SIGINT.
pub const STATUS: u8 = 130;

static DEFERRED: AtomicBool = AtomicBool::new(false);
/// The time at which the first deferred signal arrived.
static REQUESTED: OnceLock<Instant> = OnceLock::new();
static STOPPER: OnceLock<Stopper> = OnceLock::new();

/// Installs the signal handlers. Until `defer` is called, a signal ends the process at once.
pub fn listen() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal runs no code of ours.
    let ignore_hangup = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    #[cfg(unix)]
    let is_under_nohup = ignore_hangup() == libc::SIG_IGN;
    // Without a handler a signal still ends the process, so a failure here loses only the clean shutdown.
    _ = ctrlc::set_handler(|| {
        // One step can take minutes, so a second signal ends the process. Signals within a second of the first do not
        // count, because `timeout` sends two at once.
        if !DEFERRED.load(SeqCst) || REQUESTED.get_or_init(Instant::now).elapsed().as_secs() >= 1 {
            std::process::exit(STATUS.into());
        }
        STOPPER.get().inspect(|stopper| stopper.stop());
    });
    // The handler also catches SIGHUP, so ignore that signal again if the run was started under `nohup`.
    #[cfg(unix)]
    is_under_nohup.then(ignore_hangup);
    #[cfg(windows)]
    listen_to_console();
}

/// Installs a handler for a closing console. Windows ends the process as soon as that handler returns, and the handler
/// of `ctrlc` returns at once.
#[cfg(windows)]
fn listen_to_console() {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
    extern "system" fn handle(event: u32) -> i32 {
        if event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT {
            request_and_block();
        }
        // Returning 0 passes the event on to the handler of `ctrlc`.
        0
    }
    // SAFETY: the handler is a plain function that lives as long as the process, and touches only atomics.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}

/// Asks the run to stop, and blocks until the process ends, unless there is nothing to finish.
#[cfg(any(windows, test))]
fn request_and_block() {
    REQUESTED.get_or_init(Instant::now);
    while DEFERRED.load(SeqCst) {
        std::thread::park();
    }
}

/// Makes a signal only set `requested`. A command calls this once it has files to finish or remove.
pub fn defer() {
    DEFERRED.store(true, SeqCst);
}

/// Makes a deferred signal also stop a simulation's minimisation, which the host loop sees as one long step.
pub fn forward_to(stopper: Stopper) {
    _ = STOPPER.set(stopper);
}

pub fn requested() -> bool {
    REQUESTED.get().is_some()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_closing_console_asks_for_a_stop_and_waits_for_it() {
        super::defer();
        let handler = std::thread::spawn(super::request_and_block);
        while !super::requested() {
            std::thread::yield_now();
        }
        handler.thread().unpark();
        std::thread::sleep(std::time::Duration::from_millis(50));
        assert!(!handler.is_finished());
    }
}
