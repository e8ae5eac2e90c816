//! The samples that a 1-D or 2-D filter predicts from, and how much each equation counts.

use fearless_simd::{Level, prelude::*};

use super::wiener::Operator;
use crate::dsp::tools::lanes::{Panel, Row, Spans, sized, splat, zeroed};
use crate::dsp::tools::power::moving_energy;
use crate::dsp::tools::simd::dispatch;

/// For the filters whose cost is the square of their size.
pub const MAX_COEFFICIENTS: usize = 256;
/// Local power under this is silence: 120 dB below a peak of 1.
const SILENT: f32 = 1e-12;
/// The first break is where the local power first reaches this fraction of the trace's mean.
const ONSET: f32 = 0.01;

#[derive(Debug, Clone, Copy)]
pub struct Stencil {
    /// On the trace itself.
    pub operator: Operator,
    /// How many traces before it, and with `BothSides` after it.
    pub traces: usize,
    pub support: Support,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Support {
    HalfPlane,
    /// No later samples of the traces before.
    QuarterPlane,
    /// None of the trace's own, from which its noise could be predicted.
    BothSides,
}

impl Stencil {
    /// Each neighbour's place from the trace, the nearest first.
    pub fn neighbours(&self) -> impl Iterator<Item = isize> {
        let sides = if self.support == Support::BothSides { 2 } else { 1 };
        (1..=self.traces as isize).flat_map(move |apart| [-apart, apart].into_iter().take(sides))
    }

    /// Each sample as panel and lag, in Kayran's order: trace by trace, the latest sample first.
    pub fn taps(&self) -> impl Iterator<Item = (usize, isize)> {
        let Operator { length, gap } = self.operator;
        let beside =
            if self.support == Support::QuarterPlane { 0 } else { -(length as isize) }..=length as isize;
        let own = (gap..gap + if self.support == Support::BothSides { 0 } else { length })
            .map(|lag| (0, lag as isize));
        own.chain(
            (1..=self.neighbours().count())
                .flat_map(move |panel| beside.clone().map(move |lag| (panel, lag))),
        )
    }

    pub fn coefficients(&self) -> usize {
        self.taps().count()
    }

    /// For each tap, the rows that it meets as the output goes down the trace.
    /// `panels` are the traces and then their neighbours, with a margin of the operator's reach.
    pub fn regressors<'a>(&self, panels: &'a [Panel]) -> Vec<&'a [Row]> {
        let (reach, samples) = (self.operator.reach(), panels[0].samples());
        let rows = |(back, lag): (usize, isize)| {
            &panels[back].padded(reach, reach)[reach.saturating_add_signed(-lag)..][..samples]
        };
        self.taps().map(rows).collect()
    }
}

/// A weight for each sample's equation, such that weighted power is about 1.
#[derive(Default)]
pub struct Weights {
    pub rows: Vec<Row>,
    /// The sample of each lane's first break.
    pub onsets: Row,
    energy: Vec<Row>,
}

impl Weights {
    /// The inverse of the power within `half_window` either way, and zero in mutes and silence.
    /// Then a first break counts no more than the quiet times under it.
    pub fn by_local_power(&mut self, level: Level, panels: &[Panel], live: &Spans, half_window: usize) {
        dispatch!(level, simd => self.invert_local_power(simd, panels, live, half_window));
    }

    /// The inverse of the trace's mean power throughout, as in the papers.
    pub fn even(&mut self, level: Level, traces: &Panel) {
        let mut energy = [Row::ZERO];
        moving_energy(level, traces.rows(), traces.samples(), &mut energy);
        let weight = Row::from_fn(|lane| traces.samples() as f32 / energy[0].0[lane].max(SILENT));
        sized(&mut self.rows, traces.samples()).fill(weight);
        self.onsets = Row::ZERO;
    }

    #[inline(always)]
    fn invert_local_power<S: Simd>(&mut self, simd: S, panels: &[Panel], live: &Spans, half: usize) {
        let (samples, width) = (panels[0].samples(), 2 * half + 1);
        let (powers, energy) = (zeroed(&mut self.rows, samples), sized(&mut self.energy, samples));
        let (share, mut total) = (1.0 / (width * panels.len()) as f32, splat(simd, 0.0));
        for panel in panels {
            moving_energy(simd.level(), panel.padded(half, half), width, energy);
            for (power, energy) in powers.iter_mut().zip(&*energy) {
                power.set(energy.get(simd).mul_add(share, power.get(simd)));
                total += energy.get(simd);
            }
        }
        let (loud, mut onsets) = (total * (share * ONSET / samples as f32), live.start.get(simd));
        for (t, row) in powers.iter_mut().enumerate().rev() {
            let power = live.keep(simd, t, row.get(simd));
            onsets = power.simd_gt(loud).select(splat(simd, t as i32 as f32), onsets);
            row.set(power.simd_gt(SILENT).select(splat(simd, 1.0) / power, splat(simd, 0.0)));
        }
        self.onsets.set(onsets);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{lane, levels, panel};

    #[test]
    fn the_supports_hold_the_lags_of_the_papers_figure() {
        let half =
            Stencil { operator: Operator { length: 1, gap: 1 }, traces: 1, support: Support::HalfPlane };
        let quarter = Stencil { support: Support::QuarterPlane, traces: 2, ..half };
        assert_eq!(half.taps().collect::<Vec<_>>(), [(0, 1), (1, -1), (1, 0), (1, 1)]);
        assert_eq!(quarter.taps().collect::<Vec<_>>(), [(0, 1), (1, 0), (1, 1), (2, 0), (2, 1)]);
        let both = Stencil { support: Support::BothSides, ..half };
        assert_eq!(both.taps().collect::<Vec<_>>(), [(1, -1), (1, 0), (1, 1), (2, -1), (2, 0), (2, 1)]);
        assert_eq!([half, quarter, both].map(|stencil| stencil.coefficients()), [4, 5, 6]);
    }

    #[test]
    fn weights_undo_loudness_and_the_onset_comes_just_before_the_first_break() {
        let trace = [vec![0.0; 10], vec![0.001; 40], vec![0.5; 50]].concat();
        for level in levels() {
            let mut weights = Weights::default();
            weights.by_local_power(
                level,
                &[panel(std::slice::from_ref(&trace), 3)],
                &Spans::from_fn(|_| 10..100),
                3,
            );
            let rows = lane(&weights.rows, 0);
            assert_eq!([rows[9], rows[30].round(), (100.0 * rows[70]).round()], [0.0, 1e6, 400.0]);
            assert_eq!(weights.onsets.0[0], 47.0);
        }
    }
}
