//! Reads a written value as the kind that its parameter declares, and words it again.

use std::path::PathBuf;

use super::document::{Raw, WINDOWS_PATH};
use super::units::{Time, likelier_unit, quantity};
use crate::input::{Gathers, SortKey};
use crate::params::{Bounds, Kind, Spec, Value};
use crate::segy::{Field, FieldTable, Sampling, Selection, ValueRange};
use crate::words::{counted, plain, same_name, suggest};

/// The most lags in a filter.
pub const MAX_LAGS: usize = 10_000;

/// What values are read against.
pub struct Scope<'a> {
    /// Unknown if the input could not be opened. Times are then checked as far as they can be.
    pub sampling: Option<Sampling>,
    pub fields: &'a FieldTable,
}

/// A default is bent to fit odd sampling; what the user wrote is refused instead.
pub fn parse(spec: &Spec, raw: &Raw, scope: &Scope, is_default: bool) -> Result<Value, String> {
    let name = spec.name;
    let one = || raw.text().ok_or_else(|| format!("`{name}` takes one value, not a list or a table"));
    let each = || {
        raw.items()
            .iter()
            .map(|item| item.text().ok_or_else(|| format!("`{name}` takes a value, or a plain list of them")))
    };
    let interval_ms = scope.sampling.map_or(1.0, |sampling| sampling.interval_ms());
    match spec.kind {
        Kind::Flag => flag(name, raw).map(Value::Flag),
        Kind::Number(bounds) => number(name, one()?, bounds).map(Value::Number),
        Kind::Count { min, max } => count(name, one()?, min, max).map(Value::Count),
        Kind::Lags { .. } | Kind::Span => samples(spec, one()?, scope, is_default).map(Value::Count),
        Kind::Interval => interval(name, one()?).map(Value::Number),
        Kind::Moment if one()?.trim().starts_with(char::is_alphabetic) => {
            headers(name, each(), scope.fields).map(Value::Headers)
        }
        Kind::Time | Kind::Moment => time(name, one()?, interval_ms).map(Value::Number),
        Kind::Gate => gate(name, &each().collect::<Result<Vec<_>, _>>()?, interval_ms),
        Kind::Choice(options) => choice(name, one()?, options.names()).map(Value::Choice),
        Kind::Choices(options) => {
            let texts = each().collect::<Result<Vec<_>, _>>()?;
            let words =
                texts.iter().flat_map(|text| text.split(',')).map(|word| choice(name, word, options.names()));
            let chosen = words.collect::<Result<std::collections::BTreeSet<_>, _>>()?;
            Ok(Value::Choices(chosen.into_iter().collect()))
        }
        Kind::Path => Ok(Value::Paths(vec![path(name, one()?)?])),
        Kind::Paths => each().map(|text| path(name, text?)).collect::<Result<_, _>>().map(Value::Paths),
        Kind::Headers => headers(name, each(), scope.fields).map(Value::Headers),
        Kind::Gathers => Ok(Value::Gathers(match raw.text().filter(|text| quantity(text).is_ok()) {
            Some(size) => Gathers::Count(count(name, size, 1, u32::MAX as usize)? as u64),
            None => Gathers::Keys(headers(name, each(), scope.fields)?.into()),
        })),
        Kind::Selection => selection(name, raw, scope.fields).map(Value::Selection),
        Kind::Frequencies(wanted) => {
            frequencies(name, &each().collect::<Result<Vec<_>, _>>()?, wanted, scope, is_default)
        }
        Kind::Tones => tones(name, &each().collect::<Result<Vec<_>, _>>()?, scope),
        Kind::OffsetTimes => {
            let line = offset_times(name, raw, interval_ms)?;
            check_unit(name, raw, &line, 1, scope).map(|()| Value::Pairs(line))
        }
        Kind::Picks(_) if raw.text().is_some_and(names_a_file) => Ok(Value::Paths(vec![path(name, one()?)?])),
        Kind::TimeValues(bounds) | Kind::Picks(bounds) => time_values(name, raw, bounds, scope),
        Kind::SortKeys => {
            each().map(|text| sort_key(text?, scope.fields)).collect::<Result<_, _>>().map(Value::SortKeys)
        }
        Kind::Assignments | Kind::Words => {
            each().map(|text| Ok(text?.trim().into())).collect::<Result<_, _>>().map(Value::Texts)
        }
        Kind::Expression => {
            let text = one()?.trim();
            Ok(Value::Texts(vec![time(name, text, interval_ms).map_or(text.into(), plain)]))
        }
        Kind::Numbers { least, bounds } => {
            match each().map(|text| number(name, text?, bounds)).collect::<Result<Vec<_>, _>>()? {
                numbers if (least..=2).contains(&numbers.len()) => Ok(Value::Numbers(numbers)),
                _ => Err(format!(
                    "`{name}` takes {}a list of two numbers",
                    if least == 1 { "one number, or " } else { "" }
                )),
            }
        }
        Kind::Corridor => corridor(name, &each().collect::<Result<Vec<_>, _>>()?, interval_ms),
    }
}

