//! What the blind modules share: a design for each gather, its application, and the side outputs.

use std::ops::Range;
use std::path::PathBuf;

use rayon::prelude::*;

use super::method::{FEWEST_SAMPLES, Method, SideOutputs, doubts, is_finite};
use crate::dsp::tools::convolver::{Convolver, Transform};
use crate::dsp::tools::fourier::Taps;
use crate::dsp::tools::quasi_newton::Limits;
use crate::dsp::tools::series::make_room;
use crate::dsp::wavelet::blind::{Gather, Setup, Solution, Trace, Transforms};
use crate::error::Result;
use crate::input::Input;
use crate::params::common::{DESIGN_FILE, REMUTE};
use crate::params::{Bounds, Mistake, Param, Settings};
use crate::step::gate::Gate;
use crate::step::{Built, Chunk, Context, Exhibit, METHOD_FAILED, Pool, Reach, Step};

/// The start is zero-phase for about the length of a ghosted pulse, and minimum-phase for the bubble.
const SYMMETRIC_MS: f64 = 50.0;
/// A filter is longer than its lags: `e^U` has echoes of them. So many times them are kept.
const ECHOES: usize = 3;
const TOLERANCE: f64 = 2e-4;

pub static CAUSAL: Param<usize> = Param::lags(
    "causal",
    1,
    "The lags after time zero, as in \"480ms\". They should cover the bubble and its echoes. It is required for a design.",
);
pub static ANTICAUSAL: Param<usize> = Param::lags(
    "anticausal",
    0,
    "The lags before time zero, as in \"120ms\". They should cover the ghosts. It is required for a design.",
);
pub static ITERATIONS: Param<usize> =
    Param::count("iterations", 0, 10_000, "The most iterations. It stops sooner once it has converged.")
        .default("200");
pub static GAIN_POWER: Param<f64> = Param::number(
    "gain_power",
    Bounds::from(0.0, 4.0),
    "Sparseness is judged after a gain of time to this power, with the traces balanced. The output has no gain.",
)
.derived("fitted to each gather's decay");
pub static PHASE_DAMPING: Param<f64> = Param::number(
    "phase_damping",
    Bounds::from(0.0, 1000.0),
    "Holds the phase near its start, which keeps the events' time and sign. Lower it for sparse data with an odd wavelet.",
)
.default("0.12");
pub static WAVELET_OUT: Param<PathBuf> = Param::path(
    "wavelet_out",
    "A file for the estimated wavelets: a trace for each gather, with time zero marked by the delay.",
);

/// Reads the lags and limits of a design.
pub fn setup(
    settings: &mut Settings,
    context: &Context,
    threshold: f64,
    white_noise: f64,
) -> Result<Setup, Mistake> {
    let (causal, anticausal, sampling) =
        (settings.get(&CAUSAL)?, settings.get(&ANTICAUSAL)?, context.sampling());
    if causal + anticausal >= sampling.samples {
        return Err(CAUSAL.mistake(format!(
            "`causal` and `anticausal` span {} samples, but a trace has only {}; shorten them",
            causal + anticausal + 1,
            sampling.samples
        )));
    }
    let reach = (ECHOES * causal.max(anticausal)).max(sampling.samples_in(500.0)).min(sampling.samples);
    Ok(Setup {
        causal,
        anticausal,
        symmetric_lags: sampling.samples_in(SYMMETRIC_MS),
        threshold,
        gain_power: settings.optional(&GAIN_POWER),
        white_noise: white_noise as f32,
        phase_damping: settings.get(&PHASE_DAMPING)? as f32,
        limits: Limits { iterations: settings.get(&ITERATIONS)?, tolerance: TOLERANCE },
        transforms: Transforms::new(sampling.samples, reach),
    })
}

pub fn step(
    settings: &mut Settings,
    context: &Context,
    setup: Setup,
    method: impl Method,
    outputs: SideOutputs,
) -> Built {
    if settings.is_given(&DESIGN_FILE) {
        return Err(DESIGN_FILE.mistake(
            "a design serves a whole survey; add `scope = \"survey\"`, or leave out `design_file`",
        ));
    }
    Ok(Box::new(Blind {
        gate: Gate::read(settings, context, setup.causal + setup.anticausal + 1)?,
        remute: settings.get(&REMUTE)?,
        transform: Transform::new(context.sampling().samples, setup.transforms.reach),
        setup,
        method,
        outputs,
        scratch: Pool::default(),
    }))
}

struct Blind<M> {
    setup: Setup,
    method: M,
    gate: Gate,
    remute: bool,
    transform: Transform,
    outputs: SideOutputs,
    scratch: Pool<(Gather, Vec<f32>)>,
}

impl<M: Method> Step for Blind<M> {
    fn whitens(&self) -> bool {
        true
    }

    fn reach(&self) -> Reach {
        let bytes_per_trace = 4 * self.setup.transforms.real.size * (3 + self.method.copies());
        Reach::Gather { bytes_per_trace, halo: [0; 2] }
    }

