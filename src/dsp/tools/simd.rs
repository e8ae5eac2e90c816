//! Which vector instructions the kernels run on.

use fearless_simd::{Level, prelude::*};

/// The best that the processor has, unless `SEGYFLOW_SIMD` asks for less.
pub fn chosen_level() -> Level {
    let best = Level::new();
    match std::env::var("SEGYFLOW_SIMD").unwrap_or_default().as_str() {
        "baseline" => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        "avx2" => best.as_avx2().map_or(best, Simd::level),
        _ => best,
    }
}

/// Runs a kernel as compiled for `level`. Unlike the crate's own macro it has no arm for SSE4.2, which gains little
/// over SSE2 and takes as long to compile as any other.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $kernel:expr) => {
        match $level {
            fearless_simd::Level::Avx512(token) => $crate::dsp::tools::simd::dispatch!(@on token, $simd => $kernel),
            fearless_simd::Level::Avx2(token) => $crate::dsp::tools::simd::dispatch!(@on token, $simd => $kernel),
            level => match level.as_sse2() {
                Some(token) => $crate::dsp::tools::simd::dispatch!(@on token, $simd => $kernel),
                None => unreachable!("every x86-64 processor has SSE2"),
            },
        }
    };
    (@on $token:ident, $simd:pat => $kernel:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $kernel)
    }};
}

#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;
