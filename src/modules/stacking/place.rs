//! Which CDP, or which 3-D bin, a trace lies in.

use crate::error::{Error, Result};
use crate::segy::{Field, Header};
use crate::step::Context;

#[derive(Clone, Copy)]
pub enum Placing {
    Cdp(Field),
    /// The inline and the crossline.
    Bins([Field; 2]),
}

impl Placing {
    /// By bins if both of their numbers vary.
    pub fn of(context: &Context) -> Result<Self> {
        let fields = &context.input.fields;
        let varies = |field: &Field| {
            Ok::<_, Error>(context.sampled_range(field)?.is_some_and(|[least, most]| least < most))
        };
        if let [Ok(inline), Ok(crossline)] = ["ILINE_NO", "XLINE_NO"].map(|name| fields.find(name))
            && varies(&inline)?
            && varies(&crossline)?
        {
            return Ok(Self::Bins([inline, crossline]));
        }
        let cdp = fields.find("CDP").map_err(Error::usage)?;
        match context.sampled_range(&cdp)? {
            Some([0.0, 0.0]) => Err(Error::usage(format!(
                "{} has no CDP numbers; put a `bin` before this step",
                context.input.name()
            ))),
            _ => Ok(Self::Cdp(cdp)),
        }
    }

    /// The first value is the one that a line has too.
    pub fn place(&self, header: &Header) -> [i32; 2] {
        match self {
            Self::Cdp(cdp) => [header.get(cdp) as i32, 0],
            Self::Bins(fields) => fields.map(|field| header.get(&field) as i32),
        }
    }

    pub fn write(&self, header: &Header, bytes: &mut [u8]) {
        bytes[..8].copy_from_slice(self.place(header).map(i32::to_le_bytes).as_flattened());
    }

    pub fn read(bytes: &[u8]) -> [i32; 2] {
        [0, 1].map(|at| i32::from_le_bytes(bytes.as_chunks().0[at]))
    }

    /// The usual difference between one number and the next, on each axis. Some surveys count in twos.
    pub fn increments(places: impl Iterator<Item = [i32; 2]> + Clone) -> [i32; 2] {
        [0, 1].map(|axis| {
            let numbers: Vec<i32> = places
                .clone()
                .map(|place| place[axis])
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .collect();
            let steps = numbers.windows(2).map(|pair| f64::from(pair[1]) - f64::from(pair[0]));
            crate::dsp::tools::statistics::quantile(steps, 0.25).map_or(1, |step| step as i32)
        })
    }
}
