//! Checks the notes that say which defaults a scene of spheres has been given.

use crate::common::*;

const SPHERES: &str = "[[particles]]\ncount = 2\nradius = 0.1\n";

fn notes(particles: &str, law: &str) -> String {
    Lab::with(&format!("steps = 0\n[box]\nmax = [9, 9, 9]\n{particles}{law}")).stderr(0, "run s.toml --backend cpu")
}

#[test]
fn spheres_with_no_density_or_mass_are_noted_by_group() {
    let contact = "[contact]\nstiffness = 1e3";
    let dense = format!("{SPHERES}density = 2500\n");
    assert!(notes(SPHERES, contact).contains("group 1 has a radius but no density or mass"));
    assert!(notes(&format!("{dense}{SPHERES}"), contact).contains("group 2 has a radius but no density or mass"));
    assert!(notes(SPHERES, "[lennard_jones]").contains("a mass of 1"));
    assert!(!notes(&format!("{dense}{SPHERES}fixed = true\n"), contact).contains("a mass of 1"));
}

#[test]
fn a_contact_with_neither_friction_nor_restitution_is_noted() {
    let is_noted = |keys: &str| {
        notes(SPHERES, &format!("[contact]\nstiffness = 1e3\n{keys}")).contains("friction = 0 and restitution = 1")
    };
    assert!(is_noted(""));
    for keys in ["friction = 0.3", "restitution = 0.5", "friction = 0", "restitution = 1"] {
        assert!(!is_noted(keys), "{keys}");
    }
}
