//! The geometry of a 2-D marine line, as its headers show it, and whether it can serve.

use std::collections::BTreeMap;

use crate::dsp::geometry::{Point, between, distance, dot};
use crate::dsp::tools::statistics::{mean, median, quantile};
use crate::error::{Error, Result};
use crate::segy::{Field, Header, TraceKind};
use crate::step::Context;
use crate::words::rounded;

/// A spread of more is a mistake in the headers.
const MOST_STATIONS: f64 = 5000.0;
pub const NO_STREAMER: &str = "its receivers do not lie along the line of shots, as with several streamers or lines; `select` one of each";

pub struct Spread {
    coordinates: [Field; 4],
    /// The way that the shots go, in the order in which they come.
    heading: Point,
    /// Between receivers, and between shots.
    pub station: f64,
    pub shot_step: f64,
    /// The largest offsets behind the source, and ahead of it.
    pub lengths: [f64; 2],
}

impl Spread {
    pub fn of(context: &Context) -> Result<Self> {
        let (input, name) = (context.input, context.input.name());
        let refuse = |why: String| Err(Error::data(format!("{name} cannot give surface multiples: {why}")));
        let find = |name: &str| input.fields.find(name).map_err(Error::usage);
        let coordinates = [find("SOU_X")?, find("SOU_Y")?, find("REC_X")?, find("REC_Y")?];
        let mut spread =
            Self { coordinates, heading: [1.0, 0.0], station: 0.0, shot_step: 0.0, lengths: [0.0; 2] };
        let look = |header: &Header| {
            let is_seismic = input.ignore_trace_id || header.kind() == TraceKind::Seismic;
            is_seismic.then(|| {
                (input.sort.first().map(|key| key.rank(header)), spread.ends(header), header.distance())
            })
        };
        let mut seen: Vec<_> = context.surveyed(true, look)?.into_iter().flatten().collect();
        seen.sort_by_key(|(rank, ..)| *rank);
        let (Some((_, [first, _], _)), Some((_, [last, _], _))) = (seen.first(), seen.last()) else {
            return refuse(
                "the geometry is read before the run, which takes files with live traces, and no pipe".into(),
            );
        };
        let mut shots = BTreeMap::<_, Vec<Point>>::new();
        seen.iter().for_each(|(_, [source, receiver], _)| {
            shots.entry(source.map(f64::to_bits)).or_default().push(*receiver)
        });
        if seen.iter().all(|(_, [_, receiver], _)| *receiver == seen[0].1[1]) {
            return refuse("its receivers have no positions; set SOU_X and REC_X with `lookup`, or along the line with `set-header`".into());
        } else if first == last {
            return refuse("it takes a line of shots at several positions, and here the first and the last have the same SOU_X and SOU_Y; for single shots use `taup-decon`".into());
        }
        let ratio =
            median(seen.iter().map(|(_, [source, receiver], offset)| distance(*source, *receiver) / offset));
        if let Some(ratio) = ratio.filter(|ratio| !(0.8..1.25).contains(ratio)) {
            return refuse(format!(
                "its positions lie {} times as far apart as OFFSET says; they must be lengths in one unit, so check `scalco`",
                rounded(ratio, 3)
            ));
        }

        spread.heading = between(*first, *last).map(|part| part / distance(*first, *last));
        let (mut positions, mut steps) = (Vec::new(), Vec::new());
        for (source, receivers) in &shots {
            let source = source.map(f64::from_bits);
            let offsets: Vec<f64> =
                receivers.iter().map(|receiver| spread.offset([source, *receiver])).collect();
            spread.lengths = offsets
                .iter()
                .fold(spread.lengths, |[back, on], offset| [back.max(-offset), on.max(*offset)]);
            steps.extend(rising_steps(offsets));
            positions.push(spread.along(source));
        }
        // Shots that were not looked at make steps too long, never too short.
        spread.shot_step = quantile(rising_steps(positions), 0.15).unwrap_or(1.0);
        // Rounded positions make single steps uneven, but not their mean.
        let usual = median(steps.iter().copied()).unwrap_or(0.0);
        let even = steps.into_iter().filter(|step| (step / usual - 1.0).abs() < 0.3);
        spread.station = mean(even).unwrap_or(0.0);
        if shots
            .iter()
            .any(|(source, receivers)| !spread.is_one_streamer(source.map(f64::from_bits), receivers))
        {
            return refuse(NO_STREAMER.into());
        }
        if spread.station <= 0.0 || (spread.lengths[0] + spread.lengths[1]) / spread.station > MOST_STATIONS {
            return refuse(format!(
                "its receivers lie {} apart, at offsets of up to {}, which is no streamer; check REC_X and REC_Y",
                rounded(spread.station, 3),
                rounded(spread.lengths[0].max(spread.lengths[1]), 3)
            ));
        }
        Ok(spread)
    }

    /// The source and the receiver.
    pub fn ends(&self, header: &Header) -> [Point; 2] {
        let [a, b, c, d] = self.coordinates.map(|field| header.get(&field));
        [[a, b], [c, d]]
    }

    pub fn along(&self, point: Point) -> f64 {
        dot(point, self.heading)
    }

    /// How far `to` lies on from `from`, and how far aside.
    pub fn course(&self, from: Point, to: Point) -> [f64; 2] {
        let [x, y] = between(from, to);
        [self.along([x, y]), y * self.heading[0] - x * self.heading[1]]
    }

    /// The true distance, negative behind the source.
    pub fn offset(&self, [source, receiver]: [Point; 2]) -> f64 {
        distance(source, receiver).copysign(self.course(source, receiver)[0])
    }

    /// In degrees, between the line and the way to this receiver.
    pub fn feathering(&self, [source, receiver]: [Point; 2]) -> f64 {
        let [along, aside] = self.course(source, receiver);
        aside.abs().atan2(along.abs()).to_degrees()
    }

    /// Along one streamer, the next receiver is also the nearest.
    pub fn is_one_streamer(&self, source: Point, receivers: &[Point]) -> bool {
        let mut places: Vec<[f64; 2]> =
            receivers.iter().map(|receiver| self.course(source, *receiver)).collect();
        places.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let sums = places.windows(2).fold([0.0; 2], |sums, pair| {
            [0, 1].map(|axis| sums[axis] + (pair[1][axis] - pair[0][axis]).abs())
        });
        sums[1] <= sums[0] || places.len() < 8
    }
}

fn rising_steps(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect()
}
