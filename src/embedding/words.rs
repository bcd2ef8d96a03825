//! Errors and remarks in a front end's own words.

use crate::error::{Error, Message, Remark};

/// Writes a setting, given the name of its flag with underscores and perhaps a value that would do.
pub type Spelling = fn(&str, Option<&str>) -> String;

fn spelled(message: &Message, spell: Spelling) -> String {
    message.worded(|setting, value| spell(setting.key(), value))
}

pub fn worded(error: &Error, spell: Spelling) -> String {
    spelled(error.message(), spell)
}

/// Something to tell the user that does not stop the run.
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
