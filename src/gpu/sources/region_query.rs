//! Finds the particles in zones, for sinks, and tests whether places are free, for feeds. It runs
//! `shaders/sources/region_query.wgsl` on an engine's own buffers, and `cpu/region_query.rs` is its CPU twin.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;

use super::common::{Source, SourcePart};
use crate::error::Result;
use crate::geometry::{Ball, Region, Zone};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::program::{Named, Program};
use crate::gpu::runtime::readback::Ring;
use crate::system::{Found, GHOST, RegionReport};

const WORKGROUP: usize = 256;
/// The number of bins along each axis of the grid that the balls are sorted into.
const BINS: usize = 16;
/// The number of words before `words` in the shader's `Findings`.
const HEADER_WORDS: usize = 5;

/// The downloaded contents of `Findings` in the shader.
struct Findings {
    /// How many particles were found, which may be more than `words` has room for.
    count: usize,
    /// The highest speed along each axis, in the source's units.
    top_speeds: DVec3,
    words: Vec<u32>,
}

mirrored! {
    "sources/region_query" Zone:
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct ZoneRecord {
        centre: [f32; 3],
        is_outside: u32,
        low: [f32; 3],
        padding_after_low: u32,
        high: [f32; 3],
        padding_after_high: u32,
        round_axes: [f32; 3],
        padding: u32,
    }
}

mirrored! {
    "sources/region_query" Job:
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Job {
        centre: [f32; 3],
        largest_ball: f32,
        bins_per_length: [f32; 3],
        smallest_radius: f32,
        zones: u32,
        padding: [u32; 3],
    }
}

/// Converts a point from the user's coordinates to the source's.
fn in_source(source: &Source, point: DVec3) -> DVec3 {
    // The result is kept finite, since a shader compiler may assume that floats are.
    ((point - DVec3::from(source.origin)) / source.length).clamp(DVec3::splat(-1e37), DVec3::splat(1e37))
}

fn zone_record(source: &Source, zone: &Zone) -> ZoneRecord {
    let low = in_source(source, zone.region.min.0.into());
    let high = in_source(source, zone.region.max.0.into());
    let centre = DVec3::ZERO.clamp(low, high).as_vec3();
    ZoneRecord {
        centre: centre.into(),
        is_outside: zone.is_outside.into(),
        low: (low - centre.as_dvec3()).as_vec3().into(),
        high: (high - centre.as_dvec3()).as_vec3().into(),
        round_axes: zone.round_axes().as_vec3().into(),
        ..ZoneRecord::zeroed()
    }
}

pub struct RegionQuery {
    gpu: Gpu,
    ring: Ring,
    /// The number of hits to allocate room for. A query that finds more runs again with enough room.
    room: usize,
}

impl RegionQuery {
    pub fn new(gpu: &Gpu) -> Self {
        Self {
            gpu: gpu.clone(),
            ring: Ring::new(gpu),
            room: 256,
        }
    }

    /// Runs a kernel over one part of the source, with `own` as further buffers and room for `words` words of output.
    fn run(&self, entry: &str, source: &Source, part: &SourcePart, own: &[Named], words: usize) -> Result<Findings> {
        let gpu = &self.gpu;
        gpu.pool.start_recycling();
        let findings = gpu.storage(4 * (HEADER_WORDS + words))?;
        let uniform = gpu.storage(16)?;
        let mut buffers = vec![("findings", &findings), ("part", &uniform)];
        buffers.extend(own.iter().copied().chain(part.named()));
        let kernel =
            Program::new(gpu, &source.shader.clone().import("sources/region_query"))?.bound(entry, &buffers)?;
        let batch = WORKGROUP * gpu.limits.workgroups as usize;
        for first in (0..part.rows.len()).step_by(batch) {
            let end = part.rows.len().min(first + batch);
            gpu.write(&uniform, 0, &part.uniform(first..end))?;
            gpu.compute(|pass| kernel.dispatch(pass, [(end - first).div_ceil(WORKGROUP) as u32, 1]))?;
        }
        let mut header: Vec<u32> = self.ring.fetch(&findings, 0..HEADER_WORDS + words)?;
        let words = header.split_off(HEADER_WORDS);
        if header[0] as usize != part.rows.len().div_ceil(WORKGROUP) {
            return Err(gpu.failure("it did not finish the work that it was given"));
        }
        Ok(Findings {
            count: header[1] as usize,
            top_speeds: DVec3::from([2, 3, 4].map(|word| f64::from(f32::from_bits(header[word])))),
            words,
        })
    }

