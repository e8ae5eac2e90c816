//! `refraction-statics`: the stations' delays, from the first breaks of the whole survey.

use super::by_station::{self, Method, STATICS_OUT};
use super::solution::{Register, Solution};
use crate::dsp::statics::delays::{Fit, Pick, fit};
use crate::dsp::statics::first_breaks::{Arrival, CANDIDATES, arrivals, pulse};
use crate::dsp::tools::polyline::value_at;
use crate::dsp::tools::statistics::quantile;
use crate::error::Result;
use crate::modules::surface::geometry::{Geometry, Site};
use crate::modules::surface::stations::{RECEIVER, SOURCE};
use crate::params::common::DESIGN_FILE;
use crate::params::{Bounds, Param, Settings};
use crate::segy::Sampling;
use crate::step::findings::{Framing, Plot, Series};
use crate::step::{Built, Chunk, Context, Design, Module, Records};
use crate::words::{counted, rounded};

pub const MODULE: Module = Module {
    name: "refraction-statics",
    summary: "Statics from the first breaks, by source and receiver.",
    about: "It picks each trace by the rise of its energy, so polarity does not matter, and a correlated sweep will do. The picks \
        are fitted as a source's delay, a receiver's, and a broken line in offset, with those that stray left out. The traces \
        are shifted by the two delays, less the survey's usual one. If under half of the picks fit, it warns and shifts nothing.\n\n\
        Put it before mutes, filters and any automatic gain, and after `static`. A refracted wave's delay stands for the \
        vertical one, which is up to a fifth less under slow weathering. The statics are added to `SOU_STAT`, `REC_STAT` and `TOT_STAT`.",
    params: &[&SOURCE.spec, &RECEIVER.spec, &OFFSETS.spec, &STATICS_OUT.spec, &DESIGN_FILE.spec],
    build,
};

static OFFSETS: Param<[f64; 2]> = Param::two(
    "offsets",
    Bounds::from(0.0, f64::MAX),
    "The least and the greatest distance at which picks are used.",
)
.derived("all but the nearest tenth of the traces");

/// A station needs so many picks that fit.
const FEWEST_PICKS: u32 = 2;
const MOST_DOTS: usize = 3000;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let offsets = settings.optional(&OFFSETS);
    if offsets.is_some_and(|[least, most]| least >= most) {
        return Err(
            OFFSETS.mistake("`offsets` goes from the least distance to the greatest, as in [200, 1500]")
        );
    }
    by_station::build(Refraction { offsets, sampling: context.sampling() }, settings, context)
}

struct Refraction {
    offsets: Option<[f64; 2]>,
    sampling: Sampling,
}

impl Method for Refraction {
    fn record_bytes(&self) -> usize {
        Site::BYTES + size_of::<[Arrival; CANDIDATES]>()
    }

    fn solve_bytes_per_trace(&self) -> usize {
        120
    }

    fn collect(&self, geometry: &Geometry, chunk: &mut Chunk) {
        let mut sums = Default::default();
        for trace in chunk.own.clone().filter(|&trace| !chunk.live[trace].is_empty()).collect::<Vec<_>>() {
            let (header, samples) = (chunk.header(trace), chunk.trace(trace));
            let in_true_time =
                |t: f32| (header.delay_ms() + f64::from(t) * self.sampling.interval_ms()) as f32;
            let found = arrivals(&samples[..chunk.live[trace].end], self.sampling.usual_window(), &mut sums);
            let (site, times) =
                (geometry.site(&header), found.map(|arrival| arrival.map(|t| in_true_time(t).to_le_bytes())));
            let (place, rest) = chunk.collected.append(self.record_bytes()).split_at_mut(Site::BYTES);
            site.write(place);
            rest.copy_from_slice(times.as_flattened().as_flattened());
        }
    }

