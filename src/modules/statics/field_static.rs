//! `static`: shifts each trace by an expression of its headers, or to a datum.

use super::shifter::Shifter;
use crate::error::{Error, Result};
use crate::modules::editing::expression::Expression;
use crate::params::{Bounds, Mistake, Param, Settings};
use crate::segy::{Field, Header};
use crate::step::{Built, Chunk, Context, Module, Step};

pub const MODULE: Module = Module {
    name: "static",
    summary: "Shifts traces in time, by an expression of their headers or to a datum.",
    about: "A shift may be any fraction of a sample, by a sinc of 16 points. Mutes move with it, and it is added to `TOT_STAT`.\n\n\
        To a datum, the source's static is −(`SOU_ELEV` − `DEPTH` − datum) / velocity, and the receiver's −(`REC_ELEV` − datum) / velocity. \
        Where there are a depth and an uphole time, that time stands for the top `DEPTH` of the receiver's path: `gut` if it is \
        set, and else the shot's `UPHOLE`. The two go into `SOU_STAT` and `REC_STAT`.\n\n\
        These headers hold whole milliseconds, unless they have a time scalar. The samples are shifted exactly.",
    params: &[&SHIFT.spec, &DATUM.spec, &VELOCITY.spec],
    build,
};

static SHIFT: Param<String> = Param::expression(
    "shift",
    "Milliseconds, of which positive is later, as in `\"SOU_STAT + REC_STAT\"`. It is written as in `set-header`.",
);
static DATUM: Param<f64> = Param::number(
    "datum",
    Bounds::from(-1e6, 1e6),
    "The elevation to which sources and receivers are moved.",
);
static VELOCITY: Param<f64> = Param::number(
    "velocity",
    Bounds::from(50.0, f64::MAX),
    "The replacement velocity between the surface and the `datum`, in the elevations' units a second.",
);

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let rule = match (settings.optional(&SHIFT), settings.optional(&DATUM)) {
        (Some(text), None) => {
            let expression = Expression::parse(&text).map_err(|problem| SHIFT.mistake(problem))?;
            let sources =
                expression.names.iter().map(|name| context.input.fields.find(name)).collect::<Result<_, _>>();
            Rule::Expression(Box::new(expression), sources.map_err(|problem| SHIFT.mistake(problem))?)
        }
        (None, Some(datum)) => Rule::Datum(Datum::read(datum, settings, context)?),
        _ => return Err(SHIFT.mistake("this step needs either a `shift`, or a `datum` and a `velocity`")),
    };
    Ok(Box::new(Static { rule, shifter: Shifter::new(&context.input.fields)? }))
}

enum Rule {
    Expression(Box<Expression>, Vec<Field>),
    Datum(Datum),
}

struct Datum {
    elevation: f64,
    velocity: f64,
    /// The elevations, the depth, the uphole times and the statics, with the source's first in each pair.
    fields: Vec<Field>,
}

impl Datum {
    fn read(elevation: f64, settings: &mut Settings, context: &Context) -> Result<Self, Mistake> {
        let names = ["SOU_ELEV", "REC_ELEV", "DEPTH", "UPHOLE", "gut", "SOU_STAT", "REC_STAT"];
        let fields: Vec<Field> = names
            .iter()
            .map(|name| context.input.fields.find(name))
            .collect::<Result<_, _>>()
            .map_err(Error::usage)?;
        let ranges = [context.sampled_range(&fields[0])?, context.sampled_range(&fields[1])?];
        // On flat ground near the datum one of them may well be zero.
        let is_high =
            |range: Option<[f64; 2]>| range.is_some_and(|[least, most]| least.abs().max(most.abs()) > 30.0);
        for role in (0..2)
            .filter(|&role| ranges[role] == Some([0.0; 2]) && (is_high(ranges[1 - role]) || elevation != 0.0))
        {
            settings.warnings.push(format!(
                "{} seems to be zero throughout; give the elevations with `lookup`",
                names[role]
            ));
        }
        Ok(Self { elevation, velocity: settings.get(&VELOCITY)?, fields })
    }

    /// The source's and the receiver's, in milliseconds.
    fn statics(&self, header: &Header) -> [f64; 2] {
        let [source, receiver, depth, shot_uphole, own_uphole] =
            std::array::from_fn(|at| header.get(&self.fields[at]));
        let down_from = |elevation: f64| 1000.0 * (elevation - self.elevation) / self.velocity;
        let uphole = if own_uphole > 0.0 { own_uphole } else { shot_uphole };
        let below_receiver = if uphole > 0.0 && depth > 0.0 {
            uphole + down_from(receiver - depth)
        } else {
            down_from(receiver)
        };
        [-down_from(source - depth), -below_receiver]
    }
}

struct Static {
    rule: Rule,
    shifter: Shifter,
}

impl Step for Static {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for trace in chunk.live_traces() {
            let mut header = chunk.header_mut(trace);
            let shift = match &self.rule {
                Rule::Expression(expression, sources) => {
                    expression.evaluate(sources.iter().map(|field| header.view().get(field)))
                }
                Rule::Datum(datum) => {
                    let statics = datum.statics(&header.view());
                    datum.fields[5..]
                        .iter()
                        .zip(statics)
                        .for_each(|(field, time)| _ = header.set(field, time));
                    statics[0] + statics[1]
                }
            };
            if !shift.is_finite() {
                let trace = chunk.name_trace(trace);
                return Err(Error::data(format!(
                    "static: for {trace}, the shift is no number, as from a division by zero; guard it with if(test, then, otherwise)"
                )));
            }
            self.shifter.shift(chunk, trace, shift);
            if chunk.own.contains(&trace) {
                chunk.tally.measure("shift in ms", shift);
            }
        }
        Ok(())
    }
}
