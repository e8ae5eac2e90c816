//! Recursive least squares along one trace, as a lattice: the cost goes with the length, and not with its square.
//!
//! This is the form with errors before the update and with error feedback (Ling, Manolakis and Proakis, 1986). It needs
//! each equation to be the last one shifted, and so can take no weights. Instead the trace is evened by a smooth gain,
//! which is taken out of the error again. The coefficients are learnt from a noisy copy, and the clean one passes
//! through them beside it.

use fearless_simd::{Level, prelude::*};

use super::rls::{MOST_SURPRISE, Tuning};
use super::stencil::Weights;
use super::wiener::Operator;
use crate::dsp::tools::lanes::{LANES, Panel, Part, Row, parts, sized, splat, zeroed};
use crate::dsp::tools::simd::dispatch;

/// So many samples go through all stages at a time, and stay in the first-level cache.
const TILE: usize = 32;
/// Keeps an energy from vanishing where the stages before have predicted everything. The evened power is 1.
const LEAST_POWER: f32 = 1e-12;
/// The rms rises by at most this over the operator's reach. A prediction is scaled by it, and one from the noise above a
/// first break would otherwise come out as loud as that.
const MOST_RISE: f32 = 2.0;

/// What one stage hands to the next at one sample. Pairs are of the noisy copy and of the clean one.
#[derive(Clone, Copy, Default)]
struct Errors {
    forward: [Row; 2],
    backward: [Row; 2],
    /// With a gap, what is left of the wanted sample. Without one, that is the forward error.
    left: [Row; 2],
    /// γ, which is one over the surprise, or zero where nothing is learnt.
    conversion: Row,
    /// λ, or 1 where nothing is learnt.
    forgetting: Row,
}

/// What a stage carries from one sample to the next.
#[derive(Clone, Copy, Default)]
struct Stage {
    /// Forward and backward.
    energies: [Row; 2],
    reflections: [Row; 2],
    /// Of the wanted sample on the backward error.
    regression: Row,
    /// The last sample's: both backward errors, γ, and `γ b / B`.
    backward: [Row; 2],
    conversion: Row,
    gain: Row,
}

#[derive(Default)]
pub struct RlsLattice {
    stages: Vec<Stage>,
    tile: Vec<Errors>,
    /// The local rms, or zero in silence.
    rms: Vec<Row>,
    /// These begin `warm_start` samples before the trace. A sample is learnt from where `learns` is not zero.
    evened: Vec<Row>,
    noisy: Vec<Row>,
    learns: Vec<Row>,
    /// γ after the last stage, at the last sample.
    conversion: Row,
}

impl RlsLattice {
    /// Writes the error of each sample, before it is learnt.
    pub fn filter(
        &mut self,
        level: Level,
        tuning: &Tuning,
        operator: Operator,
        (traces, weights): (&Panel, &Weights),
        errors: &mut [Row],
    ) {
        let energies = [Row([tuning.delta; LANES]); 2];
        self.stages.clear();
        self.stages.resize(operator.length, Stage { energies, ..Stage::default() });
        self.tile.resize(TILE, Errors::default());
        self.conversion = Row::ZERO;
        dispatch!(level, simd => {
            self.even_out(simd, tuning.warm_start, operator.reach(), traces.rows(), weights);
            self.mirror(tuning.warm_start, operator.reach(), weights);
            self.add_noise(simd, tuning.white_noise);
            for start in (0..self.evened.len()).step_by(TILE) {
                self.pass_tile(simd, tuning, operator.gap, start, traces.rows(), errors);
            }
        });
    }

    #[inline(always)]
    fn even_out<S: Simd>(&mut self, simd: S, warm: usize, reach: usize, traces: &[Row], weights: &Weights) {
        let (zero, kept) = (splat(simd, 0.0), MOST_RISE.powf(-1.0 / reach as f32));
        let evened = &mut zeroed(&mut self.evened, warm + traces.len())[warm..];
        let (rows, mut envelope) = (evened.iter_mut().zip(sized(&mut self.rms, traces.len())), zero);
        for ((evened, rms), (trace, weight)) in rows.zip(traces.iter().zip(&weights.rows)).rev() {
            let is_heard = weight.get(simd).simd_gt(0.0);
            envelope = (envelope * kept)
                .max(is_heard.select(weight.get(simd).sqrt().recip(), splat(simd, LEAST_POWER)));
            rms.set(is_heard.select(envelope, zero));
            evened.set(is_heard.select(trace.get(simd) / envelope, zero));
        }
    }

