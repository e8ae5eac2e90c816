//! The results of a parameter scan, as a picture, a table and a SEG-Y file.

use fearless_simd::Level;

use crate::error::Result;
use crate::qc::drawing::canvas::Canvas;
use crate::qc::drawing::figure::{STRIP, time_range};
use crate::qc::drawing::{curves, seismic};
use crate::qc::measuring::halves::Halves;
use crate::qc::measuring::measure;
use crate::qc::measuring::signal::{Recorded, Signal, Spectra};
use crate::qc::{Look, Section};
use crate::segy::{Encoder, FieldTable, Form, text};

/// An unassigned 4-byte header field, which gets the panel's number.
pub const PANEL_BYTE: usize = 233;
const PANEL: [usize; 2] = [400, 640];
const MOST_COLUMNS: usize = 6;
const FIRST_WORDS: &str = "SEGYFLOW SCAN";

/// Whether a file that starts so is a scan's panels or table.
pub fn is_own_file(start: &[u8]) -> bool {
    start.starts_with(b"panel,") || text::cards(start).first().is_some_and(|card| card.contains(FIRST_WORDS))
}

pub struct Variant {
    /// Each key that is varied, and its value here.
    pub settings: Vec<(String, String)>,
    pub section: Section,
    /// Of the gathers that were stacked for it.
    pub halves: Option<Halves>,
}

pub struct Scan {
    pub title: String,
    /// What the results are compared with, and its name.
    pub input: Section,
    pub input_name: &'static str,
    pub input_halves: Option<Halves>,
    /// The last key changes fastest.
    pub variants: Vec<Variant>,
    /// How many values the last key has.
    pub per_row: usize,
    pub times: [Option<f64>; 2],
    pub look: Look,
    /// The power of time for the results. The input's is in `look`.
    pub result_gain: f64,
}

impl Scan {
    /// Each panel's title and traces. The input is panel 1.
    fn panels(&self) -> impl Iterator<Item = (String, &Section)> {
        let title = |variant: &Variant| {
            let short = |key: &'_ str| key.split_once('.').map_or(key, |(_, parameter)| parameter).to_owned();
            let is_clear = |key: &str| {
                variant.settings.iter().filter(|(other, _)| short(other) == short(key)).count() == 1
            };
            let term = |(key, value): &(String, String)| {
                format!("{}={value}", if is_clear(key) { short(key) } else { key.clone() })
            };
            variant.settings.iter().map(term).collect::<Vec<_>>().join(" ")
        };
        let variants = self.variants.iter().map(move |variant| (title(variant), &variant.section));
        (1..)
            .zip([(self.input_name.into(), &self.input)].into_iter().chain(variants))
            .map(|(number, (title, section))| (format!("{number}: {title}"), section))
    }

    fn look_of(&self, section: &Section) -> Look {
        if std::ptr::eq(section, &self.input) {
            self.look
        } else {
            Look { gain: self.result_gain, ..self.look }
        }
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let times = time_range(self.panels().map(|(_, section)| section), self.times)?;
        let recorded = Recorded::of(&self.input);
        let [before] = Spectra::measure(&self.input.gained(self.look.gain), [times], &recorded);
        let cell = |(title, section): &(String, &Section)| {
            let look = self.look_of(section);
            let (gained, strip) = (section.gained(look.gain), [PANEL[0], STRIP]);
            let ([after], correlated) =
                (Spectra::measure(&gained, [times], &recorded), measure::autocorrelations(&gained, times));
            let spectra = [(self.input_name, &before), ("result", &after)];
            Canvas::column(vec![
                seismic::traces(title, &gained, times, look, PANEL).canvas,
                seismic::autocorrelations("", &correlated, self.look.coloured, strip),
                curves::spectra(
                    "",
                    &spectra[..if std::ptr::eq(*section, &self.input) { 1 } else { 2 }],
                    strip,
                ),
            ])
        };
        let panels: Vec<_> = self.panels().collect();
        let per_row = match self.variants.len() {
            few if few <= MOST_COLUMNS => few,
            _ if (2..=MOST_COLUMNS).contains(&self.per_row) => self.per_row,
            many => many.div_ceil(many.div_ceil(MOST_COLUMNS)),
        };
        let row = |variants: &[(String, &Section)]| {
            Canvas::row(panels[..1].iter().chain(variants).map(cell).collect())
        };
        Canvas::column(panels[1..].chunks(per_row).map(row).collect()).under_title(&self.title).png()
    }

