//! Describes the processor for reports: its name, and the threads and instruction set in use.

/// Returns the processor's brand name, or its architecture if the name is unknown.
pub fn name() -> String {
    let Ok(mut system) = sysinfo::System::new() else {
        return std::env::consts::ARCH.to_owned();
    };
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    let brand = system
        .cpus()
        .first()
        .map(|cpu| cpu.brand().trim())
        .filter(|brand| !brand.is_empty());
    brand.unwrap_or(std::env::consts::ARCH).to_owned()
}

/// Returns the number of threads and the SIMD instruction set in use, as text.
pub fn details() -> String {
    let instructions = crate::simd::name();
    match rayon::current_num_threads() {
        1 => format!("1 thread, {instructions}"),
        threads => format!("{threads} threads, {instructions}"),
    }
}
