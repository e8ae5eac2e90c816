//! `residual-statics`: the shifts by source and receiver that make the stack most powerful.

use std::collections::HashMap;

use super::by_station::{self, Method, STATICS_OUT};
use super::solution::{Register, Solution};
use crate::dsp::statics::stack_power::{Request, Survey, Trace, Verdict, solve};
use crate::dsp::tools::fourier::{Fourier, ramp};
use crate::dsp::tools::lanes::{LANES, Panel};
use crate::dsp::tools::series::quantised;
use crate::dsp::tools::simd::chosen_level;
use crate::error::Result;
use crate::modules::stacking::place::Placing;
use crate::modules::surface::geometry::{Geometry, Site};
use crate::modules::surface::stations::{RECEIVER, SOURCE};
use crate::params::common::DESIGN_FILE;
use crate::params::{Param, Settings};
use crate::room;
use crate::segy::Sampling;
use crate::step::findings::{Plot, Series};
use crate::step::{Built, Chunk, Context, Design, Group, Module, Pool, Records};
use crate::words::{counted, rounded};

pub const MODULE: Module = Module {
    name: "residual-statics",
    summary: "Statics by source and receiver that make the stack most powerful. It follows `nmo`.",
    about: "Each station's traces are correlated with the stack of all others, under an automatic gain and from low \
        frequencies upwards. The traces may come in any order. An eighth of them is kept out until the end. If those do not \
        agree with the stack better than before, as in noise, it says so and shifts nothing.\n\n\
        Statics that are longer than the spread cannot be told from structure: use `refraction-statics` for those. The \
        statics are added to `SOU_STAT`, `REC_STAT` and `TOT_STAT`.",
    params: &[
        &SOURCE.spec,
        &RECEIVER.spec,
        &WINDOW.spec,
        &MAX_SHIFT.spec,
        &POLARITY.spec,
        &STATICS_OUT.spec,
        &DESIGN_FILE.spec,
    ],
    build,
};

static WINDOW: Param<[f64; 2]> = Param::gate(
    "window",
    "The times `[start, end]` of the best reflections, after moveout. Without it, the whole trace.",
);
static MAX_SHIFT: Param<usize> =
    Param::lags("max_shift", 1, "The most that one station is shifted, either way.")
        .derived("1.5 periods of the mean frequency");
static POLARITY: Param<bool> =
    Param::flag("polarity", true, "Turns over the stations that fit clearly better upside down.");

/// A record has its site, its CDP and its scale before its spectrum.
const HEAD: usize = Site::BYTES + 12;
/// More frequencies fix no static better. Of a longer window, every second or third is taken, which wraps it in time.
const MOST_BINS: usize = 384;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (sampling, window) = (context.sampling(), settings.optional(&WINDOW));
    let duration = sampling.samples as f64 * sampling.interval_ms();
    if let Some(([start, end], [earliest, latest])) =
        window.zip(context.sampled_range(&context.input.fields.roles().delay)?)
        && (end < earliest || start > latest + duration || end - start < 16.0 * sampling.interval_ms())
    {
        return Err(WINDOW.mistake("`window` must hold at least 16 samples of the traces; it is in true time, and bare numbers are milliseconds"));
    }
    let (max_shift, samples) = (
        settings.optional(&MAX_SHIFT),
        window.map_or(duration, |[start, end]| duration.min(end - start)) / sampling.interval_ms(),
    );
    let fourier = Fourier::at_least(
        (samples as usize + 2 * max_shift.unwrap_or(sampling.usual_window() / 10)).max(4 * LANES),
    );
    let residual = Residual {
        placing: Placing::of(context)?,
        // Little is recorded in the top fifth.
        bins: (2 * fourier.size / 5 / LANES).min(4 * MOST_BINS / LANES) * LANES,
        finds_polarity: settings.get(&POLARITY)?,
        scratch: Pool::default(),
        sampling,
        window,
        max_shift,
        fourier,
    };
    by_station::build(residual, settings, context)
}

struct Residual {
    placing: Placing,
    sampling: Sampling,
    window: Option<[f64; 2]>,
    /// In samples.
    max_shift: Option<usize>,
    finds_polarity: bool,
    fourier: Fourier,
    /// Those that a record holds.
    bins: usize,
    scratch: Pool<([Panel; 2], Vec<f32>)>,
}

