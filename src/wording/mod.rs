//! The parts that messages are made of.

mod guesses;
mod text;

pub use guesses::{guess_or_stop, nearest};
pub use text::{bytes, counted, excerpt, grouped, plain, printable, round_down, rounded, shell_word, triple};
