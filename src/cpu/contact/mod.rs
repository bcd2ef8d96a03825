//! Contact forces between spheres on the CPU: the discrete element method.
//!
//! `spheres` is the force term that the step calls, and it drives the other modules. `force` is the contact law, which
//! `pair_contacts` applies between spheres and `side_contacts` between a sphere and the box. `totals` accumulates the
//! results. `list` stores the candidate contacts with their history, `history` rebuilds those lists, and
//! `arriving_history` adds the history that comes from other ranks. Contacts with walls are in `cpu/walls`.

pub mod arriving_history;
pub mod force;
pub mod history;
pub mod list;
pub mod pair_contacts;
pub mod side_contacts;
pub mod spheres;
pub mod totals;