fn choice(name: &str, text: &str, options: Vec<&'static str>) -> Result<usize, String> {
    let index = options.iter().position(|option| same_name(option, text));
    index.ok_or_else(|| format!("`{name}` cannot be `{text}`; {}", suggest(text, options)))
}

/// `2024.csv` does, and `1500` and `1500 m/s` are meant for numbers.
fn names_a_file(text: &str) -> bool {
    let unit = text.trim_start_matches(|sign: char| !sign.is_alphabetic());
    !["", "m/s", "ft/s", "km/s"].contains(&unit.trim())
}

fn sort_key(text: &str, fields: &FieldTable) -> Result<SortKey, String> {
    let name = text.trim().trim_start_matches(['-', '+']).trim();
    Ok(SortKey { name: name.into(), field: fields.find(name)?, falling: text.trim().starts_with('-') })
}

pub fn flag(name: &str, raw: &Raw) -> Result<bool, String> {
    match raw.text().map(|text| text.trim().to_lowercase()).as_deref() {
        Some("true" | "yes") => Ok(true),
        Some("false" | "no") => Ok(false),
        _ => Err(format!("`{name}` is `true` or `false`")),
    }
}

fn number(name: &str, text: &str, bounds: Bounds) -> Result<f64, String> {
    let (number, unit) = quantity(text).map_err(|problem| format!("`{name}`: {problem}"))?;
    let unit_fits =
        unit.is_empty() || unit == bounds.unit.to_lowercase() || (unit == "%" && bounds.unit == "percent");
    if unit_fits && bounds.contains(number) {
        Ok(number)
    } else {
        Err(format!("`{name}` must be a number {}, not {text}", bounds.describe()))
    }
}

pub fn count(name: &str, text: &str, min: usize, max: usize) -> Result<usize, String> {
    let refusal = || format!("`{name}` must be a whole number from {min} to {max}, not {text}");
    match quantity(text) {
        Ok((number, unit))
            if unit.is_empty() && number.fract() == 0.0 && (min as f64..=max as f64).contains(&number) =>
        {
            Ok(number as usize)
        }
        _ => Err(refusal()),
    }
}

fn samples(spec: &Spec, text: &str, scope: &Scope, is_default: bool) -> Result<usize, String> {
    let (name, time) = (spec.name, Time::parse(text)?);
    let (min, is_filter) = if let Kind::Lags { min } = spec.kind { (min, true) } else { (1, false) };
    if time.milliseconds(1.0) < 0.0 {
        return Err(format!("`{name}` cannot be negative"));
    }
    let Some(sampling) = scope.sampling else { return Ok(min) };
    let (interval, trace) = (sampling.interval_ms(), sampling.samples);
    let (count, trace_ms) = (time.samples(interval) as usize, interval * trace as f64);
    if is_default {
        let scale = if matches!(time, Time::Samples(_)) { 1.0 } else { sampling.time_scale() };
        Ok((time.samples(interval / scale) as usize).min(trace).max(min))
    } else if count == 0 && (min > 0 || time.milliseconds(interval) > 0.0) {
        let hint = likelier_unit(text, interval, trace_ms);
        Err(format!(
            "`{name}` = {text} rounds to no samples at an interval of {} ms; {hint}",
            plain(interval)
        ))
    } else if is_filter && count >= trace {
        Err(format!(
            "`{name}` = {text} is {count} samples, but a trace has only {trace} ({} ms); shorten it",
            plain(trace_ms)
        ))
    } else if is_filter && count > MAX_LAGS {
        Err(format!("`{name}` = {text} is {count} samples, and the limit is {MAX_LAGS}; shorten it"))
    } else {
        Ok(count.min(trace))
    }
}

