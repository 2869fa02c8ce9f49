//! Charts as SVG. Labels are the program's own words and numbers, never the data's text.

pub(crate) const COLOURS: [&str; 9] = [
    "#8a8f98", "#e69f00", "#cc79a7", "#009e73", "#0072b2", "#d55e00", "#56b4e9", "#8e44ad",
    "#a68a00",
];

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 320.0;
const LEFT: f64 = 56.0;
const TOP: f64 = 16.0;
const RIGHT: f64 = WIDTH - 16.0;
const BOTTOM: f64 = HEIGHT - 44.0;

pub(crate) struct Series {
    pub name: String,
    pub colour: &'static str,
    pub values: Vec<f64>,
}

/// Axes from 0 to a round number above every value, with evenly spaced places along the bottom.
struct Frame {
    top: f64,
    places: usize,
    svg: String,
}

impl Frame {
    fn new(title: &str, series: &[Series], labels: &[String], axis: &str) -> Self {
        let highest = series
            .iter()
            .flat_map(|series| &series.values)
            .fold(1e-3, |high: f64, value| high.max(*value));
        let unit = 10_f64.powf((highest / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|times| times * unit)
            .into_iter()
            .find(|step| step * 6.0 >= highest)
            .unwrap_or(10.0 * unit);
        let (steps, decimals) = (
            (highest / step).ceil() as u32,
            (-step.log10()).ceil().max(0.0) as usize,
        );
        let svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" fill=\"currentColor\" \
             font-family=\"system-ui,sans-serif\" font-size=\"12\" text-anchor=\"middle\"><title>{title}</title>\
             <text x=\"{}\" y=\"{}\">{axis}</text>",
            LEFT.midpoint(RIGHT),
            HEIGHT - 6.0
        );
        let mut frame = Self {
            top: step * f64::from(steps),
            places: labels.len(),
            svg,
        };
        for value in (0..=steps).map(|tick| f64::from(tick) * step) {
            let y = frame.y(value);
            frame.svg += &format!(
                "<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"currentColor\" opacity=\".15\"/>\
                 <text x=\"{}\" y=\"{y:.1}\" dy=\"4\" text-anchor=\"end\">{value:.decimals$}</text>",
                LEFT - 8.0
            );
        }
        for (place, label) in labels
            .iter()
            .enumerate()
            .filter(|(_, label)| !label.is_empty())
        {
            frame.svg += &format!(
                "<text x=\"{:.1}\" y=\"{}\" font-size=\"11\">{label}</text>",
                frame.x(place),
                BOTTOM + 18.0
            );
        }
        frame
    }

    fn x(&self, place: usize) -> f64 {
        LEFT + (RIGHT - LEFT) * (place as f64 + 0.5) / self.places as f64
    }

    fn y(&self, value: f64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * value / self.top
    }
}

/// The place of the first of the highest values.
pub(crate) fn peak(values: &[f64]) -> usize {
    (0..values.len())
        .rev()
        .max_by(|&left, &right| values[left].total_cmp(&values[right]))
        .unwrap_or(0)
}

/// Lines over k = 1, 2, …, each with its highest point marked.
pub(crate) fn lines(title: &str, series: &[Series]) -> String {
    let length = series.first().map_or(0, |series| series.values.len());
    let labels: Vec<_> = (1..=length)
        .map(|k| {
            if k == 1 || k % 5 == 0 {
                k.to_string()
            } else {
                String::new()
            }
        })
        .collect();
    let mut frame = Frame::new(title, series, &labels, "list length k");
    for Series {
        name,
        colour,
        values,
    } in series
    {
        let points = values
            .iter()
            .enumerate()
            .map(|(place, value)| format!("{:.1},{:.1} ", frame.x(place), frame.y(*value)));
        let (points, best) = (points.collect::<String>(), peak(values));
        frame.svg += &format!(
            "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>\
             <circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"4.5\" fill=\"{colour}\"><title>{name}: best at k = {}, {:.4}</title></circle>",
            frame.x(best),
            frame.y(values[best]),
            best + 1,
            values[best]
        );
    }
    frame.svg + "</svg>"
}

/// Bars side by side, with a key.
pub(crate) fn bars(title: &str, series: &[Series], labels: &[String], axis: &str) -> String {
    let mut frame = Frame::new(title, series, labels, axis);
    let width = (RIGHT - LEFT) / labels.len() as f64 * 0.8 / series.len() as f64;
    for (
        number,
        Series {
            name,
            colour,
            values,
        },
    ) in series.iter().enumerate()
    {
        for (place, value) in values.iter().enumerate() {
            let (x, y) = (
                frame.x(place) + width * (number as f64 - series.len() as f64 / 2.0),
                frame.y(*value),
            );
            frame.svg += &format!(
                "<path d=\"M{x:.1} {BOTTOM}V{y:.1}h{width:.1}V{BOTTOM}z\" fill=\"{colour}\"/>"
            );
        }
        let y = TOP + 16.0 * (number + 1) as f64;
        frame.svg += &format!(
            "<text x=\"{}\" y=\"{y}\" text-anchor=\"start\"><tspan fill=\"{colour}\">■</tspan> {name}</text>",
            LEFT + 8.0
        );
    }
    frame.svg + "</svg>\n"
}
