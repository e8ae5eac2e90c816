//! Traces side by side in vector lanes.
//!
//! The adaptive filters are recursions in time, so they are vectorised across traces. Sixteen lanes
//! are two AVX2 registers in flight. No lane ever affects another, so a trace's result does not
//! depend on its company.

use std::ops::Range;

use fearless_simd::{Level, f32x4, f32x16, prelude::*, u32x16};

use super::simd::dispatch;

pub const LANES: usize = 16;
/// Of a trace's peak: 2⁻⁶³. Products of weaker samples would be subnormal, which some processors are many times
/// slower at.
pub const FAINT: f32 = 1.0 / (1u64 << 63) as f32;

/// One value of each trace, in a register.
pub type Vector<S> = f32x16<S>;

/// One value of each trace, in memory.
#[derive(Debug, Clone, Copy, PartialEq, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [f32; LANES]);

/// As many lanes of a row as one register holds. A kernel that is short of registers takes a row in such parts.
pub type Part<S> = <S as Simd>::f32s;

/// The first lane of each part.
#[inline(always)]
pub fn parts<S: Simd>() -> impl Iterator<Item = usize> {
    (0..LANES / Part::<S>::LEN).map(|part| part * Part::<S>::LEN)
}

impl Row {
    pub const ZERO: Self = Self([0.0; LANES]);

    pub fn from_fn(value: impl FnMut(usize) -> f32) -> Self {
        Self(std::array::from_fn(value))
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Vector<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, value: Vector<S>) {
        value.store_array(&mut self.0);
    }

    #[inline(always)]
    pub fn part<S: Simd>(&self, simd: S, first: usize) -> Part<S> {
        self.lanes(simd, first)
    }

    #[inline(always)]
    pub fn set_part<S: Simd>(&mut self, first: usize, value: Part<S>) {
        self.set_lanes::<S, _>(first, value);
    }

    /// As many as `V` holds, from `first` on.
    #[inline(always)]
    pub fn lanes<S: Simd, V: SimdBase<S, Element = f32>>(&self, simd: S, first: usize) -> V {
        V::from_slice(simd, &self.0[first..][..V::LEN])
    }

    #[inline(always)]
    pub fn set_lanes<S: Simd, V: SimdBase<S, Element = f32>>(&mut self, first: usize, value: V) {
        value.store_slice(&mut self.0[first..][..V::LEN]);
    }
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> Vector<S> {
    f32x16::splat(simd, value)
}

/// Makes `rows` so many zeros, keeping the allocation.
pub fn zeroed(rows: &mut Vec<Row>, count: usize) -> &mut [Row] {
    rows.clear();
    rows.resize(count, Row::ZERO);
    rows
}

/// Makes `rows` so long, for a caller that will write them all.
pub fn sized(rows: &mut Vec<Row>, count: usize) -> &mut [Row] {
    rows.resize(count, Row::ZERO);
    rows
}

/// A range of samples for each lane.
#[derive(Debug, Clone, Copy, Default)]
pub struct Spans {
    pub start: Row,
    pub end: Row,
}

impl Spans {
    pub fn from_fn(span: impl Fn(usize) -> Range<usize>) -> Self {
        Self {
            start: Row::from_fn(|lane| span(lane).start as f32),
            end: Row::from_fn(|lane| span(lane).end as f32),
        }
    }

    /// The same, starting `samples` later.
    pub fn delayed(&self, samples: usize) -> Self {
        Self { start: Row::from_fn(|lane| self.start.0[lane] + samples as f32), end: self.end }
    }

    /// `value` in the lanes whose span holds sample `t`, and zero in the others.
    #[inline(always)]
    pub fn keep<S: Simd>(&self, simd: S, t: usize, value: Vector<S>) -> Vector<S> {
        let t = splat(simd, t as i32 as f32);
        (t.simd_ge(self.start.get(simd)) & t.simd_lt(self.end.get(simd))).select(value, splat(simd, 0.0))
    }
}

/// Sixteen traces, interleaved, between margins of zeros that spare the kernels their edge cases.
#[derive(Debug, Clone, Default)]
pub struct Panel {
    rows: Vec<Row>,
    margin: usize,
}

impl Panel {
    /// Sets the size. The samples are left as they were.
    pub fn reset(&mut self, samples: usize, margin: usize) -> &mut Self {
        self.rows.resize(samples + 2 * margin, Row::ZERO);
        self.rows[..margin].fill(Row::ZERO);
        self.rows[margin + samples..].fill(Row::ZERO);
        self.margin = margin;
        self
    }

    pub fn samples(&self) -> usize {
        self.rows.len() - 2 * self.margin
    }

    pub fn rows(&self) -> &[Row] {
        self.padded(0, 0)
    }