pub fn interval(name: &str, text: &str) -> Result<f64, String> {
    let is_bare = quantity(text).is_ok_and(|(_, unit)| unit.is_empty());
    match Time::parse(text)? {
        // Headers hold microseconds and Seismic Unix takes seconds, so both slips are common.
        Time::Milliseconds(time) if is_bare && time > 0.0 && !(0.02..100.0).contains(&time) => Err(format!(
            "a bare `{name}` is in milliseconds, and {text} is unlikely; write the unit, as in \"{text}{}\" or \"{text}ms\"",
            if time < 1.0 { "s" } else { "us" }
        )),
        Time::Milliseconds(time) if (0.999_999e-6..=3.6e6).contains(&time) => Ok(time),
        Time::Milliseconds(time) if time > 3.6e6 => {
            Err(format!("`{name}` = {text} is over an hour, the limit; correct it"))
        }
        Time::Milliseconds(time) if time > 0.0 => Err(format!(
            "`{name}` = {text} is under 1 ns, the finest that is kept; for radar, write \"us\" in place of \"ns\" \
             throughout the flow, and kHz in place of MHz"
        )),
        _ => Err(format!("`{name}` must be a time above zero, as in \"4ms\"")),
    }
}

/// In milliseconds.
fn time(name: &str, text: &str, interval_ms: f64) -> Result<f64, String> {
    let time = Time::parse(text)?.milliseconds(interval_ms);
    if time.abs() > 1e12 {
        Err(format!("`{name}` = {text} is far outside any trace; correct it"))
    } else {
        Ok(time)
    }
}

fn time_values(name: &str, raw: &Raw, bounds: Bounds, scope: &Scope) -> Result<Value, String> {
    if let Some(text) = raw.text() {
        return Ok(Value::Pairs(vec![[0.0, number(name, text, bounds)?]]));
    }
    let example = if name == "velocity" { [1800, 2600] } else { [80, 150] };
    let refusal = || {
        format!(
            "`{name}` is one number, or pairs of time and number with the times rising, as in [[\"0.5s\", {}], [\"2s\", {}]]",
            example[0], example[1]
        )
    };
    let interval_ms = scope.sampling.map_or(1.0, |sampling| sampling.interval_ms());
    let pairs =
        raw.items().iter().map(|pair| match pair.items().iter().map(Raw::text).collect::<Vec<_>>()[..] {
            [Some(at), Some(text)] => Ok([time(name, at, interval_ms)?, number(name, text, bounds)?]),
            _ => Err(refusal()),
        });
    let pairs = pairs.collect::<Result<Vec<_>, _>>()?;
    if pairs.is_empty() || !pairs.is_sorted_by(|a, b| a[0] < b[0]) {
        return Err(refusal());
    }
    check_unit(name, raw, &pairs, 0, scope).map(|()| Value::Pairs(pairs))
}

fn gate(name: &str, ends: &[&str], interval_ms: f64) -> Result<Value, String> {
    let [start, end] = ends else {
        let hint = if ends.len() > 2 { "; if these are decimal commas, write points" } else { "" };
        return Err(format!("`{name}` is a start and an end, as in [\"0.5s\", \"3s\"]{hint}"));
    };
    let [start, end] = [Time::parse(start)?, Time::parse(end)?].map(|time| time.milliseconds(interval_ms));
    if start >= end || start.abs().max(end.abs()) > 1e12 {
        return Err(format!(
            "`{name}` must end after it starts, but runs from {} to {} ms",
            plain(start),
            plain(end)
        ));
    }
    Ok(Value::Numbers(vec![start, end]))
}

fn corridor(name: &str, texts: &[&str], interval_ms: f64) -> Result<Value, String> {
    let refusal =
        || format!("`{name}` is a velocity and a width of at least one sample, as in [335, \"30ms\"]");
    let [velocity, width] = texts else { return Err(refusal()) };
    let (velocity, width) =
        (number(name, velocity, Bounds::above(0.0, f64::MAX))?, time(name, width, interval_ms)?);
    if width < interval_ms { Err(refusal()) } else { Ok(Value::Numbers(vec![velocity, width])) }
}

fn path(name: &str, text: &str) -> Result<PathBuf, String> {
    if text.trim().is_empty() {
        Err(format!("`{name}` is empty; name a file"))
    } else if text.contains(char::is_control) {
        Err(format!("`{name}` holds a tab, a line end or the like: {WINDOWS_PATH}"))
    } else {
        Ok(text.into())
    }
}

fn headers<'a>(
    name: &str,
    names: impl Iterator<Item = Result<&'a str, String>>,
    fields: &FieldTable,
) -> Result<Vec<(String, Field)>, String> {
    let found = names
        .map(|name| name.and_then(|name| Ok((name.trim().to_owned(), fields.find(name)?))))
        .collect::<Result<Vec<_>, _>>()?;
    if found.is_empty() {
        Err(format!("`{name}` is empty; name a header, such as \"FFID\""))
    } else {
        Ok(found)
    }
}

