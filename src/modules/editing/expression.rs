//! Arithmetic on named numbers. `exmex` parses and evaluates it, with the operators that are defined here.

use std::str::FromStr;

use exmex::{BinOp, Express, FlatEx, MakeOperators, MatchLiteral, Operator};

/// More would only be a mistake, and parsing is recursive.
const MOST_BYTES: usize = 2000;

/// A number, or the arguments of a function. The crate's own calls take no third argument and do not nest, so a comma
/// is an operator here, which makes such a list.
#[derive(Debug, Clone, Copy, Default)]
struct Values {
    numbers: [f64; 3],
    count: usize,
}

impl From<f64> for Values {
    fn from(number: f64) -> Self {
        Self { numbers: [number, 0.0, 0.0], count: 1 }
    }
}

impl FromStr for Values {
    type Err = std::num::ParseFloatError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<f64>().map(Self::from)
    }
}

impl Values {
    /// With another count of arguments, the count becomes 0 and stays so, which `parse` looks for.
    fn map<const N: usize>(self, function: impl Fn([f64; N]) -> f64) -> Self {
        let result = function(std::array::from_fn(|at| self.numbers[at]));
        Self { count: usize::from(self.count == N), ..result.into() }
    }

    fn and(mut self, next: Self) -> Self {
        self.numbers[self.count.min(2)] = next.numbers[0];
        Self { count: if self.count > 0 && next.count == 1 { self.count + 1 } else { 0 }, ..self }
    }
}

#[derive(Debug, Clone)]
struct Language;

impl MatchLiteral for Language {
    /// Digits and a point, and then an exponent if there is one.
    fn is_literal(text: &str) -> Option<&str> {
        let signs =
            text.find(|sign: char| !sign.is_ascii_digit() && !".e+-".contains(sign)).unwrap_or(text.len());
        let is_number = |start: &&str| {
            start.starts_with(|sign: char| sign.is_ascii_digit() || sign == '.')
                && start.parse::<f64>().is_ok()
        };
        (1..=signs.min(40)).rev().map(|length| &text[..length]).find(is_number)
    }
}

impl MakeOperators<Values> for Language {
    fn make<'a>() -> Vec<Operator<'a, Values>> {
        macro_rules! infix {
            ($priority:literal, |$a:ident, $b:ident| $value:expr) => {
                BinOp {
                    apply: |a: Values, b| a.and(b).map(|[$a, $b]| f64::from($value)),
                    prio: $priority,
                    is_commutative: false,
                }
            };
        }
        let (binary, function) = (Operator::make_bin, Operator::make_unary);
        vec![
            binary(";", BinOp { apply: Values::and, prio: 0, is_commutative: false }),
            binary("||", infix!(1, |a, b| a != 0.0 || b != 0.0)),
            binary("&&", infix!(2, |a, b| a != 0.0 && b != 0.0)),
            binary("==", infix!(3, |a, b| a == b)),
            binary("!=", infix!(3, |a, b| a != b)),
            binary("<", infix!(3, |a, b| a < b)),
            binary("<=", infix!(3, |a, b| a <= b)),
            binary(">", infix!(3, |a, b| a > b)),
            binary(">=", infix!(3, |a, b| a >= b)),
            Operator::make_bin_unary("+", infix!(4, |a, b| a + b), |x| x.map(|[x]| x)),
            Operator::make_bin_unary("-", infix!(4, |a, b| a - b), |x| x.map(|[x]| -x)),
            binary("*", infix!(5, |a, b| a * b)),
            binary("/", infix!(5, |a, b| a / b)),
            binary("%", infix!(5, |a, b| a.rem_euclid(b))),
            function("abs", |x| x.map(|[x]| x.abs())),
            function("sqrt", |x| x.map(|[x]| x.sqrt())),
            function("round", |x| x.map(|[x]| x.round())),
            function("floor", |x| x.map(|[x]| x.floor())),
            function("ceil", |x| x.map(|[x]| x.ceil())),
            function("sin", |x| x.map(|[x]| x.sin())),
            function("cos", |x| x.map(|[x]| x.cos())),
            function("hypot", |x| x.map(|[x, y]| x.hypot(y))),
            function("atan2", |x| x.map(|[y, x]| y.atan2(x))),
            function("pow", |x| x.map(|[x, power]| x.powf(power))),
            function("min", |x| x.map(|[x, y]| x.min(y))),
            function("max", |x| x.map(|[x, y]| x.max(y))),
            function("if", |x| x.map(|[holds, then, otherwise]| if holds != 0.0 { then } else { otherwise })),
        ]
    }
}

