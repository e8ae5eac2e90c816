//! The text of a flow, with a remark beside each choice.

/// Remarks on values start in this column, and lines of remarks end by that one.
const REMARK_COLUMN: usize = 28;
const WIDTH: usize = 110;

#[derive(Clone)]
pub struct Step {
    pub module: &'static str,
    /// Above the step.
    remark: String,
    /// Each key, its value as TOML, and a remark.
    entries: Vec<(String, String, String)>,
}

impl Step {
    pub fn new(module: &'static str) -> Self {
        Self { module, remark: String::new(), entries: Vec::new() }
    }

    pub fn set(mut self, key: &str, value: impl ToString, remark: impl ToString) -> Self {
        self.entries.push((key.into(), value.to_string(), remark.to_string()));
        self
    }

    /// Each key and its value, with no remark.
    pub fn set_all(self, entries: &[(&str, String)]) -> Self {
        entries.iter().fold(self, |step, (key, value)| step.set(key, value, ""))
    }

    pub fn named(mut self, name: &str) -> Self {
        self.entries.insert(0, ("name".into(), quoted(name), String::new()));
        self
    }

    pub fn renamed(mut self, name: &str) -> Self {
        self.entries.retain(|(key, ..)| key != "name");
        self.named(name)
    }

    pub fn because(self, remark: impl ToString) -> Self {
        Self { remark: remark.to_string(), ..self }
    }

    pub fn text(&self) -> String {
        let entry = |(key, value, remark): &(String, String, String)| match format!("{key} = {value}") {
            entry if remark.is_empty() => entry + "\n",
            entry => format!("{entry:REMARK_COLUMN$} # {remark}\n"),
        };
        let entries: String = self.entries.iter().map(entry).collect();
        format!("\n{}[[step]]\nmodule = \"{}\"\n{entries}", remark(&self.remark), self.module)
    }
}

/// As lines of comment.
pub fn remark(text: &str) -> String {
    let options = textwrap::Options::new(WIDTH).initial_indent("# ").subsequent_indent("# ");
    let options = options.word_splitter(textwrap::WordSplitter::NoHyphenation);
    let lines = textwrap::wrap(text, options).into_iter().filter(|_| !text.is_empty());
    lines.map(|line| crate::words::printable(line.trim_end()) + "\n").collect()
}

pub fn unjudged(doubts: &[String]) -> String {
    doubts.iter().map(|doubt| remark(&format!("Not judged: {doubt}."))).collect()
}

/// As a TOML string in which nothing is taken for a variable.
pub fn quoted(text: &str) -> String {
    // JSON's escapes are TOML's too.
    serde_json::Value::from(text.replace("${", "$${")).to_string()
}
