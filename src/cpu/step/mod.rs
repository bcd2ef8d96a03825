//! The time step of interacting particles on the CPU. `shaders/step` is its GPU twin.
//!
//! `dynamics` runs the loop over steps on any particle storage that implements the trait in `store`. `listed_store` is
//! the storage for particles with neighbour lists. It keeps them in `blocks`, gets their forces through the trait in
//! `term`, and integrates them with `verlet`. `law` has the types that the force kernels share, `subdomain` adapts the
//! store to one rank of a domain decomposition, and `position_table` exports positions quickly. `relaxation` moves
//! atoms downhill for a minimisation.

pub mod blocks;
pub mod dynamics;
pub mod law;
pub mod listed_store;
pub mod pass;
pub mod position_table;
pub mod relaxation;
pub mod store;
pub mod subdomain;
pub mod term;
pub mod verlet;
