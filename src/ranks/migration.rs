//! Migration at a rebuild: particles move to their new owners with their contact history, and the ghosts are chosen
//! again. The result is an `OwnershipPlan` for the subdomain.

use super::boxes::Boxes;
use super::ranges::{self, Keyed, Ranges};
use crate::cpu::PointOrder;
use crate::error::Result;
use crate::system::{Bounds, Census, GHOST, MigrationBuffer, Model, Neighbourhood, OwnershipPlan, Site, Subdomain};
use crate::world::World;

/// The method that assigns particles to ranks.
pub enum Partition {
    Boxes(Boxes),
    /// Ranges of the sorted order, which point particles use on the CPU.
    Ranges(Neighbourhood),
}

impl Partition {
    /// Returns the box whose particles stay on this rank and are no other rank's ghosts. It may be empty.
    pub fn core(&self) -> Bounds {
        match self {
            Self::Boxes(boxes) => boxes.core(),
            Self::Ranges(_) => Bounds::default(),
        }
    }

    /// Returns the box that the next migration need not look into, given how many particles this rank will bring to it.
    /// This is a collective operation.
    pub fn settled_core(&self, own: usize, world: World) -> Bounds {
        match self {
            Self::Boxes(boxes) if !boxes.needs_cuts(Census::of(std::iter::empty(), own, world)) => boxes.core(),
            _ => Bounds::default(),
        }
    }
}

/// One list for each rank, of sources or of the words of packed records.
type Lists = Vec<Vec<u32>>;

/// A migration in progress. A *source* is an index into the subdomain's candidates, and indices past their end
/// continue into `arrivals`.
pub struct Migration<'a, P: ?Sized> {
    subdomain: &'a mut P,
    world: World,
    /// The site of each particle, indexed by source.
    sites: Vec<Site>,
    /// The number of the subdomain's candidates, including ghosts. It is also the source of the first arrival.
    in_subdomain: usize,
    arrivals: MigrationBuffer,
    bytes_sent: usize,
}

/// The plan that a migration produces, and the sizes of the halo exchange that follows from it.
pub struct MigrationOutcome {
    pub ownership_plan: OwnershipPlan,
    /// The number of this rank's particles that each rank holds as ghosts.
    pub sent: Vec<usize>,
    /// The number of each rank's particles that this rank holds as ghosts.
    pub received: Vec<usize>,
    pub bytes_sent: usize,
}

impl<'a, P: Subdomain + ?Sized> Migration<'a, P> {
    /// Prepares a migration. `sites` are the candidates from the subdomain's `unlist`.
    pub fn new(subdomain: &'a mut P, model: &Model, sites: Vec<Site>) -> Self {
        Self {
            subdomain,
            world: model.world,
            in_subdomain: sites.len(),
            sites,
            arrivals: MigrationBuffer::new(model),
            bytes_sent: 0,
        }
    }

    /// Runs the migration, as a collective operation. `leaving` and `interior` are those of the candidates,
    /// and `newcomers` holds the inserted particles that are at home on this rank.
    pub fn run(
        mut self,
        partition: &mut Partition,
        leaving: &[usize],
        interior: usize,
        newcomers: MigrationBuffer,
    ) -> Result<MigrationOutcome> {
        // Particles that leave the run are marked as ghosts, so that they are dropped with the old ghosts.
        leaving.iter().for_each(|&index| self.sites[index].id |= GHOST);
        let mut present: Vec<u32> = (0..self.in_subdomain as u32).collect();
        present.retain(|&source| self.sites[source as usize].id < GHOST);
        present.extend(self.in_subdomain as u32..(self.in_subdomain + newcomers.len()) as u32);
        self.arrivals = newcomers;
        self.note_arrivals();
        let census = Census::of(
            present.iter().map(|&source| self.sites[source as usize].anchor),
            interior,
            self.world,
        );

        let (owned, ghosts_for) = match partition {
            Partition::Boxes(boxes) => self.by_boxes(boxes, present, census)?,
            Partition::Ranges(neighbourhood) => self.by_ranges(&PointOrder::new(neighbourhood, census), present)?,
        };
        let first_ghost = self.arrivals.len();
        let outgoing = self.records_of(&ghosts_for)?;
        let received = self.send_records(outgoing);
        (first_ghost..self.arrivals.len()).for_each(|number| self.arrivals.make_ghost(number));
        Ok(MigrationOutcome {
            sent: ghosts_for.iter().map(Vec::len).collect(),
            received,
            bytes_sent: self.bytes_sent,
            ownership_plan: OwnershipPlan {
                owned,
                border: ghosts_for.concat(),
                ghosts: self.arrivals.len() - first_ghost,
                arrivals: self.arrivals,
                census,
                core: partition.core(),
            },
        })
    }

