//! The constants of each force law. The kernels that apply them are in `cpu` and `gpu`.
//!
//! `pair_law` lists the laws between neighbours, which are `contact`, `lennard_jones` and `spline`. Each keeps its
//! constants in a `pair_table`, and contacts may also have heat `conduction` and a corrected `dashpot`. The other laws
//! are mutual `gravity`, the users' force `fields`, the `thermostat`, and free `flight`.

pub mod conduction;
pub mod contact;
pub mod dashpot;
pub mod fields;
pub mod flight;
pub mod gravity;
pub mod lennard_jones;
pub mod pair_law;
pub mod pair_table;
pub mod spline;
pub mod thermostat;
