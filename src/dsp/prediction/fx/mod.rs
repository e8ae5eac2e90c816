//! Prediction of each frequency from the traces on all sides (Canales, 1984; Gulunay, 1986; Chase, 1992).
//!
//! Short windows of a section or a cube are filtered twice. The first filter predicts a trace from its neighbours
//! alone, and measures the noise by what it cannot. The second is Wiener's for that first result and that noise, and
//! takes in the trace itself: clean data then passes nearly as it is.

mod design;
mod plane;
mod windows;

use std::ops::Range;

use fearless_simd::{Level, prelude::*};
use rayon::prelude::*;

use crate::dsp::tools::bins::Bins;
use crate::dsp::tools::lanes::{FAINT, LANES, Row, peak, sized, splat, unit_scale, zeroed};
use crate::dsp::tools::series::dot;
use crate::dsp::tools::simd::dispatch;
use design::Neighbourhood;
use plane::Plane;
pub use windows::SHORTEST_WINDOW;
use windows::Windows;

/// Work is shared out in pieces of at least so many traces, or of so many hops.
const PIECE: usize = 512;
const HOPS_AT_ONCE: usize = 12;

/// A row and a column: an inline and a crossline, counted in increments. A section is one row.
pub type Cell = [i64; 2];

pub struct Member<'a> {
    pub cell: Cell,
    pub samples: &'a [f32],
    pub live: Range<usize>,
}

pub struct Fx {
    /// Of each pass. The first lies within the second.
    neighbourhoods: [Neighbourhood; 2],
    /// Half a patch, in rows and columns. Patches are centred on its multiples.
    half: Cell,
    windows: Windows,
}

impl Fx {
    /// `reach` must not exceed `half`.
    pub fn new(reach: Cell, half: Cell, window: usize) -> Self {
        Self {
            neighbourhoods: [reach.map(|reach| reach.min(reach / 2 + 1)), reach].map(Neighbourhood::new),
            half,
            windows: Windows::new(window),
        }
    }

    /// How many rows and columns a result depends on, either way.
    pub fn halo(&self) -> [usize; 2] {
        self.half.map(|half| 3 * half as usize)
    }

    /// Leaves the predictions of the `wanted` members in the scratch, and returns them one after another.
    pub fn predict<'s>(
        &self,
        level: Level,
        members: &[Member],
        wanted: Range<usize>,
        Scratch { samples, sums }: &'s mut Scratch,
    ) -> &'s mut [f32] {
        let (count, hop) = (members[0].samples.len(), self.windows.hop());
        let (blocks, hops) = (hop / LANES, count.div_ceil(hop) + 2);
        // With equal power, a loud trace does not rule its neighbours' filters.
        let scales: Vec<f32> = members
            .par_iter()
            .with_min_len(PIECE)
            .map_init(Vec::new, |spare, member| inverse_rms(level, member, spare))
            .collect();
        let strides = [members.len(), wanted.len()].map(|traces| traces * blocks);
        let by_hop = sized(samples, hops * strides[0]).par_chunks_mut(HOPS_AT_ONCE * strides[0]).enumerate();
        by_hop.for_each(|(part, rows)| dispatch!(level, simd => lay_out(simd, members, &scales, [HOPS_AT_ONCE * part, blocks], rows)));

        zeroed(sums, hops * strides[1]);
        // Windows of one parity do not overlap. Each share of them has a plane of its own.
        let share =
            hops.div_ceil(2 * if members.len() > 8 * PIECE { rayon::current_num_threads() } else { 1 });
        for parity in 0..2 {
            sums[parity * strides[1]..].par_chunks_mut(2 * share * strides[1]).enumerate().for_each(
                |(part, sums)| {
                    let (mut plane, mut spectra) =
                        (Plane::new(self, members, wanted.clone()), vec![Bins::ZERO; strides[1]]);
                    for (window, sums) in
                        (2 * share * part + parity..).step_by(2).zip(sums.chunks_exact_mut(2 * strides[1]))
                    {
                        if !plane.seat(members, |member| {
                            member.live.start < (window + 1) * hop && window * hop < member.live.end + hop
                        }) {
                            continue;
                        }
                        for block in 0..blocks {
                            self.windows.forward(
                                level,
                                &samples[window * strides[0]..][..2 * strides[0]],
                                block,
                                &mut plane,
                            );
                            plane.filter(level);
                            spectra
                                .chunks_exact_mut(blocks)
                                .zip(wanted.clone())
                                .for_each(|(spectrum, at)| spectrum[block] = *plane.result(at));
                        }
                        self.windows.add_inverse(level, &spectra, sums);
                    }
                },
            );
        }

        let traces = &mut bytemuck::cast_slice_mut(samples)[..wanted.len() * count];
        traces.par_chunks_mut(LANES * count).enumerate().with_min_len(PIECE / LANES).for_each(|(group, traces): (_, &mut [f32])| {
            dispatch!(level, simd => for row in 0..count.div_ceil(LANES) {
                let rows = sums[(row / blocks + 1) * strides[1] + LANES * group * blocks + row % blocks..].iter().step_by(blocks);
                for ((trace, values), scale) in traces.chunks_exact_mut(count).zip(rows).zip(&scales[wanted.start + LANES * group..]) {
                    let values = (values.get(simd) * scale.recip()).to_array();
                    match trace[LANES * row..].first_chunk_mut() {
                        Some(whole) => *whole = values,
                        None => trace[LANES * row..].copy_from_slice(&values[..count % LANES]),
                    }
                }
            });
        });
        traces
    }
}

/// Both lie hop after hop, from the one before the traces start, and within a hop trace after trace.
#[derive(Default)]
pub struct Scratch {
    samples: Vec<Row>,
    sums: Vec<Row>,
}

/// Fills the hops from `first` on, each of so many `blocks` a trace.
#[inline(always)]
fn lay_out<S: Simd>(
    simd: S,
    members: &[Member],
    scales: &[f32],
    [first, blocks]: [usize; 2],
    rows: &mut [Row],
) {
    for (at, (member, &scale)) in members.iter().zip(scales).enumerate() {
        for (hop, rows) in (first..).zip(rows.chunks_exact_mut(members.len() * blocks)) {
            for (block, row) in rows[at * blocks..][..blocks].iter_mut().enumerate() {
                let start = hop.checked_sub(1).map(|hop| (hop * blocks + block) * LANES);
                let rest = start.and_then(|start| member.samples.get(start..)).unwrap_or_default();
                let values = match rest.first_chunk() {
                    Some(whole) => Row(*whole),
                    None => Row::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0)),
                };
                // Squares of weaker samples would be subnormal.
                let values = values.get(simd) * scale;
                row.set(values.abs().simd_lt(1e6 * FAINT).select(splat(simd, 0.0), values));
            }
        }
    }
}

fn inverse_rms(level: Level, member: &Member, spare: &mut Vec<f32>) -> f32 {
    let live = &member.samples[member.live.clone()];
    let scale = unit_scale(peak(level, live));
    spare.clear();
    spare.extend(live.iter().map(|sample| sample * scale));
    (scale * (live.len() as f64 / dot(level, spare, spare)).sqrt() as f32).min(f32::MAX)
}

#[cfg(test)]
mod tests;
