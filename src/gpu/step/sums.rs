//! The exact sums that follow `Control` in its buffer: first the running totals, and then the sums that small spheres
//! add to each large sphere. `shaders/step/exact_sums.wgsl` and `shaders/contact/large_spheres.wgsl` accumulate them.

use super::uniforms::Control;
use crate::error::Result;
use crate::gpu::neighbours::search::{self, Search};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::readback::Ring;
use crate::gpu::runtime::storage::Storage;
use crate::system::Model;
use crate::world::ExactSum;

/// The words of a sum's magnitude, which span the whole range of f32 with room for 2⁴³ carries.
pub const MAGNITUDE_WORDS: usize = 10;
/// A sum is the magnitude of its positive terms, followed by that of its negative terms.
const SUM_WORDS: usize = 2 * MAGNITUDE_WORDS;
/// The value of a magnitude's lowest bit is 2 to this power.
const LOWEST_EXPONENT: i32 = -149;
/// The words of a large sphere's force and torque.
const FORCE_WORDS: usize = 18;

/// Allocates a buffer that holds `control`, followed by sums that are all 0.
pub fn control_buffer(gpu: &Gpu, model: &Model, search: &Search, control: &Control) -> Result<Storage> {
    let per_sphere = FORCE_WORDS + SUM_WORDS * super::laws::column_sums(&search.neighbourhood.law);
    let words = SUM_WORDS * model.totals + per_sphere * search::large_spheres(search).max(1);
    let buffer = gpu.storage(size_of::<Control>() + 4 * words)?;
    gpu.write(&buffer, 0, &[*control])?;
    Ok(buffer)
}

/// Adds the running totals in a control buffer to `totals`, and resets them on the device.
pub fn move_totals(gpu: &Gpu, ring: &Ring, buffer: &Storage, totals: &mut [ExactSum]) -> Result<()> {
    if totals.is_empty() {
        return Ok(());
    }
    let first = size_of::<Control>() / 4;
    let words: Vec<u32> = ring.fetch(buffer, first..first + SUM_WORDS * totals.len())?;
    for (total, words) in totals.iter_mut().zip(words.chunks(SUM_WORDS)) {
        for (magnitude, sign) in words.chunks(MAGNITUDE_WORDS).zip([1.0, -1.0]) {
            let digit = |(place, &word): (i32, &u32)| libm::ldexp(sign * f64::from(word), LOWEST_EXPONENT + 32 * place);
            total.extend((0..).zip(magnitude).map(digit));
        }
    }
    gpu.write(buffer, size_of::<Control>(), &vec![0u32; words.len()])
}
