//! Declares the structs that the host shares with shaders, so that a test can check the offset and size of every field
//! against the shader's own struct.

/// The layout of a host struct, and the WGSL struct that it must match.
#[cfg(test)]
pub struct Layout {
    /// The file in `shaders/` that declares the WGSL struct, without its extension.
    pub file: &'static str,
    pub name: &'static str,
    pub size: usize,
    /// The name, offset and size of each field.
    pub fields: Vec<(&'static str, usize, usize)>,
}

/// Declares a struct that has the layout of a WGSL struct, as in
/// `mirrored! { "step/state" Slice: struct Shape { … } }`.
///
/// The fields have the names of the WGSL members, and a field whose name starts with `padding` fills a gap between
/// them. The struct may leave out members at the end. List each new struct in `gpu/layout_tests.rs`.
macro_rules! mirrored {
    (
        $file:literal $wgsl_name:ident:
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident $(<$real:ident>)? {
            $($(#[$field_attribute:meta])* $field_visibility:vis $field:ident: $of_type:ty,)*
        }
    ) => {
        $(#[$attribute])*
        $visibility struct $name $(<$real>)? {
            $($(#[$field_attribute])* $field_visibility $field: $of_type,)*
        }

        #[cfg(test)]
        impl $(<$real>)? $name $(<$real>)? {
            pub fn layout() -> $crate::gpu::Layout {
                $crate::gpu::Layout {
                    file: $file,
                    name: stringify!($wgsl_name),
                    size: size_of::<Self>(),
                    fields: vec![$((stringify!($field), std::mem::offset_of!(Self, $field), size_of::<$of_type>()),)*],
                }
            }
        }
    };
}

pub(crate) use mirrored;
