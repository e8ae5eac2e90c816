//! The design of `velocity = "auto"`: which traces it takes, and what it makes of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::Velocities;
use super::panel::{Exhibit, held};
use super::picked::{Axes, Function};
use crate::dsp::stacking::semblance::Trace;
use crate::dsp::stacking::velocity_analysis::{ANY_VELOCITY, Analysis, Group};
use crate::dsp::tools::lanes::Panel;
use crate::dsp::tools::simd::chosen_level;
use crate::error::{Error, Result};
use crate::modules::stacking::place::Placing;
use crate::segy::{FieldTable, Sampling};
use crate::step::findings::{Framing, Plot, Shading};
use crate::step::{self, Chunk, Context, Design, Finding, Pool, Records, SurveyDesign};
use crate::words::{counted, plain, rounded};

/// A record has its place, its distance and its delay before its samples.
const HEAD: usize = 16;
/// The CDPs in a group along a line, and along each side of one in 3-D.
const SIDES: [i32; 2] = [9, 3];
/// A survey of up to so many traces is analysed all over. Of a larger one, a quarter is, or what fits in so many bytes.
const SMALL: u64 = 30_000;
const MOST_BYTES: u64 = 384 << 20;
/// Picks along noise reach about 1.
const TELLING_STRENGTH: f64 = 1.5;

#[derive(Serialize, Deserialize)]
struct Facts {
    in_bins: bool,
    functions: Vec<Function>,
    exhibits: Vec<Exhibit>,
}

pub struct Picker {
    pub named: Option<PathBuf>,
    pub range: Option<[f64; 2]>,
    pub table_slot: Option<usize>,
    stretch_limit: f64,
    placing: Placing,
    /// The numbers that a group spans on each axis, and how many such spans lie from one group to the next.
    spans: [i32; 2],
    spacing: i32,
    sampling: Sampling,
    fields: FieldTable,
    scratch: Pool<([Panel; 2], Vec<f32>)>,
    adopted: OnceLock<(Facts, Velocities)>,
}

impl Picker {
    pub fn new(context: &Context, stretch_limit: f64) -> Result<Self> {
        let (placing, sampling) = (Placing::of(context)?, context.sampling());
        let (places, in_bins) =
            (context.surveyed(true, |header| placing.place(header))?, matches!(placing, Placing::Bins(_)));
        let spans = Placing::increments(places.iter().copied())
            .map(|step| step.saturating_mul(SIDES[usize::from(in_bins)]));
        let traces = context
            .input
            .origin()
            .filter(|_| context.input.reads_all())
            .map_or(places.len() as u64, |survey| survey.traces);
        let rarity =
            if traces <= SMALL { 1 } else { (traces * sampling.samples as u64).div_ceil(MOST_BYTES).max(4) }
                as f64;
        let spacing = if in_bins { rarity.sqrt().ceil() } else { rarity } as i32;
        // However few places a survey has, some must be taken.
        let extent = |axis: usize| {
            places
                .iter()
                .map(|place| i64::from(place[axis].div_euclid(spans[axis])))
                .collect::<std::collections::BTreeSet<_>>()
                .len()
        };
        let spacing = spacing
            .min((0..=usize::from(in_bins)).map(|axis| extent(axis) as i32 / 4).min().unwrap_or(1))
            .max(1);
        let (fields, scratch, adopted) = (context.input.fields.clone(), Pool::default(), OnceLock::new());
        Ok(Self {
            named: None,
            range: None,
            table_slot: None,
            stretch_limit,
            placing,
            spans,
            spacing,
            sampling,
            fields,
            scratch,
            adopted,
        })
    }

    pub fn velocities(&self) -> Result<&Velocities> {
        self.adopted
            .get()
            .map(|(_, velocities)| velocities)
            .ok_or_else(|| Error::usage("the step has no design"))
    }

    fn in_bins(&self) -> bool {
        matches!(self.placing, Placing::Bins(_))
    }

    fn group_of(&self, place: [i32; 2]) -> Option<[i32; 2]> {
        let spans = [0, 1].map(|axis| place[axis].div_euclid(self.spans[axis]));
        spans.iter().all(|span| span % self.spacing == 0).then(|| spans.map(|span| span / self.spacing))
    }

