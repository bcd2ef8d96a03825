//! Checks the arithmetic of units, and that the table of keys is complete.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use proptest::prelude::*;
use toml::{Table, Value};

use super::key_table::{key_at, visit_keys};
use super::load::{BUILT_IN, parse_scene, scene_from_table, to_toml};
use super::units::{convert_units, parse_number};
use super::vectors::complete_vectors;
use crate::system::tests::seeded;

fn table(text: &str) -> Table {
    text.parse().unwrap()
}

#[test]
fn a_number_with_a_unit_is_the_f64_of_its_si_number() {
    for (path, text, expected) in [
        ("particles.radius", "0.07 mm", 7e-5),
        ("particles.radius", "2mm", 0.002),
        ("particles.radius", "-1.5e2 µm", -1.5e-4),
        ("particles.radius", "0.25 in", 0.00635),
        ("particles.radius", "3.405 Å", 3.405e-10),
        ("particles.density", "2.6 g/cm3", 2600.0),
        ("particles.density", "1.1 g/cm³", 1100.0),
        ("particles.density", "7.8 kg dm^-3", 7800.0),
        ("particles.mass_rate", "100 t/h", 100_000.0 / 3600.0),
        ("particles.rate", "90 /min", 1.5),
        ("particles.rate", "20 1/s", 20.0),
        ("particles.spin", "30 rpm", PI),
        ("particles.spin", "90 deg/s", PI / 2.0),
        ("particles.epsilon", "1eV", 1.602176634e-19),
        ("particles.packing", "35 %", 0.35),
        ("particles.diameter.passing", "35 %", 35.0),
        ("particles.heat.temperature", "20 degC", 293.15),
        ("particles.heat.temperature", "-0.123 °C", 273.027),
        ("particles.heat.temperature", "212 degF", 373.15),
        ("walls.rotate.degrees", "45 deg", 45.0),
        ("walls.rotate.degrees", "0.25 rev", 90.0),
        ("walls.rotate.degrees", "1 rad", 180.0 / PI),
        ("walls.motion.frequency", "3000 rpm", 50.0),
        ("contact.youngs_modulus", "10 MPa", 1e7),
        ("contact.youngs_modulus", "70 kN/mm2", 7e10),
        ("contact.stiffness", "5 kN/m", 5000.0),
        ("gravity", "9.81 m/s^2", 9.81),
        ("gravity", "0 m/s/s", 0.0),
        ("materials.*.conductivity", "0.5 W/(m K)", 0.5),
        ("materials.*.heat_capacity", "0.84 kJ/kg·degC", 840.0),
        ("fields.parameters.*", "18 uPa s", 1.8e-5),
        ("fields.parameters.*", "180 deg", PI),
    ] {
        assert_eq!(parse_number(text, path), Ok(expected), "{text}");
    }
    let pound_per_square_inch = parse_number("1 psi", "contact.youngs_modulus").unwrap();
    assert!((pound_per_square_inch - 0.45359237 * 9.80665 / 0.0254 / 0.0254).abs() < 1e-11);
    for text in [
        "1e400 m", "1e-400 m", "2 m^", "2 m/", "2 (m", "2 m)", "2 MM", "1,5 mm", "mm",
    ] {
        assert!(parse_number(text, "particles.radius").is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_prefix_only_moves_the_decimal_point(whole in 0..100_000u32, decimals in 0..1_000_000_000u32, tens in -20..20) {
        let converted = parse_number(&format!("{whole}.{decimals}e{tens} g/cm3"), "particles.density");
        prop_assert_eq!(converted, Ok(format!("{whole}.{decimals}e{}", tens + 3).parse().unwrap()));
    }

    #[test]
    fn no_text_makes_the_parser_panic(text in "-?[0-9._]{1,25}(e-?[0-9]{1,6})? ?(psi|degF|eV|m|°|[()/^ ²-]|[0-9]{1,3}){0,12}") {
        if let Ok(number) = parse_number(&text, "fields.parameters.*") {
            prop_assert!(!number.is_nan());
        }
    }
}

#[test]
fn a_partial_table_is_converted_once_and_keeps_its_words_and_formulas() {
    let mut given = table(
        "gravity = ['0 m/s2', '-1 cm/s2']
         [[stages]]
         until = '2 < t'
         steps = '1M'
         check_interval = '5 ms'
         minimize = { force = '2 pN' }
         box = { boundary = ['wall', 'periodic'] }
         fields = [{ force = ['2 / t', '3 mN'], parameters = { k = '2 N/mm' } }]
         lennard_jones.thermostat.temperature = '2 - 0.01 * t'
         walls = [{ name = '2 m', rotate = '0.5 rev', motion = [{ spin = '2 rad/s', until = '1 min' }] }]",
    );
    let expected = table(
        "gravity = [0.0, -0.01, 0.0]
         [[stages]]
         until = '2 < t'
         steps = '1M'
         check_interval = 0.005
         minimize = { force = 2e-12 }
         box = { boundary = ['wall', 'periodic', 'open'] }
         fields = [{ force = ['2 / t', 0.003, 0.0], parameters = { k = 2000.0 } }]
         lennard_jones.thermostat.temperature = '2 - 0.01 * t'
         [[stages.walls]]
         name = '2 m'
         rotate = { axis = [0.0, 0.0, 1.0], degrees = 180.0 }
         motion = [{ spin = [0.0, 0.0, 2.0], until = 60.0 }]",
    );
    for _ in 0..2 {
        convert_units(&mut given).unwrap();
        complete_vectors(&mut given, true).unwrap();
        assert_eq!(given, expected);
    }
    let error = convert_units(&mut table("walls = [{}, { radius = '2 kg' }]")).unwrap_err();
    assert!(
        error.to_string().starts_with("`walls[1].radius`: `radius` is a length"),
        "{error}"
    );
}

#[test]
fn a_table_and_a_text_give_the_same_flat_scene_which_survives_saving() {
    let text = "dimensions = 2\nbox = { max = ['4 cm', '2 cm'], boundary = 'periodic' }\n\
                [materials.z]\n[materials.a]\n\
                [[sinks]]\nshape = 'cylinder'\nregion = { min = [0, 0], max = [1, 3] }";
    let scene = parse_scene(text).unwrap();
    let whole = "dimensions = 2\n\
                 box = { min = [0, 0, -0.02], max = [0.04, 0.02, 0.02], boundary = ['periodic', 'periodic', 'open'] }\n\
                 [materials.z]\n[materials.a]\n\
                 [[sinks]]\nshape = 'cylinder'\naxis = 'z'\nregion = { min = [0, 0, -1.5], max = [1, 3, 1.5] }";
    let saved = to_toml(&scene).unwrap();
    assert_eq!(saved, to_toml(&toml::from_str(whole).unwrap()).unwrap());
    assert_eq!(scene, scene_from_table(table(text)).unwrap());
    assert_eq!(scene, parse_scene(&saved).unwrap());
}

fn holds_numbers(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(holds_numbers),
        _ => value.is_integer() || value.is_float(),
    }
}

#[test]
fn every_numeric_key_of_the_built_in_scenes_and_the_manual_has_an_entry() {
    let mut scenes: Vec<Table> = BUILT_IN.iter().map(|(_, text)| table(text)).collect();
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(page).unwrap_or_default();
        let blocks = text
            .split("```toml\n")
            .skip(1)
            .filter_map(|rest| rest.split("```").next());
        scenes.extend(blocks.filter_map(|block| block.parse().ok()));
    }
    assert!(scenes.len() > BUILT_IN.len() + 10);
    let mut missing = BTreeSet::new();
    for scene in &mut scenes {
        let mut note = |path: &str, value: &mut Value| {
            // An example may show only some lines of a table.
            let tables = [
                "",
                "particles.",
                "walls.",
                "contact.",
                "fields.",
                "pair.",
                "lennard_jones.",
            ];
            if holds_numbers(value) && tables.iter().all(|table| key_at(&format!("{table}{path}")).is_none()) {
                missing.insert(path.to_owned());
            }
            Ok(())
        };
        visit_keys(scene, "", &mut note).unwrap();
    }
    assert!(missing.is_empty(), "add these keys to key_table.rs: {missing:?}");
}
