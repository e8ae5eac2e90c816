//! Picks as processing systems write them: HANDVEL, VFUNC and VELF cards, and `sunmo`'s parameters.

use super::headings::{refusal, unfit_in};
use super::picked::{Axes, Pick, Picked};
use crate::textfile::number;

/// None if the text is none of these.
pub fn parse(text: &str, end_ms: f64) -> Option<Result<Picked, String>> {
    let opens_cards =
        |line: &str| ["HANDVEL", "VFUNC", "VELF"].iter().any(|name| after(name, line).is_some());
    let has_key = |line: &str| line.split('#').next().is_some_and(|line| line.contains("vnmo="));
    text.lines().find(|line| opens_cards(line) || has_key(line)).map(|line| match opens_cards(line) {
        true => cards(text, end_ms),
        false => parameters(text, end_ms),
    })
}

/// The rest of a card of this name, if it starts with a number or is blank.
fn after<'a>(name: &str, line: &'a str) -> Option<&'a str> {
    let (start, rest) = line.trim_start().split_at_checked(name.len())?;
    (start.eq_ignore_ascii_case(name) && !rest.trim_start().starts_with(char::is_alphabetic)).then_some(rest)
}

fn numbers<'a>(cells: impl Iterator<Item = &'a str>, line: usize) -> Result<Vec<f64>, String> {
    let read = |cell: &str| {
        number(cell).ok_or_else(|| format!("line {line}: `{:.40}` is not a number; correct it", cell.trim()))
    };
    cells.filter(|cell| !cell.trim().is_empty()).map(read).collect()
}

fn free(text: &str, line: usize) -> Result<Vec<f64>, String> {
    numbers(text.split([' ', '\t', ',', ';']), line)
}

/// A VELF card's CDP, if it has one, and its pairs. These start in column 21 and are five wide, and so may touch.
fn velf(card: &str, line: usize) -> Result<(Option<f64>, Vec<f64>), String> {
    let card = card.trim();
    if card.is_ascii() && card.len() > 20 && card.len().is_multiple_of(10) && !card.contains('\t') {
        let (head, fields) =
            (free(&card[4..20], line)?, (20..card.len()).step_by(5).map(|at| &card[at..at + 5]));
        if head.len() <= 1 && fields.clone().all(|field| !field.ends_with(' ') && number(field).is_some()) {
            return Ok((head.first().copied(), numbers(fields, line)?));
        }
    }
    let mut values = free(&card[4..], line)?;
    Ok(((values.len() % 2 == 1).then(|| values.remove(0)), values))
}

fn cards(text: &str, end_ms: f64) -> Result<Picked, String> {
    let (mut axes, mut place, mut picks) = (None, None, Vec::new());
    for (line, card) in (1..).zip(text.lines()).filter(|(_, card)| !card.trim().is_empty()) {
        let opening =
            ["HANDVEL", "VFUNC", "SPNT"].into_iter().find_map(|name| Some((name, after(name, card)?)));
        let is_wordy =
            card.trim_start().starts_with(|sign: char| sign.is_alphabetic() || "*#!/".contains(sign));
        let (named, pairs) = match opening {
            // After its number come coordinates and the line's name.
            Some(("SPNT", rest)) => (numbers(rest.split_whitespace().take(1), line)?, Vec::new()),
            Some((name, rest)) => match free(rest, line)? {
                named if (1..=2).contains(&named.len()) => (named, Vec::new()),
                _ => {
                    return Err(format!(
                        "line {line}: {name} is followed by a CDP, or by an inline and a crossline; correct it"
                    ));
                }
            },
            None if after("VELF", card).is_some() => {
                velf(card, line).map(|(cdp, pairs)| (Vec::from_iter(cdp), pairs))?
            }
            None if is_wordy
                && (place.is_none()
                    || !card.contains(|sign: char| sign.is_ascii_digit())
                    || card.trim_start().starts_with(['*', '#', '!', '/'])) =>
            {
                unfit_in(card).map_or(Ok(()), |kind| Err(refusal(card, kind)))?;
                continue;
            }
            None => (Vec::new(), free(card, line)?),
        };
        if let [first, ref more @ ..] = named[..] {
            let kind = if more.is_empty() { Axes::Cdp } else { Axes::Bins };
            if *axes.get_or_insert(kind) != kind {
                return Err(format!(
                    "line {line}: some functions have a CDP, and some an inline and a crossline; give all the same"
                ));
            }
            place = Some([first, more.first().copied().unwrap_or(0.0)]);
        }
        let (Some(place), (pairs, [])) = (place, pairs.as_chunks()) else {
            return Err(format!(
                "line {line}: this is not pairs of time and velocity under a card that says where; correct it"
            ));
        };
        picks.extend(pairs.iter().map(|&[time, velocity]| Pick { line, place, time, velocity }));
    }
    Picked::collect(axes.unwrap_or(Axes::Cdp), picks.into_iter(), None, end_ms)
}

/// `cdp=` lists the places, and each has a `tnmo=` in seconds and a `vnmo=`.
fn parameters(text: &str, end_ms: f64) -> Result<Picked, String> {
    let (mut cdps, mut times, mut velocities, mut others) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (line, text) in (1..).zip(text.lines()) {
        let words = text.split('#').next().unwrap_or_default().split_whitespace();
        for word in words.map(|word| word.trim_matches(['\\', '"', '\''])).filter(|word| !word.is_empty()) {
            let (key, list) = word.split_once('=').unwrap_or((word, ""));
            let values = || numbers(list.trim_matches(['"', '\'']).split(','), line);
            match key {
                "cdp" => cdps.extend(values()?),
                "tnmo" => times.push(values()?),
                "vnmo" => velocities.push((line, values()?)),
                _ if number(key.trim_matches(',')).is_some()
                    || key.starts_with(|sign: char| sign.is_ascii_digit()) =>
                {
                    return Err(format!(
                        "line {line}: `{key:.40}` belongs to no parameter; write each list with commas and no blanks"
                    ));
                }
                _ if !list.is_empty() && others.len() < 8 => others.push(format!("`{key:.40}`")),
                _ => {}
            }
        }
    }
    if velocities.len() == 1 {
        cdps.extend(cdps.is_empty().then_some(0.0));
        times.extend(times.is_empty().then(|| vec![0.0]));
    }
    if [cdps.len(), times.len()] != [velocities.len(); 2] {
        let counts = [cdps.len(), times.len(), velocities.len()];
        return Err(format!(
            "it has {} values of cdp=, {} of tnmo= and {} of vnmo=; give each CDP one of both",
            counts[0], counts[1], counts[2]
        ));
    }
    let mut picks = Vec::new();
    for ((cdp, times), (line, velocities)) in cdps.into_iter().zip(times).zip(velocities) {
        if times.len() != velocities.len() {
            return Err(format!(
                "line {line}: vnmo= has {} values, and its tnmo= {}; give a velocity for each time",
                velocities.len(),
                times.len()
            ));
        }
        picks.extend(times.into_iter().zip(velocities).map(|(time, velocity)| Pick {
            line,
            place: [cdp, 0.0],
            time,
            velocity,
        }));
    }
    picks.sort_by(|a, b| a.place[0].total_cmp(&b.place[0]));
    let doubts = (!others.is_empty()).then(|| format!("also sets {}, which is not used", others.join(", ")));
    Ok(Picked {
        doubts: doubts.into_iter().collect(),
        ..Picked::collect(Axes::Cdp, picks.into_iter(), Some(1000.0), end_ms)?
    })
}
