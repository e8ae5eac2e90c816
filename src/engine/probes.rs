//! Looks at a few samples before and after each step, for results that no user would want.

use std::sync::Mutex;

use crate::dsp::spectral::band;
use crate::dsp::tools::fourier::{Fourier, quick_size};
use crate::step::{Chunk, Step};

/// Spectra are taken of one trace in so many, and in a file's first traces more often. Both are primes, so that no
/// channel is taken every time.
const SPECTRUM_STEPS: [u64; 2] = [499, 23];
/// A shorter trace has no spectrum to speak of, and of a longer one the start tells enough.
const SPECTRUM_SAMPLES: [usize; 2] = [256, 4096];

pub struct Probes {
    /// For each live trace, samples and their places, from the first that is live to the last.
    samples: Vec<(usize, [(usize, f32); 6])>,
    /// Of the whole trace, if any of those is zero: between spikes they tell nothing.
    digests: Vec<Option<u64>>,
    spectra: Vec<(usize, Fourier, Vec<f32>)>,
}

impl Probes {
    pub fn before(step: &dyn Step, chunk: &Chunk) -> Self {
        let live = || chunk.own.clone().filter(|&trace| step.should_change_samples() && chunk.is_live(trace));
        let samples = |trace: usize| {
            let live = &chunk.live[trace];
            let places = [0, 1, 2, 3, 4, 5].map(|fifths| live.start + (live.len() - 1) * fifths / 5);
            (trace, places.map(|t| (t, chunk.trace(trace)[t])))
        };
        let is_picked = |&trace: &usize| {
            let (number, [usual, early]) = (chunk.places[trace].number, SPECTRUM_STEPS);
            step.whitens()
                && number.is_multiple_of(if number < usual { early } else { usual })
                && chunk.live[trace].len() >= SPECTRUM_SAMPLES[0]
        };
        let spectrum = |trace: usize| {
            let fourier = transform_for(window(chunk, trace).len());
            let power = band::power(&fourier, window(chunk, trace));
            (trace, fourier, power)
        };
        let samples: Vec<(usize, [(usize, f32); 6])> = live().map(samples).collect();
        let digests = samples.iter().map(|(trace, samples)| {
            samples.iter().any(|(_, sample)| *sample == 0.0).then(|| digest(chunk, *trace))
        });
        Self {
            digests: digests.collect(),
            samples,
            spectra: live().filter(is_picked).map(spectrum).collect(),
        }
    }

    /// Enters in the chunk's tally what the step did.
    pub fn after(self, chunk: &mut Chunk) {
        for ((trace, samples), before) in self.samples.into_iter().zip(self.digests) {
            let is_same =
                samples.iter().all(|&(t, was)| (chunk.trace(trace)[t] - was).abs() <= 1e-6 * was.abs())
                    && before.is_none_or(|before| before == digest(chunk, trace));
            *if is_same { &mut chunk.tally.unchanged } else { &mut chunk.tally.changed } += 1;
        }
        for (trace, fourier, before) in self.spectra {
            chunk.tally.spectra += 1;
            let share = band::share_outside(&before, &band::power(&fourier, window(chunk, trace)));
            chunk.tally.out_of_band += u64::from(share > 0.5);
        }
    }
}

/// Planning takes longer than a transform, and there are few sizes.
fn transform_for(samples: usize) -> Fourier {
    static PLANNED: Mutex<Vec<Fourier>> = Mutex::new(Vec::new());
    // Never waited for, since a fork may have copied it locked.
    let (size, Ok(mut planned)) = (quick_size(samples), PLANNED.try_lock()) else {
        return Fourier::at_least(samples);
    };
    planned.iter().find(|fourier| fourier.size == size).cloned().unwrap_or_else(|| {
        let fourier = Fourier::at_least(size);
        planned.push(fourier.clone());
        fourier
    })
}

fn digest(chunk: &Chunk, trace: usize) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(chunk.trace(trace)))
}

fn window(chunk: &Chunk, trace: usize) -> &[f32] {
    let live = &chunk.trace(trace)[chunk.live[trace].clone()];
    &live[..live.len().min(SPECTRUM_SAMPLES[1])]
}
