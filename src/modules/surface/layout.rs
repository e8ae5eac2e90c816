//! Which terms each trace of a design pass has.

use std::collections::HashMap;
use std::ops::Range;

use super::geometry::{Bins, Geometry, Key, Site, Term, bits, spacing};
use crate::dsp::surface::decomposition::{FAMILIES, Members};
use crate::error::{Error, Result};
use crate::step::Records;
use crate::words::rounded;

/// The usual offset lies in about this bin.
const OFFSET_BINS: f64 = 32.0;
/// With one station to a bin, the midpoints of a line that is shot at every second station would tell odd receivers from even.
const STATIONS_IN_A_BIN: f64 = 2.0;
/// Under the first mean fold a term is each trace's own, and under the second it takes much geology with it.
const FOLDS: [f64; 2] = [1.5, 4.0];

pub struct Request<'a> {
    pub geometry: &'a Geometry,
    pub lags: usize,
    pub solved: &'a [Term],
    pub applied: &'a [Term],
    pub offset_bin: Option<f64>,
}

/// The members of one family, as they are met.
#[derive(Default)]
pub struct Register {
    places: HashMap<[u64; 2], u32>,
    /// Each one's key, position and fold.
    pub members: Vec<(Key, [f64; 2], u32)>,
}

impl Register {
    fn enter(&mut self, key: Key, position: [f64; 2]) -> u32 {
        let place = *self.places.entry(bits(key)).or_insert(self.members.len() as u32);
        if place as usize == self.members.len() {
            self.members.push((key, position, 0));
        }
        // The least position, so that the traces' order has no say.
        let (_, least, fold) = &mut self.members[place as usize];
        (*least, *fold) = (if position < *least { position } else { *least }, *fold + 1);
        place
    }

    fn sort_members(&mut self) {
        self.members.sort_unstable_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.0[1].total_cmp(&b.0[1])));
    }

    /// Sorts the members by key. Returns each one's new place.
    fn sort(&mut self) -> Vec<u32> {
        self.sort_members();
        let mut moved = vec![0; self.members.len()];
        self.members
            .iter()
            .zip(0..)
            .for_each(|((key, ..), place)| moved[self.places[&bits(*key)] as usize] = place);
        self.places = HashMap::new();
        moved
    }

    fn spacing(&self) -> Option<f64> {
        spacing(&self.members.iter().map(|(_, position, _)| *position).collect::<Vec<_>>())
    }
}

/// Which terms each trace has. They are numbered through the families.
pub struct Layout {
    pub registers: [Register; FAMILIES],
    pub bins: Bins,
    pub members: Vec<Members>,
}

impl Layout {
    pub fn read(request: &Request, records: &Records) -> Result<Self> {
        let (mut registers, mut distances): ([Register; FAMILIES], _) = (Default::default(), 0.0);
        let mut members = vec![[0; FAMILIES]; records.count as usize];
        let mut bins = Bins { offset: 1.0, midpoint: None };
        let sets_bins = request.solved.contains(&Term::Midpoint);
        // The stations come first, since they set the bins.
        for terms in [[Term::Source, Term::Receiver], [Term::Offset, Term::Midpoint]] {
            records.for_each(&mut |trace, record| {
                let site = Site::read(record);
                distances += site.distance;
                for (term, position) in terms.into_iter().zip(site.positions) {
                    let key = if request.solved.contains(&term) || terms[0] == Term::Source && sets_bins {
                        bins.key(term, &site)
                    } else {
                        [0.0; 2]
                    };
                    members[trace][term as usize] = registers[term as usize].enter(key, position);
                }
            })?;
            let mut spacing = None;
            for term in terms.into_iter().rev().filter(|_| terms[0] == Term::Source) {
                let register = &mut registers[term as usize];
                register.sort_members();
                spacing = spacing.or_else(|| register.spacing());
                // A streamer has a receiver position for each trace, and the solve takes a kilobyte for each term.
                if !request.solved.contains(&term) {
                    *register = Register::default();
                    register.enter([0.0; 2], [0.0; 2]);
                    members.iter_mut().for_each(|members| members[term as usize] = 0);
                }
            }
            for term in terms.map(|term| term as usize) {
                let (first, moved) = (Self::range(&registers, term).start as u32, registers[term].sort());
                members.iter_mut().for_each(|members| members[term] = first + moved[members[term] as usize]);
            }
            if terms[0] == Term::Source {
                let usual = rounded(distances / records.count as f64 / OFFSET_BINS, 1)
                    .parse()
                    .ok()
                    .filter(|width: &f64| *width > 0.0);
                bins = Bins {
                    offset: request.offset_bin.or(usual).unwrap_or(1.0),
                    midpoint: spacing.map(|spacing| STATIONS_IN_A_BIN * spacing),
                };
            }
        }
        Ok(Self { registers, bins, members })
    }

    pub fn range(registers: &[Register], family: usize) -> Range<usize> {
        let first = registers[..family].iter().map(|register| register.members.len()).sum();
        first..first + registers[family].members.len()
    }

    /// Refuses stations that have a trace each, and warns of those that have few.
    pub fn check_folds(&self, request: &Request) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (term, other) in [(Term::Source, "receiver"), (Term::Receiver, "source")]
            .into_iter()
            .filter(|(term, _)| request.applied.contains(term))
        {
            let (name, count) = (term.name(), self.registers[term as usize].members.len());
            let fold = self.members.len() as f64 / count as f64;
            let problem = format!("the {count} {name}s have a mean fold of only {}", rounded(fold, 2));
            if fold < FOLDS[0] {
                return Err(Error::data(format!(
                    "{problem}, so their terms would erase the amplitudes; give it more shots, or set `{name}` to a header that \
                     names each station (for a streamer, \"CHAN\"), or set `terms = [\"{other}\", \"offset\"]`"
                )));
            }
            warnings.extend(
                (fold < FOLDS[1]).then(|| format!("{problem}, so their terms hold some geology too")),
            );
        }
        Ok(warnings)
    }
}
