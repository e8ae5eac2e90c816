//! Multiples: predicted from the line itself, told apart by their moveout, or made periodic in tau-p.

mod matching;
pub mod parabolic;
mod radon;
pub mod surface;
pub mod taup;
pub mod water;

#[cfg(test)]
mod tests;
