//! Neighbour lists of cluster pairs (Páll and Hess, 2013), which `cpu/potential` uses for points.
//!
//! A cluster is four consecutive points in the sorted order. The sixteen pairs between two clusters fill the SIMD lanes
//! without any gather.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::{f32x16, i32x16, prelude::*, u32x4, u32x16};

use super::cell_grid::CellGrid;
use crate::cpu::simd::lanes::Lanes;
use crate::cpu::simd::register::Register;
use crate::cpu::simd::vectors::{Vec3, vec3};
use crate::simd::with_simd;

/// The number of points in a cluster.
pub const CLUSTER: usize = 4;
/// The number of consecutive clusters that share one set of candidates in the search.
const AT_ONCE: usize = 4;

/// An entry in a cluster's neighbour list.
#[derive(Clone, Copy, Default)]
pub struct Partner {
    pub cluster: u32,
    /// Bit 4i + j is set if point i of the listing cluster and point j of this cluster are neighbours. The other pairs
    /// must be masked out, because fine positions wrap after a few cutoffs and distant points could seem close.
    pub pairs: u16,
}

/// The bits of `Partner::pairs` that belong to the first two points of the listing cluster.
const FIRST_HALF: u16 = 0x00ff;

/// The header of one cluster's list.
#[derive(Clone, Copy)]
struct Head {
    cluster: u32,
    /// The number of partners in each of the list's three sections.
    counts: [u32; 3],
}

/// The entries that list the partners of one cluster, in three sections: those that neighbour only its first two
/// points, those that neighbour both halves, and those that neighbour only its last two points. In an undivided list,
/// the middle section holds all the partners.
pub struct Sections {
    pub all: Range<usize>,
    counts: [u32; 3],
}

impl Sections {
    /// Returns the entries that may have any of these bits of `Partner::pairs` set.
    #[inline(always)]
    pub fn with_pairs(&self, bits: Range<usize>) -> Range<usize> {
        let half = FIRST_HALF.count_ones() as usize;
        let skipped = if bits.start < half { 0 } else { self.counts[0] };
        let left_out = if bits.end > half { 0 } else { self.counts[2] };
        self.all.start + skipped as usize..self.all.end - left_out as usize
    }
}

/// The neighbour lists of several clusters. Each list holds only the cluster itself and later clusters.
#[derive(Default)]
pub struct ClusterList {
    heads: Vec<Head>,
    /// The `Partner::cluster` of each entry.
    partners: Vec<u32>,
    /// The `Partner::pairs` of each entry.
    pairs: Vec<u16>,
    highest_partner: u32,
}

/// Returns the index of a cluster's last point.
pub fn last_point(cluster: u32) -> usize {
    CLUSTER * (cluster as usize + 1) - 1
}

impl ClusterList {
    #[inline(always)]
    pub fn partners(&self) -> &[u32] {
        &self.partners
    }

    #[inline(always)]
    pub fn pairs(&self) -> &[u16] {
        &self.pairs
    }

    /// Returns the highest of `partners`, or 0 if there are none.
    #[inline(always)]
    pub fn highest_partner(&self) -> u32 {
        self.highest_partner
    }

    pub fn entries(&self, entries: Range<usize>) -> impl Iterator<Item = Partner> {
        let columns = self.partners[entries.clone()].iter().zip(&self.pairs[entries]);
        columns.map(|(&cluster, &pairs)| Partner { cluster, pairs })
    }

    /// Returns the index and the entries of each cluster that has partners.
    #[inline(always)]
    pub fn clusters(&self) -> impl Iterator<Item = (usize, Sections)> {
        let mut end = 0;
        self.heads.iter().map(
            #[inline(always)]
            move |&Head { cluster, counts }| {
                let start = end;
                end += counts.iter().sum::<u32>() as usize;
                (
                    cluster as usize,
                    Sections {
                        all: start..end,
                        counts,
                    },
                )
            },
        )
    }

