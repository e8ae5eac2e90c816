//! The design pass: each trace's log amplitude spectrum, as the cepstrum of the wavelet that its spiking filter finds.

use fearless_simd::prelude::*;

use super::geometry::{Geometry, Site};
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::dsp::surface::cepstrum;
use crate::dsp::tools::lanes::{LANES, Panel, Row, sized, splat};
use crate::dsp::tools::power::divide_by_local_rms;
use crate::dsp::tools::simd::dispatch;
use crate::step::gate::Gate;
use crate::step::{Chunk, Group, Pool};

/// Under this share of the power, the prediction error is lost in rounding.
const LEAST_ERROR: f32 = 1e-7;

pub struct Meter {
    /// The cepstrum's last lag.
    pub lags: usize,
    pub white_noise: f64,
    pub gate: Gate,
    /// If the shape is taken from an evened copy, the samples either way that even it.
    pub balance: Option<usize>,
    pub scratch: Pool<([Panel; 3], Wiener, Vec<Row>)>,
}

/// Lags `first` on of a record's cepstrum, with zeros past its end.
pub fn coefficients(record: &[u8], first: usize) -> Row {
    let mut row = Row::ZERO;
    let stored = record[Site::BYTES + 4 * first..].as_chunks().0;
    row.0.iter_mut().zip(stored).for_each(|(value, bytes)| *value = f32::from_le_bytes(*bytes));
    row
}

impl Meter {
    pub fn record_bytes(&self) -> usize {
        Site::BYTES + 4 * (1 + self.lags)
    }

    pub fn collect(&self, geometry: &Geometry, chunk: &mut Chunk) {
        // With fewer samples than lags, a filter fits whatever is there.
        let usable: Vec<usize> =
            chunk.own.clone().filter(|&trace| self.gate.samples(chunk, trace).len() > self.lags).collect();
        self.scratch.with(|(panels, wiener, cepstrum)| {
            for traces in usable.chunks(LANES) {
                self.measure(
                    chunk,
                    &Group::new(chunk, traces),
                    panels,
                    wiener,
                    sized(cepstrum, 1 + self.lags),
                );
                for (lane, &trace) in traces
                    .iter()
                    .enumerate()
                    .filter(|(lane, _)| cepstrum.iter().all(|row| row.0[*lane].is_finite()))
                {
                    let site = geometry.site(&chunk.header(trace));
                    let (place, values) =
                        chunk.collected.append(self.record_bytes()).split_at_mut(Site::BYTES);
                    site.write(place);
                    values
                        .as_chunks_mut()
                        .0
                        .iter_mut()
                        .zip(&*cepstrum)
                        .for_each(|(bytes, row)| *bytes = row.0[lane].to_le_bytes());
                }
            }
        });
    }

    fn measure(
        &self,
        chunk: &Chunk,
        group: &Group,
        [traces, gated, evened]: &mut [Panel; 3],
        wiener: &mut Wiener,
        cepstrum: &mut [Row],
    ) {
        let (level, gates) = (chunk.level, self.gate.spans(chunk, group));
        group.load(chunk, self.lags.max(self.balance.unwrap_or(0)), traces);
        let mut designed_from = self.gate.apply(chunk, group, traces, gated);
        let mut taken_out = Row([1.0; LANES]);
        if let Some(reach) = self.balance {
            divide_by_local_rms(
                level,
                designed_from,
                &gates,
                reach,
                evened.reset(traces.samples(), self.lags).rows_mut(),
            );
            taken_out = dispatch!(level, simd => mean_gain(simd, designed_from, evened));
            designed_from = evened;
        }
        wiener.predict(level, designed_from, Operator { length: self.lags, gap: 1 }, self.white_noise);
        cepstrum::of_prediction(level, &wiener.weights, cepstrum);

        // c[0] is the mean of the log spectrum, and so the log of the prediction error's rms.
        cepstrum[0] = Row::from_fn(|lane| {
            let lags = wiener.autocorrelation[1..].iter().rev().zip(&wiener.weights);
            let (power, predicted) = (
                wiener.autocorrelation[0].0[lane],
                lags.map(|(lag, weight)| lag.0[lane] * weight.0[lane]).sum::<f32>(),
            );
            let error = (power * (1.0 + self.white_noise as f32) - predicted).max(LEAST_ERROR * power);
            0.5 * (error / (gates.end.0[lane] - gates.start.0[lane])).ln() + taken_out.0[lane].ln()
                - group.scales.0[lane].ln()
        });
    }
}

/// `Σ |x| / Σ |evened x|`: the level that the evening took out.
#[inline(always)]
fn mean_gain<S: Simd>(simd: S, traces: &Panel, evened: &Panel) -> Row {
    let (mut before, mut after, mut gain) = (splat(simd, 0.0), splat(simd, 0.0), Row::ZERO);
    for (raw, even) in traces.rows().iter().zip(evened.rows()) {
        (before, after) = (before + raw.get(simd).abs(), after + even.get(simd).abs());
    }
    gain.set(before / after);
    gain
}
