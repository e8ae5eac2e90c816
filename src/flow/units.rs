//! Numbers and times as people write them.

use super::document::{DECIMAL_COMMA, has_decimal_comma};
use crate::textfile::time_unit_ms;
use crate::words::plain;

/// A number and the unit after it, in small letters.
pub fn quantity(text: &str) -> Result<(f64, String), String> {
    if has_decimal_comma(text) {
        return Err(format!("`{text}`: {DECIMAL_COMMA}"));
    }
    let text = text.trim();
    let digits = text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len());
    match text[..digits].parse::<f64>() {
        Ok(number) if number.is_finite() => Ok((number, text[digits..].trim().to_lowercase())),
        _ => Err(format!("`{text}` is not a number")),
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Time {
    Milliseconds(f64),
    Samples(f64),
}

impl Time {
    pub fn parse(text: &str) -> Result<Self, String> {
        let refusal = || {
            format!(
                "`{text}` is not a time; write \"160ms\", \"0.16s\", \"40 samples\", or a number of milliseconds"
            )
        };
        let (number, unit) =
            quantity(text).map_err(|problem| if has_decimal_comma(text) { problem } else { refusal() })?;
        match (unit.as_str(), time_unit_ms(&unit)) {
            ("", _) => Ok(Self::Milliseconds(number)),
            // Unlike a thousandth, a thousand is exact.
            (_, Some(unit @ ..1.0)) => Ok(Self::Milliseconds(number / unit.recip())),
            (_, Some(unit)) => Ok(Self::Milliseconds(number * unit)),
            // In a text file, `ns` counts samples.
            ("ns" | "nanoseconds", _) => Ok(Self::Milliseconds(number / 1e6)),
            ("sample" | "samples", _) => Ok(Self::Samples(number)),
            _ => Err(refusal()),
        }
    }

    pub fn milliseconds(self, interval_ms: f64) -> f64 {
        match self {
            Self::Milliseconds(time) => time,
            Self::Samples(count) => count * interval_ms,
        }
    }

    /// To the nearest sample. The nudge keeps "0.006s" and "6ms" on the same side of a half.
    pub fn samples(self, interval_ms: f64) -> f64 {
        (self.milliseconds(interval_ms) / interval_ms * (1.0 + 1e-12)).round()
    }
}

/// The unit that was probably meant, for a time that rounds to nothing.
pub fn likelier_unit(text: &str, interval_ms: f64, trace_ms: f64) -> String {
    match quantity(text) {
        Ok((number, _)) if number > 0.0 && (interval_ms / 2.0..trace_ms).contains(&(number * 1000.0)) => {
            format!("if seconds were meant, write \"{}s\"", plain(number))
        }
        Ok((number, _)) if number >= 1.0 => {
            format!("if samples were meant, write \"{} samples\"", plain(number))
        }
        _ => format!("write at least \"{}ms\"", plain(interval_ms)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_time_gives_the_same_samples() {
        for text in
            ["160ms", "0.16s", "40 samples", "160", " 160 MS ", "1.6e2", "161.9", "160000us", "1.6e8ns"]
        {
            assert_eq!(Time::parse(text).unwrap().samples(4.0), 40.0, "{text}");
        }
    }

    #[test]
    fn a_bad_time_is_explained() {
        assert!(Time::parse("0,16s").unwrap_err().contains("decimal comma"));
        assert!(
            ["160 m", "ms", "1e999", "nan"]
                .iter()
                .all(|text| Time::parse(text).unwrap_err().contains("not a time"))
        );
        assert!(likelier_unit("0.16", 4.0, 6000.0).contains("\"0.16s\""));
    }
}
