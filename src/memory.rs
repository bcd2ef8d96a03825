//! Finds how much memory the process may use, and controls when glibc's allocator returns memory to the system.

/// Returns the bytes that this process can still allocate without swapping or exceeding a cgroup's limit, or infinity
/// if that is unknown.
pub fn available() -> f64 {
    let Ok(mut system) = sysinfo::System::new() else {
        return f64::INFINITY;
    };
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let on_machine = free_on_machine(
        std::env::consts::OS,
        system.total_memory(),
        system.used_memory(),
        system.available_memory(),
    );
    let at_root = system.cgroup_limits();
    let groups = own_cgroup_limits(&mut system).into_iter().chain(at_root);
    let in_groups = groups.map(|limits| limits.total_memory.saturating_sub(limits.rss) as f64);
    in_groups.fold(on_machine, f64::min)
}

/// Returns the total bytes that `ulimit` lets this process allocate. An allocation beyond that aborts the process.
pub fn allowed() -> f64 {
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let soft_limit = |line: &str| {
        let values = line
            .strip_prefix("Max address space")
            .or(line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse().ok()
    };
    limits.lines().filter_map(soft_limit).fold(f64::INFINITY, f64::min)
}

/// Returns freed memory to the operating system. glibc keeps freed memory in an arena for each thread, so data that
/// passes between threads would otherwise count several times.
pub fn give_back() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` takes the allocator's own locks, and releases only pages that hold no allocation.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Makes glibc keep freed buffers for reuse. Frames pass through short-lived buffers, which glibc would otherwise
/// return to the system and fault in again each time. This affects the whole process, so it is for programs, not
/// libraries.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, bytes) in [(libc::M_MMAP_THRESHOLD, 4 << 20), (libc::M_TRIM_THRESHOLD, 32 << 20)] {
        // SAFETY: this only sets a threshold of the allocator, under the allocator's own lock.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

fn free_on_machine(system: &str, total: u64, used: u64, available: u64) -> f64 {
    match (system, available) {
        (_, 0) => f64::INFINITY,
        // On macOS, "available" includes the pages that other programs are using.
        ("macos", _) => total.saturating_sub(used) as f64,
        _ => available as f64,
    }
}

/// Returns the limits of this process's own cgroup. Slurm and systemd limit a job there, and not at the root.
fn own_cgroup_limits(system: &mut sysinfo::System) -> Option<sysinfo::CGroupLimits> {
    let own = sysinfo::get_current_pid().ok()?;
    let only_own = sysinfo::ProcessesToUpdate::Some(&[own]);
    system.refresh_processes_specifics(only_own, false, sysinfo::ProcessRefreshKind::nothing());
    system.process(own)?.cgroup_limits()
}

#[cfg(test)]
mod tests {
    #[test]
    fn memory_that_other_programs_use_is_not_free_on_macos() {
        assert_eq!(super::free_on_machine("macos", 16, 12, 13), 4.0);
        assert_eq!(super::free_on_machine("linux", 16, 12, 3), 3.0);
    }
}
