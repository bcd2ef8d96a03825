//! A recursive-descent parser that adds a formula to a [`Graph`].
//!
//! From the lowest precedence to the highest, the grammar has one comparison, sums, products, unary signs and powers.
//! Each level is one method of `Parser`.

use indexmap::{IndexMap, IndexSet};

use super::graph::{Graph, Id};
use super::operations::{Binary, Unary};
use super::tokens::{Token, error_at, is_name, tokens};
use crate::checks::finite;
use crate::error::{Error, Result, refuse};
use crate::wording::{excerpt, grouped, guess_or_stop};

/// The most characters in a formula.
pub const MAX_LENGTH: usize = 2000;
/// The deepest nesting in a formula, which bounds the parser's recursion.
pub const MAX_DEPTH: usize = 50;

/// The functions that take more than one argument.
const OTHER_FUNCTIONS: [&str; 4] = ["atan2", "min", "max", "if"];

fn functions() -> impl Iterator<Item = &'static str> + Clone {
    Unary::NAMED.into_iter().map(|(name, _)| name).chain(OTHER_FUNCTIONS)
}

/// Checks that a parameter has a finite value and a valid name that is not already in use.
pub fn check_parameter(name: &str, value: f64, variables: &[&str]) -> Result<()> {
    let shown = excerpt(name);
    if !is_name(name) {
        refuse!("{shown} is not a valid name for a parameter; use letters, digits and _, and start with a letter");
    }
    if name == "pi" || variables.contains(&name) || functions().any(|function| function == name) {
        refuse!("{shown} already has a meaning in a formula; give the parameter another name");
    }
    finite(&format!("the parameter {shown}"), value)
}

/// The variables and parameters that the formulas of one table may use.
pub struct Names<'a> {
    variables: &'a [&'a str],
    parameters: &'a IndexMap<String, f64>,
    /// The parameters that the formulas parsed so far have used.
    pub used: IndexSet<String>,
    takes_parameters: bool,
}

impl<'a> Names<'a> {
    pub fn new(variables: &'a [&'a str], parameters: &'a IndexMap<String, f64>) -> Self {
        Self {
            variables,
            parameters,
            used: IndexSet::new(),
            takes_parameters: true,
        }
    }

    /// Marks the names as those of a table that has no key `parameters`, so that no error advises one.
    pub fn without_parameters(self) -> Self {
        Self {
            takes_parameters: false,
            ..self
        }
    }

    /// Parses a formula into a graph, and returns the node of its result. Variables are numbered by their index in
    /// `variables`.
    pub fn parse(&mut self, text: &str, graph: &mut Graph) -> Result<Id> {
        let length = text.chars().count();
        if length > MAX_LENGTH {
            refuse!(
                "the formula has {} characters; shorten it to at most {}",
                grouped(length),
                grouped(MAX_LENGTH)
            );
        }
        let mut parser = Parser {
            text,
            tokens: tokens(text)?,
            next: 0,
            depth: 0,
            names: self,
            graph,
        };
        let result = parser.comparison()?;
        match parser.peek() {
            Token::End => Ok(result),
            Token::Symbol(")") => Err(parser.error("this bracket has no matching opening bracket; remove it")),
            _ => Err(parser.lacks_operator()),
        }
    }
}

