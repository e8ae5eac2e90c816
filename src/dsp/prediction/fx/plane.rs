//! One block of frequencies of one window, over the rows and columns of the traces, and its two passes.
//!
//! Patches are triangles about the multiples of half their size. Between their centres the filters are blended, each
//! also by how many traces it had, so that nothing shows at a seam or an edge.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};

use super::design::{Designer, Patch};
use super::{Cell, Fx, Member};
use crate::dsp::tools::bins::{Bins, Phasors};
use crate::dsp::tools::lanes::{LANES, Row, parts, splat};
use crate::dsp::tools::simd::dispatch;

/// An error of more than so many times the noise's power is signal that cannot be predicted, as at a fault.
const MOST_NOISE: f32 = 2.5;
/// Where neighbours are missing, the prediction is raised as if at least this share of it were there.
const LEAST_PRESENT: f32 = 0.4;

/// From one patch's centre to the next, the blend of their filters changes so many times.
const BLENDS: i64 = 6;

/// Rows and columns.
type Area = [Range<i64>; 2];

fn common(a: &Area, b: &Area) -> Area {
    [0, 1].map(|axis| a[axis].start.max(b[axis].start)..a[axis].end.min(b[axis].end))
}

fn bounds(members: &[Member]) -> Area {
    [0, 1].map(|axis| {
        let places = members.iter().map(|member| member.cell[axis]);
        places.clone().min().unwrap_or(0)..places.max().unwrap_or(0) + 1
    })
}

pub struct Plane<'a> {
    fx: &'a Fx,
    /// Those that have traces, and those whose result is wanted. Around the first is a margin of empty cells.
    area: Area,
    wanted: Area,
    stride: usize,
    /// From a cell to one of each pair of its neighbours.
    steps: Vec<usize>,
    /// Each member's cell.
    seats: Vec<usize>,
    is_present: Vec<bool>,
    /// Whether any neighbour is not.
    lacks: Vec<bool>,
    /// The traces, and the result of the last pass.
    input: Vec<Bins>,
    output: Vec<Bins>,
    /// The patches of the last pass, and the filter and the mass of each.
    patches: Area,
    filters: Vec<Row>,
    masses: Vec<f32>,
    /// On each axis, the root of a patch's triangle.
    tapers: [Vec<f32>; 2],
    tapered: Vec<Bins>,
    designer: Designer,
}

impl<'a> Plane<'a> {
    pub fn new(fx: &'a Fx, members: &[Member], wanted: Range<usize>) -> Self {
        let (area, reach) = (bounds(members), fx.neighbourhoods[1].reach);
        let [rows, stride] =
            [0, 1].map(|axis| (area[axis].end - area[axis].start + 2 * reach[axis]) as usize);
        let mut plane = Self {
            fx,
            seats: Vec::new(),
            wanted: bounds(&members[wanted]),
            area,
            stride,
            steps: fx.neighbourhoods[1]
                .pairs
                .iter()
                .map(|[row, column]| (row * stride as i64 + column) as usize)
                .collect(),
            is_present: vec![false; rows * stride],
            lacks: Vec::new(),
            input: vec![Bins::ZERO; rows * stride],
            output: vec![Bins::ZERO; rows * stride],
            patches: [0..0, 0..0],
            filters: Vec::new(),
            masses: Vec::new(),
            tapers: fx.half.map(|half| {
                (-half..half).map(|apart| (1.0 - apart.abs() as f32 / half as f32).sqrt()).collect()
            }),
            tapered: Vec::new(),
            designer: Designer::default(),
        };
        plane.seats = members.iter().map(|member| plane.index(member.cell)).collect();
        plane
    }

    #[inline(always)]
    fn index(&self, [row, column]: Cell) -> usize {
        let reach = self.fx.neighbourhoods[1].reach;
        (row - self.area[0].start + reach[0]) as usize * self.stride
            + (column - self.area[1].start + reach[1]) as usize
    }

    /// Marks the members that have samples in this window. Returns whether any has.
    pub fn seat(&mut self, members: &[Member], is_present: impl Fn(&Member) -> bool) -> bool {
        let (mut has_changed, mut has_any) = (self.lacks.is_empty(), false);
        for (member, &at) in members.iter().zip(&self.seats) {
            let is_present = is_present(member);
            has_changed |= std::mem::replace(&mut self.is_present[at], is_present) != is_present;
            has_any |= is_present;
        }
        if has_changed {
            let present = &self.is_present;
            let lacks = |at: usize| {
                present[at] && self.steps.iter().any(|step| !present[at - step] || !present[at + step])
            };
            self.lacks = (0..present.len()).map(lacks).collect();
        }
        has_any
    }

