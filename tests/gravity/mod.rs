//! TODO

mod mutual_gravity;
mod rubble;