impl Residual {
    /// A byte for each part of each frequency is as good as a float: the noise is far larger than its rounding.
    fn record(&self, geometry: &Geometry, chunk: &mut Chunk, trace: usize, evened: &[f32]) {
        let (header, live) = (chunk.header(trace), chunk.live[trace].clone());
        let delay = header.delay_ms() / self.sampling.interval_ms();
        let place = |time: f64| {
            ((time / self.sampling.interval_ms() - delay).round() as usize).clamp(live.start, live.end)
        };
        let [start, end] = self.window.map_or([live.start, live.end], |times| times.map(place));
        // A mute's edge is the same in all traces of a CDP, and must not be taken for an event.
        let (mut gated, taper) =
            (evened[start..end].to_vec(), (self.sampling.usual_window() / 16).min((end - start) / 2));
        for at in 0..taper {
            gated[at] *= ramp(at, taper);
            gated[end - start - 1 - at] *= ramp(at, taper);
        }
        let spectrum = &self.fourier.spectrum(&gated, delay.round() as isize + start as isize)[..self.bins];
        let peak = spectrum
            .iter()
            .fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.re.abs()).max(value.im.abs()));
        let mut head = [0; HEAD];
        geometry.site(&header).write(&mut head);
        self.placing.write(&header, &mut head[Site::BYTES..]);
        head[HEAD - 4..].copy_from_slice(&(peak / 127.0).to_le_bytes());
        let (first, rest) = chunk.collected.append(self.record_bytes()).split_at_mut(HEAD);
        first.copy_from_slice(&head);
        let (real, imaginary) = rest.split_at_mut(self.bins);
        for ((real, imaginary), value) in real.iter_mut().zip(imaginary).zip(spectrum) {
            [*real, *imaginary] = [value.re, value.im].map(|part| quantised(part / peak * 127.0));
        }
    }

    fn parts<'a>(&self, record: &'a [u8]) -> (f32, [&'a [i8]; 2]) {
        let scale = f32::from_le_bytes(record[HEAD - 4..].as_chunks().0[0]);
        (scale, bytemuck::cast_slice(&record[HEAD..]).split_at(self.bins).into())
    }

    /// The bins that hold nearly all of the power, and its mean bin.
    fn band(&self, records: &Records) -> Result<(usize, f64)> {
        let (mut power, stride) = (vec![0.0; self.bins], (records.count as usize / 2000) | 1);
        records.for_each(&mut |number, record| {
            let (scale, [real, imaginary]) = self.parts(record);
            for ((sum, &re), &im) in
                power.iter_mut().zip(real).zip(imaginary).take_while(|_| number % stride == 0)
            {
                *sum += f64::from(scale).powi(2) * (f64::from(re).powi(2) + f64::from(im).powi(2));
            }
        })?;
        let total = power.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let held = power
            .iter()
            .scan(0.0, |sum, power| Some((*sum += power, *sum).1))
            .take_while(|&sum| sum < 0.985 * total)
            .count();
        let mean = (0..).zip(&power).map(|(bin, power)| f64::from(bin) * power).sum::<f64>() / total;
        Ok(((held + 1).next_multiple_of(LANES).min(self.bins), mean))
    }

    /// With every `stride`th bin.
    fn load(&self, records: &Records, bins: usize, stride: usize) -> Result<(Survey, Register)> {
        let (count, mut register, mut cdps) = (records.count as usize, Register::default(), HashMap::new());
        let mut spectra = room::list(2 * bins * count, || {
            format!("the spectra of {}; shorten `window`", counted(count, "trace"))
        })?;
        let mut traces = Vec::with_capacity(count);
        records.for_each(&mut |_, record| {
            let ((scale, parts), next) = (self.parts(record), cdps.len() as u32);
            for part in parts {
                spectra.extend((0..bins).map(|bin| part.get(stride * bin).copied().unwrap_or(0)));
            }
            let cdp = *cdps.entry(Placing::read(&record[Site::BYTES..])).or_insert(next);
            traces.push(Trace { stations: register.add(&Site::read(record)), cdp, scale });
        })?;
        traces.iter_mut().for_each(|trace| trace.stations[1] += register.counts()[0] as u32);
        let (steps, axis) = (
            Placing::increments(cdps.keys().copied()),
            usize::from(matches!(self.placing, Placing::Bins(_))),
        );
        let mut neighbours = vec![[None; 2]; cdps.len()];
        for (&place, &cdp) in &cdps {
            neighbours[cdp as usize] = [-1, 1].map(|side| {
                let mut next = place;
                next[axis] = place[axis].checked_add(side * steps[axis])?;
                cdps.get(&next).copied()
            });
        }
        Ok((Survey { traces, spectra, bins, stations: register.counts(), neighbours }, register))
    }
}