    /// That of a member, by its number.
    #[inline(always)]
    pub fn slot(&mut self, member: usize) -> &mut Bins {
        &mut self.input[self.seats[member]]
    }

    #[inline(always)]
    pub fn result(&self, member: usize) -> &Bins {
        &self.output[self.seats[member]]
    }

    pub fn filter(&mut self, level: Level) {
        let last = self.patches_over(&self.wanted);
        let first_result = common(&self.area, &self.under(&last));
        self.design(level, self.patches_over(&first_result), false);
        self.apply(level, &first_result, false);
        self.design(level, last, true);
        self.apply(level, &self.wanted.clone(), true);
    }

    fn patches_over(&self, area: &Area) -> Area {
        [0, 1].map(|axis| {
            let half = self.fx.half[axis];
            area[axis].start.div_euclid(half)..(area[axis].end + half - 2).div_euclid(half) + 1
        })
    }

    fn under(&self, patches: &Area) -> Area {
        [0, 1].map(|axis| {
            (patches[axis].start - 1) * self.fx.half[axis] + 1..patches[axis].end * self.fx.half[axis]
        })
    }

    /// Its place among those of the last pass.
    fn patch(&self, [row, column]: Cell) -> Option<usize> {
        let [rows, columns] = &self.patches;
        (rows.contains(&row) && columns.contains(&column))
            .then(|| ((row - rows.start) * (columns.end - columns.start) + column - columns.start) as usize)
    }

    fn design(&mut self, level: Level, patches: Area, is_second: bool) {
        let around = &self.fx.neighbourhoods[usize::from(is_second)];
        let (size, earlier_size) = (around.filter_rows(), self.fx.neighbourhoods[0].filter_rows());
        let centres: Vec<Cell> =
            patches[0].clone().flat_map(|row| patches[1].clone().map(move |column| [row, column])).collect();
        let (mut filters, mut masses) = (vec![Row::ZERO; centres.len() * size], Vec::new());
        for (&patch, filter) in centres.iter().zip(filters.chunks_exact_mut(size)) {
            let area = common(&self.area, &self.under(&patch.map(|at| at..at + 1)));
            let mass = dispatch!(level, simd => self.taper(simd, patch, &area, is_second));
            let [rows, columns] = area.map(|range| range.count());
            let noise = self
                .patch(patch)
                .filter(|_| is_second)
                .map(|earlier| self.filters[(earlier + 1) * earlier_size - 1]);
            if mass > 0.0 {
                self.designer.design(
                    level,
                    around,
                    &Patch { cells: &self.tapered, rows, columns, mass },
                    noise,
                    filter,
                );
            }
            masses.push(mass);
        }
        (self.patches, self.filters, self.masses) = (patches, filters, masses);
    }

    /// Returns the patch's mass.
    #[inline(always)]
    fn taper<S: Simd>(&mut self, simd: S, patch: Cell, area: &Area, is_second: bool) -> f32 {
        let (margin, columns, mut mass) =
            (self.fx.neighbourhoods[usize::from(is_second)].margin(), area[1].clone().count(), 0.0);
        self.tapered.resize(margin + area[0].clone().count() * (columns + margin), Bins::ZERO);
        self.tapered[..margin].fill(Bins::ZERO);
        for (at, row) in area[0].clone().enumerate().filter(|_| columns > 0) {
            let (first, source) =
                (self.index([row, area[1].start]), if is_second { &self.output } else { &self.input });
            let within = |axis: usize, at: i64| (at - (patch[axis] - 1) * self.fx.half[axis]) as usize;
            let (across, along) =
                (self.tapers[0][within(0, row)], &self.tapers[1][within(1, area[1].start)..]);
            let (tapered, zeros) =
                self.tapered[margin + at * (columns + margin)..][..columns + margin].split_at_mut(columns);
            let cells = source[first..].iter().zip(&self.is_present[first..]).zip(along);
            for (tapered, ((bins, &is_present), along)) in tapered.iter_mut().zip(cells) {
                let weight = if is_present { across * along } else { 0.0 };
                tapered.re.set(bins.re.get(simd) * weight);
                tapered.im.set(bins.im.get(simd) * weight);
                mass += weight * weight;
            }
            zeros.fill(Bins::ZERO);
        }
        mass
    }

