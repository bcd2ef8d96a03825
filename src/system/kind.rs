//! The kind of a particle, by which a law looks up its constants.

/// The properties that the laws can distinguish particles by, besides radius and mass.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Kind {
    pub is_fixed: bool,
    /// The material's number, counted from 1 in the scene's order, or 0 for no material.
    pub material: usize,
}

impl Kind {
    /// Decodes a sphere's kind, as the inverse of `number`.
    pub fn of_sphere(number: u32) -> Self {
        Self {
            is_fixed: number % 2 == 1,
            material: number as usize / 2,
        }
    }

    /// Encodes a sphere's kind as twice its material, plus 1 if it is fixed. The kernels halve the number to find the
    /// material.
    pub fn number(self) -> u32 {
        2 * self.material as u32 + u32::from(self.is_fixed)
    }
}
