//! Measures a device's peak memory bandwidth, arithmetic rate and bus bandwidth, which `motes bench` compares with the
//! engines' speeds. The kernels are in `shaders/limits.wgsl`, and `cpu/limits.rs` is the CPU twin.

use super::runtime::device::Gpu;
use super::runtime::pacing::TARGET_SECONDS;
use super::runtime::program::{Bound, Program};
use super::runtime::readback::Ring;
use super::runtime::shader::Shader;
use crate::error::Result;
use crate::particles::Precision;
use crate::system::Probe;

/// The iterations of the `add` kernel's loop, each of which does 128 additions.
const ROUNDS: usize = 32;

pub fn shader(precision: Precision) -> Shader {
    Shader::new("limits").real(precision).count("ROUNDS", ROUNDS)
}

/// Returns a probe that repeats a dispatch to fill one submission, since on a fast card a single dispatch takes less
/// time than submitting it. `amount` is the bytes moved, or the additions done, by one dispatch.
fn repeated(gpu: &Gpu, bound: Bound, invocations: usize, amount: usize) -> Result<Probe> {
    let gpu = gpu.clone();
    let run = move |repeats: usize| {
        gpu.wait(gpu.compute(|pass| (0..repeats).for_each(|_| bound.dispatch(pass, [(invocations / 256) as u32, 1])))?)
    };
    // Some drivers compile a shader when it first runs.
    run(1)?;
    let started = std::time::Instant::now();
    run(1)?;
    let repeats = repeats_for(started.elapsed().as_secs_f64());
    Ok((Box::new(move || run(repeats)), (repeats * amount) as f64))
}

/// Returns how many dispatches of this duration fill one submission.
pub fn repeats_for(seconds_each: f64) -> usize {
    ((TARGET_SECONDS / seconds_each) as usize).clamp(1, 64)
}

/// Returns a probe of the device's memory bandwidth. It counts the bytes read and the bytes written.
pub fn copy(gpu: &Gpu) -> Result<Probe> {
    let bytes = gpu.limits.binding_bytes.min(1 << 27) as usize;
    let kernel = Program::new(gpu, &shader(Precision::F32))?.kernel("copy");
    let bound = kernel.bind(&[("source", &gpu.storage(bytes)?), ("copied", &gpu.storage(bytes)?)])?;
    repeated(gpu, bound, bytes / 16, 2 * bytes)
}

/// Returns a probe of the device's rate of floating-point additions.
pub fn additions(gpu: &Gpu, precision: Precision) -> Result<Probe> {
    const INVOCATIONS: usize = 1 << 20;
    let kernel = Program::new(gpu, &shader(precision))?.kernel("add");
    let bound = kernel.bind(&[("sums", &gpu.storage(INVOCATIONS * 8 * precision.bytes())?)])?;
    repeated(gpu, bound, INVOCATIONS, INVOCATIONS * ROUNDS * 128)
}

/// Returns a probe of the bandwidth from the device's memory to the host's.
pub fn bus(gpu: &Gpu) -> Result<Probe> {
    const PART: usize = 1 << 22;
    const PARTS: usize = 16;
    let source = gpu.storage(PARTS * PART)?;
    let ring = Ring::new(gpu);
    let mut target = vec![0u8; PART];
    let job = move || {
        let downloads = (0..PARTS).map(|part| ring.download(&[(&source, part * PART..(part + 1) * PART)]));
        downloads
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .try_for_each(|download| download.wait(|bytes| target.copy_from_slice(bytes)))
    };
    Ok((Box::new(job), (PARTS * PART) as f64))
}
