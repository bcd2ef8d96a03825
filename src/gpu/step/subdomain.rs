//! One rank's subdomain on its device. `ranks/decomposition.rs` drives it, and `cpu/step/subdomain.rs` is its CPU twin.
//!
//! In a step, the halo data are the only particle data that cross the bus. In a rebuild, the host reads the sites of
//! the particles near the edge of the rank's box, and the whole records of those that it sends to other ranks. It reads
//! every site only when the boxes are cut anew.

use rustc_hash::FxHashMap;

use super::kernels::Shaders;
use super::listed_store::ListedStore;
use super::state::{Contents, Downloaded};
use super::{columns, history};
use crate::error::Result;
use crate::gpu::neighbours::search::WORKGROUP;
use crate::gpu::primitives::gather::Gather;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Program};
use crate::gpu::runtime::record::Record;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::sources::common::{DeviceEngine, Source};
use crate::gpu::walls::state::first_link;
use crate::particles::Particles;
use crate::system::{
    Bounds, Candidates, Clock, ContactHistory, ContactKey, Engine, GHOST, Halt, MigrationBuffer, Model, Neighbourhood,
    OwnershipPlan, Requests, Schedule, Site, Snapshot, State, Subdomain, WallHistory,
};
use crate::world::ExactSum;

/// A kernel of `shaders/step/subdomain.wgsl` that packs or unpacks halo data, and the buffer that holds the data.
struct HaloKernel {
    kernel: Bound,
    grid: [u32; 2],
    halo_data: Storage,
}

pub struct GpuSubdomain {
    store: ListedStore,
    /// The indices of the candidates of a rebuild, in ascending order. They are kept from `unlist` to `relist`.
    candidates: Vec<u32>,
    /// The site of each candidate.
    sites: Vec<Site>,
    /// The number of places for wall contacts that are in use on the device.
    wall_contacts: usize,
    /// The kernel that packs the halo data of the particles that other ranks have ghosts of, if there are any.
    border: Option<HaloKernel>,
    /// The kernel that unpacks halo data into this rank's ghosts, if there are any.
    ghosts: Option<HaloKernel>,
}

impl GpuSubdomain {
    /// Creates a subdomain with no particles.
    pub fn new(gpu: &Gpu, model: &Model, neighbourhood: &Neighbourhood, clock: Clock) -> Result<Self, Halt> {
        let nothing = Particles::default();
        Ok(Self {
            store: ListedStore::new(
                gpu,
                model.clone(),
                neighbourhood.clone(),
                State::empty(model),
                &nothing,
                clock,
            )?,
            candidates: Vec::new(),
            sites: Vec::new(),
            wall_contacts: 0,
            border: None,
            ghosts: None,
        })
    }

    pub fn source(&self) -> Source {
        self.store.source()
    }

    fn move_anchors(&mut self) -> Result<(), Halt> {
        let store = &mut self.store;
        let program = Program::new(&store.gpu, &Shaders::new(&store.model, &store.search).search)?;
        let kernel = program.bound("move_anchors", &store.named())?;
        let grid = store.gpu.grid(store.search.count().div_ceil(WORKGROUP));
        store.gpu.compute(|pass| kernel.dispatch(pass, grid))?;
        store.control = store.dispatcher.read(&store.control_buffer)?;
        store.check()
    }

    /// Returns the indices of the ghosts and of the particles outside `core`, in any order.
    fn outer(&self, core: &Bounds) -> Result<Vec<u32>> {
        let ListedStore {
            gpu,
            model,
            search,
            buffers,
            ..
        } = &self.store;
        let starts = core.each_ref().map(|anchors| anchors.start);
        let lengths = core.each_ref().map(|anchors| anchors.len() as u32);
        let core = gpu.storage_with(&[starts, lengths])?;
        let counters = gpu.storage(8)?;
        let outer = gpu.paged(4 * search.count())?;
        let own = vec![("indices", &core), ("counters", &counters), ("outer", &outer)];
        let kernel = Program::new(gpu, &Shaders::new(model, search).halo)?
            .bound("select_outer", &[self.store.named(), own].concat())?;
        let grid = gpu.grid(search.count().div_ceil(WORKGROUP));
        gpu.compute(|pass| kernel.dispatch(pass, grid))?;
        let counts: Vec<u32> = buffers.ring.fetch(&counters, 0..2)?;
        if counts[1] != grid[0] * grid[1] {
            return Err(gpu.failure("it did not finish the work that it was given"));
        }
        buffers.ring.fetch(&outer, 0..counts[0] as usize)
    }

    /// Downloads the particles in `gather`.
    fn download(&self, gather: &Gather, contents: Contents) -> Result<Downloaded> {
        let ListedStore {
            model,
            buffers,
            control,
            ..
        } = &self.store;
        buffers.collect(model, control, contents, |buffer, start| gather.gather(buffer, start))
    }

