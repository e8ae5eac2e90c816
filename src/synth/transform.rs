//! Plain f64 transforms for making data. rustfft's vector code for f64 would take longer to compile than it saves.

use std::cell::RefCell;

use num_complex::Complex64;
use rustfft::{FftDirection, FftPlannerScalar};

fn transformed(
    values: impl Iterator<Item = Complex64>,
    size: usize,
    direction: FftDirection,
) -> Vec<Complex64> {
    thread_local!(static PLANNER: RefCell<FftPlannerScalar<f64>> = RefCell::new(FftPlannerScalar::new()));
    let mut circle: Vec<_> = values.chain(std::iter::repeat(Complex64::ZERO)).take(size).collect();
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(size, direction)).process(&mut circle);
    circle
}

/// Of the samples padded to `size`, from zero to the Nyquist frequency.
pub fn forward(samples: impl IntoIterator<Item = f64>, size: usize) -> Vec<Complex64> {
    let mut spectrum = transformed(samples.into_iter().map(Complex64::from), size, FftDirection::Forward);
    spectrum.truncate(size / 2 + 1);
    spectrum
}

/// The reverse, for an even size and without the division by it.
pub fn inverse(spectrum: impl IntoIterator<Item = Complex64>, size: usize) -> Vec<f64> {
    let with_opposite =
        |(bin, value): (usize, Complex64)| if bin % (size / 2) == 0 { value } else { 2.0 * value };
    let circle =
        transformed(spectrum.into_iter().enumerate().map(with_opposite), size, FftDirection::Inverse);
    circle.iter().map(|value| value.re).collect()
}
