//! Computes and checks the contact constants of each pair of materials, and builds the [`ContactLaw`] for
//! `laws::contact`.
//!
//! Materials are given by their numbers, where 0 stands for no material.

use std::collections::{BTreeMap, HashSet};
use std::f64::consts::PI;

use super::material_table::{check_material_is_known, sphere_materials};
use crate::checks::{between, not_negative, positive};
use crate::error::{Result, refuse};
use crate::geometry::Boundary;
use crate::scene::definition::Scene;
use crate::scene::keys::contact::{Contact, PairKeys};
use crate::system::{ContactLaw, ContactModel, ContactPair, PairTable};

/// The elastic constants of a material.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Elastic {
    pub youngs_modulus: f64,
    pub poisson_ratio: f64,
}

impl Elastic {
    /// Returns E / (1 − ν²), which is the effective modulus against a rigid wall.
    pub fn plane_modulus(self) -> f64 {
        self.youngs_modulus / (1.0 - self.poisson_ratio * self.poisson_ratio)
    }

    /// Returns the effective modulus E* of a contact, and the ratio of Mindlin's tangential stiffness 8G*·√(Rδ) to
    /// Hertz's normal force per overlap. If `other` is `None`, the partner is rigid.
    fn against(self, other: Option<Self>) -> (f64, f64) {
        let shear = |own: Self| 3.0 * (1.0 - own.poisson_ratio) / (2.0 - own.poisson_ratio);
        match other {
            None => (self.plane_modulus(), shear(self)),
            Some(other) if other == self => (self.plane_modulus() / 2.0, shear(self)),
            Some(other) => {
                let in_series = |of: &dyn Fn(Self) -> f64| 1.0 / (1.0 / of(self) + 1.0 / of(other));
                let modulus = in_series(&Self::plane_modulus);
                (modulus, in_series(&|own| own.plane_modulus() * shear(own)) / modulus)
            }
        }
    }
}

/// The contact values of one pair of materials, with the defaults from `[contact]` filled in.
pub struct PairValues {
    pub stiffness: Option<f64>,
    pub restitution: f64,
    pub friction: f64,
    pub rolling_friction: f64,
    pub surface_energy: f64,
}

impl PairValues {
    /// Returns the damping ratio ζ that gives the pair's restitution.
    pub fn damping_ratio(&self) -> f64 {
        let log = libm::log(self.restitution);
        -log / libm::hypot(PI, log)
    }

    fn check(&self) -> Result<()> {
        if let Some(stiffness) = self.stiffness {
            positive("stiffness", stiffness)?;
        }
        between("restitution", self.restitution, 0.001, 1.0)?;
        not_negative("friction", self.friction)?;
        not_negative("rolling_friction", self.rolling_friction)?;
        not_negative("surface_energy", self.surface_energy)
    }
}

/// Looks up the contact values of any pair of a scene's materials.
pub struct MaterialPairs<'a> {
    contact: &'a Contact,
    scene: &'a Scene,
    /// The materials that spheres have, in ascending order.
    pub of_spheres: Vec<usize>,
    /// The materials that walls have, in ascending order.
    of_walls: Vec<usize>,
    /// The number of materials that a sphere or a wall has.
    used: usize,
    /// A map for each material, from each partner that `pairs` lists with it to the index of the first such entry.
    listed: Vec<BTreeMap<usize, usize>>,
}

impl Contact {
    /// Returns whether the law's tables need only one entry each, however many materials the scene has.
    pub(crate) fn has_uniform_pairs(&self, scene: &Scene) -> bool {
        let material_pairs = MaterialPairs::new(self, scene);
        material_pairs.has_uniform_pairs(false) && material_pairs.has_uniform_pairs(true)
    }
}

impl<'a> MaterialPairs<'a> {
    pub fn new(contact: &'a Contact, scene: &'a Scene) -> Self {
        let of_box = scene
            .container
            .filter(|container| container.boundary.contains(&Boundary::Wall))
            .map(|container| container.material);
        let of_walls = scene.walls.iter().map(|wall| wall.material).chain(of_box);
        let mut of_walls: Vec<usize> = of_walls.map(|name| scene.material_number(name)).collect();
        of_walls.sort_unstable();
        of_walls.dedup();
        let of_spheres = sphere_materials(scene);
        let mut listed = vec![BTreeMap::new(); scene.materials.len() + 1];
        for (entry, keys) in contact.pairs.iter().enumerate() {
            if let [first, second] = keys.materials[..] {
                let [first, second] = [first, second].map(|name| scene.material_number(Some(name)));
                listed[first].entry(second).or_insert(entry);
                listed[second].entry(first).or_insert(entry);
            }
        }
        Self {
            contact,
            scene,
            used: HashSet::<&usize>::from_iter(of_spheres.iter().chain(&of_walls)).len(),
            of_spheres,
            of_walls,
            listed,
        }
    }

