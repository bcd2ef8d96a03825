//! Seeded random scenes that combine features, for `step/properties.rs`. Add the keys of a new feature here, and every
//! property test will cover it.

use super::meshes::*;
use super::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    Flight,
    Hooke,
    Hertz,
    LennardJones,
    Formula,
    Gravity,
}

/// The features that a scene may have besides its law.
#[derive(Clone, Copy, PartialEq)]
pub enum Freedom {
    /// Any feature may appear.
    Anything,
    /// Nothing may add energy or particles.
    NoSources,
    /// Only uniform gravity and named walls, which may move, act on the particles from outside.
    OnlyNamedWalls,
}

pub struct RandomScene {
    pub lab: Lab,
    pub text: String,
    pub gravity: DVec3,
    pub dt: f64,
    /// The names of the scene's walls.
    pub walls: Vec<&'static str>,
}

/// Generates `usual_count` scenes for each law. Set `MOTES_TEST_SCENES` to a larger count for a longer search.
pub fn random_scenes(laws: &[Law], usual_count: usize, freedom: Freedom) -> impl Iterator<Item = RandomScene> {
    let count = std::env::var("MOTES_TEST_SCENES").map_or(usual_count, |text| text.parse().unwrap());
    let mut generator = Generator(TestRunner::new(seeded(1)));
    let laws = laws.iter().cycle().take(count * laws.len());
    laws.map(move |&law| generator.scene(law, freedom))
}

struct Generator(TestRunner);

/// The side of the cube, with a corner at the origin, that holds every scene.
const SIDE: f64 = 8.0;

impl Generator {
    fn number(&mut self, low: f64, high: f64) -> f64 {
        (draw(&mut self.0, low..high) * 1e3).round() / 1e3
    }

    fn chance(&mut self, probability: f64) -> bool {
        draw(&mut self.0, 0.0..1.0) < probability
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[draw(&mut self.0, 0..choices.len())]
    }

    fn maybe(&mut self, probability: f64, lines: &str) -> String {
        if self.chance(probability) {
            format!("{lines}\n")
        } else {
            String::new()
        }
    }

    fn scene(&mut self, law: Law, freedom: Freedom) -> RandomScene {
        let has_spheres = matches!(law, Law::Hooke | Law::Hertz);
        let is_free = freedom == Freedom::Anything;
        let dt = if has_spheres { 4e-4 } else { 2e-3 };
        let boundary = [(); 3].map(|()| match (law, freedom) {
            (Law::Gravity, _) => "open",
            (_, Freedom::OnlyNamedWalls) => self.pick(&["periodic", "open"]),
            // The box reflects atoms and points, and a reflection conserves energy only to first order in dt.
            (_, Freedom::NoSources) if !has_spheres => self.pick(&["periodic", "open"]),
            _ => self.pick(&["wall", "periodic", "open"]),
        });
        // Gravity along a periodic axis is a source of energy.
        let gravity = DVec3::from(boundary.map(|side| match side == "periodic" && !is_free {
            true => 0.0,
            false => self.number(-1.0, 1.0) * if has_spheres { 30.0 } else { 2.0 },
        }));
        let mut text = format!(
            "dt = {dt}\nseed = {}\nup = '{}'\ngravity = {:?}\nbox = {{ max = {:?}, boundary = {boundary:?} }}\n",
            self.number(0.0, 1e6).floor(),
            self.pick(&["x", "y", "z"]),
            gravity.to_array(),
            [SIDE; 3]
        );
        text += &self.law(law, is_free);
        let conducts = text.contains("conductivity");
        text += &self.groups(law, conducts);
        let lab = Lab::new();
        let mut walls = Vec::new();
        if has_spheres {
            walls = vec!["vessel", "obstacle"];
            text += &self.walls(&lab, freedom != Freedom::NoSources, conducts);
        }
        if is_free {
            text += &self.flow(law, conducts);
        }
        lab.write("s.toml", &text);
        RandomScene {
            lab,
            text,
            gravity,
            dt,
            walls,
        }
    }

    fn law(&mut self, law: Law, may_heat: bool) -> String {
        let thermostat = self.maybe(
            if may_heat { 0.6 } else { 0.0 },
            "thermostat = { temperature = 1, damping_time = 0.3 }",
        );
        match law {
            Law::Flight => String::new(),
            Law::Hooke => self.contact("stiffness = 2e4\n", "", ""),
            Law::Hertz => self.contact(
                "model = 'hertz'\n",
                "youngs_modulus = 1e5\npoisson_ratio = 0.3\n",
                "youngs_modulus = 2e5\npoisson_ratio = 0.2\n",
            ),
            Law::LennardJones => format!("[lennard_jones]\ncutoff = 2.5\nshift = true\n{thermostat}"),
            Law::Formula => {
                format!("[pair]\npotential = '20 * exp(-2 * r) / r'\ncutoff = 3\nshift = true\n{thermostat}")
            }
            Law::Gravity => format!(
                "[mutual_gravity]\nsoftening = 0.3\nsolver = '{}'\n",
                self.pick(&["direct", "tree"])
            ),
        }
    }