    /// Above its onset the copy is its own mirror image, which has the same autocorrelation. So the filter is settled
    /// when it meets the first break, and the noise above that has no say in it. Nothing is learnt over the `reach`
    /// between the two, or the first break would be predicted from its image.
    fn mirror(&mut self, warm: usize, reach: usize, weights: &Weights) {
        self.noisy.clone_from(&self.evened);
        zeroed(&mut self.learns, self.evened.len())[warm..].copy_from_slice(&weights.rows);
        for (lane, onset) in weights.onsets.0.into_iter().map(|onset| warm + onset as usize).enumerate() {
            let end = onset.saturating_sub(reach);
            self.learns[end..onset].iter_mut().for_each(|learns| learns.0[lane] = 0.0);
            for rows in [&mut self.noisy, &mut self.learns] {
                let (above, below) = rows.split_at_mut(onset);
                let mut image = below.iter().map(|row| row.0[lane]);
                above[..end].iter_mut().rev().for_each(|row| row.0[lane] = image.next().unwrap_or(0.0));
            }
        }
    }

    /// White noise as a share of each sample, with a random sign, so that there is none between spikes. The signs of the
    /// last few samples turn it again. So neighbours do not share it, yet it depends on no trace's place or company.
    #[inline(always)]
    fn add_noise<S: Simd>(&mut self, simd: S, power: f32) {
        const SAMPLES: usize = 32;
        let (mut random, mut shares) = (fastrand::Rng::with_seed(0), splat(simd, power.sqrt()));
        for t in 0..self.noisy.len() {
            for row in [t, t.wrapping_sub(SAMPLES)].into_iter().filter_map(|t| self.noisy.get(t)) {
                shares = row.get(simd).simd_lt(0.0).select(-shares, shares);
            }
            let sample = self.noisy[t].get(simd);
            self.noisy[t].set((sample * shares).mul_add(if random.bool() { 1.0 } else { -1.0 }, sample));
        }
    }

    #[inline(always)]
    fn pass_tile<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        gap: usize,
        start: usize,
        traces: &[Row],
        errors: &mut [Row],
    ) {
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let tile = &mut self.tile[..TILE.min(self.evened.len() - start)];
        let delay = if gap > 1 { gap } else { 0 };
        let row = |rows: &[Row], t: usize, back: usize| *rows.get(t.wrapping_sub(back)).unwrap_or(&Row::ZERO);
        for (t, first) in (start..).zip(tile.iter_mut()) {
            let learns = self.learns[t].get(simd).simd_gt(0.0);
            first.forward = [row(&self.noisy, t, delay), row(&self.evened, t, delay)];
            (first.backward, first.left) = (first.forward, [self.noisy[t], self.evened[t]]);
            first.conversion.set(learns.select(one, zero));
            first.forgetting.set(learns.select(splat(simd, tuning.forgetting), one));
        }
        for stage in &mut self.stages {
            for lane in parts::<S>() {
                if gap > 1 {
                    stage.pass::<S, true>(simd, lane, tile)
                } else {
                    stage.pass::<S, false>(simd, lane, tile)
                }
            }
        }
        for (t, last) in (start..).zip(tile) {
            let before = std::mem::replace(&mut self.conversion, last.conversion);
            let (error, conversion) =
                if gap > 1 { (&last.left[1], &last.conversion) } else { (&last.forward[1], &before) };
            let (conversion, Some(t)) = (conversion.get(simd), t.checked_sub(tuning.warm_start)) else {
                continue;
            };
            let limit = conversion.simd_gt(0.0).select((conversion * MOST_SURPRISE).min(1.0).sqrt(), one);
            let (error, rms) =
                (error.get(simd) * if tuning.limits_surprise { limit } else { one }, self.rms[t].get(simd));
            errors[t].set(rms.simd_gt(0.0).select(error * rms, traces[t].get(simd)));
        }
    }
}

#[inline(always)]
fn pair<S: Simd>(simd: S, lane: usize, rows: &[Row; 2]) -> [Part<S>; 2] {
    [rows[0].part(simd, lane), rows[1].part(simd, lane)]
}

