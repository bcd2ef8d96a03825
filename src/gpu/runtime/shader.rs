//! Assembles a shader's source from the files in `shaders/`, which name their dependencies with `#import` lines, and
//! from constants and declarations that the host adds. `program.rs` compiles the result.

use std::fmt::Display;

use crate::particles::Precision;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $name, ".wgsl")))),*]
    };
}

/// The name and text of every file in `shaders/`, embedded at compile time.
pub const FILES: &[(&str, &str)] = files![
    "contact/force",
    "contact/large_spheres",
    "contact/spheres",
    "fields/functions",
    "fields/integrator",
    "fields/timetable",
    "fields/variables",
    "flight/free_flight",
    "gravity/bodies",
    "gravity/direct",
    "gravity/far_field",
    "gravity/solver",
    "gravity/tree",
    "limits",
    "neighbours/search",
    "neighbours/staging",
    "potential/lennard_jones",
    "potential/spline",
    "primitives/compaction",
    "primitives/compensation",
    "primitives/gather",
    "primitives/scan",
    "render/compose",
    "render/solids",
    "render/splat",
    "render/view",
    "render/wall_surfaces",
    "sources/bodies",
    "sources/columns",
    "sources/common",
    "sources/listed",
    "sources/region_query",
    "step/control",
    "step/state",
    "step/subdomain",
    "step/team",
    "step/verlet",
    "walls/forces",
    "walls/geometry",
    "walls/lists",
    "walls/load_sharing",
    "walls/state",
];

/// A shader's source text. WGSL declarations may come in any order, so each file is simply appended once.
#[derive(Clone, Default)]
pub struct Shader {
    text: String,
    /// The names of the files that the text includes.
    pub files: Vec<&'static str>,
}

impl Shader {
    pub fn new(file: &str) -> Self {
        Self::default().import(file)
    }

    /// Adds a file, and all that it imports.
    pub fn import(mut self, file: &str) -> Self {
        let &(name, text) = FILES
            .iter()
            .find(|(name, _)| *name == file)
            .expect("every shader is listed, as a test checks");
        if self.files.contains(&name) {
            return self;
        }
        self.files.push(name);
        for line in text.lines() {
            match line.strip_prefix("#import ") {
                Some(needed) => self = self.import(needed.trim()),
                None => self.text.extend([line, "\n"]),
            }
        }
        self
    }

    /// Defines a constant that the files expect from the host.
    pub fn constant(mut self, name: &str, value: impl Display) -> Self {
        self.text += &format!("const {name} = {value};\n");
        self
    }

    /// Defines a `u32` constant.
    pub fn count(self, name: &str, value: usize) -> Self {
        self.constant(name, format_args!("{value}u"))
    }

    /// Adds a declaration, such as a binding or a function, that the files expect from the host.
    pub fn declare(mut self, declaration: impl Display) -> Self {
        self.text += &format!("{declaration};\n");
        self
    }

    /// Defines the type `real`.
    pub fn real(mut self, precision: Precision) -> Self {
        self.text += &format!("alias real = {};\n", precision.name());
        self
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
