//! What is measured on the gathers that `suggest` looks at.

use crate::dsp::tools::polyline::value_at;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::statistics::median;
use crate::qc::measuring::measure;
use crate::qc::measuring::section::{Section, Trace};
use crate::qc::measuring::signal::Recorded;
use crate::segy::Sampling;

/// The frequencies that the usual window tells apart: 3.3 Hz of common data. All lengths here are parts of that
/// window, so that they suit any interval.
pub fn unit_hz(sampling: Sampling) -> f64 {
    1000.0 / (sampling.usual_window() as f64 * sampling.interval_ms())
}

/// A trace's median, which first breaks do not move, and that over the median distance from it.
pub fn bias(trace: &Trace) -> (f64, f64) {
    let live = || trace.samples[nonzero_span(&trace.samples)].iter().map(|&sample| f64::from(sample));
    let level = median(live()).unwrap_or(0.0);
    (level, level.abs() / median(live().map(|sample| (sample - level).abs())).unwrap_or(1.0))
}

/// All but the first third, with its gain evened out.
pub fn late_part(section: &Section) -> Section {
    section.mapped(section.sampling, |trace| {
        let mut late = trace.evened(5 * section.sampling.usual_window() / 6);
        late.samples[..nonzero_span(&trace.samples).end / 3].fill(0.0);
        late
    })
}

/// Hertz and power, with a peak near 1. Each gather counts alike.
pub fn mean_spectrum(gathers: &[Section]) -> Vec<[f64; 2]> {
    let spectra = gathers.iter().map(|section| measure::spectrum(section, section.times()));
    let spectra: Vec<_> = spectra.filter(|spectrum| !spectrum.is_empty()).collect();
    let point = |&[hertz, _]: &[f64; 2]| {
        let powers = spectra.iter().map(|spectrum| 10f64.powf(0.1 * value_at(spectrum, hertz)));
        [hertz, powers.sum::<f64>() / spectra.len() as f64]
    };
    spectra.first().map_or(Vec::new(), |first| first.iter().map(point).collect())
}

/// The input, which results are held against.
#[derive(Clone)]
pub struct Baseline {
    /// For each gather.
    pub recorded: Vec<Recorded>,
    /// Of its late part, without lines, and with a peak of 1.
    spectrum: Vec<[f64; 2]>,
}

impl Baseline {
    pub fn of(gathers: &[Section], reflections: &[Section]) -> Self {
        let rough = mean_spectrum(&gathers.iter().map(late_part).collect::<Vec<_>>());
        let unit = unit_hz(reflections[0].sampling);
        let smooth = |&[hertz, power]: &[f64; 2]| {
            let near = rough.iter().filter(|[other, _]| (other - hertz).abs() <= 1.5 * unit);
            [hertz, median(near.map(|[_, power]| *power)).unwrap_or(power)]
        };
        let mut spectrum: Vec<[f64; 2]> = rough.iter().map(smooth).collect();
        let peak = spectrum.iter().map(|[_, power]| *power).fold(0.0, f64::max);
        spectrum.iter_mut().for_each(|[_, power]| *power /= peak);
        Self { recorded: reflections.iter().map(Recorded::of).collect(), spectrum }
    }

    pub fn power_at(&self, hertz: f64) -> f64 {
        if self.spectrum.is_empty() { 1.0 } else { value_at(&self.spectrum, hertz) }
    }

    /// The frequency from which on nothing was recorded, if there is one.
    pub fn edge(&self) -> Option<f64> {
        median(self.recorded.iter().map(|recorded| recorded.edge().unwrap_or(f64::MAX)))
            .filter(|&edge| edge < f64::MAX)
    }
}
