//! A stage's `until`: a formula of the columns of the statistics, and of the time in the stage.

use indexmap::IndexMap;

use crate::error::{Error, Result, refuse};
use crate::formula::{Graph, Names};

/// A graph tells this many variables apart.
const MOST_VARIABLES: usize = 32;

/// Evaluates the formula, and returns whether it holds. `columns` are the names and values of the statistics.
pub fn holds<'a>(formula: &str, time: f64, columns: impl Iterator<Item = (&'a str, f64)>) -> Result<bool> {
    let (mut named, others): (Vec<_>, Vec<_>) = columns.partition(|(name, _)| formula.contains(name));
    if let Some((name, _)) = named.iter().find(|(name, _)| name.contains('-')) {
        refuse!("the column `{name}` has a -, which a formula reads as a minus; use _ in the name of its entry");
    }
    named.insert(0, ("t", time));
    if named.len() > MOST_VARIABLES {
        refuse!("the formula names too many columns; use at most {}", MOST_VARIABLES - 1);
    }
    // The other columns come last. The formula does not use them, but an error can suggest one.
    let (names, values): (Vec<&str>, Vec<f64>) = named.into_iter().chain(others).unzip();
    let mut graph = Graph::default();
    let result = Names::new(&names, &IndexMap::new())
        .without_parameters()
        .parse(formula, &mut graph);
    let result = result.map_err(|error| {
        Error::input(format!(
            "{error}\nA test takes plain numbers without units, as in \"(t > 0.5) * (kinetic < 1e-7)\""
        ))
    })?;
    if !formula.contains(['<', '>', '=']) {
        refuse!("the formula compares nothing; write a test, such as \"kinetic < 1e-7\"");
    }
    let value = graph.values(&values)[result];
    Ok(value != 0.0 && !value.is_nan())
}
