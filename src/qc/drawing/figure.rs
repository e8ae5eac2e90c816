//! The picture that `plot` makes: files side by side.

use super::canvas::Canvas;
use super::{curves, seismic, semblance};
use crate::error::{Error, Result};
use crate::qc::measuring::measure;
use crate::qc::measuring::signal::{Recorded, Spectra};
use crate::qc::{Clip, Look, Section};
use crate::segy::Field;
use crate::words::plain;

/// The height of a strip of autocorrelations.
pub const STRIP: usize = 230;

pub struct Figure {
    pub title: String,
    /// Each with its name.
    pub sections: Vec<(String, Section)>,
    /// In milliseconds. An end that is left open is the data's.
    pub times: [Option<f64>; 2],
    pub look: Look,
    pub same_clip: bool,
    pub difference: bool,
    pub spectra: bool,
    pub autocorrelations: bool,
    /// The CDP's field, if each section is to have its velocity panel.
    pub semblance: Option<Field>,
    /// Of each panel.
    pub size: [usize; 2],
}

impl Figure {
    pub fn png(&self) -> Result<Vec<u8>> {
        let times = time_range(self.sections.iter().map(|(_, section)| section), self.times)?;
        let gained = |(name, section): &(String, Section)| (name.clone(), section.gained(self.look.gain));
        let mut sections: Vec<(String, Section)> = self.sections.iter().map(gained).collect();
        if self.difference {
            sections.push(("Difference".into(), difference(&sections)?));
        }

        let (mut columns, mut first_clip) = (Vec::new(), None);
        for (index, (name, section)) in sections.iter().enumerate() {
            let shared = first_clip.filter(|_| self.same_clip || index == self.sections.len());
            let look = Look { clip: shared.map_or(self.look.clip, Clip::Amplitude), ..self.look };
            let panel = seismic::traces(name, section, times, look, self.size);
            first_clip.get_or_insert(panel.clip);
            let strip = self.autocorrelations.then(|| {
                let correlated = measure::autocorrelations(section, times);
                seismic::autocorrelations(
                    "Autocorrelation",
                    &correlated,
                    look.coloured,
                    [self.size[0], STRIP],
                )
            });
            columns.push(Canvas::column([panel.canvas].into_iter().chain(strip).collect()));
            if let Some(cdp) = self.semblance.as_ref().filter(|_| index < self.sections.len()) {
                columns.push(semblance::draw(name, section, cdp, self.size)?);
            }
        }
        if self.spectra {
            let spectra: Vec<_> = sections
                .iter()
                .map(|(name, section)| (name, Spectra::measure(section, [times], &Recorded::default())))
                .collect();
            let curves: Vec<_> = spectra.iter().map(|(name, [spectra])| (name.as_str(), spectra)).collect();
            columns.push(curves::spectra("Spectra", &curves, [self.size[0].min(520), self.size[1].min(440)]));
        }
        Canvas::row(columns).under_title(&self.title).png()
    }
}

fn difference(sections: &[(String, Section)]) -> Result<Section> {
    let [(first, ours), (second, theirs)] = sections else {
        return Err(Error::usage("--difference is the first file less the second; name two files"));
    };
    ours.minus(theirs).map_err(|problem| {
        Error::data(format!("cannot take {second} from {first}: {problem}; choose the same traces in both, or leave out --difference"))
    })
}

pub fn time_range<'a>(
    sections: impl Iterator<Item = &'a Section>,
    wanted: [Option<f64>; 2],
) -> Result<[f64; 2]> {
    let (mut first, mut last, mut interval) = (f64::MAX, f64::MIN, f64::MAX);
    for section in sections {
        let [start, end] = section.times();
        (first, last, interval) =
            (first.min(start), last.max(end), interval.min(section.sampling.interval_ms()));
    }
    match [wanted[0].map_or(first, |start| start.max(first)), wanted[1].map_or(last, |end| end.min(last))] {
        [start, end] if start < end && end - start < (3.0 * interval).min(last - first) => Err(Error::usage(
            "--time spans under three samples; a bare number is in milliseconds, so write 0.5s..2s for seconds",
        )),
        [start, end] if start < end => Ok([start, end]),
        _ => Err(Error::usage(format!(
            "--time lies outside the traces, which run from {} to {} ms in true time",
            plain(first),
            plain(last)
        ))),
    }
}