    fn gather(&self, indices: &[u32]) -> Result<Gather<'_>> {
        Gather::new(&self.store.gpu, &self.store.buffers.ring, indices)
    }

    /// Saves the contact histories to the history buffer. Then makes candidates of the particles at the indices
    /// `leaving` and of those outside `core`, and downloads their sites.
    fn choose_candidates(&mut self, leaving: &[usize], core: &Bounds) -> Result<()> {
        self.store.save_histories()?;
        self.candidates = self.outer(core)?;
        self.candidates.extend(leaving.iter().map(|&index| index as u32));
        self.candidates.sort_unstable();
        self.candidates.dedup();
        let downloaded = self.download(&self.gather(&self.candidates)?, Contents::POSITIONS)?;
        self.sites = downloaded.sites(self.store.model.has_spheres());
        Ok(())
    }

    /// Returns the contact histories of the particles in `gather`, sorted by id. `ids` are those particles' ids.
    fn histories_of(&self, gather: &Gather, ids: &[u32]) -> Result<ContactHistory> {
        let ListedStore {
            model,
            buffers,
            control,
            ..
        } = &self.store;
        let mut contacts = ContactHistory::new(model.history_width());
        let per_pair = history::records(model.history_width());
        if per_pair == 0 {
            return Ok(contacts);
        }
        let ranges = gather.gather(&buffers.sorting, (1 + control.order_side as usize) * buffers.capacity)?;
        let owners = sorted_by_id(ids, ranges);
        let places: Vec<u32> = owners.iter().flat_map(|&(_, [start, end])| start..end).collect();
        let records: Vec<Record> = self.gather(&places)?.gather(&buffers.history_buffer, 0)?;
        let ids = owners
            .iter()
            .flat_map(|&(id, [start, end])| (start..end).step_by(per_pair).map(move |_| id));
        for (id, records) in ids.zip(records.chunks(per_pair)) {
            let partner = history::partner_in(records);
            contacts.push(ContactKey { id, partner }, |slot| history::unpack(records, slot));
        }
        Ok(contacts)
    }

    /// Does what `histories_of` does, for the contacts with walls.
    fn wall_histories_of(&self, gather: &Gather, ids: &[u32]) -> Result<WallHistory> {
        let ListedStore {
            walls,
            buffers,
            control,
            ..
        } = &self.store;
        let Some(walls) = walls else {
            return Ok(WallHistory::default());
        };
        let links = gather.gather(
            &buffers.sorting,
            first_link(buffers, control.order_side, control.step) / 2,
        )?;
        walls.history_of(&sorted_by_id(ids, links), control.step)
    }

    /// Uploads the wall histories of the arrivals, which must be the last particles in the buffers.
    fn add_wall_histories(&mut self, arrivals: &MigrationBuffer) -> Result<()> {
        let ListedStore {
            walls: Some(walls),
            buffers,
            control,
            ..
        } = &mut self.store
        else {
            return Ok(());
        };
        let histories = arrivals.wall_contacts();
        let first = buffers.capacity - arrivals.len();
        let indices: FxHashMap<u32, usize> = (0..arrivals.len())
            .map(|number| (arrivals.id(number), first + number))
            .collect();
        let index_of = |id: u32| indices.get(&id).copied();
        walls.add_history(&histories, self.wall_contacts, index_of, (buffers, first), control.step)?;
        self.wall_contacts += histories.len();
        Ok(())
    }

    /// Binds a halo kernel to the particles at `indices`. Returns `None` if there are none.
    fn halo_kernel(&self, entry: &str, indices: Vec<u32>) -> Result<Option<HaloKernel>> {
        let ListedStore { gpu, model, search, .. } = &self.store;
        if indices.is_empty() {
            return Ok(None);
        }
        let halo_data = gpu.paged(self.halo_data_bytes() * indices.len())?;
        let list = gpu.paged_with(&[&[indices.len() as u32], &indices[..]].concat())?;
        let buffers = [self.store.named(), vec![("indices", &list), ("halo_data", &halo_data)]].concat();
        let [across, _] = gpu.grid(search.count().div_ceil(WORKGROUP));
        let workgroups = indices.len().div_ceil(WORKGROUP) as u32;
        Ok(Some(HaloKernel {
            kernel: Program::new(gpu, &Shaders::new(model, search).halo)?.bound(entry, &buffers)?,
            grid: [workgroups.min(across), workgroups.div_ceil(across)],
            halo_data,
        }))
    }
}

