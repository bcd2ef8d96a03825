fn main() -> std::process::ExitCode {
    // Mesa's device-select layer prints an error where there is no desktop, and has nothing to select for.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet, so none can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    motes::embedding::keep_freed_memory();
    motes::command_line()
}
