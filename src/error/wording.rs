//! Messages for the user. Each has a cause and, optionally, advice. The settings in the advice are kept apart from its
//! text, so that each front end can show them under its own names.

use std::fmt;

/// A setting that the user can change. The library calls it by its key, and the command line by its flag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    Adapter,
    Backend,
    Box,
    Checkpoint,
    CheckpointEvery,
    Columns,
    Decimals,
    Digits,
    Dt,
    Every,
    ForceDt,
    Format,
    Fps,
    Input,
    InputColumns,
    InputDecimal,
    InputFrame,
    InputStyle,
    Output,
    Overwrite,
    Particles,
    Precision,
    Restitution,
    /// The command that resumes a run. It is not a setting, but each front end has its own name for it too.
    Resume,
    Size,
    Stats,
    Steps,
}

impl Setting {
    pub fn key(self) -> &'static str {
        match self {
            Self::Adapter => "adapter",
            Self::Backend => "backend",
            Self::Box => "box",
            Self::Checkpoint => "checkpoint",
            Self::CheckpointEvery => "checkpoint_every",
            Self::Columns => "columns",
            Self::Decimals => "decimals",
            Self::Digits => "digits",
            Self::Dt => "dt",
            Self::Every => "every",
            Self::ForceDt => "force_dt",
            Self::Format => "format",
            Self::Fps => "fps",
            Self::Input => "input",
            Self::InputColumns => "input_columns",
            Self::InputDecimal => "input_decimal",
            Self::InputFrame => "input_frame",
            Self::InputStyle => "input_style",
            Self::Output => "output",
            Self::Overwrite => "overwrite",
            Self::Particles => "particles",
            Self::Precision => "precision",
            Self::Restitution => "restitution",
            Self::Resume => "resume",
            Self::Size => "size",
            Self::Stats => "stats",
            Self::Steps => "steps",
        }
    }

    /// Pairs the setting with a suggested value.
    pub fn to(self, value: impl fmt::Display) -> Part {
        Part::Setting(self, Some(value.to_string()))
    }
}

/// The argument that fills one `{}` in a message's advice.
#[derive(Debug, Clone, PartialEq)]
pub enum Part {
    Text(String),
    /// A setting, with a suggested value if there is one.
    Setting(Setting, Option<String>),
}

impl From<Setting> for Part {
    fn from(setting: Setting) -> Self {
        Self::Setting(setting, None)
    }
}

impl From<String> for Part {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

/// A sentence of the form "cause; advice".
#[derive(Debug, Clone, PartialEq)]
pub struct Message {
    cause: String,
    /// The advice, in which each `{}` stands for one of `parts`. It is a literal, so braces in the user's text can
    /// never be mistaken for a placeholder.
    advice: &'static str,
    parts: Vec<Part>,
}

impl Message {
    pub fn new(cause: String, advice: &'static str, parts: Vec<Part>) -> Self {
        debug_assert_eq!(advice.matches("{}").count(), parts.len(), "{advice}");
        Self { cause, advice, parts }
    }

    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Puts `start` before the cause, with no separator.
    pub fn after(mut self, start: impl fmt::Display) -> Self {
        self.cause = format!("{start}{}", self.cause);
        self
    }

    /// Returns the sentence, with each setting and its value as `spell` writes them.
    pub fn worded(&self, spell: impl Fn(Setting, Option<&str>) -> String) -> String {
        let mut sentence = self.cause.clone();
        if !self.advice.is_empty() {
            sentence += "; ";
        }
        let mut parts = self.parts.iter();
        for words in self.advice.split("{}") {
            sentence += words;
            match parts.next() {
                Some(Part::Text(text)) => sentence += text,
                Some(Part::Setting(setting, value)) => sentence += &spell(*setting, value.as_deref()),
                None => {}
            }
        }
        sentence
    }
}

fn as_key(setting: Setting, value: Option<&str>) -> String {
    match value {
        Some(value) => format!("{} = {value}", setting.key()),
        None => format!("`{}`", setting.key()),
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.worded(as_key))
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self::new(text, "", Vec::new())
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

/// Makes a `Message` as `format!` makes a string. If the advice names a setting, the cause is given separately:
/// `message!(cause!("{dt} is too long"), "use {} or less", Setting::Dt.to(safe))`.
macro_rules! message {
    (cause!($($cause:tt)*), $advice:literal $(, $part:expr)* $(,)?) => {
        $crate::error::Message::new(format!($($cause)*), $advice, vec![$($crate::error::Part::from($part)),*])
    };
    ($($whole:tt)*) => {
        $crate::error::Message::from(format!($($whole)*))
    };
}
pub(crate) use message;

/// A message that the user should see and that does not stop the run.
#[derive(Debug, Clone, PartialEq)]
pub enum Remark {
    Note(Message),
    Warning(Message),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_front_end_spells_the_settings_and_the_users_text_stays() {
        let name = "{} --dt";
        let message = message!(
            cause!("{name} is slow"),
            "use {} or {}",
            Setting::Dt.to(0.5),
            name.to_owned()
        );
        assert_eq!(message.to_string(), "{} --dt is slow; use dt = 0.5 or {} --dt");
        assert_eq!(message.worded(|_, _| "X".into()), "{} --dt is slow; use X or {} --dt");
    }
}
