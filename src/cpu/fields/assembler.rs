//! Encodes the few AVX2 and FMA instructions that `machine_code.rs` needs, as the Intel manual (volume 2, section 2.3)
//! defines them.

/// The number of a 256-bit register.
pub type Ymm = u8;

/// The last operand of an instruction.
#[derive(Clone, Copy)]
pub enum Operand {
    Register(Ymm),
    /// The 32 bytes at this offset from the address in `rdi`.
    Fixed(u32),
    /// The 32 bytes at this offset from the address in `rdi`, plus the loop's counter in `rax`.
    Moving(u32),
}

/// The opcodes of the instructions whose form in f64 differs only by a prefix.
#[derive(Clone, Copy)]
pub enum Packed {
    Load = 0x10,
    Store = 0x11,
    Sqrt = 0x51,
    And = 0x54,
    AndNot = 0x55,
    Or = 0x56,
    Add = 0x58,
    Multiply = 0x59,
    Subtract = 0x5c,
    Divide = 0x5e,
    Compare = 0xc2,
}

/// The opcodes of the fused multiplications, in the form 213, where the target is the first factor.
#[derive(Clone, Copy)]
pub enum Fused {
    MultiplyAdd = 0xa8,
    MultiplySubtract = 0xaa,
    SubtractProduct = 0xac,
}

/// The comparisons. A NaN makes the first three false, and the last two true.
#[derive(Clone, Copy)]
pub enum Predicate {
    Equal = 0x00,
    Less = 0x11,
    LessOrEqual = 0x12,
    Unordered = 0x03,
    Unequal = 0x04,
}

pub struct Assembler {
    pub bytes: Vec<u8>,
    /// Whether the instructions work on f64 values, and not on f32.
    is_double: bool,
}

impl Assembler {
    pub fn new(is_double: bool) -> Self {
        Self {
            bytes: Vec::new(),
            is_double,
        }
    }

    /// Appends a 256-bit instruction with a three-byte VEX prefix. `map`, `is_wide` and `has_66` are its fields mmmmm,
    /// W and pp.
    #[inline(never)]
    fn vex(&mut self, (map, is_wide, has_66): (u8, bool, bool), opcode: u8, target: Ymm, first: Ymm, last: Operand) {
        let is_high = matches!(last, Operand::Register(8..));
        self.bytes.extend([
            0xc4,
            u8::from(target < 8) << 7 | 1 << 6 | u8::from(!is_high) << 5 | map,
            u8::from(is_wide) << 7 | (!first & 15) << 3 | 1 << 2 | u8::from(has_66),
            opcode,
        ]);
        let target = (target & 7) << 3;
        match last {
            Operand::Register(last) => self.bytes.push(0xc0 | target | last & 7),
            Operand::Fixed(offset) => self
                .bytes
                .extend([0x87 | target].into_iter().chain(offset.to_le_bytes())),
            Operand::Moving(offset) => self
                .bytes
                .extend([0x84 | target, 0x07].into_iter().chain(offset.to_le_bytes())),
        }
    }

    /// Appends `target = first ∘ second`.
    pub fn binary(&mut self, opcode: Packed, target: Ymm, first: Ymm, second: Ymm) {
        self.vex(
            (1, false, self.is_double),
            opcode as u8,
            target,
            first,
            Operand::Register(second),
        );
    }

    /// Appends a load, a store or a square root.
    pub fn unary(&mut self, opcode: Packed, register: Ymm, other: Operand) {
        self.vex((1, false, self.is_double), opcode as u8, register, 0, other);
    }

    pub fn copy(&mut self, target: Ymm, source: Ymm) {
        if target != source {
            self.unary(Packed::Load, target, Operand::Register(source));
        }
    }

    /// Appends a comparison, which sets all bits of the lanes in which it holds.
    pub fn compare(&mut self, predicate: Predicate, target: Ymm, first: Ymm, second: Ymm) {
        self.binary(Packed::Compare, target, first, second);
        self.bytes.push(predicate as u8);
    }

    /// Appends `target = if mask { if_set } else { if_clear }`.
    pub fn select(&mut self, target: Ymm, mask: Ymm, if_set: Ymm, if_clear: Ymm) {
        let opcode = 0x4a + u8::from(self.is_double);
        self.vex((3, false, true), opcode, target, if_clear, Operand::Register(if_set));
        self.bytes.push(mask << 4);
    }

    /// Appends a fused operation on the product of `a` and `b`, and `c`.
    pub fn fused(&mut self, opcode: Fused, target: Ymm, [a, b, c]: [Ymm; 3]) {
        let fields = (2, self.is_double, true);
        if target == c {
            // In the form 231, the target is the addend.
            return self.vex(fields, opcode as u8 + 0x10, target, a, Operand::Register(b));
        }
        let (a, b) = if target == b { (b, a) } else { (a, b) };
        self.copy(target, a);
        self.vex(fields, opcode as u8, target, b, Operand::Register(c));
    }

    /// Starts a loop whose counter starts at 0, and returns the position of its body.
    pub fn start_loop(&mut self) -> usize {
        // xor eax, eax
        self.bytes.extend([0x31, 0xc0]);
        self.bytes.len()
    }

    /// Ends a loop, which repeats for every 32 bytes of a column of `length` bytes.
    pub fn end_loop(&mut self, body: usize, length: u32) {
        // add eax, 32; cmp eax, length; jb body
        self.bytes.extend([0x83, 0xc0, 32, 0x3d]);
        self.bytes.extend(length.to_le_bytes());
        self.bytes.extend([0x0f, 0x82]);
        let distance = self.bytes.len() + 4 - body;
        self.bytes.extend((-(distance as i32)).to_le_bytes());
    }

    pub fn end_function(&mut self) {
        // vzeroupper; ret
        self.bytes.extend([0xc5, 0xf8, 0x77, 0xc3]);
    }
}