    fn prepare(&mut self, input: &Input) -> Result<()> {
        self.method.prepare(input)
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|(gather, results)| {
            let wanted = chunk.wanted.clone();
            for range in chunk.gathers().into_iter().filter(|range| wanted.contains(&range.start)) {
                let live: Vec<usize> = range.clone().filter(|&trace| chunk.is_live(trace)).collect();
                let solution = self.design(chunk, range.start, &live, gather)?;
                self.write_sides(chunk, range.clone(), &live, solution.as_ref());
                solution.iter().for_each(|solution| self.apply(chunk, &live, solution, results));
                if let Some(solution) = solution.filter(|_| chunk.own.contains(&range.start)) {
                    let lags = match (self.setup.anticausal as isize, self.setup.causal as isize) {
                        (0, 0) => isize::MIN..=isize::MAX,
                        (before, after) => -before..=after,
                    };
                    chunk.exhibits.push(Exhibit {
                        wavelet: solution.wavelet,
                        lags,
                        penalties: solution.history.penalties,
                    });
                }
            }
            Ok(())
        })
    }
}

impl<M: Method> Blind<M> {
    /// None if the gather must pass as it is. Warnings are counted against its trace `start`.
    fn design(
        &self,
        chunk: &mut Chunk,
        start: usize,
        live: &[usize],
        gather: &mut Gather,
    ) -> Result<Option<Solution>> {
        let Some(&first) = live.first() else { return Ok(None) };
        let trace = |&trace: &usize| Trace {
            samples: chunk.trace(trace),
            live: chunk.live[trace].clone(),
            gate: self.gate.samples(chunk, trace),
            delay: chunk.header(trace).delay_ms() / chunk.sampling.interval_ms(),
        };
        let traces: Vec<Trace> = live.iter().map(trace).collect();
        let (samples, lags) = (
            traces.iter().map(|trace| trace.gate.len()).sum::<usize>(),
            self.setup.causal + self.setup.anticausal,
        );
        if samples <= FEWEST_SAMPLES * lags {
            chunk.count(start, "passed unchanged, with too few live samples for the lags", "gather", 1);
            return Ok(None);
        }
        gather.level = chunk.level;
        gather.load(&self.setup, &traces);
        let gain_power = gather.gain_power;
        let solution = self.method.design(&self.setup, gather, &traces, Some((chunk, first)))?;

        let history = &solution.history;
        if !is_finite(&solution) {
            chunk.count(start, METHOD_FAILED, "gather", 1);
            return Ok(None);
        }
        doubts(&self.setup, &solution, samples).for_each(|what| chunk.count(start, what, "gather", 1));
        if let Some(first) = history.penalties.first().filter(|_| chunk.own.contains(&start)) {
            chunk.tally.measure("iterations", history.iterations() as f64);
            chunk.tally.measure("% fall in penalty", 100.0 * (1.0 - history.last() / first));
            chunk.tally.measure("gain power", gain_power);
        }
        Ok(Some(solution))
    }

    fn apply(&self, chunk: &mut Chunk, live: &[usize], solution: &Solution, results: &mut Vec<f32>) {
        const BATCH: usize = 16;
        let (samples, filter) = (chunk.sampling.samples, self.transform.filter(&solution.filter));
        make_room(results, live.len() * samples);
        results.par_chunks_mut(BATCH * samples).enumerate().for_each(|(batch, results)| {
            let mut convolver = Convolver::default();
            for (index, result) in (batch * BATCH..).zip(results.chunks_mut(samples)) {
                let (trace, mut input) = (live[index], chunk.trace(live[index]));
                if let Some(noise) = solution.noise.get(index) {
                    result
                        .iter_mut()
                        .zip(input)
                        .zip(noise)
                        .for_each(|((cleaned, sample), noise)| *cleaned = sample - noise);
                    input = result;
                }
                let filtered =
                    convolver.apply(chunk.level, &self.transform, &filter, input, chunk.live[trace].clone());
                result.copy_from_slice(filtered);
            }
        });
        live.iter()
            .zip(results.chunks(samples))
            .for_each(|(&trace, result)| chunk.replace(trace, result, self.remute));
    }

    /// A gather that passes unchanged has a spike for its wavelet and its filter, and no noise.
    fn write_sides(
        &self,
        chunk: &mut Chunk,
        range: Range<usize>,
        live: &[usize],
        solution: Option<&Solution>,
    ) {
        let spike = Taps::spike(0);
        let taps = solution.map_or([&spike; 2], |solution| [&solution.wavelet, &solution.filter]);
        for (outlet, taps) in [&self.outputs.wavelet, &self.outputs.filter].into_iter().zip(taps) {
            outlet
                .iter()
                .for_each(|outlet| outlet.write(chunk, live.first().copied().unwrap_or(range.start), taps));
        }
        let Some(outlet) = &self.outputs.noise else { return };
        let silence = vec![0.0; chunk.sampling.samples];
        for trace in range {
            let noise = live.binary_search(&trace).ok().and_then(|index| solution?.noise.get(index));
            outlet.write_beside(chunk, trace, noise.unwrap_or(&silence), |_| {});
        }
    }
}
