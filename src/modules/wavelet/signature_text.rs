//! A signature in a text file: which column is time, in what unit, and which is the amplitude.

use crate::textfile::{Gaps, Table, number, unit_ms};
use crate::words::plain;

pub struct Signature {
    pub values: Vec<f32>,
    pub interval_ms: f64,
    /// The time of the first value.
    pub first_ms: f64,
}

/// What the flow says of the file, and of the data.
pub struct Hints {
    /// Among the columns of amplitudes, from 1.
    pub trace: Option<usize>,
    pub interval_ms: Option<f64>,
    pub data_interval_ms: f64,
    /// Whether the flow places time zero itself, which overrides a stated start.
    pub has_time_zero: bool,
}

const INTERVALS: [&str; 6] =
    ["dt", "sample interval", "sampling interval", "sample rate", "sampling rate", "sampling frequency"];
const STARTS: [&str; 5] =
    ["wavelet tfs", "start time", "time of first sample", "first sample time", "tstart"];
/// With fewer, a column that rises may as well be amplitudes.
const FEWEST_ROWS: usize = 4;
/// Times are printed with few digits, so they may be off by this fraction of their step.
const JITTER: f64 = 0.3;

/// The error names the line, if one is at fault, and the cure.
pub fn parse(text: &str, hints: &Hints) -> Result<Signature, String> {
    let table = Table::parse(text, Gaps::Refused)?;
    let rows = table.lines.len();
    if rows < FEWEST_ROWS {
        return Err(format!(
            "its numbers end at line {}, after only {rows}; a signature has a line for each sample",
            table.lines[rows - 1]
        ));
    }
    let rises =
        |column: &[f64]| 10 * column.windows(2).filter(|pair| pair[0] < pair[1]).count() >= 9 * (rows - 2);
    let (mut axes, mut amplitudes): (Vec<usize>, Vec<usize>) =
        (0..table.columns.len()).partition(|&at| rises(&table.columns[at]));
    if amplitudes.is_empty() {
        amplitudes.extend(axes.pop());
    }
    let column = match (hints.trace, &amplitudes[..]) {
        (None, &[only]) => only,
        (Some(trace), _) if trace <= amplitudes.len() => amplitudes[trace - 1],
        _ => {
            return Err(format!(
                "line {} starts {} columns of amplitudes; set `trace` to one of them, from 1; if the commas are decimal ones, write points",
                table.lines[0],
                amplitudes.len()
            ));
        }
    };
    let values: Vec<f32> = table.columns[column].iter().map(|&value| value as f32).collect();
    if let Some(row) = values.iter().position(|value| !value.is_finite()) {
        return Err(format!("line {}: the amplitude is too large; correct it", table.lines[row]));
    }

    let steps =
        axes.iter().map(|&axis| Ok((axis, even_step(&table, axis)?))).collect::<Result<Vec<_>, String>>()?;
    let heading = |axis: usize| table.headings.as_ref().map_or("", |headings| &headings[axis]);
    // A column that counts in ones may be sample numbers, or milliseconds.
    let timed = steps.iter().find_map(|&(axis, step)| match unit_ms(heading(axis)) {
        None if step == 1.0 => None,
        unit => Some((axis, step, step * unit.unwrap_or_else(|| likely_unit_ms(step, hints)))),
    });
    // The interval, and the milliseconds in the unit that the file gives it in.
    let of_file = timed
        .map(|(_, step, interval)| (interval, interval / step))
        .or_else(|| stated_interval(&table, hints));
    let stated = hints.interval_ms.or(of_file.map(|(interval, _)| interval));
    let interval_ms = stated.ok_or_else(|| {
        let lack = if steps.is_empty() {
            "has no column of times"
        } else {
            "starts a column that may count samples or milliseconds"
        };
        format!("line {} {lack}; set `signature_interval`, as in \"0.5ms\"", table.lines[0])
    })?;
    let first = match (timed, steps.first()) {
        (Some((axis, step, _)), _) => table.columns[axis][0] / step,
        (None, Some(&(axis, _))) => table.columns[axis][0].min(0.0),
        (None, None) => 0.0,
    };
    let start = stated_value(&table, &STARTS).filter(|_| !hints.has_time_zero);
    let first_ms = match start
        .map(|(time, unit)| time * unit_ms(&unit).or(of_file.map(|(_, unit)| unit)).unwrap_or(1.0))
    {
        Some(start) if first == 0.0 => start,
        Some(start) if (start - first * interval_ms).abs() > JITTER * interval_ms => {
            return Err(format!(
                "its heading puts the start at {} ms, and line {} at {} ms; correct one, or set `time_zero`",
                plain(start),
                table.lines[0],
                plain(first * interval_ms)
            ));
        }
        _ => first * interval_ms,
    };
    Ok(Signature { values, interval_ms, first_ms })
}

fn even_step(table: &Table, axis: usize) -> Result<f64, String> {
    let times = &table.columns[axis];
    let mean = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let median = *steps.select_nth_unstable_by(times.len() / 2 - 1, f64::total_cmp).1;
    let jumps =
        (1..times.len()).find(|&row| (times[row] - times[row - 1] - median).abs() > 2.0 * JITTER * median);
    let drifts =
        || (1..times.len()).find(|&row| (times[row] - times[0] - row as f64 * mean).abs() > JITTER * mean);
    jumps.or_else(drifts).map_or(Ok(mean), |row| {
        Err(format!(
            "line {}: the time {} follows {}, but the step elsewhere is {}; a signature is evenly sampled, so correct the line or export it again",
            table.lines[row],
            plain(times[row]),
            plain(times[row - 1]),
            plain(median)
        ))
    })
}

