//! The native class behind `motes.Simulation`. Each method borrows the `Session` and runs a job on it.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use motes::embedding::{self, Goal, SceneSource, Session};
use pyo3::prelude::*;
use pyo3::types::PyMapping;

use crate::arrays::{Given, Values, of_floats, read_only};
use crate::holder::{Holder, Loan};
use crate::keys::to_table;
use crate::reports::{OrRaise, as_keyword, tell};
use crate::threads::{here, on_pool};

/// The duration below which a job runs on the calling thread, because it would finish before a pool's threads woke.
const QUICK_NANOSECONDS: u64 = 50_000;
/// The most particles that can be read within `QUICK_NANOSECONDS`.
const QUICK_TO_READ: usize = 500;

type GoalParts = (Option<u64>, Option<f64>, bool);

fn goal_of((step, time, stops_at_end): GoalParts) -> Goal {
    Goal {
        step,
        time,
        stops_at_end,
    }
}

#[pyclass(frozen, module = "motes._native")]
pub struct Native {
    holder: Arc<Holder>,
    /// The size of the thread pool, or 0 to use every core.
    threads: usize,
    /// The time per step in the last stride, or `u64::MAX` before the first.
    step_nanoseconds: AtomicU64,
}

impl Native {
    fn start(
        py: Python,
        threads: usize,
        open: impl FnOnce() -> motes::Result<Session> + Send + 'static,
    ) -> PyResult<Self> {
        let mut session = on_pool(py, threads, open)?.or_raise()?;
        tell(py, session.take_notices(as_keyword))?;
        Ok(Self {
            holder: Holder::new(session),
            threads,
            step_nanoseconds: u64::MAX.into(),
        })
    }

    /// Runs a trivial read-only query on the calling thread.
    fn look<R>(&self, py: Python, look: impl FnOnce(&Session) -> R) -> PyResult<R> {
        Ok(look(self.holder.lend(py)?.session()))
    }

    /// Runs a job and passes its warnings and notes to Python. The job runs on the calling thread if the session uses
    /// the CPU and `is_quick` returns true, and otherwise on a pool.
    fn run_with<R: Send + 'static>(
        &self,
        py: Python,
        is_quick: impl FnOnce(&Session) -> bool,
        job: impl FnOnce(&mut Session) -> motes::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let mut loan: Loan = self.holder.lend(py)?;
        let is_quick = !loan.session().runs_on_gpu() && is_quick(loan.session());
        let job = move || {
            let mut loan = loan;
            let outcome = job(loan.session());
            (outcome, loan.session().take_notices(as_keyword))
        };
        let (outcome, notices) = if is_quick {
            here(job)?
        } else {
            on_pool(py, self.threads, job)?
        };
        tell(py, notices)?;
        outcome.or_raise()
    }

    fn run<R: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut Session) -> motes::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        self.run_with(py, |_| false, job)
    }

    fn is_quick_to_read(&self, session: &Session) -> bool {
        session.count() <= QUICK_TO_READ && self.step_nanoseconds.load(Relaxed) < QUICK_NANOSECONDS
    }

    /// Runs a job that takes at most `steps` steps, and returns how many it took.
    fn stride(
        &self,
        py: Python,
        steps: u64,
        job: impl FnOnce(&mut Session) -> motes::Result<u64> + Send + 'static,
    ) -> PyResult<u64> {
        let is_quick = self.step_nanoseconds.load(Relaxed).saturating_mul(steps) < QUICK_NANOSECONDS;
        let timed = move |session: &mut Session| {
            let started = Instant::now();
            Ok((job(session)?, started.elapsed()))
        };
        let (taken, time) = self.run_with(py, |_| is_quick, timed)?;
        self.step_nanoseconds
            .store((time.as_nanos() as u64 / taken).max(1), Relaxed);
        Ok(taken)
    }
}

#[pymethods]
impl Native {
    #[staticmethod]
    fn open(
        py: Python,
        scene: &Bound<PyAny>,
        overrides: &Bound<PyMapping>,
        device: &Bound<PyMapping>,
        threads: usize,
        given: Option<Given>,
    ) -> PyResult<Self> {
        let source = match scene.cast::<PyMapping>() {
            Ok(keys) => SceneSource::Keys(to_table(keys)?),
            Err(_) => SceneSource::Named(scene.extract()?),
        };
        let overrides = to_table(overrides)?;
        let device = to_table(device)?;
        Self::start(py, threads, move || {
            Session::open(source, overrides, device, given.as_ref().map(Given::arrays))
        })
    }