    fn contact(&mut self, model: &str, soft: &str, hard: &str) -> String {
        let thermal = self.maybe(0.6, "conductivity = 9\nheat_capacity = 2");
        let mut text = format!(
            "[materials.soft]\ndensity = 3\n{thermal}{soft}[materials.hard]\ndensity = 5\n{thermal}{hard}[contact]\n{model}"
        );
        text += &format!("restitution = {}\n", self.pick(&[0.2, 0.5, 0.9, 1.0]));
        let friction = self.pick(&[0.0, 0.1, 0.5, 1.0]);
        text += &format!("friction = {friction}\n");
        text += &self.maybe(if friction > 0.0 { 0.6 } else { 0.0 }, "twisting = true");
        text += &self.maybe(0.4, "rolling_friction = 0.1");
        text += &self.maybe(0.3, "surface_energy = 3");
        text += &self.maybe(0.3, "friction_limit = 'spring'");
        text + &self.maybe(
            0.4,
            "pairs = [{ materials = ['soft', 'hard'], restitution = 0.7, friction = 0.3 }]",
        )
    }

    /// Returns the key for a random temperature of a group or a wall, if the scene conducts heat.
    fn heat(&mut self, conducts: bool) -> String {
        let line = format!("heat = {{ temperature = {} }}", self.number(200.0, 900.0));
        self.maybe(conducts.into(), &line)
    }

    fn groups(&mut self, law: Law, conducts: bool) -> String {
        let group = |name: &str| {
            let keys = match law {
                Law::Hooke | Law::Hertz => format!(
                    "radius = {{ min = 0.3, max = 0.45 }}\nmaterial = '{name}'\ninside = 'vessel'\n{}{}",
                    self.heat(conducts),
                    self.maybe(0.5, "spin = [5, -3, 8]")
                ),
                _ => format!(
                    "mass = {}\n{}",
                    self.number(0.5, 2.0),
                    self.maybe(0.5, "shape = 'cylinder'")
                ),
            };
            let speed = if matches!(law, Law::Hooke | Law::Hertz) {
                4.0
            } else {
                1.5
            };
            format!(
                "[[particles]]\nname = '{name}'\ncount = {}\n{keys}velocity = {{ min = {:?}, max = {:?} }}\n",
                self.number(25.0, 45.0).floor(),
                [-speed; 3],
                [speed; 3]
            )
        };
        ["soft", "hard"].map(group).concat()
    }

    /// Returns the keys of a vessel round the particles and of an obstacle among them.
    fn walls(&mut self, lab: &Lab, may_move: bool, conducts: bool) -> String {
        let facets = self.pick(&[5, 12, 30, 100]);
        lab.write("drum.stl", ascii_stl(&drum(3.0, 6.0, facets)));
        let vessel = self.pick(&[
            "mesh = 'drum.stl'\ntranslate = [4, 4, 1]",
            "mesh = 'drum.stl'\nrotate = { axis = [1, 0, 0], degrees = -90 }\ntranslate = [4, 1, 4]",
            "shape = 'cone'\nstart = [4, 4, 1]\nend = [4, 4, 7]\nradius = [2, 3.3]\ncaps = true",
        ]);
        let obstacle = self.pick(&[
            "mesh = 'drum.stl'\nscale = 0.2\ntranslate = [4, 3, 3]",
            "shape = 'disc'\ncenter = [4, 4, 4]\nnormal = [1, 2, 0]\nradius = 1.5\nhole = 0.2",
            "shape = 'cylinder'\nstart = [4, 3, 2.5]\nend = [4, 4, 5.5]\nradius = 0.3",
        ]);
        let motion = self.pick(&[
            "{ spin = [0, 0, 1], center = [4, 4, 4] }",
            "{ amplitude = [0.1, 0.05, 0], frequency = 4, from = 0.02 }",
            "{ velocity = [2, 0, -1], until = 0.15 }",
            "{ surface_velocity = [1, 2, 3] }",
        ]);
        let motion = self.maybe(if may_move { 0.8 } else { 0.0 }, &format!("motion = [{motion}]"));
        let material = self.maybe(0.5, "material = 'hard'") + &self.heat(conducts);
        format!(
            "[[walls]]\nname = 'vessel'\n{vessel}\n{motion}{material}[[walls]]\nname = 'obstacle'\n{obstacle}\n{motion}"
        )
    }

    /// Returns the keys of a random choice of a feed, a sink, a gauge and a field.
    fn flow(&mut self, law: Law, conducts: bool) -> String {
        let shape = self.pick(&["box", "cylinder", "sphere"]);
        let zone = format!("shape = '{shape}'\nregion = {{ min = [2, 2, 2], max = [5, 4, 6] }}");
        let substance = match law {
            Law::Hooke | Law::Hertz => "radius = 0.3\nmaterial = 'soft'",
            _ => "mass = 1",
        };
        let heat = self.heat(conducts);
        let feed = format!(
            "[[particles]]\nrate = 60\n{substance}\n{heat}region = {{ min = [3, 4.2, 3], max = [5.5, 6, 5.5] }}"
        );
        let chance_of_flow = if law == Law::Gravity { 0.0 } else { 0.6 };
        [
            self.maybe(chance_of_flow, &feed),
            self.maybe(chance_of_flow, &format!("[[sinks]]\n{zone}")),
            self.maybe(0.5, &format!("[[gauges]]\n{zone}")),
            self.maybe(
                0.5,
                "[[fields]]\nacceleration = ['-0.5 * vx', 'sin(3 * t)', '0.2 * vy']",
            ),
        ]
        .concat()
    }
}
