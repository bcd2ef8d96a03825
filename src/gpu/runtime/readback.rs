//! A ring of staging buffers: copies come back while later steps run.
//!
//! Metal reports a job that failed as complete, which would leave a reused buffer with an earlier download's bytes.
//! So each download ends with its own serial number.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::device::Gpu;
use super::storage::Storage;
use crate::error::Result;

pub struct Ring {
    gpu: Gpu,
    returned: Receiver<wgpu::Buffer>,
    way_back: Sender<wgpu::Buffer>,
    last_serial: Cell<u64>,
    serial_on_device: OnceCell<Storage>,
}

const SERIAL_BYTES: u64 = 8;

/// A copy on its way. Whoever holds it bounds the ring's size: a buffer is made only when none has come back.
pub struct Download {
    gpu: Gpu,
    staging: wgpu::Buffer,
    size: u64,
    serial: u64,
    submission: wgpu::SubmissionIndex,
    mapped: Receiver<bool>,
    way_back: Sender<wgpu::Buffer>,
}

impl Ring {
    pub fn new(gpu: &Gpu) -> Self {
        let (way_back, returned) = channel();
        Self {
            gpu: gpu.clone(),
            returned,
            way_back,
            last_serial: Cell::new(0),
            serial_on_device: OnceCell::new(),
        }
    }

    /// Starts to copy byte ranges back, one after the other.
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

    /// `record` fills the first `size` bytes of the staging buffer that it is given.
    pub fn download_with(
        &self,
        size: u64,
        record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<Download> {
        let whole = size + SERIAL_BYTES;
        let staging = match self.returned.try_iter().find(|buffer| buffer.size() >= whole) {
            Some(buffer) => buffer,
            None => self
                .gpu
                .allocate(whole, wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST)?,
        };
        let serial = self.last_serial.get() + 1;
        self.last_serial.set(serial);
        let serial_on_device = match self.serial_on_device.get() {
            Some(buffer) => buffer,
            None => self
                .gpu
                .storage(16)
                .map(|buffer| self.serial_on_device.get_or_init(|| buffer))?,
        };
        self.gpu.write(serial_on_device, 0, &[serial])?;
        let (tell, mapped) = channel();
        let submission = self.gpu.submit(|encoder| {
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, ..whole, move |result| {
                _ = tell.send(result.is_ok())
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
            way_back: self.way_back.clone(),
        })
    }

    /// Waits for some values of a buffer, which come in parts so that staging stays small.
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

impl Download {
    /// `take` should copy the bytes out in bulk, since mapped memory can be uncached.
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
        _ = self.way_back.send(self.staging);
        Ok(result)
    }
}