    fn apply(&mut self, level: Level, area: &Area, is_second: bool) {
        let (size, half) = (self.fx.neighbourhoods[usize::from(is_second)].filter_rows(), self.fx.half);
        let (mut ends, mut filter) = (vec![Row::ZERO; 2 * size], vec![Row::ZERO; size]);
        let sharing = (half[1] + BLENDS - 1) / BLENDS;
        for row in area[0].clone() {
            let columns = area[1].start.div_euclid(half[1])..=(area[1].end - 1).div_euclid(half[1]);
            let mut masses = [
                0.0,
                dispatch!(level, simd => self.blend_rows(simd, row, *columns.start(), &mut ends[size..])),
            ];
            for patch in columns {
                ends.copy_within(size.., 0);
                masses = [
                    masses[1],
                    dispatch!(level, simd => self.blend_rows(simd, row, patch + 1, &mut ends[size..])),
                ];
                dispatch!(level, simd => for past in (0..half[1]).step_by(sharing as usize) {
                    let (first, count) = (patch * half[1] + past, sharing.min(half[1] - past));
                    let middle = past as f32 + (count - 1) as f32 / 2.0;
                    let share = middle * masses[1] / (middle * masses[1] + (half[1] as f32 - middle) * masses[0]);
                    let run = area[1].start.max(first)..area[1].end.min(first + count);
                    if run.is_empty() {
                        continue;
                    }
                    for ((row, early), late) in filter.iter_mut().zip(&ends).zip(&ends[size..]) {
                        row.set((late.get(simd) - early.get(simd)).mul_add(share, early.get(simd)));
                    }
                    let noise = &mut filter[size - 1];
                    noise.set(splat(simd, 1.0) / (noise.get(simd) + 1e-30));
                    for at in self.index([row, run.start])..=self.index([row, run.end - 1]) {
                        self.output[at] = if self.is_present[at] { self.predict(simd, at, &filter, is_second) } else { Bins::ZERO };
                    }
                });
            }
        }
    }

    /// The filter of a column of patches, at one row. Returns its mass.
    #[inline(always)]
    fn blend_rows<S: Simd>(&self, simd: S, row: i64, column: i64, filter: &mut [Row]) -> f32 {
        let (half, size) = (self.fx.half[0], filter.len());
        let (above, past) = (row.div_euclid(half), row.rem_euclid(half));
        let [early, late] = [(above, half - past), (above + 1, past)].map(|(row, nearness)| {
            self.patch([row, column])
                .filter(|_| nearness > 0)
                .map_or((0, 0.0), |at| (at, nearness as f32 * self.masses[at]))
        });
        let mass = early.1 + late.1;
        let weights = [early.1, late.1].map(|weight| weight / mass.max(f32::MIN_POSITIVE));
        for ((row, a), b) in
            filter.iter_mut().zip(&self.filters[early.0 * size..]).zip(&self.filters[late.0 * size..])
        {
            row.set(a.get(simd).mul_add(weights[0], b.get(simd) * weights[1]));
        }
        mass
    }

    /// The filter has the inverse of the noise's power.
    #[inline(always)]
    fn predict<S: Simd>(&self, simd: S, at: usize, filter: &[Row], is_second: bool) -> Bins {
        let (pairs, mut result) = (filter.len() / 3, Bins::ZERO);
        for lane in parts::<S>() {
            let [mut even, mut odd] = [Phasors::<S>::zero(simd); 2];
            for (step, [a, b]) in self.steps[..pairs].iter().zip(filter.as_chunks::<2>().0) {
                let (on, back) =
                    (self.input[at + step].part(simd, lane), self.input[at - step].part(simd, lane));
                even = on.plus(back).scaled_plus(a.part(simd, lane), even);
                odd = on.minus(back).scaled_plus(b.part(simd, lane), odd);
            }
            result.set_part::<S>(lane, Phasors::<S> { re: even.re - odd.im, im: even.im + odd.re });
        }
        let (mut re, mut im) = (result.re.get(simd), result.im.get(simd));
        if self.lacks[at] {
            let mut present = splat(simd, 1.0);
            for (pair, step) in self.steps[..pairs].iter().enumerate() {
                let missing = u8::from(!self.is_present[at + step]) + u8::from(!self.is_present[at - step]);
                if missing > 0 {
                    present -= filter[2 * pairs + pair].get(simd) * f32::from(missing);
                }
            }
            (re, im) = (re / present.max(LEAST_PRESENT), im / present.max(LEAST_PRESENT));
        }
        if is_second {
            let (own, inverse_noise) = (filter[3 * pairs].get(simd), filter[3 * pairs + 1].get(simd));
            let (input, left) = (&self.input[at], splat(simd, 1.0) - own);
            let error = [(input.re.get(simd) - re) * left, (input.im.get(simd) - im) * left];
            let excess =
                (error[0].mul_add(error[0], error[1] * error[1]) * inverse_noise).reduce_sum() / LANES as f32;
            let taken = (MOST_NOISE / excess).min(1.0);
            (re, im) = (input.re.get(simd) - error[0] * taken, input.im.get(simd) - error[1] * taken);
        }
        result.re.set(re);
        result.im.set(im);
        result
    }
}
