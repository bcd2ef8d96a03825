//! Suggests a known word for an unknown one, for "did you mean" in messages. A wrong guess misleads, so only near
//! misspellings and true synonyms count.

use super::text::excerpt;

/// Motes's words, each with its names in LAMMPS and LIGGGHTS. A name that differs in meaning or in unit is left out.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("count", &["natoms", "nparticles"]),
    ("cutoff", &["cut", "rc", "rcut"]),
    ("damping_time", &["damp", "tdamp"]),
    ("density", &["rho"]),
    ("dt", &["timestep"]),
    ("epsilon", &["eps"]),
    ("friction", &["coefficientfriction", "mu", "xmu"]),
    ("kinetic", &["ke", "kineng"]),
    ("lennard_jones", &["lj", "lj/cut"]),
    ("log", &["ln"]),
    ("mesh", &["stl"]),
    ("pairs", &["paircoeff"]),
    ("particles", &["atoms"]),
    ("periodic", &["p", "pp"]),
    ("poisson_ratio", &["nu", "poisson", "poiss"]),
    ("potential", &["pe", "poteng"]),
    ("pressure", &["press"]),
    ("rate", &["particlerate"]),
    ("restitution", &["coefficientrestitution", "coeffrestitution", "cor"]),
    ("rolling_friction", &["coefficientrollingfriction", "muroll", "rolling"]),
    ("rotational", &["erotate"]),
    ("spin", &["omega"]),
    ("steps", &["nsteps"]),
    ("stiffness", &["kn"]),
    ("temperature", &["temp"]),
    ("thermostat", &["langevin"]),
    ("total", &["etotal", "toteng"]),
    ("velocity", &["vel"]),
    ("wall", &["reflect"]),
    ("wx", &["omegax"]),
    ("wy", &["omegay"]),
    ("wz", &["omegaz"]),
    ("youngs_modulus", &["young", "youngs"]),
];

/// Words that are one letter from a word of Motes's but mean something else, and so are never treated as misspellings.
const NO_TYPOS: &[&str] = &[
    "acos", "asin", "atan", "atanh", "cosh", "cot", "fx", "fy", "fz", "log2", "sign", "sinh",
];

/// Returns `word` in lower case and without `_` and `-`, so that `youngsModulus` equals `youngs_modulus`.
fn folded(word: &str) -> String {
    word.to_lowercase().replace(['_', '-'], "")
}

/// Returns the known word that `word` is, means or misspells, or `None` if there is none or two are equally near.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut others = Vec::new();
    for other in known {
        if other == word {
            return Some(other);
        }
        others.push(other);
    }
    let word = folded(word);
    let length = word.chars().count();
    let meaning = SYNONYMS.iter().find(|(_, names)| names.contains(&word.as_str()));
    let most_edits = if NO_TYPOS.contains(&word.as_str()) {
        0
    } else {
        1 + usize::from(length >= 8)
    };
    let distance = |other: &str| {
        if meaning.is_some_and(|(ours, _)| *ours == other) {
            return Some(0);
        }
        let other = folded(other);
        let difference = other.chars().count().abs_diff(length);
        // The edit distance takes quadratic time, and nobody types a name of more than 100 characters.
        let edits = (difference <= most_edits && length <= 100).then(|| strsim::osa_distance(&word, &other))?;
        // Replacing a letter of a very short word makes another word.
        (edits <= most_edits && (length > 2 || edits == difference)).then_some(edits)
    };
    let mut near: Vec<(usize, &str)> = others
        .into_iter()
        .filter_map(|other| Some((distance(other)?, other)))
        .collect();
    near.sort_unstable();
    near.dedup();
    match near[..] {
        [(first, _), (second, _), ..] if first == second => None,
        _ => near.first().map(|&(_, other)| other),
    }
}

/// Returns the end of a sentence that rejects `word`: "; did you mean …?" if there is a guess, or else a full stop.
pub fn guess_or_stop<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    match nearest(word, known) {
        Some(guess) => format!("; did you mean {}?", excerpt(guess)),
        None => ".".to_owned(),
    }
}