/// Pairs each id with its two words, and sorts the pairs. A particle that goes to several ranks is kept only once.
fn sorted_by_id(ids: &[u32], words: Vec<[u32; 2]>) -> Vec<(u32, [u32; 2])> {
    let mut pairs: Vec<_> = ids.iter().copied().zip(words).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

impl Subdomain for GpuSubdomain {
    fn step(&mut self) -> Result<bool, Halt> {
        self.store.take_steps(1)?;
        self.wall_contacts = self.store.control.wall_contacts as usize;
        Ok(self.store.control.stale != 0)
    }

    fn schedule_thermostat(&mut self, schedule: Schedule) {
        self.store.schedule_thermostat(schedule);
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        self.store.observe(requests)
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>> {
        self.store.take_totals()
    }

    /// Moves the anchors only if the lists are stale. Adding or removing particles leaves them in place, as it does on
    /// a single rank.
    fn unlist(&mut self, is_stale: bool, leaving: &[usize], core: &Bounds) -> Result<Candidates, Halt> {
        if is_stale {
            self.move_anchors()?;
        }
        self.choose_candidates(leaving, core)?;
        let source_of = |&index: &usize| self.candidates.partition_point(|&other| other < index as u32);
        Ok(Candidates {
            sites: self.sites.clone(),
            leaving: leaving.iter().map(source_of).collect(),
            interior: self.store.search.count() - self.candidates.len(),
        })
    }

    fn copy_out(&mut self, sources: Option<&[u32]>) -> Result<MigrationBuffer> {
        let mut all_owned = Vec::new();
        if sources.is_none() {
            self.choose_candidates(&[], &Bounds::default())?;
            all_owned.extend((0..self.sites.len() as u32).filter(|&source| self.sites[source as usize].id < GHOST));
        }
        let sources = sources.unwrap_or(&all_owned).iter().map(|&source| source as usize);
        let (indices, ids): (Vec<u32>, Vec<u32>) = sources
            .map(|source| (self.candidates[source], self.sites[source].id))
            .unzip();
        let gather = self.gather(&indices)?;
        let gathered = self.download(&gather, Contents::STATE)?;
        Ok(MigrationBuffer::of(
            &self.store.model,
            (0..indices.len()).map(|number| gathered.particle_record(number)),
            |number, slot| gathered.slot_value(number, slot),
            &self.histories_of(&gather, &ids)?,
            &self.wall_histories_of(&gather, &ids)?,
        ))
    }

    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt> {
        let arrivals = &ownership_plan.arrivals;
        let mut sites = std::mem::take(&mut self.sites);
        let candidates = std::mem::take(&mut self.candidates);
        sites.extend((0..arrivals.len()).map(|number| Site::of(&arrivals.particle_record(number))));
        let mut stays = vec![false; sites.len()];
        ownership_plan
            .owned
            .iter()
            .for_each(|&source| stays[source as usize] = true);
        let leaving = || (0..candidates.len()).filter(|&source| !stays[source]);

        self.border = None;
        self.ghosts = None;
        let indices: Vec<usize> = leaving().map(|source| candidates[source] as usize).collect();
        self.store.replace(&indices, arrivals)?;
        self.add_wall_histories(arrivals)?;
        let search = &mut self.store.search;
        search.count_of_all = Some(ownership_plan.census.count);
        let level_of = |source: usize| search.neighbourhood.grid.level_of(sites[source].radius.into());
        (candidates.len()..sites.len()).for_each(|source| search.counts[level_of(source)] += 1);
        leaving().for_each(|source| search.counts[level_of(source)] -= 1);
        self.store.rebuild_lists()?;

        // The rebuild has sorted the particles, so the border and the ghosts are found again by their ids.
        let outer = self.outer(&ownership_plan.core)?;
        let ids = self.store.buffers.ids(&self.store.control, &self.gather(&outer)?)?;
        let indices: FxHashMap<u32, u32> = ids.into_iter().zip(outer).collect();
        let lost = || self.store.gpu.failure("it has lost a particle");
        let index_of = |site: &Site| indices.get(&site.id).copied().ok_or_else(lost);
        let border = ownership_plan
            .border
            .iter()
            .map(|&source| index_of(&sites[source as usize]));
        let border = border.collect::<Result<_>>()?;
        let ghosts = sites[sites.len() - ownership_plan.ghosts..].iter().map(index_of);
        let ghosts = ghosts.collect::<Result<_>>()?;
        self.border = self.halo_kernel("report_border", border)?;
        self.ghosts = self.halo_kernel("update_ghosts", ghosts)?;
        Ok(())
    }

    fn halo_data_bytes(&self) -> usize {
        let model = &self.store.model;
        size_of::<Record>() * (columns::ghost_records(&model.schema) + if model.has_spheres() { 3 } else { 1 })
    }

    fn report_border(&mut self, halo_data: &mut [u8]) -> Result<()> {
        let Some(border) = &self.border else { return Ok(()) };
        self.store
            .gpu
            .compute(|pass| border.kernel.dispatch(pass, border.grid))?;
        let download = self
            .store
            .buffers
            .ring
            .download(&[(&border.halo_data, 0..halo_data.len())])?;
        download.wait(|bytes| halo_data.copy_from_slice(bytes))
    }

    fn update_ghosts(&mut self, halo_data: &[u8]) -> Result<()> {
        let Some(ghosts) = &self.ghosts else { return Ok(()) };
        self.store.gpu.write(&ghosts.halo_data, 0, halo_data)?;
        self.store
            .gpu
            .compute(|pass| ghosts.kernel.dispatch(pass, ghosts.grid))
            .map(drop)
    }
}
