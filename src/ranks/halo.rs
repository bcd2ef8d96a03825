//! What passes between neighbouring ranks after each step: news of the particles that the other has as ghosts.

use crate::error::Result;
use crate::system::Subdomain;
use crate::world::World;

/// A rank, and the bytes of a message.
type Link = (usize, usize);

#[derive(Default)]
pub struct Links {
    outgoing: Vec<Link>,
    incoming: Vec<Link>,
    sent: Vec<u8>,
    received: Vec<u8>,
}

impl Links {
    /// From the particles that go to each rank and that come from each, and the bytes of one.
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

    pub fn messages(&self) -> usize {
        self.outgoing.len()
    }

    pub fn bytes(&self) -> usize {
        self.sent.len()
    }

    pub fn collect(&mut self, part: &mut (impl Subdomain + ?Sized)) -> Result<()> {
        part.report_border(&mut self.sent)
    }

    /// Sends what was collected. The ranks must have checked in since, so that all are known to take part.
    pub fn deliver(&mut self, part: &mut (impl Subdomain + ?Sized), world: World) -> Result<()> {
        let mut sent = &self.sent[..];
        let mut received = &mut self.received[..];
        let message = |&(rank, bytes): &Link| (rank, sent.split_off(..bytes).unwrap_or_default());
        let room = |&(rank, bytes): &Link| (rank, received.split_off_mut(..bytes).unwrap_or_default());
        world.swap(
            self.outgoing.iter().map(message).collect(),
            self.incoming.iter().map(room).collect(),
        );
        part.update_ghosts(&self.received)
    }
}
