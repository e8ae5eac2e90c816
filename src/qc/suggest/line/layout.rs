//! What the headers say of a line's geometry, and the steps that supply what they lack.

use std::collections::HashSet;

use crate::dsp::statics::first_breaks::arrivals;
use crate::dsp::tools::statistics::{median, quantile};
use crate::error::{Error, Result};
use crate::qc::suggest::draft::{Step, quoted};
use crate::qc::suggest::stretch::Stretch;
use crate::words::{plain, rounded};

/// Over fewer traces a receiver, its static would be mostly geology.
const LEAST_FOLD: usize = 3;

pub struct Layout {
    /// The input's `gather`, and its `sort` if it needs one.
    pub arranged: Vec<(&'static str, String)>,
    pub steps: Vec<Step>,
    pub has_shots: bool,
    /// The headers of a CDP, or of a bin.
    pub keys: &'static [&'static str],
    /// Whether it was shot on land, into stations that several shots share.
    pub has_stations: bool,
    /// The velocity of the water, if the line was shot at sea.
    pub water: Option<f64>,
}

fn pairs(stretch: &Stretch, [x, y]: [&str; 2]) -> Vec<[f64; 2]> {
    stretch.values(x).into_iter().zip(stretch.values(y)).map(Into::into).collect()
}

fn distinct(points: &[[f64; 2]]) -> usize {
    points.iter().map(|point| point.map(f64::to_bits)).collect::<HashSet<_>>().len()
}

impl Layout {
    /// Returns the stretch with its geometry too. `name` is the input's.
    pub fn of(stretch: &Stretch, name: &str) -> Result<(Self, Stretch)> {
        let shots = stretch.values("FFID");
        let runs = shots.chunk_by(|a, b| a == b).count();
        let (has_shots, mut arranged) = (runs > 1, Vec::new());
        if has_shots {
            arranged.push(("gather", quoted("FFID")));
            let is_scattered =
                runs > 2 * shots.iter().map(|shot| shot.to_bits()).collect::<HashSet<_>>().len();
            arranged.extend(is_scattered.then(|| ("sort", "[\"FFID\", \"OFFSET\"]".into())));
        }
        let steps = Vec::from_iter(supply(stretch, name)?);
        let (placed, _) = stretch.through(&arranged, &steps)?;
        let is_cube = placed.varies("ILINE_NO") && placed.varies("XLINE_NO");
        let [sources, receivers] =
            [["SOU_X", "SOU_Y"], ["REC_X", "REC_Y"]].map(|names| distinct(&pairs(&placed, names)));
        let water = water_velocity(&placed);
        let is_afloat = water.is_some() || placed.values("SOU_H2OD").iter().any(|&depth| depth > 0.0);
        let has_stations =
            !is_afloat && sources.min(receivers) >= LEAST_FOLD && placed.count() >= LEAST_FOLD * receivers;
        Ok((
            Self {
                arranged,
                steps,
                has_shots,
                keys: if is_cube { &["ILINE_NO", "XLINE_NO"] } else { &["CDP"] },
                has_stations,
                water,
            },
            placed,
        ))
    }

