//! Assembles a shader's source from the files in `shaders/`, which name their dependencies with `#import` lines, and
//! from constants and declarations that the host adds. `paging.rs` expands their `#array` lines, and `program.rs`
//! compiles the result.

use std::fmt::Display;

use super::paging::{Array, Pages};
use crate::particles::Precision;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $name, ".wgsl")))),*]
    };
}

/// The name and text of every file in `shaders/`, embedded at compile time.
pub const FILES: &[(&str, &str)] = files![
    "contact/conduction",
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
    "potential/reflection",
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
    "step/exact_sums",
    "step/no_columns",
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
    /// The text, without the bindings and accessors of `arrays`.
    text: String,
    arrays: Vec<Array>,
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
            match line.split_once(' ') {
                Some(("#import", needed)) => self = self.import(needed.trim()),
                Some(("#array", directive)) => self = self.array(directive),
                _ => self.text.extend([line, "\n"]),
            }
        }
        self
    }

    /// Declares a storage array that can be paged, and its accessors. `directive` is the text that would follow
    /// `#array` in a file, such as `0 3 read_write anchors: vec4<u32>`.
    pub fn array(mut self, directive: &str) -> Self {
        let array = Array::parse(directive).expect("every directive is well formed, as a test checks");
        self.arrays.push(array);
        self
    }

    /// Returns whether the shader declares an array of this name that can be paged.
    pub fn can_page(&self, name: &str) -> bool {
        self.arrays.iter().any(|array| array.name == name)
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

    /// Returns the WGSL in which every array is one binding.
    pub fn text(&self) -> String {
        self.paged_text(|_| None)
    }

    /// Returns the WGSL in which each array is divided as `pages_of` says for its name.
    pub fn paged_text(&self, pages_of: impl Fn(&str) -> Option<Pages>) -> String {
        let mut text = self.text.clone();
        text.extend(self.arrays.iter().map(|array| array.wgsl(pages_of(&array.name))));
        text
    }
}
