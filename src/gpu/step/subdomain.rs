//! One rank's subdomain on its device. `ranks/decomposition.rs` drives it, and `cpu/step/subdomain.rs` is its CPU twin.
//!
//! In a step, the halo data are the only particle data that cross the bus. In a rebuild, the host also reads every
//! anchor and id, and the whole records of the particles that it sends to other ranks.

use rustc_hash::FxHashMap;

use super::kernels::Shaders;
use super::listed_store::ListedStore;
use super::state::Contents;
use super::{columns, history};
use crate::error::Result;
use crate::gpu::neighbours::search::WORKGROUP;
use crate::gpu::primitives::gather::Gather;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::{Bound, Program};
use crate::gpu::runtime::record::Record;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::sources::common::{DeviceEngine, Source};
use crate::particles::Particles;
use crate::system::{
    Clock, ContactHistory, ContactKey, Engine, GHOST, Halt, MigrationBuffer, Model, Neighbourhood, OwnershipPlan,
    Requests, Site, Snapshot, State, Subdomain, WallHistory,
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
    /// Each particle's site in the device's order, kept from `unlist` to `relist`.
    sites: Vec<Site>,
    /// The histories of wall contacts, sorted by id, and kept from `unlist` to `relist`.
    wall_histories: WallHistory,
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
            sites: Vec::new(),
            wall_histories: WallHistory::default(),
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

    /// Saves the contact histories to the history buffer, and downloads the sites and the histories of wall contacts.
    fn download_sites(&mut self) -> Result<()> {
        let store = &mut self.store;
        store.save_histories()?;
        let all = store
            .buffers
            .download(&store.model, &store.control, store.search.count(), Contents::POSITIONS)?;
        self.sites = all.sites(store.model.has_spheres());
        if let Some(walls) = &store.walls {
            self.wall_histories = walls
                .history(&store.buffers, &store.control, &all.ids())?
                .sorted_by_id();
        }
        Ok(())
    }

    /// Returns the contact histories of the particles at `indices`, sorted by id. `gather` must have the same indices.
    fn histories_of(&self, gather: &Gather, indices: &[u32]) -> Result<ContactHistory> {
        let ListedStore {
            gpu,
            buffers,
            control,
            search,
            ..
        } = &self.store;
        let mut contacts = ContactHistory::new(search.neighbourhood.pair_state.width);
        let per_pair = history::records(search.neighbourhood.pair_state.width);
        if per_pair == 0 {
            return Ok(contacts);
        }
        let ranges: Vec<[u32; 2]> =
            gather.gather(&buffers.sorting, (1 + control.order_side as usize) * buffers.capacity)?;
        let ids = indices.iter().map(|&index| self.sites[index as usize].id);
        let mut owners: Vec<(u32, [u32; 2])> = ids.zip(ranges).collect();
        // A particle that goes to several ranks appears in `indices` several times.
        owners.sort_unstable();
        owners.dedup();
        let places: Vec<u32> = owners.iter().flat_map(|&(_, [start, end])| start..end).collect();
        let records: Vec<Record> = Gather::new(gpu, &buffers.ring, &places)?.gather(&buffers.history_buffer, 0)?;
        let ids = owners
            .iter()
            .flat_map(|&(id, [start, end])| (start..end).step_by(per_pair).map(move |_| id));
        for (id, records) in ids.zip(records.chunks(per_pair)) {
            let partner = history::partner_in(records);
            contacts.push(ContactKey { id, partner }, |slot| history::unpack(records, slot));
        }
        Ok(contacts)
    }

    /// Uploads the wall histories of the particles that stay or arrive. `sites` lists the particles in the buffers,
    /// with the arrivals last.
    fn restore_wall_histories(&mut self, sites: &[Site], migration_buffer: &MigrationBuffer) -> Result<()> {
        let ListedStore {
            walls: Some(walls),
            buffers,
            control,
            ..
        } = &mut self.store
        else {
            return Ok(());
        };
        let mut histories = std::mem::take(&mut self.wall_histories);
        histories.retain(|key| key.id < GHOST);
        histories.extend(migration_buffer.wall_contacts().iter());
        let indices = indices_of(
            histories.keys().iter().map(|key| key.id),
            sites.iter().map(|site| site.id),
        );
        walls.set_history(
            &histories,
            |id| indices[&id].map(|index| index as usize),
            buffers,
            control.step,
        )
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

/// Maps each wanted id to its index in `all`, or to `None` if it is absent.
fn indices_of(wanted: impl Iterator<Item = u32>, all: impl Iterator<Item = u32>) -> FxHashMap<u32, Option<u32>> {
    let mut indices: FxHashMap<u32, Option<u32>> = wanted.map(|id| (id, None)).collect();
    for (index, id) in (0..).zip(all) {
        if let Some(found) = indices.get_mut(&id) {
            *found = Some(index);
        }
    }
    indices
}

impl Subdomain for GpuSubdomain {
    fn step(&mut self) -> Result<bool, Halt> {
        self.store.take_steps(1)?;
        Ok(self.store.control.stale != 0)
    }

    fn observe(&mut self, requests: Requests) -> Result<Snapshot, Halt> {
        self.store.observe(requests)
    }

    fn take_totals(&mut self) -> Result<Vec<ExactSum>> {
        self.store.take_totals()
    }

    /// Moves the anchors only if the lists are stale. Adding or removing particles leaves them in place, as it does on
    /// a single rank.
    fn unlist(&mut self, is_stale: bool) -> Result<Vec<Site>, Halt> {
        if is_stale {
            self.move_anchors()?;
        }
        self.download_sites()?;
        Ok(self.sites.clone())
    }

    fn copy_out(&mut self, indices: Option<&[u32]>) -> Result<MigrationBuffer> {
        let mut all_owned = Vec::new();
        if indices.is_none() {
            self.download_sites()?;
            all_owned.extend((0..self.sites.len() as u32).filter(|&index| self.sites[index as usize].id < GHOST));
        }
        let indices = indices.unwrap_or(&all_owned);
        let ListedStore {
            gpu,
            buffers,
            model,
            control,
            ..
        } = &self.store;
        let gather = Gather::new(gpu, &buffers.ring, indices)?;
        let gathered = buffers.collect(model, control, Contents::STATE, |buffer, start| {
            gather.gather(buffer, start)
        })?;
        let particle_records = (0..indices.len()).map(|number| gathered.particle_record(number));
        Ok(MigrationBuffer::of(
            model,
            particle_records,
            |number, slot| gathered.slot_value(number, slot),
            &self.histories_of(&gather, indices)?,
            &self.wall_histories,
        ))
    }

    fn relist(&mut self, ownership_plan: OwnershipPlan) -> Result<(), Halt> {
        let migration_buffer = &ownership_plan.arrivals;
        let mut sources = std::mem::take(&mut self.sites);
        let old_count = sources.len();
        sources.extend((0..migration_buffer.len()).map(|number| Site::of(&migration_buffer.particle_record(number))));
        let mut stays = vec![false; old_count];
        stays.resize(sources.len(), true);
        ownership_plan
            .owned
            .iter()
            .for_each(|&source| stays[source as usize] = true);
        let leaving: Vec<usize> = (0..old_count).filter(|&index| !stays[index]).collect();
        let sites: Vec<Site> = sources
            .iter()
            .zip(stays)
            .filter_map(|(&site, stays)| stays.then_some(site))
            .collect();

        self.border = None;
        self.ghosts = None;
        self.store.replace(&leaving, migration_buffer)?;
        self.restore_wall_histories(&sites, migration_buffer)?;
        let search = &mut self.store.search;
        search.count_of_all = Some(ownership_plan.census.count);
        search.counts.fill(0);
        for site in &sites {
            search.counts[search.neighbourhood.grid.level_of(site.radius.into())] += 1;
        }
        self.store.rebuild_lists()?;

        let border = || ownership_plan.border.iter().map(|&source| sources[source as usize].id);
        let ghosts = || {
            sources[sources.len() - ownership_plan.ghosts..]
                .iter()
                .map(|site| site.id)
        };
        let sorted = self.store.buffers.ids(&self.store.control, sites.len())?;
        let indices = indices_of(border().chain(ghosts()), sorted.into_iter());
        let lost = || self.store.gpu.failure("it has lost a particle");
        let index_of = |id: u32| indices[&id].ok_or_else(lost);
        let border = border().map(index_of).collect::<Result<_>>()?;
        let ghosts = ghosts().map(index_of).collect::<Result<_>>()?;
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