    fn solve(&self, geometry: &Geometry, records: &Records) -> Result<Design> {
        let (mut register, mut picks) = (Register::default(), Vec::new());
        records.for_each(&mut |_, record| {
            let (site, times) = (Site::read(record), record[Site::BYTES..].as_chunks().0);
            let arrivals = std::array::from_fn(|rank| {
                [0, 1].map(|measure| f32::from_le_bytes(times[2 * rank + measure]))
            });
            picks.push(Pick { stations: register.add(&site), distance: site.distance as f32, arrivals });
        })?;
        let near = || quantile(picks.iter().map(|pick| pick.distance.into()), 0.1).unwrap_or(0.0);
        let ([least, most], counts) = (self.offsets.unwrap_or_else(|| [near(), f64::MAX]), register.counts());
        picks.retain(|pick| (least..=most).contains(&pick.distance.into()));
        picks.iter_mut().for_each(|pick| pick.stations[1] += counts[0] as u32);
        if picks.len() < 3 * counts[1] {
            let why = format!(
                "{} in `offsets` cannot fix the delays of {}, so nothing is shifted; check `offsets`, `source` and `receiver`",
                counted(picks.len(), "trace"),
                counted(counts[1], "station")
            );
            return Ok(Solution::new(geometry, register, Default::default()).into_design(
                picks.len(),
                "too few",
                vec![why],
            ));
        }
        let pulse_ms = pulse(self.sampling.usual_window()) as f64 * self.sampling.interval_ms();
        let fit = fit(&picks, counts, pulse_ms, &|| records.check_stop().is_ok());
        records.check_stop()?;
        let mut warnings = Vec::from_iter(objection(&fit, pulse_ms));
        if warnings.is_empty() {
            for ((station, delay), &fold) in
                register.stations.iter_mut().flatten().zip(&fit.delays).zip(&fit.folds)
            {
                station.shift = if fold >= FEWEST_PICKS { -delay } else { 0.0 };
            }
            let unsolved = fit.folds.iter().filter(|&&fold| fold < FEWEST_PICKS).count();
            warnings.extend((10 * unsolved > counts[1]).then(|| format!("{unsolved} of {} stations have too few picks that fit, and get no static; widen `offsets`", counts[1])));
        }
        let dot = |(pick, misfit): (&Pick, &f32)| {
            [
                pick.distance.into(),
                (100.0 * (value_at(&fit.curve, pick.distance.into()) + f64::from(*misfit))).round() / 100.0,
            ]
        };
        let dots = picks
            .iter()
            .zip(&fit.misfits)
            .step_by((picks.len() / MOST_DOTS) | 1)
            .filter(|(_, misfit)| !misfit.is_nan())
            .map(dot)
            .collect();
        let outcome = format!(
            "{:.0}% of the picks fit, mostly within {} ms",
            100.0 * fit.share,
            rounded(fit.scatter, 2)
        );
        Ok(Solution::new(geometry, register, [dots, fit.curve]).into_design(picks.len(), &outcome, warnings))
    }

    fn plot(&self, [dots, curve]: [Vec<[f64; 2]>; 2]) -> Plot {
        let series = vec![Series::dots("picks", dots), Series::line("model", curve)];
        Plot {
            title: "First breaks, less the stations' delays".into(),
            labels: ["Distance", "Time (ms)"],
            frame: Framing::Section,
            series,
            shading: None,
        }
    }
}

fn objection(fit: &Fit, pulse_ms: f64) -> Option<String> {
    let why = if fit.share < 0.5 {
        format!("only {:.0}% of the first breaks fit a refractor", 100.0 * fit.share)
    } else if fit.curve[fit.curve.len() - 1][1] - fit.curve[0][1] < pulse_ms / 2.0 {
        "the picks do not come later with offset".into()
    } else {
        return None;
    };
    Some(format!(
        "{why}, so nothing is shifted; check the geometry and the report's picks, narrow `offsets`, and put this step before mutes and filters"
    ))
}
