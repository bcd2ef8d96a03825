//! Runs the library's work on thread pools that this module owns. Rayon's global pool is never used, because a fork
//! would leave it without threads.

use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::{Entry, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::reports::{RunError, guarded};

/// The interval at which a waiting call checks for Ctrl-C.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long a call waits for its job after Ctrl-C, so that a script does not exit in the middle of a driver call.
const GRACE: Duration = Duration::from_millis(500);

static FORKS: AtomicU64 = AtomicU64::new(0);

pub fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
}

/// Returns the fork generation, which differs between a process and its forked child.
pub fn generation() -> u64 {
    FORKS.load(Relaxed)
}

#[derive(Default)]
struct Pools {
    generation: u64,
    by_size: HashMap<usize, ThreadPool>,
}

impl Pools {
    /// Leaks any pools inherited through a fork. Their threads do not exist in this process, so they cannot be shut
    /// down.
    fn abandon_inherited(&mut self) {
        if self.generation != generation() {
            std::mem::forget(std::mem::take(&mut self.by_size));
            self.generation = generation();
        }
    }
}

impl Drop for Pools {
    fn drop(&mut self) {
        self.abandon_inherited();
    }
}

thread_local! {
    /// The pools of this Python thread. Each thread has its own, so that simulations in several threads do not queue
    /// for one pool.
    static POOLS: RefCell<Pools> = RefCell::default();
    /// A pool whose only member is the calling thread.
    static OWN_POOL: OnceCell<Option<ThreadPool>> = const { OnceCell::new() };
}

fn new_pool(threads: usize) -> PyResult<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| {
        RunError::new_err(format!(
            "cannot start the threads: {error}; ask for fewer with `threads`"
        ))
    })
}

fn spawn(threads: usize, job: impl FnOnce() + Send + 'static) -> PyResult<()> {
    POOLS.with_borrow_mut(|pools| {
        pools.abandon_inherited();
        let pool = match pools.by_size.entry(threads) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(room) => room.insert(new_pool(threads)?),
        };
        pool.spawn(job);
        Ok(())
    })
}

/// Runs a job on a pool of `threads` threads (0 for every core), and waits for it without holding the GIL. After
/// Ctrl-C, a long job continues in the background.
pub fn on_pool<R: Send + 'static>(py: Python, threads: usize, job: impl FnOnce() -> R + Send + 'static) -> PyResult<R> {
    let (done, mut outcome) = channel();
    spawn(threads, move || _ = done.send(guarded(job)))?;
    let mut wait = |time: Duration| {
        let outcome = &mut outcome;
        py.detach(move || outcome.recv_timeout(time))
    };
    loop {
        match wait(POLL_INTERVAL) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(RunError::new_err(
                    "the simulation's worker threads have stopped unexpectedly; please report this",
                ));
            }
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| _ = wait(GRACE))?,
        }
    }
}

/// Runs a job on the calling thread, for work that takes less time than waking another thread.
pub fn here<R>(job: impl FnOnce() -> R) -> PyResult<R> {
    // Once this thread belongs to a one-thread pool, rayon runs all of its parallel work here.
    let alone = || {
        ThreadPoolBuilder::new()
            .num_threads(1)
            .use_current_thread()
            .build()
            .ok()
    };
    OWN_POOL.with(|pool| _ = pool.get_or_init(alone));
    guarded(job)
}