    pub fn rows_mut(&mut self) -> &mut [Row] {
        let end = self.rows.len() - self.margin;
        &mut self.rows[self.margin..end]
    }

    /// With so many of the zeros before and after.
    pub fn padded(&self, before: usize, after: usize) -> &[Row] {
        &self.rows[self.margin - before..self.rows.len() - self.margin + after]
    }

    /// Copies `source`, with zeros outside `spans`.
    pub fn gate(&mut self, level: Level, source: &Panel, spans: &Spans) {
        self.reset(source.samples(), source.margin);
        dispatch!(level, simd => gate(simd, source.rows(), spans, self.rows_mut()));
    }

    /// Becomes `whole` less what it held.
    pub fn subtract_from(&mut self, whole: &Panel) {
        for (row, whole) in self.rows_mut().iter_mut().zip(whole.rows()) {
            *row = Row::from_fn(|lane| whole.0[lane] - row.0[lane]);
        }
    }

    /// Zeros what is weaker than `floor`.
    pub fn silence_under(&mut self, level: Level, floor: f32) {
        dispatch!(level, simd => for row in &mut self.rows {
            // A zero keeps its sign, which would otherwise depend on its company.
            let size = row.get(simd).abs();
            row.set((size.simd_lt(floor) & size.simd_gt(0.0)).select(splat(simd, 0.0), row.get(simd)));
        });
    }

    /// Interleaves `traces` times `scales`. An empty trace gives a lane of zeros.
    pub fn load(&mut self, level: Level, traces: &[&[f32]; LANES], scales: &Row) {
        load_rows(level, traces, scales, self.rows_mut());
    }

    /// The reverse of `load`. Lanes whose trace is empty are skipped.
    pub fn store(&self, level: Level, traces: &mut [&mut [f32]; LANES], scales: &Row) {
        dispatch!(level, simd => separate(simd, self.rows(), scales, traces));
    }

    /// Each lane's largest magnitude, or a NaN if it holds one.
    pub fn peaks(&self, level: Level) -> Row {
        dispatch!(level, simd => peaks(simd, self.rows()))
    }
}

/// As [`Panel::load`].
pub fn load_rows(level: Level, traces: &[&[f32]; LANES], scales: &Row, rows: &mut [Row]) {
    dispatch!(level, simd => interleave(simd, traces, scales, rows));
}

#[inline(always)]
fn gate<S: Simd>(simd: S, source: &[Row], spans: &Spans, gated: &mut [Row]) {
    for (t, (row, gated)) in source.iter().zip(gated).enumerate() {
        gated.set(spans.keep(simd, t, row.get(simd)));
    }
}

#[inline(always)]
fn peaks<S: Simd>(simd: S, rows: &[Row]) -> Row {
    // As integers, NaNs are larger than everything.
    let mut largest = u32x16::splat(simd, 0);
    for row in rows {
        largest = largest.max(row.get(simd).abs().to_bits());
    }
    Row(f32x16::from_bits(largest).to_array())
}

#[inline(always)]
fn transpose<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let ((early_ac, late_ac), (early_bd, late_bd)) = (a.interleave(c), b.interleave(d));
    let ((first, second), (third, fourth)) = (early_ac.interleave(early_bd), late_ac.interleave(late_bd));
    [first, second, third, fourth]
}

/// Rows go through the transposes this many at a time, so that they stay in the first-level cache.
const TILE: usize = 128;

#[inline(always)]
fn interleave<S: Simd>(simd: S, traces: &[&[f32]; LANES], scales: &Row, rows: &mut [Row]) {
    static SILENCE: [f32; TILE] = [0.0; TILE];
    for (tile, rows) in rows.chunks_mut(TILE).enumerate() {
        let length = rows.len();
        let (fours, rest) = rows.as_chunks_mut::<4>();
        for quarter in 0..LANES / 4 {
            let scale = f32x4::load_array(simd, scales.0.as_chunks().0[quarter]);
            let parts: [&[f32]; 4] = std::array::from_fn(|lane| {
                traces[4 * quarter + lane]
                    .get(tile * TILE..tile * TILE + length)
                    .unwrap_or(&SILENCE[..length])
            });
            let [a, b, c, d] = parts.map(|part| &part.as_chunks::<4>().0[..fours.len()]);
            for (i, four) in fours.iter_mut().enumerate() {
                let load = f32x4::load_array_ref;
                let turned =
                    transpose([load(simd, &a[i]), load(simd, &b[i]), load(simd, &c[i]), load(simd, &d[i])]);
                for (row, values) in four.iter_mut().zip(turned) {
                    (values * scale).store_array(&mut row.0.as_chunks_mut().0[quarter]);
                }
            }
            for (t, row) in (4 * fours.len()..).zip(rest.iter_mut()) {
                (0..4).for_each(|lane| row.0[4 * quarter + lane] = parts[lane][t] * scale[lane]);
            }
        }
    }
}

