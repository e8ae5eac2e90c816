//! What the families share: vector lanes, transforms, solvers and interpolation.

pub mod bins;
pub mod cholesky;
pub mod convolver;
pub mod elementary;
pub mod ends;
pub mod fourier;
pub mod lane_fourier;
pub mod lanes;
pub mod polyline;
pub mod power;
pub mod power_map;
pub mod quasi_newton;
pub mod scatter;
pub mod series;
pub mod simd;
pub mod sinc;
pub mod sliding;
pub mod statistics;
pub mod toeplitz;
pub mod trend;
