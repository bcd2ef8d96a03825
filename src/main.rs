//! The `motes` program. It prepares the process, and then runs the library's command line.

fn main() -> std::process::ExitCode {
    // Without a desktop session, Mesa's device-select layer prints an error and serves no purpose, so it is turned off.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet, so none can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    motes::embedding::keep_freed_memory();
    motes::command_line()
}
