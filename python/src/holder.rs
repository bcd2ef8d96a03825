//! Lends a `Session` to one call at a time. No lock is held during a call, so another call that is waiting can respond
//! to Ctrl-C.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use motes::embedding::Session;
use pyo3::prelude::*;

use crate::reports::{OrRaise, RunError};
use crate::threads::{POLL_INTERVAL, generation};

enum Slot {
    Idle(Box<Session>),
    Lent,
    /// The session was dropped, because a panic may have left it in an inconsistent state.
    Lost,
}

pub struct Holder {
    slot: Mutex<Slot>,
    /// The condition that is signalled when a loan ends.
    returned: Condvar,
    /// The number of calls that are waiting on `returned`.
    waiting: AtomicU64,
    /// The fork generation of the process that last borrowed the session.
    generation: AtomicU64,
}

/// Exclusive access to a session. Dropping the loan returns the session to its holder.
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

    /// Checks that the session is usable after a fork. The child has neither the thread that had borrowed it nor its
    /// GPU.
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

    /// Borrows the session, after waiting for any other call to return it.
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
            py.detach(|| drop(self.returned.wait_timeout_while(self.slot(), POLL_INTERVAL, is_lent)));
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
        // A notification costs a system call even if no thread is waiting.
        if self.holder.waiting.load(Relaxed) > 0 {
            self.holder.returned.notify_all();
        }
    }
}
