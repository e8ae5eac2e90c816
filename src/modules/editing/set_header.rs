//! `set-header`: gives headers values that are worked out from others.

use super::expression::Expression;
use crate::error::{Error, Result};
use crate::params::{Param, Settings};
use crate::segy::{COARSE, CoordinateUnit, Field, FieldTable, Header, HeaderMut};
use crate::step::{Built, Chunk, Context, Module, Shape, Step};
use crate::words::plain;

pub const MODULE: Module = Module {
    name: "set-header",
    summary: "Sets trace headers by arithmetic on other headers.",
    about: "An expression has numbers, headers, `+ - * / %`, the comparisons `== != < <= > >=`, which give 1 or 0, \
        `&&` and `||`, and `abs`, `sqrt`, `round`, `floor`, `ceil`, `sin`, `cos` (in radians), `hypot(x, y)`, \
        `atan2(y, x)`, `pow(x, y)`, `min(x, y)`, `max(x, y)` and `if(test, then, otherwise)`. A remainder is never negative.\n\n\
        Scalars are applied on the way in and out. Setting a scalar changes what its fields mean, and not their bytes. \
        An integer field gets the nearest value, and one that does not fit stops the run. Dead and auxiliary traces are set too.\n\n\
        The traces keep their order and their gathers. To sort or gather by a header that is set here, add a `sort` step.",
    params: &[&SET.spec],
    build,
};

static SET: Param<Vec<String>> = Param::assignments(
    "set",
    "Assignments, done in order, as in `[\"OFFSET = REC_X - SOU_X\", \"CDP = round((SOU_X + REC_X) / 25)\"]`.",
)
.required();

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (texts, input) = (settings.get(&SET)?, context.input);
    if texts.is_empty() {
        return Err(SET.mistake("`set` is empty; write an assignment, as in \"OFFSET = REC_X - SOU_X\""));
    }
    let parsed = texts.into_iter().map(|text| Assignment::parse(text, &input.fields));
    let assignments = parsed.collect::<Result<Vec<_>, _>>().map_err(|problem| SET.mistake(problem))?;
    let keys = input.gathers.keys();
    let arranged_by = keys
        .iter()
        .map(|(name, field)| (name, field))
        .chain(input.sort.iter().map(|key| (&key.name, &key.field)));
    let mut changed = arranged_by
        .filter(|(_, field)| assignments.iter().any(|assignment| assignment.target.byte == field.byte));
    settings.warnings.extend(changed.next().map(|(name, _)| {
        format!("the traces are sorted or gathered by the {name} that they had, and not by the new one; for that, add a `sort` step after this")
    }));
    Ok(Box::new(SetHeader { assignments, unit: input.fields.find("counit").map_err(Error::usage)? }))
}

struct Assignment {
    text: String,
    target: Field,
    expression: Expression,
    sources: Vec<Field>,
}

impl Assignment {
    fn parse(text: String, fields: &FieldTable) -> Result<Self, String> {
        let sides = text.split_once('=').filter(|(_, value)| !value.starts_with('='));
        let (name, value) =
            sides.ok_or_else(|| format!("`{text}` is no assignment; write HEADER = expression"))?;
        let (name, target) = (name.trim(), fields.find(name.trim())?);
        let cure = match target.byte {
            _ if target.absolute => Some("set `OFFSET`"),
            115 => Some("use `trim`"),
            117 => Some("use `resample`, or the input's `interval` if the file's is wrong"),
            _ => None,
        };
        if let Some(cure) = cure {
            return Err(format!("`{name}` cannot be set; {cure}"));
        }
        let expression = Expression::parse(value.trim())?;
        let sources = expression.names.iter().map(|name| fields.find(name)).collect::<Result<_, _>>()?;
        Ok(Self { text, target, expression, sources })
    }

    /// Returns the value, or as the error one that does not fit.
    fn apply(&self, header: &mut HeaderMut) -> Result<f64, f64> {
        let value = self.expression.evaluate(self.sources.iter().map(|field| header.view().get(field)));
        if value.is_finite() && header.set(&self.target, value) { Ok(value) } else { Err(value) }
    }

    fn refusal(&self, value: f64, trace: &str) -> Error {
        let (text, first, last) = (&self.text, self.target.byte, self.target.span().end);
        let problem = match value.is_finite() {
            true => format!(
                "{}, which does not fit bytes {first}-{last}; correct it, or use a wider field or a scalar",
                plain(value)
            ),
            false => "no number, as from a division by zero; guard it with if(test, then, otherwise)".into(),
        };
        Error::data(format!("set-header: for {trace}, `{text}` gives {problem}"))
    }
}

struct SetHeader {
    assignments: Vec<Assignment>,
    /// The code of the coordinates' unit.
    unit: Field,
}

impl SetHeader {
    /// A count is meant to be rounded. A position hardly is, and an offset only if it is long.
    fn harm_of_rounding(&self, target: &Field, value: f64, header: &Header) -> Option<&'static str> {
        const COORDINATE_SCALAR: usize = 71;
        let loss = (header.get(target) - value).abs();
        if *target == header.roles.offset && loss > (0.05 * value.abs()).max(0.01) {
            return Some(
                "since the field holds whole numbers; give OFFSET a finer one in [headers], as in OFFSET = { byte = 233, type = \"f32\" }",
            );
        }
        let is_degrees = target.scalar == Some(COORDINATE_SCALAR)
            && CoordinateUnit::of(header.get(&self.unit)) == CoordinateUnit::Degrees;
        (target.scalar.is_some() && loss > if is_degrees { 1e-4 } else { COARSE })
            .then_some("since the field's scalar allows no finer value; set the scalar first, or name a finer field in [headers]")
    }
}

impl Step for SetHeader {
    fn shape(&self, before: Shape) -> Shape {
        Shape { has_new_headers: true, ..before }
    }

    fn foresee(&self, header: &mut HeaderMut) {
        self.assignments.iter().for_each(|assignment| _ = assignment.apply(header));
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for trace in chunk.wanted.clone() {
            for assignment in &self.assignments {
                let applied = assignment.apply(&mut chunk.header_mut(trace));
                let value = applied.map_err(|value| assignment.refusal(value, &chunk.name_trace(trace)))?;
                if let Some(cure) = self.harm_of_rounding(&assignment.target, value, &chunk.header(trace)) {
                    chunk.warn(trace, &format!("had `{}` rounded, {cure}", assignment.text));
                }
            }
        }
        Ok(())
    }
}