fn selection(name: &str, raw: &Raw, fields: &FieldTable) -> Result<Selection, String> {
    let refusal = || {
        format!(
            "`{name}` is a table of headers and their values, as in {{ FFID = \"100..200\", CHAN = [1, 2] }}"
        )
    };
    let Raw::Table(entries) = raw else { return Err(refusal()) };
    let terms = entries.iter().map(|entry| {
        let ranges = entry
            .value
            .items()
            .iter()
            .map(|item| item.text().ok_or_else(refusal))
            .collect::<Result<Vec<_>, _>>()?;
        parse_selection_term(&entry.key, &ranges.join(", "), fields)
    });
    terms.collect::<Result<_, _>>().map(Selection)
}

/// A header, and values or ranges with commas between them.
pub fn parse_selection_term(
    header: &str,
    values: &str,
    fields: &FieldTable,
) -> Result<(String, Field, Vec<ValueRange>), String> {
    Ok((
        header.trim().into(),
        fields.find(header)?,
        values.split(',').map(ValueRange::parse).collect::<Result<_, _>>()?,
    ))
}

fn frequencies(
    name: &str,
    texts: &[&str],
    wanted: usize,
    scope: &Scope,
    is_default: bool,
) -> Result<Value, String> {
    let texts = if is_default {
        texts.iter().flat_map(|text| text.trim_matches(['[', ']']).split(", ")).collect()
    } else {
        texts.to_vec()
    };
    let hertz = texts
        .iter()
        .map(|text| number(name, text, Bounds::from(0.0, 1e12).unit("Hz")))
        .collect::<Result<Vec<_>, _>>()?;
    let nyquist = scope.sampling.map_or(f64::MAX, |sampling| sampling.nyquist_hz());
    if hertz.len() != wanted || !hertz.is_sorted() || hertz.first() == hertz.last() {
        Err(format!("`{name}` is {wanted} frequencies in Hz, from low to high"))
    } else if !is_default && hertz.iter().any(|&frequency| frequency > nyquist) {
        Err(format!(
            "`{name}` goes past the Nyquist frequency, which is {} Hz at this interval; lower it",
            plain(nyquist)
        ))
    } else {
        Ok(Value::Numbers(hertz))
    }
}

fn tones(name: &str, texts: &[&str], scope: &Scope) -> Result<Value, String> {
    const MOST: usize = 32;
    if !(1..=MOST).contains(&texts.len()) {
        return Err(format!("`{name}` is a frequency in Hz, or a list of up to {MOST}"));
    }
    let nyquist = scope.sampling.map_or(f64::MAX, |sampling| sampling.nyquist_hz());
    let bounds = Bounds::above(0.0, nyquist).exclusive().unit("Hz");
    texts.iter().map(|text| number(name, text, bounds)).collect::<Result<_, _>>().map(Value::Numbers)
}

fn offset_times(name: &str, raw: &Raw, interval_ms: f64) -> Result<Vec<[f64; 2]>, String> {
    let refusal = || {
        format!(
            "`{name}` is one time, or pairs of offset and time with the offsets rising, as in [[0, \"100ms\"], [3000, \"2.1s\"]]"
        )
    };
    let time = |text: &str| Time::parse(text).map(|time| time.milliseconds(interval_ms));
    if let Some(text) = raw.text() {
        return Ok(vec![[0.0, time(text)?]]);
    }
    let pairs =
        raw.items().iter().map(|pair| match pair.items().iter().map(Raw::text).collect::<Vec<_>>()[..] {
            [Some(offset), Some(text)] => {
                Ok([number(name, offset, Bounds::from(-1e12, 1e12)).map_err(|_| refusal())?, time(text)?])
            }
            _ => Err(refusal()),
        });
    let pairs = pairs.collect::<Result<Vec<_>, _>>()?;
    if pairs.is_empty() || !pairs.is_sorted_by(|a, b| a[0] < b[0]) { Err(refusal()) } else { Ok(pairs) }
}

/// Seismic Unix takes these times in seconds, and as milliseconds they would all lie at the very top.
/// `column` is the times' place in the pairs.
fn check_unit(name: &str, raw: &Raw, pairs: &[[f64; 2]], column: usize, scope: &Scope) -> Result<(), String> {
    let Some(sampling) = scope.sampling else { return Ok(()) };
    let mut times = raw.items().iter().filter_map(|pair| pair.items().get(column).unwrap_or(pair).text());
    let is_bare = times.all(|text| quantity(text).is_ok_and(|(_, unit)| unit.is_empty()));
    let latest = pairs.iter().fold(0.0, |latest: f64, pair| latest.max(pair[column]));
    if is_bare && latest > 0.0 && latest < 0.002 * sampling.samples as f64 * sampling.interval_ms() {
        let latest = plain(latest);
        return Err(format!(
            "bare times are in milliseconds, and `{name}` reaches only {latest}; write the unit, as in \"{latest}s\" or \"{latest}ms\""
        ));
    }
    Ok(())
}

