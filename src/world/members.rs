//! The ranks of a run, and how all of them stop when one fails.
//!
//! Every collective operation begins with the same small all-reduce, in which the ranks *check in*. A rank that has
//! failed checks in once more, with a flag set. The flag reaches the other ranks at whichever operation they have come
//! to, and they unwind to `conclude`.

use std::hash::BuildHasher;
use std::panic::Location;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustc_hash::FxBuildHasher;

use super::transport::Transport;

pub(super) struct Members {
    pub transport: Box<dyn Transport>,
    rank: usize,
    size: usize,
    /// This rank's index among the ranks on the same machine.
    place_on_host: usize,
    ranks_on_host: usize,
    /// The number of ranks that are bound to the same cores as this one, including itself.
    ranks_on_cores: usize,
    /// Whether a check-in has reported another rank's failure.
    knows_of_failure: AtomicBool,
}

/// A handle to the ranks of a run, like an MPI communicator. The default is a single process.
#[derive(Clone, Copy, Default)]
pub struct World(pub(super) Option<&'static Members>);

/// The panic payload with which a rank unwinds when another rank has failed.
pub struct PeerFailed;

/// The exit status and the message of a failed run.
#[derive(Clone)]
pub struct Failure {
    pub status: u8,
    pub text: String,
}

/// All worlds compare equal, so that a world does not affect the equality of a struct that holds it.
impl PartialEq for World {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for World {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "rank {} of {}", self.rank(), self.size())
    }
}

/// Returns the lowest core that this process may run on, or 0 if that is unknown.
fn first_core() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    let first = cores.and_then(|cores| cores.trim().split([',', '-']).next()?.parse().ok());
    first.unwrap_or(0)
}

impl World {
    pub const ALONE: Self = Self(None);

    pub fn of(transport: Box<dyn Transport>) -> Self {
        let rank = transport.rank();
        let size = transport.size();
        let own = [FxBuildHasher.hash_one(transport.host()), first_core()];
        let all = transport.all_gather(&own, &vec![own.len(); size]);
        let all = all.as_chunks::<2>().0;
        let is_on_host = |other: &&[u64; 2]| other[0] == own[0];
        Self(Some(Box::leak(Box::new(Members {
            place_on_host: all[..rank].iter().filter(is_on_host).count(),
            ranks_on_host: all.iter().filter(is_on_host).count(),
            ranks_on_cores: all.iter().filter(|other| **other == own).count(),
            knows_of_failure: false.into(),
            transport,
            rank,
            size,
        }))))
    }

    pub fn rank(self) -> usize {
        self.0.map_or(0, |members| members.rank)
    }

    pub fn size(self) -> usize {
        self.0.map_or(1, |members| members.size)
    }

    pub fn is_alone(self) -> bool {
        self.size() == 1
    }

    /// Whether this is rank 0, which prints and writes the files.
    pub fn is_first(self) -> bool {
        self.rank() == 0
    }

    pub fn place_on_host(self) -> usize {
        self.0.map_or(0, |members| members.place_on_host)
    }

    pub fn ranks_on_host(self) -> usize {
        self.0.map_or(1, |members| members.ranks_on_host)
    }

    pub fn ranks_on_cores(self) -> usize {
        self.0.map_or(1, |members| members.ranks_on_cores)
    }

    /// Returns the transport, or `None` if there is no other rank.
    pub(super) fn transport(self) -> Option<&'static dyn Transport> {
        self.0
            .filter(|members| members.size > 1)
            .map(|members| &*members.transport)
    }

    /// Checks in, and returns the maximum of `word` over the ranks. All ranks must call this from the same line of
    /// code. It unwinds with `PeerFailed` if another rank has failed.
    #[track_caller]
    pub fn all_reduce_max(self, word: u64) -> u64 {
        let Some(members) = self.0.filter(|members| members.size > 1) else {
            return word;
        };
        let place = Location::caller();
        let line = u64::from(place.line()) << 32 | u64::from(place.column());
        let mut words = [0, line, !line, word];
        members.transport.all_reduce_max(&mut words);
        let [has_failed, highest_line, lowest_line, highest] = words;
        if has_failed != 0 {
            members.knows_of_failure.store(true, Relaxed);
            std::panic::resume_unwind(Box::new(PeerFailed));
        }
        // Continuing would mix the data of two collective operations.
        assert!(
            highest_line == !lowest_line,
            "the ranks reached different collective operations, and this rank is at {place}"
        );
        highest
    }

    /// Waits for all ranks, as a barrier does, and unwinds if one has failed. Every collective operation begins with
    /// this.
    #[track_caller]
    pub fn check_in(self) {
        self.all_reduce_max(0);
    }

    /// Ends the run on every rank, whether it failed or not. Returns the failure of the lowest rank that has one of its
    /// own.
    pub fn conclude(self, own: Option<Failure>) -> Option<Failure> {
        let Some(members) = self.0.filter(|members| members.size > 1) else {
            return own;
        };
        if !members.knows_of_failure.load(Relaxed) {
            // A rank that has finished counts as failed to any rank that is still waiting for it in a collective
            // operation.
            members.transport.all_reduce_max(&mut [1, 0, 0, 0]);
        }
        let words_of = |failure: Failure| std::iter::once(failure.status).chain(failure.text.into_bytes());
        let words: Vec<u64> = own.into_iter().flat_map(words_of).map(u64::from).collect();
        let lengths = members.transport.all_to_all(&vec![words.len() as u64; members.size]);
        let lengths: Vec<usize> = lengths.into_iter().map(|length| length as usize).collect();
        let all = members.transport.all_gather(&words, &lengths);
        let length = lengths.into_iter().find(|&length| length > 0)?;
        let text: Vec<u8> = all[1..length].iter().map(|&byte| byte as u8).collect();
        Some(Failure {
            status: all[0] as u8,
            text: String::from_utf8_lossy(&text).into_owned(),
        })
    }

    /// Finalises the transport. It first waits for all ranks, so that none exits before the first rank has printed.
    pub fn leave(self) {
        if let Some(members) = self.0 {
            members.transport.all_reduce_max(&mut [0]);
            members.transport.finalize();
        }
    }
}
