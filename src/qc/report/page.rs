//! Builds the report's HTML. Whatever is not passed as markup stays text.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::error::Result;
use crate::qc::drawing::canvas::Canvas;
use crate::words::printable;

pub fn escaped(text: &str) -> String {
    let replacements = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    replacements.iter().fold(printable(text), |text, (sign, entity)| text.replace(*sign, entity))
}

#[derive(Default)]
pub struct Page {
    body: String,
    /// Each picture is stored once, however often it is shown.
    pictures: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct Picture {
    index: usize,
    size: [usize; 2],
}

impl Page {
    pub fn markup(&mut self, markup: &str) {
        self.body += markup;
        self.body.push('\n');
    }

    pub fn element(&mut self, tag: &str, text: &str) {
        self.markup(&format!("<{tag}>{}</{tag}>", escaped(text)));
    }

    pub fn list(&mut self, class: &str, items: &[String], if_empty: &str) {
        if items.is_empty() {
            return self.element("p", if_empty);
        }
        self.markup(&format!("<ul class=\"{class}\">"));
        items.iter().for_each(|item| self.element("li", item));
        self.markup("</ul>");
    }

    pub fn table(&mut self, headings: &[&str], rows: impl Iterator<Item = Vec<String>>) {
        self.markup("<table><tr>");
        headings.iter().for_each(|heading| self.element("th", heading));
        for row in rows {
            self.markup("</tr><tr>");
            row.iter().for_each(|cell| self.element("td", cell));
        }
        self.markup("</tr></table>");
    }

    pub fn store(&mut self, canvas: &Canvas) -> Result<Picture> {
        let (index, Canvas { width, height, .. }) = (self.pictures.len(), canvas);
        let data = BASE64_STANDARD.encode(canvas.png()?);
        self.pictures.push(format!(
            "<image id=\"picture-{index}\" width=\"{width}\" height=\"{height}\" href=\"data:image/png;base64,{data}\"/>\n"
        ));
        Ok(Picture { index, size: [*width, *height] })
    }

    pub fn show(&mut self, caption: &str, Picture { index, size: [width, height] }: Picture) {
        let caption = escaped(caption);
        self.markup(&format!(
            "<figure><figcaption>{caption}</figcaption><svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{caption}\"><use href=\"#picture-{index}\"/></svg></figure>"
        ));
    }

    pub fn store_and_show(&mut self, caption: &str, canvas: &Canvas) -> Result<()> {
        self.store(canvas).map(|picture| self.show(caption, picture))
    }

    /// This page must have no pictures of its own yet.
    pub fn append(&mut self, later: Self) {
        self.body += &later.body;
        self.pictures = later.pictures;
    }

    pub fn finish(self, title: &str) -> String {
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<title>{}</title>\n<style>\n{}</style></head>\n\
             <body>\n{}<svg width=\"0\" height=\"0\" aria-hidden=\"true\"><defs>\n{}</defs></svg></body></html>\n",
            escaped(title),
            include_str!("style.css"),
            self.body,
            self.pictures.concat()
        )
    }
}