/// Units are a thousand apart, and a signature has from a hundredth of the data's interval to ten times it.
fn likely_unit_ms(step: f64, hints: &Hints) -> f64 {
    [1000.0, 1.0].into_iter().find(|unit| step * unit < 10.0 * hints.data_interval_ms).unwrap_or(0.001)
}

/// From a line such as `# dt = 0.0005`, `Sample interval (ms): 0.5` or `Sample rate 2000 Hz`.
fn stated_interval(table: &Table, hints: &Hints) -> Option<(f64, f64)> {
    let (step, unit) = stated_value(table, &INTERVALS).filter(|(step, _)| *step > 0.0)?;
    match unit_ms(&unit).unwrap_or_else(|| likely_unit_ms(step, hints)) {
        _ if unit.contains("khz") => Some((1.0 / step, 1.0)),
        _ if unit.contains("hz") => Some((1000.0 / step, 1.0)),
        unit => Some((step * unit, unit)),
    }
}

/// The number after one of `keys`, and the words around it that may name its unit.
fn stated_value(table: &Table, keys: &[&str]) -> Option<(f64, String)> {
    table.preamble.iter().find_map(|line| {
        let line = line.to_lowercase().replace('\u{2212}', "-");
        let spaced = line.replace(['-', '_'], " ");
        let is_word = |at: usize, key: &str| {
            !line[..at].ends_with(char::is_alphabetic)
                && !line[at + key.len()..].starts_with(char::is_alphanumeric)
        };
        let rest = keys.iter().find_map(|key| {
            spaced.find(key).filter(|&at| is_word(at, key)).map(|at| &line[at + key.len()..])
        })?;
        let first = rest.find(|sign: char| sign.is_ascii_digit())?;
        let before =
            rest[..first].strip_suffix('.').filter(|dots| !dots.ends_with('.')).unwrap_or(&rest[..first]);
        let before = before.strip_suffix('-').unwrap_or(before);
        let digits = &rest[before.len()..];
        let (digits, after) = digits.split_at(
            digits
                .find(|sign: char| !sign.is_ascii_digit() && !".,e+-".contains(sign))
                .unwrap_or(digits.len()),
        );
        // A time of day is no start.
        let value = number(digits.trim_end_matches([',', '.'])).filter(|_| !after.starts_with([':', '/']))?;
        Some((
            value,
            format!(
                "{before} {}",
                after.split([' ', '\t', ',', ';']).find(|word| !word.is_empty()).unwrap_or_default()
            ),
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HINTS: Hints =
        Hints { trace: None, interval_ms: None, data_interval_ms: 2.0, has_time_zero: false };

    fn rows(row: impl Fn(f64, f64) -> String) -> String {
        (0..).zip([0.0, 4.0, -3.0, 1.0, 0.5]).map(|(at, value)| row(f64::from(at), value) + "\n").collect()
    }

    #[test]
    fn the_interval_and_time_zero_are_found_in_any_unit() {
        for (text, first_ms) in [
            (rows(|at, value| format!("{} {value}", 0.0005 * at - 0.001)), -1.0),
            (rows(|at, value| format!("{},{value}", 0.5 * at)), 0.0),
            (rows(|at, value| format!("{} {} {value}", at + 1.0, 500.0 * at + 2000.0)), 2.0),
            (format!("# dt = 0.0005\n# ns = 5\n{}", rows(|_, value| value.to_string())), 0.0),
            (
                format!("Sample interval (ms): 0.5\n{}", rows(|at, value| format!("{} {value}", at + 1.0))),
                0.0,
            ),
            (format!("Nucleus\ndt 0.5\n{}", rows(|_, value| value.to_string())), 0.0),
            (
                format!(
                    "WAVELET-NAME tie\nWAVELET-TFS -1.0\nSAMPLE-RATE 0.5\n{}EOD",
                    rows(|at, value| format!("{} {value}", 0.5 * at))
                ),
                -1.0,
            ),
            (
                format!(
                    "# Record start time (s): -.002\n# Sample rate: 2000 Hz\n{}",
                    rows(|_, value| value.to_string())
                ),
                -2.0,
            ),
            (format!("# Start time: 12:30\n# dt = 0.0005\n{}", rows(|_, value| value.to_string())), 0.0),
        ] {
            let signature = parse(&text, &HINTS).unwrap();
            assert_eq!(signature.values, [0.0, 4.0, -3.0, 1.0, 0.5]);
            assert!(
                (signature.interval_ms - 0.5).abs() + (signature.first_ms - first_ms).abs() < 1e-9,
                "{text}"
            );
        }
        let headed = format!("Time [ms];bar m\n{}", rows(|at, value| format!("{};{value}", 0.01 * at)));
        assert!((parse(&headed, &HINTS).unwrap().interval_ms - 0.01).abs() < 1e-9);
    }

    #[test]
    fn what_is_ambiguous_is_refused_until_the_flow_settles_it() {
        let (counted, two) =
            (rows(|at, value| format!("{at} {value}")), rows(|_, value| format!("{value} {}", -value)));
        assert!(parse(&counted, &HINTS).err().unwrap().contains("`signature_interval`"));
        assert!(parse(&two, &HINTS).err().unwrap().contains("`trace`"));
        let signature = parse(&two, &Hints { trace: Some(2), interval_ms: Some(0.25), ..HINTS }).unwrap();
        assert_eq!((signature.values[1], signature.interval_ms), (-4.0, 0.25));
    }

    #[test]
    fn a_missing_line_is_named() {
        let text: String = (0..40)
            .filter(|&at| at != 30)
            .map(|at| format!("{} {}\n", 0.5 * f64::from(at), at % 3))
            .collect();
        assert!(parse(&text, &HINTS).err().unwrap().starts_with("line 31: the time 15.5 follows 14.5"));
    }
}
