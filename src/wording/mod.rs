//! Helpers for writing messages. `text` formats numbers, names and paths, and `guesses` suggests what a user meant by
//! an unknown word.

mod guesses;
mod text;

pub use guesses::{guess_or_stop, nearest};
pub use text::{bytes, counted, excerpt, grouped, plain, printable, round_down, rounded, shell_word, triple};
