mod flat;
mod measures;
mod moved_files;
mod packed;
mod sizes;
