//! Compiles the arithmetic of `Instructions` to x86-64 machine code, which keeps intermediate values in the processor's
//! registers. It gives the same bytes as `interpreter.rs`, which runs the other functions, and runs everything on a
//! processor without AVX2 or on a system that forbids executable memory.
//!
//! Each stage of the instructions becomes one loop over the columns. Only the values that a later stage needs are
//! stored.

use memmap2::{Mmap, MmapMut};

use super::assembler::{Assembler, Fused, Operand, Packed, Predicate, Ymm};
use super::instructions::{Column, Instructions, Operation, RegisterNumber};
use crate::formula::{Binary, Unary};

/// The number of the processor's registers that hold values. The two after them are for use within one operation.
const HOLDING: usize = 14;
const FIRST_SPARE: Ymm = 14;
const SECOND_SPARE: Ymm = 15;
/// The most operations that are compiled. It keeps every offset far below 2³¹.
const MAX_OPERATIONS: usize = 1 << 16;

/// A part of the program.
#[derive(Debug)]
pub enum Part {
    /// A compiled function.
    Native(Function),
    /// The index of an operation that the interpreter must run.
    Interpreted(usize),
}

/// The offset in the code at which a function starts.
#[derive(Debug)]
pub struct Function(usize);

#[derive(Debug)]
pub struct MachineCode {
    code: Mmap,
    parts: Vec<Part>,
    /// The number of virtual registers that the code may read and write.
    registers: usize,
}

