//! Runs the real program as a user would. One test binary, since linking wgpu takes a while.

mod bad_input;
mod bench;
mod checkpoints;
mod commands;
mod common;
mod contact;
mod contact_failures;
mod creases;
mod drivers;
mod feeds;
mod fields;
mod files;
mod flight;
mod flow_outputs;
mod friction;
mod instruction_sets;
mod lammps_data;
mod launchers;
mod layers;
mod lennard_jones;
mod library;
mod materials;
mod meshes;
mod mutual_gravity;
mod pair_potentials;
mod periodic_walls;
mod plot;
mod properties;
#[cfg(all(feature = "mpi", unix))]
mod ranks;
mod recipes;
mod render;
mod rubble;
mod sinks;
mod sizes;
mod small_changes;
mod threads;
mod time;
mod tutorial;
mod upright;
mod vessels;
mod wall_contacts;
mod wall_motions;
#[cfg(all(feature = "window", target_os = "linux"))]
mod window;
