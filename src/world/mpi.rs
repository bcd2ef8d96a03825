//! The implementation of `Transport` on the system's MPI library. No other file calls MPI.

use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};

use ::mpi::Threading;
use ::mpi::collective::SystemOperation;
use ::mpi::datatype::PartitionMut;
use ::mpi::environment::{Universe, processor_name};
use ::mpi::topology::SimpleCommunicator;
use ::mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::transport::Transport;

/// The most bytes in one message. MPI's counts have 31 bits, so longer messages are split.
const LONGEST_MESSAGE: usize = 1 << 30;

struct Mpi {
    /// The handle whose drop finalises MPI.
    universe: Mutex<Option<Universe>>,
    /// The thread that started MPI, which alone may call it.
    thread: ThreadId,
}

/// Initialises MPI and returns its transport. The error is a message that gives the cause.
pub fn start() -> Result<Box<dyn Transport>, String> {
    // Open MPI before 4.1.7 grants `Serialized` too, but then corrupts messages that other threads send through UCX.
    match ::mpi::initialize_with_threading(Threading::Funneled) {
        Some((universe, granted)) if granted >= Threading::Funneled => Ok(Box::new(Mpi {
            universe: Mutex::new(Some(universe)),
            thread: thread::current().id(),
        })),
        Some(_) => Err("this MPI library does not allow a process to have several threads".to_owned()),
        None => Err("MPI has been started already".to_owned()),
    }
}

impl Mpi {
    fn assert_thread(&self) {
        assert_eq!(
            thread::current().id(),
            self.thread,
            "MPI was called from a thread that did not start it"
        );
    }

    fn communicator(&self) -> SimpleCommunicator {
        self.assert_thread();
        SimpleCommunicator::world()
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.communicator().rank() as usize
    }

    fn size(&self) -> usize {
        self.communicator().size() as usize
    }

    fn host(&self) -> String {
        self.assert_thread();
        processor_name().unwrap_or_default()
    }

    fn all_reduce_max(&self, words: &mut [u64]) {
        // Some libraries compare unsigned integers as signed ones. Flipping the top bit gives signed integers in the
        // same order.
        let own: Vec<i64> = words.iter().map(|&word| word as i64 ^ i64::MIN).collect();
        let mut highest = vec![0; words.len()];
        self.communicator()
            .all_reduce_into(&own[..], &mut highest[..], SystemOperation::max());
        for (word, highest) in words.iter_mut().zip(highest) {
            *word = (highest ^ i64::MIN) as u64;
        }
    }

    fn all_reduce_sum(&self, words: &mut [i64]) {
        let own = words.to_vec();
        self.communicator()
            .all_reduce_into(&own[..], words, SystemOperation::sum());
    }

    fn all_to_all(&self, words: &[u64]) -> Vec<u64> {
        let mut received = vec![0; words.len()];
        self.communicator().all_to_all_into(words, &mut received[..]);
        received
    }

    fn all_gather(&self, own: &[u64], lengths: &[usize]) -> Vec<u64> {
        let total: usize = lengths.iter().sum();
        assert!(i32::try_from(total).is_ok(), "the ranks have over 16 GB to share");
        let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
        let start_of = |end: &mut i32, &count: &i32| Some(std::mem::replace(end, *end + count));
        let starts: Vec<i32> = counts.iter().scan(0, start_of).collect();
        let mut all = vec![0; total];
        if total > 0 {
            self.communicator()
                .all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], counts, starts));
        }
        all
    }

    fn send_receive(&self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>) {
        let communicator = self.communicator();
        ::mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, bytes) in incoming {
                let sender = communicator.process_at_rank(rank as i32);
                let parts = bytes.chunks_mut(LONGEST_MESSAGE);
                requests.extend(parts.map(|part| sender.immediate_receive_into(scope, part)));
            }
            for (rank, bytes) in outgoing {
                let receiver = communicator.process_at_rank(rank as i32);
                let parts = bytes.chunks(LONGEST_MESSAGE);
                requests.extend(parts.map(|part| receiver.immediate_send(scope, part)));
            }
            for request in requests {
                request.wait_without_status();
            }
        });
    }

    fn finalize(&self) {
        self.assert_thread();
        self.universe.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}
