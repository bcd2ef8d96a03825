//! TODO

mod contacts;
mod creases;
mod meshes;
mod motions;
mod periodic_walls;
mod vessels;