impl MachineCode {
    /// Returns `None` if machine code cannot run here.
    pub fn new(instructions: &Instructions, is_double: bool) -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        let has_avx2 = crate::simd::level().as_avx2().is_some();
        #[cfg(not(target_arch = "x86_64"))]
        let has_avx2 = false;
        if !has_avx2 || instructions.operations.len().max(instructions.registers) > MAX_OPERATIONS {
            return None;
        }
        let mut compiler = Compiler::new(instructions, is_double);
        let parts = compiler.compile();
        let bytes = compiler.assembler.bytes;
        let mut code = MmapMut::map_anon(bytes.len().max(1)).ok()?;
        code[..bytes.len()].copy_from_slice(&bytes);
        Some(Self {
            code: code.make_exec().ok()?,
            parts,
            registers: instructions.registers,
        })
    }

    /// Runs the program. `interpret` is called with the index of each operation that was not compiled.
    #[inline]
    pub fn run(&self, registers: &mut [Column], interpret: impl Fn(&mut [Column], usize)) {
        assert!(registers.len() >= self.registers);
        for part in &self.parts {
            match *part {
                Part::Native(Function(start)) => self.call(start, registers),
                Part::Interpreted(index) => interpret(registers, index),
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn call(&self, start: usize, registers: &mut [Column]) {
        // SAFETY: `start` is where `Compiler::compile` began a function in this executable mapping. `new` has checked
        // for the level AVX2, which includes FMA. The function follows the System V convention, since it changes only
        // `rax`, the flags and the vector registers. It accesses only the first `self.registers` columns, which `run`
        // has checked exist.
        unsafe {
            let function: extern "sysv64" fn(*mut Column) = std::mem::transmute(self.code.as_ptr().add(start));
            function(registers.as_mut_ptr());
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn call(&self, start: usize, _: &mut [Column]) {
        unreachable!("the code at {:?} is for x86-64", &self.code[start]);
    }
}

/// A virtual register's value in one of the processor's registers.
#[derive(Clone, Copy)]
struct Held {
    register: RegisterNumber,
    /// Whether the column does not have this value yet.
    is_unsaved: bool,
}

struct Compiler<'a> {
    instructions: &'a Instructions,
    assembler: Assembler,
    held: [Option<Held>; HOLDING],
    /// The register that was last released to make room.
    last_victim: Ymm,
    /// A flag for each virtual register whose lanes are all equal.
    is_uniform: Vec<bool>,
}

impl<'a> Compiler<'a> {
    fn new(instructions: &'a Instructions, is_double: bool) -> Self {
        let mut is_uniform = vec![false; instructions.registers];
        instructions
            .uniform_registers()
            .for_each(|register| is_uniform[register] = true);
        Self {
            instructions,
            assembler: Assembler::new(is_double),
            held: [None; HOLDING],
            last_victim: 0,
            is_uniform,
        }
    }

    /// Returns, for each operation, the operands whose values nothing reads afterwards.
    fn last_uses(&self) -> Vec<Vec<RegisterNumber>> {
        let mut is_live = vec![false; self.instructions.registers];
        for output in self.instructions.outputs() {
            is_live[output] = true;
        }
        let mut last_uses = Vec::new();
        for (target, operation) in self.instructions.operations.iter().rev() {
            is_live[*target] = false;
            let operands = operation.operands().iter().copied();
            last_uses.push(Vec::from_iter(
                operands.filter(|&operand| !std::mem::replace(&mut is_live[operand], true)),
            ));
        }
        last_uses.reverse();
        last_uses
    }

    fn compile(&mut self) -> Vec<Part> {
        let mut parts = Vec::new();
        let mut body = None;
        let operations = self.instructions.operations.iter().zip(self.last_uses());
        for (index, (&(target, operation), last_uses)) in operations.enumerate() {
            if operation.is_function() {
                self.end_function(body.take());
                parts.push(Part::Interpreted(index));
                continue;
            }
            if body.is_none() {
                parts.push(Part::Native(Function(self.assembler.bytes.len())));
            }
            if body.is_none() || self.instructions.stage_starts.binary_search(&index).is_ok() {
                body.into_iter().for_each(|body| self.end_loop(body));
                body = Some(self.assembler.start_loop());
            }
            self.compile_operation(target, operation, &last_uses);
        }
        self.end_function(body);
        parts
    }

    fn end_loop(&mut self, body: usize) {
        (0..HOLDING).for_each(|ymm| self.release(ymm));
        self.assembler.end_loop(body, size_of::<Column>() as u32);
    }

    /// Ends the function whose last loop starts at `body`, if there is one.
    fn end_function(&mut self, body: Option<usize>) {
        if let Some(body) = body {
            self.end_loop(body);
            self.assembler.end_function();
        }
    }

    fn column(&self, register: RegisterNumber) -> Operand {
        let offset = (register * size_of::<Column>()) as u32;
        // Reading a uniform column at one place keeps the rest of it out of the cache.
        if self.is_uniform[register] {
            Operand::Fixed(offset)
        } else {
            Operand::Moving(offset)
        }
    }

    /// Frees one of the processor's registers, and stores its value if that is not saved yet.
    fn release(&mut self, ymm: usize) {
        if let Some(held) = self.held[ymm].take().filter(|held| held.is_unsaved) {
            self.assembler
                .unary(Packed::Store, ymm as Ymm, self.column(held.register));
        }
    }

    /// Returns a free register. To make room it may release any register but those in `kept`.
    fn allocate(&mut self, kept: &[Ymm]) -> Ymm {
        if let Some(free) = self.held.iter().position(Option::is_none) {
            return free as Ymm;
        }
        let mut victim = self.last_victim;
        while victim == self.last_victim || kept.contains(&victim) {
            victim = (victim + 1) % HOLDING as Ymm;
        }
        self.last_victim = victim;
        self.release(victim.into());
        victim
    }

    fn holder_of(&self, register: RegisterNumber) -> Option<usize> {
        let holds = |held: &Option<Held>| held.is_some_and(|held| held.register == register);
        self.held.iter().position(holds)
    }

    /// Returns the processor's register that holds a virtual register's value, and loads the value if none does.
    fn load(&mut self, register: RegisterNumber, kept: &[Ymm]) -> Ymm {
        if let Some(ymm) = self.holder_of(register) {
            return ymm as Ymm;
        }
        let ymm = self.allocate(kept);
        self.assembler.unary(Packed::Load, ymm, self.column(register));
        let is_unsaved = false;
        self.held[usize::from(ymm)] = Some(Held { register, is_unsaved });
        ymm
    }

    // LLVM takes many minutes to optimise `compile` if it inlines this function.
    #[inline(never)]
    fn compile_operation(&mut self, register: RegisterNumber, operation: Operation, last_uses: &[RegisterNumber]) {
        let mut operands = Vec::new();
        for &operand in operation.operands() {
            let ymm = self.load(operand, &operands);
            operands.push(ymm);
        }
        let mut reused = None;
        for &dead in last_uses {
            reused = self.holder_of(dead).inspect(|&ymm| self.held[ymm] = None).or(reused);
        }
        let target = reused.map_or_else(|| self.allocate(&operands), |ymm| ymm as Ymm);
        let is_unsaved = true;
        self.held[usize::from(target)] = Some(Held { register, is_unsaved });
        operands.resize(3, 0);
        self.emit(target, operation, [operands[0], operands[1], operands[2]]);
    }

    /// Appends the instructions of one operation. `target` may be one of the operands.
    fn emit(&mut self, target: Ymm, operation: Operation, [a, b, c]: [Ymm; 3]) {
        let [negative_zero, one] = self.instructions.helpers.map(|register| self.column(register));
        let code = &mut self.assembler;
        let mut truth = |predicate: Predicate| {
            code.compare(predicate, FIRST_SPARE, a, b);
            code.unary(Packed::Load, SECOND_SPARE, one);
            code.binary(Packed::And, target, FIRST_SPARE, SECOND_SPARE);
        };
        match operation {
            Operation::Copy(_) => code.copy(target, a),
            Operation::Binary(Binary::Less, _) => truth(Predicate::Less),
            Operation::Binary(Binary::LessOrEqual, _) => truth(Predicate::LessOrEqual),
            Operation::Binary(Binary::Equal, _) => truth(Predicate::Equal),
            Operation::Binary(Binary::Unequal, _) => truth(Predicate::Unequal),
            Operation::Binary(Binary::Add, _) => code.binary(Packed::Add, target, a, b),
            Operation::Binary(Binary::Subtract, _) => code.binary(Packed::Subtract, target, a, b),
            Operation::Binary(Binary::Multiply, _) => code.binary(Packed::Multiply, target, a, b),
            Operation::Binary(Binary::Divide, _) => code.binary(Packed::Divide, target, a, b),
            Operation::Binary(extreme @ (Binary::Min | Binary::Max), _) => {
                let (lower, higher) = if extreme == Binary::Min { (a, b) } else { (b, a) };
                code.compare(Predicate::Less, FIRST_SPARE, lower, higher);
                code.compare(Predicate::Unordered, SECOND_SPARE, a, a);
                code.binary(Packed::Or, FIRST_SPARE, FIRST_SPARE, SECOND_SPARE);
                code.select(target, FIRST_SPARE, a, b);
            }
            Operation::Unary(Unary::Sqrt, _) => code.unary(Packed::Sqrt, target, Operand::Register(a)),
            Operation::Unary(Unary::Abs, _) => {
                code.unary(Packed::Load, FIRST_SPARE, negative_zero);
                code.binary(Packed::AndNot, target, FIRST_SPARE, a);
            }
            Operation::If(_) => {
                code.unary(Packed::Load, FIRST_SPARE, negative_zero);
                code.compare(Predicate::Equal, FIRST_SPARE, a, FIRST_SPARE);
                code.select(target, FIRST_SPARE, c, b);
            }
            Operation::MultiplyAdd(_) => code.fused(Fused::MultiplyAdd, target, [a, b, c]),
            Operation::MultiplySubtract(_) => code.fused(Fused::MultiplySubtract, target, [a, b, c]),
            Operation::SubtractProduct(_) => code.fused(Fused::SubtractProduct, target, [a, b, c]),
            Operation::SumOfSquares(_) => {
                code.binary(Packed::Multiply, FIRST_SPARE, a, a);
                code.fused(Fused::MultiplyAdd, FIRST_SPARE, [b, b, FIRST_SPARE]);
                code.fused(Fused::MultiplyAdd, target, [c, c, FIRST_SPARE]);
            }
            Operation::Unary(..) | Operation::Binary(..) => unreachable!("the interpreter runs the functions"),
        }
    }
}
