//! The interface that domain decomposition needs from an engine. `ranks` calls it, and `cpu/step/subdomain.rs` and
//! `gpu/step/subdomain.rs` implement it.

use std::ops::Range;

use super::fault::Halt;
use super::flow::{Hit, RegionReport};
use super::laws::thermostat::Schedule;
use super::observation::Requests;
use super::store::migration::{MigrationBuffer, ParticleRecord};
use super::store::snapshot::Snapshot;
use crate::error::Result;
use crate::geometry::Zone;
use crate::world::{ExactSum, World};

/// A particle's anchor, id and radius, which are all that is needed to choose its owner and the ranks that need it as a
/// ghost.
#[derive(Clone, Copy)]
pub struct Site {
    pub anchor: [u32; 3],
    /// The particle's id, with the `GHOST` bit set for a ghost.
    pub id: u32,
    /// The radius in internal units, which is 0 for a point.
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

/// A box, as its range of anchors along each axis.
pub type Bounds = [Range<u32>; 3];

/// The particles that a rebuild must consider, in the engine's order.
pub struct Candidates {
    pub sites: Vec<Site>,
    /// The indices in `sites` of the particles that leave the run.
    pub leaving: Vec<usize>,
    /// The number of further particles, which this rank owns and keeps and no other rank needs.
    pub interior: usize,
}

/// The global counts and extents that an engine bases its choices on. They cover all ranks, so that the results are
/// bit-identical to those of a single process.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub count: usize,
    pub most_on_a_rank: usize,
    /// The distance from the lowest anchor to the highest along each axis, without the interior particles.
    pub spans: [u32; 3],
}

impl Census {
    /// Takes the census, given the anchors of some particles that this rank owns, and the number of its `interior`
    /// ones, whose anchors are not known. This is a collective operation.
    pub fn of(anchors: impl Iterator<Item = [u32; 3]>, interior: usize, world: World) -> Self {
        let mut count = interior as u32;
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

/// The particles that a subdomain holds after a rebuild.
///
/// A *source* identifies a particle. It is an index into `Candidates::sites`, and indices past the end of those
/// continue into `arrivals`.
pub struct OwnershipPlan {
    /// The sources of the owned particles, without the interior ones. The closer they are to the engine's order, the
    /// faster the engine sorts them.
    pub owned: Vec<u32>,
    /// The sources of the particles whose halo data is sent after each step, in the order of sending. A particle
    /// appears once for each rank that has it as a ghost.
    pub border: Vec<u32>,
    /// The newly owned particles, followed by the ghosts in the order in which their halo data arrives after each step.
    pub arrivals: MigrationBuffer,
    /// The number of ghosts at the end of `arrivals`.
    pub ghosts: usize,
    pub census: Census,
    /// A box that holds none of the particles in `border`.
    pub core: Bounds,
}

/// The particles that one rank owns, and ghosts of all the particles that they can interact with.
pub trait Subdomain: Send {
    /// Returns a snapshot that includes the ghosts, whose ids have the `GHOST` bit. The tally leaves the ghosts out.
    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt>;

    /// Does what `Engine::take_totals` does, for the particles that this rank owns.
    fn take_totals(&mut self) -> Result<Vec<ExactSum>>;

    /// Does what `Engine::find` does, for the particles that this rank owns.
    fn find(&self, _: &[Zone]) -> Option<RegionReport<Hit>> {
        None
    }

    /// Does what `Engine::schedule_thermostat` does.
    fn schedule_thermostat(&mut self, schedule: Schedule);

    /// Takes one step with the current neighbour lists. Returns true if the step has made the lists stale.
    fn step(&mut self) -> Result<bool, Halt>;

    /// Begins a rebuild. `is_stale` is true if the cause is stale lists, and false if particles are being inserted or
    /// removed. `leaving` holds the indices of those that are removed. Any other particle of this rank whose anchor is
    /// in `core` may be left out of the result.
    fn unlist(&mut self, is_stale: bool, leaving: &[usize], core: &Bounds) -> Result<Candidates, Halt>;

    /// Copies the particles at these indices of `Candidates::sites`, or all the owned particles if `indices` is `None`.
    fn copy_out(&mut self, indices: Option<&[u32]>) -> Result<MigrationBuffer>;

    /// Ends a rebuild by applying the plan and making the neighbour lists. Ghosts are invalid until `update_ghosts` has
    /// run.
    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt>;

    /// Returns the size of one particle's halo data.
    fn halo_data_bytes(&self) -> usize;

    /// Writes the halo data of the particles in the plan's `border`, in that order.
    fn report_border(&mut self, halo_data: &mut [u8]) -> Result<()>;

    /// Updates the ghosts from the halo data that their owners have sent.
    fn update_ghosts(&mut self, halo_data: &[u8]) -> Result<()>;
}
