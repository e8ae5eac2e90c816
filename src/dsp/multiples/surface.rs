//! Surface-related multiples of a 2-D line (Verschuur, Berkhout and Wapenaar, 1992).
//!
//! At each frequency, a trace's multiples are the sum over bounce points of the product of two legs: from the source
//! to that point, and from there to the receiver. Legs are kept as sections of constant offset, one for each whole
//! number of stations. One is looked up by its midpoint alone, which gives reciprocity, missing shots and any shot
//! interval at once.

use std::ops::{Range, RangeInclusive};

use fearless_simd::{Level, prelude::*};
use rayon::prelude::*;

use super::matching::Matching;
use super::water::{Moving, Recorded, Water, common_scale};
use crate::dsp::tools::bins::{BinFourier, Bins, Column, Phasors};
use crate::dsp::tools::fourier::{Fourier, ramp};
use crate::dsp::tools::lanes::{LANES, Part, parts};
use crate::dsp::tools::series::{convolve, nonzero_span};
use crate::dsp::tools::simd::dispatch;

/// Traces are damped by e to this power over the transform, so that late multiples do not wrap round.
const DAMPING: f32 = 5.0;
/// Of the strongest frequencies' power. The model holds the square of this, which no filter could bring back.
const EMPTY: f32 = 3e-4;

pub struct Shot<'a> {
    /// Along the line.
    pub position: f64,
    /// By rising offset, which is counted along the line too.
    pub traces: Vec<Recorded<'a>>,
    pub water: Water,
    scale: f32,
}

pub struct Surface {
    /// The distance between stations.
    station: f32,
    /// The weights of the bounce points beyond the source and the receiver.
    taper: Vec<f32>,
    rounds: usize,
    slowness: f32,
    matching: Matching,
    fourier: Fourier,
    decay: Vec<f32>,
}

struct Leg {
    midpoint: f64,
    shot: usize,
    trace: usize,
}

/// The legs of one length, by rising midpoint.
pub struct Section {
    legs: Vec<Leg>,
    spectra: Vec<Bins>,
}

/// A leg between two of a section's.
#[derive(Clone, Copy)]
struct Blend {
    legs: [u32; 2],
    weights: [f32; 2],
}

/// The products in which the second leg comes from one section. Its ends move along the line together.
struct Run {
    section: usize,
    /// Where the first product finds its first leg, and where it is added.
    bounce: usize,
    receiver: usize,
    blends: Vec<Blend>,
}

impl Surface {
    /// Times are in samples, from time zero. The `aperture` is in stations.
    pub fn new(
        station: f32,
        aperture: usize,
        rounds: usize,
        slowness: f32,
        [samples, window]: [usize; 2],
    ) -> Self {
        let matching = Matching { samples: samples.next_multiple_of(LANES), window };
        let fourier = BinFourier::plan(matching.filled().len());
        let decay =
            (0..matching.filled().len()).map(|t| (-DAMPING * t as f32 / fourier.size as f32).exp()).collect();
        let taper = (0..aperture).rev().map(|left| ramp(left, (3 * aperture).div_ceil(5))).collect();
        Self { station, taper, rounds, slowness, matching, fourier, decay }
    }

    pub fn bytes_per_leg(&self) -> usize {
        BinFourier::blocks(&self.fourier) * size_of::<Bins>()
    }

