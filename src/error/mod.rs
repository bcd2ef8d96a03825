//! Errors, warnings and notes for the user. `kind` defines the error type, and `wording` defines its messages. Their
//! advice can name settings, which the command line shows as flags and the library as keys.

mod kind;
mod wording;

pub(crate) use kind::refuse;
pub use kind::{Error, ErrorKind, Result};
pub(crate) use wording::{Message, Part, Remark, Setting, message};
