//! Wavelets and filters in files: a trace for each gather, with time zero marked by the recording delay.

use std::path::PathBuf;
use std::sync::Arc;

use fearless_simd::Level;

use crate::dsp::tools::convolver::{Convolver, Filter, Transform};
use crate::dsp::tools::fourier::Taps;
use crate::error::{Error, Result};
use crate::input::{Gathers, Input, Sequence};
use crate::params::common::REMUTE;
use crate::params::{Mistake, Param, Settings};
use crate::segy::{Sampling, Survey, TRACE_HEADER};
use crate::step::{Built, Chunk, Context, Outlet, Partner, Pool, Step};
use crate::words::counted;

pub struct TapsOutlet {
    outlet: Outlet,
    /// The lags either way.
    reach: usize,
    delay_ms: f64,
}

impl TapsOutlet {
    /// If `param` is set. The traces hold at least `reach` lags either way.
    pub fn open(
        settings: &mut Settings,
        context: &mut Context,
        param: &'static Param<PathBuf>,
        reach: usize,
    ) -> Result<Option<Self>, Mistake> {
        let Some(path) = settings.optional(param) else { return Ok(None) };
        // The delay field holds whole milliseconds.
        let interval = context.sampling().interval_ms();
        let fits = |reach: &usize| {
            let delay = *reach as f64 * interval;
            (delay - delay.round()).abs() < 0.05 * interval && delay <= i16::MAX.into()
        };
        let Some(reach) = (reach..reach + 20_000).find(fits) else {
            return Err(param.mistake(
                "the delay field cannot mark time zero for these lags at this interval; shorten the lags",
            ));
        };
        let sampling = Sampling { samples: 2 * reach + 1, ..context.sampling() };
        let outlet = context.add_side_output(param, path, Some(sampling))?;
        Ok(Some(Self { outlet, reach, delay_ms: -(reach as f64) * interval }))
    }

    /// One trace for the whole survey, if this is the output in `slot`.
    pub fn encode_alone(&self, slot: usize, taps: &Taps) -> Option<Vec<u8>> {
        let taps = taps.window(-(self.reach as isize), 2 * self.reach + 1);
        self.outlet
            .is_for(slot)
            .then(|| self.outlet.encode_alone(&taps.values, |header| header.restart_at(self.delay_ms)))
    }

    /// With the header of the chunk's `trace`, so that it has the gather's keys.
    pub fn write(&self, chunk: &mut Chunk, trace: usize, taps: &Taps) {
        let taps = taps.window(-(self.reach as isize), 2 * self.reach + 1);
        self.outlet.write_beside(chunk, trace, &taps.values, |header| header.restart_at(self.delay_ms));
    }
}

/// One trace serves every gather. Several are found by the gathers' keys, or taken in order for gathers of a fixed size.
pub struct Saved(Partner);

impl Saved {
    pub fn open(context: &mut Context, param: &Param<PathBuf>, path: PathBuf) -> Result<Self, Mistake> {
        let survey = context.open(&[path]).map_err(|error| param.blame(error))?;
        Self::of(survey, context, param, "name a file of one trace")
    }

    /// `cure` is the other way out, if the input has no gathers.
    pub fn of(
        survey: Arc<Survey>,
        context: &Context,
        param: &Param<PathBuf>,
        cure: &str,
    ) -> Result<Self, Mistake> {
        let keys = match &context.input.gathers {
            _ if survey.traces == 1 => Vec::new(),
            Gathers::WholeInput => {
                return Err(param.mistake(format!(
                    "{} has {}, one for each gather; set `gather` in the input step as it was for them, or {cure}",
                    survey.name(),
                    counted(survey.traces, "trace")
                )));
            }
            gathers => gathers.keys().to_vec(),
        };
        Ok(Self(Partner::new(survey, keys, "keep one trace for each gather, or one for all", context.shape)))
    }

    /// Also checks the first trace, which is often the only one.
    pub fn prepare(&mut self, input: &Input) -> Result<()> {
        self.0.prepare(input)?;
        let saved = &self.0.survey;
        if let (Gathers::Count(size), Some(survey), 2..) = (&input.gathers, input.survey(), saved.traces) {
            let gathers =
                Sequence::selected(survey, &input.selection).count(0..survey.traces)?.div_ceil(*size);
            if gathers != saved.traces {
                return Err(Error::data(format!(
                    "{} has {} traces, which are taken in order, but the input has {}; set `gather` and `select` as they were for them",
                    saved.name(),
                    saved.traces,
                    counted(gathers, "gather")
                )));
            }
        }
        self.read(0).map(drop)
    }