    pub fn shot<'a>(&self, level: Level, position: f64, traces: Vec<Recorded<'a>>) -> Shot<'a> {
        let water = Water::under(level, &traces, self.matching.samples, self.slowness, self.matching.window);
        Shot { position, scale: common_scale(level, &traces), traces, water }
    }

    fn stations(&self, offset: f32) -> isize {
        (offset / self.station).round() as isize
    }

    /// From the source's own station to the far end, on each side.
    fn spread(&self, shot: &Shot) -> RangeInclusive<isize> {
        let [first, last] = [shot.traces.first(), shot.traces.last()]
            .map(|end| end.map_or(0, |end| self.stations(end.offset)));
        first.min(0)..=last.max(0)
    }

    /// Each shot gives each section the nearest trace that it has, moved out to that offset.
    pub fn sections(&self, level: Level, shots: &[Shot]) -> Vec<Section> {
        let longest = shots
            .iter()
            .map(|shot| self.spread(shot))
            .map(|spread| *spread.end().max(&-spread.start()))
            .max();
        let section = |length: isize| {
            let mut legs = Vec::new();
            for (at, shot) in shots.iter().enumerate().filter(|(_, shot)| !shot.traces.is_empty()) {
                for end in [-length, length].into_iter().skip(usize::from(length == 0)) {
                    let trace = nearest(&shot.traces, end as f32 * self.station);
                    let midpoint = shot.position + f64::from(shot.traces[trace].offset) / 2.0;
                    legs.extend(self.spread(shot).contains(&end).then_some(Leg {
                        midpoint,
                        shot: at,
                        trace,
                    }));
                }
            }
            legs.sort_by(|a, b| a.midpoint.total_cmp(&b.midpoint));
            let mut spectra = vec![Bins::ZERO; legs.len() * BinFourier::blocks(&self.fourier)];
            let (mut transform, mut moving) = (BinFourier::new(level, &self.fourier), Moving::default());
            let mut samples = vec![0.0; self.matching.samples];
            for (at, leg) in legs.iter().enumerate() {
                let (shot, trace) = (&shots[leg.shot], &shots[leg.shot].traces[leg.trace]);
                trace.lay_out(shot.scale, &mut samples);
                shot.water.mute_direct_wave(trace.offset, &mut samples);
                shot.water.move_out(
                    level,
                    [trace.offset, length as f32 * self.station],
                    &mut samples,
                    &mut moving,
                );
                samples.iter_mut().zip(&self.decay).for_each(|(sample, decay)| *sample *= decay);
                transform.forward(&samples, Column { trace: at, traces: legs.len() }, &mut spectra);
            }
            Section { legs, spectra }
        };
        (0..longest.unwrap_or(0) + 1).into_par_iter().map(section).collect()
    }

    /// The multiples of shot `own`, trace after trace, from the shots that `serve` it.
    pub fn multiples(
        &self,
        level: Level,
        sections: &[Section],
        shots: &[Shot],
        own: usize,
        serve: &[bool],
    ) -> Vec<f32> {
        let (shot, Matching { samples, .. }, stride) = (&shots[own], self.matching, self.matching.stride());
        let (spread, blocks) = (self.spread(shot), BinFourier::blocks(&self.fourier));
        let lookup = Lookup::new(sections, shots, own, serve, self.station);
        let aperture = self.taper.len() as isize;
        let bounces = spread.start() - aperture..=spread.end() + aperture;
        let (runs, recorded) = (self.runs(&lookup, &spread), lookup.first_legs(bounces.clone(), blocks));
        let (receivers, mut first_legs) = (spread.clone().count(), recorded.clone());
        let band = blocks_of_band(&recorded, blocks);

        let mut data = vec![0.0; shot.traces.len() * samples];
        shot.traces
            .iter()
            .zip(data.chunks_exact_mut(samples))
            .for_each(|(trace, out)| trace.lay_out(shot.scale, out));
        let live: Vec<Range<usize>> = data.chunks_exact(samples).map(nonzero_span).collect();
        let (mut transform, mut moving) = (BinFourier::new(level, &self.fourier), Moving::default());
        let (mut spectra, mut at_stations) =
            (vec![Bins::ZERO; blocks * receivers], vec![0.0; receivers * stride]);
        let (mut models, mut multiples) = (vec![0.0; shot.traces.len() * stride], vec![0.0; data.len()]);
        for round in 1..=self.rounds {
            let each =
                spectra.chunks_exact_mut(receivers).zip(first_legs.chunks_exact(first_legs.len() / blocks));
            for (block, (sums, first_legs)) in each.enumerate() {
                let runs = if block < band { &runs[..] } else { &[] };
                dispatch!(level, simd => sum_products(simd, sections, block, runs, first_legs, sums));
            }
            for (trace, model) in at_stations.chunks_exact_mut(stride).enumerate() {
                let circle = transform.inverse(Column { trace, traces: receivers }, &spectra);
                let undamped = circle
                    .iter()
                    .zip(&self.decay)
                    .map(|(value, decay)| value / (decay * self.fourier.size as f32));
                model[self.matching.filled()]
                    .iter_mut()
                    .zip(undamped)
                    .for_each(|(model, value)| *model = value);
            }
            for (trace, model) in shot.traces.iter().zip(models.chunks_exact_mut(stride)) {
                let station = self.stations(trace.offset);
                model.copy_from_slice(&at_stations[(station - spread.start()) as usize * stride..][..stride]);
                let (offsets, water) = (
                    [station as f32 * self.station, trace.offset],
                    Water { time: 2.0 * shot.water.time, ..shot.water },
                );
                water.move_out(level, offsets, &mut model[self.matching.filled()], &mut moving);
            }
            let filter = self.matching.design(level, &data, &live, &models);
            if round == self.rounds {
                let traces = models.chunks_exact(stride).zip(multiples.chunks_exact_mut(samples));
                traces.for_each(|(model, out)| convolve(level, &filter, model, out));
                break;
            }
            // With primaries alone as the first leg, each order of multiple is predicted once, and at its true strength.
            for (trace, model) in at_stations.chunks_exact(stride).enumerate() {
                let matched = &mut multiples[..samples];
                convolve(level, &filter, model, matched);
                matched.iter_mut().zip(&self.decay).for_each(|(sample, decay)| *sample *= -decay);
                transform.forward(matched, Column { trace, traces: receivers }, &mut spectra);
            }
            first_legs.copy_from_slice(&recorded);
            for (legs, matched) in
                first_legs.chunks_exact_mut(recorded.len() / blocks).zip(spectra.chunks_exact(receivers))
            {
                for (leg, bounce) in legs.iter_mut().zip(bounces.clone()) {
                    let Some(alike) = [bounce, -bounce].into_iter().find(|end| spread.contains(end)) else {
                        continue;
                    };
                    let matched = &matched[(alike - spread.start()) as usize];
                    *leg = Bins::from_fn(|lane| leg.at(lane) + matched.at(lane));
                }
            }
        }
        self.matching.refine(level, &data, &live, &mut multiples);

        let stored = shot.traces[0].samples.len();
        let mut result = vec![0.0; shot.traces.len() * stored];
        for ((trace, laid_out), out) in
            shot.traces.iter().zip(multiples.chunks(samples)).zip(result.chunks_mut(stored))
        {
            trace.take_back(shot.scale, laid_out, out);
        }
        result
    }

    fn runs(&self, lookup: &Lookup, spread: &RangeInclusive<isize>) -> Vec<Run> {
        let (aperture, longest) = (self.taper.len() as isize, lookup.sections.len() as isize - 1);
        let run = |span: isize| {
            // The bounce point lies `span` stations on from the receiver.
            let beyond =
                |receiver: isize| (receiver.min(0) - receiver - span).max(receiver + span - receiver.max(0));
            let receivers = spread.clone().filter(|&receiver| beyond(receiver) <= aperture);
            let blend = |receiver: isize| {
                let taper = usize::try_from(beyond(receiver) - 1).map_or(1.0, |past| self.taper[past]);
                let Blend { legs, weights } = lookup.between(receiver, receiver + span)?;
                Some(Blend { legs, weights: weights.map(|weight| weight * taper) })
            };
            let first = receivers.clone().next()?;
            Some(Run {
                section: span.unsigned_abs(),
                bounce: (first + span - spread.start() + aperture) as usize,
                receiver: (first - spread.start()) as usize,
                blends: receivers.map(blend).collect::<Option<_>>()?,
            })
        };
        (0..=longest)
            .flat_map(|length| [length, -length].into_iter().skip(usize::from(length == 0)))
            .filter_map(run)
            .collect()
    }
}