pub struct Expression {
    parsed: FlatEx<Values, Language, Language>,
    /// As they were written, in the order in which `evaluate` takes their values.
    pub names: Vec<String>,
}

impl Expression {
    /// The error says what is wrong, and what may be written.
    pub fn parse(text: &str) -> Result<Self, String> {
        let operators = Language::make().iter().skip(1).map(Operator::repr).collect::<Vec<_>>().join(" ");
        let refusal = || format!("`{text}` cannot be read; use numbers, headers, brackets, and {operators}");
        let is_word = |sign: char| sign.is_ascii_alphanumeric() || "_.".contains(sign);
        let is_plain = text.len() <= MOST_BYTES && text.is_ascii() && !text.contains([';', '{', '}']);
        // The crate takes `+ a b` and `sqrt a` too, which here are slips.
        let words: Vec<&str> = text.split_ascii_whitespace().collect();
        if !is_plain
            || words.windows(2).any(|pair| pair[0].ends_with(is_word) && pair[1].starts_with(is_word))
        {
            return Err(refusal());
        }
        let lowered = words.join(" ").to_ascii_lowercase().replace(',', ";");
        // Its folding of constants may regroup a chain of subtractions.
        let parsed =
            FlatEx::<Values, Language, Language>::parse_wo_compile(&lowered).map_err(|_| refusal())?;
        let spelt = |name: &String| {
            text.split(|sign| !is_word(sign))
                .find(|word| word.eq_ignore_ascii_case(name))
                .unwrap_or(name)
                .into()
        };
        let expression = Self { names: parsed.var_names().iter().map(spelt).collect(), parsed };
        match expression.values(std::iter::repeat_n(1.0, expression.names.len())) {
            Some(Values { count: 1, .. }) => Ok(expression),
            _ => Err(format!(
                "`{text}` has a comma too many or too few; write decimal points, and calls as in round(x), hypot(x, y) and if(test, then, otherwise)"
            )),
        }
    }

    fn values(&self, named: impl Iterator<Item = f64>) -> Option<Values> {
        self.parsed.eval(&named.map(Values::from).collect::<Vec<_>>()).ok()
    }

    pub fn evaluate(&self, named: impl Iterator<Item = f64>) -> f64 {
        self.values(named).map_or(f64::NAN, |values| values.numbers[0])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn value(text: &str) -> f64 {
        let expression = Expression::parse(text).unwrap();
        expression.evaluate(expression.names.iter().map(|name| name.len() as f64))
    }

    #[test]
    fn operators_bind_as_in_arithmetic_and_calls_nest() {
        for (text, expected) in [
            ("10 - abc - 2 + 1", 6.0),
            ("7 / 2 * 4 % 5", 4.0),
            ("49 / 49 - -2 * ab", 5.0),
            ("-7 % 5 + 1e2 + 2.5E-1-1", 102.25),
            ("MAX(a, min(minute, 2 + 2)) + hypot(-3, abcd)", 9.0),
            ("if(ab > 1 && ab <= 2 || 0, if(a == 2, 10, 20), 30)", 20.0),
            ("if(a != 1, 1 / 0, 3) + (a < 1) + (a >= 1)", 4.0),
            ("round(2.5) + floor(-0.5) + ceil(0.1) + abs(-pow(2, 3)) + sqrt(16)", 15.0),
            ("cos(0) + sin(atan2(1, 0))", 2.0),
        ] {
            assert_eq!(value(text), expected, "{text}");
        }
    }

    #[test]
    fn slips_are_refused() {
        for text in [
            "",
            "1 +",
            "(1",
            "a b",
            "2 ^ 3",
            "1,5",
            "hypot(1)",
            "if(1, 2)",
            "if(1, 2, 3, 4)",
            "abs(1, 2)",
            "tan(1)",
            "2a",
            "a = 1",
            "(1, 2) + 3",
            "+ a b",
        ] {
            assert!(Expression::parse(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn no_text_makes_it_panic(text in "(if|abs|a|1|\\.|e|[-+*(),< ]){0,9}") {
            if let Ok(expression) = Expression::parse(&text) {
                prop_assert!(expression.values(std::iter::repeat_n(2.0, expression.names.len())).is_some_and(|values| values.count == 1));
            }
        }
    }
}
