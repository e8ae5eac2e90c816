//! Picks in columns, which are known by their headings. One that is not understood is named, and never taken for another.

use super::headings::{self, Column, refusal, says_feet, unfit_in};
use super::picked::{Axes, Pick, Picked};
use crate::textfile::{Gaps, Table, unit_ms};

/// Which column is which.
struct Roles {
    axes: Axes,
    places: Vec<usize>,
    time: usize,
    velocity: usize,
    doubts: Vec<String>,
}

pub fn parse(text: &str, end_ms: f64) -> Result<Picked, String> {
    let mut table = Table::parse(text, Gaps::Allowed)?;
    head_printed_frame(&mut table);
    let named: Vec<Column> =
        table.headings.iter().flatten().map(|heading| headings::column(heading)).collect();
    if !named.contains(&Column::Rms) {
        table.remarks().find_map(|remark| Some(refusal(remark, unfit_in(remark)?))).map_or(Ok(()), Err)?;
    }
    let Roles { axes, places, time, velocity, doubts } =
        match named.iter().any(|&column| column != Column::Unknown) {
            true => by_headings(&table, &named)?,
            false => by_order(&table)?,
        };
    fill_places(&mut table, &places)?;
    [time, velocity].into_iter().try_for_each(|column| table.require_whole(column))?;

    let heading = |column: usize| table.headings.as_ref().map_or("", |headings| &headings[column]);
    let scale = if headings::words(heading(velocity)).iter().any(|word| word == "km") { 1000.0 } else { 1.0 };
    let pick = |(row, &line): (usize, &usize)| Pick {
        line,
        place: [0, 1].map(|axis| places.get(axis).map_or(0.0, |&column| table.columns[column][row])),
        time: table.columns[time][row],
        velocity: scale * table.columns[velocity][row],
    };
    let picked =
        Picked::collect(axes, table.lines.iter().enumerate().map(pick), unit_ms(heading(time)), end_ms)?;
    let of_remarks =
        || table.remarks().filter(|remark| remark.to_lowercase().contains("unit")).find_map(says_feet);
    Ok(Picked { in_feet: says_feet(heading(velocity)).or_else(of_remarks), doubts, ..picked })
}

/// A printed data frame has no heading over its index.
fn head_printed_frame(table: &mut Table) {
    let words = table.remarks().last().into_iter().flat_map(str::split_whitespace);
    let headings: Vec<String> = [""].into_iter().chain(words).map(str::to_owned).collect();
    let counts = table.columns[0].iter().zip(0..).all(|(&value, row)| value == f64::from(row));
    let has_time = headings.iter().any(|heading| headings::column(heading) == Column::Time);
    if table.headings.is_none() && headings.len() == table.columns.len() && counts && has_time {
        table.headings = Some(headings);
    }
}

fn by_headings(table: &Table, named: &[Column]) -> Result<Roles, String> {
    let heading = |at: usize| table.headings.as_ref().map_or("", |headings| &headings[at]);
    let all = |wanted: Column| (0..named.len()).filter(move |&at| named[at] == wanted);
    let only = |wanted: Column| match all(wanted).collect::<Vec<_>>()[..] {
        [first, second, ..] => Err(format!(
            "`{}` and `{}` head the same thing; remove or rename one",
            heading(first),
            heading(second)
        )),
        ref found => Ok(found.first().copied()),
    };
    let unknown =
        || all(Column::Unknown).map(|at| format!("`{}`", heading(at))).collect::<Vec<_>>().join(", ");
    let lacking = |what: &str| {
        let unfit = named.iter().enumerate().find_map(|(at, column)| match column {
            Column::Unfit(kind) if kind.contains("velocities") == (what == "velocities") => {
                Some(refusal(heading(at), kind))
            }
            _ => None,
        });
        let which = if unknown().is_empty() {
            String::new()
        } else {
            format!(", and {} is not understood", unknown())
        };
        unfit.unwrap_or(format!(
            "no column above line {} is headed as {what}{which}; head them CDP, Time and Vrms",
            table.lines[0]
        ))
    };
    let velocity = only(Column::Rms)?.map_or_else(|| only(Column::Velocity), |rms| Ok(Some(rms)))?;
    let velocity = velocity.ok_or_else(|| lacking("velocities"))?;
    let time = only(Column::Time)?.ok_or_else(|| lacking("times"))?;

    let varies = |&at: &usize| {
        table.columns[at].iter().any(|value| value.is_finite() && *value != table.columns[at][0])
    };
    let bins = only(Column::Inline)?.zip(only(Column::Crossline)?).map(<[usize; 2]>::from);
    let (axes, places) = match (only(Column::Cdp)?, bins, all(Column::X).next().zip(all(Column::Y).next())) {
        // CDP numbers run along one line after another, and say nothing of the lines on either side.
        (cdp, Some(bins), _) if cdp.is_none() || bins.iter().all(varies) => (Axes::Bins, bins.into()),
        (Some(cdp), ..) => (Axes::Cdp, vec![cdp]),
        (.., Some((x, y))) => (Axes::Coordinates, vec![x, y]),
        _ => (Axes::Cdp, Vec::new()),
    };
    let is_spare = |&at: &usize| {
        !matches!(named[at], Column::Idle | Column::Unfit(_)) && ![time, velocity].contains(&at)
    };
    let spare: Vec<String> =
        (0..named.len()).filter(is_spare).filter(varies).map(|at| format!("`{}`", heading(at))).collect();
    let restart =
        (1..table.lines.len()).find(|&row| table.columns[time][row] <= table.columns[time][row - 1]);
    if let Some(row) = restart.filter(|_| places.is_empty()) {
        let which = if spare.is_empty() {
            "no column says".into()
        } else {
            format!("{} is not understood as saying", spare.join(", "))
        };
        return Err(format!(
            "line {}: the times start again, and {which} where; head a column CDP, or two of them Inline and Crossline, or X and Y",
            table.lines[row]
        ));
    }
    let unused = if places.is_empty() { spare.join(", ") } else { unknown() };
    let doubts =
        (!unused.is_empty()).then(|| format!("has {unused}, which is not understood, and is not used"));
    Ok(Roles { axes, places, time, velocity, doubts: doubts.into_iter().collect() })
}

