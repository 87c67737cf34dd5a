//! The choice of instruction set.

use fearless_simd::Level;

/// Every instruction set that this processor has and the kernels are built for, best first.
pub fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let levels = [
        ("AVX-512", best.as_avx512().map(Level::Avx512)),
        ("AVX2", best.as_avx2().map(Level::Avx2)),
        ("SSE4.2", best.as_sse4_2().map(Level::Sse4_2)),
        ("SSE2", best.as_sse2().map(Level::Sse2)),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let levels = [(if cfg!(target_arch = "aarch64") { "NEON" } else { "scalar" }, Some(best))];
    levels.into_iter().filter_map(|(name, level)| Some((name, level?))).collect()
}

/// The best one, unless a benchmark names another in `CCDCAM_SIMD`.
pub(crate) fn chosen() -> Level {
    let wanted = std::env::var("CCDCAM_SIMD").unwrap_or_default();
    let named = levels().into_iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted));
    named.map_or_else(Level::new, |(_, level)| level)
}