/// How many of the `blocks` there are up to the last that is not empty.
fn blocks_of_band(spectra: &[Bins], blocks: usize) -> usize {
    let power = |block: &[Bins]| {
        block.iter().step_by(3).map(|bins| bins.at(0).norm_sqr() + bins.at(LANES / 2).norm_sqr()).sum()
    };
    let powers: Vec<f32> = spectra.chunks_exact(spectra.len() / blocks).map(power).collect();
    let floor = EMPTY * powers.iter().copied().fold(0.0, f32::max);
    powers.iter().rposition(|&power| power > floor).map_or(0, |last| last + 1)
}

fn nearest(traces: &[Recorded], offset: f32) -> usize {
    let next = traces.partition_point(|trace| trace.offset < offset).min(traces.len() - 1);
    let before = next.saturating_sub(1);
    if (traces[before].offset - offset).abs() < (traces[next].offset - offset).abs() { before } else { next }
}

/// The legs that one shot may use.
struct Lookup<'a> {
    sections: &'a [Section],
    /// For each section: a midpoint in stations from the source, the leg's place, and what brings it to this shot's scale.
    usable: Vec<Vec<(f32, u32, f32)>>,
}

impl<'a> Lookup<'a> {
    fn new(sections: &'a [Section], shots: &[Shot], own: usize, serve: &[bool], station: f32) -> Self {
        let usable = |section: &Section| {
            let legs = section.legs.iter().zip(0..).filter(|(leg, _)| serve[leg.shot]);
            let from_source = |leg: &Leg| (leg.midpoint - shots[own].position) as f32 / station;
            legs.map(|(leg, at)| (from_source(leg), at, shots[own].scale / shots[leg.shot].scale)).collect()
        };
        Self { sections, usable: sections.iter().map(usable).collect() }
    }