    /// Returns the particles that lie in any of the zones, without ghosts, in the engine's own order.
    pub fn find(&mut self, source: &Source, zones: &[Zone]) -> Result<RegionReport> {
        let records: Vec<ZoneRecord> = zones.iter().map(|zone| zone_record(source, zone)).collect();
        let job = Job {
            zones: zones.len() as u32,
            ..Job::zeroed()
        };
        let own = [
            ("zones", &self.gpu.storage_with(&records)?),
            ("job", &self.gpu.storage_with(&[job])?),
        ];
        let mut found = Vec::new();
        let mut top_speeds = DVec3::ZERO;
        let mut most = 0;
        for part in &source.parts {
            let mut findings = self.run("find", source, part, &own, 3 * self.room)?;
            let count = findings.count;
            if count > self.room {
                findings = self.run("find", source, part, &own, 3 * count)?;
            }
            most = most.max(count);
            top_speeds = top_speeds.max(findings.top_speeds * source.speed);
            found.extend(
                findings.words[..3 * count]
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&[index, id, zone]| Found {
                        index: part.rows.start + index as usize,
                        id: (id != u32::MAX).then_some(id),
                        zone: zone as usize,
                    }),
            );
        }
        self.room = 2 * most + 256;
        found.retain(|found| found.id.is_none_or(|id| id < GHOST));
        found.sort_unstable_by_key(|found| found.index);
        Ok(RegionReport { found, top_speeds })
    }

    /// Returns, for each ball, whether any particle overlaps it. A particle's radius is taken to be at least
    /// `smallest_radius`.
    pub fn blocked(&self, source: &Source, balls: &[Ball], smallest_radius: f64) -> Result<Vec<bool>> {
        let bounds = Region::around(balls.iter().map(|ball| in_source(source, ball.center)));
        let centre = DVec3::from(bounds.min.0).as_vec3().as_dvec3();
        let farthest = centre.abs().max_element() + bounds.longest_side();
        // Each ball is enlarged by more than f32's rounding error, so that no overlap is missed.
        let radius_of = |ball: &Ball| ball.radius / source.length + 5e-7 * farthest;
        let largest_ball = balls.iter().map(radius_of).fold(0.0, f64::max);
        let bins_per_length = BINS as f64 / (DVec3::from(bounds.sides()) + largest_ball);
        let place = |ball: &Ball| in_source(source, ball.center) - centre;
        let bin_of = |&index: &usize| {
            let [x, y, z] = (place(&balls[index]) * bins_per_length)
                .to_array()
                .map(|bin| (bin as usize).min(BINS - 1));
            (z * BINS + y) * BINS + x
        };
        let mut order: Vec<usize> = (0..balls.len()).collect();
        order.sort_by_cached_key(bin_of);
        let bins: Vec<usize> = order.iter().map(bin_of).collect();
        let starts: Vec<u32> = (0..=BINS.pow(3))
            .map(|bin| bins.partition_point(|&own| own < bin) as u32)
            .collect();
        let record = |&index: &usize| {
            place(&balls[index])
                .extend(radius_of(&balls[index]))
                .as_vec4()
                .to_array()
        };
        let job = Job {
            centre: centre.as_vec3().into(),
            largest_ball: largest_ball as f32,
            bins_per_length: bins_per_length.as_vec3().into(),
            smallest_radius: (smallest_radius / source.length) as f32,
            ..Job::zeroed()
        };
        let own = [
            (
                "balls",
                &self.gpu.storage_with(&order.iter().map(record).collect::<Vec<_>>())?,
            ),
            ("bin_starts", &self.gpu.storage_with(&starts)?),
            ("job", &self.gpu.storage_with(&[job])?),
        ];
        let mut blocked = vec![false; balls.len()];
        for part in &source.parts {
            for (&index, word) in order
                .iter()
                .zip(self.run("block", source, part, &own, balls.len())?.words)
            {
                blocked[index] |= word != 0;
            }
        }
        Ok(blocked)
    }
}
