//! Generates the bindings and accessor functions of the storage arrays that can be split into pages (see `storage.rs`).
//! A page is a buffer small enough for one binding. WGSL has arrays of bindings only as an extension, so each page
//! takes a binding, and an accessor branches on the index.
//!
//! A shader declares such an array with a directive, which gives its group, binding, access mode, name and element
//! type. An optional list in braces names the members of the element that get accessors of their own:
//!
//! ```text
//! #array 0 13 read_write nodes: Node { child: u32, skip: u32 }
//! ```
//!
//! | Accessor | Exists for |
//! |---|---|
//! | `nodes_length()` | Every array |
//! | `nodes_at(index)`, `nodes_child_at(index)` | Elements that are not atomic |
//! | `set_nodes(index, value)`, `set_nodes_child(index, value)` | The same, if the access mode is `read_write` |
//! | `add_to_nodes(index, amount)`, which returns the previous value | Elements of type `atomic<u32>` |

/// The pages of binding `b` take the bindings from `FIRST_PAGE_BINDING + b * MAX_PAGES` on.
const FIRST_PAGE_BINDING: u32 = 32;
pub const MAX_PAGES: usize = 48;

pub fn page_binding(binding: u32, page: usize) -> u32 {
    FIRST_PAGE_BINDING + binding * MAX_PAGES as u32 + page as u32
}

/// How an array with several pages is divided.
#[derive(Clone, Copy)]
pub struct Pages {
    pub count: usize,
    /// The number of elements in each page but the last.
    pub elements: u64,
}

/// The contents of an `#array` directive.
#[derive(Clone)]
pub struct Array {
    group: u32,
    binding: u32,
    access: String,
    pub name: String,
    element: String,
    /// The name and type of each member that has accessors of its own.
    members: Vec<(String, String)>,
}

/// Splits `name: type`.
fn name_and_type(text: &str) -> Option<(String, String)> {
    let (name, of_type) = text.split_once(':')?;
    Some((name.trim().to_owned(), of_type.trim().to_owned()))
}

impl Array {
    /// Parses the text that follows `#array`. Returns `None` if it is malformed.
    pub fn parse(directive: &str) -> Option<Self> {
        let (head, members) = match directive.split_once('{') {
            Some((head, members)) => {
                let members = members.trim_end().strip_suffix('}')?.split(',');
                (head, members.map(name_and_type).collect::<Option<_>>()?)
            }
            None => (directive, Vec::new()),
        };
        let mut words = head.splitn(4, ' ');
        let group = words.next()?.parse().ok()?;
        let binding = words.next()?.parse().ok()?;
        let access = words.next()?.to_owned();
        let (name, element) = name_and_type(words.next()?)?;
        Some(Self {
            group,
            binding,
            access,
            name,
            element,
            members,
        })
    }

    /// Returns the WGSL of the array's bindings and accessors. Without `pages`, the array is one binding under its own
    /// name.
    pub fn wgsl(&self, pages: Option<Pages>) -> String {
        let Self {
            group,
            access,
            name,
            element,
            ..
        } = self;
        let variables: Vec<(u32, String)> = match pages {
            None => vec![(self.binding, name.clone())],
            Some(pages) => (0..pages.count)
                .map(|page| (page_binding(self.binding, page), format!("{name}_page_{page}")))
                .collect(),
        };
        let mut text = String::new();
        let mut lengths = Vec::new();
        for (binding, variable) in &variables {
            text +=
                &format!("@group({group}) @binding({binding}) var<storage, {access}> {variable}: array<{element}>;\n");
            lengths.push(format!("arrayLength(&{variable})"));
        }
        // Every accessor names every page, so the layout that wgpu derives for a kernel has either all of the pages or
        // none.
        text += &format!("fn {name}_length() -> u32 {{ return {}; }}\n", lengths.join(" + "));

        let mut define = |signature: String, statement: &dyn Fn(&str) -> String| {
            let body = match pages {
                None => statement(&format!("{name}[index]")),
                Some(pages) => branch_on_page(name, pages, statement),
            };
            text += &format!("fn {signature} {{ {body} }}\n");
        };
        if element == "atomic<u32>" {
            define(format!("add_to_{name}(index: u32, amount: u32) -> u32"), &|place| {
                format!("return atomicAdd(&{place}, amount);")
            });
            return text;
        }
        let members = self.members.iter();
        let members = members.map(|(member, of_type)| (format!("{name}_{member}"), format!(".{member}"), of_type));
        for (stem, selector, of_type) in members.chain([(name.clone(), String::new(), element)]) {
            define(format!("{stem}_at(index: u32) -> {of_type}"), &|place| {
                format!("return {place}{selector};")
            });
            if access == "read_write" {
                define(format!("set_{stem}(index: u32, value: {of_type})"), &|place| {
                    format!("{place}{selector} = value;")
                });
            }
        }
        text
    }
}

/// Returns WGSL that applies `statement` to the element at `index`, in whichever page it lies.
fn branch_on_page(name: &str, pages: Pages, statement: &dyn Fn(&str) -> String) -> String {
    let branch = |page: usize| {
        let first = page as u64 * pages.elements;
        let body = statement(&format!("{name}_page_{page}[index - {first}u]"));
        if page + 1 < pages.count {
            format!("if index < {}u {{ {body} }} else ", first + pages.elements)
        } else {
            format!("{{ {body} }}")
        }
    };
    (0..pages.count).map(branch).collect()
}