    /// Returns a material's elastic constants, or those of `[contact]` if it has none.
    pub fn elastic(&self, material: usize) -> Option<Elastic> {
        let own = self
            .scene
            .material(material)
            .and_then(|(_, own)| own.youngs_modulus.zip(own.poisson_ratio));
        let (youngs_modulus, poisson_ratio) = own.or(self.contact.youngs_modulus.zip(self.contact.poisson_ratio))?;
        Some(Elastic {
            youngs_modulus,
            poisson_ratio,
        })
    }

    fn values_of(&self, keys: &PairKeys) -> PairValues {
        let contact = self.contact;
        PairValues {
            stiffness: keys.stiffness.or(contact.stiffness),
            restitution: keys.restitution.unwrap_or(contact.restitution),
            friction: keys.friction.unwrap_or(contact.friction),
            rolling_friction: keys.rolling_friction.unwrap_or(contact.rolling_friction),
            surface_energy: keys.surface_energy.unwrap_or(contact.surface_energy),
        }
    }

    fn values(&self, [first, second]: [usize; 2]) -> PairValues {
        match self.listed[first].get(&second) {
            Some(&entry) => self.values_of(&self.contact.pairs[entry]),
            None => self.values_of(&PairKeys::default()),
        }
    }

    /// Returns the values of every contact that a sphere of this material can have. The defaults from `[contact]`
    /// appear at most once.
    pub fn contacts_of(&self, material: usize) -> impl Iterator<Item = PairValues> {
        let is_used = |other: &&usize| {
            [&self.of_spheres, &self.of_walls]
                .iter()
                .any(|used| used.binary_search(other).is_ok())
        };
        let partners: Vec<usize> = self.listed[material].keys().filter(is_used).copied().collect();
        let unlisted = (partners.len() < self.used).then(|| self.values_of(&PairKeys::default()));
        partners
            .into_iter()
            .map(move |other| self.values([material, other]))
            .chain(unlisted)
    }

    /// Returns the values of every contact that the scene can have. Values may repeat.
    pub fn possible_contacts(&self) -> impl Iterator<Item = PairValues> {
        self.of_spheres.iter().flat_map(|&material| self.contacts_of(material))
    }

    pub fn check(&self) -> Result<()> {
        self.values([0, 0]).check()?;
        for (index, keys) in self.contact.pairs.iter().enumerate() {
            self.check_pair(index, keys)
                .map_err(|error| error.within(format_args!("[contact] pair {}", index + 1)))?;
        }
        let contact = self.contact;
        let has_friction = contact.friction > 0.0 || contact.pairs.iter().any(|pair| pair.friction > Some(0.0));
        if contact.twisting && !has_friction {
            refuse!(
                "twisting is limited by the sliding friction, which is 0; give [contact] a `friction`, or remove `twisting`"
            );
        }
        let is_elastic = contact.youngs_modulus.is_some() || contact.poisson_ratio.is_some();
        if contact.model == ContactModel::Hooke {
            if is_elastic || self.possible_contacts().any(|values| values.stiffness.is_none()) {
                refuse!("model = \"hooke\" takes a stiffness, and no youngs_modulus or poisson_ratio");
            }
            if let Some((name, _)) = self
                .scene
                .materials
                .iter()
                .find(|(_, material)| material.youngs_modulus.is_some())
            {
                refuse!(
                    "[materials.{name}] has a youngs_modulus, which needs model = \"hertz\" in [contact]; set that, or remove the key"
                );
            }
            return Ok(());
        }
        let needs_own = is_elastic || self.of_spheres.contains(&0);
        if contact.stiffness.is_some() || (needs_own && self.elastic(0).is_none()) {
            let or_material = if self.scene.materials.is_empty() {
                ""
            } else {
                "; or give every group a material that has both constants"
            };
            refuse!("model = \"hertz\" takes youngs_modulus and poisson_ratio, and no stiffness{or_material}");
        }
        if let Some(own) = self.elastic(0) {
            positive("youngs_modulus", own.youngs_modulus)?;
            between("poisson_ratio", own.poisson_ratio, -0.99, 0.5)?;
        }
        let lacking = self
            .of_spheres
            .iter()
            .chain(&self.of_walls)
            .filter(|&&material| self.elastic(material).is_none());
        match lacking.filter_map(|&material| self.scene.material(material)).next() {
            Some((name, _)) => {
                refuse!("[materials.{name}] needs youngs_modulus and poisson_ratio for model = \"hertz\"; give them")
            }
            None => Ok(()),
        }
    }