struct Parser<'a, 'b> {
    text: &'a str,
    /// The tokens, each with its byte offset in `text`.
    tokens: Vec<(Token<'a>, usize)>,
    /// The index of the next token.
    next: usize,
    depth: usize,
    names: &'a mut Names<'b>,
    graph: &'a mut Graph,
}

impl<'a> Parser<'a, '_> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    /// Consumes and returns the next token if it is one of these symbols.
    fn take(&mut self, symbols: &[&str]) -> Option<&'static str> {
        match self.peek() {
            Token::Symbol(symbol) if symbols.contains(&symbol) => {
                self.next += 1;
                Some(symbol)
            }
            _ => None,
        }
    }

    fn error_on(&self, token: usize, problem: impl std::fmt::Display) -> Error {
        error_at(self.text, self.tokens[token].1, problem)
    }

    fn error(&self, problem: &str) -> Error {
        self.error_on(self.next, problem)
    }

    fn lacks_operator(&self) -> Error {
        self.error(match self.peek() {
            Token::Symbol(",") => "a comma belongs between a function's arguments; write decimals with a point",
            _ => "an operator is missing; write * to multiply",
        })
    }

    fn comparison(&mut self) -> Result<Id> {
        const SYMBOLS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];
        let left = self.sum()?;
        let Some(symbol) = self.take(&SYMBOLS) else {
            return Ok(left);
        };
        let right = self.sum()?;
        if self.take(&SYMBOLS).is_some() {
            return Err(self.error_on(self.next - 1, "comparisons do not chain; write (a < b) * (b < c)"));
        }
        Ok(match symbol {
            "<" => self.graph.binary(Binary::Less, left, right),
            ">" => self.graph.binary(Binary::Less, right, left),
            "<=" => self.graph.binary(Binary::LessOrEqual, left, right),
            ">=" => self.graph.binary(Binary::LessOrEqual, right, left),
            "==" => self.graph.binary(Binary::Equal, left, right),
            _ => self.graph.binary(Binary::Unequal, left, right),
        })
    }

    fn sum(&mut self) -> Result<Id> {
        let mut sum = self.product()?;
        while let Some(symbol) = self.take(&["+", "-"]) {
            let term = self.product()?;
            sum = self
                .graph
                .binary(if symbol == "+" { Binary::Add } else { Binary::Subtract }, sum, term);
        }
        Ok(sum)
    }

    fn product(&mut self) -> Result<Id> {
        let mut product = self.signed()?;
        while let Some(symbol) = self.take(&["*", "/"]) {
            let factor = self.signed()?;
            product = self.graph.scale(
                if symbol == "*" {
                    Binary::Multiply
                } else {
                    Binary::Divide
                },
                product,
                factor,
            );
        }
        Ok(product)
    }

    /// Parses a power with any unary signs. All recursion passes through this method, so it limits the depth.
    fn signed(&mut self) -> Result<Id> {
        if self.depth > MAX_DEPTH {
            return Err(self.error(&format!(
                "the formula is nested over {MAX_DEPTH} levels deep; simplify it"
            )));
        }
        self.depth += 1;
        let result = match self.take(&["+", "-"]) {
            Some("+") => self.signed()?,
            Some(_) => {
                let minus_one = self.graph.constant(-1.0);
                let negated = self.signed()?;
                self.graph.binary(Binary::Multiply, minus_one, negated)
            }
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(result)
    }

    fn power(&mut self) -> Result<Id> {
        let base = self.value()?;
        if self.take(&["^", "**"]).is_none() {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.graph.binary(Binary::Power, base, exponent))
    }

    /// Parses a number, a name, a function call or an expression in brackets.
    fn value(&mut self) -> Result<Id> {
        let own = self.next;
        match self.peek() {
            Token::Number(number) => {
                self.next += 1;
                Ok(self.graph.constant(number))
            }
            Token::Name(name) => {
                self.next += 1;
                if functions().any(|function| function == name) {
                    self.call(own, name)
                } else {
                    self.named(own, name)
                }
            }
            Token::Symbol("(") => {
                self.next += 1;
                let inner = self.comparison()?;
                self.close(own).map(|()| inner)
            }
            Token::Symbol(symbol) => Err(self.error(&format!("a value is missing before `{symbol}`; add one"))),
            Token::End => Err(self.error("the formula ends where a value is expected; add one")),
        }
    }

    /// Consumes the bracket that closes the one at token index `opening`.
    fn close(&mut self, opening: usize) -> Result<()> {
        match (self.take(&[")"]), self.peek()) {
            (Some(_), _) => Ok(()),
            (None, Token::End) => Err(self.error_on(opening, "this bracket is never closed; add a )")),
            (None, _) => Err(self.lacks_operator()),
        }
    }

    /// Resolves a name as a variable, a parameter or `pi`.
    fn named(&mut self, token: usize, name: &str) -> Result<Id> {
        if let Some(number) = self.names.variables.iter().position(|&variable| variable == name) {
            return Ok(self.graph.variable(number));
        }
        if let Some(&value) = self.names.parameters.get(name) {
            self.names.used.insert(name.to_owned());
            return Ok(self.graph.constant(value));
        }
        if name == "pi" {
            return Ok(self.graph.constant(std::f64::consts::PI));
        }
        let parameters = self.names.parameters.keys().map(String::as_str);
        let (what, known, or_else): (_, Vec<&str>, _) = match self.peek() {
            Token::Symbol("(") => ("function", functions().collect(), ""),
            _ => (
                "name",
                self.names
                    .variables
                    .iter()
                    .copied()
                    .chain(["pi"])
                    .chain(parameters)
                    .collect(),
                if self.names.takes_parameters {
                    ". Define other names in `parameters`"
                } else {
                    ""
                },
            ),
        };
        let guess = guess_or_stop(name, known.iter().copied());
        let known = known.join(", ");
        let name = excerpt(name);
        Err(self.error_on(
            token,
            format_args!("unknown {what} {name}{guess} Known here: {known}{or_else}"),
        ))
    }

    fn call(&mut self, token: usize, name: &str) -> Result<Id> {
        if self.take(&["("]).is_none() {
            return Err(self.error_on(token, format_args!("`{name}` is a function; write {name}(…)")));
        }
        let mut arguments = vec![self.comparison()?];
        while self.take(&[","]).is_some() {
            arguments.push(self.comparison()?);
        }
        self.close(token + 1)?;
        let unary = Unary::NAMED.into_iter().find(|&(known, _)| known == name);
        let wanted = match (unary, name, &arguments[..]) {
            (Some((_, operation)), _, &[x]) => return Ok(self.graph.unary(operation, x)),
            (_, "atan2", &[y, x]) => return Ok(self.graph.binary(Binary::Atan2, y, x)),
            (_, "if", &[test, a, b]) => return Ok(self.graph.choose(test, a, b)),
            (_, "min" | "max", &[first, ref rest @ ..]) if !rest.is_empty() => {
                let operation = if name == "min" { Binary::Min } else { Binary::Max };
                return Ok(rest
                    .iter()
                    .fold(first, |so_far, &next| self.graph.binary(operation, so_far, next)));
            }
            (_, "atan2", _) => "y, x",
            (_, "if", _) => "test, a, b",
            (_, "min" | "max", _) => "a, b, …",
            _ => "x",
        };
        Err(self.error_on(
            token,
            format_args!("`{name}` has the wrong number of arguments; write {name}({wanted})"),
        ))
    }
}
