//! What the headings and remarks of a velocity file say.

use crate::textfile::time_unit_ms;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Column {
    Cdp,
    Inline,
    Crossline,
    X,
    Y,
    Time,
    /// Said to be rms or stacking ones.
    Rms,
    /// Of no stated kind.
    Velocity,
    /// What moveout cannot use, in words.
    Unfit(&'static str),
    /// A data frame's index, or other numbers that say nothing of the picks.
    Idle,
    Unknown,
}

const INTERVAL: &str = "interval velocities";
const AVERAGE: &str = "average velocities";
const DEPTH: &str = "depths";
const ONE_WAY: &str = "one-way times";

/// In lower case, and parted also where a capital starts a word, as in `IntVel`.
pub fn words(text: &str) -> Vec<String> {
    let (mut parted, mut follows_small) = (String::new(), false);
    for sign in text.chars() {
        parted.extend((follows_small && sign.is_uppercase()).then_some(' '));
        parted.extend(sign.to_lowercase());
        follows_small = sign.is_lowercase();
    }
    parted
        .split(|sign: char| !sign.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// `vint`, `intvel` and `tvint` all give `int`.
fn qualifier(word: &str) -> &str {
    let word = ["velocities", "velocity", "vels", "vel"]
        .iter()
        .find_map(|end| word.strip_suffix(end))
        .unwrap_or(word);
    ["velocity", "vel", "tv", "dv", "v"].iter().find_map(|start| word.strip_prefix(start)).unwrap_or(word)
}

fn unfit_kind(word: &str) -> Option<&'static str> {
    match qualifier(word) {
        "int" | "intv" | "interval" | "dix" | "inst" | "instantaneous" | "layer" => Some(INTERVAL),
        "avg" | "ave" | "av" | "avr" | "aver" | "average" | "mean" => Some(AVERAGE),
        _ => None,
    }
}

pub fn column(heading: &str) -> Column {
    let words = words(heading);
    let has = |any: &[&str]| words.iter().any(|word| any.contains(&word.as_str()));
    let joined = words.concat();
    let is_speed = has(&["v", "vel", "velo", "velocity", "velocities", "speed", "vp"])
        || ["ms", "fts", "kms"].contains(&&*joined) && heading.contains('/');
    let is_of = |kind: &str| words.iter().any(|word| unfit_kind(word) == Some(kind));
    match () {
        _ if has(&["owt", "oneway"]) || joined.contains("oneway") => Column::Unfit(ONE_WAY),
        _ if !is_speed && has(&["depth", "z", "tvd", "tvdss", "md"]) => Column::Unfit(DEPTH),
        _ if !is_speed && has(&["t", "time", "times", "twt", "twtt", "tnmo", "tzero"]) => {
            if has(&["m", "km", "ft", "feet"]) { Column::Unfit(DEPTH) } else { Column::Time }
        }
        _ if has(&["vi"]) || is_of(INTERVAL) => Column::Unfit(INTERVAL),
        _ if has(&["va"]) || is_of(AVERAGE) => Column::Unfit(AVERAGE),
        _ if words
            .iter()
            .any(|word| ["rms", "nmo", "stack", "stacking", "stk"].contains(&qualifier(word))) =>
        {
            Column::Rms
        }
        _ if is_speed => Column::Velocity,
        _ if has(&["xl", "xln", "crl"])
            || ["xline", "crossline"].iter().any(|name| joined.starts_with(name)) =>
        {
            Column::Crossline
        }
        _ if has(&["il", "inl"]) || ["iline", "inline"].iter().any(|name| joined.starts_with(name)) => {
            Column::Inline
        }
        _ if has(&["x", "easting", "east", "cdpx", "cmpx", "utmx", "xcoord"]) => Column::X,
        _ if has(&["y", "northing", "north", "cdpy", "cmpy", "utmy", "ycoord"]) => Column::Y,
        _ if has(&["cdp", "cmp", "cdpno", "cmpno", "ensemble", "bin"]) => Column::Cdp,
        _ if time_unit_ms(&joined).is_some() => Column::Time,
        _ if joined.is_empty() || has(&["unnamed", "index", "row", "semblance"]) => Column::Idle,
        _ => Column::Unknown,
    }
}

/// Whether it speaks of places that are numbered otherwise than CDPs.
pub fn names_station(text: &str) -> bool {
    let names = ["sp", "shot", "shotpoint", "ffid", "station", "trace", "distance"];
    words(text).iter().any(|word| names.contains(&word.as_str()))
}

/// What a remark says that the file holds, if moveout cannot use that.
pub fn unfit_in(remark: &str) -> Option<&'static str> {
    let words = words(&remark.to_lowercase());
    words.iter().enumerate().find_map(|(at, word)| {
        let is_velocity =
            |at: usize| words.get(at).is_some_and(|word| word == "v" || word.starts_with("vel"));
        // "Sample interval" says nothing of the velocities.
        let is_of_velocity = qualifier(word) != word
            || is_velocity(at + 1)
            || is_velocity(at.wrapping_sub(1))
            || at > 0 && words[at - 1] == "type";
        unfit_kind(word).filter(|_| is_of_velocity).or((word == "dvrms").then_some(DEPTH))
    })
}

/// The refusal of a file that holds `kind`.
pub fn refusal(says: &str, kind: &str) -> String {
    format!(
        "`{}` says that these are {kind}; moveout needs rms or stacking velocities at two-way times, so convert them, or if they are such, head them `Time` and `Vrms`",
        says.trim()
    )
}

/// What a heading or a remark says of the unit of length.
pub fn says_feet(text: &str) -> Option<bool> {
    let has = |any: &[&str]| words(text).iter().any(|word| any.contains(&word.as_str()));
    has(&["ft", "feet"]).then_some(true).or(has(&["m", "km", "meters", "metres"]).then_some(false))
}