    /// The `gather` alone, for traces that have been put in order.
    pub fn by_shot(&self) -> &[(&'static str, String)] {
        &self.arranged[..self.arranged.len().min(1)]
    }

    /// The `sort` and the `gather` that make bins.
    pub fn by_bin(&self) -> Vec<(&'static str, String)> {
        vec![
            ("sort", format!("{:?}", [self.keys, &["OFFSET"]].concat())),
            ("gather", format!("{:?}", self.keys)),
        ]
    }

    pub fn sort(&self) -> Step {
        let arranged = self.by_bin();
        let step = Step::new("sort").set("by", &arranged[0].1, "");
        if self.keys.len() > 1 { step.set("gather", &arranged[1].1, "") } else { step }
    }
}

/// A streamer lies on one side of the source, at one level, and the first waves to reach its front have come through
/// water alone: t² = t₀² + x² / v², whether they are direct or from the sea floor.
pub fn water_velocity(stretch: &Stretch) -> Option<f64> {
    let offsets = stretch.values("OFFSET");
    let is_end_on =
        offsets.iter().all(|&offset| offset >= 0.0) || offsets.iter().all(|&offset| offset <= 0.0);
    let (knots, has_depth) =
        (first_breaks(stretch), stretch.values("SOU_H2OD").iter().any(|&depth| depth > 0.0));
    let ([near, early], [far, late]) = (*knots.first()?, *knots.get(2)?);
    let velocity = 1000.0 * ((far * far - near * near) / (late * late - early * early)).sqrt();
    let is_towed =
        is_end_on && !stretch.varies("SOU_ELEV") && near > 0.0 && stretch.sampling().interval_ms() >= 0.5;
    // No refraction curves upwards. The sea floor does, and its dip bends the velocity.
    let [middle, between] = knots[1];
    let is_curved = (late - between) / (far - middle) > 1.15 * (between - early) / (middle - near);
    let tolerance = if has_depth {
        0.6
    } else if is_curved {
        0.35
    } else {
        0.08
    };
    [1500.0, 4920.0]
        .into_iter()
        .find(|water| (has_depth || is_towed) && (velocity / water - 1.0).abs() < tolerance)
}

/// The step that gives the traces their CDPs, or their stations, if they have only the other.
fn supply(stretch: &Stretch, name: &str) -> Result<Option<Step>> {
    let [sources, receivers] = [["SOU_X", "SOU_Y"], ["REC_X", "REC_Y"]].map(|names| pairs(stretch, names));
    let has_bins = stretch.varies("OFFSET") && (stretch.varies("CDP") || stretch.varies("XLINE_NO"));
    let has_positions = distinct(&sources) > 1 && distinct(&receivers) > 1;
    match (has_bins, has_positions) {
        (true, true) => Ok(None),
        (true, false) => Ok(stations_from_bins(stretch)),
        (false, true) => {
            let steps = receivers.windows(2).map(|pair| crate::dsp::geometry::distance(pair[0], pair[1]));
            let size = median(steps.filter(|&step| step > 0.0)).unwrap_or(2.0) / 2.0;
            let traces: Vec<_> = sources.into_iter().zip(receivers).map(Into::into).collect();
            let (size, is_line) =
                (rounded(size, 3), crate::dsp::geometry::line::Line::fit(&traces, size).is_some());
            let step = Step::new("bin").set(
                "size",
                if is_line { size } else { format!("[{size}, {size}]") },
                "half the receiver interval",
            );
            Ok(Some(step.because("The headers have positions, but no offsets or CDPs.")))
        }
        (false, false) => {
            let lacking = ["OFFSET", "CDP", "SOU_X", "REC_X"]
                .into_iter()
                .filter(|name| !stretch.varies(name))
                .collect::<Vec<_>>()
                .join(", ");
            Err(Error::data(format!(
                "{name} has no geometry of several shots to stack by: no trace differs from the next in {lacking}; write it again through a flow \
                 in which `lookup` gives SOU_X, SOU_Y, REC_X and REC_Y from a table or SPS files (see `segyflow modules lookup`), and suggest on that"
            )))
        }
    }
}

/// Along a shot, the offset grows by two bins with each CDP.
fn stations_from_bins(stretch: &Stretch) -> Option<Step> {
    let [shots, cdps, offsets] = ["FFID", "CDP", "OFFSET"].map(|name| stretch.values(name));
    let along = (1..shots.len()).filter(|&at| shots[at] == shots[at - 1]);
    let slopes: Vec<f64> =
        along.map(|at| (offsets[at] - offsets[at - 1]) / (cdps[at] - cdps[at - 1])).collect();
    let slope = median(slopes.iter().copied()).filter(|slope| *slope != 0.0 && stretch.varies("FFID"))?;
    let is_regular =
        10 * slopes.iter().filter(|other| (*other / slope - 1.0).abs() < 0.2).count() > 9 * slopes.len();
    // Single offsets are rounded, which a mean is not.
    let slope = crate::dsp::tools::statistics::mean(
        slopes.into_iter().filter(|other| (other / slope - 1.0).abs() < 0.2),
    )?;
    let place = |name: &str, sign: char| {
        quoted(&format!(
            "{name} = {} * round(CDP {sign} OFFSET / ({}))",
            rounded(slope.abs() / 2.0, 3),
            rounded(slope, 4)
        ))
    };
    let set = format!("[\"scalco = -100\", {}, {}]", place("SOU_X", '-'), place("REC_X", '+'));
    is_regular.then(|| Step::new("set-header").set("set", set, "").because("Statics need stations, and the headers have no positions. These are along the line, from the CDPs and offsets."))
}

/// Distances and times in milliseconds, at a few places along the spread. Empty if they do not rise.
pub fn first_breaks(stretch: &Stretch) -> Vec<[f64; 2]> {
    const KNOTS: usize = 5;
    let (sampling, stride, mut sums) = (stretch.sampling(), (stretch.count() / 1500) | 1, Default::default());
    let mut picks = stretch.map_live(|at, header, samples| {
        let onset =
            (at % stride == 0).then(|| arrivals(samples, sampling.usual_window(), &mut sums)[0][0])?;
        Some([header.distance(), header.delay_ms() + f64::from(onset) * sampling.interval_ms()])
    });
    picks.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let knot = |part: &[[f64; 2]]| {
        Some([median(part.iter().map(|pick| pick[0]))?, median(part.iter().map(|pick| pick[1]))?])
    };
    let knots: Vec<[f64; 2]> = picks.chunks(picks.len().div_ceil(KNOTS).max(1)).filter_map(knot).collect();
    let rises = knots.len() == KNOTS
        && knots.windows(2).all(|pair| pair[0][0] < pair[1][0] && pair[0][1] < pair[1][1]);
    if rises { knots } else { Vec::new() }
}

/// From the middle of the first breaks to their far end.
pub fn refractor_velocity(first_breaks: &[[f64; 2]]) -> Option<f64> {
    let (near, far) = (first_breaks.get(1)?, first_breaks.last()?);
    Some(1000.0 * (far[0] - near[0]) / (far[1] - near[1]))
}

/// The statics that the headers allow, unless some have been applied.
pub fn field_statics(stretch: &Stretch, velocity: Option<f64>) -> Option<Step> {
    if stretch.values("TOT_STAT").iter().any(|&total| total != 0.0) {
        return None;
    } else if stretch.varies("REC_STAT") {
        return Some(Step::new("static").set(
            "shift",
            quoted("SOU_STAT + REC_STAT"),
            "the headers' field statics, which are not yet applied",
        ));
    }
    let (velocity, elevations) =
        (velocity.filter(|velocity| (300.0..25_000.0).contains(velocity))?, stretch.values("REC_ELEV"));
    let has_both = stretch.varies("REC_ELEV") && stretch.varies("SOU_ELEV");
    let [low, datum, high] =
        [0.02, 0.5, 0.98].map(|share| quantile(elevations.iter().copied(), share).unwrap_or(0.0));
    // Elevations that have lost their scalar would shift the traces out of the record.
    let duration = stretch.sampling().samples as f64 * stretch.sampling().interval_ms();
    if !has_both || datum.abs() > 30_000.0 || 2000.0 * (high - low) / velocity > duration / 2.0 {
        return None;
    }
    Some(Step::new("static").set("datum", plain(datum.round()), "the receivers' usual elevation").set(
        "velocity",
        rounded(velocity, 2),
        "that of the first breaks",
    ))
}
