//! The app's icon, a lit LED in two rings. Home screens want bitmaps, so it is drawn here.

use joulegate_cross::Result;

const GROUND: [f32; 3] = [11.0, 79.0, 84.0];
const LIGHT: [f32; 3] = [255.0, 200.0, 87.0];

/// Inner radius, outer radius and brightness, with the side as 1. All lie within 0.4, the part of
/// a maskable icon that no launcher crops.
const RINGS: [(f32, f32, f32); 3] = [(-1.0, 0.12, 1.0), (0.195, 0.235, 0.7), (0.31, 0.34, 0.35)];

/// The icon as a PNG of `size` pixels a side.
pub fn png(size: u32) -> Result<Vec<u8>> {
    let side = size as f32;
    let from_centre = |pixel: u32| pixel as f32 + 0.5 - side / 2.0;
    let pixels: Vec<u8> = (0..size * size)
        .map(|index| {
            let radius = from_centre(index % size).hypot(from_centre(index / size));
            let lit = RINGS.iter().map(|(inner, outer, brightness)| {
                let inside = (radius - inner * side).min(outer * side - radius);
                (inside + 0.5).clamp(0.0, 1.0) * brightness
            });
            (lit.sum::<f32>() * 15.0).round() as u8
        })
        .collect();
    let shade = |step: u8| {
        [0, 1, 2].map(|c| (GROUND[c] + (LIGHT[c] - GROUND[c]) * f32::from(step) / 15.0) as u8)
    };

    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size, size);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..16).flat_map(shade).collect::<Vec<_>>());
    encoder.set_compression(png::Compression::High);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}
