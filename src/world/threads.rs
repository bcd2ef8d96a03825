//! The implementation of `Transport` on the threads of one process, with which tests run several ranks without MPI.
//! A release build leaves it out.
//!
//! Each pair of ranks has a channel in each direction. A mistake that would hang MPI causes a panic here.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use bytemuck::Pod;

use super::members::World;
use super::transport::Transport;

/// The longest wait for a message, after which the ranks are taken to be in a deadlock.
const TIMEOUT: Duration = Duration::from_secs(600);
/// The stack size of a main thread on Linux and macOS, since a rank's thread runs the whole program.
const STACK_BYTES: usize = 8 << 20;

struct Message {
    /// The name of the `Transport` method that sent the message.
    operation: &'static str,
    bytes: Vec<u8>,
}

/// One rank's channels to all ranks, including itself. The list is emptied when the rank ends, which wakes any rank
/// that is waiting for it.
#[derive(Clone)]
struct Senders(Arc<Mutex<Vec<Sender<Message>>>>);

impl Senders {
    fn lock(&self) -> MutexGuard<'_, Vec<Sender<Message>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A world is never freed, so the rank's thread keeps a clone, whose drop closes the channels.
impl Drop for Senders {
    fn drop(&mut self) {
        self.lock().clear();
    }
}

struct Threads {
    rank: usize,
    senders: Senders,
    /// The channels from all ranks to this one.
    receivers: Vec<Mutex<Receiver<Message>>>,
    /// The rank's own thread. As with MPI, no other thread may use the transport.
    thread: ThreadId,
}

/// Calls `run` on `size` ranks, each on a thread of its own, and returns the results in the order of the ranks. It
/// panics if any rank does.
pub fn run_on_threads<T: Send>(size: usize, run: impl Fn(World) -> T + Sync) -> Vec<T> {
    let mut senders = vec![Vec::new(); size];
    let mut receivers: Vec<Vec<_>> = (0..size).map(|_| Vec::new()).collect();
    for from_rank in &mut senders {
        for to_rank in &mut receivers {
            let (sender, receiver) = channel();
            from_rank.push(sender);
            to_rank.push(Mutex::new(receiver));
        }
    }
    let run_rank = |rank: usize, senders, receivers| {
        let senders = Senders(Arc::new(Mutex::new(senders)));
        run(World::of(Box::new(Threads {
            rank,
            senders: senders.clone(),
            receivers,
            thread: thread::current().id(),
        })))
    };
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (rank, (senders, receivers)) in senders.into_iter().zip(receivers).enumerate() {
            let builder = thread::Builder::new().name(format!("rank {rank}"));
            let thread = builder
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || run_rank(rank, senders, receivers));
            threads.push(thread.expect("a rank's thread could not be started"));
        }
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Threads {
    /// Closes this rank's channels and panics. The program may catch the panic, but it cannot communicate again.
    fn abort(&self, cause: &str) -> ! {
        self.finalize();
        panic!("rank {} {cause}", self.rank)
    }

    fn send<T: Pod>(&self, operation: &'static str, rank: usize, values: &[T]) {
        if thread::current().id() != self.thread {
            self.abort(&format!("called {operation} from a thread other than its own"));
        }
        let bytes = bytemuck::cast_slice(values).to_vec();
        let sent = (self.senders.lock().get(rank)).map(|sender| sender.send(Message { operation, bytes }));
        if !matches!(sent, Some(Ok(()))) {
            self.abort(&format!("cannot send to rank {rank} in {operation}"));
        }
    }

    fn receive<T: Pod>(&self, operation: &'static str, rank: usize, values: &mut [T]) {
        let expected = size_of_val(values);
        let receiver = self.receivers[rank].lock().unwrap_or_else(PoisonError::into_inner);
        match receiver.recv_timeout(TIMEOUT) {
            Ok(message) if message.operation == operation && message.bytes.len() == expected => {
                bytemuck::cast_slice_mut(values).copy_from_slice(&message.bytes);
            }
            Ok(message) => self.abort(&format!(
                "expected {expected} bytes in {operation}, but rank {rank} sent {} bytes in {}",
                message.bytes.len(),
                message.operation
            )),
            Err(error) => self.abort(&format!("waited in vain for rank {rank} in {operation}: {error}")),
        }
    }

    fn all_reduce<T: Pod>(&self, operation: &'static str, words: &mut [T], combine: fn(T, T) -> T) {
        for rank in 0..self.size() {
            self.send(operation, rank, words);
        }
        self.receive(operation, 0, words);
        let mut received = words.to_vec();
        for rank in 1..self.size() {
            self.receive(operation, rank, &mut received);
            for (word, &other) in words.iter_mut().zip(&received) {
                *word = combine(*word, other);
            }
        }
    }
}

impl Transport for Threads {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.receivers.len()
    }

    fn host(&self) -> String {
        String::new()
    }

    fn all_reduce_max(&self, words: &mut [u64]) {
        self.all_reduce("all_reduce_max", words, u64::max);
    }

    fn all_reduce_sum(&self, words: &mut [i64]) {
        self.all_reduce("all_reduce_sum", words, i64::wrapping_add);
    }

    fn all_to_all(&self, words: &[u64]) -> Vec<u64> {
        for (rank, word) in words.chunks(1).enumerate() {
            self.send("all_to_all", rank, word);
        }
        let mut received = vec![0; self.size()];
        for (rank, word) in received.chunks_mut(1).enumerate() {
            self.receive("all_to_all", rank, word);
        }
        received
    }

    fn all_gather(&self, own: &[u64], lengths: &[usize]) -> Vec<u64> {
        for rank in 0..self.size() {
            self.send("all_gather", rank, own);
        }
        let mut all = Vec::new();
        for (rank, length) in lengths.iter().enumerate() {
            let start = all.len();
            all.resize(start + length, 0);
            self.receive("all_gather", rank, &mut all[start..]);
        }
        all
    }

    fn send_receive(&self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>) {
        // As in the MPI transport, an empty message is neither sent nor awaited.
        for (rank, bytes) in outgoing.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
            self.send("send_receive", rank, bytes);
        }
        for (rank, bytes) in incoming.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
            self.receive("send_receive", rank, bytes);
        }
    }

    fn finalize(&self) {
        self.senders.lock().clear();
    }
}
