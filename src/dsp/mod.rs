//! The numerics, on plain slices. Nothing here knows of files, headers or TOML.
//!
//! A kernel is a pair: a function that takes the vector `Level` and dispatches, and an
//! `#[inline(always)]` body that is compiled once for each level. A kernel's struct owns its scratch.

pub mod absorption;
mod autocorrelation;
pub mod balance;
pub mod band;
pub mod blind;
pub mod burg;
pub mod cepstrum;
pub mod cholesky;
pub mod convolver;
pub mod ends;
pub mod fourier;
pub mod hum;
pub mod lane_fourier;
pub mod lanes;
pub mod lattice;
pub mod lms;
pub mod loudness;
pub mod moveout;
pub mod patches;
pub mod polyline;
pub mod power;
pub mod quasi_newton;
pub mod resample;
pub mod rls;
pub mod rls_lattice;
pub mod robust;
pub mod scatter;
pub mod series;
pub mod signature;
pub mod simd;
pub mod sinc;
pub mod sliding;
pub mod stack;
pub mod statistics;
pub mod stencil;
pub mod surface;
pub mod toeplitz;
pub mod trend;
pub mod wiener;