/// For people. With `brief`, as short as a text header needs.
pub fn show(spec: &Spec, value: &Value, sampling: Sampling, brief: bool) -> String {
    let joined = |parts: Vec<String>| parts.join(if brief { "," } else { ", " });
    let space = if brief { "" } else { " " };
    let time = |milliseconds: f64| format!("{}{space}ms", plain(milliseconds));
    let names = |fields: &[(String, Field)]| joined(fields.iter().map(|(name, _)| name.clone()).collect());
    match (value, spec.kind) {
        (Value::Flag(flag), _) => flag.to_string(),
        (Value::Number(number), Kind::Interval | Kind::Time | Kind::Moment) => time(*number),
        (Value::Number(number), Kind::Number(bounds)) if !brief => {
            format!("{} {}", plain(*number), bounds.unit).trim_end().into()
        }
        (Value::Number(number), _) => plain(*number),
        (Value::Count(count), Kind::Lags { .. } | Kind::Span) => {
            match time(*count as f64 * sampling.interval_ms()) {
                time if brief => time,
                time => format!("{time} ({})", counted(*count, "sample")),
            }
        }
        (Value::Count(count), _) => count.to_string(),
        (Value::Numbers(ends), Kind::Gate) if brief => joined(ends.iter().map(|&end| time(end)).collect()),
        (Value::Numbers(ends), Kind::Gate) => {
            let held = ((ends[1] - ends[0]) / sampling.interval_ms()).round() as u64 + 1;
            format!("{} to {} ({})", time(ends[0]), time(ends[1]), counted(held, "sample"))
        }
        (Value::Numbers(numbers), Kind::Numbers { .. }) => {
            joined(numbers.iter().copied().map(plain).collect())
        }
        (Value::Numbers(numbers), Kind::Corridor) => joined(vec![plain(numbers[0]), time(numbers[1])]),
        (Value::Numbers(hertz), _) => {
            format!("{}{space}Hz", joined(hertz.iter().map(|&frequency| plain(frequency)).collect()))
        }
        (Value::Pairs(pairs), Kind::TimeValues(_) | Kind::Picks(_)) if pairs.len() == 1 => plain(pairs[0][1]),
        (Value::Pairs(pairs), Kind::TimeValues(_) | Kind::Picks(_)) => joined(
            pairs.iter().map(|[at, value]| format!("{}:{space}{}", time(*at), plain(*value))).collect(),
        ),
        (Value::Pairs(pairs), _) if pairs.len() == 1 => time(pairs[0][1]),
        (Value::Pairs(pairs), _) => joined(
            pairs.iter().map(|[offset, at]| format!("{}:{space}{}", plain(*offset), time(*at))).collect(),
        ),
        (Value::Choice(index), Kind::Choice(options)) => options.names()[*index].into(),
        (Value::Choices(chosen), Kind::Choices(options)) => {
            joined(chosen.iter().map(|&index| options.names()[index].into()).collect())
        }
        (Value::Choices(chosen), _) => format!("{chosen:?}"),
        (Value::Choice(index), _) => index.to_string(),
        (Value::Paths(paths), _) => {
            let shown = |path: &PathBuf| {
                if brief { path.file_name().unwrap_or_default() } else { path.as_os_str() }
                    .to_string_lossy()
                    .into_owned()
            };
            let more = (paths.len() > 3).then(|| format!("+{}", paths.len() - 3));
            joined(paths.iter().take(3).map(shown).chain(more).collect())
        }
        (Value::SortKeys(keys), _) => joined(
            keys.iter().map(|key| format!("{}{}", if key.falling { "-" } else { "" }, key.name)).collect(),
        ),
        (Value::Texts(texts), Kind::Words) => joined(texts.clone()),
        (Value::Texts(texts), _) if brief => texts.join(";").replace(' ', ""),
        (Value::Texts(texts), _) => texts.join("; "),
        (Value::Headers(fields), _) => names(fields),
        (Value::Gathers(Gathers::Keys(fields)), _) => names(fields),
        (Value::Gathers(Gathers::Count(size)), _) => counted(*size, "trace"),
        (Value::Gathers(Gathers::WholeInput), _) => "the whole input".into(),
        (Value::Selection(selection), _) => selection.to_string(),
    }
}
