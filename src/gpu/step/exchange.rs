//! Removes and adds the particles of a `ListedStore`. The particles that stay are compacted into new buffers without
//! leaving the device.

use super::columns;
use super::history;
use super::listed_store::ListedStore;
use super::state::Buffers;
use super::sums::control_buffer;
use super::uniforms::Control;
use crate::error::Result;
use crate::gpu::gravity::far_field::FarField;
use crate::gpu::neighbours::search;
use crate::gpu::primitives::compaction::Compaction;
use crate::gpu::primitives::scan::Scan;
use crate::gpu::runtime::device::Gpu;
use crate::gpu::walls::state::first_link;
use crate::system::{Halt, MigrationBuffer, Model};

impl ListedStore {
    /// Removes the particles at the sorted indices `leaving`, and appends the arrivals with the history of their
    /// contacts with particles and the box. The history of the others must already be in the history buffer, and
    /// `rebuild_lists` must follow.
    pub(crate) fn replace(&mut self, leaving: &[usize], arrivals: &MigrationBuffer) -> Result<()> {
        let arriving = arrivals.len();
        // The neighbour lists return to the pool, from which `rebuild_lists` takes them again if they still fit.
        self.kernels = None;
        self.slices.clear();
        self.buffers = self
            .buffers
            .compacted(&self.gpu, &self.model, &self.control, leaving, arriving)?;
        let count = self.buffers.capacity;
        self.buffers.write(
            &self.gpu,
            &self.model,
            count - arriving..count,
            |number| arrivals.particle_record(number),
            |number, slot| arrivals.slot_value(number, slot),
        )?;
        if arrivals.has_contacts() {
            self.append_histories(arrivals)?;
        }
        if let Some(walls) = &mut self.walls {
            walls.fit(count)?;
        }
        Ok(())
    }

    /// Appends the arrivals' contact history to the history buffer. The arrivals must be the last particles in the
    /// buffers.
    fn append_histories(&mut self, arrivals: &MigrationBuffer) -> Result<()> {
        let Self { gpu, buffers, .. } = self;
        let width = self.model.history_width();
        let used = self.control.history_buffer_used as usize;
        let mut records = Vec::new();
        let mut ranges = Vec::new();
        for number in 0..arrivals.len() {
            let start = used + records.len();
            for (key, values) in arrivals.contacts(number) {
                records.extend(history::encode(key.partner, width, |slot| values.get(slot)));
            }
            ranges.push([start as u32, (used + records.len()) as u32]);
        }
        let needed = 16 * (used + records.len());
        if needed as u64 > buffers.history_buffer.size() {
            let larger = gpu.paged(needed + needed / 4)?;
            gpu.submit(|encoder| buffers.history_buffer.copy_to(encoder, &larger, 16 * used))?;
            buffers.history_buffer = larger;
        }
        gpu.write(&buffers.history_buffer, 16 * used, &records)?;
        gpu.write(&buffers.sorting, 8 * (2 * buffers.capacity - arrivals.len()), &ranges)
    }

    /// Reallocates everything that depends on the particle count, and builds the neighbour lists. `search` must already
    /// have the new counts.
    pub(crate) fn rebuild_lists(&mut self) -> Result<(), Halt> {
        self.control = Control {
            side: 0,
            order_side: 0,
            stale: 1,
            restoring: 1,
            ..self.control
        };
        self.move_totals()?;
        self.control_buffer = control_buffer(&self.gpu, &self.model, &self.search, &self.control)?;
        self.far_field = FarField::new(&self.gpu, &self.model, self.search.count())?;
        self.scan = Scan::new(&self.gpu, search::table(&self.search).1)?;
        self.slices = search::slices(&self.gpu, &self.search, &self.widths)?;
        self.bind()?;
        self.take_steps(0)
    }
}

impl Buffers {
    /// Returns new buffers whose first halves hold the particles that stay, followed by room for those that arrive.
    fn compacted(
        &self,
        gpu: &Gpu,
        model: &Model,
        control: &Control,
        leaving: &[usize],
        arriving: usize,
    ) -> Result<Self> {
        let mut compaction = Compaction::new(gpu, leaving)?;
        let staying = compaction.whole(self.capacity);
        let new = Self::empty(gpu, model, staying.rows.len() + arriving, self.history_buffer.clone())?;

        let order_side = control.order_side as usize;
        let side = control.side as usize;
        let mut halves = vec![
            (&self.anchors, &new.anchors, order_side, 0),
            (&self.offsets, &new.offsets, order_side, 0),
        ];
        let spins = model.has_spheres().then_some((&self.spins, &new.spins));
        let moving = || [(&self.motions, &new.motions)].into_iter().chain(spins);
        halves.extend(moving().map(|(old, new)| (old, new, side, 0)));
        if model.is_compensated {
            let all = moving().chain([(&self.offsets, &new.offsets)]);
            halves.extend(all.map(|(old, new)| (old, new, 2 + order_side, 2)));
        }
        for first in (0..columns::records(&model.schema)).map(|record| columns::first_half(model, record)) {
            halves.push((&self.motions, &new.motions, first + side, first));
        }
        for (from, to, old_half, new_half) in halves {
            compaction.copy(
                &staying,
                16,
                (from, old_half * self.capacity),
                (to, new_half * new.capacity),
            )?;
        }

        // In `sorting`, each sphere has two words for its range in the history buffer, and two that link it to its wall
        // contacts.
        let mut links = Vec::new();
        if model.has_spheres() {
            links.push(((1 + order_side) * self.capacity, new.capacity));
        }
        if model.wall_set.is_some() {
            links.push((
                first_link(self, control.order_side, control.step) / 2,
                first_link(&new, 0, control.step) / 2,
            ));
        }
        for (old_start, new_start) in links {
            compaction.copy(&staying, 8, (&self.sorting, old_start), (&new.sorting, new_start))?;
        }
        compaction.run(&self.ring)?;
        Ok(new)
    }
}