    /// Appends a cluster's list. The partners keep their order within each section.
    #[inline]
    pub fn push(&mut self, cluster: usize, partners: &[Partner]) {
        if partners.is_empty() {
            return;
        }
        let is_first = |partner: &Partner| partner.pairs & !FIRST_HALF == 0;
        let is_last = |partner: &Partner| partner.pairs & FIRST_HALF == 0 && partner.pairs != 0;
        let (mut firsts, mut lasts) = (0, 0);
        for partner in partners {
            firsts += usize::from(is_first(partner));
            lasts += usize::from(is_last(partner));
            self.highest_partner = self.highest_partner.max(partner.cluster);
        }
        self.heads.push(Head {
            cluster: cluster as u32,
            counts: [firsts, partners.len() - firsts - lasts, lasts].map(|count| count as u32),
        });
        let start = self.partners.len();
        self.partners.resize(start + partners.len(), 0);
        self.pairs.resize(start + partners.len(), 0);
        let (clusters, pairs) = (&mut self.partners[start..], &mut self.pairs[start..]);
        let (mut first, mut both, mut last) = (0, firsts, partners.len() - lasts);
        for partner in partners {
            let (is_first, is_last) = (is_first(partner), is_last(partner));
            let entry = select_unpredictable(is_first, first, select_unpredictable(is_last, last, both));
            (clusters[entry], pairs[entry]) = (partner.cluster, partner.pairs);
            first += usize::from(is_first);
            last += usize::from(is_last);
            both += usize::from(is_first == is_last);
        }
    }

    /// Appends a cluster's list with all its partners in the middle section.
    fn push_undivided(&mut self, cluster: usize, partners: &[Partner]) {
        let Some(highest) = partners.iter().map(|partner| partner.cluster).max() else {
            return;
        };
        self.highest_partner = self.highest_partner.max(highest);
        self.heads.push(Head {
            cluster: cluster as u32,
            counts: [0, partners.len() as u32, 0],
        });
        self.partners.extend(partners.iter().map(|partner| partner.cluster));
        self.pairs.extend(partners.iter().map(|partner| partner.pairs));
    }

    /// Empties this list but keeps its memory, and returns a copy of its contents with no spare capacity.
    pub fn take(&mut self) -> Self {
        let taken = Self {
            heads: self.heads.clone(),
            partners: self.partners.clone(),
            pairs: self.pairs.clone(),
            highest_partner: std::mem::take(&mut self.highest_partner),
        };
        self.heads.clear();
        self.partners.clear();
        self.pairs.clear();
        taken
    }

    /// Copies the entries of `lists` whose partner cluster starts within the points `among`.
    pub fn copy_pairs<'a>(lists: impl Iterator<Item = &'a Self>, among: &Range<usize>) -> Self {
        let mut copies = Self::default();
        let mut wanted = Vec::new();
        for list in lists {
            for (cluster, sections) in list.clusters() {
                let is_wanted = |partner: &Partner| among.contains(&(CLUSTER * partner.cluster as usize));
                wanted.clear();
                wanted.extend(list.entries(sections.all).filter(is_wanted));
                copies.push(cluster, &wanted);
            }
        }
        copies
    }
}

/// One thread's working memory for building cluster lists.
#[derive(Default)]
pub struct ClusterSearch {
    ranges: Vec<Range<usize>>,
    /// The clusters that overlap `ranges`.
    candidates: Vec<u32>,

    /// The partners found for each of the clusters that are searched together.
    lists: [Vec<Partner>; AT_ONCE],
}

fn lanes_of<S: Simd, T: Lanes>(_: S) -> usize {
    Register::<S, T>::WIDTH
}

/// The bits 4i + j of `Partner::pairs` with j > i, which count each pair within one cluster once.
const LATER_POINTS: u16 = 0x08ce;

impl ClusterSearch {
    /// Appends the neighbour lists of `points`, which must begin at the start of a cluster. Points outside `owned` are
    /// ghosts, and most pairs of two ghosts are left out.
    pub fn list<T: Lanes>(
        &mut self,
        cell_grid: &CellGrid,
        points: Range<usize>,
        owned: &Range<usize>,
        list: &mut ClusterList,
    ) {
        // The sections save nothing if one register holds all the pairs between two clusters.
        let fills_one_register = with_simd!(simd => lanes_of::<_, T>(simd)) == CLUSTER * CLUSTER;
        for first in (points.start..points.end.min(owned.end)).step_by(AT_ONCE * CLUSTER) {
            let together = first..points.end.min(first + AT_ONCE * CLUSTER);
            self.find_candidates(cell_grid, together.clone());
            if together.end <= owned.start {
                self.candidates
                    .retain(|&cluster| owned.contains(&(CLUSTER * cluster as usize)));
            }
            let counts = with_simd!(simd => self.test(simd, cell_grid, first));
            for (slot, cluster) in (first / CLUSTER..together.end.div_ceil(CLUSTER)).enumerate() {
                let partners = trimmed(&mut self.lists[slot][..counts[slot]], cluster, cell_grid.count());
                if fills_one_register {
                    list.push_undivided(cluster, partners);
                } else {
                    list.push(cluster, partners);
                }
            }
        }
    }

