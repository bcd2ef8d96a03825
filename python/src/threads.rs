//! Where the library's work runs. It never uses rayon's global pool, which a fork would leave without threads.

use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::{Entry, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::reports::{RunError, guarded};

/// How often a waiting call looks for Ctrl-C.
pub const PATIENCE: Duration = Duration::from_millis(50);
/// How long it then waits for the work in hand, so that a script does not end in the middle of a driver's call.
const GRACE: Duration = Duration::from_millis(500);

static FORKS: AtomicU64 = AtomicU64::new(0);

pub fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
}

/// It differs between a process and its fork.
pub fn generation() -> u64 {
    FORKS.load(Relaxed)
}

#[derive(Default)]
struct Pools {
    generation: u64,
    by_size: HashMap<usize, ThreadPool>,
}

impl Pools {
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
    /// Each Python thread has its own, so that simulations in several threads do not queue for one pool.
    static POOLS: RefCell<Pools> = RefCell::default();
    /// A pool that is only the calling thread.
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

/// Runs a job on a pool of this size, or with 0 on every core, and waits without the GIL. After Ctrl-C, a job that takes
/// long goes on by itself.
pub fn on_pool<R: Send + 'static>(py: Python, threads: usize, job: impl FnOnce() -> R + Send + 'static) -> PyResult<R> {
    let (done, mut outcome) = channel();
    spawn(threads, move || _ = done.send(guarded(job)))?;
    let mut wait = |time: Duration| {
        let outcome = &mut outcome;
        py.detach(move || outcome.recv_timeout(time))
    };
    loop {
        match wait(PATIENCE) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(RunError::new_err("the threads have gone; please report this"));
            }
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| _ = wait(GRACE))?,
        }
    }
}

/// Runs a job at once on the calling thread, for work that takes less time than waking another.
pub fn here<R>(job: impl FnOnce() -> R) -> PyResult<R> {
    // From then on, rayon finds this thread to be in that pool, and hands nothing on.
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
