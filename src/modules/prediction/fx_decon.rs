//! `fx-decon`: takes random noise out, by predicting each frequency across traces.

use super::grid::{GRID, Grid};
use super::pef::Emit;
use crate::dsp::prediction::fx::{Cell, Fx, Member, SHORTEST_WINDOW, Scratch};
use crate::error::Result;
use crate::input::Gathers;
use crate::params::common::REMUTE;
use crate::params::{Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Module, Pool, Reach, Step};

pub const MODULE: Module = Module {
    name: "fx-decon",
    summary: "Takes random noise off a stack, a cube or gathers, by predicting each frequency from the traces on all sides.",
    about: "Events that are nearly straight within a patch are kept, at any dip. What cannot be predicted gives the noise's \
        level at each place and frequency, and the filter is Wiener's for that level: so clean data is spared, and there is no \
        strength to set. What stands far over that level, as at a fault, is given back. Each trace keeps its own scale.\n\n\
        Traces count as evenly spaced, and a filter stops at the end of a gather. Statics look like noise, so correct them first.",
    params: &[&TRACES.spec, &PATCH_TIME.spec, &PATCH_TRACES.spec, &GRID.spec, &EMIT.spec, &REMUTE.spec],
    build,
};

static TRACES: Param<usize> = Param::count(
    "traces",
    1,
    24,
    "The neighbours on each side. More take out more noise, and follow curved events less.",
)
.derived("7, or with `grid` 3 inlines and crosslines");
static PATCH_TIME: Param<usize> = Param::span(
    "patch_time",
    "The length of the windows, which overlap by half. Longer ones follow steeper dips. It is rounded to 32 samples, and at most 512.",
)
.derived("64 samples, or with `grid` 32; up to 128 on finely sampled traces");
static PATCH_TRACES: Param<usize> = Param::count(
    "patch_traces",
    4,
    1024,
    "How many traces share a filter. Patches overlap by half. With `grid` it counts crosslines, and a third as many inlines.",
)
.derived("16 times `traces`, or with `grid` 12 times");
static EMIT: Param<Emit> = Param::choice(
    "emit",
    &[("prediction", Emit::Prediction), ("error", Emit::Error)],
    "The signal, or the noise that is taken out.",
);

const LONGEST_WINDOW: usize = 512;
/// In a cube the cost grows with the fourth power of the neighbours.
const MOST_GRID_TRACES: usize = 5;
const FEWEST_TRACES: usize = 4;
const TOO_FEW: &str =
    "taken for signal, with under 4 live traces near them in the gather; choose a larger `gather`";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let grid = Grid::read(settings, context)?;
    let traces = settings.get_or(&TRACES, Value::Count(if grid.is_some() { 3 } else { 7 }))?;
    if grid.is_some() && traces > MOST_GRID_TRACES {
        return Err(TRACES.mistake(format!(
            "with `grid`, `traces` counts in four directions, and is at most {MOST_GRID_TRACES}"
        )));
    }
    let patch =
        settings.get_or(&PATCH_TRACES, Value::Count(traces * if grid.is_some() { 12 } else { 16 }))?;
    if patch < 4 * traces {
        return Err(PATCH_TRACES.mistake(format!(
            "a patch of {patch} traces would fit its noise; raise it to {}, or lower `traces`",
            4 * traces
        )));
    }
    let whole = |samples: usize| {
        ((samples + SHORTEST_WINDOW / 2) / SHORTEST_WINDOW * SHORTEST_WINDOW)
            .clamp(SHORTEST_WINDOW, LONGEST_WINDOW)
    };
    // A steep event must stay within a window across all the neighbours, which in a section reach further.
    let usual =
        (context.sampling().usual_window() / 4).max(SHORTEST_WINDOW * if grid.is_some() { 1 } else { 2 });
    let window = whole(settings.get_or(&PATCH_TIME, Value::Count(usual))?);
    settings.settle(&PATCH_TIME, Value::Count(window));
    let (reach, half) = (traces as i64, patch.div_ceil(2) as i64);
    let fx = if grid.is_some() {
        Fx::new([reach; 2], [(half / 3).max(reach), half], window)
    } else {
        Fx::new([0, reach], [1, half], window)
    };
    let bytes_per_trace = 2 * context.sampling().samples * size_of::<f32>();
    Ok(Box::new(FxDecon {
        fx,
        grid,
        bytes_per_trace,
        emit: settings.get(&EMIT)?,
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

struct FxDecon {
    fx: Fx,
    grid: Option<Grid>,
    bytes_per_trace: usize,
    emit: Emit,
    remute: bool,
    scratch: Pool<Scratch>,
}

impl FxDecon {
    /// `cells` are live traces that may be neighbours.
    fn filter(&self, chunk: &mut Chunk, cells: &[(usize, Cell)], scratch: &mut Scratch) {
        let [first, end] =
            [chunk.wanted.start, chunk.wanted.end].map(|at| cells.partition_point(|(trace, _)| *trace < at));
        if first == end {
            return;
        }
        let member = |&(trace, cell): &(usize, Cell)| Member {
            cell,
            samples: chunk.trace(trace),
            live: chunk.live[trace].clone(),
        };
        let results =
            self.fx.predict(chunk.level, &cells.iter().map(member).collect::<Vec<_>>(), first..end, scratch);
        let reach = (self.fx.halo()[1] as u64 / 3).max(3);
        for (at, result) in (first..end).zip(results.chunks_exact_mut(chunk.sampling.samples)) {
            let (trace, cell) = cells[at];
            let near = &cells[at.saturating_sub(FEWEST_TRACES)..cells.len().min(at + FEWEST_TRACES)];
            let is_near = |(_, other): &&(usize, Cell)| other[1].abs_diff(cell[1]) <= reach;
            if self.grid.is_none() && near.iter().filter(is_near).count() < FEWEST_TRACES {
                chunk.warn(trace, TOO_FEW);
                result.copy_from_slice(chunk.trace(trace));
            }
            if self.emit == Emit::Error {
                result
                    .iter_mut()
                    .zip(chunk.trace(trace))
                    .for_each(|(result, sample)| *result = sample - *result);
            }
            chunk.replace(trace, result, self.remute);
        }
    }
}

impl Step for FxDecon {
    fn reach(&self) -> Reach {
        match (self.fx.halo(), &self.grid) {
            ([rows, _], Some(_)) => Reach::Gather { bytes_per_trace: self.bytes_per_trace, halo: [rows; 2] },
            ([_, columns], None) => {
                Reach::Neighbours { before: columns, after: columns, counts_traces: true }
            }
        }
    }

    fn usual_gathers(&self) -> Option<Gathers> {
        self.grid.as_ref().map(Grid::gathers)
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        if let Some(grid) = &self.grid {
            let cells = grid.cells(chunk)?;
            grid.blocks(chunk, &cells, self.fx.halo()[0])?
                .into_iter()
                .for_each(|block| self.scratch.with(|scratch| self.filter(chunk, &cells[block], scratch)));
            return Ok(());
        }
        for gather in chunk.gathers() {
            let cell = |trace: usize| {
                (trace, [0, (chunk.places[gather.start].index as usize + trace - gather.start) as i64])
            };
            let cells: Vec<_> = gather.clone().filter(|&trace| chunk.is_live(trace)).map(cell).collect();
            self.scratch.with(|scratch| self.filter(chunk, &cells, scratch));
        }
        Ok(())
    }
}
