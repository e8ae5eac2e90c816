//! The keywords and values of a SEG-2 descriptor.

use crate::segy::Endian;
use crate::textfile::number;
use crate::words::printable;

pub struct Strings<'a> {
    pairs: Vec<(&'a [u8], &'a [u8])>,
    /// The file's, which hold for a trace that has none of its own.
    common: Option<&'a Strings<'a>>,
}

impl<'a> Strings<'a> {
    /// Each string follows its length, which counts its own two bytes. A length of zero ends them.
    pub fn parse(mut block: &'a [u8], endian: Endian, terminator: u8, common: Option<&'a Self>) -> Self {
        let mut pairs = Vec::new();
        while let Some(string) = block.get(2..usize::from(endian.u16(block, 1)).min(block.len())) {
            let text =
                string.split(|&byte| byte == 0 || byte == terminator && !byte.is_ascii_whitespace()).next();
            let text = text.unwrap_or_default().trim_ascii();
            let (keyword, value) =
                text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
            pairs.push((keyword, value.trim_ascii()));
            block = &block[2 + string.len()..];
        }
        Self { pairs, common }
    }

    pub fn get(&self, keyword: &str) -> Option<&'a str> {
        let own = self
            .pairs
            .iter()
            .find(|(known, value)| known.eq_ignore_ascii_case(keyword.as_bytes()) && !value.is_empty());
        own.map(|(_, value)| str::from_utf8(value).unwrap_or("?")).or_else(|| self.common?.get(keyword))
    }

    /// Up to three. The error follows "trace 7".
    pub fn numbers(&self, keyword: &str) -> Result<Option<[f64; 3]>, String> {
        let Some(text) = self.get(keyword) else { return Ok(None) };
        let mut numbers = [0.0; 3];
        for (at, (value, word)) in numbers.iter_mut().zip(text.split_whitespace()).enumerate() {
            match number(word.trim_end_matches(',')) {
                Some(number) => *value = number,
                // A unit may follow.
                None if at > 0 => break,
                None => {
                    return Err(format!(
                        "has {keyword} `{}`, which is no number",
                        text.chars().take(40).collect::<String>()
                    ));
                }
            }
        }
        Ok(Some(numbers))
    }

    pub fn number(&self, keyword: &str) -> Result<Option<f64>, String> {
        Ok(self.numbers(keyword)?.map(|numbers| numbers[0]))
    }

    /// Each short enough for a card.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.pairs.iter().filter(|(_, value)| !value.is_empty()).map(|(keyword, value)| {
            let text = String::from_utf8_lossy(&[keyword, &b" "[..], value].concat()).into_owned();
            printable(&text.split_whitespace().collect::<Vec<_>>().join(" ")).chars().take(74).collect()
        })
    }
}
