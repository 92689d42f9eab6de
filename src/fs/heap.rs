//! Gives the heap's free memory back to the system.
#![cfg_attr(all(target_os = "linux", target_env = "gnu"), allow(unsafe_code))]

/// glibc otherwise keeps for each thread the most that this ever had.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and leaves alone all memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}
