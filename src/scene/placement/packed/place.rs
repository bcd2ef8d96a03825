//! Packs all `packed` groups together, around every other particle. Each rank computes the whole packing, and keeps the
//! positions of its own particles.

use std::collections::BTreeMap;

use glam::DVec3;
use rayon::prelude::*;

use super::atom_sizes::atom_radii;
use super::neighbours::Periods;
use super::relaxation::{Confinement, Effort, Relaxation};
use super::space::{Space, particle_volume};
use crate::error::{Error, Result, message, refuse};
use crate::geometry::{Ball, Boundary};
use crate::particles::{Particles, Quantity};
use crate::random::{Purpose, Random};
use crate::scene::definition::{Scene, in_group};
use crate::scene::keys::group::Layout;
use crate::scene::placement::occupancy::Occupancy;
use crate::scene::placement::scatter::set_position;
use crate::scene::placement::surroundings::Surroundings;
use crate::scene::placement::zones::{length_factor, volume_factor};
use crate::wording::{plain, round_down, rounded};

/// A packing that is reached quickly, in two and in three dimensions. Denser atoms are packed as smaller spheres.
const EASY_PACKING: [f64; 2] = [0.72, 0.55];
/// No attempt is made on a packing above this.
const HOPELESS_PACKING: f64 = 0.95;
/// If at most one sphere in `FEW` is stuck, those spheres get new places, up to `MAX_RETRIES` times.
const FEW: usize = 50;
const MAX_RETRIES: usize = 10;
/// The ratio of the largest radius to the smallest in one tier of sizes.
const TIER_RATIO: f64 = 2.5;
/// With more grains than this, the packing that an error reports is found quickly, and is a little lower.
const MOST_TO_REFINE: usize = 20_000;
/// The most times that jammed spheres are shrunk.
const MAX_SHRINKS: usize = 100;

/// A particle as the ranks exchange it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Member {
    center: [f64; 3],
    radius: f64,
    id: u32,
    group: u32,
}

struct Packer<'a> {
    scene: &'a Scene,
    /// The particles to pack, in the order of their ids. A particle's index here is its label in the relaxation.
    members: Vec<Member>,
    /// The space of each group that has particles to pack.
    spaces: Vec<Option<Space>>,
}

impl Confinement for Packer<'_> {
    fn confine(&self, label: u32, ball: Ball, to: DVec3, free_path: &mut f64) -> DVec3 {
        let space = self.spaces[self.members[label as usize].group as usize].as_ref();
        space.map_or(to, |space| space.confine(ball, to, free_path))
    }
}

/// Gives positions to the particles of the `packed` groups. This is a collective operation.
pub fn place_packed(scene: &Scene, all: &mut Particles, surroundings: &Surroundings) -> Result<()> {
    let is_packed = |index: usize| scene.groups[index].layout() == Some(Layout::Packed);
    let space_of = |index: usize| {
        let group = &scene.groups[index];
        let space = is_packed(index).then(|| Space::new(scene, group, surroundings.step));
        space.transpose().map_err(|error| in_group(error, index))
    };
    if !(0..scene.groups.len()).any(is_packed) {
        return Ok(());
    }
    let spaces = (0..scene.groups.len()).map(space_of).collect::<Result<_>>()?;
    let atom_radii = atom_radii(scene);
    let members_of = |particles: &Particles| -> Vec<Member> {
        let member = |row: usize| {
            let group = particles.groups.of(row);
            Member {
                center: particles.vector(Quantity::POSITION, row),
                radius: (atom_radii.as_ref())
                    .map_or(particles.get(Quantity::Radius, row), |radii| radii[group as usize]),
                id: particles.id(row) as u32,
                group,
            }
        };
        (0..particles.len).map(member).collect()
    };
    let mut members = all.world.all_gather(&members_of(all));
    members.sort_by_key(|member| member.id);
    let mut fixed: Vec<Member> = members
        .extract_if(.., |member| !is_packed(member.group as usize))
        .collect();
    fixed.extend(surroundings.present.map(members_of).unwrap_or_default());
    fixed.retain(|member| member.radius > 0.0);

    let packer = Packer { scene, members, spaces };
    for (label, ball) in packer.pack(&fixed, atom_radii.is_some())?.movable() {
        if let Some(row) = all.row_of(packer.members[label as usize].id as usize) {
            set_position(all, row, wrapped(scene, ball.center).into());
        }
    }
    Ok(())
}

