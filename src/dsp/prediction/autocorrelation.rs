//! Plain lag sums of sixteen traces, by transforms of short pieces where that is quicker.
//!
//! The summed power spectra of the pieces give the sums with each piece wrapped around. The few products across the
//! joints are then put right directly. Two pieces of the same trace share a transform, so no lane affects another.

use fearless_simd::{Level, f32x8, prelude::*};

use crate::dsp::tools::lane_fourier::{LaneFourier, PAIRS, Pairs};
use crate::dsp::tools::lanes::{Panel, Row, sized, zeroed};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sliding::{SUMS, correlate};

const PIECE_SIZES: [usize; 11] = [128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096];
/// A row's transform, with what goes before and after it, in multiply-adds.
const TRANSFORM_COST: usize = 17;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Power([f32; PAIRS]);

#[derive(Default)]
pub struct Autocorrelator {
    fourier: Option<LaneFourier>,
    work: Vec<Row>,
    powers: Vec<Power>,
}

impl Autocorrelator {
    /// Fills `lags`, from zero on. `traces` need a margin of the last lag.
    pub fn sum(&mut self, level: Level, traces: &Panel, lags: &mut [Row]) {
        let (samples, count) = (traces.samples(), lags.len());
        let cost = |size: usize| {
            TRANSFORM_COST * (samples.next_multiple_of(2 * size) + 2 * size)
                + samples.div_ceil(size) * count * (count + 3 * SUMS) / 2
        };
        match PIECE_SIZES.into_iter().filter(|&size| size >= count).min_by_key(|&size| cost(size)) {
            Some(size) if cost(size) < samples * count => {
                self.sum_wrapped(level, size, traces.rows(), lags);
                dispatch!(level, simd => self.mend_joints(simd, size, traces.rows(), lags));
            }
            _ => correlate(level, traces.rows(), traces.padded(0, count - 1), lags),
        }
    }

    fn sum_wrapped(&mut self, level: Level, size: usize, rows: &[Row], lags: &mut [Row]) {
        self.fourier.take_if(|fourier| fourier.size != size);
        let (fourier, work) =
            (self.fourier.get_or_insert_with(|| LaneFourier::new(size)), sized(&mut self.work, size));
        for half in 0..2 {
            // The two pieces' cross terms are odd in frequency, and end in the imaginary part.
            let powers = &mut self.powers;
            powers.clear();
            powers.resize(size, Power::default());
            for pieces in rows.chunks(2 * size) {
                let (first, second) = pieces.split_at(size.min(pieces.len()));
                dispatch!(level, _ => pack(half, [first, second], work));
                fourier.forward(level, work, &mut |first, spectra| dispatch!(level, simd => add_powers(simd, spectra, &mut powers[first..])));
            }
            dispatch!(level, simd => for (row, Power(power)) in work.iter_mut().zip(&*powers) {
                Pairs { re: f32x8::load_array_ref(simd, power), im: f32x8::splat(simd, 0.0) }.store(row);
            });
            fourier.inverse(level, work, &mut |_, _| {});
            for (lag, sums) in lags.iter_mut().zip(&*work) {
                (0..PAIRS).for_each(|lane| lag.0[half * PAIRS + lane] = sums.0[lane] / size as f32);
            }
        }
    }

    /// A piece's end has met its own start, and should have met the next piece's.
    #[inline(always)]
    fn mend_joints<S: Simd>(&mut self, simd: S, size: usize, rows: &[Row], lags: &mut [Row]) {
        let reach = lags.len() - 1;
        let (changes, mut sums) = (zeroed(&mut self.work, 2 * reach + SUMS), [Row::ZERO; SUMS]);
        for start in (0..rows.len()).step_by(size) {
            let (piece, next) = rows[start..].split_at(size.min(rows.len() - start));
            for (at, change) in changes[reach..2 * reach].iter_mut().enumerate() {
                let [own, next] = [piece.get(at).unwrap_or(&Row::ZERO), next.get(at).unwrap_or(&Row::ZERO)];
                change.set(next.get(simd) - own.get(simd));
            }
            for (first, lags) in (1..).step_by(SUMS).zip(lags[1..].chunks_mut(SUMS)) {
                let last = first + lags.len() - 1;
                let Some(end) = piece.get(size - last..).filter(|end| !end.is_empty()) else { continue };
                correlate(simd.level(), end, &changes[reach - last + first..], &mut sums);
                for (lag, sum) in lags.iter_mut().zip(&sums) {
                    lag.set(lag.get(simd) + sum.get(simd));
                }
            }
        }
    }
}

/// One half of the lanes, with the first piece as the real part.
#[inline(always)]
fn pack(half: usize, [first, second]: [&[Row]; 2], work: &mut [Row]) {
    for (t, row) in work.iter_mut().enumerate() {
        let [re, im] = [first.get(t).unwrap_or(&Row::ZERO), second.get(t).unwrap_or(&Row::ZERO)];
        row.0[..PAIRS].copy_from_slice(&re.0.as_chunks::<PAIRS>().0[half]);
        row.0[PAIRS..].copy_from_slice(&im.0.as_chunks::<PAIRS>().0[half]);
    }
}

#[inline(always)]
fn add_powers<S: Simd>(simd: S, spectra: &[Row], powers: &mut [Power]) {
    for (values, Power(power)) in spectra.iter().zip(powers) {
        let (values, sum) = (Pairs::load(simd, values), f32x8::load_array_ref(simd, power));
        values.im.mul_add(values.im, values.re.mul_add(values.re, sum)).store_array(power);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, lane, levels, misfit, panel, resonances};

    #[test]
    fn pieces_give_the_plain_sums_wherever_the_trace_ends() {
        let mut autocorrelator = Autocorrelator::default();
        for level in levels() {
            for (samples, count) in [(100, 60), (128, 128), (250, 41), (257, 12), (384, 2), (500, 100)] {
                let (traces, mut lags) = (resonances(samples), vec![Row::ZERO; count]);
                autocorrelator.sum_wrapped(level, 128, panel(&traces, 0).rows(), &mut lags);
                dispatch!(level, simd => autocorrelator.mend_joints(simd, 128, panel(&traces, 0).rows(), &mut lags));
                for (at, x) in traces.iter().enumerate() {
                    let expected: Vec<f64> = (0..count).map(|lag| dot(x, &x[lag..])).collect();
                    assert!(misfit(&lane(&lags, at), &expected) < 1e-6);
                }
            }
        }
    }

    #[test]
    fn only_many_lags_take_transforms_and_no_lane_feels_another() {
        let traces = resonances(1500);
        for count in [12, 41, 300] {
            let mut autocorrelator = Autocorrelator::default();
            let [together, alone] = [&traces[..], &traces[..1]].map(|traces| {
                let mut lags = vec![Row::ZERO; count];
                autocorrelator.sum(Level::new(), &panel(traces, count), &mut lags);
                lane(&lags, 0)
            });
            assert_eq!(together, alone);
            assert_eq!(autocorrelator.fourier.is_some(), count > 12);
        }
    }
}
