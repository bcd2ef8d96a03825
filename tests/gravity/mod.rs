//! Tests of mutual gravity, alone and with contacts.

mod mutual_gravity;
mod rubble;
