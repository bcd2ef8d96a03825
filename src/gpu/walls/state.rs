//! Holds the wall lists and wall contacts of the spheres on the device, and uploads and downloads their contact
//! history. `shaders/walls/state.wgsl` describes the buffers.

use super::geometry::DeviceWallSet;
use crate::error::Result;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::storage::Storage;
use crate::gpu::step::state::{Buffers, Record, record, vector_in};
use crate::gpu::step::uniforms::{Control, WallLayout};
use crate::system::{State, WallHistory, WallSet};

/// The 16-byte rows that one contact takes.
const CONTACT_ROWS: usize = 3;

/// A contact as downloaded. It holds the contact's history after a step, or its load after an observation.
pub struct ContactRecord {
    /// The sphere's index in the device's order.
    pub index: usize,
    /// The index of the wall in a history, or of the wall's image in a load.
    pub partner: u32,
    /// A history has the normal and the tangential and rolling displacements. A load has the separation from the sphere
    /// to the wall, the force and the torque.
    pub vectors: [[f64; 3]; CONTACT_ROWS],
}

pub struct Walls {
    gpu: Gpu,
    pub wall_set: DeviceWallSet,
    pub layout: WallLayout,
    /// The shader's `wall_work`: the contacts, then the spheres near walls, then the entries of their lists.
    work: Storage,
    /// The numbers of contacts, list entries and spheres that `work` has room for.
    contacts: usize,
    entries: usize,
    spheres: usize,
    ring: Ring,
}

/// Returns the word of `sorting` at which the links for `step` begin. A sphere's link is two words: its first wall
/// contact before that step, and how many it has. This mirrors the shader's `wall_link_at`.
pub fn first_link(buffers: &Buffers, order_side: u32, step: u32) -> usize {
    2 * (3 + 2 * order_side + step % 2) as usize * buffers.capacity
}

impl Walls {
    /// `buffers` must hold the spheres in the same order as `state`.
    pub fn new(gpu: &Gpu, wall_set: &WallSet, state: &State, buffers: &Buffers, step: u32) -> Result<Self> {
        let on_device = DeviceWallSet::new(gpu, wall_set)?;
        let mut walls = Self {
            gpu: gpu.clone(),
            layout: WallLayout {
                images: wall_set.images.len() as u32,
                wall_pose_stride: on_device.stride(wall_set) as u32,
                first_sphere: 0,
                first_entry: 0,
            },
            wall_set: on_device,

            work: gpu.storage(0)?,
            contacts: 0,
            entries: 0,
            spheres: buffers.capacity,
            ring: Ring::new(gpu),
        };
        let index_of = |id: u32| state.ids.binary_search(&id).ok();
        walls.set_histories(&state.wall_histories, index_of, buffers, step)?;
        Ok(walls)
    }

    /// Replaces the history of all wall contacts. The first halves of `buffers` must be current, and each sphere's
    /// histories must be consecutive. `index_of` maps an id to its index on the device.
    pub fn set_histories(
        &mut self,
        histories: &[WallHistory],
        index_of: impl Fn(u32) -> Option<usize>,
        buffers: &Buffers,
        step: u32,
    ) -> Result<()> {
        if self.contacts < histories.len().max(1) {
            self.make_room(histories.len().max(16), self.entries.max(16))?;
        }
        let mut links = vec![[0u32; 2]; buffers.capacity];
        let mut contacts = vec![[[[0; 4]; CONTACT_ROWS]; 2]; histories.len()];
        for (number, history) in histories.iter().enumerate().rev() {
            let [tangential, rolling] = history.displacements;
            contacts[number][step as usize % 2] = [
                record(history.normal.into(), history.wall),
                record(tangential, 0),
                record(rolling, 0),
            ];
            if let Some(index) = index_of(history.id) {
                links[index] = [number as u32, links[index][1] + 1];
            }
        }
        self.gpu.write(&self.work, 0, &contacts)?;
        self.gpu
            .write(&buffers.sorting, 4 * first_link(buffers, 0, step), &links)
    }

    pub fn named(&self) -> [Named<'_>; 2] {
        [("wall_set", &self.wall_set.buffer), ("wall_work", &self.work)]
    }

    /// Enlarges the work buffer if it overflowed, and returns whether it did. The wall lists must then be rebuilt.
    pub fn grow(&mut self, control: &Control) -> Result<bool> {
        let contacts = control.wall_contacts as usize;
        let entries = control.wall_entries as usize;
        if contacts <= self.contacts && entries <= self.entries {
            return Ok(false);
        }
        self.make_room(
            self.contacts.max(contacts + contacts / 2),
            self.entries.max(entries + entries / 2),
        )?;
        Ok(true)
    }

    /// Resizes the work buffer, if needed, for a new number of spheres.
    pub fn fit(&mut self, spheres: usize) -> Result<()> {
        if (self.spheres / 2..=self.spheres).contains(&spheres) {
            return Ok(());
        }
        self.spheres = spheres + spheres / 8;
        self.make_room(self.contacts, self.entries)
    }

    /// Reallocates the work buffer. The contacts are kept, but the lists are lost.
    fn make_room(&mut self, contacts: usize, entries: usize) -> Result<()> {
        let first_sphere = 2 * CONTACT_ROWS * contacts;
        let first_entry = first_sphere + self.spheres;
        let work = self.gpu.paged(16 * (first_entry + 2 * entries))?;
        let kept = 16 * self.layout.first_sphere as usize;
        self.gpu.submit(|encoder| self.work.copy_to(encoder, &work, kept))?;
        self.work = work;
        self.contacts = contacts;
        self.entries = entries;
        self.layout.first_sphere = first_sphere as u32;
        self.layout.first_entry = first_entry as u32;
        Ok(())
    }

    /// Downloads the contacts that the first `count` spheres have before `step`.
    pub fn contacts(
        &self,
        buffers: &Buffers,
        control: &Control,
        count: usize,
        step: u32,
    ) -> Result<Vec<ContactRecord>> {
        let first = first_link(buffers, control.order_side, step) / 2;
        let links: Vec<[u32; 2]> = self.ring.fetch(&buffers.sorting, first..first + count)?;
        let all: Vec<[[Record; CONTACT_ROWS]; 2]> = self.ring.fetch(&self.work, 0..self.contacts)?;
        let mut contacts = Vec::new();
        for (index, [first, length]) in links.into_iter().enumerate() {
            for both_steps in all.iter().skip(first as usize).take(length as usize) {
                let rows = both_steps[step as usize % 2];
                contacts.push(ContactRecord {
                    index,
                    partner: rows[0][3],
                    vectors: rows.map(vector_in),
                });
            }
        }
        Ok(contacts)
    }

    /// Downloads the history of every wall contact. `ids` are in the device's order.
    pub fn histories(&self, buffers: &Buffers, control: &Control, ids: &[u32]) -> Result<Vec<WallHistory>> {
        let history = |ContactRecord {
                           index,
                           partner,
                           vectors: [normal, tangential, rolling],
                       }| WallHistory {
            id: ids[index],
            wall: partner,
            normal: normal.into(),
            displacements: [tangential, rolling],
        };
        Ok(self
            .contacts(buffers, control, ids.len(), control.step)?
            .into_iter()
            .map(history)
            .collect())
    }
}
