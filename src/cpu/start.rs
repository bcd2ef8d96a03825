//! Builds the CPU engine for a system, by choosing its precision, its particle store and its force term.

use super::contact::spheres::Contacts;
use super::flight::free_flight::Flight;
use super::gravity::bodies::Bodies;
use super::potential::clusters::Clusters;
use super::potential::lennard_jones::LennardJones;
use super::potential::spline::Splines;
use super::simd::lanes::Lanes;
use super::step::dynamics::Dynamics;
use super::step::listed_store::ListedStore;
use super::step::relaxation::Relaxing;
use super::step::store::Store;
use super::step::subdomain::CpuSubdomain;
use super::step::term::PairTerm;
use crate::particles::{Particles, by_precision};
use crate::system::{Clock, Engine, Halt, Model, Neighbourhood, PairLaw, Start, State, Subdomain};

/// Builds the engine for a run without domain decomposition.
pub fn engine(start: Start, clock: Clock) -> Result<Box<dyn Engine>, Halt> {
    match start {
        Start::Flight { system, particles } => {
            by_precision!(system.precision, T => Ok(Box::new(Flight::<T>::new(system, particles, clock))))
        }
        Start::Interacting {
            model,
            state,
            properties,
        } => {
            by_precision!(model.precision, T => Ok(interacting::<T>(model.clone(), state, properties, clock)))
        }
    }
}

/// Builds one rank's subdomain for a domain decomposition. The subdomain starts with no particles.
pub fn subdomain(model: &Model, neighbourhood: &Neighbourhood, clock: Clock) -> Result<Box<dyn Subdomain>, Halt> {
    by_precision!(model.precision, T => Ok(new_subdomain::<T>(model, neighbourhood, clock)))
}

/// Builds one rank's subdomain for a minimisation at `step`. The subdomain starts with no particles.
pub fn relaxing(model: &Model, neighbourhood: &Neighbourhood, step: u64) -> Relaxing {
    let store = listed(model, neighbourhood, State::empty(model), &Particles::default());
    Relaxing::at_step(model, store, step)
}

fn new_subdomain<T: Lanes>(model: &Model, neighbourhood: &Neighbourhood, clock: Clock) -> Box<dyn Subdomain> {
    let store = listed::<T>(model, neighbourhood, State::empty(model), &Particles::default());
    Box::new(CpuSubdomain::new(Dynamics::new(model.clone(), Box::new(store), clock)))
}

fn listed<T: Lanes>(
    model: &Model,
    neighbourhood: &Neighbourhood,
    state: State,
    properties: &Particles,
) -> ListedStore<T> {
    let term: Box<dyn PairTerm<T>> = match &neighbourhood.law {
        PairLaw::Contact(law) => Box::new(Contacts::new(law, model, &state)),
        PairLaw::Spline(law) => Box::new(Clusters::new(Splines::new(law))),
        PairLaw::LennardJones(law) => Box::new(Clusters::new(LennardJones::new(law))),
    };
    ListedStore::new(term, model, neighbourhood, state, properties)
}

fn interacting<T: Lanes>(model: Model, state: State, properties: &Particles, clock: Clock) -> Box<dyn Engine> {
    let store: Box<dyn Store<T>> = match &model.neighbourhood {
        None => Box::new(Bodies::new(&model, state, properties)),
        Some(neighbourhood) => Box::new(listed(&model, neighbourhood, state, properties)),
    };
    Box::new(Dynamics::new(model, store, clock))
}