/// Returns the length of each periodic axis, and 0 for the others.
fn period_lengths(scene: &Scene) -> DVec3 {
    let sides = scene.container.map_or([0.0; 3], |container| container.region().sides());
    let is_periodic = scene.boundary().map(|boundary| boundary == Boundary::Periodic);
    DVec3::select(is_periodic.into(), sides.into(), DVec3::ZERO)
}

fn wrapped(scene: &Scene, point: DVec3) -> DVec3 {
    let low = scene.container.map_or(DVec3::ZERO, |container| container.min.0.into());
    let lengths = period_lengths(scene);
    DVec3::select(
        lengths.cmpgt(DVec3::ZERO),
        low + (point - low).rem_euclid(lengths),
        point,
    )
}

fn is_clear(taken: &Occupancy, ball: Ball) -> bool {
    taken.find(ball.center.into(), ball.radius, |_, _| true).is_none()
}

impl Packer<'_> {
    /// Returns, for each group, the share of its space that it takes together with the groups that have the same space.
    fn packings(&self) -> Result<Vec<f64>> {
        let mut volumes = vec![0.0; self.spaces.len()];
        for member in &self.members {
            volumes[member.group as usize] += particle_volume(self.scene, member.radius);
        }
        let key = |index: usize| Some((self.spaces[index].as_ref()?.zone, self.scene.groups[index].inside));
        let packing = |(index, space): (usize, &Option<Space>)| {
            let Some(space) = space else { return Ok(0.0) };
            let sharing = (0..volumes.len()).filter(|&other| key(other) == key(index));
            let volume = space.volume().map_err(|error| in_group(error, index))?;
            Ok(sharing.map(|other| volumes[other]).sum::<f64>() / volume)
        };
        self.spaces.iter().enumerate().map(packing).collect()
    }

    /// Draws a place that is clear of the walls and that `is_free` accepts. Each `attempt` gives another place.
    fn draw(&self, label: u32, radius: f64, attempt: usize, is_free: impl Fn(Ball) -> bool) -> Option<DVec3> {
        let member = &self.members[label as usize];
        let random = Random::new(self.scene.seed).branch(member.group as usize);
        let random = random.stream(Purpose::Position, member.id as usize).branch(attempt);
        self.spaces[member.group as usize]
            .as_ref()?
            .draw(radius, random, is_free)
    }

    fn occupancy(&self, balls: impl Iterator<Item = Ball>) -> Occupancy {
        let mut taken = Occupancy::new(self.scene.container);
        balls.for_each(|ball| taken.insert(0, wrapped(self.scene, ball.center).into(), ball.radius));
        taken
    }

    /// Gives each member a random place clear of `fixed`, and multiplies its radius by `scale`. The members may overlap.
    ///
    /// A large sphere moves slowly through small ones. So the sizes are scattered in tiers, from the largest down, and
    /// each tier's centres fall outside the larger spheres, which have been pushed apart by then.
    fn scatter(&self, scale: f64, fixed: &[Ball], taken: &Occupancy) -> Result<Relaxation> {
        let largest = self.members.iter().map(|member| member.radius).fold(0.0, f64::max);
        let mut tiers: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for (label, member) in (0..).zip(&self.members) {
            let tier = libm::log(largest / member.radius) / libm::log(TIER_RATIO);
            tiers.entry(tier as u32).or_default().push(label);
        }
        let periods = Periods::new(period_lengths(self.scene));
        let mut placed: Vec<(u32, Ball)> = Vec::new();
        for labels in tiers.values() {
            if !placed.is_empty() {
                let mut relaxation = Relaxation::new(placed, fixed, periods);
                // A jam is left to the relaxation of all the tiers, which reports it.
                _ = relaxation.relax(self, Effort::Quick);
                placed = relaxation.movable().collect();
            }
            let larger = self.occupancy(placed.iter().map(|&(_, ball)| ball));
            let is_free = |ball: Ball| is_clear(taken, ball) && is_clear(&larger, Ball { radius: 0.0, ..ball });
            let ball_of = |&label: &u32| {
                let radius = scale * self.members[label as usize].radius;
                let center = (self.draw(label, radius, 0, is_free))
                    .or_else(|| self.draw(label, radius, 0, |ball| is_clear(taken, ball)))?;
                Some(Ball { center, radius })
            };
            // The batches keep a space that is full from costing every particle all its tries.
            for batch in labels.chunks(512) {
                let drawn: Vec<Option<Ball>> = batch.par_iter().map(ball_of).collect();
                for (&label, ball) in batch.iter().zip(drawn) {
                    let Some(ball) = ball else {
                        refuse!(
                            "a particle of group {} finds no place that is clear of the walls and of the other groups; \
                             enlarge its region or its vessel, or use smaller particles",
                            self.members[label as usize].group + 1
                        );
                    };
                    placed.push((label, ball));
                }
            }
        }
        Ok(Relaxation::new(placed, fixed, periods))
    }

    /// Returns the packed members. Atoms that do not fit are packed as smaller spheres. Grains that do not fit are
    /// shrunk too, but only to tell the user which packing can be reached.
    fn pack(&self, fixed: &[Member], are_atoms: bool) -> Result<Relaxation> {
        let scene = self.scene;
        let packings = self.packings()?;
        let densest = (0..packings.len()).max_by(|&a, &b| packings[a].total_cmp(&packings[b]));
        let densest = densest.unwrap_or_default();
        let mut jammed = (!are_atoms && packings[densest] > HOPELESS_PACKING).then_some(densest);
        let easy = EASY_PACKING[usize::from(!scene.is_flat())];
        let mut scale = match (are_atoms, jammed) {
            (true, _) => length_factor(scene, easy / packings[densest]).min(1.0),
            (false, Some(_)) => length_factor(scene, (easy + 0.15) / packings[densest]),
            (false, None) => 1.0,
        };
        for (index, space) in self.spaces.iter().enumerate().filter(|_| !are_atoms) {
            let radii = self.members.iter().filter(|member| member.group as usize == index);
            let check = |space: &Space| space.check_holds(radii.map(|member| member.radius).fold(0.0, f64::max));
            space
                .as_ref()
                .map_or(Ok(()), check)
                .map_err(|error| in_group(error, index))?;
        }

        let ball_of = |member: &Member| Ball {
            center: member.center.into(),
            radius: scale * member.radius,
        };
        let fixed: Vec<Ball> = fixed.iter().map(ball_of).collect();
        let taken = self.occupancy(fixed.iter().copied());
        let mut relaxation = self.scatter(scale, &fixed, &taken)?;

        let mut retries = 1..=MAX_RETRIES;
        for _ in 0..MAX_RETRIES + MAX_SHRINKS {
            let is_exact = !are_atoms && jammed.is_none();
            let Err(jam) = relaxation.relax(
                self,
                if is_exact || (!are_atoms && self.members.len() < MOST_TO_REFINE) {
                    Effort::Full
                } else {
                    Effort::Quick
                },
            ) else {
                return match jammed {
                    None => Ok(relaxation),
                    Some(index) => Err(unreachable_packing(index, packings[index], volume_factor(scene, scale))),
                };
            };
            let mut stuck = vec![0; packings.len()];
            (relaxation.overlapping()).for_each(|label| stuck[self.members[label as usize].group as usize] += 1);
            if stuck.iter().sum::<usize>() <= (self.members.len() / FEW).max(2)
                && let Some(attempt) = retries.next()
            {
                relaxation
                    .move_overlapping(|label, radius| self.draw(label, radius, attempt, |ball| is_clear(&taken, ball)));
                continue;
            }
            if is_exact {
                jammed = (0..stuck.len()).max_by_key(|&index| stuck[index]);
            }
            let factor = 1.0 - jam.overlap.clamp(0.003, 0.1);
            relaxation.shrink(factor);
            scale *= factor;
        }
        refuse!("the packed groups could not be freed of overlaps; lower their counts, or enlarge their regions")
    }
}

/// Makes the error for a group whose particles fit only when their volumes are multiplied by `fraction`.
fn unreachable_packing(index: usize, wanted: f64, fraction: f64) -> Error {
    let error = message!(
        "the particles jam at a packing of about {}, and do not reach {}; lower `packing` or `count`, or enlarge the \
         region. The packing is a share of the whole region, so walls and other particles in it lower what can be reached",
        plain(round_down(wanted * fraction)),
        rounded(wanted)
    );
    in_group(Error::input(error), index)
}