    pub fn samples(&self) -> usize {
        self.0.survey.sampling.samples
    }

    /// The number of the trace that serves the chunk's `trace`.
    pub fn find(&self, chunk: &Chunk, trace: usize) -> Result<u64> {
        let (place, survey) = (chunk.places[trace], &self.0.survey);
        match survey.traces {
            1 => Ok(0),
            _ if !self.0.pairs_in_order() => self.0.find(&chunk.header(trace), place.number),
            count if place.gather < count => Ok(place.gather),
            count => Err(Error::data(format!(
                "{} has {count} traces, and none for gather {}; set `gather` as it was for them",
                survey.name(),
                place.gather + 1
            ))),
        }
    }

    pub fn read(&self, number: u64) -> Result<Taps> {
        read_taps(&self.0.survey, number)
    }
}

/// The lags are in the file's own samples.
pub fn read_taps(survey: &Survey, number: u64) -> Result<Taps> {
    let mut taps = Taps { values: vec![0.0; survey.sampling.samples], first_lag: 0 };
    let trace = survey.trace(number)?;
    let flaws = trace.decode(Level::new(), &mut [0; TRACE_HEADER], &mut taps.values);
    if flaws.not_finite + flaws.overflowed > 0 {
        let name = survey.name_trace(number);
        return Err(Error::data(format!("{name} holds samples that are NaN or too large; export it again")));
    }
    taps.first_lag = (trace.header().delay_ms() / survey.sampling.interval_ms()).round() as isize;
    if taps.values.iter().all(|&value| value == 0.0) {
        return Err(Error::data(format!(
            "{} is all zero, and would wipe out the data; name another file",
            survey.name_trace(number)
        )));
    }
    if taps.first_lag.unsigned_abs() > taps.values.len() {
        let name = survey.name_trace(number);
        return Err(Error::data(format!(
            "{name} lies far from time zero; set its delay (bytes 109-110) to the time of its first sample"
        )));
    }
    Ok(taps)
}

pub enum Wavelets {
    One(Taps),
    Saved(Saved),
}

/// Applies the filters that `to_filter` makes of saved traces, with up to `reach` lags. It streams, and holds no gather.
pub fn step(
    settings: &mut Settings,
    context: &Context,
    wavelets: Wavelets,
    reach: usize,
    to_filter: impl Fn(Taps) -> Taps + Send + Sync + 'static,
) -> Built {
    let samples = context.sampling().samples;
    Ok(Box::new(ApplySaved {
        wavelets,
        to_filter: Box::new(to_filter),
        reach,
        transform: Transform::new(samples, reach),
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

struct ApplySaved {
    wavelets: Wavelets,
    to_filter: Box<dyn Fn(Taps) -> Taps + Send + Sync>,
    reach: usize,
    transform: Transform,
    remute: bool,
    /// With the last filter, and the number of its trace.
    scratch: Pool<(Convolver, Filter, Option<u64>)>,
}

impl Step for ApplySaved {
    fn whitens(&self) -> bool {
        true
    }

    fn prepare(&mut self, input: &Input) -> Result<()> {
        if let Wavelets::Saved(saved) = &mut self.wavelets { saved.prepare(input) } else { Ok(()) }
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|(convolver, filter, held)| {
            for trace in chunk.live_traces() {
                let number =
                    if let Wavelets::Saved(saved) = &self.wavelets { saved.find(chunk, trace)? } else { 0 };
                if *held != Some(number) {
                    let wavelet = match &self.wavelets {
                        Wavelets::One(wavelet) => wavelet.clone(),
                        Wavelets::Saved(saved) => saved.read(number)?,
                    };
                    let taps = (self.to_filter)(wavelet).window(-(self.reach as isize), 2 * self.reach + 1);
                    (*filter, *held) = (self.transform.filter(&taps), Some(number));
                }
                let result = convolver.apply(
                    chunk.level,
                    &self.transform,
                    filter,
                    chunk.trace(trace),
                    chunk.live[trace].clone(),
                );
                chunk.replace(trace, result, self.remute);
            }
            Ok(())
        })
    }
}
