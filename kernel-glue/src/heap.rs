//! The C library's allocator.

/// Makes a large buffer go back to the system when it is freed. Left to itself, glibc raises this
/// threshold after the first one, and then keeps the buffers of every earlier sensor and mode resident.
#[expect(unsafe_code, reason = "nix does not wrap mallopt")]
pub fn release_large_buffers() {
    // SAFETY: the call takes no pointer, and buffers that exist stay valid under either threshold.
    #[cfg(target_env = "gnu")]
    unsafe {
        nix::libc::mallopt(nix::libc::M_MMAP_THRESHOLD, 64 * 1024);
    }
}
