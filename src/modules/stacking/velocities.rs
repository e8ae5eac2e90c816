//! Velocity picks in a text file: which column is which, and in what units.

use crate::textfile::{Table, unit_ms};
use crate::words::plain;

/// No rock or water is slower, in metres or in feet a second. A smaller number has another unit, or has lost its
/// thousands to a separator.
pub const SLOWEST: f64 = 50.0;

pub struct Function {
    pub cdp: f64,
    /// Milliseconds, rising, and velocities.
    pub picks: Vec<[f64; 2]>,
}

pub struct Velocities {
    /// Never empty, and by rising CDP.
    pub functions: Vec<Function>,
    /// What the heading says, if it does.
    pub in_feet: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Cdp,
    Time,
    Velocity,
}

fn words(heading: &str) -> Vec<String> {
    heading.to_lowercase().split(|sign: char| !sign.is_alphabetic()).map(str::to_owned).collect()
}

fn column_named(heading: &str) -> Option<Column> {
    words(heading).iter().find_map(|word| match word.as_str() {
        "cdp" | "cmp" | "ensemble" | "bin" => Some(Column::Cdp),
        "t" | "time" | "twt" | "twtt" | "tnmo" => Some(Column::Time),
        "v" | "vel" | "velocity" | "vrms" | "vnmo" | "vstack" | "vstk" => Some(Column::Velocity),
        _ => None,
    })
}

/// Where the CDPs, the times and the velocities are.
fn find_columns(table: &Table) -> Result<(Option<usize>, usize, usize), String> {
    let (width, headings) = (table.columns.len(), table.headings.as_deref().unwrap_or_default());
    let named = |column: Column| {
        let mut found = (0..headings.len()).filter(|&at| column_named(&headings[at]) == Some(column));
        found.next().filter(|_| found.next().is_none())
    };
    let unnamed = |taken: [usize; 2]| (0..width).find(|at| width == 3 && !taken.contains(at));
    match (named(Column::Cdp), named(Column::Time), named(Column::Velocity), width) {
        (cdp @ Some(_), Some(time), Some(velocity), _) => Ok((cdp, time, velocity)),
        (None, Some(time), Some(velocity), 2 | 3) => Ok((unnamed([time, velocity]), time, velocity)),
        (None | Some(0), None | Some(1), None | Some(2), 3) => Ok((Some(0), 1, 2)),
        (None, None | Some(0), None | Some(1), 2) => Ok((None, 0, 1)),
        _ => Err(format!(
            "line {} starts {width} columns, and it is not clear which is which; head one each with CDP, Time and Velocity",
            table.lines[0]
        )),
    }
}

