//! Delays in the near surface, from first breaks and from the power of the stack.

pub mod delays;
pub mod first_breaks;
pub mod stack_power;
#[cfg(test)]
mod tests;
