//! What comes before any choice: a coarser interval, hum and crosstalk, and the plain flow's band.

use super::candidates::{self, Setting, time};
use super::draft::Step;
use super::facts::unit_hz;
use super::kind::Kind;
use super::passband::{Passband, signal_end};
use super::pickup;
use super::sample::RAW_DECAY;
use super::trials::{Trial, Trials};
use crate::error::Result;
use crate::words::rounded;

/// Where the signal is less of the power than this at its best frequency, a gather does not show where it ends.
const CLEAR: f64 = 0.5;
/// A stack of common data may bring out 80 Hz that no gather shows, and this leaves room for it.
const COARSEST_MS: f64 = 2.0;
/// On shorter records, such as a hammer's, a stack may show twice the frequencies that a gather does.
const SHORTEST_RECORD_MS: f64 = 1900.0;

pub struct Groundwork<'a> {
    /// Their opening has the steps that were found.
    pub trials: Trials<'a>,
    pub setting: Setting,
    /// The input, without its hum.
    pub raw: Trial,
    /// The plain deconvolution alone, which shows the signal as the raw traces cannot.
    pub probe: Trial,
    pub band: Passband,
}

impl<'a> Groundwork<'a> {
    pub fn lay(trials: Trials<'a>, kind: &Kind, to_stack: bool) -> Result<Self> {
        let as_recorded = Self::measure(trials.clone(), kind, to_stack)?;
        match as_recorded.resampling() {
            Some(step) => Self::measure(trials.cleaned_by(step)?, kind, to_stack),
            None => Ok(as_recorded),
        }
    }

    /// Ground roll hides the decay in the raw traces.
    pub fn decay(&self) -> f64 {
        self.probe.decay.max(self.raw.decay)
    }

    fn measure(mut trials: Trials<'a>, kind: &Kind, to_stack: bool) -> Result<Self> {
        let (mains, earlier) = (pickup::mains(&trials.sample.sections), trials.opening.len());
        if let Some(step) = mains.clone() {
            trials = trials.cleaned_by(step)?;
        }
        let (sampling, raw) = (trials.sampling(), trials.run(&[])?);
        let setting = Setting {
            sampling,
            fold: kind.key.as_ref().map(|_| trials.sample.fold()),
            is_processed: !to_stack
                && (kind.stacked.is_some() || (kind.key.as_deref() == Some("CDP") && raw.decay < RAW_DECAY)),
            has_ground_roll: trials.ground_roll.is_some(),
        };
        let decon = candidates::plain(&setting);
        let (mut probe, mut without_crosstalk) = (trials.run(&decon)?, None);
        // After moveout, reflections are as flat as crosstalk.
        if let Some(step) = pickup::with_crosstalk(mains, &probe.signals[0]).filter(|_| !setting.is_processed)
        {
            trials.opening.splice(earlier.., [step]);
            (probe, without_crosstalk) = (trials.run(&decon)?, Some(trials.run(&[])?));
        }
        let recorded = trials.baseline.edge();
        let band = Passband::plain(sampling, &probe.signals[0], recorded);
        let wide = band.wide(sampling, &probe.signals[1], recorded);
        if let Some(step) =
            pickup::tones(&without_crosstalk.as_ref().unwrap_or(&raw).reflections, wide.stop())
        {
            trials.opening.push(step);
            probe = trials.run(&decon)?;
        }
        // Processed data has been cut already, as far as it was noise.
        let band = if setting.is_processed { wide.from(band.low.min(1.5 * unit_hz(sampling))) } else { band };
        Ok(Self { trials, setting, raw, probe, band })
    }

    /// Doubles the interval for as long as the signal ends under half the Nyquist frequency. Processed data has the
    /// interval that someone chose.
    fn resampling(&self) -> Option<Step> {
        let (sampling, [whole, early, _]) = (self.setting.sampling, &self.probe.signals);
        let end = signal_end(sampling, whole).max(signal_end(sampling, early));
        let is_shallow = (sampling.samples as f64) * sampling.interval_ms() < SHORTEST_RECORD_MS;
        if self.setting.is_processed || is_shallow || self.probe.marks.clearest < CLEAR || end == 0.0 {
            return None;
        }
        // The spiked traces share the tails of the recorder's filter, long after those hold anything of use.
        let end = self.trials.baseline.edge().map_or(end, |recorded| end.min(recorded));
        let fits = |&factor: &usize| {
            2.0 * end * factor as f64 <= sampling.nyquist_hz()
                && sampling.interval_ms() * factor as f64 <= COARSEST_MS
        };
        let factor = (1..).map(|doublings| 1 << doublings).take_while(fits).last()?;
        let why = format!(
            "the signal ends at {} Hz, and all later steps have {factor} times fewer samples",
            rounded(end, 2)
        );
        Some(Step::new("resample").set("interval", time(sampling, factor), why))
    }
}
