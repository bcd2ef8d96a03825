//! Puts a shader together from the files in `shaders/`, each of which names what it needs with `#import` lines.

use std::fmt::Display;

use crate::particles::Precision;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $name, ".wgsl")))),*]
    };
}

pub const FILES: &[(&str, &str)] = files!["limits",];

/// WGSL declarations may come in any order, so each file is simply added once.
#[derive(Clone, Default)]
pub struct Shader {
    text: String,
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

    /// Defines a constant that the files leave to the host.
    pub fn constant(mut self, name: &str, value: impl Display) -> Self {
        self.text += &format!("const {name} = {value};\n");
        self
    }

    /// Defines a `u32` constant.
    pub fn count(self, name: &str, value: usize) -> Self {
        self.constant(name, format_args!("{value}u"))
    }

    /// Adds a declaration that the files leave to the host.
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