    /// The headings, and a row for each panel. A figure that silence does not have is empty.
    pub fn table(&self) -> Result<Vec<Vec<String>>> {
        let times = time_range(self.panels().map(|(_, section)| section), self.times)?;
        let recorded = Recorded::of(&self.input);
        let keys = self.variants[0].settings.iter().map(|(key, _)| key.as_str());
        let figures = [
            "low_hz",
            "high_hz",
            "bandwidth_hz",
            "leftover_rms",
            "leftover_peak",
            "peak_lag_ms",
            "signal_hz",
        ];
        let halves: Vec<_> = [&self.input_halves]
            .into_iter()
            .chain(self.variants.iter().map(|variant| &variant.halves))
            .collect();
        // One window for all, or they would not compare.
        let reflections =
            halves[1].as_ref().map(|first| if self.times == [None; 2] { first.best_times() } else { times });
        let of_stack = reflections.iter().flat_map(|_| ["stack_db", "stack_hz"]);
        let mut rows = vec![
            ["panel"].into_iter().chain(keys).chain(figures).chain(of_stack).map(String::from).collect(),
        ];
        for (index, (_, section)) in self.panels().enumerate() {
            let values = match index.checked_sub(1) {
                Some(variant) => {
                    self.variants[variant].settings.iter().map(|(_, value)| value.clone()).collect()
                }
                None => vec![self.input_name.to_owned(); self.variants[0].settings.len()],
            };
            let gained = section.gained(self.look_of(section).gain);
            let band = measure::band(&measure::spectrum(&gained, times));
            let leftover = measure::leftover(&measure::autocorrelations(&gained, times));
            let cells = |figures: Option<[f64; 3]>, decimals: [usize; 3]| {
                (0..3).map(move |at| {
                    figures.map_or(String::new(), |figures| format!("{:.*}", decimals[at], figures[at]))
                })
            };
            let [signal] = Signal::measure(&gained, [times], &recorded);
            let score = signal.map_or(String::new(), |signal| format!("{:.1}", signal.width_hz));
            let figures = cells(band, [1; 3])
                .chain(cells(leftover, [4, 3, if section.sampling.interval_ms() < 0.25 { 3 } else { 0 }]))
                .chain([score])
                .chain(reflections.into_iter().flat_map(|times| {
                    let worth = halves[index].as_ref().map(|halves| halves.worth(times));
                    worth
                        .map(|worth| [worth.decibels, worth.width_hz].map(|figure| format!("{figure:.1}")))
                        .unwrap_or_default()
                }));
            rows.push([(index + 1).to_string()].into_iter().chain(values).chain(figures).collect());
        }
        Ok(rows)
    }

    /// Panel after panel, without the display's gain. None if they differ in interval, and so fit no one file.
    pub fn segy(&self, fields: &FieldTable) -> Result<Option<Vec<u8>>> {
        let samplings = || self.panels().map(|(_, section)| section.sampling);
        if samplings().any(|sampling| sampling.interval_us != self.input.sampling.interval_us) {
            return Ok(None);
        }
        let sampling = samplings().max_by_key(|sampling| sampling.samples).unwrap_or(self.input.sampling);
        let opening = [
            format!("{FIRST_WORDS}. THE PANEL NUMBER IS IN BYTES {PANEL_BYTE}-{}", PANEL_BYTE + 3),
            self.title.clone(),
        ];
        let cards: Vec<String> = opening.into_iter().chain(self.panels().map(|(title, _)| title)).collect();
        let encoder =
            Encoder::new(Form::Segy { ibm: false, revision_2: false }, sampling, None, fields, &cards)?;
        let mut file = encoder.head.clone();
        for (number, (_, section)) in (1i32..).zip(self.panels()) {
            for trace in &section.traces {
                let start = file.len();
                file.resize(start + encoder.trace_bytes(), 0);
                encoder.encode(Level::new(), trace.header(), &trace.samples, &mut file[start..]);
                file[start + PANEL_BYTE - 1..][..4].copy_from_slice(&number.to_be_bytes());
            }
        }
        Ok(Some(file))
    }
}
