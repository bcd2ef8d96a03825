//! A rebuild across ranks: particles move to their new owners with their history, and ghosts are picked anew.

use super::boxes::Boxes;
use super::ranges::{self, Keyed, Ranges};
use crate::cpu::PointOrder;
use crate::error::Result;
use crate::system::{Census, GHOST, MigrationBuffer, Model, Neighbourhood, OwnershipPlan, Site, Subdomain};
use crate::world::World;

/// How space is divided.
pub enum Division {
    Boxes(Boxes),
    /// For points on the CPU.
    Ranges(Neighbourhood),
}

/// For each rank, some sources.
type Lists = Vec<Vec<u32>>;

/// A rebuild under way. A *source* is an index in the part's order, or past that, in `arrivals`.
pub struct Migration<'a, P: ?Sized> {
    part: &'a mut P,
    world: World,
    /// By source.
    sites: Vec<Site>,
    in_part: usize,
    arrivals: MigrationBuffer,
    bytes_sent: usize,
}

/// What came of it.
pub struct Moved {
    pub ownership_plan: OwnershipPlan,
    /// For each rank: how many of this one's it has as ghosts, and how many of its own this one has.
    pub sent: Vec<usize>,
    pub received: Vec<usize>,
    pub bytes_sent: usize,
}

impl<'a, P: Subdomain + ?Sized> Migration<'a, P> {
    /// `sites` are from the part's `unlist`.
    pub fn new(part: &'a mut P, model: &Model, sites: Vec<Site>) -> Self {
        Self {
            part,
            world: model.world,
            in_part: sites.len(),
            sites,
            arrivals: MigrationBuffer::new(model),
            bytes_sent: 0,
        }
    }

    /// `leaving` are indices in the part, and `newcomers` are at home here.
    pub fn run(mut self, division: &mut Division, leaving: &[usize], newcomers: MigrationBuffer) -> Result<Moved> {
        // The old ghosts go, and with them those that leave the run.
        leaving.iter().for_each(|&index| self.sites[index].id |= GHOST);
        let mut present: Vec<u32> = (0..self.in_part as u32).collect();
        present.retain(|&source| self.sites[source as usize].id < GHOST);
        present.extend(self.in_part as u32..(self.in_part + newcomers.len()) as u32);
        self.arrivals = newcomers;
        self.note_arrivals();
        let census = Census::of(
            present.iter().map(|&source| self.sites[source as usize].anchor),
            self.world,
        );

        let (owned, ghosts_for) = match division {
            Division::Boxes(boxes) => self.by_boxes(boxes, present, census)?,
            Division::Ranges(neighbourhood) => self.by_stretches(&PointOrder::new(neighbourhood, census), present)?,
        };
        let first_ghost = self.arrivals.len();
        let outgoing = self.records_of(&ghosts_for)?;
        let received = self.trade(outgoing);
        (first_ghost..self.arrivals.len()).for_each(|number| self.arrivals.make_ghost(number));
        Ok(Moved {
            sent: ghosts_for.iter().map(Vec::len).collect(),
            received,
            bytes_sent: self.bytes_sent,
            ownership_plan: OwnershipPlan {
                owned,
                border: ghosts_for.concat(),
                ghosts: self.arrivals.len() - first_ghost,
                arrivals: self.arrivals,
                census,
            },
        })
    }

    /// Returns the sources that this rank now owns, and the ghosts for each other.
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

    fn by_stretches(&mut self, order: &PointOrder, present: Vec<u32>) -> Result<(Vec<u32>, Lists)> {
        let keyed = |sites: &[Site], source: u32| Keyed {
            key: order.key(&sites[source as usize]),
            source,
        };
        let mut points: Vec<Keyed> = present.into_iter().map(|source| keyed(&self.sites, source)).collect();
        ranges::sort(&mut points);
        let stretches = Ranges::cut(&points, self.world);
        let mut moving = self.empty_lists();
        points.retain(|point| self.stays(point.source, stretches.owner_of(point.key), &mut moving));
        let arrived = self.migrate(&moving)?;
        points.extend(arrived.map(|source| keyed(&self.sites, source)));
        ranges::sort(&mut points);
        let ghosts_for = stretches.ghosts_for_each(&points, &self.sites, order);
        Ok((points.iter().map(|point| point.source).collect(), ghosts_for))
    }

    fn empty_lists(&self) -> Lists {
        vec![Vec::new(); self.world.size()]
    }

    /// If not, it is listed for its owner. Newcomers always are, so that the arrivals can then be replaced.
    #[inline]
    fn stays(&self, source: u32, owner: usize, moving: &mut Lists) -> bool {
        let stays = owner == self.world.rank() && (source as usize) < self.in_part;
        if !stays {
            moving[owner].push(source);
        }
        stays
    }

    /// Returns the sources of those that have come.
    fn migrate(&mut self, moving: &Lists) -> Result<std::ops::Range<u32>> {
        let outgoing = self.records_of(moving)?;
        self.arrivals.clear();
        self.sites.truncate(self.in_part);
        self.trade(outgoing);
        self.note_arrivals();
        Ok(self.in_part as u32..self.sites.len() as u32)
    }

    fn records_of(&mut self, lists: &Lists) -> Result<Lists> {
        let is_in_part = |source: &u32| (*source as usize) < self.in_part;
        let indices: Vec<u32> = lists.iter().flatten().copied().filter(is_in_part).collect();
        let copies = self.part.copy_out(Some(&indices))?;
        let mut numbers = 0..;
        let mut records = self.empty_lists();
        for (words, sources) in records.iter_mut().zip(lists) {
            for &source in sources {
                words.extend_from_slice(match (source as usize).checked_sub(self.in_part) {
                    Some(number) => self.arrivals.record(number),
                    None => copies.record(numbers.next().unwrap_or_default()),
                });
            }
        }
        Ok(records)
    }

    /// Adds what comes to the arrivals, and returns how many came from each rank.
    fn trade(&mut self, outgoing: Lists) -> Vec<usize> {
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
