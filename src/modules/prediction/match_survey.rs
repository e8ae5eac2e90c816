//! `cross-equalize` with `scope = "survey"`: one Wiener filter for all traces.
//!
//! A filter for each trace also fits the noise in its gate, and adds that error everywhere else.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::dsp::tools::cholesky::System;
use crate::dsp::tools::fourier::Taps;
use crate::dsp::tools::lanes::{LANES, peak, unit_scale};
use crate::dsp::tools::series::{convolve, dot};
use crate::error::{Error, Result};
use crate::step::gate::Gate;
use crate::step::{Chunk, Design, Draw, Records};
use crate::words::counted;

/// More traces make the filter no better.
pub const MOST_TRACES: usize = 20_000;

pub struct SurveyFilter {
    named: Option<PathBuf>,
    /// The lags on each side of zero.
    half: usize,
    white_noise: f64,
    /// In the order of the samples that they meet, and the power of two that they are to be multiplied by.
    adopted: OnceLock<(Vec<f32>, f64)>,
}

impl SurveyFilter {
    pub fn new(named: Option<PathBuf>, length: usize, white_noise: f64) -> Self {
        Self { named, half: length / 2, white_noise, adopted: OnceLock::new() }
    }

    fn length(&self) -> usize {
        2 * self.half + 1
    }

    pub fn named_file(&self) -> Option<&Path> {
        self.named.as_deref()
    }

    /// The data's level over the reference's, the reference's autocorrelation, and its correlation with the data.
    pub fn record_bytes(&self) -> usize {
        4 * (1 + 2 * self.length())
    }

    /// Both traces of a pair get an energy of 1 in the gate, so that a wild one has no more say than another.
    pub fn collect(&self, chunk: &mut Chunk, references: &[f32], gate: &Gate, draw: Draw) {
        let (level, samples, half) = (chunk.level, chunk.sampling.samples, self.half);
        for trace in
            chunk.own.clone().filter(|&trace| draw.takes(chunk.places[trace].number)).collect::<Vec<_>>()
        {
            let gate = gate.samples(chunk, trace);
            let unit = |samples: &[f32]| {
                let scale = unit_scale(peak(level, &samples[gate.clone()]));
                let mut padded = vec![0.0; gate.len() + 3 * half];
                padded[half..]
                    .iter_mut()
                    .zip(&samples[gate.clone()])
                    .for_each(|(padded, sample)| *padded = sample * scale);
                let norm = dot(level, &padded, &padded).sqrt();
                padded.iter_mut().for_each(|sample| *sample /= norm as f32);
                (padded, (norm / f64::from(scale)).log2())
            };
            let ((data, loud), (reference, soft)) =
                (unit(chunk.trace(trace)), unit(&references[trace * samples..]));
            if !(loud - soft).is_finite() {
                continue;
            }
            let own = (0..self.length())
                .map(|lag| dot(level, &reference[half..][..gate.len()], &reference[half + lag..]));
            let cross =
                (0..self.length()).map(|lag| dot(level, &data[half..][..gate.len()], &reference[lag..]));
            let numbers = [loud - soft].into_iter().chain(own).chain(cross);
            let record: Vec<u8> = numbers.flat_map(|number| (number as f32).to_le_bytes()).collect();
            chunk.collected.append(record.len()).copy_from_slice(&record);
        }
    }

    pub fn solve(&self, records: &Records) -> Result<Design> {
        let (length, mut sums) = (self.length(), vec![0.0; self.record_bytes() / 4]);
        records.for_each(&mut |_, record| {
            let numbers = record.as_chunks().0.iter().map(|bytes| f64::from(f32::from_le_bytes(*bytes)));
            sums.iter_mut().zip(numbers).for_each(|(sum, number)| *sum += number / records.count as f64);
        })?;
        let (octaves, own, cross) = (sums[0], &sums[1..=length], &sums[1 + length..]);
        let (mut system, mut weights) = (System::default(), Vec::new());
        system.reset(length);
        for lag in 0..length {
            let value = own[lag] * if lag == 0 { 1.0 + self.white_noise } else { 1.0 };
            system.diagonal(lag).for_each(|entry| *entry = value);
            *system.right_side(lag) = cross[lag];
        }
        system.solve(crate::dsp::tools::simd::chosen_level(), &mut weights);

        // Least squares shrinks the result by its likeness to the data, and a change would show as one of level.
        let pairs = weights
            .iter()
            .enumerate()
            .flat_map(|(i, a)| weights.iter().enumerate().map(move |(j, b)| (i.abs_diff(j), a * b)));
        let likeness = pairs.map(|(lag, product)| f64::from(product) * own[lag]).sum::<f64>().sqrt();
        if !likeness.is_normal() {
            return Err(Error::data(
                "no trace and its partner are both live in `window`; check `window` and `match` against `segyflow info --scan`",
            ));
        }
        let unlike = (likeness < 0.3).then(|| {
            format!("the matched reference correlates with the data at only {likeness:.2} in the gate; check that the traces pair as they should, and that `length` covers their shift")
        });
        Ok(Design {
            basis: counted(records.count, "trace"),
            warnings: unlike.into_iter().collect(),
            facts: serde_json::json!({ "octaves": octaves }),
            values: weights.iter().map(|weight| weight / likeness as f32).collect(),
        })
    }

    pub fn adopt(&self, design: Design) -> Result<(), String> {
        let octaves =
            design.facts["octaves"].as_f64().ok_or("its parts do not fit each other; make it again")?;
        if design.values.len() != self.length() {
            let (theirs, ours) = (design.values.len(), self.length());
            return Err(format!(
                "its filter has {theirs} samples, and this step's {ours}; set `length` as it was for it"
            ));
        }
        _ = self.adopted.set((design.values, octaves));
        Ok(())
    }

    /// Its shape, once it has been designed.
    pub fn taps(&self) -> Option<Taps> {
        let values = self.adopted.get()?.0.iter().rev().copied().collect();
        Some(Taps { values, first_lag: -(self.half as isize) })
    }

    /// `combine` makes the result of a sample and the matched reference's.
    pub fn process(
        &self,
        chunk: &mut Chunk,
        references: &[f32],
        remute: bool,
        combine: fn(f32, f32) -> f32,
    ) -> Result<()> {
        let (weights, octaves) = self.adopted.get().ok_or_else(|| Error::usage("the step has no design"))?;
        let samples = chunk.sampling.samples;
        let mut matched = vec![0.0; samples.next_multiple_of(LANES)];
        let mut padded = vec![0.0; matched.len() + self.length()];
        for trace in chunk.live_traces() {
            let reference = &references[trace * samples..][..samples];
            let scale = unit_scale(peak(chunk.level, reference));
            padded[self.half..]
                .iter_mut()
                .zip(reference)
                .for_each(|(padded, sample)| *padded = sample * scale);
            convolve(chunk.level, weights, &padded, &mut matched);
            let level = (octaves.exp2() / f64::from(scale)) as f32;
            for (matched, &sample) in matched.iter_mut().zip(chunk.trace(trace)) {
                *matched = combine(sample, *matched * level);
            }
            chunk.replace(trace, &matched[..samples], remute);
        }
        Ok(())
    }
}
