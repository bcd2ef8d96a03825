//! The 16-byte record that most of the particles' buffers are made of. A shader reads it as one `vec4`.

/// A 16-byte element of a buffer: usually the bits of three `f32` components, and one more word.
pub type Record = [u32; 4];

pub fn record(vector: [f64; 3], last: u32) -> Record {
    let [x, y, z] = vector.map(|part| (part as f32).to_bits());
    [x, y, z, last]
}

pub fn vector_in([x, y, z, _]: Record) -> [f64; 3] {
    [x, y, z].map(|part| f32::from_bits(part).into())
}
