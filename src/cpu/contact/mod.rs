//! Contact forces between spheres on the CPU: the discrete element method.
//!
//! `spheres` is the force term that the step calls, and it drives the other modules. `force` is the contact law, which
//! reads its `constants` and its `history_lanes`. `pair_contacts` applies the law between spheres, `side_contacts`
//! applies it between a sphere and the box, and `totals` accumulates the results. `list` stores contacts with their
//! history, and `pair_list` keeps the pairs that touch apart from the others. `history` rebuilds those lists, and
//! `arriving_history` finds the history that comes from other ranks.
//! `conduction` lets heat flow through the contacts. Contacts with walls are in `cpu/walls`.

pub mod arriving_history;
pub mod conduction;
pub mod constants;
pub mod force;
pub mod history;
pub mod history_lanes;
pub mod list;
pub mod pair_contacts;
pub mod pair_list;
pub mod side_contacts;
pub mod spheres;
pub mod totals;
