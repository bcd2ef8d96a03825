//! Recycles a simulation's buffers, so that adding, removing and migrating particles allocates nothing unless the count
//! outgrows the buffers. Allocation can stall a graphics card for milliseconds.
//!
//! The pool stays empty until the first region query or exchange of particles, which includes a rebuild on ranks. So
//! other runs hold no spare memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A spare buffer is freed when this many exchanges of particles have not needed it.
const LONGEST_IDLE: u64 = 16;
/// The size of the smallest buffer that is allocated for recycling. It lets all small buffers stand in for each other.
const SMALLEST: u64 = 4096;

#[derive(Debug, Default)]
pub struct Pool(Mutex<Spares>);

#[derive(Debug, Default)]
struct Spares {
    is_recycling: bool,
    exchanges: u64,
    /// Each spare buffer, with the value of `exchanges` when it was returned.
    buffers: Vec<(wgpu::Buffer, u64)>,
}

impl Pool {
    fn spares(&self) -> MutexGuard<'_, Spares> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start_recycling(&self) {
        self.spares().is_recycling = true;
    }

    /// Counts an exchange of particles, and frees the buffers that have long been idle.
    pub fn note_exchange(&self) {
        let mut spares = self.spares();
        spares.is_recycling = true;
        spares.exchanges += 1;
        let now = spares.exchanges;
        spares.buffers.retain(|(_, returned)| now - returned <= LONGEST_IDLE);
    }

    /// Frees every spare buffer, and returns whether there was any.
    pub fn clear(&self) -> bool {
        !std::mem::take(&mut self.spares().buffers).is_empty()
    }

    /// Takes a buffer that no other object refers to. Work that is already submitted may still use it.
    pub fn give(&self, buffer: wgpu::Buffer) {
        let mut spares = self.spares();
        let now = spares.exchanges;
        if spares.is_recycling {
            spares.buffers.push((buffer, now));
        }
    }

    /// Returns the smallest spare buffer that suits `size` bytes, with its old contents. If there is none, the error is
    /// the size to allocate, which leaves room to grow.
    pub fn take(&self, size: u64, usage: wgpu::BufferUsages) -> Result<wgpu::Buffer, u64> {
        let mut spares = self.spares();
        if !spares.is_recycling {
            return Err(size);
        }
        let buffers = &mut spares.buffers;
        let suits =
            |buffer: &wgpu::Buffer| buffer.usage() == usage && (size..=2 * size + SMALLEST).contains(&buffer.size());
        let suitable = (0..buffers.len()).filter(|&index| suits(&buffers[index].0));
        if let Some(best) = suitable.min_by_key(|&index| buffers[index].0.size()) {
            return Ok(buffers.swap_remove(best).0);
        }
        // The largest buffer that is a little too small has probably been outgrown, and is freed to make room.
        let outgrown = (0..buffers.len()).filter(|&index| (size * 3 / 4..size).contains(&buffers[index].0.size()));
        if let Some(largest) = outgrown.max_by_key(|&index| buffers[index].0.size()) {
            buffers.swap_remove(largest);
        }
        // Small buffers hold the particles of one event, whose number varies widely.
        let room = if size < 1 << 18 { size * 3 / 4 } else { size / 8 };
        Err((size + room).max(SMALLEST).next_multiple_of(16))
    }
}
