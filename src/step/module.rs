//! What a flow can name.

use super::{Context, Step};
use crate::params::{Mistake, Settings, Spec};

pub type Built = Result<Box<dyn Step>, Mistake>;

pub struct Module {
    pub name: &'static str,
    /// One line.
    pub summary: &'static str,
    /// Paragraphs of Markdown.
    pub about: &'static str,
    pub params: &'static [&'static Spec],
    pub build: fn(&mut Settings, &mut Context) -> Built,
}
