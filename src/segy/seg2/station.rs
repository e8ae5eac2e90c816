//! What a SEG-2 trace says of its shot, its channel and its place, and the SEG-Y header that holds that.

use std::sync::LazyLock;

use super::strings::Strings;
use crate::segy::scalars::{Scalars, decimals};
use crate::segy::{Dialect, Field, FieldTable, HeaderMut, Roles, Sampling};

#[derive(Debug, Clone, Copy)]
pub struct Units {
    pub in_feet: bool,
    /// To metres, or to feet.
    factor: f64,
}

impl Units {
    pub fn named(name: &str) -> Option<Self> {
        let known =
            [("MET", false, 1.0), ("CENT", false, 0.01), ("FEET", true, 1.0), ("INCH", true, 1.0 / 12.0)];
        let (_, in_feet, factor) =
            known.into_iter().find(|(start, ..)| name.to_ascii_uppercase().starts_with(start))?;
        Some(Self { in_feet, factor })
    }
}

#[derive(Debug)]
pub struct Station {
    pub shot: Option<i32>,
    channel: i32,
    source_point: i32,
    /// SEG-Y's trace identification code.
    kind: u8,
    stacked: u16,
    delay_ms: f64,
    /// X, Y and the elevation of the source, and of the receiver.
    positions: [[f64; 3]; 2],
}

/// That of `Shot_0012.sg2` is 12.
pub fn last_number(name: &str) -> Option<i32> {
    name.rsplit(|sign: char| !sign.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

impl Station {
    /// `number` is the trace's in the file. The error follows "trace 7".
    pub fn read(strings: &Strings, units: Option<Units>, number: i32) -> Result<Self, String> {
        let whole = |keyword| strings.number(keyword).ok().flatten().map(|number| number.round() as i32);
        let file_name =
            strings.get("RAW_RECORD").and_then(|path| path.rsplit(['/', '\\']).next()?.split('.').next());
        let factor = units.map_or(1.0, |units| units.factor);
        let position = |keyword| {
            Ok::<_, String>(strings.numbers(keyword)?.unwrap_or_default().map(|value| factor * value))
        };
        let kinds = [("DEAD", 2), ("TIME", 4), ("UPHOLE", 5), ("SWEEP", 6), ("TEST", 9), ("AUX", 9)];
        let kind = strings.get("TRACE_TYPE").unwrap_or_default().to_ascii_uppercase();
        let delay_ms = 1000.0 * strings.number("DELAY")?.unwrap_or(0.0);
        if delay_ms.abs() > i16::MAX.into() {
            return Err(format!("has a DELAY of {} s, and a trace header holds up to 32", delay_ms / 1000.0));
        }
        Ok(Self {
            shot: whole("SHOT_SEQUENCE_NUMBER").or_else(|| last_number(file_name?)),
            channel: whole("CHANNEL_NUMBER").unwrap_or(number),
            source_point: whole("SOURCE_STATION_NUMBER").unwrap_or(0),
            kind: kinds.into_iter().find(|(start, _)| kind.starts_with(start)).map_or(1, |(_, code)| code),
            stacked: whole("STACK").unwrap_or(0).clamp(0, i16::MAX.into()) as u16,
            delay_ms,
            positions: [position("SOURCE_LOCATION")?, position("RECEIVER_LOCATION")?],
        })
    }

    pub fn write(&self, bytes: &mut [u8], number: usize, sampling: Sampling) {
        const NAMES: [&str; 17] = [
            "tracl", "tracr", "fldr", "tracf", "ep", "trid", "nvs", "offset", "ns", "dt", "delrt", "sx",
            "sy", "selev", "gx", "gy", "gelev",
        ];
        static STANDARD: LazyLock<(Vec<Field>, Scalars)> = LazyLock::new(|| {
            let table = FieldTable::default();
            (NAMES.iter().filter_map(|name| table.find(name).ok()).collect(), Scalars::new(&table, 2))
        });
        let ((fields, scalars), [source, receiver]) = (&*STANDARD, self.positions);
        let [east, north] = [0, 1].map(|axis| receiver[axis] - source[axis]);
        let short = |value: f64| if value > u16::MAX.into() { 0.0 } else { value };
        let counts = [
            number as f64,
            number as f64,
            self.shot.unwrap_or(0).into(),
            self.channel.into(),
            self.source_point.into(),
            self.kind.into(),
            self.stacked.into(),
            if north == 0.0 { east } else { east.hypot(north) },
            short(sampling.samples as f64),
            short(sampling.interval_us),
            self.delay_ms,
        ];
        let mut header = HeaderMut { bytes, dialect: Dialect::Revision1, roles: &Roles::STANDARD };
        for (field, value) in fields.iter().zip(counts.into_iter().chain(source).chain(receiver)) {
            // Lengths get centimetres at least, so that the traces of a record have one scalar.
            let least = if field.scalar.is_some() && *field != header.roles.delay { 2 } else { 0 };
            scalars.set(&mut header, field, value, decimals(value).max(least).min(3));
        }
    }
}
