//! The one declaration of a parameter, from which parsing, help and the schema all come.

use std::path::PathBuf;

use crate::input::{Gathers, SortKey};
use crate::segy::{Field, Header, Selection};
use crate::words::plain;

pub struct Spec {
    pub name: &'static str,
    pub kind: Kind,
    pub need: Need,
    pub doc: &'static str,
}

#[derive(Clone, Copy)]
pub enum Need {
    Required,
    Optional,
    /// Written as in a flow.
    Default(&'static str),
    /// The module works it out; this says how.
    Derived(&'static str),
}

#[derive(Clone, Copy)]
pub enum Kind {
    Flag,
    Number(Bounds),
    Count {
        min: usize,
        max: usize,
    },
    /// A filter's lags, as a time: at least `min` samples, and shorter than the trace.
    Lags {
        min: usize,
    },
    /// A time of at least one sample, cut to the trace's length.
    Span,
    /// A time that needs no sample interval to be understood.
    Interval,
    /// Any time, before zero too.
    Time,
    /// A true time, or a header that holds one.
    Moment,
    /// A start and an end in true time.
    Gate,
    Choice(&'static dyn Names),
    /// One or more of the options.
    Choices(&'static dyn Names),
    Path,
    Paths,
    Headers,
    /// Headers, each with `-` before it if it is to fall.
    SortKeys,
    Gathers,
    Selection,
    /// So many frequencies, not falling.
    Frequencies(usize),
    /// One frequency above zero, or several.
    Tones,
    /// Pairs of offset and true time.
    OffsetTimes,
    /// One number, or pairs of true time and number.
    TimeValues(Bounds),
    /// The same, or the path of a file of picks.
    Picks(Bounds),
    /// Lines such as `HEADER = expression`, which the module reads.
    Assignments,
    /// Arithmetic on headers that gives milliseconds, which the module reads, or a time.
    Expression,
    /// Names that the module reads.
    Words,
    /// From `least` to two of them.
    Numbers {
        least: usize,
        bounds: Bounds,
    },
    /// A velocity and a time.
    Corridor,
}

#[derive(Clone, Copy)]
pub struct Bounds {
    pub min: f64,
    pub max: f64,
    pub min_excluded: bool,
    pub max_excluded: bool,
    pub unit: &'static str,
}

impl Bounds {
    pub const fn from(min: f64, max: f64) -> Self {
        Self { min, max, min_excluded: false, max_excluded: false, unit: "" }
    }

    pub const fn above(min: f64, max: f64) -> Self {
        Self { min_excluded: true, ..Self::from(min, max) }
    }

    pub const fn exclusive(self) -> Self {
        Self { max_excluded: true, ..self }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    pub fn contains(&self, number: f64) -> bool {
        (self.min..=self.max).contains(&number)
            && !(self.min_excluded && number == self.min)
            && !(self.max_excluded && number == self.max)
    }

    /// "from 0 to below 2".
    pub fn describe(&self) -> String {
        let (min, max) = (plain(self.min), plain(self.max));
        let range = match (self.min_excluded, self.max_excluded) {
            (true, _) if self.max == f64::MAX => format!("above {min}"),
            (false, _) if self.max == f64::MAX => format!("from {min} up"),
            (true, true) => format!("above {min} and below {max}"),
            (true, false) => format!("above {min}, up to {max}"),
            (false, true) => format!("from {min} to below {max}"),
            (false, false) => format!("from {min} to {max}"),
        };
        format!("{range} {}", self.unit).trim_end().into()
    }
}

pub trait Names: Sync {
    fn names(&self) -> Vec<&'static str>;
}

impl<T: Sync, const N: usize> Names for [(&'static str, T); N] {
    fn names(&self) -> Vec<&'static str> {
        self.iter().map(|(name, _)| *name).collect()
    }
}

/// A parsed parameter. Times are in milliseconds or samples.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Flag(bool),
    Number(f64),
    Count(usize),
    Numbers(Vec<f64>),
    Pairs(Vec<[f64; 2]>),
    Choice(usize),
    Choices(Vec<usize>),
    Paths(Vec<PathBuf>),
    Headers(Vec<(String, Field)>),
    SortKeys(Vec<SortKey>),
    Texts(Vec<String>),
    Gathers(Gathers),
    Selection(Selection),
}

#[derive(Debug, Clone)]
pub enum Moment {
    /// In milliseconds.
    Time(f64),
    Header(String, Field),
}

impl Moment {
    /// In milliseconds.
    pub fn of(&self, header: &Header) -> f64 {
        match self {
            Self::Time(time) => *time,
            Self::Header(_, field) => header.get(field),
        }
    }
}

#[derive(Debug, Clone)]
pub enum Picks {
    /// Sorted by time, which is in milliseconds.
    Pairs(Vec<[f64; 2]>),
    File(PathBuf),
}

/// A declaration that knows the type of its value.
pub struct Param<T: 'static> {
    pub spec: Spec,
    reader: Reader<T>,
}

enum Reader<T: 'static> {
    Plain(fn(&Value) -> Option<T>),
    Options(&'static [(&'static str, T)]),
}

