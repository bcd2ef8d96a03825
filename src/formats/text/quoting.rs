//! Splits a line of a table into its fields, following CSV's rules for quotes. `rows` has a faster path for plain rows.

use std::cell::RefCell;
use std::collections::HashMap;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder, Terminator};

use super::lines::trim;

/// The delimiter that stands for any run of spaces and tabs.
pub const SPACES: char = ' ';

thread_local! {
    /// A cached reader for each delimiter, since building a reader takes longer than reading a line.
    static READERS: RefCell<HashMap<char, Reader>> = RefCell::default();
}

fn new_reader(delimiter: char) -> Reader {
    // Lines come one at a time, so the record terminator is set to a byte that UTF-8 never has.
    ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .terminator(Terminator::Any(0xff))
        .build()
}

/// Returns the fields of a line, trimmed and unquoted, or `None` if a quote is left open.
pub fn split(line: &str, delimiter: char) -> Option<Vec<String>> {
    let mut line = if delimiter == SPACES {
        trim(line).replace(char::is_whitespace, " ")
    } else {
        line.to_owned()
    };
    line.push(delimiter);
    READERS.with_borrow_mut(|readers| {
        let reader = readers.entry(delimiter).or_insert_with(|| new_reader(delimiter));
        reader.reset();
        read_fields(reader, &line, delimiter)
    })
}

/// Reads the fields of `rest`, each of which must end with the delimiter.
fn read_fields(reader: &mut Reader, mut rest: &str, delimiter: char) -> Option<Vec<String>> {
    let mut unquoted = vec![0; rest.len()];
    let mut fields = Vec::new();
    while !rest.is_empty() {
        // `csv_core` recognises a quote only at the very start of a field, and people put spaces before it.
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() && (delimiter == SPACES || c != delimiter));
        if rest.is_empty() {
            return Some(vec![String::new()]);
        }
        let (ReadFieldResult::Field { .. }, read, written) = reader.read_field(rest.as_bytes(), &mut unquoted) else {
            return None;
        };
        rest = rest.get(read..)?;
        let field = String::from_utf8_lossy(&unquoted[..written]);
        let field = trim(&field);
        let in_apostrophes = field.strip_prefix('\'').and_then(|inside| inside.strip_suffix('\''));
        fields.push(in_apostrophes.unwrap_or(field).to_owned());
    }
    Some(fields)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_hold_delimiters_and_quotes() {
        assert_eq!(
            split(r#", "a,b" ,"c""d",'e',"#, ',').unwrap(),
            ["", "a,b", "c\"d", "e", ""]
        );
        assert_eq!(split(" 1\t \"x y\"  2 ", SPACES).unwrap(), ["1", "x y", "2"]);
        assert_eq!(split("", ',').unwrap(), [""]);
        assert_eq!(split("1,\"open", ','), None);
    }
}