    /// With the place of each one's middle CDP.
    fn load(&self, records: &Records) -> Result<(Vec<Group>, Vec<[f64; 2]>)> {
        let mut groups: BTreeMap<[i32; 2], BTreeMap<[i32; 2], Vec<Trace>>> = BTreeMap::new();
        records.for_each(&mut |_, record| {
            let (place, [distance, delay_ms]) =
                (Placing::read(record), [2, 3].map(|at| f32::from_le_bytes(record.as_chunks().0[at])));
            let trace = Trace { distance, delay_ms, samples: bytemuck::cast_slice(&record[HEAD..]).into() };
            groups
                .entry(self.group_of(place).unwrap_or_default())
                .or_default()
                .entry(place)
                .or_default()
                .push(trace);
        })?;
        groups.retain(|_, cdps| cdps.values().any(|traces| traces.len() > 1));
        let group = |(place, cdps): ([i32; 2], BTreeMap<[i32; 2], Vec<Trace>>)| {
            let middle = [0, 1].map(|axis| {
                (cdps.keys().map(|place| f64::from(place[axis])).sum::<f64>() / cdps.len() as f64).round()
            });
            let mut cdps: Vec<Vec<Trace>> = cdps.into_values().collect();
            cdps.iter_mut().for_each(|traces| traces.sort_by(|a, b| a.distance.total_cmp(&b.distance)));
            (Group { place: place.map(f64::from), cdps }, middle)
        };
        Ok(groups.into_iter().map(group).unzip())
    }

    fn doubts(&self, analysis: &Analysis, functions: &[Function]) -> Vec<String> {
        let [slowest, fastest] = self.range.unwrap_or(ANY_VELOCITY);
        let picks = || functions.iter().flat_map(|(_, picks)| picks);
        let at_edge =
            picks().filter(|[_, velocity]| !(1.02 * slowest..fastest / 1.02).contains(velocity)).count();
        let doubts = [
            (analysis.strength() < TELLING_STRENGTH, "no reflections stand out of the noise, so the velocities are guesses; see the report's panels, and first apply statics, a deconvolution and a band-pass".into()),
            (4 * at_edge > picks().count(), format!("many picks lie at an end of the range from {} to {}; check the offsets and `velocity_range`, and that the moveout is still there", plain(slowest), plain(fastest))),
        ];
        doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, doubt)| doubt).collect()
    }
}

fn axes(in_bins: bool) -> Axes {
    if in_bins { Axes::Bins } else { Axes::Cdp }
}

impl SurveyDesign for Picker {
    fn named_file(&self) -> Option<&Path> {
        self.named.as_deref()
    }

    fn record_bytes(&self) -> usize {
        HEAD + self.sampling.samples
    }

    fn solve_bytes_per_trace(&self) -> usize {
        (self.sampling.samples + 100) / (self.spacing as usize).pow(1 + u32::from(self.in_bins()))
    }

    fn collect(&self, chunk: &mut Chunk) -> Result<()> {
        let is_taken = |trace: &usize| {
            chunk.is_live(*trace) && self.group_of(self.placing.place(&chunk.header(*trace))).is_some()
        };
        let traces: Vec<usize> = chunk.own.clone().filter(is_taken).collect();
        self.scratch.with(|scratch| {
            step::Group::for_each_evened(
                chunk,
                &traces,
                self.sampling.usual_window() / 3,
                scratch,
                |chunk, trace, evened| {
                    let (header, mut head) = (chunk.header(trace), [0; HEAD]);
                    self.placing.write(&header, &mut head);
                    head[8..].copy_from_slice(
                        [header.distance(), header.delay_ms()]
                            .map(|value| (value as f32).to_le_bytes())
                            .as_flattened(),
                    );
                    let (first, samples) = chunk.collected.append(self.record_bytes()).split_at_mut(HEAD);
                    first.copy_from_slice(&head);
                    held(evened, samples);
                },
            );
        });
        Ok(())
    }

