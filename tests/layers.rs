//! Checks the source against the layers in `docs/architecture.md`. No module may import from its own layer or a higher
//! one, and imports may form no cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The top-level modules of each layer, lowest layer first. A module may import only from earlier rows.
const LAYERS: &[&[&str]] = &[
    &["wording", "random", "simd", "memory", "world"],
    &["error", "particles"],
    &["checks", "lock"],
    &["geometry", "formula"],
    &["system", "formats"],
    &["scene"],
    &["cpu", "gpu"],
    &["checkpoint", "ranks"],
    &["simulation"],
    &["render"],
    &["run", "window", "bench"],
    &["cli", "fuzzing"],
    &["embedding"],
];

/// The code of each module, by its path from the crate's root, without comments and tests.
type Sources = BTreeMap<String, String>;

fn read_sources(folder: &Path, prefix: &str, sources: &mut Sources) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        if path.is_dir() {
            read_sources(&path, &format!("{prefix}{stem}::"), sources);
        } else if !["lib", "main"].contains(&stem) && !stem.ends_with("tests") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines: Vec<&str> = code
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            let name = if stem == "mod" {
                prefix.trim_end_matches("::").to_owned()
            } else {
                format!("{prefix}{stem}")
            };
            sources.insert(name, lines.join("\n"));
        }
    }
}

/// Returns the path at the start of `text`, or several paths if it has braces, as in `a::{b, c::d}`.
fn paths_at(text: &str) -> Vec<String> {
    let end = text
        .find(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
        .unwrap_or(text.len());
    let (stem, rest) = text.split_at(end);
    let Some(inside) = rest
        .strip_prefix('{')
        .filter(|_| stem.is_empty() || stem.ends_with("::"))
    else {
        return vec![stem.to_owned()];
    };
    let branches = inside
        .split('}')
        .next()
        .unwrap()
        .split(',')
        .map(str::trim)
        .filter(|branch| !branch.is_empty());
    branches.map(|branch| format!("{stem}{branch}")).collect()
}

fn paths_after(code: &str, start: &str) -> Vec<String> {
    code.match_indices(start)
        .flat_map(|(at, _)| paths_at(&code[at + start.len()..]))
        .collect()
}

/// Returns the module that defines the item at `path`, following re-exports.
fn definer(sources: &Sources, path: &str) -> String {
    let is_within = |module: &&String| path == **module || path.starts_with(&format!("{module}::"));
    let Some(module) = sources.keys().filter(is_within).max_by_key(|module| module.len()) else {
        // The path names an export of the crate's root, which only the top layers may use.
        return "cli".to_owned();
    };
    let item = path[module.len()..]
        .trim_start_matches("::")
        .split([':', ' '])
        .next()
        .unwrap();
    let exports = [
        paths_after(&sources[module], "pub use "),
        paths_after(&sources[module], "pub(crate) use "),
    ]
    .concat();
    match exports
        .iter()
        .find(|export| export.contains("::") && export.rsplit([':', ' ']).next() == Some(item))
    {
        Some(export) => definer(sources, &format!("{module}::{export}")),
        None => module.clone(),
    }
}

fn imports(sources: &Sources, module: &str) -> BTreeSet<String> {
    let parent = module
        .rsplit_once("::")
        .map_or(String::new(), |(parent, _)| format!("{parent}::"));
    let relative = paths_after(&sources[module], "super::")
        .into_iter()
        .map(|path| format!("{parent}{path}"));
    let all = paths_after(&sources[module], "crate::").into_iter().chain(relative);
    all.map(|path| definer(sources, &path))
        .filter(|other| other != module)
        .collect()
}

fn faults(sources: &Sources) -> Vec<String> {
    let top = |module: &str| module.split("::").next().unwrap().to_owned();
    let layer = |module: &str| {
        LAYERS
            .iter()
            .position(|row| row.contains(&&*top(module)))
            .expect(module)
    };
    let mut graph: BTreeMap<&String, BTreeSet<String>> = sources
        .keys()
        .map(|module| (module, imports(sources, module)))
        .collect();
    let mut faults = Vec::new();
    for (module, others) in &graph {
        let upward = others
            .iter()
            .filter(|other| top(other) != top(module) && layer(other) >= layer(module));
        faults.extend(upward.map(|other| format!("{module} imports {other}")));
    }
    // A module that imports no remaining module, or that none of them imports, is in no cycle, so it is removed.
    loop {
        let before = graph.clone();
        graph.retain(|module, others| {
            others.iter().any(|other| before.contains_key(other))
                && before.values().any(|theirs| theirs.contains(*module))
        });
        if graph.len() == before.len() {
            break;
        }
    }
    faults.extend(graph.keys().map(|module| format!("{module} is in a cycle")));
    faults
}

#[test]
fn imports_follow_the_layers() {
    let mut sources = Sources::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut sources);
    assert!(imports(&sources, "cpu::contact::spheres").contains("system::laws::contact"));
    assert_eq!(faults(&sources), [""; 0]);
}

#[test]
fn an_upward_import_and_a_cycle_through_a_re_export_are_found() {
    let files = [
        ("cpu", "pub use a::{A, Other};"),
        ("cpu::a", "use super::b::B;"),
        ("cpu::b", "use crate::{gpu::Gpu, cpu::A};"),
        ("gpu", ""),
    ];
    let sources = files
        .into_iter()
        .map(|(name, code)| (name.to_owned(), code.to_owned()))
        .collect();
    assert_eq!(
        faults(&sources),
        ["cpu::b imports gpu", "cpu::a is in a cycle", "cpu::b is in a cycle"]
    );
}
