//! The numeric types of binary files, which the VTK, PLY and `.npy` readers share.

#[derive(Clone, Copy)]
pub struct Scalar {
    /// NumPy's type code: `f` for a float, `i` for a signed integer, and any other letter for an unsigned integer.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Scalar {
    /// Returns the type that a name such as `float32`, `int8` or `uint64` stands for.
    pub fn sized(name: &str, big_endian: bool) -> Option<Self> {
        let (word, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let (kind, bits) = match (word, bits.parse::<usize>().ok()?) {
            ("float", bits @ (32 | 64)) => ('f', bits),
            ("int", bits @ (8 | 16 | 32 | 64)) => ('i', bits),
            ("uint", bits @ (8 | 16 | 32 | 64)) => ('u', bits),
            _ => return None,
        };
        Some(Self {
            kind,
            bytes: bits / 8,
            big_endian,
        })
    }

    /// Decodes the value at the start of `bytes`.
    #[inline]
    pub fn value(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bytes = bytes[..self.bytes].iter();
        let bits = if self.big_endian {
            bytes.fold(0, push)
        } else {
            bytes.rev().fold(0, push)
        };
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            ('f', 4) => f32::from_bits(bits as u32).into(),
            ('f', _) => f64::from_bits(bits),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}
