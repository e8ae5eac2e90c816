//! Matching names as people type them, and wording numbers as people read them.

/// The form in which names are compared: letter case is ignored, and `_` and `-` are alike.
pub fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

pub fn same_name(a: &str, b: &str) -> bool {
    fold(a) == fold(b)
}

/// The known name that was most likely meant, if any is close.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = fold(typed).chars().take(64).collect();
    let likeness = |name: &str| {
        let name = fold(name);
        let contained = typed.len() >= 3 && (name.contains(&typed) || typed.starts_with(&name));
        strsim::normalized_damerau_levenshtein(&typed, &name).max(if contained { 0.6 } else { 0.0 })
    };
    let scored = known
        .into_iter()
        .filter(|name| !name.is_empty())
        .map(|name| (likeness(name), name))
        .filter(|(score, _)| *score >= 0.6);
    scored.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, name)| name)
}

/// "did you mean …?" if a name is close, and otherwise all of them.
pub fn suggest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> String {
    match closest(typed, known.clone()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => match known.into_iter().collect::<Vec<_>>() {
            names if names.is_empty() => "there are none".into(),
            names => format!("choose from {}", names.join(", ")),
        },
    }
}

/// "1 trace", "2 traces".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// "1-3,7" for rising numbers, which is also how Slurm takes an array.
pub fn number_ranges(numbers: &[u32]) -> String {
    let range = |run: &[u32]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// A number without the noise of binary fractions: 0.3, not 0.30000000000000004.
pub fn plain(number: f64) -> String {
    let rounded: f64 = format!("{number:.11e}").parse().unwrap_or(number);
    if rounded != 0.0 && !(1e-5..1e15).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        format!("{}", rounded + 0.0)
    }
}

/// A number to so many significant digits.
pub fn rounded(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits.saturating_sub(1)).parse().unwrap_or(number);
    if rounded.abs() >= 1e6 { format!("{rounded:e}") } else { plain(rounded) }
}

/// "1.5 GiB".
pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).clamp(1, 4);
    let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
    format!("{} {unit}", rounded(bytes as f64 / 1024f64.powi(power as i32), 3))
}

/// Text that cannot steer a terminal.
pub fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if c != '\n' && steers(c) { '?' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_gets_one_suggestion_and_nonsense_gets_the_list() {
        assert_eq!(closest("shot", ["", "FFID"]), None);
        assert_eq!(suggest("lenght", ["gap", "length"]), "did you mean `length`?");
        assert_eq!(suggest("zzz", ["gap", "length"]), "choose from gap, length");
    }

    #[test]
    fn numbers_read_as_they_were_typed() {
        assert_eq!([0.1 + 0.2, -0.0, 4000.0, 1e-21].map(plain), ["0.3", "0", "4000", "1e-21"]);
        assert_eq!(rounded(1234.5, 2), "1200");
        assert_eq!(number_ranges(&[1, 2, 3, 7, 9, 10]), "1-3,7,9-10");
    }

    #[test]
    fn escape_sequences_are_disarmed() {
        assert_eq!(printable("a\x1b[2J\u{9b}\r\nb"), "a?[2J??\nb");
    }
}
