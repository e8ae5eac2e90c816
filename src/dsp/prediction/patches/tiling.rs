//! Half-overlapping triangles that sum to one.

use std::ops::Range;

/// One patch along one axis. The first and the last stay at full weight towards the outside.
#[derive(Debug, Clone, Copy)]
pub struct Tile {
    pub start: usize,
    pub middle: usize,
    pub end: usize,
    pub is_first: bool,
    pub is_last: bool,
}

impl Tile {
    /// Tiles of about `size` that fit `range` exactly.
    pub fn spanning(range: Range<usize>, size: usize) -> impl Iterator<Item = Self> {
        let halves = ((4 * range.len() + size) / (2 * size)).min(range.len()).max(2);
        let edge = move |half: usize| range.start + range.len() * half / halves;
        (0..halves - 1).map(move |index| Self {
            start: edge(index),
            middle: edge(index + 1),
            end: edge(index + 2),
            is_first: index == 0,
            is_last: index == halves - 2,
        })
    }

    /// The tiles that touch `wanted`, on a grid that starts at 0 and does not depend on `count`.
    /// So `count` need only be right if it is within two halves of `wanted`.
    pub fn touching(wanted: Range<usize>, half: usize, count: usize) -> impl Iterator<Item = Self> {
        let last = count.div_ceil(half).saturating_sub(2);
        let indices = (wanted.start / half).saturating_sub(1)..=((wanted.end - 1) / half).min(last);
        indices.map(move |index| Self {
            start: index * half,
            middle: (index + 1) * half,
            end: (index + 2) * half,
            is_first: index == 0,
            is_last: index == last,
        })
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// With the outer tiles carried on to 0 and to `count`.
    pub fn range_within(&self, count: usize) -> Range<usize> {
        (if self.is_first { 0 } else { self.start })..if self.is_last { count } else { self.end }
    }

    pub fn weight(&self, at: usize) -> f32 {
        self.exact_weight(at) as f32
    }

    pub fn exact_weight(&self, at: usize) -> f64 {
        match at < self.middle {
            true if !self.is_first => ((at - self.start) as f64 + 0.5) / (self.middle - self.start) as f64,
            false if !self.is_last => ((self.end - at) as f64 - 0.5) / (self.end - self.middle) as f64,
            _ => 1.0,
        }
    }

    /// With the outer tiles carried on to 0 and to `count`.
    pub fn taper_within(&self, count: usize, weights: &mut Vec<f32>) {
        let (range, middle) = (self.range_within(count), self.middle);
        weights.clear();
        weights.resize(range.len(), 1.0);
        let (rising, falling) = weights.split_at_mut(middle - range.start);
        let ramp = |at: usize, steps: usize| (at as i32 as f32 + 0.5) / steps as f32;
        if !self.is_first {
            rising.iter_mut().enumerate().for_each(|(at, weight)| *weight = ramp(at, middle - self.start));
        }
        if !self.is_last {
            falling
                .iter_mut()
                .rev()
                .enumerate()
                .for_each(|(at, weight)| *weight = ramp(at, self.end - middle));
        }
    }
}
