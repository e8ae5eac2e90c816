//! What `lattice-pef` and `rls-pef` share: the stencil, the memory, and the walk through a section.

use super::operator::{LENGTH, LOCAL_POWER_MS};
use crate::dsp::prediction::stencil::{MAX_COEFFICIENTS, Stencil, Support, Weights};
use crate::dsp::prediction::wiener::Operator;
use crate::dsp::tools::lanes::{LANES, Panel, Row, peak};
use crate::error::Result;
use crate::params::common::REMUTE;
use crate::params::{Bounds, Mistake, Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Group, Pool, Reach, Step};
use crate::words::{plain, rounded};
use fearless_simd::Level;

const USUAL_MEMORY_MS: f64 = 400.0;

pub static FORGETTING: Param<f64> = Param::number(
    "forgetting",
    Bounds::above(0.0, 1.0),
    "What is left of the statistics after each sample: the papers' β or λ. It is another way to set `memory`.",
)
.derived("1 - interval / `memory`");
pub static TRACES: Param<usize> = Param::count(
    "traces",
    0,
    32,
    "With more than 0 the filter is 2-D, and also predicts from so many traces before. Keep `length` short.",
)
.default("0");
pub static SUPPORT: Param<Support> = Param::choice(
    "support",
    &[
        ("half-plane", Support::HalfPlane),
        ("quarter-plane", Support::QuarterPlane),
        ("both-sides", Support::BothSides),
    ],
    "The lags on the traces before: `length` either way, which follows both dips, or only earlier ones. `both-sides` takes the traces after it too, and none of its own samples, from which noise in the signal's band could be predicted.",
);
pub static EMIT: Param<Emit> = Param::choice(
    "emit",
    &[("error", Emit::Error), ("prediction", Emit::Prediction)],
    "What cannot be predicted, or the input less that. In 2-D the prediction is the coherent part.",
);

#[derive(Clone, Copy, PartialEq)]
pub enum Emit {
    Error,
    Prediction,
}

pub const fn memory(default: &'static str) -> Param<usize> {
    let doc = "The time over which the filter learns. A short one follows changes, but invents reflections.";
    Param::span("memory", doc).derived(default)
}

/// What differs between the methods.
pub struct Defaults<'a> {
    pub memory: &'a Param<usize>,
    /// The samples of memory that a coefficient needs.
    pub per_coefficient: f64,
    pub white_noise: &'a Param<f64>,
    /// Its default in 1-D and in 2-D.
    pub percent: [f64; 2],
}

/// What a module's kernel is told.
#[derive(Clone, Copy)]
pub struct Design {
    pub stencil: Stencil,
    pub forgetting: f64,
    /// A fraction.
    pub white_noise: f64,
    pub safeguards: bool,
    pub half_window: usize,
}

impl Design {
    pub fn read(
        settings: &mut Settings,
        context: &Context,
        operator: Operator,
        safeguards: bool,
        &Defaults { memory, per_coefficient, white_noise, percent }: &Defaults,
    ) -> Result<Self, Mistake> {
        let (traces, sampling) = (settings.get(&TRACES)?, context.sampling());
        let stencil = Stencil {
            operator,
            traces,
            support: if traces == 0 { Support::HalfPlane } else { settings.get(&SUPPORT)? },
        };
        let coefficients = stencil.coefficients() as f64;

        let forgetting = if !settings.is_given(&FORGETTING) {
            let usual = (USUAL_MEMORY_MS * sampling.time_scale() / sampling.interval_ms())
                .max(per_coefficient * coefficients);
            let samples = settings.get_or(memory, Value::Count(usual.round() as usize))?.max(2);
            settings.get_or(&FORGETTING, Value::Number(((1.0 - 1.0 / samples as f64) * 1e7).round() / 1e7))?
        } else if settings.is_given(memory) {
            return Err(FORGETTING.mistake("`forgetting` and `memory` set the same thing; leave one out"));
        } else {
            settings.get(&FORGETTING)?
        };
        let usual_noise = if safeguards { percent[usize::from(traces > 0)] } else { 0.0 };
        let white_noise = settings.get_or(white_noise, Value::Number(usual_noise))? / 100.0;
        let half_window = sampling.samples_in(LOCAL_POWER_MS);
        let design = Self { stencil, forgetting, white_noise, safeguards, half_window };

        // With less, the filter fits the reflections themselves.
        let shortest = (0.4 * per_coefficient * coefficients).round();
        if design.memory().round() < shortest.min(sampling.samples as f64) {
            settings.warnings.push(format!(
                "a memory of {} samples is short for {coefficients} coefficients, and may invent reflections; \
                 {} ms or more is safer",
                rounded(design.memory(), 3),
                plain(shortest * sampling.interval_ms())
            ));
        }
        Ok(design)
    }

    /// In samples. It may be infinite.
    pub fn memory(&self) -> f64 {
        1.0 / (1.0 - self.forgetting)
    }