#[inline(always)]
fn separate<S: Simd>(simd: S, rows: &[Row], scales: &Row, traces: &mut [&mut [f32]; LANES]) {
    let mut discarded = [[0.0; TILE]; 4];
    for (tile, rows) in rows.chunks(TILE).enumerate() {
        let (fours, rest) = rows.as_chunks::<4>();
        for (quarter, traces) in traces.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let scale = f32x4::load_array(simd, scales.0.as_chunks().0[quarter]);
            let mut parts = discarded.each_mut().map(|spare| &mut spare[..rows.len()]);
            for (part, trace) in parts.iter_mut().zip(traces).filter(|(_, trace)| !trace.is_empty()) {
                *part = &mut trace[tile * TILE..][..rows.len()];
            }
            for (t, row) in (4 * fours.len()..).zip(rest) {
                (0..4).for_each(|lane| parts[lane][t] = row.0[4 * quarter + lane] * scale[lane]);
            }
            let mut parts = parts.map(|part| &mut part.as_chunks_mut::<4>().0[..fours.len()]);
            for (i, four) in fours.iter().enumerate() {
                let mut values = [scale; 4];
                for (value, row) in values.iter_mut().zip(four) {
                    *value *= f32x4::load_array_ref(simd, &row.0.as_chunks().0[quarter]);
                }
                for (part, values) in parts.iter_mut().zip(transpose(values)) {
                    values.store_array(&mut part[i]);
                }
            }
        }
    }
}

/// The largest magnitude, or a NaN if there is one.
pub fn peak(level: Level, samples: &[f32]) -> f32 {
    dispatch!(level, simd => peak_of(simd, samples))
}

#[inline(always)]
pub fn peak_of<S: Simd>(simd: S, samples: &[f32]) -> f32 {
    let Some(last) = samples.last_chunk::<LANES>() else {
        return f32::from_bits(samples.iter().fold(0, |largest, sample| largest.max(sample.abs().to_bits())));
    };
    let mut largest = f32x16::load_array_ref(simd, last).abs().to_bits();
    for samples in samples.as_chunks::<LANES>().0 {
        largest = largest.max(f32x16::load_array_ref(simd, samples).abs().to_bits());
    }
    f32::from_bits(largest.reduce_max())
}

/// The largest magnitude, and the least that is not zero.
pub fn magnitudes(level: Level, samples: &[f32]) -> [f32; 2] {
    dispatch!(level, _ => {
        let (mut largest, mut least) = (0, u32::MAX);
        for bits in samples.iter().map(|sample| sample.abs().to_bits()) {
            (largest, least) = (largest.max(bits), least.min(bits.wrapping_sub(1)));
        }
        [largest, least.wrapping_add(1)].map(f32::from_bits)
    })
}

/// The power of two that brings `peak` to between 1 and 2. Scaling by it is exact, and squares then cannot overflow.
pub fn unit_scale(peak: f32) -> f32 {
    f32::from_bits((254 - (peak.to_bits() >> 23 & 0xff).clamp(1, 253)) << 23)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, noise};

    #[test]
    fn traces_go_into_their_lanes_and_come_back() {
        for (level, samples) in levels().into_iter().flat_map(|level| [1, 7, 128, 301].map(|n| (level, n))) {
            let traces: Vec<Vec<f32>> =
                (0..13).map(|seed| noise(seed, samples).iter().map(|&x| x as f32).collect()).collect();
            let mut panel = Panel::default();
            let sources = std::array::from_fn(|lane| traces.get(lane).map_or(&[][..], Vec::as_slice));
            panel.reset(samples, 3).load(level, &sources, &Row::from_fn(|lane| (1 << lane) as f32));
            assert_eq!(panel.rows()[samples - 1].0[5], 32.0 * traces[5][samples - 1]);
            assert_eq!(panel.peaks(level).0[14], 0.0);

            let mut back = vec![vec![0.0; samples]; 13];
            let mut targets = back.iter_mut();
            let mut targets = std::array::from_fn(|_| targets.next().map_or(&mut [][..], Vec::as_mut_slice));
            panel.store(level, &mut targets, &Row::from_fn(|lane| 1.0 / (1 << lane) as f32));
            assert_eq!(back, traces);
        }
    }

    #[test]
    fn the_unit_scale_and_its_inverse_are_finite_for_any_peak() {
        assert_eq!([3.0, 1.0, 0.3].map(unit_scale), [0.5, 1.0, 4.0]);
        assert!(
            [0.0, 1e-45, f32::MAX]
                .map(unit_scale)
                .iter()
                .all(|scale| scale.is_normal() && scale.recip().is_normal())
        );
    }
}