    /// The leg between two stations. Past the ends of the line it is the last that was shot.
    fn between(&self, from: isize, to: isize) -> Option<Blend> {
        let (legs, midpoint) = (self.usable.get(from.abs_diff(to))?, (from + to) as f32 / 2.0);
        let next = legs.partition_point(|leg| leg.0 <= midpoint);
        let (early, late) = (legs.get(next.saturating_sub(1))?, legs.get(next).or(legs.last())?);
        let share = if late.0 > early.0 { (midpoint - early.0) / (late.0 - early.0) } else { 0.0 };
        Some(Blend { legs: [early.1, late.1], weights: [(1.0 - share) * early.2, share * late.2] })
    }

    /// From the source to each bounce point, block after block.
    fn first_legs(&self, bounces: RangeInclusive<isize>, blocks: usize) -> Vec<Bins> {
        let count = bounces.clone().count();
        let mut spectra = vec![Bins::ZERO; blocks * count];
        for (at, bounce) in bounces.enumerate() {
            let Some(blend) = self.between(0, bounce) else { continue };
            let section = &self.sections[bounce.unsigned_abs()];
            for (out, legs) in
                spectra.chunks_exact_mut(count).zip(section.spectra.chunks_exact(section.legs.len()))
            {
                let [early, late] = blend.legs.map(|leg| &legs[leg as usize]);
                out[at] = Bins::from_fn(|lane| {
                    early.at(lane) * blend.weights[0] + late.at(lane) * blend.weights[1]
                });
            }
        }
        spectra
    }
}

impl Blend {
    #[inline(always)]
    fn of<S: Simd>(&self, simd: S, legs: &[Bins], lane: usize) -> Phasors<S> {
        let early =
            legs[self.legs[0] as usize].part(simd, lane).scaled(Part::<S>::splat(simd, self.weights[0]));
        legs[self.legs[1] as usize]
            .part(simd, lane)
            .scaled_plus(Part::<S>::splat(simd, self.weights[1]), early)
    }
}

#[inline(always)]
fn sum_products<S: Simd>(
    simd: S,
    sections: &[Section],
    block: usize,
    runs: &[Run],
    first_legs: &[Bins],
    sums: &mut [Bins],
) {
    sums.fill(Bins::ZERO);
    for run in runs {
        let Section { legs, spectra } = &sections[run.section];
        let second_legs = &spectra[block * legs.len()..][..legs.len()];
        for ((blend, first), sum) in
            run.blends.iter().zip(&first_legs[run.bounce..]).zip(&mut sums[run.receiver..])
        {
            for lane in parts::<S>() {
                sum.set_part::<S>(
                    lane,
                    blend
                        .of(simd, second_legs, lane)
                        .times_plus(first.part(simd, lane), sum.part(simd, lane)),
                );
            }
        }
    }
}