    pub fn check_size(&self) -> Result<(), Mistake> {
        match self.stencil.coefficients() {
            ..=MAX_COEFFICIENTS => Ok(()),
            count => Err(LENGTH.mistake(format!(
                "this filter has {count} coefficients, and the limit is {MAX_COEFFICIENTS}; {}",
                if self.stencil.traces > 0 {
                    "lower `length` or `traces`"
                } else {
                    "shorten it, or set `form = \"lattice\"`"
                }
            ))),
        }
    }
}

pub trait Kernel: Send + Sync + 'static {
    type Scratch: Default + Send;

    /// The rows of its scratch, for traces of so many samples.
    fn rows(&self, samples: usize) -> usize;

    /// `panels` are the traces and then their neighbours. `errors` holds the traces on entry.
    fn filter(
        &self,
        level: Level,
        panels: &[Panel],
        weights: &Weights,
        scratch: &mut Self::Scratch,
        errors: &mut [Row],
    );
}

pub fn step<K: Kernel>(settings: &mut Settings, design: Design, kernel: K) -> Built {
    let (emit, remute) = (settings.get(&EMIT)?, settings.get(&REMUTE)?);
    Ok(Box::new(Pef { design, kernel, emit, remute, scratch: Pool::default() }))
}

struct Pef<K: Kernel> {
    design: Design,
    kernel: K,
    emit: Emit,
    remute: bool,
    scratch: Pool<(Vec<Panel>, Panel, Weights, K::Scratch)>,
}

impl<K: Kernel> Pef<K> {
    /// Dead neighbours and those of another gather are zeros. `data` lies as the chunk's does.
    fn load_neighbours(
        &self,
        (chunk, data): (&Chunk, &[f32]),
        group: &Group,
        apart: isize,
        margin: usize,
        panel: &mut Panel,
    ) {
        let samples = chunk.sampling.samples;
        let neighbour = |&trace: &usize| {
            let other = trace.checked_add_signed(apart)?;
            (chunk.places.get(other)?.gather == chunk.places[trace].gather && chunk.is_live(other))
                .then(|| &data[other * samples..][..samples])
        };
        let neighbours: [&[f32]; LANES] =
            std::array::from_fn(|lane| group.traces.get(lane).and_then(neighbour).unwrap_or_default());
        // With equal peaks, one loud trace does not set the weights and the white noise of the others.
        let scale = |lane: usize| match group.scales.0[lane] {
            own if !self.design.safeguards || neighbours[lane].is_empty() => own,
            own => {
                let [ours, theirs] =
                    [chunk.trace(group.traces[lane]), neighbours[lane]].map(|trace| peak(chunk.level, trace));
                (own * ours / theirs).min(f32::MAX)
            }
        };
        panel.reset(chunk.sampling.samples, margin).load(chunk.level, &neighbours, &Row::from_fn(scale));
    }
}

impl<K: Kernel> Step for Pef<K> {
    fn whitens(&self) -> bool {
        true
    }

    fn reach(&self) -> Reach {
        let stencil = self.design.stencil;
        Reach::Neighbours {
            before: stencil.traces,
            after: stencil.neighbours().count() - stencil.traces,
            counts_traces: false,
        }
    }

    fn extra_bytes(&self, samples: usize, _neighbours: usize) -> usize {
        (self.kernel.rows(samples) + (1 + self.design.stencil.neighbours().count()) * samples)
            * size_of::<Row>()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let Design { stencil, safeguards, half_window, .. } = self.design;
        let (level, margin) = (chunk.level, stencil.operator.reach().max(half_window));
        self.scratch.with(|(panels, result, weights, scratch)| {
            panels.resize_with(1 + stencil.neighbours().count(), Panel::default);
            let copy = (stencil.support == Support::BothSides).then(|| chunk.data.clone());
            // From the last, so that with neighbours on one side a trace is replaced only when no other needs it.
            for group in chunk.live_traces().rchunks(LANES) {
                let group = if self.emit == Emit::Error {
                    Group::new(chunk, group)
                } else {
                    Group::with_faint(chunk, group)
                };
                group.load(chunk, margin, &mut panels[0]);
                for (panel, apart) in panels[1..].iter_mut().zip(stencil.neighbours()) {
                    self.load_neighbours(
                        (chunk, copy.as_ref().unwrap_or(&chunk.data)),
                        &group,
                        apart,
                        margin,
                        panel,
                    );
                }
                if safeguards {
                    weights.by_local_power(
                        level,
                        panels,
                        &group.spans(|trace| chunk.live[trace].clone()),
                        half_window,
                    );
                } else {
                    weights.even(level, &panels[0]);
                }
                result.reset(chunk.sampling.samples, 0).rows_mut().copy_from_slice(panels[0].rows());
                self.kernel.filter(level, panels, weights, scratch, result.rows_mut());
                if self.emit == Emit::Prediction {
                    result.subtract_from(&panels[0]);
                }
                group.store(result, self.remute, chunk);
            }
        });
        Ok(())
    }
}
