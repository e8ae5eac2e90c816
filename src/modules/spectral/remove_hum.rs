//! `remove-hum`: subtracts mains hum, other steady lines, and crosstalk.

use std::ops::Range;

use crate::dsp::spectral::hum::{Crosstalk, FEWEST_SAMPLES, Periodogram, Trace, subtract_lines};
use crate::dsp::tools::fourier::Fourier;
use crate::error::Result;
use crate::params::{Bounds, Param, Settings};
use crate::step::{Built, Chunk, Context, Module, Reach, Step, Tally};
use crate::words::plain;

pub const MODULE: Module = Module {
    name: "remove-hum",
    summary: "Subtracts mains hum and its harmonics. It comes first, before any gain or deconvolution.",
    about: "Lines are looked for in the summed spectrum of each 48 traces of a gather, so the frequency may drift from \
        shot to shot, and traces without hum pass unchanged. A sinusoid is fitted to each trace where that is quiet, \
        and subtracted. Its amplitude and phase change slowly, if the traces show that they do. Unlike a notch \
        filter, this leaves the signal at that frequency, and does not ring.",
    params: &[&FREQUENCY.spec, &HARMONICS.spec, &CROSSTALK.spec],
    build,
};

static FREQUENCY: Param<Vec<f64>> = Param::tones(
    "frequency",
    "The hum's frequency to within 2.5%, or a list of several. It is subtracted even where it does not stand out. Without it, hum near 50 or 60 Hz is found from the data.",
);
static HARMONICS: Param<usize> = Param::count(
    "harmonics",
    1,
    1000,
    "The highest multiple of the frequency that is subtracted, if it stands out. 1 is the fundamental alone.",
)
.default("40");
static CROSSTALK: Param<f64> = Param::number(
    "crosstalk",
    Bounds::above(0.0, f64::MAX).unit("Hz"),
    "From this frequency up, what those traces all hold at the same instant is subtracted too. Flat reflections go with it, so it is for raw shots.",
);

pub const MAINS_HZ: [f64; 2] = [50.0, 60.0];
const BLOCK: usize = 48;
const LINES: &str = "lines at Hz";
const HUMMING: &str = "traces with hum";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (samples, nyquist) = (context.sampling().samples, context.sampling().nyquist_hz());
    let (given, crosstalk) = (settings.optional(&FREQUENCY), settings.optional(&CROSSTALK));
    if crosstalk.is_some_and(|hertz| hertz >= nyquist) {
        let limit = plain(nyquist);
        return Err(CROSSTALK.mistake(format!(
            "`crosstalk` must lie under the Nyquist frequency, which is {limit} Hz at this interval; lower it"
        )));
    }
    Ok(Box::new(RemoveHum {
        is_known: given.is_some(),
        nominal: given.unwrap_or(MAINS_HZ.into()).iter().map(|hertz| 0.5 * hertz / nyquist).collect(),
        harmonics: settings.get(&HARMONICS)?,
        crosstalk: crosstalk.map(|hertz| Crosstalk::new(samples, 0.5 * hertz / nyquist)),
        fourier: Periodogram::transform_for(samples),
    }))
}

struct RemoveHum {
    /// In cycles a sample.
    nominal: Vec<f64>,
    is_known: bool,
    harmonics: usize,
    crosstalk: Option<Crosstalk>,
    fourier: Fourier,
}

impl Step for RemoveHum {
    fn reach(&self) -> Reach {
        Reach::Neighbours { before: BLOCK - 1, after: BLOCK - 1, counts_traces: true }
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    /// Each trace of a block, its weights, what is left of it, and its high frequencies.
    fn extra_bytes(&self, samples: usize, _: usize) -> usize {
        5 * BLOCK * samples * size_of::<f32>()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for gather in chunk.gathers() {
            let wanted = gather.start.max(chunk.wanted.start)..gather.end.min(chunk.wanted.end);
            let block_of = |trace: &usize| chunk.places[*trace].index as usize / BLOCK;
            let traces: Vec<usize> = wanted.collect();
            let blocks: Vec<_> = traces.chunk_by(|a, b| block_of(a) == block_of(b)).collect();
            // The last goes first: if it is short it borrows from the one before, which must be as it came.
            for block in blocks.into_iter().rev() {
                let end = (block[0] + BLOCK - chunk.places[block[0]].index as usize % BLOCK).min(gather.end);
                self.clean(chunk, end.saturating_sub(BLOCK).max(gather.start)..end, block);
            }
        }
        Ok(())
    }

    fn review(&self, tally: &Tally) -> Option<String> {
        (tally.mean(LINES).is_none() && self.crosstalk.is_none()).then(|| {
            "it found no hum near 50 or 60 Hz, and changed nothing; for a line elsewhere, set `frequency`"
                .into()
        })
    }
}

impl RemoveHum {
    /// Judges by the `pooled` traces, and replaces those that are `wanted`.
    fn clean(&self, chunk: &mut Chunk, pooled: Range<usize>, wanted: &[usize]) {
        let places: Vec<usize> = pooled.filter(|&trace| chunk.live[trace].len() >= FEWEST_SAMPLES).collect();
        let load = |&trace: &usize| Trace::new(chunk.level, chunk.trace(trace), chunk.live[trace].clone());
        let mut traces: Vec<Trace> = places.iter().map(load).collect();
        let frequencies = self.find_lines(&traces);
        if !frequencies.is_empty() {
            subtract_lines(&mut traces, &frequencies);
        }
        let crosstalk = self.crosstalk.as_ref().filter(|_| traces.len() >= Crosstalk::FEWEST_TRACES);
        crosstalk.iter().for_each(|crosstalk| crosstalk.subtract(chunk.level, &mut traces));

        for (&place, trace) in places.iter().zip(traces).filter(|(place, _)| wanted.contains(place)) {
            if crosstalk.is_some() || !frequencies.is_empty() {
                let mut result = vec![0.0; chunk.sampling.samples];
                result[trace.first..]
                    .iter_mut()
                    .zip(trace.samples)
                    .for_each(|(result, sample)| *result = sample / trace.scale);
                chunk.replace(place, &result, false);
            }
            if crosstalk.is_none() && self.crosstalk.is_some() {
                chunk.warn(place, "left with any crosstalk, in a gather too small to tell it from signal; choose a larger `gather`");
            }
            if chunk.own.contains(&place) && !frequencies.is_empty() {
                let rate = 2.0 * chunk.sampling.nyquist_hz();
                chunk.tally.add_up(HUMMING, 1);
                frequencies.iter().for_each(|frequency| chunk.tally.measure(LINES, frequency * rate));
            }
        }
    }

    /// Rising. Two families may share a line, as 50 and 60 Hz do at 300.
    fn find_lines(&self, traces: &[Trace]) -> Vec<f64> {
        if traces.is_empty() {
            return Vec::new();
        }
        let spectrum = Periodogram::new(&self.fourier, traces);
        let lines =
            self.nominal.iter().flat_map(|&nominal| spectrum.hum(nominal, self.harmonics, self.is_known));
        let mut frequencies: Vec<f64> = lines.map(|line| line.frequency).collect();
        frequencies.sort_by(f64::total_cmp);
        frequencies.dedup();
        frequencies
    }
}
