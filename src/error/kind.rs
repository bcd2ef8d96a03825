//! The library's one error type, and the `refuse!` macro that returns it for bad input.

use std::io;
use std::path::{Path, PathBuf};

use super::wording::{Message, Setting, message};

/// The result of any operation that can reject its input or fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error from Motes. It displays as a sentence that gives the cause and says what to do about it.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    is_bad_input: bool,
    message: Box<Message>,
}

/// The category and details of an [`Error`], for a program to act on.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A scene, a file or an option was refused.
    Input,
    /// The particles do not fit in the memory of the machine or the device.
    #[non_exhaustive]
    TooLarge {
        /// The approximate number of particles that would fit.
        most_particles: usize,
    },
    /// The run became unstable, and cannot continue.
    #[non_exhaustive]
    BlowUp {
        /// The step at which the instability was detected.
        step: u64,
        /// The id of an affected particle, if one is known.
        particle: Option<u64>,
    },
    /// A GPU or its driver failed.
    Device,
    /// A file could not be written.
    #[non_exhaustive]
    Write {
        /// The path of the file.
        path: PathBuf,
        /// The error that the operating system reported.
        cause: io::ErrorKind,
    },
    /// The run was asked to stop, and can be continued.
    #[non_exhaustive]
    Stopped {
        /// The step that the run had reached.
        step: u64,
    },
    /// Any other failure.
    Other,
}

impl Error {
    /// Returns the category of the error, with its details.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }

    /// Returns true if the scene, a file or an option was refused, and false if the run itself failed.
    pub fn is_bad_input(&self) -> bool {
        self.is_bad_input
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<Message>) -> Self {
        let is_bad_input = matches!(kind, ErrorKind::Input | ErrorKind::TooLarge { .. });
        Self {
            kind,
            is_bad_input,
            message: Box::new(message.into()),
        }
    }

    pub(crate) fn input(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn too_large(most_particles: f64, message: Message) -> Self {
        Self::new(
            ErrorKind::TooLarge {
                most_particles: most_particles as usize,
            },
            message,
        )
    }

    pub(crate) fn device(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    pub(crate) fn failure(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Other, message)
    }

    pub(crate) fn stopped(step: u64, message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Stopped { step }, message)
    }

    pub(crate) fn writing(path: &Path, error: io::Error) -> Self {
        let name = path.display();
        let message = match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                message!(
                    cause!("cannot write {name}: {error}"),
                    "free some space, or write less with {}",
                    Setting::Every
                )
            }
            _ => message!("cannot write {name}: {error}; choose a place that you can write to"),
        };
        Self::new(
            ErrorKind::Write {
                path: path.to_owned(),
                cause: error.kind(),
            },
            message,
        )
    }

    pub(crate) fn message(&self) -> &Message {
        &self.message
    }

    /// Puts `start` before the message, with no separator.
    pub(crate) fn after(self, start: impl std::fmt::Display) -> Self {
        Self {
            message: Box::new(self.message.after(start)),
            ..self
        }
    }

    /// Prefixes the message with the place where the error happened, such as a file or a line.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        self.after(format_args!("{place}: "))
    }

    /// Marks the error as bad input, because it was found before the run did any work.
    pub(crate) fn before_start(self) -> Self {
        Self {
            is_bad_input: true,
            ..self
        }
    }
}

/// Returns a bad-input error from the enclosing function. The arguments are those of `message!`.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::input($crate::error::message!($($message)*)))
    };
}
pub(crate) use refuse;
