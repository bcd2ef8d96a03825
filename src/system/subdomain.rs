//! What dividing space among ranks asks of an engine for particles with neighbours.

use super::engine::Halt;
use super::store::migration::{MigrationBuffer, ParticleRecord};
use super::store::snapshot::{Detail, Snapshot};
use crate::error::Result;
use crate::world::World;

/// Where a particle is, as far as the lists know.
#[derive(Clone, Copy)]
pub struct Site {
    pub anchor: [u32; 3],
    /// With `GHOST`, for a ghost.
    pub id: u32,
    /// 0 for a point.
    pub radius: f32,
}

impl Site {
    pub fn of(particle_record: &ParticleRecord) -> Self {
        Self {
            anchor: particle_record.stored.anchor,
            id: particle_record.id,
            radius: particle_record.radius as f32,
        }
    }
}

/// What an engine's choices follow, which must be those of all the particles for the bytes to be those of one process.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub count: usize,
    pub most_on_a_rank: usize,
    /// On each axis, from the lowest anchor to the highest.
    pub spans: [u32; 3],
}

impl Census {
    /// `anchors` are those of this rank's own particles.
    pub fn of(anchors: impl Iterator<Item = [u32; 3]>, world: World) -> Self {
        let mut count = 0;
        let mut low = [u32::MAX; 3];
        let mut high = [0; 3];
        for anchor in anchors {
            count += 1;
            low = [0, 1, 2].map(|axis| low[axis].min(anchor[axis]));
            high = [0, 1, 2].map(|axis| high[axis].max(anchor[axis]));
        }
        let of_ranks = world.all_gather(&[[low, high, [count, 0, 0]]]);
        let span = |axis: usize| {
            let lowest = of_ranks.iter().map(|[low, ..]| low[axis]).fold(u32::MAX, u32::min);
            let highest = of_ranks.iter().map(|[_, high, _]| high[axis]).fold(0, u32::max);
            highest.saturating_sub(lowest)
        };
        let counts = || of_ranks.iter().map(|&[.., [count, ..]]| count as usize);
        Self {
            count: counts().sum(),
            most_on_a_rank: counts().fold(0, usize::max),
            spans: [0, 1, 2].map(span),
        }
    }
}

/// The particles that a part holds after a rebuild. A *source* is an index in its old order, or past that, in `arrivals`.
pub struct OwnershipPlan {
    /// The sources of its own. The closer they are to the engine's order, the quicker it sorts them.
    pub owned: Vec<u32>,
    /// The sources of those that it reports on after each step, in that order. One may come several times.
    pub border: Vec<u32>,
    /// The particles that it now owns, and then the ghosts, in the order in which it hears of them after each step.
    pub arrivals: MigrationBuffer,
    pub ghosts: usize,
    pub census: Census,
}

/// One rank's own particles, and ghosts of all that they can reach.
pub trait Subdomain: Send {
    /// The ghosts' ids have `GHOST`, and the tally leaves them out.
    fn snapshot(&mut self, detail: Detail) -> Result<Snapshot, Halt>;
    /// Takes a step with the lists as they are. True if it has made them stale.
    fn step(&mut self) -> Result<bool, Halt>;

    /// The first half of a rebuild, which is for stale lists or else for an exchange. In the engine's order.
    fn unlist(&mut self, is_stale: bool) -> Result<Vec<Site>, Halt>;

    /// Copies of the particles at these indices. With None, of all that it owns.
    fn copy_out(&mut self, indices: Option<&[u32]>) -> Result<MigrationBuffer>;

    /// The second half. The ghosts are of no use until it has heard of them.
    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt>;

    /// What its neighbours need of one particle after each step.
    fn halo_data_bytes(&self) -> usize;

    fn report_border(&mut self, halo_data: &mut [u8]) -> Result<()>;

    fn update_ghosts(&mut self, halo_data: &[u8]) -> Result<()>;
}
