//! Checks the orthographic view of scenes that have two dimensions.

use glam::DVec2;

use crate::common::*;

#[test]
fn a_flat_scene_is_drawn_to_scale_with_its_walls_as_lines() {
    if !has_gpu() {
        return;
    }
    let lab = Lab::with(
        "dimensions = 2\ndt = 1e-3\n[box]\nmax = [130, 100]\n[contact]\nstiffness = 1e4\n[[particles]]\nfile = 'in.csv'\n\
         [[walls]]\nshape = 'cylinder'\ncenter = [80, 40]\nradius = 20\n\
         [[walls]]\nshape = 'plane'\npoint = [0, 10]\nnormal = [0, 1]",
    );
    lab.write("in.csv", "x,y,z,r\n16,84,0,15\n");
    for (backend, zoom) in backends().into_iter().zip([1.0, 0.5]) {
        let flags = "--steps 0 --size 400x300 --no-legend --color height -o p.png --overwrite";
        lab.ok(&format!("render s.toml {backend} --zoom {zoom} {flags}"));
        let image = Image::from_png(&lab.read("p.png"));
        // At a zoom of 1, the box fills nine tenths of the picture's height.
        let scale = 2.7 * zoom;
        let pixel = |x: f64, y: f64| DVec2::new(200.0, 150.0) + DVec2::new(x - 65.0, 50.0 - y) * scale;
        // Perspective would stretch a ball so far from the middle.
        let is_ball = |at: &DVec2| matches!(image.at(at.x as usize, at.y as usize), [_, green, blue] if green > blue);
        let ball = image.coloured().into_iter().filter(is_ball);
        let lit: Vec<f64> = ball.map(|at| at.distance(pixel(16.0, 84.0))).collect();
        let radius = 15.0 * scale;
        assert!(lit.iter().all(|&distance| distance < radius + 0.7), "{backend}");
        assert_near(lit.len() as f64, std::f64::consts::PI * radius * radius, 0.05, backend);
        let is_line = |x: f64, y: f64| image.at(pixel(x, y).x as usize, pixel(x, y).y as usize)[0] > 60;
        assert!(is_line(92.0, 56.0) && is_line(60.0, 40.0) && is_line(30.0, 10.0) && is_line(130.0, 70.0));
        let inside = pixel(80.0, 40.0).as_uvec2();
        assert_eq!(
            image.at(inside.x as usize, inside.y as usize),
            image.at(2, inside.y as usize)
        );
    }
    lab.refuses("render s.toml --azimuth 30 -o q.png", &["seen along z"]);
    lab.refuses("render s.toml --orbit 30 -o q.gif", &["--orbit"]);
}
