//! Spectra, autocorrelations, and the figures by which a deconvolution is judged. Each live trace counts alike.

use fearless_simd::Level;

use super::section::{Section, Trace};
use crate::dsp::tools::fourier::{Fourier, ramp};
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::series::dot;
use crate::segy::Sampling;

/// The band ends this far under the spectrum's peak.
pub const BAND_DB: f64 = 12.0;
/// Autocorrelation at these lags is past the pulse, and should have gone.
pub const LEFTOVER_MS: [f64; 2] = [40.0, 400.0];
/// A spectrum is smoothed over about this fraction of the Nyquist frequency, either way.
const SMOOTHING: f64 = 0.008;

/// Hertz and decibels under the peak. Empty if the window is silent.
pub fn spectrum(section: &Section, times: [f64; 2]) -> Vec<[f64; 2]> {
    let longest = section.live().map(|trace| section.within(trace, times).len()).max().unwrap_or(0);
    let fourier = Fourier::at_least(longest.max(512));
    let mut power = vec![0.0; fourier.bins()];
    for trace in section.live() {
        let mut window = balanced(section.within(trace, times), &trace.samples);
        let (length, taper) = (window.len(), window.len() / 8);
        for at in 0..taper {
            window[at] *= ramp(at, taper);
            window[length - 1 - at] *= ramp(at, taper);
        }
        let values = fourier.spectrum(&window, 0);
        power.iter_mut().zip(values).for_each(|(power, value)| *power += f64::from(value.norm_sqr()));
    }
    let reach = (SMOOTHING * power.len() as f64).round() as usize;
    let around = |bin: usize| &power[bin.saturating_sub(reach)..power.len().min(bin + reach + 1)];
    let bins = (0..power.len()).step_by(reach.div_ceil(4));
    let smoothed: Vec<(usize, f64)> =
        bins.map(|bin| (bin, around(bin).iter().sum::<f64>() / around(bin).len() as f64)).collect();
    let highest = smoothed.iter().fold(0.0, |highest: f64, (_, power)| highest.max(*power));
    let point = |&(bin, power): &(usize, f64)| {
        let hertz = section.sampling.nyquist_hz() * 2.0 * bin as f64 / fourier.size as f64;
        [hertz, 10.0 * (power / highest).max(1e-20).log10()]
    };
    if highest > 0.0 { smoothed.iter().map(point).collect() } else { Vec::new() }
}

/// `part`, scaled as gives `whole` an energy of 1.
fn balanced(part: &[f32], whole: &[f32]) -> Vec<f32> {
    let scale = unit_scale(peak(Level::new(), whole));
    let scaled: Vec<f32> = whole.iter().map(|sample| sample * scale).collect();
    let norm = dot(Level::new(), &scaled, &scaled).sqrt().max(1e-10) as f32;
    part.iter().map(|sample| sample * scale / norm).collect()
}

/// Of each trace between two times, with 1 at lag zero.
pub fn autocorrelations(section: &Section, times: [f64; 2]) -> Section {
    autocorrelations_to(
        section,
        times,
        section.sampling.samples_in(LEFTOVER_MS[1]).min(section.sampling.samples / 2),
    )
}

pub fn autocorrelations_to(section: &Section, times: [f64; 2], last_lag: usize) -> Section {
    let lags = last_lag + 1;
    let fourier = Fourier::at_least(section.sampling.samples + lags);
    section.mapped(Sampling { samples: lags, ..section.sampling }, |trace| {
        let window = section.within(trace, times);
        let power =
            fourier.spectrum(&balanced(window, window), 0).into_iter().map(|value| value.norm_sqr().into());
        let mut correlated: Trace = trace.with_samples(fourier.taps(power, 0, lags).values);
        correlated.delay_ms = 0.0;
        correlated
    })
}

/// The first, middle and last third of the time from the first arrivals to the last sample that is not zero.
pub fn thirds(section: &Section) -> [[f64; 2]; 3] {
    let (mut start, mut end) = (f64::MAX, f64::MIN);
    for trace in section.live() {
        let time = |t: Option<usize>| trace.delay_ms + t.unwrap_or(0) as f64 * section.sampling.interval_ms();
        let loud = 0.1 * peak(Level::new(), &trace.samples);
        start = start.min(time(trace.samples.iter().position(|sample| sample.abs() >= loud)));
        end = end.max(time(trace.samples.iter().rposition(|&sample| sample != 0.0)));
    }
    let [start, end] = if start < end { [start, end] } else { section.times() };
    [0.0, 1.0, 2.0].map(|third| [third, third + 1.0].map(|edge| start + edge * (end - start) / 3.0))
}

/// The lowest and the highest frequency within `BAND_DB` of the peak, and the hertz that are so. Notches do not count.
pub fn band(spectrum: &[[f64; 2]]) -> Option<[f64; 3]> {
    let strong: Vec<f64> =
        spectrum.iter().filter(|[_, level]| *level >= -BAND_DB).map(|[hertz, _]| *hertz).collect();
    let (low, high, step) = (*strong.first()?, *strong.last()?, spectrum.get(1)?[0]);
    Some([low, high, (strong.len() as f64 * step).min(high - low)])
}

/// Of the mean autocorrelation at `LEFTOVER_MS`: its rms, its largest magnitude, and the lag of that in milliseconds.
pub fn leftover(autocorrelations: &Section) -> Option<[f64; 3]> {
    let (sampling, count) = (autocorrelations.sampling, autocorrelations.live().count());
    let mean = |lag: usize| {
        autocorrelations.live().map(|trace| f64::from(trace.samples[lag])).sum::<f64>() / count as f64
    };
    let lags = (sampling.samples_in(LEFTOVER_MS[0])..sampling.samples).filter(|_| count > 0);
    let means: Vec<(usize, f64)> = lags.map(|lag| (lag, mean(lag).abs())).collect();
    let (lag, largest) = *means.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let rms = (means.iter().map(|(_, mean)| mean * mean).sum::<f64>() / means.len() as f64).sqrt();
    Some([rms, largest, lag as f64 * sampling.interval_ms()])
}
