//! The headers that tell stations apart.

use super::geometry::{Geometry, Term};
use crate::error::Error;
use crate::params::{Mistake, Param, Settings, Value};
use crate::segy::Field;
use crate::step::Context;

pub static SOURCE: Param<Vec<(String, Field)>> =
    Param::headers("source", "One or two headers that tell the sources apart.").derived("`SOU_X`, `SOU_Y`");
pub static RECEIVER: Param<Vec<(String, Field)>> =
    Param::headers("receiver", "One or two headers that tell the receivers apart.")
        .derived("`REC_X`, `REC_Y`");

pub fn station_headers(
    settings: &mut Settings,
    context: &Context,
    term: Term,
    is_needed: bool,
) -> Result<Vec<(String, Field)>, Mistake> {
    let (param, names) = ([&SOURCE, &RECEIVER][term as usize], Geometry::COORDINATES[term as usize]);
    let coordinates = names.iter().map(|&name| Ok((name.into(), context.input.fields.find(name)?)));
    let headers = settings
        .get_or(param, Value::Headers(coordinates.collect::<Result<_, String>>().map_err(Error::usage)?))?;
    if headers.len() > 2 {
        return Err(param.mistake(format!(
            "`{}` takes one or two headers; join more into one with `set-header`",
            term.name()
        )));
    }
    let blanks = context.sampled(|header| headers.iter().all(|(_, field)| header.get(field) == 0.0))?;
    if is_needed && !blanks.is_empty() && blanks.iter().all(|&is_blank| is_blank) {
        let names: Vec<&str> = headers.iter().map(|(name, _)| name.as_str()).collect();
        return Err(param.mistake(format!(
            "{} has no {} positions, with {} zero throughout; set `source` and `receiver` to headers that name the stations, as in \
             source = \"FFID\" and, for a fixed spread, receiver = \"CHAN\", or give the positions with `lookup` or `set-header`",
            context.input.name(),
            term.name(),
            names.join(" and ")
        )));
    }
    Ok(headers)
}
