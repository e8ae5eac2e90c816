//! A stretch of the survey in memory, and flows on it.

use std::path::Path;
use std::sync::Arc;

use fearless_simd::Level;

use super::draft::{Step, quoted};
use crate::engine::{self, Options};
use crate::error::{Error, Result};
use crate::input::{InMemory, Input, Provided};
use crate::segy::{Header, Headers, Sampling, TraceKind, Traces};
use crate::store::Summary;

/// Where `select` takes few traces, the search for them ends after so many.
const MOST_SKIMMED: u64 = 2_000_000;

#[derive(Clone)]
pub struct Stretch(Arc<Traces>);

impl Stretch {
    /// Up to so many samples from the middle of the files. With `any_kind`, the trace identification code is junk.
    pub fn read(input: &Input, most_samples: usize, any_kind: bool) -> Result<Self> {
        let (survey, sampling, header_bytes) = (input.files()?, input.sampling(), input.header_bytes());
        let most = (most_samples / sampling.samples).max(1);
        let first =
            if input.selection.takes_all() { survey.traces.saturating_sub(most as u64) / 2 } else { 0 };
        let (extra_headers, dialect) = (header_bytes / crate::segy::TRACE_HEADER - 1, input.layout().dialect);
        let headers = Headers { extra_headers, dialect, fields: input.fields.clone(), ..Headers::default() };
        let mut traces = Traces { samples: Vec::new(), interval_ms: sampling.interval_ms(), headers };
        for (count, trace) in
            (1..).zip(survey.skim(first..first + MOST_SKIMMED).only(&input.selection).take(most))
        {
            traces.samples.resize(count * sampling.samples, 0.0);
            traces.headers.bytes.resize(count * header_bytes, 0);
            let header = &mut traces.headers.bytes[(count - 1) * header_bytes..];
            trace?.decode(Level::new(), header, &mut traces.samples[(count - 1) * sampling.samples..]);
            if any_kind {
                crate::segy::HeaderMut { bytes: header, dialect, roles: &input.fields.roles() }
                    .set_kind(TraceKind::Seismic);
            }
        }
        if traces.samples.is_empty() { Err(input.nothing_selected()) } else { Ok(Self(Arc::new(traces))) }
    }

    pub fn count(&self) -> usize {
        self.0.headers.count()
    }

    pub fn sampling(&self) -> Sampling {
        Sampling { samples: self.0.samples.len() / self.count(), interval_us: 1000.0 * self.0.interval_ms }
    }

    /// Zeros for a header that the format does not have.
    pub fn values(&self, name: &str) -> Vec<f64> {
        self.0.headers.get(name).unwrap_or_else(|_| vec![0.0; self.count()])
    }

    pub fn varies(&self, name: &str) -> bool {
        self.values(name).windows(2).any(|pair| pair[0] != pair[1])
    }

    /// What `look` makes of each live trace and its number.
    pub fn map_live<'a, T>(&'a self, mut look: impl FnMut(usize, &Header, &'a [f32]) -> Option<T>) -> Vec<T> {
        let roles = self.0.headers.fields.roles();
        let traces =
            self.0.headers.each(&roles).zip(self.0.samples.chunks(self.sampling().samples)).enumerate();
        let live = traces.filter(|(_, (header, samples))| {
            header.kind() == TraceKind::Seismic && samples.iter().any(|&sample| sample != 0.0)
        });
        live.filter_map(|(at, (header, samples))| look(at, &header, samples)).collect()
    }

    /// `arranged` has the input's `gather` and `sort`.
    pub fn through(&self, arranged: &[(&str, String)], steps: &[Step]) -> Result<(Self, Summary)> {
        let input = Step::new("input").set("path", quoted("in"), "").set_all(arranged);
        let output = Step::new("output").set("path", quoted("out"), "");
        let text: String = [&input].into_iter().chain(steps).chain([&output]).map(Step::text).collect();
        let memory = InMemory { inputs: vec![("in".into(), self.0.clone())], outputs: vec!["out".into()] };
        let mut plan =
            crate::flow::plan_with(&Provided { opened: None, memory }, Path::new("a trial"), &text, &[])?;
        let mut summary = engine::run(&mut plan, &Options::default(), &())?;
        let traces = summary
            .take("out")
            .filter(|traces| !traces.samples.is_empty())
            .ok_or_else(|| Error::data("a trial gave no traces"))?;
        Ok((Self(Arc::new(traces)), summary))
    }
}