/// `end_ms` is the time of the traces' last sample. The error names the line and the cure.
pub fn parse(text: &str, end_ms: f64) -> Result<Velocities, String> {
    let table = Table::parse(text)?;
    let (cdps, times, velocities) = find_columns(&table)?;
    let heading = |column: usize| table.headings.as_ref().map_or("", |headings| &headings[column]);
    let says = |any: &[&str]| words(heading(velocities)).iter().any(|word| any.contains(&word.as_str()));
    if says(&["int", "interval", "vint"]) {
        return Err(format!(
            "`{}` heads interval velocities; moveout needs rms or stacking ones, so convert them",
            heading(velocities)
        ));
    }
    let says_of_times = |any: &[&str]| words(heading(times)).iter().any(|word| any.contains(&word.as_str()));
    if says_of_times(&["depth", "z", "tvd", "tvdss", "m", "km", "ft", "feet", "owt", "one", "oneway"]) {
        return Err(format!(
            "`{}` does not head two-way times, which moveout needs; convert them",
            heading(times)
        ));
    }
    // The two units are a thousand apart, and picks that end in the first hundredth of a trace are no use.
    let latest = table.columns[times].iter().fold(0.0, |latest: f64, time| latest.max(*time));
    let time_unit = unit_ms(heading(times)).unwrap_or(if latest < 0.01 * end_ms { 1000.0 } else { 1.0 });
    let velocity_unit = if says(&["km"]) { 1000.0 } else { 1.0 };

    let mut functions: Vec<Function> = Vec::new();
    for (row, line) in table.lines.iter().enumerate() {
        let [time, velocity] = [times, velocities].map(|column| table.columns[column][row]);
        let (cdp, pick) = (
            cdps.map_or(0.0, |column| table.columns[column][row]),
            [time * time_unit, velocity * velocity_unit],
        );
        let refuse =
            |problem: String| Err(format!("line {line}: {problem}, and write no thousands separators"));
        if pick[1] < SLOWEST {
            return refuse(format!("{} is no velocity; give metres or feet a second", plain(velocity)));
        }
        if cdp.fract() != 0.0 {
            return refuse(format!(
                "{} is no CDP number; put CDP, time and velocity in that order",
                plain(cdp)
            ));
        }
        let turns = matches!(&functions[..], [.., a, b] if cdp != b.cdp && (cdp > b.cdp) != (b.cdp > a.cdp));
        match functions.last_mut() {
            Some(last) if turns => {
                return refuse(format!("CDP {cdp} follows CDP {}; sort the lines by CDP and time", last.cdp));
            }
            Some(last) if last.cdp == cdp && last.picks.last().is_some_and(|above| above[0] >= pick[0]) => {
                return refuse(format!(
                    "the time {} is not after the one above; sort the lines by CDP and time",
                    plain(time)
                ));
            }
            Some(last) if last.cdp == cdp => last.picks.push(pick),
            _ => functions.push(Function { cdp, picks: vec![pick] }),
        }
    }
    if latest * time_unit > 0.0 && !(0.01 * end_ms..100.0 * end_ms).contains(&(latest * time_unit)) {
        let (latest, end) = (plain(latest * time_unit), plain(end_ms));
        return Err(format!(
            "the picks end at {latest} ms, and the traces at {end} ms; head the times with their true unit, as in `Time (s)`"
        ));
    }
    functions.sort_by(|a, b| a.cdp.total_cmp(&b.cdp));
    let in_feet = says(&["ft", "feet"]).then_some(true).or(says(&["m", "km"]).then_some(false));
    Ok(Velocities { functions, in_feet })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_and_units_are_found_by_their_headings_or_their_order() {
        for text in [
            "10 0 1500\n10 2000 2500\n30 500 1800",
            "Line 7\nCDP;Time (s);Vrms (m/s)\n30;0,5;1800\n10;0;1500\n10;2;2500",
            "x,vel (km/s),cmp,twt\n7,1.5,10,0\n7,2.5,10,2\n9,1.8,30,0.5",
        ] {
            let found: Vec<_> =
                parse(text, 3000.0).unwrap().functions.into_iter().map(|at| (at.cdp, at.picks)).collect();
            assert_eq!(
                found,
                [(10.0, vec![[0.0, 1500.0], [2000.0, 2500.0]]), (30.0, vec![[500.0, 1800.0]])],
                "{text}"
            );
        }
    }

    #[test]
    fn what_would_be_misread_is_refused_by_its_line() {
        for (text, said) in [
            ("10,0,\"1,500\"", "line 1: 1.5 is no velocity"),
            ("10 800 1500\n10 700 1600", "line 2: the time 700"),
            ("10 0 1500\n20 0 1500\n10 900 1600", "line 3: CDP 10 follows CDP 20"),
            ("0.5 1500 10\n", "line 1"),
            ("1 2 3 1500", "4 columns"),
            ("CDP,Time,Vint\n1,0,1500", "interval velocities"),
            ("CDP,Depth (m),Velocity\n1,900,1500", "two-way times"),
            ("CDP,One-way time,Vrms\n1,900,1500", "two-way times"),
            ("3O,200,2090\n30,1000,2450\n30,2400,3080", "line 1: `3O` is not a number"),
            ("CDP,Time (ms),V\n1,0,1500\n1,2,1900", "end at 2 ms"),
        ] {
            let problem = parse(text, 3000.0).err().unwrap();
            assert!(problem.contains(said), "{problem}");
        }
    }
}