    fn solve(&self, records: &Records) -> Result<Design> {
        let (groups, places) = self.load(records)?;
        if groups.is_empty() {
            return Err(Error::data(
                "no CDP has two live traces to compare; check the CDP numbers, or give a `velocity`",
            ));
        }
        let analysis =
            Analysis::new(chosen_level(), &groups, self.sampling.interval_ms(), self.range, &|| {
                records.check_stop().is_ok()
            });
        records.check_stop()?;
        let analysis = analysis.ok_or_else(|| Error::data("the analysis was stopped"))?;
        // As the table has them, so that it gives the same samples.
        let function = |(at, place)| {
            (
                place,
                analysis
                    .function(at)
                    .iter()
                    .map(|[time, velocity]| [(time * 1e6).round() / 1e6, velocity.round()])
                    .collect(),
            )
        };
        let functions: Vec<Function> = places.iter().copied().enumerate().map(function).collect();
        let shown: std::collections::BTreeSet<usize> =
            (1..=3).map(|quarter| quarter * groups.len() / 4).collect();
        let exhibit = |at: usize| {
            Exhibit::new(
                axes(self.in_bins()).describe(places[at]),
                &analysis,
                &groups,
                at,
                self.stretch_limit,
            )
        };
        let velocities = || functions.iter().flat_map(|(_, picks)| picks).map(|pick| pick[1]);
        let [slowest, fastest] =
            [f64::min, f64::max].map(|pick| rounded(velocities().reduce(pick).unwrap_or(0.0), 3));
        let basis = format!(
            "{} at {}; velocities from {slowest} to {fastest}",
            counted(records.count, "trace"),
            counted(groups.len(), "place")
        );
        let warnings = self.doubts(&analysis, &functions);
        let facts =
            Facts { in_bins: self.in_bins(), functions, exhibits: shown.into_iter().map(exhibit).collect() };
        Ok(Design {
            basis,
            warnings,
            facts: serde_json::to_value(facts).unwrap_or_default(),
            values: Vec::new(),
        })
    }

    fn adopt(&self, design: Design) -> Result<(), String> {
        let facts = serde_json::from_value::<Facts>(design.facts).ok();
        let is_sound = |facts: &Facts| {
            !facts.functions.is_empty() && facts.functions.iter().all(|(_, picks)| !picks.is_empty())
        };
        let facts = facts.filter(is_sound).ok_or("it holds no velocities; make it again")?;
        let velocities = Velocities::at_places(axes(facts.in_bins), facts.functions.clone(), &self.fields)?;
        _ = self.adopted.set((facts, velocities));
        Ok(())
    }

    fn traces_for(&self, slot: usize) -> Vec<u8> {
        let Some((facts, _)) = self.adopted.get().filter(|_| self.table_slot == Some(slot)) else {
            return Vec::new();
        };
        let mut text = format!("{},Time (ms),Vrms\n", if facts.in_bins { "Inline,Crossline" } else { "CDP" });
        for (place, picks) in &facts.functions {
            let place = place[..1 + usize::from(facts.in_bins)]
                .iter()
                .map(|number| plain(*number))
                .collect::<Vec<_>>()
                .join(",");
            text.extend(
                picks.iter().map(|[time, velocity]| format!("{place},{},{velocity}\n", plain(*time))),
            );
        }
        text.into_bytes()
    }

    fn findings(&self, _interval_ms: f64) -> Option<Vec<Finding>> {
        let (facts, _) = self.adopted.get()?;
        let panels = facts.exhibits.iter().map(|exhibit| Finding::Plots(exhibit.plots()));
        Some(panels.chain(section(facts).map(|plot| Finding::Plots(vec![plot]))).collect())
    }
}

/// The velocities along the line, or the middle inline, against their mean at each time.
fn section(Facts { in_bins, functions, .. }: &Facts) -> Option<Plot> {
    let inline = functions[functions.len() / 2].0[0];
    let shown: Vec<&Function> =
        functions.iter().filter(|(place, _)| !in_bins || place[0] == inline).collect();
    let ((first, picks), (last, _)) = (shown[0], shown.last().filter(|_| shown.len() > 1)?);
    let mean = |at: usize| {
        shown.iter().filter_map(|(_, picks)| Some(picks.get(at)?[1])).sum::<f64>() / shown.len() as f64
    };
    let means: Vec<f64> = (0..picks.len()).map(mean).collect();
    let columns = shown
        .iter()
        .map(|(_, picks)| {
            picks.iter().zip(&means).map(|(pick, mean)| (pick[1] / mean - 1.0) as f32).collect()
        })
        .collect();
    let ends =
        [[first, last].map(|place| place[usize::from(*in_bins)]), [picks[0][0], picks[picks.len() - 1][0]]];
    Some(Plot {
        title: "Velocity against the mean at its time: blue -10%, red +10%".into(),
        labels: [if *in_bins { "Crossline" } else { "CDP" }, "Time (ms)"],
        frame: Framing::Section,
        shading: Some(Shading { ends, columns, clip: 0.1 }),
        series: Vec::new(),
    })
}
