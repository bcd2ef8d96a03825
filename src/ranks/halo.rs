//! The halo exchange: after each step, a rank sends its neighbours the halo data of the particles that they hold as
//! ghosts.

use crate::error::Result;
use crate::system::Subdomain;
use crate::world::World;

/// The other rank of a message, and the message's length in bytes.
type Link = (usize, usize);

/// The messages and buffers of one rank's halo exchange, which keep their sizes between rebuilds.
#[derive(Default)]
pub struct Links {
    outgoing: Vec<Link>,
    incoming: Vec<Link>,
    sent: Vec<u8>,
    received: Vec<u8>,
}

impl Links {
    /// Sizes the messages, given the number of particles that are sent to each rank and received from each, and the
    /// bytes of halo data for one particle.
    pub fn connect(&mut self, sent: &[usize], received: &[usize], bytes: usize) {
        let links = |counts: &[usize]| {
            let all = counts.iter().map(|count| count * bytes).enumerate();
            all.filter(|&(_, length)| length > 0).collect()
        };
        self.outgoing = links(sent);
        self.incoming = links(received);
        self.sent.resize(sent.iter().sum::<usize>() * bytes, 0);
        self.received.resize(received.iter().sum::<usize>() * bytes, 0);
    }

    /// Returns the number of messages that this rank sends after a step.
    pub fn messages(&self) -> usize {
        self.outgoing.len()
    }

    /// Returns the number of bytes that this rank sends after a step.
    pub fn bytes(&self) -> usize {
        self.sent.len()
    }

    /// Fills the send buffer from the subdomain.
    pub fn collect(&mut self, subdomain: &mut (impl Subdomain + ?Sized)) -> Result<()> {
        subdomain.report_border(&mut self.sent)
    }

    /// Sends the collected halo data and updates the ghosts. The ranks must have checked in since `collect`, so that
    /// all are known to take part.
    pub fn deliver(&mut self, subdomain: &mut (impl Subdomain + ?Sized), world: World) -> Result<()> {
        let mut sent = &self.sent[..];
        let mut received = &mut self.received[..];
        let message = |&(rank, bytes): &Link| (rank, sent.split_off(..bytes).unwrap_or_default());
        let room = |&(rank, bytes): &Link| (rank, received.split_off_mut(..bytes).unwrap_or_default());
        world.send_receive(
            self.outgoing.iter().map(message).collect(),
            self.incoming.iter().map(room).collect(),
        );
        subdomain.update_ghosts(&self.received)
    }
}
