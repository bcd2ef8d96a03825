//! The constants with which both back ends correct the normal dashpot of Hertz's law for the finite time step. Both
//! corrections vanish with the step, and neither changes the force of a contact at rest.
//!
//! **The ends of a contact.** A step applies the force of one instant for the whole step, but a contact begins and ends
//! part of the way through a step, and the dashpot's force rises steeply there. Let s be the overlap, divided by the
//! distance that the spheres close or part in one step. The dashpot gets the weight min((1 + p)·s, max(1 + 2p − p·s,
//! 1)), where p is `EDGE_WEIGHT`. The first two steps of a contact, and likewise the last two, then give the right
//! impulse wherever the contact's end falls.
//!
//! **The lag of the velocity.** The dashpot sees a velocity that is half a step old, which makes it too strong. Let h
//! be the step times √(stiffness / reduced mass), at most 1, and D be `ContactPair::dashpot`. The dashpot is multiplied
//! by 1 − a·D·h + max(0, b₀ + b₁·D)·h², where a is `FIRST_ORDER` and b is `SECOND_ORDER`. All Hertzian collisions have
//! the same shape, so the same constants serve every speed.
//!
//! The constants were fitted to the restitution of head-on collisions that take from 7 to 100 steps.

pub const EDGE_WEIGHT: f64 = 0.35;
pub const FIRST_ORDER: f64 = 0.222;
pub const SECOND_ORDER: [f64; 2] = [0.28, -0.31];
