//! Copies data from the device to the host through a ring of staging buffers, while later steps run.
//!
//! Metal reports a failed submission as complete, which would leave an earlier download's bytes in a reused buffer.
//! Each download therefore ends with a serial number, which the host checks.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::device::Gpu;
use super::storage::Storage;
use crate::error::Result;

/// A pool of staging buffers. Each `Download` sends its buffer back through a channel once it has been read.
pub struct Ring {
    gpu: Gpu,
    returned: Receiver<wgpu::Buffer>,
    return_buffer: Sender<wgpu::Buffer>,
    serial_on_device: OnceCell<Storage>,
}

const SERIAL_BYTES: u64 = 8;
/// The serial number of the next download. All rings share it, because they pass staging buffers to each other.
static NEXT_SERIAL: AtomicU64 = AtomicU64::new(1);

/// A copy to the host that is in progress. A staging buffer is allocated only when no returned one fits, so the
/// downloads that a caller holds bound the ring's size.
pub struct Download {
    gpu: Gpu,
    staging: wgpu::Buffer,
    size: u64,
    serial: u64,
    submission: wgpu::SubmissionIndex,
    /// Receives whether the staging buffer was mapped successfully.
    mapped: Receiver<bool>,
    return_buffer: Sender<wgpu::Buffer>,
}

impl Ring {
    pub fn new(gpu: &Gpu) -> Self {
        let (return_buffer, returned) = channel();
        Self {
            gpu: gpu.clone(),
            returned,
            return_buffer,
            serial_on_device: OnceCell::new(),
        }
    }

    /// Returns a staging buffer of at least `size` bytes.
    fn staging(&self, size: u64) -> Result<wgpu::Buffer> {
        for buffer in self.returned.try_iter() {
            if buffer.size() >= size {
                return Ok(buffer);
            }
            self.gpu.pool.give(buffer);
        }
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        let spare = self.gpu.pool.take(size, usage);
        spare.or_else(|with_room| self.gpu.allocate_with_room(size, with_room, usage))
    }

    /// Starts a download of these byte ranges, concatenated in order.
    pub fn download(&self, parts: &[(&Storage, Range<usize>)]) -> Result<Download> {
        self.download_with(
            parts.iter().map(|(_, range)| range.len() as u64).sum(),
            |encoder, staging| {
                let mut at = 0;
                for span in parts.iter().flat_map(|(storage, bytes)| storage.spans(bytes.clone())) {
                    encoder.copy_buffer_to_buffer(span.page, span.offset, staging, at, span.bytes.len() as u64);
                    at += span.bytes.len() as u64;
                }
            },
        )
    }

    /// Starts a download whose commands come from `record`, which must fill the first `size` bytes of the staging
    /// buffer.
    pub fn download_with(
        &self,
        size: u64,
        record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<Download> {
        let whole = size + SERIAL_BYTES;
        let staging = self.staging(whole)?;
        let serial = NEXT_SERIAL.fetch_add(1, Relaxed);
        let serial_on_device = match self.serial_on_device.get() {
            Some(buffer) => buffer,
            None => self
                .gpu
                .storage(16)
                .map(|buffer| self.serial_on_device.get_or_init(|| buffer))?,
        };
        self.gpu.write(serial_on_device, 0, &[serial])?;
        let (send_mapped, mapped) = channel();
        let submission = self.gpu.submit(|encoder| {
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, ..whole, move |result| {
                _ = send_mapped.send(result.is_ok())
            });
            #[cfg(test)]
            if self.gpu.drops_downloads.load(Relaxed) {
                return;
            }
            record(encoder, &staging);
            encoder.copy_buffer_to_buffer(serial_on_device.only_page(), 0, &staging, size, SERIAL_BYTES);
        })?;
        self.gpu.traffic.bytes_read_back.fetch_add(size, Relaxed);
        Ok(Download {
            gpu: self.gpu.clone(),
            staging,
            size,
            serial,
            submission,
            mapped,
            return_buffer: self.return_buffer.clone(),
        })
    }

    /// Downloads the elements `wanted` of a buffer and waits for them. They come in parts, so that the staging buffer
    /// stays small.
    pub fn fetch<T: bytemuck::Pod>(&self, buffer: &Storage, wanted: Range<usize>) -> Result<Vec<T>> {
        let mut values = vec![T::zeroed(); wanted.len()];
        const PART: usize = 1 << 23;
        for (index, part) in bytemuck::cast_slice_mut::<T, u8>(&mut values)
            .chunks_mut(PART)
            .enumerate()
        {
            let start = wanted.start * size_of::<T>() + index * PART;
            self.download(&[(buffer, start..start + part.len())])?
                .wait(|bytes| part.copy_from_slice(bytes))?;
        }
        Ok(values)
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        self.returned.try_iter().for_each(|buffer| self.gpu.pool.give(buffer));
    }
}

impl Download {
    /// Waits for the bytes and passes them to `take`, which should copy them in bulk, since mapped memory can be
    /// uncached.
    pub fn wait<R>(self, take: impl FnOnce(&[u8]) -> R) -> Result<R> {
        self.gpu.wait(self.submission)?;
        // Another thread's poll may be the one that runs the callback, a moment later.
        let mapped = self.mapped.recv_timeout(std::time::Duration::from_secs(30)) == Ok(true);
        let view = mapped
            .then(|| self.staging.get_mapped_range(..self.size + SERIAL_BYTES).ok())
            .flatten();
        let view = view.ok_or_else(|| self.gpu.failure("its results could not be read"))?;
        let (bytes, serial) = view.split_at(self.size as usize);
        if serial != self.serial.to_le_bytes() {
            return Err(self.gpu.failure("it did not copy its results back"));
        }
        let result = take(bytes);
        drop(view);
        self.staging.unmap();
        _ = self.return_buffer.send(self.staging);
        Ok(result)
    }
}
