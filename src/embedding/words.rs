//! Formats errors, warnings and notes so that they name settings as the front end does, such as by Python's keywords.

use crate::error::{Error, Message, Remark};

/// A function that formats a setting, given its flag's name with underscores and, optionally, a suggested value.
pub type Spelling = fn(&str, Option<&str>) -> String;

fn spelled(message: &Message, spell: Spelling) -> String {
    message.worded(|setting, value| spell(setting.key(), value))
}

pub fn worded(error: &Error, spell: Spelling) -> String {
    spelled(error.message(), spell)
}

/// A warning or a note for the user, which does not stop the run.
pub struct Notice {
    pub is_warning: bool,
    pub text: String,
}

impl Notice {
    pub(super) fn of(remark: &Remark, spell: Spelling) -> Self {
        let (Remark::Note(message) | Remark::Warning(message)) = remark;
        Self {
            is_warning: matches!(remark, Remark::Warning(_)),
            text: spelled(message, spell),
        }
    }
}
