//! The two charts of the benchmark page, as SVG.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::grid::seconds;
use crate::compare::Measures;
use crate::sections::paper::{Curves, SYSTEMS};
use crate::timing::largest;

const FONT: &str = "sans-serif";
const INK: RGBColor = RGBColor(40, 40, 40);
const FAINT: RGBColor = RGBColor(230, 230, 230);
/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(120, 120, 120),
    RGBColor(190, 180, 30),
    RGBColor(0, 0, 0),
];

fn time_label(time: &f64) -> String {
    seconds(*time).replace(".00 ", " ").replace(".0 ", " ")
}

/// From a little below the least value to a little above the greatest, for a logarithmic axis.
fn span(values: impl Iterator<Item = f64> + Clone, margin: f64) -> std::ops::Range<f64> {
    values.clone().fold(f64::INFINITY, f64::min) / margin..largest(values) * margin
}

pub fn size_against_lookup(formats: &[Measures]) -> Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (820, 480)).into_drawing_area();
    area.fill(&WHITE)?;
    let sizes = span(formats.iter().map(|format| format.size), 1.2);
    let ticks = [0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0];
    let ticks = ticks.into_iter().filter(|tick| sizes.contains(tick)).collect();
    let mut chart = ChartBuilder::on(&area)
        .caption("Size against the time to read one random row", (FONT, 22))
        .margin(18)
        .margin_right(36)
        .x_label_area_size(48)
        .y_label_area_size(60)
        .build_cartesian_2d(
            span(formats.iter().map(|format| format.row), 4.0).log_scale(),
            sizes.log_scale().with_key_points(ticks),
        )?;
    chart
        .configure_mesh()
        .x_desc("One row (log scale; left is faster)")
        .y_desc("Size ÷ Parquet zstd-3 (log scale; lower is smaller)")
        .x_label_formatter(&time_label)
        .y_label_formatter(&f64::to_string)
        .label_style((FONT, 16))
        .bold_line_style(FAINT)
        .max_light_lines(0)
        .draw()?;
    let mut families = Vec::new();
    let mut labels: Vec<(i32, i32, i32)> = Vec::new();
    let places: Vec<_> = formats.iter().map(|m| chart.backend_coord(&(m.row, m.size))).collect();
    labels.extend(places.iter().map(|&(x, y)| (x - 6, x + 6, y)));
    for (Measures { format, .. }, &(x, y)) in formats.iter().zip(&places) {
        let family = format.split(',').next();
        if !families.contains(&family) {
            families.push(family);
        }
        let colour = COLOURS[families.iter().take_while(|&&other| other != family).count()];
        area.draw(&Circle::new((x, y), 6, colour.filled()))?;
        // The first place beside the point that is clear of all points and earlier labels.
        let width = 7 * format.len() as i32;
        let spots = [(10, 0), (-10 - width, 0), (-width / 2, -17), (-width / 2, 17), (10, 17)];
        let spots = spots.map(|(right, down)| (x + right, x + right + width, y + down));
        let is_clear = |&(left, right, y): &(i32, i32, i32)| {
            labels.iter().all(|other| right < other.0 || left > other.1 || y.abs_diff(other.2) > 13)
        };
        let (left, right, y) = spots.into_iter().find(is_clear).unwrap_or(spots[0]);
        labels.push((left, right, y));
        let (side, start) = match (left > x, right < x) {
            (true, _) => (HPos::Left, left),
            (_, true) => (HPos::Right, right),
            _ => (HPos::Center, x),
        };
        let style = (FONT, 17).into_font().color(&INK).pos(Pos::new(side, VPos::Center));
        area.draw_text(format, &style, (start, y))?;
    }
    area.present()?;
    drop((chart, area));
    Ok(svg)
}

pub fn trade_offs(sources: &[Curves]) -> Result<String> {
    const LEGEND_HEIGHT: u32 = 96;
    let rows = sources.len().div_ceil(2);
    let mut svg = String::new();
    let size = (1000, LEGEND_HEIGHT + 340 * rows as u32);
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    area.fill(&WHITE)?;
    let (legend, panels) = area.split_vertically(LEGEND_HEIGHT);
    let style = (FONT, 17).into_font().color(&INK).pos(Pos::new(HPos::Left, VPos::Center));
    let place = |number: usize| (70 + 235 * (number / 3) as i32, 22 + 24 * (number % 3) as i32);
    for (number, system) in SYSTEMS.iter().enumerate() {
        let (x, y) = place(number);
        legend.draw(&Circle::new((x, y), 5, COLOURS[number].filled()))?;
        legend.draw_text(system, &style, (x + 14, y))?;
    }
    let rules = [("entropy h₁", INK, 7), ("bound of Theorem 1", COLOURS[3], 7)];
    for (number, (name, colour, dash)) in rules.into_iter().enumerate() {
        let (x, y) = place(SYSTEMS.len() + number);
        for start in [x - 12, x - 1] {
            legend.draw(&PathElement::new([(start, y), (start + dash, y)], colour))?;
        }
        legend.draw_text(name, &style, (x + 14, y))?;
    }
    let times = sources.iter().flat_map(|source| &source.points).map(|point| point.lookup);
    let times = span(times, 1.6);
    for (panel, source) in panels.split_evenly((rows, 2)).iter().zip(sources) {
        let most_bits =
            largest(source.points.iter().map(|point| point.bits)).max(source.theorem_1());
        let mut chart = ChartBuilder::on(panel)
            .caption(&source.name, (FONT, 19))
            .margin(12)
            .margin_right(24)
            .x_label_area_size(42)
            .y_label_area_size(48)
            .build_cartesian_2d(times.clone().log_scale(), 0.0..most_bits * 1.06)?;
        chart
            .configure_mesh()
            .x_desc("One lookup (log scale)")
            .y_desc("Bits a value")
            .x_label_formatter(&time_label)
            .y_label_formatter(&f64::to_string)
            .y_labels(8)
            .label_style((FONT, 15))
            .bold_line_style(FAINT)
            .max_light_lines(0)
            .draw()?;
        for ((_, colour, dash), bits) in rules.into_iter().zip([source.entropy, source.theorem_1()])
        {
            let ends = [(times.start, bits), (times.end, bits)];
            chart.draw_series(DashedLineSeries::new(ends, dash, 4, colour.into()))?;
        }
        for (system, colour) in SYSTEMS.iter().zip(COLOURS) {
            let points = source.points.iter().filter(|point| point.system == *system);
            let line = points.map(|point| (point.lookup, point.bits));
            chart.draw_series(
                LineSeries::new(line, colour.filled().stroke_width(2)).point_size(4),
            )?;
        }
    }
    area.present()?;
    drop((legend, panels, area));
    Ok(svg)
}
