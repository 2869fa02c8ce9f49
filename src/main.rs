//! The `reelflow` command.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `python benches/footprint.py` measures what this saves.
#[expect(unsafe_code, reason = "the allocator has no safe call for this")]
fn trim_memory() {
    // SAFETY: The call takes no pointer, may be made on any thread, and touches no memory that is in use.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

fn main() -> std::process::ExitCode {
    reelflow::set_memory_trim(trim_memory);
    reelflow::run_command_line()
}
