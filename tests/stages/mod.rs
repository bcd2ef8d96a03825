//! Tests of changes to a running scene: `[[stages]]`, `--continue` and `--set`.

mod assignments;
mod bad_input;
mod continuing;
mod endings;
mod entries;
mod manual;
mod physics;
mod same_bytes;

use crate::common::ranks::*;
use crate::common::*;

/// Grains that rest on a turning floor, with a feed, a sink and a field that depends on time. `dt` is derived.
const GRAINS: &str = r#"
gravity = 9.81
[box]
max = [0.1, 0.2, 0.1]
[materials.sand]
density = 2500
youngs_modulus = 2e6
poisson_ratio = 0.3
[contact]
model = "hertz"
rayleigh_share = 0.15
restitution = 0.4
friction = 0.4
[[particles]]
name = "bed"
count = 100
layout = "grid"
jitter = 2e-4
material = "sand"
radius = { min = 0.0045, max = 0.005 }
region = { min = [0.02, 0.0101, 0.02], max = [0.074, 0.053, 0.074] }
[[particles]]
name = "pour"
rate = 700
material = "sand"
radius = 0.004
velocity = [0, -1, 0]
region = { min = [0.01, 0.07, 0.01], max = [0.09, 0.1, 0.09] }
[[walls]]
name = "floor"
shape = "disc"
center = [0.05, 0.01, 0.05]
normal = [0, 1, 0]
radius = 0.04
motion = [{ spin = [0, 5, 0], center = [0.05, 0, 0.05] }, { amplitude = [0, 5e-4, 0], frequency = 40 }]
[[sinks]]
name = "drain"
region = { min = [0, 0, 0], max = [0.02, 0.08, 0.1] }
[[fields]]
name = "wind"
acceleration = ["a * sin(90 * t)", 0, 0]
parameters = { a = 3 }
"#;

const ATOMS: &str = r#"
[box]
max = [6.8, 6.8, 6.8]
boundary = "periodic"
[lennard_jones]
epsilon = 1
sigma = 1
thermostat = { temperature = 1.2, damping_time = 0.5 }
[[particles]]
name = "argon"
count = 256
layout = "fcc"
temperature = 1
"#;

const POINTS: &str = r#"
gravity = 1
[box]
max = [10, 10, 10]
restitution = 0.9
[[particles]]
name = "dust"
count = 50
velocity = { min = [-3, -3, -3], max = [3, 3, 3] }
"#;

const STARS: &str = r#"
[mutual_gravity]
constant = 1
softening = 0.1
[[particles]]
name = "cluster"
count = 60
layout = "plummer"
total_mass = 1
"#;

/// Returns a `[[stages]]` entry.
fn stage(steps: u64, keys: &str) -> String {
    format!("[[stages]]\nsteps = {steps}\n{keys}\n")
}

/// Returns the frames and the statistics that a run with `RESULTS` wrote, and removes its files.
fn take_output(lab: &Lab) -> (Files, Table) {
    let mut files = lab.take_results();
    let stats = Table::parse(str::from_utf8(&files["stats.csv"]).unwrap());
    files.retain(|name, _| name.starts_with("frame"));
    (files, stats)
}