impl Stage {
    #[inline(always)]
    fn pass<S: Simd, const GAPPED: bool>(&mut self, simd: S, lane: usize, tile: &mut [Errors]) {
        let (mut energies, mut reflections, mut delayed) = (
            pair(simd, lane, &self.energies),
            pair(simd, lane, &self.reflections),
            pair(simd, lane, &self.backward),
        );
        let (mut regression, mut last_conversion, mut last_gain) =
            (self.regression.part(simd, lane), self.conversion.part(simd, lane), self.gain.part(simd, lane));
        let least = Part::<S>::splat(simd, LEAST_POWER);
        for errors in tile {
            let (forward, backward, left) = (
                pair(simd, lane, &errors.forward),
                pair(simd, lane, &errors.backward),
                pair(simd, lane, &errors.left),
            );
            let (conversion, forgetting) =
                (errors.conversion.part(simd, lane), errors.forgetting.part(simd, lane));
            let mut next = [forward, backward, left];
            for copy in 0..2 {
                next[0][copy] = (-reflections[0]).mul_add(delayed[copy], forward[copy]);
                next[1][copy] = (-reflections[1]).mul_add(forward[copy], delayed[copy]);
                next[2][copy] = (-regression).mul_add(backward[copy], left[copy]);
                errors.forward[copy].set_part::<S>(lane, next[0][copy]);
                errors.backward[copy].set_part::<S>(lane, next[1][copy]);
                if GAPPED {
                    errors.left[copy].set_part::<S>(lane, next[2][copy]);
                }
            }
            // Each coefficient moves by its regressor's gain, γ x / Σ γ x², times the error that is left.
            let pulls = [last_conversion * forward[0], conversion * backward[0]];
            let remembered = energies[1].mul_add(forgetting, least);
            energies = [
                pulls[0].mul_add(forward[0], energies[0].mul_add(forgetting, least)),
                pulls[1].mul_add(backward[0], remembered),
            ];
            // One division serves both.
            let both = (energies[0] * energies[1]).recip();
            let inverse = both * energies[0];
            reflections = [
                last_gain.mul_add(next[0][0], reflections[0]),
                (pulls[0] * energies[1] * both).mul_add(next[1][0], reflections[1]),
            ];
            (delayed, last_conversion, last_gain) = (backward, conversion, pulls[1] * inverse);
            if GAPPED {
                regression = last_gain.mul_add(next[2][0], regression);
            }
            errors.conversion.set_part::<S>(lane, conversion * (remembered * inverse));
        }
        for (rows, values) in [
            (&mut self.energies, energies),
            (&mut self.reflections, reflections),
            (&mut self.backward, delayed),
        ] {
            rows[0].set_part::<S>(lane, values[0]);
            rows[1].set_part::<S>(lane, values[1]);
        }
        self.regression.set_part::<S>(lane, regression);
        self.conversion.set_part::<S>(lane, last_conversion);
        self.gain.set_part::<S>(lane, last_gain);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::prediction::rls::{Problem, Rls};
    use crate::dsp::prediction::stencil::{Stencil, Support};
    use crate::dsp::tools::lanes::Spans;
    use crate::testing::{lane, levels, misfit, panel, resonance};

    /// The errors of this form and of the matrix form, which is tested against the normal equations.
    fn both(level: Level, trace: &[f64], operator: Operator, tuning: Tuning) -> [Vec<f64>; 2] {
        let (panels, mut weights) = ([panel(&[trace.to_vec()], 40)], Weights::default());
        match tuning.warm_start {
            0 => weights.even(level, &panels[0]),
            _ => weights.by_local_power(level, &panels, &Spans::from_fn(|_| 0..trace.len()), 40),
        }
        let [mut ours, mut theirs] = [0; 2].map(|_| vec![Row::ZERO; trace.len()]);
        RlsLattice::default().filter(level, &tuning, operator, (&panels[0], &weights), &mut ours);
        let regressors = Stencil { operator, traces: 0, support: Support::HalfPlane }.regressors(&panels);
        let problem = Problem { regressors: &regressors, wanted: panels[0].rows(), weights: &weights };
        Rls::default().filter(level, &tuning, &problem, &mut theirs);
        [lane(&ours, 0), lane(&theirs, 0)]
    }

    #[test]
    fn without_safeguards_it_is_the_matrix_form_once_the_start_is_forgotten() {
        let tuning =
            Tuning { forgetting: 0.96, delta: 1.0, white_noise: 0.0, warm_start: 0, limits_surprise: false };
        for level in levels() {
            for (length, gap) in [(1, 1), (7, 1), (5, 3)] {
                let [ours, theirs] = both(level, &resonance(1, 501), Operator { length, gap }, tuning);
                assert!(misfit(&ours[300..], &theirs[300..]) < 1e-4, "{length} {gap}");
            }
        }
    }

    #[test]
    fn with_them_it_is_near_the_matrix_form_on_a_fading_trace_from_its_start_on() {
        let trace: Vec<f64> =
            (0..).zip(resonance(2, 900)).map(|(t, sample)| sample * 0.995f64.powi(t)).collect();
        // Noise that is really added moves the coefficients about, which the matrix form's doses do not.
        for (white_noise, tolerance) in [(0.0, 0.03), (0.2, 0.15)] {
            let tuning =
                Tuning { forgetting: 0.997, delta: 1.0, white_noise, warm_start: 300, limits_surprise: true };
            let [ours, theirs] = both(Level::new(), &trace, Operator { length: 4, gap: 1 }, tuning);
            let [early, late] = [0..40, 600..900].map(|times| misfit(&ours[times.clone()], &theirs[times]));
            assert!(early < tolerance && late < tolerance, "{white_noise}: {early} {late}");
        }
    }
}