impl<T: Clone> Param<T> {
    const fn new(name: &'static str, kind: Kind, doc: &'static str, read: fn(&Value) -> Option<T>) -> Self {
        Self { spec: Spec { name, kind, need: Need::Optional, doc }, reader: Reader::Plain(read) }
    }

    /// The first option is the default.
    pub const fn choice<const N: usize>(
        name: &'static str,
        options: &'static [(&'static str, T); N],
        doc: &'static str,
    ) -> Self
    where
        T: Sync,
    {
        Self {
            spec: Spec { name, kind: Kind::Choice(options), need: Need::Default(options[0].0), doc },
            reader: Reader::Options(options),
        }
    }

    pub const fn required(self) -> Self {
        self.needing(Need::Required)
    }

    pub const fn default(self, text: &'static str) -> Self {
        self.needing(Need::Default(text))
    }

    pub const fn derived(self, how: &'static str) -> Self {
        self.needing(Need::Derived(how))
    }

    pub const fn needing(mut self, need: Need) -> Self {
        self.spec.need = need;
        self
    }

    pub(super) fn read(&self, value: &Value) -> Option<T> {
        match (&self.reader, value) {
            (Reader::Plain(read), _) => read(value),
            (Reader::Options(options), Value::Choice(index)) => {
                options.get(*index).map(|(_, option)| option.clone())
            }
            _ => None,
        }
    }
}

impl<T: PartialEq> Param<T> {
    /// One of a choice's options, as if a flow had named it.
    pub fn value_of(&self, option: T) -> Value {
        let Reader::Options(options) = self.reader else { return Value::Choice(0) };
        Value::Choice(options.iter().position(|(_, known)| *known == option).unwrap_or(0))
    }
}

/// A reader for one variant of `Value`.
macro_rules! reads {
    ($variant:ident($inner:ident) => $read:expr) => {
        |value| if let Value::$variant($inner) = value { $read } else { None }
    };
}

impl Param<bool> {
    pub const fn flag(name: &'static str, default: bool, doc: &'static str) -> Self {
        Self::new(name, Kind::Flag, doc, reads!(Flag(flag) => Some(*flag))).default(if default {
            "true"
        } else {
            "false"
        })
    }
}

impl Param<f64> {
    pub const fn number(name: &'static str, bounds: Bounds, doc: &'static str) -> Self {
        Self::new(name, Kind::Number(bounds), doc, reads!(Number(number) => Some(*number)))
    }

    /// In milliseconds.
    pub const fn interval(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Interval, doc, reads!(Number(number) => Some(*number)))
    }

    /// In milliseconds.
    pub const fn time(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Time, doc, reads!(Number(number) => Some(*number)))
    }
}

impl Param<Moment> {
    pub const fn moment(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Moment, doc, |value| match value {
            Value::Number(time) => Some(Moment::Time(*time)),
            Value::Headers(fields) => {
                fields.first().map(|(name, field)| Moment::Header(name.clone(), *field))
            }
            _ => None,
        })
    }
}

impl Param<usize> {
    const fn whole(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self::new(name, kind, doc, reads!(Count(count) => Some(*count)))
    }

    pub const fn count(name: &'static str, min: usize, max: usize, doc: &'static str) -> Self {
        Self::whole(name, Kind::Count { min, max }, doc)
    }

