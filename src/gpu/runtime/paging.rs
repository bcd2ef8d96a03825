//! Rewrites a shader's text so that each array that is split into pages (see `storage.rs`) takes one binding per page.
//! WGSL has arrays of bindings only as an extension, so each access becomes a chain of branches over the pages.
//!
//! The rewriting relies on the style of `shaders/`: an array is declared on one line, and an assignment to an element
//! starts a line.

use std::fmt::Write;

/// The pages of binding `b` take the bindings from `FIRST_PAGE_BINDING + b * MOST_PAGES` on.
const FIRST_PAGE_BINDING: u32 = 32;
pub const MOST_PAGES: usize = 48;

pub struct PagedArray<'a> {
    pub name: &'a str,
    pub binding: u32,
    pub pages: usize,
    /// The number of elements in each page but the last.
    pub elements: u64,
}

pub fn page_binding(binding: u32, page: usize) -> u32 {
    FIRST_PAGE_BINDING + binding * MOST_PAGES as u32 + page as u32
}

/// Returns the source with these arrays split into pages, or `None` if one of them is not declared as a plain array.
pub fn with_pages(source: &str, arrays: &[PagedArray]) -> Option<String> {
    let code = source.lines().map(|line| line.split("//").next().unwrap_or_default());
    let mut text = code.collect::<Vec<_>>().join("\n");
    for array in arrays {
        array.rewrite(&mut text)?;
    }
    Some(text)
}

/// Returns the index of the bracket that closes the one at `opening`.
fn closing(text: &str, opening: usize) -> Option<usize> {
    let mut depth = 0;
    let closes = |letter: char| {
        depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
        depth == 0
    };
    Some(opening + text[opening..].find(closes)?)
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || "_.".contains(letter)
}

impl PagedArray<'_> {
    /// Replaces the array's declaration and every access to it, and appends the accessor function that they call.
    fn rewrite(&self, text: &mut String) -> Option<()> {
        let name = self.name;
        let declaration = text
            .lines()
            .find(|line| line.starts_with("@group") && line.contains(&format!("> {name}: array<")))?
            .to_owned();
        let element = declaration.split_once(": array<")?.1.strip_suffix(">;")?;
        let page = |page: usize| {
            let binding = format!("@binding({})", page_binding(self.binding, page));
            let renamed = declaration.replace(&format!("> {name}:"), &format!("> {name}_{page}:"));
            renamed.replace(&format!("@binding({})", self.binding), &binding)
        };
        let declarations: Vec<String> = (0..self.pages).map(page).collect();
        // The length names every page, so that a kernel uses either all of the pages or none.
        let lengths: Vec<String> = (0..self.pages)
            .map(|page| format!("arrayLength(&{name}_{page})"))
            .collect();
        let length = format!("({})", lengths.join(" + "));
        *text = text
            .replace(&declaration, &declarations.join("\n"))
            .replace(&format!("arrayLength(&{name})"), &length)
            .replace(&format!("atomicAdd(&{name}["), &format!("add_to_{name}(&{name}["));

        // Accesses are rewritten from last to first, so that one nested in another's index or value is rewritten before
        // the outer one.
        let accesses: Vec<usize> = text.rmatch_indices(&format!("{name}[")).map(|(at, _)| at).collect();
        for start in accesses {
            if !text[..start].ends_with(is_in_name) {
                self.rewrite_access(text, start)?;
            }
        }
        let (signature, body) = match element {
            "atomic<u32>" => (
                format!("add_to_{name}(at: u32, amount: u32) -> u32"),
                self.choice(|element| format!("return atomicAdd(&{element}, amount);")),
            ),
            _ => (
                format!("paged_{name}(at: u32) -> {element}"),
                self.choice(|element| format!("return {element};")),
            ),
        };
        let body = body.replace("paged_index", "at");
        write!(text, "\nfn {signature} {{ {body} }}").ok()
    }

    /// Rewrites the access that begins at `start`: a pointer for an atomic addition, an assignment or a read.
    fn rewrite_access(&self, text: &mut String, start: usize) -> Option<()> {
        let opening = start + self.name.len();
        let end = closing(text, opening)? + 1;
        let index = format!("u32({})", &text[opening + 1..end - 1]);
        if text[..start].ends_with('&') {
            text.replace_range(start - 1..end, &index);
            return Some(());
        }
        let starts_line = text[..start].trim_end_matches(' ').ends_with('\n');
        let statement = text[end..].split(';').next()?;
        let assignment = statement.split_once("= ").filter(|(member, _)| {
            starts_line
                && member
                    .trim_end_matches([' ', '|', '+', '-', '*'])
                    .chars()
                    .all(is_in_name)
        });
        let Some((member, value)) = assignment else {
            text.replace_range(start..end, &format!("paged_{}({index})", self.name));
            return Some(());
        };
        let store = self.choice(|element| format!("{element}{member}= paged_value;"));
        let block = format!("{{ let paged_index = {index}; let paged_value = {value}; {store} }}");
        text.replace_range(start..=end + statement.len(), &block);
        Some(())
    }

    /// Returns WGSL that applies `statement` to the element at `paged_index`, in whichever page it lies.
    fn choice(&self, statement: impl Fn(&str) -> String) -> String {
        let branch = |page: usize| {
            let first = page as u64 * self.elements;
            let body = statement(&format!("{}_{page}[paged_index - {first}u]", self.name));
            if page + 1 < self.pages {
                format!("if paged_index < {}u {{ {body} }} else ", first + self.elements)
            } else {
                format!("{{ {body} }}")
            }
        };
        (0..self.pages).map(branch).collect()
    }
}