/// Time and velocity, after a CDP, or after an AVF file's number, X and Y.
fn by_order(table: &Table) -> Result<Roles, String> {
    let (width, first) = (table.columns.len(), table.lines[0]);
    let rises = |column: usize| table.lines.len() > 2 && table.columns[column].is_sorted_by(|a, b| a < b);
    // Headings of several words each cannot be counted, but their order shows.
    let said: Vec<Column> =
        table.remarks().last().into_iter().flat_map(str::split_whitespace).map(headings::column).collect();
    let at = |wanted: &[Column]| said.iter().position(|column| wanted.contains(column));
    let is_disordered = at(&[Column::Time])
        .zip(at(&[Column::Rms, Column::Velocity]))
        .is_some_and(|(time, velocity)| velocity < time)
        || said.iter().any(|column| matches!(column, Column::Unfit(kind) if !kind.contains("velocities")));
    let is_headed = at(&[Column::Time]).is_some() && at(&[Column::Rms, Column::Velocity]).is_some();
    let has_other_place = is_headed
        && at(&[Column::Cdp]).is_none()
        && (at(&[Column::Inline, Column::Crossline, Column::X, Column::Y]).is_some()
            || table.remarks().last().is_some_and(headings::names_station));
    let (axes, places) = match width {
        2 if !is_disordered => (Axes::Cdp, Vec::new()),
        3 if !(is_disordered || has_other_place || rises(0) && rises(1)) => (Axes::Cdp, vec![0]),
        5 if table.remarks().any(|remark| remark.to_uppercase().contains("FUNCTION_TYPE")) => {
            (Axes::Coordinates, vec![1, 2])
        }
        _ => {
            return Err(format!(
                "line {first} starts {width} columns, and it is not clear which is which; head one each with CDP, Time and Vrms"
            ));
        }
    };
    let doubts = table.headings.iter().map(|headings| {
        let taken = ["CDP, ", "time and velocity"][usize::from(width == 2)..].concat();
        format!(
            "has the headings `{}`, which are not understood, and are taken for {taken}",
            headings.join("`, `")
        )
    });
    Ok(Roles { axes, places, time: width - 2, velocity: width - 1, doubts: doubts.collect() })
}

/// A place that stands only on its function's first line holds for the rest.
fn fill_places(table: &mut Table, places: &[usize]) -> Result<(), String> {
    let is_given = |row: usize| places.iter().any(|&column| !table.columns[column][row].is_nan());
    let repeats = |row: usize| {
        places.iter().all(|&column| table.columns[column][row] == table.columns[column][row - 1])
    };
    // Where it stands on every line, a gap is a slip.
    if !is_given(0) || (1..table.lines.len()).any(repeats) {
        return places.iter().try_for_each(|&column| table.require_whole(column));
    }
    for &column in places {
        let values = &mut table.columns[column];
        (1..values.len())
            .for_each(|row| values[row] = if values[row].is_nan() { values[row - 1] } else { values[row] });
        table.require_whole(column)?;
    }
    Ok(())
}