    /// In samples.
    pub const fn lags(name: &'static str, min: usize, doc: &'static str) -> Self {
        Self::whole(name, Kind::Lags { min }, doc)
    }

    /// In samples.
    pub const fn span(name: &'static str, doc: &'static str) -> Self {
        Self::whole(name, Kind::Span, doc)
    }
}

impl Param<[f64; 2]> {
    pub const fn two(name: &'static str, bounds: Bounds, doc: &'static str) -> Self {
        Self::new(
            name,
            Kind::Numbers { least: 2, bounds },
            doc,
            reads!(Numbers(numbers) => numbers.first_chunk().copied()),
        )
    }

    /// The time is in milliseconds.
    pub const fn corridor(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Corridor, doc, reads!(Numbers(numbers) => numbers.first_chunk().copied()))
    }

    /// In milliseconds.
    pub const fn gate(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Gate, doc, reads!(Numbers(ends) => ends.first_chunk().copied()))
    }
}

impl<const N: usize> Param<[f64; N]> {
    /// In hertz.
    pub const fn frequencies(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Frequencies(N), doc, reads!(Numbers(hertz) => hertz.first_chunk().copied()))
    }
}

impl Param<Vec<f64>> {
    pub const fn one_or_two(name: &'static str, bounds: Bounds, doc: &'static str) -> Self {
        Self::new(
            name,
            Kind::Numbers { least: 1, bounds },
            doc,
            reads!(Numbers(numbers) => Some(numbers.clone())),
        )
    }

    /// In hertz.
    pub const fn tones(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Tones, doc, reads!(Numbers(hertz) => Some(hertz.clone())))
    }
}

impl Param<Vec<[f64; 2]>> {
    /// Sorted by offset, with times in milliseconds.
    pub const fn offset_times(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::OffsetTimes, doc, reads!(Pairs(pairs) => Some(pairs.clone())))
    }

    /// Sorted by time, which is in milliseconds.
    pub const fn time_values(name: &'static str, bounds: Bounds, doc: &'static str) -> Self {
        Self::new(name, Kind::TimeValues(bounds), doc, reads!(Pairs(pairs) => Some(pairs.clone())))
    }
}

impl Param<PathBuf> {
    pub const fn path(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Path, doc, reads!(Paths(paths) => paths.first().cloned()))
    }
}

impl Param<Vec<PathBuf>> {
    pub const fn paths(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Paths, doc, reads!(Paths(paths) => Some(paths.clone())))
    }
}

impl Param<Vec<(String, Field)>> {
    pub const fn headers(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Headers, doc, reads!(Headers(fields) => Some(fields.clone())))
    }
}

impl Param<Vec<usize>> {
    /// The places of the chosen options, rising.
    pub const fn choices(name: &'static str, options: &'static dyn Names, doc: &'static str) -> Self {
        Self::new(name, Kind::Choices(options), doc, reads!(Choices(chosen) => Some(chosen.clone())))
    }
}

impl Param<Picks> {
    pub const fn picks(name: &'static str, bounds: Bounds, doc: &'static str) -> Self {
        Self::new(name, Kind::Picks(bounds), doc, |value| match value {
            Value::Pairs(pairs) => Some(Picks::Pairs(pairs.clone())),
            Value::Paths(paths) => paths.first().cloned().map(Picks::File),
            _ => None,
        })
    }
}

impl Param<String> {
    pub const fn expression(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Expression, doc, reads!(Texts(texts) => texts.first().cloned()))
    }
}

impl Param<Vec<String>> {
    pub const fn words(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Words, doc, reads!(Texts(texts) => Some(texts.clone())))
    }

    pub const fn assignments(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Assignments, doc, reads!(Texts(texts) => Some(texts.clone())))
    }
}

impl Param<Vec<SortKey>> {
    pub const fn sort_keys(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::SortKeys, doc, reads!(SortKeys(keys) => Some(keys.clone())))
    }
}

impl Param<Gathers> {
    pub const fn gathers(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Gathers, doc, reads!(Gathers(gathers) => Some(gathers.clone())))
    }
}

impl Param<Selection> {
    pub const fn selection(name: &'static str, doc: &'static str) -> Self {
        Self::new(name, Kind::Selection, doc, reads!(Selection(selection) => Some(selection.clone())))
    }
}
