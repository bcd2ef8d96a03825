//! An open device. It allocates and writes buffers, submits work, waits for it, and turns the device's faults into
//! errors.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use wgpu::BufferUsages as Usage;

use super::adapter::{Adapter, AdapterKind};
use super::module::Module;
use super::pool::Pool;
use super::storage::{PAGE_GRAIN, Page, Storage};
use crate::error::{Error, Message, Result, Setting, message};
use crate::wording::bytes;

/// The timeout of one poll. OpenGL waits for two seconds at most, whatever it is asked, so a long wait is made of short
/// ones.
const ONE_WAIT: Duration = Duration::from_secs(1);
/// The time after which a device is taken to have hung. Submissions are sized to take milliseconds.
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// The number of concurrent invocations that keeps the largest cards busy.
const THREADS_OF_A_CARD: usize = 1 << 18;
/// The number of concurrent invocations that is plenty for a software adapter on the CPU's cores.
const THREADS_OF_SOFTWARE: usize = 1 << 11;

// The advice that ends an error message. In each, `{}` stands for the setting that selects the CPU back end.
const TRY_AGAIN: &str = "try again, or use {}";
const REPORT_IT: &str = "use {}, and please report this with the name and version of your graphics driver";
const USE_FEWER: &str = "use fewer particles, or {}";

fn device_error(cause: String, way_out: &'static str) -> Error {
    Error::device(Message::new(cause, way_out, vec![Setting::Backend.to("cpu")]))
}

/// A fault that the device reported through a callback.
enum Fault {
    Lost(String),
    OutOfMemory,
    Rejected(String),
}

/// The limits that decide how work is divided. Tests lower them.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The size of the largest storage binding.
    pub binding_bytes: u64,
    /// The most workgroups along one dimension of a dispatch.
    pub workgroups: u32,
    /// The number of concurrent invocations that keeps the device busy.
    pub threads: usize,
}

impl Limits {
    /// Returns how many invocations share each particle's work, so that `count` particles fill the device. The result
    /// is a power of two, and at most `largest`.
    pub fn team(&self, count: usize, largest: usize) -> usize {
        1 << (self.threads / count.max(1)).clamp(1, largest).ilog2()
    }

    pub fn page_bytes(&self) -> u64 {
        self.binding_bytes / PAGE_GRAIN * PAGE_GRAIN
    }
}

/// Counts of the operations that decide the speed on a real card. They can be measured on any adapter.
#[derive(Default)]
pub struct Traffic {
    pub dispatches: AtomicU64,
    pub host_waits: AtomicU64,
    pub bytes_read_back: AtomicU64,
    pub buffers_allocated: AtomicU64,
}

/// A handle to an open device. Clones share the device.
#[derive(Clone)]
pub struct Gpu {
    pub adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub limits: Limits,
    pub traffic: Arc<Traffic>,
    pub pool: Arc<Pool>,
    /// The first fault that the device reported. Every later check fails with it.
    fault: Arc<OnceLock<Fault>>,
    /// The compiled shaders, keyed by their source. Setting a simulation's state rebuilds its engine, which should not
    /// recompile them.
    pub(crate) modules: Arc<Mutex<HashMap<String, Arc<Module>>>>,
    /// Makes downloads copy nothing, to imitate Metal, which can drop a submission and report it as complete.
    #[cfg(test)]
    pub drops_downloads: Arc<std::sync::atomic::AtomicBool>,
}

