//! Choosing traces by their header values.

use std::fmt::{self, Display};

use super::{Field, Header};
use crate::words::plain;

/// `first..last by step`, with both ends included and every part optional.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ValueRange {
    pub first: Option<f64>,
    pub last: Option<f64>,
    pub step: Option<f64>,
}

impl ValueRange {
    pub fn parse(text: &str) -> Result<Self, String> {
        let refusal = || {
            format!(
                "`{text}` is not a value or a range; write 12, \"100..200\", \"100..\" or \"100..900 by 100\""
            )
        };
        let number = |part: &str| match part.trim() {
            "" => Ok(None),
            part => part.parse().ok().filter(|n: &f64| n.is_finite()).map(Some).ok_or_else(refusal),
        };
        let lowered = text.to_lowercase();
        let (ends, step) = lowered.split_once("by").unwrap_or((&lowered, ""));
        let (first, last) = ends.split_once("..").unwrap_or((ends, ends));
        let range = Self { first: number(first)?, last: number(last)?, step: number(step)? };
        match range {
            _ if lowered.trim().is_empty() || lowered.trim().ends_with("by") => Err(refusal()),
            Self { step: Some(step), .. } if step <= 0.0 => {
                Err(format!("the step in `{text}` must be above zero"))
            }
            Self { first: Some(first), last: Some(last), .. } if first > last => {
                Err(format!("`{text}` runs backwards; put the smaller value first"))
            }
            _ => Ok(range),
        }
    }

    /// `slack` allows for values that were stored as single-precision floats.
    fn holds(&self, value: f64, slack: f64) -> bool {
        let on_step = |step: f64| {
            let steps = (value - self.first.unwrap_or(0.0)) / step;
            (steps - steps.round()).abs() * step <= slack.max(1e-9)
        };
        self.first.is_none_or(|first| value >= first - slack)
            && self.last.is_none_or(|last| value <= last + slack)
            && self.step.is_none_or(on_step)
    }
}

impl Display for ValueRange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, last] = [self.first, self.last].map(|end| end.map(plain).unwrap_or_default());
        match self.step {
            None if self.first.is_some() && self.first == self.last => write!(formatter, "{first}"),
            None => write!(formatter, "{first}..{last}"),
            Some(step) => write!(formatter, "{first}..{last} by {}", plain(step)),
        }
    }
}

/// A trace is chosen if each named header falls in one of its ranges. An empty selection takes all.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Selection(pub Vec<(String, Field, Vec<ValueRange>)>);

impl Selection {
    pub fn takes_all(&self) -> bool {
        self.0.is_empty()
    }

    pub fn takes(&self, header: &Header) -> bool {
        self.0.iter().all(|(_, field, ranges)| {
            let value = header.get(field);
            let single = matches!(field.kind, super::FieldType::F32 | super::FieldType::Ibm);
            let slack = if single && value.fract() != 0.0 { 5e-7 * value.abs() } else { 0.0 };
            ranges.iter().any(|range| range.holds(value, slack))
        })
    }
}

impl Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let terms = self.0.iter().map(|(name, _, ranges)| {
            format!("{name} {}", ranges.iter().map(ValueRange::to_string).collect::<Vec<_>>().join(", "))
        });
        formatter.write_str(&terms.collect::<Vec<_>>().join(" and "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(text: &str) -> Vec<i32> {
        let range = ValueRange::parse(text).unwrap();
        assert_eq!(ValueRange::parse(&range.to_string()), Ok(range));
        (-5..=10).filter(|&value| range.holds(value.into(), 0.0)).collect()
    }

    #[test]
    fn ranges_include_both_ends_and_count_steps_from_the_first() {
        assert_eq!(chosen("7"), [7]);
        assert_eq!(chosen("-2..1"), [-2, -1, 0, 1]);
        assert_eq!(chosen("..-4"), [-5, -4]);
        assert_eq!(chosen("1.. BY 4"), [1, 5, 9]);
        assert_eq!(chosen("by 5"), [-5, 0, 5, 10]);
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "1-5", "5..1", "1..5 by 0", "1..5 by", "nan"] {
            assert!(ValueRange::parse(text).is_err(), "{text}");
        }
    }
}
