//! Holds the wall lists and wall contacts of the spheres on the device, and uploads and downloads their contact
//! history. `shaders/walls/state.wgsl` describes the buffers.

use glam::DVec3;

use super::geometry::DeviceWallSet;
use crate::error::Result;
use crate::gpu::primitives::gather::Gather;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::program::Named;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::record::{Record, record, vector_in};
use crate::gpu::runtime::storage::Storage;
use crate::gpu::step::history;
use crate::gpu::step::state::Buffers;
use crate::gpu::step::uniforms::{Control, WallLayout};
use crate::system::{Load, State, WallHistory, WallKey, WallSet};

pub struct Walls {
    gpu: Gpu,
    pub wall_set: DeviceWallSet,
    pub layout: WallLayout,
    /// The shader's `wall_work`: the contacts, then the spheres near walls, then the entries of their lists.
    work: Storage,
    /// The number of values in the history of one contact.
    history_width: usize,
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

/// Appends the contact in these rows, which belongs to the sphere `id`, to a history.
fn unpack(id: u32, rows: &[Record], contacts: &mut WallHistory) {
    let key = WallKey {
        id,
        wall: rows[0][3],
        normal: vector_in(rows[0]).into(),
    };
    contacts.push(key, |slot| history::unpack(&rows[1..], slot));
}

impl Walls {
    /// `buffers` must hold the spheres in the same order as `state`.
    pub fn new(
        gpu: &Gpu,
        wall_set: &WallSet,
        history_width: usize,
        state: &State,
        buffers: &Buffers,
        step: u32,
    ) -> Result<Self> {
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
            history_width,
            work: gpu.storage(0)?,
            contacts: 0,
            entries: 0,
            spheres: buffers.capacity,
            ring: Ring::new(gpu),
        };
        let index_of = |id: u32| state.ids.binary_search(&id).ok();
        walls.add_history(&state.wall_contacts, 0, index_of, (buffers, 0), step)?;
        Ok(walls)
    }

    /// Uploads the same walls again, because their new motions need room for another number of poses.
    pub fn make_room_for_poses(&mut self, wall_set: &WallSet) -> Result<()> {
        self.wall_set = DeviceWallSet::new(&self.gpu, wall_set)?;
        self.layout.images = wall_set.images.len() as u32;
        self.layout.wall_pose_stride = self.wall_set.stride(wall_set) as u32;
        Ok(())
    }

    /// Returns the number of 16-byte rows that one contact takes. This mirrors the shader's `CONTACT_ROWS`.
    fn contact_rows(&self) -> usize {
        1 + history::records(self.history_width).max(2)
    }

    /// Uploads the history of the wall contacts of the spheres from `first_sphere` on, into the places after the first
    /// `used`. The first halves of `buffers` must be current, and each sphere's histories must be consecutive.
    /// `index_of` maps an id to its index on the device.
    pub fn add_history(
        &mut self,
        histories: &WallHistory,
        used: usize,
        index_of: impl Fn(u32) -> Option<usize>,
        (buffers, first_sphere): (&Buffers, usize),
        step: u32,
    ) -> Result<()> {
        let needed = used + histories.len();
        if self.contacts < needed.max(1) {
            self.make_room(needed + needed / 4 + 16, self.entries.max(16))?;
        }
        let mut links = vec![[0u32; 2]; buffers.capacity - first_sphere];
        let rows = self.contact_rows();
        let mut contacts: Vec<Record> = vec![[0; 4]; 2 * rows * histories.len()];
        for (number, (key, values)) in histories.iter().enumerate() {
            let own = &mut contacts[(2 * number + step as usize % 2) * rows..][..rows];
            own[0] = record(key.normal.into(), key.wall);
            for (row, packed) in own[1..]
                .iter_mut()
                .zip(history::pack(self.history_width, 0, |slot| values[slot]))
            {
                *row = packed;
            }
            if let Some(index) = index_of(key.id) {
                let link = &mut links[index - first_sphere];
                *link = [(used + number) as u32 - link[1], link[1] + 1];
            }
        }
        self.gpu.write(&self.work, 16 * 2 * rows * used, &contacts)?;
        self.gpu.write(
            &buffers.sorting,
            4 * first_link(buffers, 0, step) + 8 * first_sphere,
            &links,
        )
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
        let first_sphere = 2 * self.contact_rows() * contacts;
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

    /// Downloads the contacts that the first `count` spheres have before `step`, and calls `visit` with each one's
    /// sphere and rows.
    fn each_contact(
        &self,
        buffers: &Buffers,
        control: &Control,
        (count, step): (usize, u32),
        mut visit: impl FnMut(usize, &[Record]),
    ) -> Result<()> {
        let first = first_link(buffers, control.order_side, step) / 2;
        let links: Vec<[u32; 2]> = self.ring.fetch(&buffers.sorting, first..first + count)?;
        let rows = self.contact_rows();
        let all: Vec<Record> = self.ring.fetch(&self.work, 0..2 * rows * self.contacts)?;
        for (index, [first, length]) in links.into_iter().enumerate() {
            for both_steps in all.chunks_exact(2 * rows).skip(first as usize).take(length as usize) {
                visit(index, &both_steps[step as usize % 2 * rows..][..rows]);
            }
        }
        Ok(())
    }

    /// Downloads the history of every wall contact. `ids` are in the device's order.
    pub fn history(&self, buffers: &Buffers, control: &Control, ids: &[u32]) -> Result<WallHistory> {
        let mut contacts = WallHistory::new(self.history_width);
        self.each_contact(buffers, control, (ids.len(), control.step), |index, rows| {
            unpack(ids[index], rows, &mut contacts);
        })?;
        Ok(contacts)
    }

    /// Downloads the history that some spheres have before `step`, given each one's id and link.
    pub fn history_of(&self, spheres: &[(u32, [u32; 2])], step: u32) -> Result<WallHistory> {
        let rows = self.contact_rows() as u32;
        let contacts_of =
            |&(id, [first, count]): &(u32, [u32; 2])| (first..first + count).map(move |place| (id, place));
        let contacts = || spheres.iter().flat_map(contacts_of);
        let starts = contacts().map(|(_, place)| (2 * place + step % 2) * rows);
        let wanted: Vec<u32> = starts.flat_map(|start| start..start + rows).collect();
        let all: Vec<Record> = Gather::new(&self.gpu, &self.ring, &wanted)?.gather(&self.work, 0)?;
        let mut history = WallHistory::new(self.history_width);
        for ((id, _), rows) in contacts().zip(all.chunks(rows as usize)) {
            unpack(id, rows, &mut history);
        }
        Ok(history)
    }

    /// Downloads the loads that an observation has left. `ids` are in the device's order, as is the index for which
    /// `center` returns a sphere's place.
    pub fn loads(
        &self,
        buffers: &Buffers,
        control: &Control,
        ids: &[u32],
        center: impl Fn(usize) -> DVec3,
    ) -> Result<Vec<Load>> {
        let mut loads = Vec::new();
        self.each_contact(
            buffers,
            control,
            (ids.len(), control.step.wrapping_add(1)),
            |index, rows| {
                let [offset, force, torque] = [0, 1, 2].map(|row| vector_in(rows[row]).into());
                loads.push(Load {
                    id: ids[index],
                    image: rows[0][3],
                    center: center(index),
                    offset,
                    force,
                    torque,
                });
            },
        )?;
        Ok(loads)
    }
}