impl Gpu {
    pub fn open(adapter: Adapter) -> Result<Self> {
        let offered = adapter.raw.limits();
        // Only limits on sizes and counts are raised, so a kernel that runs here runs on any adapter. A kernel needs
        // more than eight storage buffers only for pages.
        let required_limits = wgpu::Limits {
            max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
            max_buffer_size: offered.max_buffer_size,
            max_storage_buffers_per_shader_stage: offered.max_storage_buffers_per_shader_stage.max(8),
            max_buffers_and_acceleration_structures_per_shader_stage: offered
                .max_buffers_and_acceleration_structures_per_shader_stage,
            ..wgpu::Limits::downlevel_defaults().using_resolution(offered.clone())
        };
        let required_features = adapter.raw.features() & wgpu::Features::SHADER_F64;
        let descriptor = wgpu::DeviceDescriptor {
            required_limits,
            required_features,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.raw.request_device(&descriptor)).map_err(|error| {
            Error::input(message!(
                cause!("cannot use {}: {error}", adapter.name),
                "pick another GPU with {}, or use {}",
                Setting::Adapter,
                Setting::Backend.to("cpu")
            ))
        })?;
        let fault = Arc::new(OnceLock::new());
        let on_error = fault.clone();
        let on_loss = fault.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            _ = on_error.set(match error {
                wgpu::Error::OutOfMemory { .. } => Fault::OutOfMemory,
                other => Fault::Rejected(other.to_string()),
            });
        }));
        device.set_device_lost_callback(move |_, message| {
            // wgpu reports the device as lost when it has no memory for an upload.
            let is_full = message == wgpu::hal::DeviceError::OutOfMemory.to_string();
            _ = on_loss.set(if is_full {
                Fault::OutOfMemory
            } else {
                Fault::Lost(message)
            });
        });
        let limits = Limits {
            // Shaders index with 32 bits.
            binding_bytes: offered
                .max_storage_buffer_binding_size
                .min(offered.max_buffer_size)
                .min(1 << 31),
            workgroups: device.limits().max_compute_workgroups_per_dimension,
            threads: match adapter.kind {
                AdapterKind::Software => THREADS_OF_SOFTWARE,
                _ => THREADS_OF_A_CARD,
            },
        };
        Ok(Self {
            adapter,
            device,
            queue,
            limits,
            traffic: Arc::default(),
            pool: Arc::default(),
            modules: Arc::default(),
            fault,
            #[cfg(test)]
            drops_downloads: Arc::default(),
        })
    }

    /// Returns a handle to the same device with a pool of its own, whose spare buffers are freed with its last user.
    pub fn with_new_pool(&self) -> Self {
        Self {
            pool: Arc::default(),
            ..self.clone()
        }
    }

    /// Returns the error for a failure that may not recur, such as a submission that the operating system killed.
    pub fn failure(&self, cause: &str) -> Error {
        self.explain(cause, TRY_AGAIN)
    }

    /// Returns the error for a failure that would recur, such as a shader that the driver rejects.
    pub fn defect(&self, cause: &str) -> Error {
        self.explain(cause, REPORT_IT)
    }

    /// Builds a one-line error. A fault that the device reported replaces `cause`, since it explains whatever went
    /// wrong after it.
    fn explain(&self, cause: &str, way_out: &'static str) -> Error {
        let (cause, way_out) = match self.fault.get() {
            None => (cause.to_owned(), way_out),
            Some(Fault::Lost(message)) => (format!("the device was lost. {message}"), TRY_AGAIN),
            Some(Fault::OutOfMemory) => ("its memory is full".to_owned(), USE_FEWER),
            Some(Fault::Rejected(message)) => (message.clone(), REPORT_IT),
        };
        let one_line = cause.split_whitespace().collect::<Vec<_>>().join(" ");
        device_error(
            format!("{} failed: {}", self.adapter.name, one_line.trim_end_matches('.')),
            way_out,
        )
    }

    /// Fails if the device has reported a fault.
    pub fn check(&self) -> Result<()> {
        if self.fault.get().is_some() {
            Err(self.failure(""))
        } else {
            Ok(())
        }
    }

    /// Runs a wgpu call, and turns a fault or a panic into an error. Some calls panic once the device is lost.
    fn guarded<R>(&self, call: impl FnOnce() -> R) -> Result<R> {
        self.check()?;
        let result = catch_unwind(AssertUnwindSafe(call)).map_err(|_| self.failure("the device was lost"))?;
        self.check()?;
        Ok(result)
    }

    pub fn no_room_for(&self, size: u64) -> Error {
        let size = bytes(size as f64);
        device_error(
            format!("{} has no room for a buffer of {size}", self.adapter.name),
            USE_FEWER,
        )
    }

    pub fn allocate(&self, size: u64, usage: Usage) -> Result<wgpu::Buffer> {
        if size > self.limits.binding_bytes && usage.contains(Usage::STORAGE) {
            return Err(self.no_room_for(size));
        }
        self.traffic.buffers_allocated.fetch_add(1, Relaxed);
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let size = size.max(64).next_multiple_of(16);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        if pollster::block_on(scope.pop()).is_some() {
            return Err(self.no_room_for(size));
        }
        self.check()?;
        Ok(buffer)
    }

    /// Allocates `with_room` bytes. If the memory is full, it frees the spare buffers and allocates only `size` bytes.
    pub fn allocate_with_room(&self, size: u64, with_room: u64, usage: Usage) -> Result<wgpu::Buffer> {
        self.allocate(with_room.max(size), usage).or_else(|error| {
            if !self.pool.clear() && with_room <= size.max(64).next_multiple_of(16) {
                return Err(error);
            }
            self.wait(self.submit(|_| {})?)?;
            self.allocate(size, usage)
        })
    }

    fn page(&self, size: u64) -> Result<Page> {
        const ZEROS: [u8; 4096] = [0; _];
        let usage =
            Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST | Usage::INDIRECT | Usage::VERTEX | Usage::UNIFORM;
        let padded = size.max(64).next_multiple_of(16);
        let buffer = match self.pool.take(padded, usage) {
            Ok(buffer) => {
                // The zeros reach the buffer after the work already submitted, and before any later write.
                match ZEROS.get(..padded as usize) {
                    Some(zeros) => self.guarded(|| self.queue.write_buffer(&buffer, 0, zeros))?,
                    None => _ = self.submit(|encoder| encoder.clear_buffer(&buffer, 0, Some(padded)))?,
                }
                buffer
            }
            Err(with_room) => self.allocate_with_room(size, with_room.min(self.limits.binding_bytes), usage)?,
        };
        Ok(Page {
            buffer,
            size: padded,
            pool: self.pool.clone(),
        })
    }

    /// Allocates `size` zeroed bytes that shaders can read and write, in one binding.
    pub fn storage(&self, size: usize) -> Result<Storage> {
        Ok(Storage::new(vec![self.page(size as u64)?]))
    }

    /// Allocates `size` zeroed bytes in as many pages as they need. A shader must declare the array with `#array`.
    pub fn paged(&self, size: usize) -> Result<Storage> {
        if size as u64 <= self.limits.binding_bytes {
            return self.storage(size);
        }
        // Shaders index 4-byte words with 32 bits.
        if size as u64 > 4 << 32 {
            return Err(self.no_room_for(size as u64));
        }
        let page_bytes = self.limits.page_bytes() as usize;
        let page = |start: usize| self.page(page_bytes.min(size - start) as u64);
        Ok(Storage::new(
            (0..size).step_by(page_bytes).map(page).collect::<Result<_>>()?,
        ))
    }

    pub fn storage_with<T: bytemuck::Pod>(&self, values: &[T]) -> Result<Storage> {
        let storage = self.storage(size_of_val(values))?;
        self.write(&storage, 0, values)?;
        Ok(storage)
    }

    pub fn paged_with<T: bytemuck::Pod>(&self, values: &[T]) -> Result<Storage> {
        let storage = self.paged(size_of_val(values))?;
        self.write(&storage, 0, values)?;
        Ok(storage)
    }

    /// Uploads values at a byte offset. The write takes effect before the next submission runs.
    pub fn write<T: bytemuck::Pod>(&self, storage: &Storage, offset: usize, values: &[T]) -> Result<()> {
        const STAGED: usize = 1 << 24;
        for (index, part) in bytemuck::cast_slice::<T, u8>(values).chunks(STAGED).enumerate() {
            let start = offset + index * STAGED;
            for span in storage.spans(start..start + part.len()) {
                self.guarded(|| self.queue.write_buffer(span.page, span.offset, &part[span.bytes]))?;
            }
            // Large uploads are flushed at once, so that their staging copies do not accumulate.
            if part.len() > STAGED / 4 {
                self.wait(self.submit(|_| {})?)?;
            }
        }
        Ok(())
    }

    pub fn submit(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<wgpu::SubmissionIndex> {
        self.guarded(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            record(&mut encoder);
            self.queue.submit([encoder.finish()])
        })
    }

    /// Submits one compute pass, with the dispatches that `record` adds to it.
    pub fn compute(&self, record: impl FnOnce(&mut wgpu::ComputePass)) -> Result<wgpu::SubmissionIndex> {
        self.submit(|encoder| record(&mut encoder.begin_compute_pass(&Default::default())))
    }

    /// Waits for one submission, and leaves later ones running.
    pub fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        self.traffic.host_waits.fetch_add(1, Relaxed);
        self.wait_by_polling(submission, ONE_WAIT)
    }

    /// Waits for a submission by polling, with `timeout` as the timeout of each poll.
    pub fn wait_by_polling(&self, submission: wgpu::SubmissionIndex, timeout: Duration) -> Result<()> {
        let started = Instant::now();
        while started.elapsed() < LONGEST_WAIT {
            let wait = wgpu::PollType::Wait {
                submission_index: Some(submission.clone()),
                timeout: Some(timeout),
            };
            match self.guarded(|| self.device.poll(wait))? {
                Ok(_) => return Ok(()),
                Err(wgpu::PollError::Timeout) => {}
                Err(error) => return Err(self.defect(&error.to_string())),
            }
        }
        Err(self.failure("it has not answered for ten minutes"))
    }
}