impl Method for Residual {
    fn record_bytes(&self) -> usize {
        HEAD + 2 * self.bins
    }

    fn solve_bytes_per_trace(&self) -> usize {
        5 * self.bins.min(MOST_BINS) / 2
    }

    fn collect(&self, geometry: &Geometry, chunk: &mut Chunk) {
        let traces: Vec<usize> = chunk.own.clone().filter(|&trace| chunk.is_live(trace)).collect();
        self.scratch.with(|scratch| {
            Group::for_each_evened(
                chunk,
                &traces,
                self.sampling.usual_window() / 2,
                scratch,
                |chunk, trace, evened| self.record(geometry, chunk, trace, evened),
            );
        });
    }

    fn solve(&self, geometry: &Geometry, records: &Records) -> Result<Design> {
        let (bins, mean_bin) = self.band(records)?;
        let stride = bins.div_ceil(MOST_BINS);
        let (survey, mut register) =
            self.load(records, bins.div_ceil(stride).next_multiple_of(LANES), stride)?;
        let circle = self.fourier.size as f64 / stride as f64;
        let max_shift = self
            .max_shift
            .map_or(1.5 * self.fourier.size as f64 / mean_bin, |samples| samples as f64)
            .min(circle / 4.0);
        let request = Request { max_shift: (max_shift / circle) as f32, finds_polarity: self.finds_polarity };
        let solved = solve(&survey, &request, chosen_level(), &|| records.check_stop().is_ok());
        records.check_stop()?;

        let (limit_ms, [before, after]) =
            (rounded(max_shift * self.sampling.interval_ms(), 2), solved.agreement);
        let mut warnings = Vec::new();
        let outcome = match solved.verdict {
            Verdict::Better => {
                for (station, found) in register.stations.iter_mut().flatten().zip(&solved.statics) {
                    (station.shift, station.is_reversed) =
                        (f64::from(found.shift) * circle * self.sampling.interval_ms(), found.is_reversed);
                }
                let far =
                    solved.statics.iter().filter(|found| found.shift.abs() > 0.8 * request.max_shift).count();
                warnings.extend((10 * far > solved.statics.len()).then(|| {
                    format!("{far} of {} stations lie near the limit of {limit_ms} ms, and may be a cycle off; raise `max_shift`, or run `refraction-statics` first", solved.statics.len())
                }));
                format!(
                    "with shifts of up to {limit_ms} ms, a trace's correlation with its stack goes from {before:.2} to {after:.2}"
                )
            }
            Verdict::NoBetter => format!(
                "no shifts raise a trace's correlation with its stack from {before:.2}, so none is made"
            ),
            Verdict::Noise => {
                warnings.push("it found nothing, since the traces of a CDP agree no better than noise does, and nothing is shifted; put it after `nmo`, and check `window` and the geometry".into());
                "nothing found".into()
            }
        };
        let gains = (0..).zip(&solved.gains).map(|(sweep, gain)| {
            [f64::from(sweep), if gain.is_normal() { 10.0 * gain.log10() } else { 0.0 }]
        });
        Ok(Solution::new(geometry, register, [Vec::new(), gains.collect()]).into_design(
            survey.traces.len(),
            &outcome,
            warnings,
        ))
    }

    fn plot(&self, [_, gains]: [Vec<[f64; 2]>; 2]) -> Plot {
        Plot {
            title: "Convergence".into(),
            labels: ["Sweep", "Stack power (dB)"],
            series: vec![Series::line("", gains)],
            ..Plot::default()
        }
    }
}