    /// Migrates by boxes. Returns the sources that this rank then owns, and the sources that each rank needs as ghosts.
    fn by_boxes(&mut self, boxes: &mut Boxes, mut owned: Vec<u32>, census: Census) -> Result<(Vec<u32>, Lists)> {
        boxes.balance(owned.iter().map(|&source| &self.sites[source as usize]), census);
        let mut moving = self.empty_lists();
        owned.retain(|&source| self.stays(source, boxes.owner_of(&self.sites[source as usize]), &mut moving));
        owned.extend(self.migrate(&moving)?);
        let mut ghosts_for = self.empty_lists();
        for &source in &owned {
            boxes
                .ranks_near(&self.sites[source as usize])
                .for_each(|rank| ghosts_for[rank].push(source));
        }
        Ok((owned, ghosts_for))
    }

    /// Migrates by ranges of the sorted order, and returns the same lists as `by_boxes`.
    fn by_ranges(&mut self, order: &PointOrder, present: Vec<u32>) -> Result<(Vec<u32>, Lists)> {
        let keyed = |sites: &[Site], source: u32| Keyed {
            key: order.key(&sites[source as usize]),
            source,
        };
        let mut points: Vec<Keyed> = present.into_iter().map(|source| keyed(&self.sites, source)).collect();
        ranges::sort(&mut points);
        let key_ranges = Ranges::cut(&points, self.world);
        let mut moving = self.empty_lists();
        points.retain(|point| self.stays(point.source, key_ranges.owner_of(point.key), &mut moving));
        let arrived = self.migrate(&moving)?;
        points.extend(arrived.map(|source| keyed(&self.sites, source)));
        ranges::sort(&mut points);
        let ghosts_for = key_ranges.ghosts_for_each(&points, &self.sites, order);
        Ok((points.iter().map(|point| point.source).collect(), ghosts_for))
    }

    fn empty_lists(&self) -> Lists {
        vec![Vec::new(); self.world.size()]
    }

    /// Returns whether a particle stays in the subdomain, and otherwise lists it in `moving` for its owner. Newcomers
    /// are always listed, even for this rank, so that `migrate` can replace `arrivals`.
    #[inline]
    fn stays(&self, source: u32, owner: usize, moving: &mut Lists) -> bool {
        let stays = owner == self.world.rank() && (source as usize) < self.in_subdomain;
        if !stays {
            moving[owner].push(source);
        }
        stays
    }

    /// Sends the listed particles to their owners, and returns the sources of the particles that have arrived.
    fn migrate(&mut self, moving: &Lists) -> Result<std::ops::Range<u32>> {
        let outgoing = self.records_of(moving)?;
        self.arrivals.clear();
        self.sites.truncate(self.in_subdomain);
        self.send_records(outgoing);
        self.note_arrivals();
        Ok(self.in_subdomain as u32..self.sites.len() as u32)
    }

    /// Turns each rank's list of sources into packed records.
    fn records_of(&mut self, lists: &Lists) -> Result<Lists> {
        let is_in_subdomain = |source: &u32| (*source as usize) < self.in_subdomain;
        let indices: Vec<u32> = lists.iter().flatten().copied().filter(is_in_subdomain).collect();
        let copies = self.subdomain.copy_out(Some(&indices))?;
        let mut numbers = 0..;
        let mut records = self.empty_lists();
        for (words, sources) in records.iter_mut().zip(lists) {
            for &source in sources {
                words.extend_from_slice(match (source as usize).checked_sub(self.in_subdomain) {
                    Some(number) => self.arrivals.record(number),
                    None => copies.record(numbers.next().unwrap_or_default()),
                });
            }
        }
        Ok(records)
    }

    /// Sends each rank its records and appends the received ones to `arrivals`. Returns the number that came from each
    /// rank.
    fn send_records(&mut self, outgoing: Lists) -> Vec<usize> {
        let words: usize = outgoing.iter().map(Vec::len).sum();
        self.bytes_sent += size_of::<u32>() * (words - outgoing[self.world.rank()].len());
        let count_of = |records: Vec<u32>| {
            let before = self.arrivals.len();
            self.arrivals.append(&records);
            self.arrivals.len() - before
        };
        self.world.all_to_all(outgoing).into_iter().map(count_of).collect()
    }

    fn note_arrivals(&mut self) {
        let site = |number: usize| Site::of(&self.arrivals.particle_record(number));
        self.sites.extend((0..self.arrivals.len()).map(site));
    }
}