    /// Fills `candidates` with the clusters that may hold a neighbour of `points`, sorted and without duplicates.
    fn find_candidates(&mut self, cell_grid: &CellGrid, points: Range<usize>) {
        self.ranges.clear();
        for run in cell_grid.runs(points) {
            cell_grid.find_ranges(&run, &mut self.ranges);
        }
        self.ranges.sort_unstable_by_key(|range| range.start);
        self.candidates.clear();
        let mut next = 0;
        for range in self.ranges.iter().filter(|range| !range.is_empty()) {
            let end = range.end.div_ceil(CLUSTER) as u32;
            self.candidates.extend(next.max((range.start / CLUSTER) as u32)..end);
            next = next.max(end);
        }
    }

    /// Tests the candidates against the `AT_ONCE` clusters from point `first` on. Fills `lists` with the partners of
    /// each cluster, and returns their numbers.
    #[inline(always)]
    fn test<S: Simd>(&mut self, simd: S, cell_grid: &CellGrid, first: usize) -> [usize; AT_ONCE] {
        let lattice = &cell_grid.neighbourhood.grid.lattice;
        // Anchors are shifted into the top bits, so that a wrapping subtraction gives the nearest periodic image.
        let unused = vec3!(|axis| 32 - lattice[axis].bits).0;
        let quanta =
            vec3!(|axis| f32x16::splat(simd, libm::ldexp(lattice[axis].quantum, -(unused[axis] as i32)) as f32));
        let reach = 2.0 * cell_grid.reaches[first];
        let mut own = [Vec3([u32x16::splat(simd, 0); 3]); AT_ONCE];
        for (slot, own) in own.iter_mut().enumerate() {
            *own = vec3!(|axis| {
                let anchors = &cell_grid.anchors[axis][first + slot * CLUSTER..][..CLUSTER];
                u32x16::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| anchors[lane / CLUSTER],
                ) << unused[axis]
            });
        }
        for list in &mut self.lists {
            list.resize(list.len().max(self.candidates.len()), Partner::default());
        }
        let anchors = vec3!(|axis| cell_grid.anchors[axis].as_chunks::<CLUSTER>().0).0;
        let [a, b, c, d] = &mut self.lists;
        let lists = [&mut a[..], &mut b[..], &mut c[..], &mut d[..]];
        let mut counts = [0; AT_ONCE];
        for &cluster in &self.candidates {
            let theirs = vec3!(|axis| {
                u32x16::block_splat(u32x4::load_array_ref(simd, &anchors[axis][cluster as usize])) << unused[axis]
            });
            for slot in 0..AT_ONCE {
                let separation = vec3!(|axis| {
                    (own[slot].0[axis] - theirs.0[axis])
                        .bitcast::<i32x16<S>>()
                        .to_float::<f32x16<S>>()
                        * quanta.0[axis]
                });
                let pairs = separation.dot(separation).simd_lt(reach * reach).to_bitmask() as u16;
                // The entry is written even if it is empty, so that there is no branch to mispredict.
                lists[slot][counts[slot]] = Partner { cluster, pairs };
                counts[slot] += usize::from(pairs != 0);
            }
        }
        counts
    }
}

/// Removes from the partners of cluster `own` the pairs that an earlier point lists, and the pairs with the padding
/// after the last of the `count` points.
fn trimmed(partners: &mut [Partner], own: usize, count: usize) -> &[Partner] {
    let earlier = partners
        .iter()
        .take_while(|partner| (partner.cluster as usize) < own)
        .count();
    let partners = &mut partners[earlier..];
    if let Some(last) = partners.last_mut() {
        let points = CLUSTER.min(count - CLUSTER * last.cluster as usize);
        last.pairs &= 0x1111 * ((1 << points) - 1);
    }
    match partners.first_mut() {
        Some(first) if first.cluster as usize == own => first.pairs &= LATER_POINTS,
        _ => {}
    }
    let idle = partners.iter().take_while(|partner| partner.pairs == 0).count();
    &partners[idle..]
}
