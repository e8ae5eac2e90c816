//! A picture to draw on, with the font that the program carries.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, ScaleFont, point};
use tiny_skia::{FillRule, Paint, PathBuilder, PixmapMut, Stroke, StrokeDash, Transform};

use crate::error::{Error, Result};

pub type Colour = [u8; 3];
pub const INK: Colour = [20; 3];
pub const FAINT: Colour = [105; 3];

static FONT: LazyLock<Option<FontRef>> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).ok());

pub struct Canvas {
    pub width: usize,
    pub height: usize,
    /// Red, green, blue and 255, row after row.
    pixels: Vec<[u8; 4]>,
}

#[derive(Clone, Copy)]
pub struct Lettering {
    pub size: f32,
    pub colour: Colour,
    /// The part of the text that lies before its place: 0, 0.5 or 1.
    pub anchor: f32,
    /// Reads from the bottom up.
    pub upright: bool,
}

impl Lettering {
    pub const fn centred(size: f32) -> Self {
        Self { size, colour: INK, anchor: 0.5, upright: false }
    }

    pub fn width(&self, text: &str) -> f32 {
        let Some(font) = FONT.as_ref().map(|font| font.as_scaled(self.size)) else { return 0.0 };
        text.chars().map(|letter| font.h_advance(font.glyph_id(letter))).sum()
    }

    /// Smaller letters if need be, and then without the start of the text, since a path's end says most.
    pub fn fitted(self, text: &str, room: f32) -> (Self, String) {
        let mut letters: Vec<char> =
            text.chars().rev().take(400).map(|c| if c.is_control() { '?' } else { c }).collect();
        let spelt = |letters: &[char]| letters.iter().rev().collect::<String>();
        let size =
            (0.999 * self.size * room / self.width(&spelt(&letters))).clamp(0.75 * self.size, self.size);
        let lettering = Self { size, ..self };
        while letters.len() > 1 && lettering.width(&spelt(&letters)) > room {
            letters.truncate(letters.len() - 2);
            letters.push('…');
        }
        (lettering, spelt(&letters))
    }
}

impl Canvas {
    pub fn new(width: usize, height: usize) -> Self {
        Self { width, height, pixels: vec![[255; 4]; width * height] }
    }

    /// Side by side, with their tops level.
    pub fn row(parts: Vec<Self>) -> Self {
        let height = parts.iter().map(|part| part.height).max().unwrap_or(0);
        let mut whole = Self::new(parts.iter().map(|part| part.width).sum(), height);
        parts.iter().fold(0, |left, part| left + whole.paste(part, left, 0).width);
        whole
    }

    pub fn column(parts: Vec<Self>) -> Self {
        let width = parts.iter().map(|part| part.width).max().unwrap_or(0);
        let mut whole = Self::new(width, parts.iter().map(|part| part.height).sum());
        parts.iter().fold(0, |top, part| top + whole.paste(part, 0, top).height);
        whole
    }

    pub fn under_title(self, title: &str) -> Self {
        let (mut strip, middle) = (Self::new(self.width, 34), self.width as f32 / 2.0);
        let (lettering, title) = Lettering::centred(19.0).fitted(title, self.width as f32 - 16.0);
        strip.text([middle, 20.0], lettering, &title);
        Self::column(vec![strip, self])
    }

    pub fn paste<'a>(&mut self, part: &'a Self, left: usize, top: usize) -> &'a Self {
        for (row, pixels) in (top..).zip(part.pixels.chunks(part.width.max(1))) {
            self.pixels[row * self.width + left..][..part.width].copy_from_slice(pixels);
        }
        part
    }

    pub fn set(&mut self, x: usize, y: usize, [red, green, blue]: Colour) {
        self.pixels[y * self.width + x] = [red, green, blue, 255];
    }

    /// `place` is at the height of the middle of the digits.
    pub fn text(&mut self, place: [f32; 2], lettering: Lettering, text: &str) {
        let Some(font) = FONT.as_ref().map(|font| font.as_scaled(lettering.size)) else { return };
        let [x, y] = place.map(|coordinate| coordinate.round() as isize);
        let (mut along, baseline) =
            ((-lettering.anchor * lettering.width(text)).round(), (0.32 * lettering.size).round());
        for letter in text.chars() {
            let glyph = font.glyph_id(letter).with_scale_and_position(lettering.size, point(along, baseline));
            along += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|right, down, cover| {
                let (right, down) = (corner.x as isize + right as isize, corner.y as isize + down as isize);
                let (x, y) = if lettering.upright { (x + down, y - right) } else { (x + right, y + down) };
                if (0..self.width as isize).contains(&x) && (0..self.height as isize).contains(&y) {
                    for (old, new) in
                        self.pixels[y as usize * self.width + x as usize].iter_mut().zip(lettering.colour)
                    {
                        *old = (f32::from(*old) + cover.min(1.0) * (f32::from(new) - f32::from(*old))).round()
                            as u8;
                    }
                }
            });
        }
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = [f32; 2]>, colour: Colour, width: f32) {
        self.stroke(points, colour, Stroke { width, miter_limit: 1.5, ..Stroke::default() });
    }

    pub fn dashed_line(&mut self, points: impl IntoIterator<Item = [f32; 2]>, colour: Colour, width: f32) {
        let dash = StrokeDash::new(vec![4.0, 3.0], 0.0);
        self.stroke(points, colour, Stroke { width, miter_limit: 1.5, dash, ..Stroke::default() });
    }

    fn stroke(&mut self, points: impl IntoIterator<Item = [f32; 2]>, colour: Colour, stroke: Stroke) {
        self.draw(points, colour, |pixmap, path, paint| {
            pixmap.stroke_path(path, paint, &stroke, Transform::identity(), None)
        });
    }

    pub fn fill(&mut self, points: impl IntoIterator<Item = [f32; 2]>, colour: Colour) {
        self.draw(points, colour, |pixmap, path, paint| {
            pixmap.fill_path(path, paint, FillRule::Winding, Transform::identity(), None);
        });
    }

    fn draw(
        &mut self,
        points: impl IntoIterator<Item = [f32; 2]>,
        [red, green, blue]: Colour,
        paint_path: impl FnOnce(&mut PixmapMut, &tiny_skia::Path, &Paint),
    ) {
        let (mut path, mut paint) = (PathBuilder::new(), Paint::default());
        for [x, y] in points {
            if path.is_empty() { path.move_to(x, y) } else { path.line_to(x, y) }
        }
        paint.set_color_rgba8(red, green, blue, 255);
        let pixmap =
            PixmapMut::from_bytes(self.pixels.as_flattened_mut(), self.width as u32, self.height as u32);
        if let Some((path, mut pixmap)) = path.finish().zip(pixmap) {
            paint_path(&mut pixmap, &path, &paint);
        }
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let is_grey = self.pixels.iter().all(|[red, green, blue, _]| red == green && green == blue);
        let (kind, channels) =
            if is_grey { (png::ColorType::Grayscale, 1) } else { (png::ColorType::Rgb, 3) };
        let samples: Vec<u8> = self.pixels.iter().flat_map(|pixel| &pixel[..channels]).copied().collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(kind);
        // Seismic data is nearly noise to a compressor, and trying harder gains little.
        encoder.set_deflate_compression(png::DeflateCompression::Level(2));
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&samples));
        written.map_err(|cause| {
            Error::data(format!("cannot make the picture: {cause}; choose a smaller one"))
        })?;
        Ok(bytes)
    }
}
