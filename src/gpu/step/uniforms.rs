//! The host's copies of the structs in `shaders/step/state.wgsl`, which explains their fields. The layouts must match.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::gpu::faults;
use crate::gpu::neighbours::search::{self, Cells, MAX_LEVELS, MAX_SLICES, Search, Slice};
use crate::gpu::runtime::device::Gpu;
use crate::gpu::runtime::mirror::mirrored;
use crate::gpu::runtime::storage::Storage;
use crate::system::laws::thermostat::SCHEDULED_STEPS;
use crate::system::{Model, Schedule};

mirrored! {
    "step/state" Model:
    /// The uniforms, without the timetable at their end.
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Uniforms {
        quantum: [f32; 3],
        dt: f32,
        fine_quantum: [f32; 3],
        skin: f32,
        gravity: [f32; 3],
        longest_move: f32,
        shift: [u32; 3],
        count: u32,
        bits: [u32; 3],
        zero: u32,
        boundary: [u32; 3],
        restitution: f32,
        low_sides: [u32; 3],
        lost: f32,
        high_sides: [u32; 3],
        spread: f32,
        seed: [u32; 2],
        slice_count: u32,
        pub history_buffer_capacity: u32,
        pub particle_grid: [u32; 2],
        pub scan_grid: [u32; 2],
        pub capacity: u32,
        steps_between_listings: u32,
        step_workgroups: u32,
        gravitational_constant: f32,
        pub walls: WallLayout,
        levels: [Cells; MAX_LEVELS],
        slice_grids: [[u32; 4]; MAX_SLICES],
        thermostat_steps: [[f32; 4]; SCHEDULED_STEPS as usize],
    }
}

mirrored! {
    "step/state" WallLayout:
    #[repr(C)]
    #[derive(Clone, Copy, Default, Pod, Zeroable)]
    pub struct WallLayout {
        pub images: u32,
        pub wall_pose_stride: u32,
        pub first_sphere: u32,
        pub first_entry: u32,
    }
}

impl Uniforms {
    /// Leaves the public fields at 0. They depend on the buffers, and `ListedStore::bind` sets them.
    pub fn new(model: &Model, search: &Search, slices: &[Slice]) -> Self {
        let grid = search.grid();
        let langevin = model.thermostat.unwrap_or_default();
        let mut slice_grids = [[0; 4]; MAX_SLICES];
        for (slice_grid, slice) in slice_grids.iter_mut().zip(slices) {
            slice_grid[..2].copy_from_slice(&slice.grid);
        }
        Self {
            quantum: grid.lattice.map(|axis| axis.quantum as f32),
            dt: model.dt as f32,
            fine_quantum: grid.lattice.map(|axis| axis.fine_quantum() as f32),
            skin: grid.skin as f32,
            gravity: model.gravity.map(|acceleration| acceleration as f32),
            longest_move: grid.longest_move as f32,
            shift: grid.lattice.map(|axis| axis.shift),
            count: search.count() as u32,
            bits: grid.lattice.map(|axis| axis.bits),
            boundary: grid.lattice.map(|axis| axis.boundary as u32),
            restitution: model.restitution as f32,
            low_sides: grid.lattice.map(|axis| axis.zero),
            lost: langevin.lost as f32,
            high_sides: grid.lattice.map(|axis| axis.top),
            spread: langevin.spread as f32,
            seed: model.seed,
            steps_between_listings: model
                .wall_set
                .as_ref()
                .map_or(0, |wall_set| wall_set.steps_between_listings),
            gravitational_constant: model.mutual_gravity.map_or(0.0, |law| law.constant as f32),
            slice_count: slices.len() as u32,
            step_workgroups: search::workgroups(slices),
            levels: search::table(search).0,
            slice_grids,
            ..Self::zeroed()
        }
    }
}

/// Uploads the thermostat's coefficients for these steps.
pub fn write_thermostat_steps(gpu: &Gpu, uniforms: &Storage, schedule: &Schedule, steps: Range<u64>) -> Result<()> {
    let mut rows = [[0f32; 4]; SCHEDULED_STEPS as usize];
    for step in steps {
        let langevin = schedule.at(step).expect("every step has been scheduled");
        let [x, y, z] = langevin.drift;
        rows[(step % SCHEDULED_STEPS) as usize] = [x, y, z, langevin.spread].map(|value| value as f32);
    }
    gpu.write(uniforms, std::mem::offset_of!(Uniforms, thermostat_steps), &rows)
}

mirrored! {
    "step/state" Control:
    /// The state that the device plans its dispatches from, without the sums at its end.
    #[repr(C)]
    #[derive(Clone, Copy, Pod, Zeroable)]
    pub struct Control {
        pub step: u32,
        pub has_stepped: u32,
        pub is_staggered: u32,
        pub side: u32,
        pub order_side: u32,
        pub stale: u32,
        pub restoring: u32,
        pub defers_rebuilds: u32,
        pub overflowed: u32,
        pub fault: u32,
        pub faulty_ids: [u32; faults::CODES],
        pub history_buffer_used: u32,
        pub rebuilds: u32,
        pub rebuilds_offered: u32,
        pub plans: u32,
        pub steps_allowed: u32,
        pub rebuilding: u32,
        pub workgroups_done: u32,
        pub wall_lists_left: u32,
        pub listing_walls: u32,
        pub spheres_near_walls: u32,
        pub wall_entries: u32,
        pub wall_contacts: u32,
        pub longest: [u32; MAX_SLICES],
    }
}

impl Control {
    /// Returns how many steps the device can still take towards `goal` without the host's help. The result is at least
    /// 1 if the device has a rebuild to do.
    pub fn steps_left(&self, goal: u32) -> u32 {
        let waits_for_host = self.stale != 0 && self.restoring < self.defers_rebuilds;
        if self.fault + self.overflowed > 0 || waits_for_host {
            return 0;
        }
        goal.wrapping_sub(self.step).max(self.needs_lists().into())
    }
    /// Returns whether the neighbour lists or the wall lists must be rebuilt before the next step.
    pub fn needs_lists(&self) -> bool {
        self.stale != 0 || self.wall_lists_left == 0
    }
}