    #[staticmethod]
    fn resume(py: Python, path: PathBuf, device: &Bound<PyMapping>, threads: usize) -> PyResult<Self> {
        let device = to_table(device)?;
        Self::start(py, threads, move || Session::resume(&path, device))
    }

    fn advance(&self, py: Python, steps: u64) -> PyResult<()> {
        let mut left = steps;
        while left > 0 {
            left -= self.stride(py, left, move |session| session.stride(left))?;
            py.check_signals()?;
        }
        Ok(())
    }

    fn step(&self, py: Python) -> PyResult<u64> {
        self.look(py, Session::step)
    }

    /// Advances to a goal, which is a step, a time and whether to stop at the scene's end. `progress` is called with
    /// the step that has been reached.
    fn advance_to(&self, py: Python, goal: GoalParts, progress: Option<&Bound<PyAny>>) -> PyResult<()> {
        let goal = goal_of(goal);
        loop {
            let steps = self.look(py, |session| session.steps_to(goal))?;
            if steps == 0 {
                return Ok(());
            }
            self.stride(py, steps, move |session| session.stride_to(goal))?;
            if let Some(progress) = progress {
                progress.call1((self.step(py)?,))?;
            }
            py.check_signals()?;
        }
    }

    fn steps_to(&self, py: Python, goal: GoalParts) -> PyResult<u64> {
        self.look(py, |session| session.steps_to(goal_of(goal)))
    }

    fn change(&self, py: Python, keys: &Bound<PyMapping>) -> PyResult<()> {
        let keys = to_table(keys)?;
        self.run(py, move |session| session.change(keys))
    }

    fn time(&self, py: Python) -> PyResult<f64> {
        self.look(py, Session::time)
    }

    fn dt(&self, py: Python) -> PyResult<f64> {
        self.look(py, Session::dt)
    }

    fn count(&self, py: Python) -> PyResult<usize> {
        self.look(py, Session::count)
    }

    fn changes(&self, py: Python) -> PyResult<u64> {
        self.look(py, Session::changes)
    }

    fn device(&self, py: Python) -> PyResult<String> {
        self.run(py, |session| Ok(session.device()))
    }

    fn time_after(&self, py: Python, key: &str, duration: f64) -> PyResult<f64> {
        self.look(py, |session| session.time_after(key, duration))?.or_raise()
    }

    fn seconds_in(&self, key: &str, text: &str) -> PyResult<f64> {
        Session::seconds_in(key, text).or_raise()
    }

    fn read<'py>(&self, py: Python<'py>, name: String) -> PyResult<Bound<'py, PyAny>> {
        if name == "ids" {
            // The ids are signed, because NumPy turns a mix of signed and unsigned integers into floats.
            let ids: Vec<i64> = self.look(py, Session::ids)?.into_iter().map(|id| id as i64).collect();
            return read_only(py, ids, 1);
        }
        let is_quick = |session: &Session| self.is_quick_to_read(session);
        let (floats, width) = self.run_with(py, is_quick, move |session| session.read(&name))?;
        of_floats(py, floats, width)
    }

    fn get<'py>(&self, py: Python<'py>, keywords: &Bound<PyMapping>) -> PyResult<Bound<'py, PyAny>> {
        let keywords = to_table(keywords)?;
        let is_quick = |session: &Session| self.is_quick_to_read(session);
        match self.run_with(py, is_quick, move |session| session.get(keywords))? {
            (embedding::Values::Floats(floats), width) => of_floats(py, floats, width),
            (embedding::Values::Integers(integers), width) => read_only(py, integers, width),
        }
    }

    fn set(&self, py: Python, name: String, values: Values) -> PyResult<()> {
        self.run(py, move |session| session.set(&name, values.vectors()))
    }

    fn stats(&self, py: Python) -> PyResult<Vec<(String, f64, bool)>> {
        self.run_with(py, |session| self.is_quick_to_read(session), Session::stats)
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.run(py, move |session| session.save(&path))
    }

    fn write(&self, py: Python, path: PathBuf, shape: &Bound<PyMapping>, overwrite: bool) -> PyResult<()> {
        let shape = to_table(shape)?;
        self.run(py, move |session| session.write(&path, shape, overwrite))
    }

    fn picture(&self, py: Python, view: &Bound<PyMapping>, size: [u32; 2], shows_legend: bool) -> PyResult<Vec<u8>> {
        let view = to_table(view)?;
        self.run(py, move |session| session.picture(view, size, shows_legend))
    }

    #[staticmethod]
    fn write_picture(path: PathBuf, png: &[u8], overwrite: bool) -> PyResult<()> {
        Session::write_picture(&path, png, overwrite).or_raise()
    }
}