    fn check_pair(&self, index: usize, keys: &PairKeys) -> Result<()> {
        let [first, second] = keys.materials[..] else {
            refuse!(
                "`materials` has {} names; give two, such as [\"glass\", \"steel\"]",
                keys.materials.len()
            );
        };
        check_material_is_known(self.scene, &first)?;
        check_material_is_known(self.scene, &second)?;
        let pair = [first, second].map(|name| self.scene.material_number(Some(name)));
        if self.listed[pair[0]][&pair[1]] < index {
            refuse!("`{first}` with `{second}` is listed twice; keep one");
        }
        if keys.stiffness.is_some() && self.contact.model == ContactModel::Hertz {
            refuse!(
                "stiffness is for model = \"hooke\", since \"hertz\" derives the stiffness from the materials; remove \
                 the key"
            );
        }
        self.values_of(keys).check()
    }

    /// Returns the engines' constants for a sphere of one material against a sphere or a wall of the other.
    fn pair(&self, sphere: usize, other: usize, is_wall: bool) -> ContactPair {
        // A pair that never meets copies one that does, so that unused materials do not stop a table from shrinking to
        // one entry.
        let in_use = |material: usize, used: &[usize]| {
            if used.binary_search(&material).is_ok() {
                material
            } else {
                used.first().copied().unwrap_or(0)
            }
        };
        let sphere = in_use(sphere, &self.of_spheres);
        let other = in_use(other, if is_wall { &self.of_walls } else { &self.of_spheres });
        let values = self.values([sphere, other]);
        let hooke = ContactPair {
            stiffness: values.stiffness.unwrap_or(0.0),
            dashpot: 2.0 * values.damping_ratio(),
            shear: 2.0 / 7.0,
            shear_dashpot: 0.5,
            friction: values.friction,
            rolling_friction: values.rolling_friction,
            adhesion: 4.0 * PI * values.surface_energy,
        };
        if self.contact.model == ContactModel::Hooke {
            return hooke;
        }
        let is_rigid = is_wall && other == 0;
        let (modulus, shear) = self
            .elastic(sphere)
            .unwrap_or_default()
            .against(self.elastic(other).filter(|_| !is_rigid));
        ContactPair {
            stiffness: 4.0 / 3.0 * modulus,
            dashpot: 5f64.sqrt() * values.damping_ratio(),
            shear,
            shear_dashpot: (shear / 1.5).sqrt(),
            ..hooke
        }
    }

    /// Returns whether all sphere-wall pairs (if `is_wall`) or all sphere-sphere pairs have the same constants.
    fn has_uniform_pairs(&self, is_wall: bool) -> bool {
        // Materials differ only by their elastic constants, by an entry in `pairs`, or by being rigid.
        let distinct = |used: &[usize]| {
            let mut seen = HashSet::new();
            let is_new = |&material: &usize| {
                let elastic = self
                    .elastic(material)
                    .map(|own| [own.youngs_modulus, own.poisson_ratio].map(f64::to_bits));
                let is_special = material == 0 || !self.listed[material].is_empty();
                seen.insert((elastic, is_special.then_some(material)))
            };
            Vec::from_iter(used.iter().copied().chain([0]).filter(is_new))
        };
        let others = distinct(if is_wall { &self.of_walls } else { &self.of_spheres });
        let first = self.pair(0, 0, is_wall);
        let is_like_first = |&sphere: &usize| others.iter().all(|&other| self.pair(sphere, other, is_wall) == first);
        distinct(&self.of_spheres).iter().all(is_like_first)
    }

    pub fn law(&self) -> ContactLaw {
        let materials = self.scene.materials.len() + 1;
        let side = |is_wall: bool| if self.has_uniform_pairs(is_wall) { 1 } else { materials };
        ContactLaw {
            model: self.contact.model,
            friction_limit: self.contact.friction_limit,
            twisting: self.contact.twisting,
            reach: 0.0,
            conduction: super::conduction::law(self.scene),
            materials,
            sphere_materials: self.of_spheres.clone(),
            between_spheres: PairTable::new(side(false), |first, second| self.pair(first, second, false)),
            with_walls: PairTable::new(side(true), |wall, sphere| self.pair(sphere, wall, true)),
            box_material: self
                .scene
                .material_number(self.scene.container.and_then(|container| container.material)),
        }
    }
}
