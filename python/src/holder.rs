//! Lends a session to one call at a time. No lock is held while it works, so a waiting call can answer Ctrl-C.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use motes::embedding::Session;
use pyo3::prelude::*;

use crate::reports::{OrRaise, RunError};
use crate::threads::{PATIENCE, generation};

enum Slot {
    Idle(Box<Session>),
    Lent,
    /// A panic may have left it half changed.
    Lost,
}

pub struct Holder {
    slot: Mutex<Slot>,
    returned: Condvar,
    /// The calls that wait for that.
    waiting: AtomicU64,
    /// That of the process which last borrowed it.
    generation: AtomicU64,
}

/// It gives the session back when it is dropped.
pub struct Loan {
    holder: Arc<Holder>,
    session: Option<Box<Session>>,
}

impl Holder {
    pub fn new(session: Session) -> Arc<Self> {
        Arc::new(Self {
            slot: Mutex::new(Slot::Idle(Box::new(session))),
            returned: Condvar::new(),
            waiting: 0.into(),
            generation: generation().into(),
        })
    }

    fn slot(&self) -> MutexGuard<'_, Slot> {
        self.slot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// After a fork, whoever had borrowed the session is gone, and so is its GPU.
    fn check_inheritance(&self) -> PyResult<()> {
        match self.slot.try_lock().as_deref() {
            Ok(Slot::Idle(session)) => session.check_usable().or_raise()?,
            _ => {
                return Err(RunError::new_err(
                    "this process was forked while another thread was using the simulation; make the simulation in \
                     this process, or start processes with the method \"spawn\"",
                ));
            }
        }
        self.generation.store(generation(), Relaxed);
        Ok(())
    }

    /// Waits for any other call to finish.
    pub fn lend(self: &Arc<Self>, py: Python) -> PyResult<Loan> {
        if self.generation.load(Relaxed) != generation() {
            self.check_inheritance()?;
        }
        loop {
            let mut slot = self.slot();
            match std::mem::replace(&mut *slot, Slot::Lent) {
                Slot::Idle(session) => {
                    return Ok(Loan {
                        holder: self.clone(),
                        session: Some(session),
                    });
                }
                Slot::Lost => {
                    *slot = Slot::Lost;
                    return Err(RunError::new_err(
                        "an earlier error has ended this simulation; make a new one, or resume a checkpoint",
                    ));
                }
                Slot::Lent => drop(slot),
            }
            let is_lent = |slot: &mut Slot| matches!(slot, Slot::Lent);
            self.waiting.fetch_add(1, Relaxed);
            py.detach(|| drop(self.returned.wait_timeout_while(self.slot(), PATIENCE, is_lent)));
            self.waiting.fetch_sub(1, Relaxed);
            py.check_signals()?;
        }
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        let slot = self.slot.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Slot::Idle(session) = std::mem::replace(slot, Slot::Lost) {
            session.release();
        }
    }
}

impl Loan {
    pub fn session(&mut self) -> &mut Session {
        self.session.as_mut().expect("it is taken only when the loan ends")
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let sound = self.session.take().filter(|_| !std::thread::panicking());
        *self.holder.slot() = sound.map_or(Slot::Lost, Slot::Idle);
        // Waking nobody still costs a system call.
        if self.holder.waiting.load(Relaxed) > 0 {
            self.holder.returned.notify_all();
        }
    }
}
